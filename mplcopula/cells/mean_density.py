"""The log of a pair's mean density over strips and rectangles.

A difference of cdfs gives it at once, but cancels on a narrow cell and in an empty corner. There
we integrate instead. Every array has one entry a cell on its last axis, and so has its own
parameters, of shape (cells, k). A place is a pair (u, 1 - u) on the first axis.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.kernel import Kernel
from mplcopula.core.points import Points
from mplcopula.numerics.interval_means import LogFunction, length, log_mean, rough_log_mean
from mplcopula.numerics.jet import Jet
from mplcopula.numerics.jet_functions import softplus


class Care(NamedTuple):
    """How accurate to be."""

    kept: float  # a difference is used if it is at least this share of its terms
    average: Callable[[LogFunction, Array, Array, Array], Array]


EXACT, ROUGH = Care(3e-5, log_mean), Care(1e-12, rough_log_mean)


def _pair(first: Array, second: Array) -> Points:
    """Join places of shape (2, cells, nodes) to points, with each cell as a sample."""
    joined = np.empty((2, 2, first.shape[1], max(first.shape[2], second.shape[2])))
    joined[:, 0], joined[:, 1] = first, second
    return Points(*joined)


def _interior(place: Array) -> Array:
    return np.asarray((place[0] > 0) & (place[1] > 0))


def _diagonals(*places: Array) -> Array:
    """Return where the square's diagonals, and so any ridge of the density, pass these places."""
    return np.stack([turned for place in places for turned in (place, place[::-1])], axis=-1)


def _where_interior(
    interior: Array, edges: Array, function: Callable[[Array | slice], Array]
) -> Array:
    """Call a function of some cells on those that need it; the others keep their `edges`."""
    if interior.all():
        return function(slice(None))
    if interior.any():
        cells = np.flatnonzero(interior)
        edges[cells] = function(cells)
    return edges


def over_strip(
    kernel: Kernel,
    params: Array,
    given: int,
    point: Array,
    lower: Array,
    upper: Array,
    care: Care = EXACT,
) -> Array:
    """Average over an interval of one column, with column `given` at `point`."""
    turn = slice(None, None, 1 - 2 * given)
    result, rest = np.empty(len(params)), np.arange(len(params))

    if kernel.closed_form:
        ends, points = np.concatenate([lower, upper], 1), np.concatenate([point, point], 1)

        def logit(cells: Array | slice) -> Array:
            pairs = _pair(*(points[:, cells, None], ends[:, cells, None])[turn])
            return kernel.conditional_logit(pairs, np.concatenate([params] * 2)[cells], given)[:, 0]

        edges = np.repeat([-np.inf, np.inf], len(params))
        a, b = _where_interior(_interior(ends), edges, logit).reshape(2, -1)
        # expit(b) - expit(a) = expit(b) expit(-a) (1 - e^(a - b)), in whichever tail they lie.
        share = -np.expm1(a - b)
        result = (
            np.log(share / length(lower, upper)) - softplus(Jet(-b)).value - softplus(Jet(a)).value
        )
        rest = np.flatnonzero(~(share > care.kept * np.clip(np.minimum(abs(a), abs(b)), 1, 1e4)))
    if rest.size:
        point, params = point[:, rest], params[rest]

        def density(cell: Array, nodes: Array) -> Array:
            points = _pair(*(point[:, cell, None], nodes)[turn])
            return kernel.row_log_density(points, params[cell])

        result[rest] = care.average(density, lower[:, rest], upper[:, rest], _diagonals(point))
    return result


def _mass(kernel: Kernel, params: Array, lower: Array, upper: Array) -> Array:
    """Return each rectangle's probability. On the edges of the square, the cdf is min(u, v)."""
    first = np.concatenate([lower[0], upper[0], lower[0], upper[0]], axis=1)
    second = np.concatenate([lower[1], upper[1], upper[1], lower[1]], axis=1)
    params = np.tile(params, (4, 1))

    def cdf(cells: Array | slice) -> Array:
        points = _pair(first[:, cells, None], second[:, cells, None])
        return kernel.absolute_cdf(points, params[cells])[:, 0]

    corners = _where_interior(
        _interior(first) & _interior(second), np.minimum(first[0], second[0]), cdf
    )
    a, b, c, d = corners.reshape(4, -1)
    return np.asarray((b - c) - (d - a))


def over_rectangle(
    kernel: Kernel, params: Array, lower: Array, upper: Array, care: Care = EXACT
) -> Array:
    """Average over rectangles; `lower` and `upper` hold a place for each of the two columns."""
    widths = np.array([length(*ends) for ends in zip(lower, upper, strict=True)])
    mass = _where_interior(
        (widths.min(axis=0) > care.kept) & kernel.closed_form,
        np.zeros(len(params)),
        lambda cells: _mass(kernel, params[cells], lower[..., cells], upper[..., cells]),
    )
    result, rest = np.log(mass / (widths[0] * widths[1])), ~(mass > care.kept)
    if not rest.any():
        return np.asarray(result)
    # We integrate along the column whose interval is shorter, for its distance from 0 and 1.
    reach = widths / (np.minimum(lower[:, 0], upper[:, 1]) + 1e-9 * np.sqrt(widths))
    for given, chosen in enumerate([reach[0] <= reach[1], ~(reach[0] <= reach[1])]):
        cells = np.flatnonzero(rest & chosen)
        if cells.size:
            result[cells] = _over_strips(
                kernel, params[cells], given, lower[..., cells], upper[..., cells], care
            )
    return np.asarray(result)


def _over_strips(
    kernel: Kernel, params: Array, given: int, lower: Array, upper: Array, care: Care
) -> Array:
    start, stop = lower[1 - given], upper[1 - given]

    def strips(cell: Array, nodes: Array) -> Array:
        cell = cell.repeat(nodes.shape[2])
        values = over_strip(
            kernel, params[cell], given, nodes.reshape(2, -1), start[:, cell], stop[:, cell], care
        )
        return values.reshape(nodes.shape[1:])

    return care.average(strips, lower[given], upper[given], _diagonals(start, stop))
