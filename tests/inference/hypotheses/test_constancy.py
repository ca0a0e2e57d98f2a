import pickle

import numpy as np
import pandas as pd
import pytest
from cases import SAMPLES, assert_rate, assert_size, quiet, slow
from numpy.testing import assert_allclose
from scipy import special, stats

from mplcopula import Copula, CopulaML, CopulaMPL
from mplcopula.inference.hypotheses.constancy import _under_constancy, bridge_sf
from mplcopula.inference.refitting import Refitter

BROKEN = np.r_[Copula("frank", 1).rvs(300, 0), Copula("frank", 8).rvs(200, 1)]


@pytest.mark.parametrize("x", [0.3, 0.8, 1.4, 2.5, 3.5, 6])
def test_the_law_in_closed_form(x):
    j = np.arange(1, 200)
    assert_allclose(bridge_sf(x, 1), special.kolmogorov(x), rtol=1e-3)
    three = 2 * ((4 * j**2 * x**2 - 1) * np.exp(-2 * j**2 * x**2)).sum()  # Kuiper's law
    assert_allclose(bridge_sf(x, 3), three, rtol=0.03 if x > 4 else 1e-3)


@pytest.mark.parametrize("count", [2, 10, 50])
def test_the_law_by_simulation(count):
    steps = np.random.default_rng(count).standard_normal((1500, 100, count))
    sums = (steps - steps.mean(axis=1, keepdims=True)).cumsum(axis=1) / 10
    longest = np.linalg.norm(sums, axis=2).max(axis=1)
    for x in np.quantile(longest, [0.5, 0.95]):
        assert_rate(longest > x, bridge_sf(x + 0.05826, count), slack=0.01)


@pytest.mark.parametrize(
    "index",
    [None, pd.period_range("1980-01", periods=500, freq="M"), [f"r{i}" for i in range(500)]],
)
def test_it_finds_a_break(index):
    data = BROKEN if index is None else pd.DataFrame(BROKEN, index)
    test = CopulaMPL(data, "frank").fit().test_constancy()
    assert test.pvalue < 1e-6
    assert abs(list(test.path.index).index(test.break_label) - 300) < 15
    assert pickle.loads(pickle.dumps(test)) == test
    path, critical = test.plot().axes[0].lines[:2]
    assert_allclose(path.get_ydata(), test.path)
    assert_allclose(critical.get_ydata(), 1.3581 - 0.5826 / np.sqrt(500), rtol=1e-4)


def test_other_fits_agree():
    plain = CopulaMPL(BROKEN, "frank").fit().test_constancy()
    for results in (
        CopulaMPL(BROKEN, "frank").fit(method="itau"),
        CopulaMPL(np.floor(8 * BROKEN), "frank").fit(),
        CopulaML(stats.norm.ppf(BROKEN), "frank", [stats.norm] * 2).fit(),
    ):
        assert_allclose(results.test_constancy().statistic, plain.statistic, rtol=0.15)


@quiet
def test_hac_takes_the_long_run_variance():
    model = CopulaMPL(BROKEN.repeat(3, axis=0), "frank")
    plain, robust = model.fit(), model.fit(cov_type="HAC")
    ratio = robust.test_constancy().statistic / plain.test_constancy().statistic
    assert_allclose(ratio, plain.bse / robust.bse, rtol=2e-3)
    cosines = model.fit(cov_type="HAC", cov_kwds={"kernel": "ewc"})
    assert_allclose(cosines.test_constancy().statistic, robust.test_constancy().statistic)


@quiet
def test_refusals():
    trend = np.linspace(1, 2, 500)
    for results, message in (
        (CopulaMPL(BROKEN, "frank", weights=trend).fit(), "weights"),
        (CopulaMPL(BROKEN, "frank", exog=trend[:, None]).fit(), "regressors"),
        (
            CopulaMPL(BROKEN, "frank").fit(cov_type="cluster", cov_kwds={"groups": trend // 0.1}),
            "one series",
        ),
        (CopulaMPL(BROKEN[:80].reshape(40, 4), "gaussian").fit(), "10 rows for each"),
    ):
        with pytest.raises(ValueError, match=message):
            results.test_constancy()


@pytest.mark.parametrize("count", [1, 2, 3, 6])
def test_the_far_tail_continues_kiefers_series(count):
    x = np.arange(2.5, 6, 0.05)
    ratios = np.diff(np.log([bridge_sf(value, count) for value in x]))
    expected = np.diff((count - 1) * np.log(x) - 2 * x**2)
    assert_allclose(ratios, expected, atol=0.12)


def test_the_path_and_its_p_value_by_hand():
    """With known margins, a row's influence is its score over a constant."""
    u = Copula("bb1", [0.7, 1.5]).rvs(80, rng=0)
    results = CopulaMPL(u, "bb1", "none").fit()
    scores = results.model.score_obs(results.params)
    sums = scores.cumsum(axis=0)
    path = np.sqrt((sums @ np.linalg.inv(scores.T @ scores) * sums).sum(axis=1))
    test = results.test_constancy()
    assert_allclose(test.path, path, atol=1e-6)
    assert_allclose(test.pvalue, bridge_sf(path.max() + 0.5826 / np.sqrt(80), 2), rtol=1e-5)


UNEQUAL = np.repeat(np.arange(55), [5] * 50 + [50] * 5)


def test_small_strata_before_large_ones_are_no_break():
    copula, rng = Copula("gaussian", 0.3), np.random.default_rng(0)
    strata = np.repeat(np.arange(440), [5] * 400 + [50] * 40)
    u = copula.rvs(4000, rng)
    assert CopulaMPL(u, "gaussian", strata=strata).fit().test_constancy().pvalue > 0.01
    u[3000:] = Copula("gaussian", 0.55).rvs(1000, rng)
    test = CopulaMPL(u, "gaussian", strata=strata).fit().test_constancy()
    assert test.pvalue < 1e-4
    assert abs(test.break_label - 3000) < 300


@quiet
def test_the_simulated_scale_is_one_where_rows_are_independent():
    results = CopulaMPL(Copula("bb1", [0.7, 1.5]).rvs(300, rng=0), "bb1", "none").fit()
    means, scale = _under_constancy(Refitter.of(results._fit), np.array([[1.0, 2], [0, 3]]))
    assert_allclose(means, 0, atol=1e-12)
    assert_allclose(scale, 1, atol=0.1)


@slow
@quiet
@pytest.mark.parametrize("strata", [UNEQUAL, np.arange(500) % 100], ids=["unequal", "interleaved"])
def test_size_in_small_strata(strata, monkeypatch):
    monkeypatch.setattr("mplcopula.inference.hypotheses.constancy._SAMPLES", (50, 100))
    rng = np.random.default_rng(0)
    samples = (Copula("gaussian", 0.3).rvs(500, rng) for _ in range(SAMPLES))
    fits = (CopulaMPL(u, "gaussian", strata=strata).fit() for u in samples)
    assert_size([fit.test_constancy().pvalue for fit in fits])
