"""The test of independence in small strata, against the permutation distribution of the score."""

import pickle
from itertools import permutations, product

import numpy as np
import pytest
from cases import SAMPLES, assert_size, flat, quiet, slow
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from mplcopula import Copula, CopulaMPL, pseudo_obs

pytestmark = quiet
STRATA = np.arange(300) // 5


def scores_at_independence(family, u):
    step = {"gaussian": 1e-6, "clayton": 1e-6, "gumbel": 1 + 1e-6}[family]
    return Copula(family, step).logpdf(u) / 1e-6


@pytest.mark.parametrize("family", ["gaussian", "clayton", "gumbel"])
def test_the_score_has_the_moments_of_all_permutations(family, monkeypatch):
    monkeypatch.setattr("mplcopula.inference.hypotheses.stratified._SAMPLES", 3000)
    results = CopulaMPL(Copula("frank", 0.1).rvs(300, 3), family, strata=STRATA).fit(debias=False)
    positions = pseudo_obs(np.arange(5))
    sums = [
        scores_at_independence(family, np.c_[positions, order]).sum()
        for order in permutations(positions)
    ]
    observed = scores_at_independence(family, results.model.pseudo_obs).sum()
    z = (observed - 60 * np.mean(sums)) / np.sqrt(60 * np.var(sums))
    assert 1 < z < 3
    if family == "gaussian":
        assert_allclose(stats.norm.isf(results.llr_pvalue / 2), z, atol=0.06)
    else:
        tail = stats.pearson3.sf(z, stats.skew(sums) / np.sqrt(60))
        assert_allclose(stats.norm.isf(results.llr_pvalue), stats.norm.isf(tail), atol=0.06)


def undersampled_corners(rho, nobs, rng):
    """Draw rows with both values far out five times too seldom, and weight them to match."""
    u = Copula("gaussian", rho).rvs(5 * nobs, rng)
    weights = np.where((np.abs(u - 0.5) > 0.3).all(axis=1), 5.0, 1.0)
    kept = np.flatnonzero(rng.random(len(u)) < 1 / weights)[:nobs]
    strata = np.arange(nobs) // 25
    return CopulaMPL(u[kept], "gaussian", strata=strata, weights=weights[kept]), weights[kept]


def test_weights_that_follow_the_values_widen_the_scores_distribution():
    model, weights = undersampled_corners(0.1, 2000, np.random.default_rng(0))
    scores = weights * special.ndtri(model.pseudo_obs).prod(axis=1)
    z = scores.sum() / np.sqrt(scores @ scores)
    assert z > 1.5
    assert_allclose(stats.norm.isf(model.fit(debias=False).llr_pvalue / 2), z, rtol=0.12)


@slow
def test_size_under_weights_that_follow_the_values():
    rng = np.random.default_rng(0)
    models = (undersampled_corners(0, 250, rng)[0] for _ in range(SAMPLES))
    assert_size([model.fit(debias=False).llr_pvalue for model in models])


@pytest.mark.parametrize("family", ["bb1", "student"])
def test_two_parameters_give_a_mixture_of_chi_squares(family, monkeypatch):
    monkeypatch.setattr("mplcopula.inference.hypotheses.stratified._SAMPLES", 2000)
    u = Copula("student", [0.15, 3]).rvs(300, rng=1)
    results = CopulaMPL(u, family, strata=STRATA).fit(debias=False)
    inward = {"bb1": [[1e-6, 1], [0, 1 + 1e-6]], "student": [[1e-6, 1e12], [0, 1e6]]}[family]

    def scores(u):
        return np.array([Copula(family, params).logpdf(u).sum() for params in inward]) / 1e-6

    positions = pseudo_obs(np.arange(5))
    sums = np.array([scores(np.c_[positions, order]) for order in permutations(positions)])
    whiten = np.linalg.inv(np.linalg.cholesky(60 * np.cov(sums.T, ddof=0)))
    cone = np.linalg.inv(whiten).T
    cone = cone if family == "bb1" else np.c_[cone, -cone[:, 0]]

    def projection(z):
        return z @ z - optimize.nnls(cone, z)[1] ** 2

    statistic = projection(whiten @ (scores(results.model.pseudo_obs) - 60 * sums.mean(axis=0)))
    angles = np.linspace(0, 2 * np.pi, 360, endpoint=False)
    shares = np.array([projection(z) for z in np.c_[np.cos(angles), np.sin(angles)]])
    assert statistic > 0.5
    expected = stats.chi2.sf(statistic / np.maximum(shares, 1e-12), 2).mean()
    assert_allclose(results.llr_pvalue, expected, rtol=0.1)


def labels(sizes):
    return np.repeat(np.arange(len(sizes)), sizes)


@pytest.mark.parametrize("family", ["gaussian", "clayton", "gumbel"])
@pytest.mark.parametrize("sizes", [[3, 3, 3, 3], [6, 3, 2], [2] * 7], ids=str)
def test_few_rows_give_the_tail_of_all_permutations(family, sizes):
    strata = labels(sizes)
    model = CopulaMPL(Copula("frank", 3).rvs(len(strata), 0), family, strata=strata)
    by_stratum = []
    for label in range(len(sizes)):
        first, second = model.pseudo_obs[strata == label].T
        orders = permutations(second)
        by_stratum.append([scores_at_independence(family, np.c_[first, v]).sum() for v in orders])
    sums = np.array([sum(terms) for terms in product(*by_stratum)])
    observed = scores_at_independence(family, model.pseudo_obs).sum()
    tails = [np.mean(sums > observed - 1e-4), np.mean(sums < observed + 1e-4)]
    tail, sides = (min(tails), 2) if family == "gaussian" else (tails[0], 1)
    error = np.sqrt(tail * (1 - tail) / 2000)
    assert abs(model.fit().llr_pvalue - min(sides * tail, 1)) <= sides * (3.5 * error + 1 / 2000)


@pytest.mark.parametrize(("family", "sides"), [("gaussian", 2), ("bb1", 1), ("student", 2)])
def test_strata_of_two_rows_give_the_sign_test(family, sides):
    """Only concordance shows in them, whatever the number of parameters."""
    rows = np.c_[np.arange(16), np.arange(16)]
    rows[:4, 1] = [1, 0, 3, 2]
    results = CopulaMPL(rows, family, strata=labels([2] * 8)).fit()
    assert_allclose(results.llr_pvalue, sides * stats.binom.sf(5, 8, 0.5), rtol=0.2)


def test_binary_columns_give_the_exact_conditional_test():
    """Each stratum is a 2 x 2 table with the same totals, and a hypergeometric count."""
    first = np.tile([0, 0, 1, 1], 3)
    second = [0, 0, 1, 1, 0, 1, 0, 1, 1, 0, 0, 1]
    results = CopulaMPL(np.c_[first, second], "clayton", strata=labels([4] * 3)).fit()
    one = stats.hypergeom.pmf([0, 1, 2], 4, 2, 2)
    tail = np.convolve(np.convolve(one, one), one)[4:].sum()
    assert_allclose(results.llr_pvalue, tail, atol=3.5 * np.sqrt(tail * (1 - tail) / 500))


@pytest.mark.parametrize("design", ["none", "weights", "censored", "missing", "exog"])
def test_strong_dependence_goes_below_the_resolution_of_the_permutations(design, monkeypatch):
    monkeypatch.setattr("mplcopula.inference.hypotheses.stratified._PERMUTED_ROWS", 80)
    rng = np.random.default_rng(0)
    u = Copula("gaussian", 0.85).rvs(80, rng)
    options = {
        "none": {},
        "weights": {"weights": 0.5 + rng.random(80)},
        "censored": {"censored": {0: u[:, 0] > 0.9}},
        "missing": {"missing": "keep"},
        "exog": {"exog": np.c_[np.ones(80), rng.random(80)]},
    }[design]
    u[:, 0] = np.minimum(u[:, 0], 0.9 if design == "censored" else 1)
    if design == "missing":
        u[::10, 0] = np.nan
    results = CopulaMPL(u, "gaussian", strata=labels([20] * 4), **options).fit(debias=False)
    assert 0 < results.llr_pvalue < 1e-5


def test_permutations_allow_for_informative_weights_as_the_large_sample_test_does(monkeypatch):
    u = Copula("gaussian", 0.05).rvs(240, 0)
    weights = 0.2 + np.abs(special.ndtri(u).prod(axis=1))

    def deviate():
        model = CopulaMPL(u, "gaussian", strata=labels([20] * 12), weights=weights)
        return stats.norm.isf(model.fit(debias=False).llr_pvalue / 2)

    large_sample = deviate()
    monkeypatch.setattr("mplcopula.inference.hypotheses.stratified._PERMUTED_ROWS", 240)
    permuted = deviate()
    assert 0.5 < permuted < 2.5
    assert_allclose(permuted, large_sample, rtol=0.15)


def test_the_pvalue_of_few_strata_outlives_the_data():
    model = CopulaMPL(Copula("frank", 2).rvs(18, 0), "frank", strata=labels([6] * 3))
    results = model.fit()
    expected = pickle.loads(pickle.dumps(results)).llr_pvalue
    results.remove_data()
    restored = pickle.loads(pickle.dumps(results))
    assert restored.llr_pvalue == expected
    assert "simulated score test" in flat(restored.summary())


def test_few_long_strata_keep_the_likelihood_ratio_test():
    results = CopulaMPL(Copula("frank", 1).rvs(200, 0), "frank", strata=labels([100] * 2)).fit()
    assert_allclose(results.llr_pvalue, stats.chi2.sf(results.llr, 1))
    assert "score test" not in flat(results.summary())


@slow
@pytest.mark.parametrize(
    ("family", "sizes"), [("gaussian", [5] * 3), ("gumbel", [20, 5, 5]), ("student", [10] * 2)]
)
def test_size_in_few_short_strata(family, sizes):
    samples = np.random.default_rng(0).random((SAMPLES, sum(sizes), 2))
    models = (CopulaMPL(rows, family, strata=labels(sizes)) for rows in samples)
    assert_size([model.fit(debias=False).llr_pvalue for model in models])
