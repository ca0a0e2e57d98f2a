"""Strips and rectangles where differences cancel, against differences in mpmath."""

import mpmath as mp
import numpy as np
import pytest
from cases import EDGES, FGM, ORDINARY, PAIRS, each
from exact_cdfs import CDFS
from numpy.testing import assert_allclose

from mplcopula import Copula
from mplcopula.cells.mean_density import over_rectangle, over_strip

# Wide, narrow, across the diagonals, and in all four corners.
INTERVALS = [
    (0, 0.6),
    (0.3, 0.7),
    (0.5, 0.5 + 1e-7),
    (0.6, 1),
    (0, 1e-4),
    (0.999, 0.9992),
    (0.997, 1),
]
RECTANGLES = [(a, b) for a in INTERVALS for b in INTERVALS]
STRIPS = [(point, b) for point in (1e-3, 0.4, 0.5, 0.9991) for b in INTERVALS]


def places(values):
    return np.array([values, 1 - np.array(values)])


def rectangles(copula, cells):
    lower, upper = (np.array([places(column) for column in end]) for end in np.transpose(cells))
    with np.errstate(all="ignore"):
        return over_rectangle(copula._kernel, np.tile(copula.params, (len(cells), 1)), lower, upper)


def strips(copula, cells, given=0):
    ends = map(places, np.transpose([(point, *interval) for point, interval in cells]))
    with np.errstate(all="ignore"):
        return over_strip(copula._kernel, np.tile(copula.params, (len(cells), 1)), given, *ends)


STRONG = {
    "galambos": [[0.05], [25.0]],
    "husler_reiss": [[0.2], [3.0]],
    "frank": [[-300.0], [1e-9], [700.0]],
    "clayton": [[1e-9], [40.0]],
    "gumbel": [[1 + 1e-9], [25.0]],
    "joe": [[1 + 1e-9], [40.0]],
}


@pytest.mark.parametrize(
    ("family", "params"),
    [(f, p) for f, own in (EDGES | STRONG).items() for p in [ORDINARY[f], *own]],
)
def test_against_mpmath(family, params):
    copula = Copula(family, params)
    got = np.r_[rectangles(copula, RECTANGLES), strips(copula, STRIPS)]
    with mp.workdps(
        int(100 - 1.1 * got.min() / np.log(10)) + 300 * (family in ("frank", "bb7", "joe"))
    ):
        known = {}

        def cdf(u, v):
            if (u, v) not in known:
                edge = min(u, v) == 0 or max(u, v) == 1
                known[u, v] = min(u, v) if edge else CDFS[family](u, v, *map(mp.mpf, params))
            return known[u, v]

        def mean(first, second):
            (a, b), (c, d) = map(mp.mpf, first), map(mp.mpf, second)
            return mp.log((cdf(b, d) - cdf(a, d) - cdf(b, c) + cdf(a, c)) / ((b - a) * (d - c)))

        step = mp.mpf(10) ** -30
        expected = [mean(*cell) for cell in RECTANGLES]
        expected += [mean((point, point + step), interval) for point, interval in STRIPS]
    assert_allclose(got, np.array(expected, dtype=float), rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize(("rho", "df"), [(0.6, None), (0.995, None), (-0.99, 3), (0.999, 900)])
def test_elliptical_against_integrals(rho, df):
    copula = Copula("student" if df else "gaussian", rho, df=df)
    cells = [(0.999, (0.001, 0.002)), (0.001, (0.001, 0.002)), (0.4, (0.5, 0.5 + 1e-7))]
    nodes, weights = np.polynomial.legendre.leggauss(200)

    def mean(logs):
        return np.logaddexp.reduce(logs + np.log(weights / 2), axis=-1)

    def inside(a, b):
        return (a + b + (b - a) * nodes) / 2

    expected = [mean(copula.logpdf(np.c_[np.full(200, u), inside(*v)])) for u, v in cells]
    assert_allclose(strips(copula, cells), expected, rtol=1e-8)
    cells = [((0.998, 0.999), (0.001, 0.002)), ((0.3, 0.5), (0.45, 0.7))]
    grids = (np.stack(np.meshgrid(inside(*u), inside(*v)), axis=-1) for u, v in cells)
    assert_allclose(
        rectangles(copula, cells), [mean(mean(copula.logpdf(g))) for g in grids], rtol=1e-6
    )


@each([*PAIRS[1::2], Copula(FGM(), -0.8, rotation=90)])
def test_margins_are_uniform_and_narrow_cells_are_points(copula):
    pieces = [(0, 0.2), (0.2, 0.200001), (0.200001, 0.9), (0.9, 1)]
    widths = np.diff(pieces)[:, 0]
    for given in (0, 1):
        assert_allclose(
            np.exp(strips(copula, [(0.3, v) for v in pieces], given)) @ widths, 1, rtol=1e-9
        )
    assert_allclose(
        np.exp(rectangles(copula, [((0.1, 0.4), v) for v in pieces])) @ widths, 1, rtol=1e-9
    )
    around = [((0.3 - 1e-8, 0.3 + 1e-8), (0.8 - 1e-8, 0.8 + 1e-8))]
    assert_allclose(rectangles(copula, around), copula.logpdf([0.3, 0.8]), atol=1e-9)
