"""A continuity correction of 0.5 for an empty corner of a pair's contingency table.

A pair that is as concordant or as discordant as its margins allow has its maximum at a correlation
of 1 or -1. In a correlation matrix, that would leave all other pairs without estimates too.
"""

import numpy as np

from mplcopula._support.types import Array
from mplcopula.cells.cells import Cells
from mplcopula.core.likelihood import InU, Likelihood, Sensitivity, Totals
from mplcopula.core.points import Points

# The continuity correction: the weight of the pseudo-observation in an empty corner.
ADDED_ROWS = 0.5
# Two columns' weights are summed in different orders, so equal ends may differ by this.
_ROUNDING = 1e-12
# A few rows rule out nearly every pair, so this many are checked first.
_SCREENED_ROWS = 32
# Of corners with equal areas the squarest wins, so the columns' order and direction do not matter.
_TIE_BREAK = 1e-8


def empty_corners(cells: Cells) -> tuple[Array, Cells] | None:
    """Flag the samples of a pair that have an empty corner, and return one such cell for each."""
    ends = cells.ends[:, 0]
    wide = cells.wide
    if not wide.any() or not _perfect(ends[..., :_SCREENED_ROWS], wide[..., :_SCREENED_ROWS]).any():
        return None
    concordant, discordant = _perfect(ends, wide)
    flags = concordant != discordant
    corners = np.tile(np.reshape([0.25, 0.75], (2, 1, 1)), (1, 2, len(flags)))
    for i in np.flatnonzero(flags):
        corner = _largest_corner(_mirrored(ends[:, :, i]) if discordant[i] else ends[:, :, i])
        if corner is None:
            flags[i] = False
        else:
            corners[..., i] = _mirrored(corner) if discordant[i] else corner
    shape = 2, len(flags), 1
    added = np.stack([corners, 1 - corners], axis=1)[..., None]
    corner_cells = Cells(added, np.ones(shape, dtype=bool), np.zeros(shape, dtype=int), True)
    return (flags, corner_cells) if flags.any() else None


def _mirrored(ends: Array) -> Array:
    """Reflect the second column of ends that have the axes (lower or upper, column, ...)."""
    return np.stack([ends[:, 0], 1 - ends[::-1, 1]], axis=1)


def _perfect(ends: Array, wide: Array) -> Array:
    """Flag the samples whose cells all meet the diagonal, and those for the other diagonal."""
    min_overlap = np.where(wide.all(axis=0), _ROUNDING, -_ROUNDING)
    flags = []
    for lower, upper in (ends, _mirrored(ends)):
        overlap = upper.min(axis=0) - lower.max(axis=0)
        flags.append((overlap > min_overlap).all(axis=-1))
    return np.array(flags)


def _largest_corner(ends: Array) -> Array | None:
    """Return the largest empty rectangle in a corner off the diagonal, as (2, columns)."""
    best = None
    largest = 0.0
    for low in (0, 1):
        tops = np.unique(ends[1, low])
        bottoms = np.unique(np.r_[ends[0, 1 - low], 1])
        bottoms = bottoms[bottoms.searchsorted(tops - _ROUNDING)]
        heights = 1 - bottoms
        sizes = tops * heights * (1 - _TIE_BREAK * np.abs(tops - heights))
        if sizes.max() > largest:
            i = sizes.argmax()
            largest = sizes[i]
            best = np.array([[0, bottoms[i]], [tops[i], 1]])
            if low == 1:
                best = best[:, ::-1]
    return best


class AddedRow(Likelihood):
    """The likelihood of a pseudo-observation in the flagged samples, spread over the real rows."""

    def __init__(
        self, row: Likelihood, flags: Array, points: Points, weights: Array | None
    ) -> None:
        super().__init__(points, weights)
        self.row = row
        self.flags = flags

    def log_density(self, params: Array) -> Array:
        return np.repeat(self.value(params)[:, None] / self.nobs, self.nobs, axis=1)

    def value(self, params: Array) -> Array:
        return self.row.value(params)

    def scan(self, grid: Array) -> Array:
        return self.row.scan(grid)

    def totals(self, params: Array) -> Totals:
        return self.row.totals(params)

    def sensitivity(self, params: Array, in_u: InU | None) -> Sensitivity:
        _, gradient, hessian = self.totals(params)
        score = np.repeat(gradient[:, None] / self.nobs, self.nobs, axis=1)
        zeros = np.zeros((self.count, self.nobs, 1))
        spread = gradient[:, None] * gradient[..., None] / ADDED_ROWS
        return Sensitivity(hessian, score, lambda j: zeros, added_spread=spread)

    def select(self, samples: Array) -> Likelihood:
        return AddedRow(self.row.select(samples), self.flags[samples], *self.rows_of(samples))
