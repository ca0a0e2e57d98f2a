from itertools import permutations, product

import numpy as np
import pytest
from cases import SAMPLES, assert_rate, quiet, slow
from numpy.testing import assert_allclose
from scipy import optimize, stats

from mplcopula import Copula, CopulaMPL, fit_many
from mplcopula.families.registry import specify
from mplcopula.inference.hypotheses import independence
from mplcopula.inference.hypotheses.independence import llr_pvalue


@pytest.mark.parametrize(
    ("family", "dim", "weights"),
    [
        ("plackett", 2, {1: 1}),
        ("clayton", 2, {1: 0.5}),
        ("frank", 3, {1: 0.5}),
        ("gaussian", 3, {3: 1}),
        ("student", 2, {1: 0.5, 2: 0.5}),
    ],
)
def test_the_null_law_allows_for_the_bound(macro, family, dim, weights):
    results = CopulaMPL(macro.iloc[:, :dim], family).fit()
    assert results.llr == 2 * results.llf
    expected = sum(weight * stats.chi2.sf(results.llr, df) for df, weight in weights.items())
    assert_allclose(results.llr_pvalue, expected)


def chi_bar_square_sf(statistic, information):
    """Project a normal score on the positive quadrant, in each direction of the plane."""
    angles = np.linspace(0, 2 * np.pi, 720, endpoint=False)
    root = np.linalg.cholesky(information).T
    shares = np.array([1 - optimize.nnls(root, [np.cos(a), np.sin(a)])[1] ** 2 for a in angles])
    return np.mean(stats.chi2.sf(statistic / np.maximum(shares, 1e-12), 2))


@quiet
@pytest.mark.parametrize(("family", "null"), [("bb1", [0, 1]), ("bb7", [1, 0]), ("bb6", [1, 1])])
def test_two_parameters_on_bounds_give_a_chi_bar_square(family, null):
    results = CopulaMPL(Copula("frank", 1.5).rvs(60, rng=2), family).fit()
    u = np.array(list(product(np.arange(1, 61) / 61, repeat=2)))
    scores = [Copula(family, null + step).logpdf(u) / 1e-6 for step in 1e-6 * np.eye(2)]
    assert 1 < results.llr < 10
    assert_allclose(results.llr_pvalue, chi_bar_square_sf(results.llr, np.cov(scores)), rtol=1e-3)


@quiet
def test_on_the_bound_and_where_there_is_no_null_law(growth):
    assert CopulaMPL(growth * [1, -1], "gumbel").fit().llr_pvalue == 1
    assert np.isnan(CopulaMPL(growth, "gumbel").fit(method="itau").llr_pvalue)
    assert np.isnan(CopulaMPL(growth, "student", df=4).fit().llr_pvalue)


@slow
@pytest.mark.parametrize("family", ["clayton", "gumbel", "plackett", "bb1", "student"])
def test_size_of_the_likelihood_ratio_test(family):
    fits = fit_many(np.random.default_rng(0).random((1200, 100, 2)), family)
    kernel, llr = specify(family).kernel(2), np.sort(2 * fits.llf)[::-1]
    rejected = [llr_pvalue(kernel, value, 100) < 0.05 for value in llr[:150]]
    assert_rate(rejected + [False] * 1050, 0.05)


@quiet
@pytest.mark.parametrize("y", [[0, 2, 1, 5, 3, 4], [0, 1, 0, 2, 1, 2]])
def test_permutation_pvalue_equals_full_enumeration(y):
    x = np.arange(6)
    results = CopulaMPL(np.c_[x, y], "frank").fit()
    llf = fit_many([np.c_[x, order] for order in permutations(y)], "frank").llf
    exact = np.mean(~(llf < results.llf - 1e-9))
    test = results.test_independence(9999, rng=0)
    assert test.statistic == results.llr
    assert abs(test.pvalue - exact) < 3.5 * np.sqrt(exact / 9999)


@slow
@quiet
def test_size_of_the_permutation_test():
    rng = np.random.default_rng(1)
    fits = (CopulaMPL(rng.random((12, 2)), "gumbel").fit() for _ in range(SAMPLES))
    assert_rate([fit.test_independence(19, rng).pvalue <= 0.05 for fit in fits], 0.05)


def test_dependence_is_detected(macro):
    assert (
        CopulaMPL(macro.iloc[:, :3], "gaussian")
        .fit(method="itau")
        .test_independence(99, rng=0)
        .pvalue
        == 0.01
    )


def test_the_score_correlation_keeps_falling_slowly_with_n():
    """A grid that skipped the outermost ranks would send it to 0; all ranks are the reference."""
    kernel, both = Copula("bb1", [1, 2])._kernel, np.ones(2, dtype=bool)
    thinned = [independence._score_correlation(kernel, n, both) for n in (600, 10**5, 10**7)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(independence, "_NODES", 600)
        finer = [independence._score_correlation(kernel, n, both) for n in (600, 10**5, 10**7)]
    assert_allclose(thinned, finer, atol=3e-3)
    assert thinned[0] > thinned[1] > thinned[2] > 0.2
