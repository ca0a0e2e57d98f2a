"""The categories from which simulated samples take their ties."""

import numpy as np
import pytest
from cases import quiet
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula, CopulaMPL
from mplcopula.margins.ranked.categories import _concentration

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
