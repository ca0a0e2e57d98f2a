"""The tests of shape, against their definitions and in simulation."""

import numpy as np
import pytest
from cases import SAMPLES, assert_size, peak_memory, slow
from numpy.testing import assert_allclose
from scipy import special, stats

from mplcopula import (
    Copula,
    DataWarning,
    exchangeability_test,
    extreme_value_test,
    radial_symmetry_test,
)
from mplcopula.inference.hypotheses import shape
from mplcopula.samples.ranks import Ranks

TESTS = {
    "exchangeable": lambda x, rng=0: exchangeability_test(x, 19, rng),
    "radial": lambda x, rng=0: radial_symmetry_test(x, 19, rng),
    "extreme": lambda x, rng=0: extreme_value_test(x),
}


def rows(copula, n, rng, step=0):
    x = special.ndtri(copula.rvs(n, rng))
    return np.round(x / step) if np.any(step) else x


def empirical(u, at):
    return (u[None] <= at[:, None]).all(axis=2).mean(axis=1)


@pytest.mark.parametrize("step", [0, 0.2])
@pytest.mark.parametrize("dim", [2, 3])
def test_the_statistics_equal_their_definitions(step, dim):
    x = rows(Copula("clayton", 2, dim), 70, 0, step)
    r = stats.rankdata(x, axis=0)
    own = empirical(r, r)
    assert_allclose(radial_symmetry_test(x, 1).statistic, ((own - empirical(71 - r, r)) ** 2).sum())
    if dim == 2:
        expected = ((own - empirical(r, r[:, ::-1])) ** 2).sum()
        assert_allclose(exchangeability_test(x, 1).statistic, expected)


@pytest.mark.parametrize("step", [0, 0.2])
def test_the_jackknife_equals_leaving_out_each_row(step, monkeypatch):
    def gap(x):
        n, b = len(x), len(x) * empirical(x, x) - 1
        return -1 + 8 * b.sum() / (n * (n - 1)) - 9 * (b * (b - 1)).sum() / (n * (n - 1) * (n - 2))

    monkeypatch.setattr(shape, "_effect_of_ties", lambda ranks: (0, 1))
    x = rows(Copula("frank", 4), 50, 0, step)
    error = np.sqrt(49 * np.var([gap(np.delete(x, i, 0)) for i in range(50)]))
    assert_allclose(extreme_value_test(x).statistic, gap(x) / error)


@slow
@pytest.mark.parametrize("step", [0, 0.15])
@pytest.mark.parametrize(
    ("name", "family"), [("exchangeable", "clayton"), ("radial", "frank"), ("extreme", "gumbel")]
)
def test_size(name, family, step):
    rng, copula = np.random.default_rng(0), Copula.from_tau(family, 0.5)
    assert_size([TESTS[name](rows(copula, 100, rng, step), rng).pvalue for _ in range(SAMPLES)])


def test_the_extreme_value_error_is_the_spread_under_the_data_s_ties():
    rng, copula = np.random.default_rng(0), Copula.from_tau("gumbel", 0.85)
    values = np.sort(rows(copula, 300, rng, [0.3, 0.2]), axis=0)
    draws = copula.rvs(1500 * 300, rng).reshape(-1, 300, 2)
    samples = values[draws.argsort(axis=1).argsort(axis=1), [0, 1]]
    gaps = shape._gap(Ranks.of(np.ascontiguousarray(samples.transpose(2, 0, 1))))
    z = [extreme_value_test(x).statistic for x in samples[:16]]
    assert_allclose(np.polyfit(gaps[:16] / gaps.std(), z, 1)[0], 1, atol=0.07)


@pytest.mark.parametrize("step", [0, 0.15])
@pytest.mark.parametrize("name", TESTS)
def test_power_and_the_order_of_the_rows(name, step):
    x = rows(Copula("tawn", [0.5, 1, 4], rotation=180), 600, 0, step)
    found = TESTS[name](x)
    assert found.pvalue <= 0.05
    assert_allclose(TESTS[name](np.exp(x[::-1] / 9)).pvalue, found.pvalue)


@pytest.mark.parametrize("name", TESTS)
def test_memory_and_what_is_refused(name):
    x = rows(Copula("gumbel", 2), 20_000, 0)
    assert peak_memory(lambda: TESTS[name](x)) < 60 * x.nbytes
    with pytest.raises(ValueError, match=r"'y2' is too coarse.*gof"):
        TESTS[name](np.c_[x[:200, 0], x[:200, 1].round()])
    with pytest.warns(DataWarning, match="persistent"):
        TESTS[name](x[:300].cumsum(axis=0))
    if name != "radial":
        with pytest.raises(ValueError, match="Select a pair"):
            TESTS[name](x[:300].reshape(-1, 3))


@pytest.mark.parametrize("rho", [-0.6, 0.9])
def test_broken_ties_restore_a_gaussian_copula(rho):
    z = rows(Copula("gaussian", rho), 3000, 0)
    tied = Ranks.of(np.round(z / 0.7).T[:, None])
    untied = shape._untied(tied, 3, np.random.default_rng(0))
    assert ((tied.low <= untied) & (untied <= tied.high)).all()
    assert (np.sort(untied) == np.arange(3000)).all()
    first, second = special.ndtri((untied.reshape(2, -1) + 0.5) / 3000)
    residuals = (second - rho * first) / np.sqrt(1 - rho**2)
    assert_allclose(residuals.std(), np.std(z @ [-rho, 1]) / np.sqrt(1 - rho**2), rtol=0.035)


@pytest.mark.parametrize("tau", [0.2, 0.7])
def test_the_bias_of_ties_is_that_of_gumbel_samples_with_those_ties(tau):
    rng, copula = np.random.default_rng(0), Copula.from_tau("gumbel", tau)
    values = np.sort(rows(copula, 400, rng, 0.42), axis=0)
    draws = copula.rvs(1000 * 400, rng).reshape(-1, 400, 2)
    samples = values[draws.argsort(axis=1).argsort(axis=1), [0, 1]]
    ranks = Ranks.of(np.ascontiguousarray(samples.transpose(2, 0, 1)))
    gaps = shape._gap(ranks)
    assert abs(gaps.mean()) > 0.5 * gaps.std()
    z = [extreme_value_test(x).statistic for x in samples[:10]]
    assert_allclose(np.mean(z), np.mean((gaps[:10] - gaps.mean()) / gaps.std()), atol=0.25)


@pytest.mark.parametrize("step", [0, 0.2])
@pytest.mark.parametrize(
    ("statistic", "symmetry", "by_hand"),
    [
        (shape.asymmetry, shape.swapped, lambda r: r[:, ::-1]),
        (shape.radial_asymmetry, shape.turned, lambda r: 31 - r),
    ],
    ids=["exchangeable", "radial"],
)
def test_a_replicate_by_hand(monkeypatch, statistic, symmetry, by_hand, step):
    x = rows(Copula("clayton", 2), 30, 1, step)
    untied = stats.rankdata(x, "ordinal", axis=0)
    monkeypatch.setattr(shape, "_untied", lambda *_: untied.T[:, None] - 1)
    ranks = Ranks.of(np.ascontiguousarray(x.T[:, None]))
    replicates = shape.randomised(ranks, statistic, symmetry, 5, np.random.default_rng(0))
    rng = np.random.default_rng(0)
    jitters, flips = rng.random((2, 5, 30)).transpose(1, 2, 0) - 0.5, rng.random((5, 30, 1)) < 0.5
    for replicate, jitter, flip in zip(replicates, jitters, flips, strict=True):
        mixed = np.where(flip, by_hand(untied + jitter), untied + jitter)
        tied = np.take_along_axis(np.sort(x, axis=0), mixed.argsort(0).argsort(0), axis=0)
        r = stats.rankdata(tied, axis=0)
        assert_allclose(replicate, ((empirical(r, r) - empirical(by_hand(r), r)) ** 2).sum())
