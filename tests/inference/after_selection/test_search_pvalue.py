"""Tests of independence that allow for the search among families."""

import pickle

import numpy as np
import pytest
from cases import flat, quiet, slow
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula, fit_many, select_copula
from mplcopula.inference.after_selection.search import Search

pytestmark = quiet
FAMILIES = [("gumbel", 0), ("clayton", 0), ("gumbel", 90), "frank", ("bb1", 180)]


def test_a_clear_rejection_is_bonferronis_bound_without_simulation(growth, monkeypatch):
    monkeypatch.delattr(Search, "winners")
    best = select_copula(growth).best
    assert_allclose(best.llr_pvalue, 32 * best.model.fit().llr_pvalue, rtol=1e-12)


def test_a_tiny_sample_gets_no_pvalue_below_that_of_its_ranks():
    """Of the 720 orders of six rows, five are one swap from perfect."""
    best = select_copula(np.c_[range(6), [1, 0, 2, 3, 4, 5]], ["gaussian", ("joe", 0)]).best
    assert best.model.fit().llr_pvalue < 1e-4
    assert 1 / 720 < best.llr_pvalue < 20 / 720


def test_families_without_a_pvalue_are_left_out_of_the_simulation():
    data = Copula("frank", 2).rvs(40, rng=1)
    searches = FAMILIES, [*FAMILIES, ("bb8", 0)]
    pvalues = [select_copula(data, each, criterion="bic").best.llr_pvalue for each in searches]
    assert pvalues[0] == pvalues[1] > 0.001


def test_two_opposite_rotations_double_an_exact_one_sided_pvalue():
    """They cannot both be significant, so the search is a two-sided test."""
    ratios = []
    for seed in range(12):
        data = Copula("frank", 1.2).rvs(60, rng=seed)
        best = select_copula(data, [("gumbel", 0), ("gumbel", 90)]).best
        alone = best.model.fit().test_independence(9999, rng=0).pvalue
        if 0.02 < alone < 0.2:
            ratios.append(best.llr_pvalue / alone)
    assert len(ratios) >= 4
    # The simulation leaves each p-value a relative error of about a tenth.
    assert_allclose(ratios, 2, rtol=0.3)


def test_the_pvalue_is_the_share_of_searches_that_do_as_well():
    samples = np.random.default_rng(7).random((2000, 40, 2))
    batches = [fit_many(samples, "gumbel", rotation=turn) for turn in (0, 90, 180, 270)]
    llr = 2 * np.max([batch.llf for batch in batches], axis=0)
    for level in (0.05, 0.2, 0.5):
        data = samples[np.argsort(-llr)[int(level * 2000)]]
        pvalue = select_copula(data, "gumbel").best.llr_pvalue
        assert abs(pvalue - level) < 4 * np.sqrt(level * (1 - level) / (100 / level))


def test_the_simulation_is_cached_reproducible_and_needs_no_data(monkeypatch):
    data = Copula("frank", 1.5).rvs(45, rng=0)
    pvalue = select_copula(data, FAMILIES).best.llr_pvalue
    monkeypatch.delattr(Search, "winners")
    best = select_copula(data[::-1], FAMILIES[::-1]).best
    best.remove_data()
    assert pickle.loads(pickle.dumps(best)).llr_pvalue == pvalue > 0.001


def test_without_a_pvalue_of_its_own_or_any_dependence():
    data = Copula("student", [0.3, 3]).rvs(60, rng=0)
    fixed = select_copula(data, ["student", ("gumbel", 90)], fixed={"df": 3}).best
    assert np.isnan(fixed.llr_pvalue)
    assert "The choice is allowed for in dependence()." in flat(fixed.summary())
    strong = Copula("frank", 9).rvs(60, rng=0)
    assert select_copula(strong, [("gumbel", 90), ("joe", 270)]).best.llr_pvalue == 1


@pytest.mark.parametrize(("criterion", "penalty"), [("aic", 2), ("bic", np.log(30))])
def test_the_permutation_test_repeats_the_search(criterion, penalty):
    data = Copula("frank", 2).rvs(30, rng=0)
    selection = select_copula(data, FAMILIES, criterion=criterion)
    test = selection.best.test_independence(99, rng=0)
    assert_allclose(test.statistic, -selection.table[criterion][0])
    # The same seed gives every family the same permutations.
    each = [
        fit.model.fit().test_independence(99, rng=0).replicates - penalty * len(fit.params)
        for fit in selection.results
    ]
    assert_allclose(test.replicates, np.max(each, axis=0), atol=1e-6)
    assert test.pvalue == (1 + np.sum(test.replicates >= test.statistic)) / 100


@slow
@pytest.mark.parametrize("design", ["plain", "weights", "margins"])
def test_the_size_after_a_selection(design):
    rng = np.random.default_rng(0)
    rejections = []
    for _ in range(500):
        data = rng.standard_normal((80, 2))
        options = {
            "weights": {"weights": 0.5 + rng.random(80)},
            "margins": {"margins": [stats.norm] * 2},
        }
        best = select_copula(data, ["gumbel", "clayton", "frank"], **options.get(design, {})).best
        rejections.append(best.llr_pvalue < 0.05)
    assert 0.02 < np.mean(rejections) < 0.08
