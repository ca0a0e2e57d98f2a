"""Where the checks of a parametric margin start to warn, and the cells of values on its ends."""

import numpy as np
import pytest
from cases import derivative, flat, quiet
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula, CopulaML, JointDistribution
from mplcopula.margins.parametric import hausman
from mplcopula.margins.parametric.faults import _plain_gap

pytestmark = quiet


@pytest.mark.parametrize(("free", "critical"), [(0, 1.95), (1, 1.65), (2, 1.3), (5, 1.3)])
def test_a_misfit_is_kolmogorovs_distance_beyond_its_critical_value(free, critical):
    """Values spread evenly over (0, 0.9) are 0.1 from uniform. Weights of 1 and 3 lose a fifth."""
    least = (critical / 0.1) ** 2 / 0.8
    for pairs, gap in ((int(least / 2), 0), (int(least / 2) + 1, 0.1)):
        ends = np.array([np.zeros(2 * pairs), np.full(2 * pairs, 0.9)])
        assert_allclose(_plain_gap(ends, np.tile([1.0, 3.0], pairs), free), gap)
    ends = np.array([np.full(1000, 0.2), np.full(1000, 0.9)])
    assert_allclose(_plain_gap(ends, np.ones(1000), free), 0.2)


def test_a_small_gap_is_no_misfit_however_many_rows_show_it():
    for top, gap in ((0.96, 0), (0.94, 0.06)):
        ends = np.array([np.zeros(50_000), np.full(50_000, top)])
        assert_allclose(_plain_gap(ends, np.ones(50_000), 2), gap)


def test_a_moved_margin_is_reported_beyond_its_own_error_and_the_shifts(monkeypatch):
    truth = JointDistribution(Copula("clayton", 1), [stats.gumbel_r(), stats.norm()])
    model = CopulaML(truth.rvs(400, rng=0), "gumbel", [stats.gumbel_r, stats.norm()])
    joint, alone = model.fit(), model.fit(method="ifm")

    def logs(params):
        return stats.gumbel_r.logpdf(model.endog[:, 0], *params)

    scores = derivative(logs, alone.params[:2], 1e-4)
    hessian = derivative(lambda at: derivative(logs, at, 1e-4).sum(axis=0), alone.params[:2], 1e-4)
    moves = model.score_obs(joint.params) @ np.linalg.inv(model.hessian(joint.params))[:, :2]
    by_chance = np.linalg.norm(moves - scores @ np.linalg.inv(hessian), axis=0)
    shifts = np.abs(joint.params - alone.params)[:2] / np.maximum(alone.bse[:2], by_chance)
    monkeypatch.setattr(hausman, "_LEAST_LOSS", 0)
    moved = shifts.argmax()
    monkeypatch.setattr(hausman, "_FAR", 0.99 * shifts[moved])
    expected = f"from {alone.params[moved]:.4g} (standard error {alone.bse[moved]:.2g}) to"
    assert expected in flat(model.fit().summary())
    monkeypatch.setattr(hausman, "_FAR", 1.01 * shifts[moved])
    assert "shifted a margin" not in flat(model.fit().summary())


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("count", [2, 40])
@pytest.mark.parametrize("weighted", [False, True])
def test_values_on_a_threshold_take_their_share_of_the_unit_interval(sign, count, weighted):
    copula, margin = Copula("frank", 3), stats.expon() if sign > 0 else stats.weibull_max(1)
    x = JointDistribution(copula, [margin, stats.uniform()]).rvs(200, rng=0)
    heaped = np.abs(x[:, 0]).argsort()[:count]
    x[heaped, 0] = 0
    weights = 1 + weighted * (np.arange(200) % 3)
    model = CopulaML(x, "frank", [margin, stats.uniform()], weights=weights)
    share = weights[heaped].sum() / weights.mean() / 201

    def at(u):
        return np.c_[np.full(count, u if sign > 0 else 1 - u), x[heaped, 1]]

    density = copula.pdf(at(share / 2))
    if count > 2:
        below = copula.conditional_cdf(at(share), 1)
        density = (below if sign > 0 else 1 - below) / share
    logs = model.loglikeobs([3])[heaped] * weights.mean() / weights[heaped]
    assert_allclose(logs, np.log(density), atol=1e-9)
