"""The empirical cdf of unweighted, complete rows: what `KaplanMeier` gives, by counting alone."""

import numpy as np

from mplcopula._support.types import Array
from mplcopula.margins.ranked.positions import pseudo_points
from mplcopula.samples.ranks import Ranks


class EmpiricalCdf:
    """One column of a batch, with the members of `KaplanMeier`. Arrays have shape (R, n)."""

    mirrored = False

    def __init__(self, ranks: Ranks, column: int) -> None:
        self._ranks = ranks
        self._column = column
        self.low, self.high = ranks.low[column], ranks.high[column]
        self.tied = self.low != self.high
        self.censored = self.absent = self.hidden = np.zeros(self.low.shape, dtype=bool)

    def ends(self) -> Array:
        """Return F(x-) and F(x), each as F and 1 - F."""
        n = self._ranks.nobs
        ends = np.empty((2, 2, *self.low.shape))
        ends[0, 0] = self.low
        ends[1, 0] = self.high + 1
        np.subtract(n, ends[:, 0], out=ends[:, 1])
        return np.divide(ends, n, out=ends)

    def centres(self, ends: Array, scheme: str) -> Array:
        """Return each value's point as u and 1 - u: the mean of the positions that it occupies."""
        order = self._ranks.order[self._column]
        points = pseudo_points(Ranks(order[None], self.low[None], self.high[None]), scheme)
        return np.concatenate([points.u, points.ubar])

    def pull_back(self, at_lower: Array, at_upper: Array) -> Array:
        """Turn a sum's derivatives in each row's ends into those in each row's log weight.

        A row raises both ends of the rows above it, and the upper end of its own value. The
        result is right up to a constant, which centring removes.
        """
        above = self._ranks.sum_above
        derivatives = above(self._column, at_lower, 0.0) + above(self._column, at_upper, 1.0)
        return np.asarray(derivatives / self._ranks.nobs)
