"""The test of independence in small strata, against the permutation distribution of the score."""

from itertools import permutations

import numpy as np
import pytest
from cases import SAMPLES, assert_size, quiet, slow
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
