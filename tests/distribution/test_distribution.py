import numpy as np
import pytest
from cases import FGM, PAIRS, WIDE, each
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mplcopula import Copula


@each(PAIRS[::2] + WIDE)
def test_cdf_on_the_faces_of_the_cube(copula):
    ones = np.ones(copula.dim)
    assert copula.cdf(ones) == copula.sf(0 * ones) == 1
    assert copula.cdf(np.r_[0, 0.3 * ones[1:]]) == copula.sf(ones) == 0
    assert copula.cdf(np.r_[ones[1:], 0.37]) == 0.37
    assert copula.cdf(np.empty((0, copula.dim))).shape == (0,)
    assert copula.logpdf(np.empty((0, copula.dim))).shape == (0,)


@each(WIDE)
def test_a_marginal_is_the_cdf_with_the_other_columns_at_one(copula):
    point = np.r_[0.3, np.ones(copula.dim - 2), 0.6]
    pair = copula.marginal([0, copula.dim - 1])
    assert_allclose(pair.cdf([0.3, 0.6]), copula.cdf(point), atol=1e-4)


def test_sampling_is_seeded():
    copula = Copula("bb1", [0.5, 2])
    assert_array_equal(copula.rvs(5, rng=1), copula.rvs(5, rng=np.random.default_rng(1)))
    assert not np.array_equal(copula.rvs(5, rng=1), copula.rvs(5, rng=2))


def test_conditional_draws_follow_the_conditional_cdf():
    copula = Copula("joe", 2.5, rotation=90)
    draws = copula.conditional_rvs(0.1, 5000, given=1, rng=0)
    uniform = copula.conditional_cdf(np.c_[draws, np.full(5000, 0.1)], given=1)
    assert stats.kstest(uniform, "uniform").pvalue > 1e-3
    assert copula.conditional_rvs([0.2, 0.9], rng=0).shape == (2,)


def test_measures_are_matrices_where_pairs_differ():
    copula = Copula.from_tau("student", 1 / 3, 3, corr="ar1", df=4)
    assert_allclose(copula.correlation, [[1, 0.5, 0.25], [0.5, 1, 0.5], [0.25, 0.5, 1]])
    assert_allclose(copula.tau, 2 / np.pi * np.arcsin(copula.correlation))
    assert_allclose(copula.tail_dependence.upper[0, 1], 0.25317, atol=1e-5)
    assert_allclose(Copula.from_rho("student", 0.4, df=3).rho, 0.4, atol=1e-8)
    assert_allclose(Copula("gaussian", 0.3, rotation=90).correlation[0, 1], -0.3)


@each(
    [
        Copula("clayton", 2, 3),
        Copula("gumbel", 2),
        Copula("gumbel", 1),
        Copula("frank", 3),
        Copula("frank", -3, rotation=90),
        Copula("gaussian", [0.5, 0.2, 0.1], 3),
        Copula("student", [0.5, 4], rotation=270),
    ]
)
def test_to_statsmodels(copula):
    u = copula.rvs(5, rng=0)
    assert_allclose(copula.to_statsmodels().pdf(u), copula.pdf(u), rtol=1e-6)


@each(
    [Copula("joe", 2), Copula("clayton", 2, rotation=90), Copula("frank", -3), Copula(FGM(), 0.5)]
)
def test_to_statsmodels_refuses_what_it_lacks(copula):
    with pytest.raises(NotImplementedError, match="statsmodels"):
        copula.to_statsmodels()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Copula("gumbel", 0.5), r"theta = 0.5 is outside the range \[1, inf\)"),
        (lambda: Copula("gumbel", np.nan), "outside the range"),
        (lambda: Copula("frank", -1, 3), "outside the range"),
        (lambda: Copula("bb1", 1.0), r"2 parameter\(s\) \(theta, delta\)"),
        (lambda: Copula("gaussian", [0.9, 0.9, -0.9], 3), "positive definite"),
        (lambda: Copula("plackett", 2, 3), "clayton, gumbel, frank, joe, gaussian, student"),
        (lambda: Copula("gumbel", 2, 3, rotation=90), "two columns"),
        (lambda: Copula.from_tau("clayton", -0.3), "rotation=90"),
        (lambda: Copula.from_tau("frank", -0.3, 3), "cannot have tau"),
        (lambda: Copula.from_tau("gumbel", 1.0), "strictly between"),
        (lambda: Copula.from_tau(FGM(), 0.5), "cannot have tau"),
        (lambda: Copula.from_tau("student", 0.3), "df="),
        (lambda: Copula.from_rho("bb7", 0.3), "2 parameters"),
        (lambda: Copula("gumbel", 2).pdf([0.0, 0.5]), "strictly inside"),
        (lambda: Copula("gumbel", 2).cdf([[0.2, np.nan]]), r"in \[0, 1\]"),
        (lambda: Copula("gumbel", 2).cdf([0.1, 0.2, 0.3]), r"shape \(m, 2\)"),
        (lambda: Copula("gumbel", 2).rvs(2.5), "integer"),
        (lambda: Copula("gumbel", 2, 3).conditional_cdf([0.1, 0.2, 0.3]), "pairs"),
        (lambda: Copula("gumbel", 2, 3).marginal([2, 0]), "increasing"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
