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
from mplcopula.numerics.distinct import distinct_rows

# Gibbs sweeps, and the candidates for each new value.
_SWEEPS, _CANDIDATES = 20, 16
_PIECES = 128  # of an interval, over each of which a density counts as constant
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
    """Draw a point of the copula inside each row's cell, as (columns, R, n)."""
    draws = _CellDraws(kernel, cells, params, rng)
    if kernel.dim == 2:
        draws.place_pair()
    else:
        draws.sweep()
    return draws.u.reshape(cells.wide.shape)


class _CellDraws:
    """Points that start uniform in their cells. All samples' rows are on one axis."""

    def __init__(
        self, kernel: Kernel, cells: Cells, params: Array, rng: np.random.Generator
    ) -> None:
        self.kernel = kernel
        self.params = params
        self.rng = rng
        self.samples = np.arange(len(params)).repeat(cells.wide.shape[2])
        self.lower, self.upper = cells.ends[:, 0].reshape(2, kernel.dim, -1)
        self.width = self.upper - self.lower
        self.wide = cells.wide.reshape(self.lower.shape)
        self.u = strictly_inside(self.lower + self.width * rng.random(self.lower.shape))

    def _by_row(self, function: Callable[..., Array], u: Array, rows: Array, *given: int) -> Array:
        """Evaluate at points of shape (columns, rows, m), with each row's parameters."""
        if len(self.params) > 1:
            return function(Points.from_columns(u), self.params[self.samples[rows]], *given)
        points = Points.from_columns(u.reshape(self.kernel.dim, 1, -1))
        return function(points, self.params, *given).reshape(u.shape[1:])

    def _cdf_at_ends(self, u: Array, rows: Array, column: int) -> Array:
        """Return a pair's cdf at both ends of a column's cell, given the other column."""
        cdfs = []
        for end in (self.lower[column, rows, None], self.upper[column, rows, None]):
            moved = u.copy()
            moved[column] = strictly_inside(end)
            cdf = self._by_row(self.kernel.conditional, moved, rows, 1 - column)
            cdfs.append(np.where(end % 1, cdf, end))
        return np.array(cdfs)

    def place_pair(self) -> None:
        """Draw the last wide column from its quantile function, after any first from a table."""
        if (rows := np.flatnonzero(self.wide.all(axis=0))).size:
            self._place_first(rows)
        for column, is_last in enumerate([self.wide[0] & ~self.wide[1], self.wide[1]]):
            if (rows := np.flatnonzero(is_last)).size:
                u = self.u[:, rows, None]
                start, end = self._cdf_at_ends(u, rows, column)
                u[column] = strictly_inside(start + (end - start) * self.rng.random(start.shape))
                found = self._by_row(self.kernel.conditional_quantile, u, rows, 1 - column)[:, 0]
                ends = self.lower[column, rows], self.upper[column, rows]
                self.u[column, rows] = strictly_inside(np.clip(found, *ends))

    def _place_first(self, rows: Array) -> None:
        """Tabulate the first column's density in each distinct rectangle, and invert its cdf."""
        distinct, cells = distinct_rows(np.vstack([self.samples, self.lower, self.upper]).T[rows])
        examples = np.empty(len(distinct), dtype=int)
        examples[cells] = rows
        # The pieces are shortest at the ends, where an empty corner's mass gathers.
        edges = (1 - np.cos(np.linspace(0, np.pi, _PIECES + 1))) / 2
        masses = []
        for some in np.array_split(examples, 1 + len(examples) * _PIECES // (16 * _WORK_VALUES)):
            u = self.u[:, some, None].repeat(_PIECES, axis=2)
            middles = self.width[0, some, None] * (edges[:-1] + edges[1:]) / 2
            u[0] = strictly_inside(self.lower[0, some, None] + middles)
            density = np.nan_to_num(np.diff(self._cdf_at_ends(u, some, 1), axis=0)[0])
            masses.append(np.maximum(density, 1e-300) * np.diff(edges))
        cdfs = np.concatenate(masses).cumsum(axis=1)
        # Cell i takes the stretch from i to i + 1 of one long table.
        starts = np.arange(len(cdfs))[:, None]
        table = np.r_[0, np.ravel(starts + cdfs / cdfs[:, -1:])]
        positions = np.r_[0, np.ravel(starts + edges[1:])]
        shares = np.interp(cells + self.rng.random(len(rows)), table, positions) - cells
        self.u[0, rows] = strictly_inside(self.lower[0, rows] + self.width[0, rows] * shares)

    def sweep(self) -> None:
        """Run Gibbs sampling, in which a value gives way to random candidates by density."""
        for _, column in product(range(_SWEEPS), range(self.kernel.dim)):
            if (every := np.flatnonzero(self.wide[column])).size:
                for rows in np.array_split(every, 1 + len(every) * self.kernel.dim // _WORK_VALUES):
                    self._move(column, rows)

    def _move(self, column: int, rows: Array) -> None:
        tried = self.u[:, rows, None].repeat(_CANDIDATES, axis=2)
        offsets = self.width[column, rows, None] * self.rng.random((len(rows), _CANDIDATES - 1))
        tried[column, :, 1:] = strictly_inside(self.lower[column, rows, None] + offsets)
        logs = self._by_row(self.kernel.row_log_density, tried, rows)
        best = (np.nan_to_num(logs, nan=-np.inf) + self.rng.gumbel(size=logs.shape)).argmax(axis=1)
        self.u[column, rows] = tried[column, np.arange(len(rows)), best]


def draw_residuals(kernel: Kernel, cells: Cells, params: Array, rng: np.random.Generator) -> Array:
    """Draw a point of each row's box; beyond two columns, transform a point of its cell."""
    if kernel.dim > 2 and cells.has_intervals:
        cells = Cells.of_points(draw_within(kernel, cells, params, rng))
    lower, upper = boxes(kernel, cells, params)
    return strictly_inside(lower + (upper - lower) * rng.random(lower.shape))
