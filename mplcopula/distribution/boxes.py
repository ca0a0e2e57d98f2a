"""The chance that some of a copula's columns lie in given intervals, row by row."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from mplcopula._support.types import Array
from mplcopula.cells.mean_density import over_rectangle, over_strip
from mplcopula.core.kernel import Kernel
from mplcopula.numerics.interval_means import length


def box(
    kernel: Kernel, params: Array, cells: Mapping[int, Array], point: int | None = None
) -> Array:
    """Return each row's chance; per unit of u in the column that is a `point`, if any.

    `cells` has, by column, the lower and upper end as u and 1 - u: shape (2, 2, n). `params` has
    one row for each, and those are equal if there are more than two columns in the box.
    """
    columns = sorted(cells)
    ends = np.array(np.broadcast_arrays(*(cells[j] for j in columns)))
    widths = np.array([length(*own) for j, own in zip(columns, ends, strict=True) if j != point])
    chance = widths.reshape(-1, ends.shape[-1]).prod(axis=0)
    if len(columns) == 1 or not (rows := np.flatnonzero(chance > 0)).size:
        return np.asarray(chance)
    lower, upper = ends[..., rows].swapaxes(0, 1)
    if len(columns) > 2:
        chance[rows] = _by_corners(kernel, params[0], columns, lower, upper)
        return np.asarray(chance)
    pair, own = kernel.bivariate(), kernel.pair_params(params[rows], (columns[0], columns[1]))
    if point is None:
        logs = over_rectangle(pair, own, lower, upper)
    else:
        given = columns.index(point)
        logs = over_strip(pair, own, given, lower[given], lower[1 - given], upper[1 - given])
    chance[rows] *= np.exp(logs)
    return np.asarray(chance)


def _by_corners(
    kernel: Kernel, params: Array, columns: list[int], lower: Array, upper: Array
) -> Array:
    """Add up the cdf at the corners. An elliptical column is reflected if that spares half."""
    can_reflect = kernel.correlation(params) is not None
    turned = (upper[:, 1] == 0).all(axis=1)[:, None, None] & can_reflect
    ends = np.where(turned, [lower[:, ::-1], upper[:, ::-1]], [upper, lower])
    total = np.zeros(lower.shape[2])
    for sides in product((0, 1), repeat=len(columns)):
        corner = np.maximum(ends[list(sides), range(len(columns))], np.array([[0], [1e-25]]))
        if not (rows := np.flatnonzero((corner[:, 0] > 0).all(axis=0))).size:
            continue
        cdf = kernel.orthant(corner[..., rows].swapaxes(0, 1), params, columns, turned[:, 0, 0])
        total[rows] += (-1) ** sum(sides) * cdf
    return np.asarray(np.maximum(total, 0))
