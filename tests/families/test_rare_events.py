"""Joint tails, to a relative error, against integrals and sums that share nothing with ours."""

import mpmath as mp
import numpy as np
import pytest
from cases import FGM
from exact_cdfs import CDFS, GENERATORS
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tools.sm_exceptions import PrecisionWarning

from mplcopula import Copula
from mplcopula.core.points import Points
from mplcopula.families.elliptical import rare_events


def elliptical(matrix, df):
    rho = matrix[np.triu_indices(len(matrix), 1)]
    return Copula("student" if df else "gaussian", rho, len(matrix), df=df)


def one_factor_cdf(loadings, u, df):
    """Given the factor and the radius the columns are independent, which leaves two integrals."""
    z, x = np.arange(-14, 14, 0.02), stats.t.ppf(u, df) if df else special.ndtri(u)

    def given(radius):
        scores = (x[:, None] * radius - loadings[:, None] * z) / np.sqrt(1 - loadings**2)[:, None]
        return 0.02 * stats.norm.pdf(z) @ special.ndtr(scores).prod(axis=0)

    if not df:
        return given(1)
    chi = np.exp(np.arange(-np.log(abs(x).max()) - 14 / df, 3, 0.1))
    return 0.1 * (chi * stats.chi.pdf(chi, df)) @ [given(r) for r in chi / np.sqrt(df)]


@pytest.mark.parametrize(("dim", "p", "expected"), [(3, 1e-6, 1.17e-7), (10, 1e-4, 1.43e-6)])
def test_students_joint_tail(dim, p, expected):
    copula = Copula("student", [0.5, 4], dim, corr="exchangeable")
    assert_allclose(copula.sf([1 - p] * dim), expected, rtol=0.005)


@pytest.mark.parametrize("df", [None, 1, 6.5])
@pytest.mark.parametrize("loadings", [(0.3, 0.9), (-0.8, 0.8), (0.97, 0.998)])
@pytest.mark.parametrize("dim", [3, 20])
def test_elliptical_against_a_factor_model(dim, loadings, df):
    rng = np.random.default_rng(dim)
    loadings = rng.uniform(*loadings, dim)
    u = np.array([np.full(dim, 1e-9), 10 ** rng.uniform(-3, 0, dim), np.full(dim, 0.8)])
    expected = [one_factor_cdf(loadings, row, df) for row in u]
    assert_allclose(elliptical(np.outer(loadings, loadings), df).cdf(u), expected, rtol=0.005)


@pytest.mark.parametrize("df", [None, 0.4, 4])
def test_any_matrix_splits_a_pairs_probability_in_two(df):
    matrix = np.array([[1, 0.9, -0.5], [0.9, 1, -0.1], [-0.5, -0.1, 1]])
    flipped = matrix * np.outer([1, 1, -1], [1, 1, -1])
    parts = (
        elliptical(matrix, df).cdf([1e-9, 1e-8, 0.999]),
        elliptical(flipped, df).cdf([1e-9, 1e-8, 0.001]),
    )
    assert_allclose(sum(parts), elliptical(matrix[:2, :2], df).cdf([1e-9, 1e-8]), rtol=0.005)


def test_a_large_error_estimate_warns(monkeypatch):
    monkeypatch.setattr(rare_events, "_LOG2_COUNTS", (1,))
    with pytest.warns(PrecisionWarning, match="more than 1%"):
        Copula("student", [0.5, 4], 10, corr="ar1").sf([0.99] * 10)


@pytest.mark.parametrize("family", ["clayton", "gumbel", "frank", "joe"])
@pytest.mark.parametrize("excess", [1e-8, 0.01, 1, 25])
@pytest.mark.parametrize(
    ("tails", "counts"),
    [
        ((1e-5, 1e-4), (1, 2)),
        ((1e-10, 0.5), (1, 3)),
        ((1e-9, 0.1), (5, 15)),
        ((0.5, 0.9), (20, 10)),
    ],
)
def test_archimedean_against_the_exact_alternating_sum(family, excess, tails, counts):
    theta, u = excess + (family in ("gumbel", "joe")), 1 - np.array(tails)
    generator, inverse = GENERATORS[family]
    with mp.workdps(300):
        a = mp.mpf(theta)
        s, t = (inverse(mp.mpf(level), a) for level in u)
        expected = sum(
            (-1) ** (i + j)
            * mp.binomial(counts[0], i)
            * mp.binomial(counts[1], j)
            * generator(i * s + j * t, a)
            for i, j in np.ndindex(counts[0] + 1, counts[1] + 1)
        )
    row = np.repeat(u, counts)
    assert_allclose(Copula(family, theta, len(row)).sf(row), float(expected), rtol=1e-3)
    assert_allclose(Copula(family, theta, len(row), 180).cdf(1 - row), float(expected), rtol=1e-3)


def test_the_gaussian_pair_next_to_the_diagonals():
    gaps = np.r_[0, np.geomspace(1e-10, 0.1, 19)]
    u = np.c_[np.full(80, 0.3), np.r_[0.7 + gaps, 0.7 - gaps, 0.3 + gaps, 0.3 - gaps]]
    assert_allclose(Copula("gaussian", 0).cdf(u), u.prod(axis=1), rtol=1e-12)
    copula = Copula("student", [0.6, 3])
    rough = copula._kernel.rough_cdf(Points.from_rows(u), copula.params[None])[0]
    assert_allclose(rough, copula.cdf(u), atol=1e-7)


@pytest.mark.parametrize(("family", "theta"), [("clayton", 3), ("gumbel", 4), ("plackett", 5)])
def test_the_empty_corners_of_a_pair(family, theta):
    p = 2.0**-30
    with mp.workdps(200):
        small, a = mp.mpf(p), mp.mpf(theta)
        across = small - CDFS[family](small, 1 - small, a)
        upper = 2 * small - 1 + CDFS[family](1 - small, 1 - small, a)
    assert_allclose(Copula(family, theta, rotation=90).cdf([p, p]), float(across), rtol=1e-6)
    assert_allclose(Copula(family, theta).sf([1 - p, 1 - p]), float(upper), rtol=1e-6)


def test_the_corner_of_a_users_family():
    p = 2.0**-25
    assert_allclose(Copula(FGM(), 0.5).sf([1 - p, 1 - p]), p * p * (1 + 0.5 * (1 - p) ** 2))
