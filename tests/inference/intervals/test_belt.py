"""The exact interval, for an estimator whose distribution is known in closed form."""

import numpy as np
import pytest
from cases import quiet
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula, CopulaMPL
from mplcopula.inference.intervals.belt import Belt

pytestmark = quiet
BIAS, ERROR = 0.05, 0.15


@pytest.fixture
def normal_estimator(monkeypatch):
    """On the working scale, make the estimate normal about the truth, and cut off at a bound."""

    def quantiles(belt, node):
        levels = np.arange(1, belt.reps + 1) / (belt.reps + 1)
        estimates = stats.norm.ppf(levels, belt.nodes[node] + BIAS, ERROR)
        return np.clip(estimates, belt.nodes[0], belt.nodes[-1])

    monkeypatch.setattr(Belt, "_distribution", quantiles)


@pytest.mark.usefixtures("normal_estimator")
@pytest.mark.parametrize("alpha", [0.5, 0.1, 0.01])
@pytest.mark.parametrize("rho", [-0.7, 0.1, 0.95])
def test_a_normal_estimator_gives_the_shifted_wald_interval(rho, alpha):
    results = CopulaMPL(Copula("gaussian", rho).rvs(50, rng=0), "gaussian").fit()
    centre = np.arctanh(results.params) - BIAS
    limits = np.arctanh(results.conf_int(alpha, "exact", reps=1999)[0])
    assert_allclose(limits, centre + ERROR * stats.norm.ppf([alpha / 2, 1 - alpha / 2]))
    assert_allclose(np.arctanh(results.median_unbiased(reps=1999)), centre)


@pytest.mark.usefixtures("normal_estimator")
@pytest.mark.parametrize("rho", [-0.3, 0.25, 0.4, 0.5, 0.6])
def test_next_to_a_bound_the_interval_is_cut_off(rho):
    results = CopulaMPL(Copula("gaussian", rho).rvs(50, rng=0), "gumbel").fit()
    centre = np.log(results.params) - BIAS
    expected = np.maximum(centre + ERROR * stats.norm.ppf([0.05, 0.95]), 0)
    assert_allclose(np.log(results.conf_int(0.1, "exact", reps=19_999)[0]), expected, atol=5e-4)


@pytest.mark.parametrize(
    ("alpha", "reps"), [(0.05, 4000), (0.01, 4000), (0.009, 8000), (1e-3, 64_000)]
)
def test_a_small_alpha_gets_more_samples(growth, alpha, reps):
    assert CopulaMPL(growth, "gumbel").fit()._belt(alpha).reps == reps


def test_each_tail_needs_a_sample(growth):
    results = CopulaMPL(growth[:20], "gumbel").fit()
    assert np.isfinite(results.conf_int(0.125, "exact", reps=15)).all(axis=None)
    with pytest.raises(ValueError, match="at least 2/alpha = 16 "):
        results.conf_int(0.125, "exact", reps=14)


@pytest.mark.parametrize("nobs", [20, 400])
@pytest.mark.parametrize("family", ["gumbel", "gaussian"])
def test_nodes_near_independence_are_as_close_as_the_estimators_spread(family, nobs):
    belt = CopulaMPL(Copula("gumbel", 2).rvs(nobs, 0), family).fit()._belt(0.05)
    gaps = np.diff(belt.nodes[belt.nodes >= 0])
    assert 0.5 < gaps[0] * np.sqrt(nobs) < 1.5
    assert (np.diff(gaps[:-1]) > -1e-12).all()
    assert gaps[:-1].max() < 0.71
    assert len(gaps) < 60
