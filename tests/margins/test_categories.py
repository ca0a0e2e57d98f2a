"""The categories from which simulated samples take their ties."""

import numpy as np
import pytest
from cases import flat, quiet
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula, CopulaMPL, DataWarning
from mplcopula.margins.ranked.categories import _concentration, _dirichlet_llf

pytestmark = quiet


def simulated_keys(column, count, **options):
    """Return what uniform values become under a column's categories, and those values."""
    rng = np.random.default_rng(0)
    model = CopulaMPL(np.c_[column, rng.random(len(column))], "frank", ties="interval", **options)
    u = rng.random((count, len(column)))
    return model._problem.sample.categories[0].keys(u, rng), u


@pytest.mark.parametrize("weighted", [False, True])
def test_values_fall_into_categories_by_their_shares(weighted):
    column = np.r_[[0] * 10, np.arange(1, 21), [50] * 6, [60] * 4]
    weights = 1 + weighted * (column == 0)
    keys, u = simulated_keys(column, 20, weights=weights)
    cuts = np.cumsum([weights[:10].sum(), 20, 6]) / weights.sum()
    category = np.digitize(u, cuts)
    assert_allclose(keys, category + u * (category == 1))  # single values stay apart


def test_strata_on_scales_of_their_own_keep_their_own_shares():
    strata = np.arange(40) // 20
    column = np.r_[[0] * 5, [1] * 15, [7] * 12, [8] * 8]
    keys, u = simulated_keys(column, 20, strata=strata)
    assert_allclose(keys, 2 * strata + (u > np.where(strata, 0.6, 0.25)))


@pytest.mark.parametrize("total", [3, 20])
def test_the_concentration_of_dirichlet_shares(total):
    rng = np.random.default_rng(0)
    counts = rng.multinomial(12, rng.dirichlet(total * np.array([0.5, 0.3, 0.2]), 20_000))
    strata, kinds = np.nonzero(counts)
    assert_allclose(_concentration(counts[strata, kinds], strata, kinds), total, rtol=0.06)


def test_the_concentration_solves_the_design_effect_of_pearsons_statistic():
    counts = np.array([[6, 1, 0], [2, 5, 2], [1, 3, 4], [3, 3, 2]])
    statistic, _, df, _ = stats.chi2_contingency(counts)
    total = _concentration(counts[counts > 0], *np.nonzero(counts))
    assert_allclose((8 + total) / (1 + total), statistic / df)


def test_simulated_strata_differ_as_much_as_the_datas():
    rng, strata = np.random.default_rng(0), np.arange(16_000) // 8
    column = rng.random(16_000) < rng.beta(1.5, 4.5, 2000)[strata]
    keys, _ = simulated_keys(column, 5, strata=strata)
    ones = (keys % 2).reshape(5, 2000, 8).sum(axis=2)
    observed = column.reshape(2000, 8).sum(axis=1)
    assert_allclose([ones.mean(), ones.var()], [observed.mean(), observed.var()], rtol=0.04)
    # Each stratum's share is drawn given its own rows: the regression has slope 8 / (8 + 6).
    assert_allclose(stats.linregress(observed, ones.mean(axis=0)).slope, 8 / 14, rtol=0.08)


@pytest.mark.parametrize("side", ["censored", "left_censored"])
@pytest.mark.parametrize("strata", [None, np.arange(600) % 2])
def test_simulated_samples_are_censored_as_often_as_the_data(side, strata):
    copula, rng = Copula("frank", 4), np.random.default_rng(0)
    u = copula.rvs(600, rng)
    limits = rng.random(600) + 0.4 * (np.arange(600) % 2) * (strata is not None)
    flags, sign = u[:, 0] > limits, 1 if side == "censored" else -1
    data = np.c_[sign * np.minimum(u[:, 0], limits).round(2), u[:, 1]]
    problem = CopulaMPL(data, "frank", strata=strata, **{side: {0: flags}})._problem
    simulated = problem.sample.simulated(problem.kernel, copula.params, 100, rng)
    shares = sign * simulated.design.censoring[0].mean(axis=0).reshape(-1, 2).mean(axis=0)
    expected = flags.mean() if strata is None else flags.reshape(-1, 2).mean(axis=0)
    assert_allclose(shares.mean() if strata is None else shares, expected, atol=0.02)
    distinct = len(np.unique(data[:, 0] + (0 if strata is None else 10 * strata)))
    assert_allclose(simulated.ranks.distinct()[0].mean(), distinct, rtol=0.1)


def counts_at_their_own_levels(copula, strata, rng):
    means = np.exp(rng.normal(size=(strata.max() + 1, 2)))[strata]
    return stats.poisson.ppf(copula.rvs(len(strata), rng), means)


def test_simulated_strata_keep_their_levels_and_their_narrow_range():
    strata = np.arange(5000) // 5
    column = counts_at_their_own_levels(Copula("frank", 1), strata, np.random.default_rng(0))[:, 0]
    keys, _ = simulated_keys(column, 10, strata=strata)
    ranks = stats.rankdata(np.r_[[column], keys], axis=1).reshape(11, 1000, 5)
    within, between = ranks.var(axis=2).mean(axis=1), ranks.mean(axis=2)
    assert_allclose(within[1:].mean(), within[0], rtol=0.06)
    assert np.corrcoef(between[0], between[1:].mean(axis=0))[0, 1] > 0.95
    for value in (0, 1, 4):
        share = (keys <= np.unique(keys)[value]).mean()
        assert_allclose(share, (column <= value).mean(), atol=0.01)


def test_counts_at_their_own_levels_are_corrected_with_a_warning():
    strata = np.arange(3000) // 5
    counts = counts_at_their_own_levels(Copula("gaussian", 0.9), strata, np.random.default_rng(0))
    with pytest.warns(DataWarning, match="Part of the bias may remain"):
        results = CopulaMPL(counts, "gaussian", strata=strata).fit()
    assert results.bias > 5 * results.bse
    assert abs(results.params - 0.9) < 2.5 * results.bse


@pytest.mark.filterwarnings("error::mplcopula.DataWarning")
def test_a_rounded_column_beside_a_binary_one_shares_its_codes():
    z = stats.norm.ppf(Copula("gaussian", 0.3).rvs(1600, rng=0))
    data = np.c_[z[:, 0].round(3), z[:, 1] > 0.6]
    results = CopulaMPL(data, "gaussian", strata=np.arange(1600) // 8).fit()
    assert "same codes" not in flat(results.summary())
    assert abs(results.params - 0.3) < 2.5 * results.bse


def test_the_dirichlet_likelihood_is_that_of_polyas_urn():
    rows = [[0, 0, 1, 2], [1, 1, 1]]
    prior, expected = 3 * np.array([2, 4, 1]) / 7, 0
    for stratum in rows:
        for seen, kind in enumerate(stratum):
            expected += np.log((prior[kind] + stratum[:seen].count(kind)) / (3 + seen))
    table = np.array([2, 1, 1, 3]), np.array([0, 0, 0, 1]), np.array([0, 1, 2, 1])
    assert_allclose(_dirichlet_llf(*table, 3), expected)
