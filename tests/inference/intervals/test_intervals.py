import numpy as np
import pytest
from cases import FGM, ORDINARY, WHOLE_RANGE, assert_coverage, assert_rate, quiet, slow
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mplcopula import Copula, CopulaMPL, TiesWarning, fit_many
from mplcopula.inference.intervals import belt
from mplcopula.inference.intervals.link import link_interval
from mplcopula.inference.refitting import Refitter


@pytest.mark.parametrize(("family", "shift"), [("clayton", 1), ("gumbel", 0), ("plackett", 0)])
def test_link_is_wald_on_the_log_scale(growth, family, shift):
    results = CopulaMPL(growth, family).fit()
    theta, error = results.params["theta"] + shift, results.bse["theta"]
    expected = np.exp(stats.norm.interval(0.9, np.log(theta), error / theta)) - shift
    assert_allclose(results.conf_int(0.1, method="link").loc["theta"], expected)


def test_link_is_fishers_z_for_correlations(macro):
    results = CopulaMPL(macro.iloc[:, :3], "gaussian").fit()
    z, error = np.arctanh(results.params), results.bse / (1 - results.params**2)
    assert_allclose(results.conf_int(method="link").T, np.tanh(stats.norm.interval(0.95, z, error)))


@quiet
@pytest.mark.parametrize("family", ORDINARY)
def test_link_stays_in_range(growth, family):
    results = CopulaMPL(growth[:25], family).fit()
    lower, upper = results.conf_int(1e-6, method="link").to_numpy().T
    space, known = results.model._problem.kernel.space, results.bse.notna()
    assert ((space.lower <= lower) & (lower <= results.params) & (results.params <= upper))[
        known
    ].all()
    assert (upper <= space.upper)[known].all()


@slow
@pytest.mark.parametrize("family", WHOLE_RANGE)
def test_link_coverage(family):
    copula = Copula.from_tau(family, 0.4)
    fits = fit_many(copula.rvs(3000 * 50, rng=0).reshape(-1, 50, 2), family)
    limits = link_interval(copula._kernel.space, fits.params, fits.bse, 1.96)[:, 0]
    hits = (limits[:, 0] <= copula.params) & (copula.params <= limits[:, 1])
    assert_coverage(hits, slack=0.015)  # a large-sample interval, at n = 50


def belts(family, tau, nobs, alpha=0.05, method=None, count=2000):
    """Return the true parameter, and the belt of each of many samples."""
    copula = Copula.from_tau(family, tau)
    samples = copula.rvs(count * nobs, rng=11).reshape(count, nobs, 2)
    estimates = fit_many(samples, family, method=method).params
    usable = np.isfinite(estimates[:, 0])
    fitted = Refitter.of(CopulaMPL(samples[usable][0], family).fit(method=method)._fit)
    each = (Refitter(fitted.estimator, fitted.sample, params) for params in estimates[usable])
    return copula.params[0], [belt.Belt(own, alpha, None, None) for own in each]


@slow
@quiet
@pytest.mark.parametrize(
    ("family", "tau", "nobs", "alpha", "method", "near_bound"),
    [
        ("clayton", 0.0, 15, 0.05, None, True),
        ("clayton", 0.25, 15, 0.05, None, True),
        ("clayton", 0.6, 15, 0.05, None, False),
        ("clayton", 0.6, 15, 0.01, None, False),
        ("clayton", 0.6, 15, 0.5, None, False),
        ("gumbel", 0.15, 50, 0.05, None, True),
        ("gumbel", 0.8, 50, 0.05, None, False),
        ("plackett", -0.4, 20, 0.05, None, False),
        ("gaussian", 0.5, 30, 0.05, "irho", False),
    ],
)
def test_exact_coverage(family, tau, nobs, alpha, method, near_bound):
    theta, each = belts(family, tau, nobs, alpha, method)
    lower, upper = np.array([own.interval(alpha)[0] for own in each]).T
    assert (lower <= upper).all()
    # Both the belt and this test are simulated. Next to a bound only one tail can reject.
    error = np.sqrt(alpha * (1 - alpha) * (1 / len(each) + 1 / belt.REPS))
    missed = np.mean((theta < lower) | (upper < theta))
    assert (alpha / 2 if near_bound else alpha) - 3 * error < missed < alpha + 3 * error


@slow
@quiet
def test_median_unbiased():
    theta, each = belts("gumbel", 0.8, 50)
    assert np.mean([own.fitted.params[0] < theta for own in each]) > 0.65
    assert_rate([own.median_unbiased()[0] < theta for own in each], 0.5, slack=0.015)


def test_exact_is_reproducible_cached_and_bounded(growth, monkeypatch):
    monkeypatch.setattr(belt, "_NODES", belt.BoundedCache(2))
    first, second = (CopulaMPL(part, "gumbel").fit() for part in (growth[:25], growth[25:50]))
    interval = first.conf_int(method="exact", reps=200)
    with monkeypatch.context() as patch:
        patch.setattr(Refitter, "simulate", None)
        second.conf_int(method="exact", reps=200)
        assert list(second.median_unbiased(reps=200).index) == ["theta"]
    for seed in (1, 2):
        assert not first.conf_int(method="exact", reps=200, rng=seed).equals(interval)
    assert len(belt._NODES) == 2
    assert_array_equal(first.conf_int(method="exact", reps=200), interval)


def test_exact_approaches_link_in_a_large_sample():
    results = CopulaMPL(Copula("frank", 5, rotation=90).rvs(800, rng=0), "frank", rotation=90).fit()
    assert_allclose(
        results.conf_int(method="exact", reps=1000),
        results.conf_int(method="link"),
        atol=0.4 * results.bse[0],
    )


@quiet
def test_exact_on_the_bounds(growth):
    lower, upper = CopulaMPL(growth[:50] * [1, -1], "gumbel").fit().conf_int(method="exact").iloc[0]
    assert lower == 1 < upper < 1.5
    lower, upper = CopulaMPL(growth[:20], FGM()).fit().conf_int(method="exact", reps=60).iloc[0]
    assert -1 < lower < upper == 1


def test_exact_says_that_ties_make_it_approximate(statecrime):
    results = CopulaMPL(statecrime[["violent", "poverty"]], "gumbel").fit()
    with pytest.warns(TiesWarning, match="approximate"):
        assert "approximate" in str(results.summary(method="exact", reps=200))
    simulated = Refitter.of(results._fit).simulate(np.array([2.0]), 3, np.random.default_rng(0))
    assert_allclose(np.sort(simulated.points.u[:, 2]), np.sort(results.model.pseudo_obs.T))


@pytest.mark.parametrize(
    ("family", "keywords", "message"),
    [
        ("bb1", {"method": "exact"}, "one parameter"),
        ("gumbel", {"method": "exact", "alpha": 1e-7}, "alpha must be at least"),
        ("gumbel", {"method": "bootstrap", "reps": 10}, "reps"),
        ("gumbel", {"method": "profile"}, "wald, link, exact, bootstrap"),
        ("gumbel", {"alpha": 95}, "between 0 and 1"),
        ("gumbel", {"reps": 10}, "unknown keyword"),
    ],
)
def test_refusals(growth, family, keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        CopulaMPL(growth, family).fit().conf_int(**keywords)
