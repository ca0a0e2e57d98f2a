"""Densities and their derivatives at hard values, from nothing but each cdf, in mpmath."""

import mpmath as mp
import numpy as np
import pytest
from cases import EDGES
from exact_cdfs import CDFS, GENERATORS
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula
from mplcopula.core.points import Points
from mplcopula.families.elliptical.student_table import QuantileTable
from mplcopula.margins.ranked.positions import positions

POINTS = [(0.3, 0.6), (0.999, 0.9991), (1e-4, 1.1e-4), (0.6, 0.6), (0.2, 0.79)]


def central(function, x, step):
    return (function(x + step) - function(x - step)) / (2 * step)


@pytest.mark.parametrize(
    ("family", "params"), [(f, p) for f, edges in EDGES.items() for p in edges]
)
def test_pairs_at_the_edges(family, params):
    copula, cdf = Copula(family, params), CDFS[family]
    with np.errstate(all="ignore"):
        likelihood = copula._kernel.likelihood(Points.from_columns(np.array(POINTS).T[..., None]))
        totals = likelihood.totals(np.tile(params, (len(POINTS), 1)))
    with mp.workdps(600):
        first, *rest = map(mp.mpf, params)
        step, wide = mp.mpf(10) ** -70, mp.mpf(10) ** -25
        for i, (u, v) in enumerate(mp.matrix(POINTS).tolist()):

            def logpdf(theta, u=u, v=v):
                return mp.log(
                    central(lambda a: central(lambda b: cdf(a, b, theta, *rest), v, step), u, step)
                )

            below, at, above = (logpdf(first + m * wide) for m in (-1, 0, 1))
            assert_allclose(copula.cdf(POINTS[i]), float(cdf(u, v, first, *rest)), rtol=1e-11)
            assert_allclose(
                [copula.logpdf(POINTS[i]), totals.value[i]], float(at), rtol=1e-9, atol=1e-11
            )
            assert_allclose(
                totals.gradient[i, 0], float((above - below) / (2 * wide)), rtol=1e-8, atol=1e-10
            )
            assert_allclose(
                totals.hessian[i, 0, 0],
                float((above - 2 * at + below) / wide**2),
                rtol=1e-6,
                atol=1e-8,
            )


@pytest.mark.parametrize("family", ["clayton", "gumbel", "frank", "joe"])
@pytest.mark.parametrize("tau", [1e-4, 0.3, 0.9])
@pytest.mark.parametrize("dim", [20, 50])
def test_many_columns(family, tau, dim):
    copula = Copula.from_tau(family, tau, dim)
    u, (generator, inverse) = copula.rvs(1, rng=dim)[0], GENERATORS[family]
    with mp.workdps(120):
        theta, point = mp.mpf(copula.params[0]), [mp.mpf(value) for value in u]
        total = mp.fsum(inverse(value, theta) for value in point)
    with mp.workdps(60 + 16 * dim):  # a difference of order dim, with steps of 1e-16
        step = total * mp.mpf(10) ** -16
        terms = (
            (-1) ** k * mp.binomial(dim, k) * generator(total + (dim // 2 - k) * step, theta)
            for k in range(dim + 1)
        )
        density = mp.fsum(terms) / step**dim
    with mp.workdps(120):
        density *= mp.fprod(mp.diff(lambda x: inverse(x, theta), value) for value in point)
        assert_allclose(copula.logpdf(u), float(mp.log(density)), rtol=1e-9, atol=1e-10)
        assert_allclose(copula.cdf(u), float(generator(total, theta)), rtol=1e-10)


@pytest.mark.parametrize("theta", [1, 1.001, 2, 10, 300, 1e6])
@pytest.mark.parametrize("delta", [0, 1, 30, 1000])
def test_tau_of_bb7_and_joe(theta, delta):
    def integrand(z):  # -phi/phi' dt, with z = -theta log(1 - t)
        y = -mp.log1p(-mp.exp(-z)) if z > 1 else -mp.log(-mp.expm1(-z))
        return (-mp.expm1(-delta * y) / delta if delta else y) * mp.exp(z - y - 2 * z / theta)

    cuts = [0, 0.001, 0.1, 1, 3, 6, 10, 20, *np.logspace(2, 7, 6), mp.inf]
    exact = float(1 - 4 * mp.quad(integrand, cuts) / theta**2)
    copula = Copula("bb7", [theta, delta]) if delta else Copula("joe", theta)
    assert_allclose(copula.tau, exact, atol=1e-10, rtol=0)


@pytest.mark.parametrize("theta", [1e-6, 0.2, 3, 40, 1e5])
def test_franks_tau_is_debyes_integral(theta):
    with mp.workdps(40):
        t = mp.mpf(theta)
        debye = mp.quad(lambda s: s / mp.expm1(s), [0, min(t, 1), min(t, 50), t]) / t
        exact = float(1 - 4 / t * (1 - debye))
    taus = [Copula("frank", theta).tau, -Copula("frank", -theta).tau]
    assert_allclose(taus, exact, atol=1e-13, rtol=0)


@pytest.mark.parametrize("df", [0.2, 0.9, 2.7, 30.0, 1000.0])
def test_interpolated_student_quantiles(df):
    tails = np.r_[np.geomspace(1e-9, 0.4, 25), 0.499]
    table = QuantileTable(Points.from_rows(tails[:, None]))
    with np.errstate(all="ignore"):
        quantiles = table.interpolated(np.array([[df]]), derivatives=False)[0, 0]
    with mp.workdps(40):
        reached = [
            mp.betainc(df / 2, 0.5, 0, df / (df + mp.mpf(x) ** 2), True) / 2 for x in quantiles
        ]
    assert_allclose(np.array(reached, dtype=float), tails, rtol=5e-12)


@pytest.mark.parametrize("df", [0.6, 4.5, None])
def test_elliptical_density_against_scipy(df):
    matrix = np.array([[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]])
    copula = Copula("student" if df else "gaussian", [0.5, -0.2, 0.3] + [df] * bool(df), 3)
    margin = stats.t(df) if df else stats.norm()
    joint = (
        stats.multivariate_t(shape=matrix, df=df) if df else stats.multivariate_normal(cov=matrix)
    )
    x = np.array([[0.3, -1.2, 2.0], [-4.0, -5.0, 0.1], [0.0, 0.0, 0.0]])
    assert_allclose(
        copula.logpdf(margin.cdf(x)), joint.logpdf(x) - margin.logpdf(x).sum(axis=1), rtol=1e-9
    )
    # An orthant's probability is the same for every elliptical law.
    orthant = 1 / 8 + np.arcsin([0.5, -0.2, 0.3]).sum() / (4 * np.pi)
    assert_allclose(copula.cdf([0.5] * 3), orthant, atol=2e-5)


@pytest.mark.parametrize("rho", [-0.95, 0.3, 0.999])
@pytest.mark.parametrize("df", [0.7, 4.5])
def test_student_cdf_against_its_conditional_integral(rho, df):
    def cdf(x, nu):
        tail = mp.betainc(nu / 2, 0.5, 0, nu / (nu + x * x), True) / 2
        return tail if x < 0 else 1 - tail

    def integrand(s, y):
        density = (1 + s * s / df) ** (-(df + 1) / 2) / (mp.sqrt(df) * mp.beta(df / 2, 0.5))
        return density * cdf(
            (y - rho * s) / mp.sqrt((df + s * s) * (1 - rho**2) / (df + 1)), df + 1
        )

    for x, y in ((-3.0, -2.5), (0.4, -0.41), (1.5, 0.2)):
        cuts = sorted({-1e4, -100, -10, min(y / rho, x), x})
        with mp.workdps(25):
            exact = mp.quad(lambda s, y=y: integrand(s, y), [-mp.inf, *cuts])
        u = [float(cdf(mp.mpf(value), df)) for value in (x, y)]
        assert_allclose(Copula("student", [rho, df]).cdf(u), float(exact), rtol=1e-7)


@pytest.mark.parametrize("n", [7, 300, 5001])
def test_median_positions_are_beta_medians(n):
    table = positions(n, "median")
    for r in {1, 2, min(65, n), n // 3, n // 2, n // 2 + 1, n}:
        with mp.workdps(30):
            p = mp.mpf(table[r - 1])
            below = mp.fsum(mp.binomial(n, k) * p**k * (1 - p) ** (n - k) for k in range(r))
        assert abs(below - 0.5) < 1e-11
