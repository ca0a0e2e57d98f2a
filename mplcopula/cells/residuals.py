"""Rows on the scale where the model makes them independent uniforms, and points inside cells.

`params` has one row a sample. With regressors, each row of the data is passed as a sample.
"""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from mplcopula._support.types import Array
from mplcopula.cells.cells import Cells
from mplcopula.cells.mean_density import over_rectangle
from mplcopula.core.kernel import Kernel
from mplcopula.core.points import Points, strictly_inside

# Gibbs sweeps, and the candidates for each new value.
_SWEEPS, _CANDIDATES = 20, 16
_WORK_VALUES = 2**15


def of_pair(
    kernel: Kernel, cells: Cells, params: Array, pair: Sequence[int]
) -> tuple[Kernel, Cells, Array]:
    """Return the same three things for two of the columns."""
    if kernel.dim == 2:
        return kernel, cells, params
    return kernel.bivariate(), cells.columns(pair), kernel.pair_params(params, (pair[0], pair[1]))


def boxes(kernel: Kernel, cells: Cells, params: Array) -> Array:
    """Return Rosenblatt's transform of points, or of a pair's cells, as (2, columns, R, n)."""
    if not cells.has_intervals:
        return np.array([np.clip(kernel.rosenblatt(cells.lower, params), 0, 1)] * 2)
    shape, base = cells.wide.shape[1:], cells.codes.max() + 1
    samples = np.repeat(np.arange(shape[0]), shape[1])
    keys = (samples * base + cells.codes[0].ravel()) * base + cells.codes[1].ravel()
    _, distinct, places = np.unique(keys, return_index=True, return_inverse=True)
    ends, wide = cells.ends.reshape(2, 2, 2, -1)[..., distinct], cells.wide.reshape(2, -1)
    own, wide = params[samples[distinct]], wide[:, distinct]
    upper = _given_cell(kernel, own, ends[:, :, 0], wide[0], ends[1, :, 1])
    lower, some = upper.copy(), np.flatnonzero(wide[1])
    lower[some] = _given_cell(
        kernel, own[some], ends[:, :, 0, some], wide[0, some], ends[0, :, 1][:, some]
    )
    second = np.array([np.minimum(lower, upper), upper])[:, places].reshape(2, *shape)
    return np.stack([cells.ends[:, 0, 0], second], axis=1)


def _given_cell(kernel: Kernel, params: Array, cell: Array, wide: Array, place: Array) -> Array:
    """Return the second column's cdf at `place`, given that the first lies in `cell`."""
    cdf, inside = place[0].copy(), (place > 0).all(axis=0)
    if (rows := np.flatnonzero(inside & ~wide)).size:
        points = Points(*np.stack([cell[0], place], axis=1)[..., rows, None])
        cdf[rows] = kernel.conditional(points, params[rows], 0)[:, 0]
    if (rows := np.flatnonzero(inside & wide)).size:
        bottom = np.broadcast_to([[0.0], [1.0]], place.shape)
        lower, upper = np.array([[cell[0], bottom], [cell[1], place]])[..., rows]
        cdf[rows] *= np.exp(over_rectangle(kernel, params[rows], lower, upper))
    return np.asarray(np.clip(cdf, 0, 1))


def draw_within(kernel: Kernel, cells: Cells, params: Array, rng: np.random.Generator) -> Array:
    """Draw a point of the copula inside each row's cell, as (columns, R, n).

    This is Gibbs sampling, in which a value gives way to random candidates by their densities. A
    pair needs it for the first of two intervals only, and has a quantile function for the rest.
    """
    lower, upper = cells.ends[:, 0].reshape(2, kernel.dim, -1)
    wide, own = cells.wide.reshape(lower.shape), params.repeat(cells.wide.shape[2], axis=0)
    u = strictly_inside(lower + (upper - lower) * rng.random(lower.shape))

    def by_row(function: Callable[..., Array], values: Array, rows: Array, *given: int) -> Array:
        if len(params) > 1:
            return function(Points.from_columns(values), own[rows], *given)
        points = Points.from_columns(values.reshape(kernel.dim, 1, -1))
        return function(points, params, *given).reshape(values.shape[1:])

    def span(values: Array, rows: Array, j: int) -> Array:
        """Return a pair's cdf at both ends of column j's cell, given the other column."""
        cdfs = []
        for end in (lower[j, rows, None], upper[j, rows, None]):
            (moved := values.copy())[j] = strictly_inside(end)
            cdfs.append(np.where(end % 1, by_row(kernel.conditional, moved, rows, 1 - j), end))
        return np.array(cdfs)

    def move(j: int, rows: Array) -> None:
        tried = u[:, rows, None].repeat(_CANDIDATES, axis=2)
        shares, width = rng.random((len(rows), _CANDIDATES - 1)), upper[j] - lower[j]
        tried[j, :, 1:] = strictly_inside(lower[j, rows, None] + width[rows, None] * shares)
        if kernel.dim == 2:
            logs = np.log(np.diff(span(tried, rows, 1), axis=0)[0])
        else:
            logs = by_row(kernel.row_log_density, tried, rows)
        best = (np.nan_to_num(logs, nan=-np.inf) + rng.gumbel(size=logs.shape)).argmax(axis=1)
        u[j, rows] = tried[j, np.arange(len(rows)), best]

    moving = wide if kernel.dim > 2 else np.atleast_2d(wide.all(axis=0))
    for _, j in product(range(_SWEEPS), range(len(moving))):
        if (every := np.flatnonzero(moving[j])).size:
            for rows in np.array_split(every, 1 + len(every) * kernel.dim // _WORK_VALUES):
                move(j, rows)
    for j, last in enumerate([wide[0] & ~wide[1], wide[1]] if kernel.dim == 2 else []):
        if (rows := np.flatnonzero(last)).size:
            start, end = span(values := u[:, rows, None], rows, j)
            values[j] = strictly_inside(start + (end - start) * rng.random(start.shape))
            found = by_row(kernel.conditional_quantile, values, rows, 1 - j)[:, 0]
            u[j, rows] = strictly_inside(np.clip(found, lower[j, rows], upper[j, rows]))
    return u.reshape(cells.wide.shape)


def draw_residuals(kernel: Kernel, cells: Cells, params: Array, rng: np.random.Generator) -> Array:
    """Draw a point of each row's box; beyond two columns, transform a point of its cell."""
    if kernel.dim > 2 and cells.has_intervals:
        cells = Cells.of_points(draw_within(kernel, cells, params, rng))
    lower, upper = boxes(kernel, cells, params)
    return strictly_inside(lower + (upper - lower) * rng.random(lower.shape))
