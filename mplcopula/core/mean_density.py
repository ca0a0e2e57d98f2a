"""The log of a pair's mean density over strips and rectangles.

A difference of cdfs gives it at once, but cancels on a narrow cell and in an empty corner. There
we integrate instead. Every array has one entry a cell on its last axis, and so has its own
parameters, of shape (cells, k). A place is a pair (u, 1 - u) on the first axis.
"""

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.kernel import Kernel
from mplcopula.core.points import Points
from mplcopula.numerics.interval_means import length, log_mean

# A difference is used if it is at least this share of its terms, and so keeps 11 digits.
_KEPT = 3e-5


def _pair(first: Array, second: Array) -> Points:
    """Join places of shape (2, cells, nodes) to points, with each cell as a sample."""
    return Points(*np.stack(np.broadcast_arrays(first, second), axis=1))


def _interior(place: Array) -> Array:
    return np.asarray((place[0] > 0) & (place[1] > 0))


def _diagonals(*places: Array) -> Array:
    """Return where the square's diagonals, and so any ridge of the density, pass these places."""
    return np.stack([turned for place in places for turned in (place, place[::-1])], axis=-1)


def over_strip(
    kernel: Kernel, params: Array, given: int, point: Array, lower: Array, upper: Array
) -> Array:
    """Average over an interval of one column, with column `given` at `point`."""
    turn = slice(None, None, 1 - 2 * given)
    result, rest = np.empty(len(params)), np.arange(len(params))
    if kernel.closed_form:
        ends = np.stack([lower, upper], axis=1)
        logits = np.where(ends[0] > 0, np.inf, -np.inf)
        end, cell = np.nonzero(_interior(ends))
        points = _pair(*(point[:, cell, None], ends[:, end, cell, None])[turn])
        logits[end, cell] = kernel.conditional_logit(points, params[cell], given)[:, 0]
        # expit(b) - expit(a) = expit(b) expit(-a) (1 - e^(a - b)), in whichever tail they lie.
        share = -np.expm1(logits[0] - logits[1])
        result = np.log(share / length(lower, upper))
        result -= np.logaddexp(0, -logits[1]) + np.logaddexp(0, logits[0])
        rest = np.flatnonzero(
            ~(share > _KEPT * np.maximum(np.abs(logits).min(axis=0), 1)) & (share != 1)
        )
    if rest.size:
        point, params = point[:, rest], params[rest]

        def density(cell: Array, nodes: Array) -> Array:
            points = _pair(*(point[:, cell, None], nodes)[turn])
            return kernel.row_log_density(points, params[cell])

        result[rest] = log_mean(density, lower[:, rest], upper[:, rest], _diagonals(point))
    return result


def _mass(kernel: Kernel, params: Array, first: Array, second: Array) -> Array:
    """Return a rectangle's probability; each column's two places are on the last axis."""
    first, second = np.broadcast_arrays(first[..., None], second[..., None, :])
    corners = np.minimum(first[0], second[0])  # the cdf on the edges of the square
    inner = np.nonzero(_interior(first) & _interior(second))
    points = _pair(first[(slice(None), *inner, None)], second[(slice(None), *inner, None)])
    corners[inner] = kernel.absolute_cdf(points, params[inner[0]])[:, 0]
    return np.asarray(corners[:, 1, 1] - corners[:, 1, 0] - corners[:, 0, 1] + corners[:, 0, 0])


def over_rectangle(kernel: Kernel, params: Array, lower: Array, upper: Array) -> Array:
    """Average over rectangles; `lower` and `upper` hold a place for each of the two columns."""
    widths = np.array([length(*ends) for ends in zip(lower, upper, strict=True)])
    mass = np.zeros(len(params))
    if kernel.closed_form:
        wide = np.flatnonzero(widths.min(axis=0) > _KEPT)
        mass[wide] = _mass(kernel, params[wide], *np.stack([lower, upper], axis=-1)[:, :, wide])
    result, rest = np.log(mass / widths.prod(axis=0)), ~(mass > _KEPT)
    # We integrate along the column whose interval is shorter, for its distance from 0 and 1.
    reach = widths / (np.minimum(lower[:, 0], upper[:, 1]) + 1e-9 * np.sqrt(widths))
    for given, chosen in enumerate([reach[0] <= reach[1], ~(reach[0] <= reach[1])]):
        cells = np.flatnonzero(rest & chosen)
        if cells.size:
            result[cells] = _over_strips(
                kernel, params[cells], given, lower[..., cells], upper[..., cells]
            )
    return np.asarray(result)


def _over_strips(kernel: Kernel, params: Array, given: int, lower: Array, upper: Array) -> Array:
    start, stop = lower[1 - given], upper[1 - given]

    def strips(cell: Array, nodes: Array) -> Array:
        cell = cell.repeat(nodes.shape[2])
        values = over_strip(
            kernel, params[cell], given, nodes.reshape(2, -1), start[:, cell], stop[:, cell]
        )
        return values.reshape(nodes.shape[1:])

    return log_mean(strips, lower[given], upper[given], _diagonals(start, stop))
