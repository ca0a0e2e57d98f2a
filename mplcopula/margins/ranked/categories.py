"""A tied column's categories, from which simulated rows take their ties.

Imposing each stratum's own pattern of ties would not do. Dependent columns have like patterns,
which fresh ranks would not line up with: in strata of 5 that left biases of up to 60%. So values
fall into categories by their shares, as the data did.
"""

import numpy as np

from mplcopula._support.types import Array
from mplcopula.samples.design import Design

# In rows: how much the other strata may count in a stratum's shares.
_LEAST_POOLED, _MOST_POOLED = 1.0, 1e4
_SLOTS_A_ROW = 50


class Categories:
    """Each repeated value is a category, and so is each run of single values between them.

    Where strata use the same values, their shares are Dirichlet about the pooled ones, and each
    sample draws them given the stratum's own rows. Else they are the stratum's own.
    """

    def __init__(self, low: Array, high: Array, design: Design, absent: Array) -> None:
        self.rows = rows = np.flatnonzero(~absent)
        n, low, repeated = len(rows), low[rows], (low != high)[rows]
        strata = np.zeros(n, dtype=int) if design.strata is None else design.strata[0, rows]
        self.strata = np.unique(strata, return_inverse=True)[1]
        weights = np.ones(n) if design.weights is None else design.weights[0, rows]
        places = 2 * np.unique(low[repeated]).searchsorted(low) + repeated
        kinds, codes = np.unique(places, return_inverse=True)
        count, groups = len(kinds), self.strata.max() + 1
        slots, own = np.unique(self.strata * count + codes, return_inverse=True)
        pooled = _concentration(np.bincount(own), slots // count, slots % count)
        shared = np.mean(np.bincount(slots % count)[codes] > 1) > 0.5
        self.pooled = shared and pooled >= _LEAST_POOLED and groups * count <= _SLOTS_A_ROW * n
        if self.pooled:
            slots, own = np.arange(groups * count), self.strata * count + codes
        self.masses = np.bincount(own, weights, len(slots))
        if self.pooled:
            self.masses += np.tile(pooled * np.bincount(codes, weights) / n, groups)
        self.slot_strata, self.is_run = slots // count, kinds[slots % count] % 2 == 0

    def keys(self, u: Array, rng: np.random.Generator) -> Array:
        """Return values in the order of u, of shape (R, n), that are tied within a category."""
        starts, keys = np.flatnonzero(np.diff(self.slot_strata, prepend=-1)), np.zeros(u.shape)
        last = np.r_[starts[1:], len(self.masses)][self.strata] - 1
        for own, row in zip(u[:, self.rows], keys, strict=True):
            masses = rng.standard_gamma(self.masses) if self.pooled else self.masses
            tops = (masses / np.add.reduceat(masses, starts)[self.slot_strata]).cumsum()
            slots = np.clip(tops.searchsorted(own + self.strata), starts[self.strata], last)
            row[self.rows] = slots + own * self.is_run[slots]
        return keys


def _concentration(counts: Array, strata: Array, kinds: Array) -> float:
    """Estimate the Dirichlet's total from the strata's excess of Pearson's chi-square."""
    sizes, totals = np.bincount(strata, counts), np.bincount(kinds, counts)
    n, df = sizes.sum(), (len(sizes) - 1) * (len(totals) - 1)
    if not df:
        return 0.0
    excess = n * ((counts**2 / (sizes[strata] * totals[kinds])).sum() - 1) / df - 1
    return float(min((sizes.mean() - 1) / max(excess, 1e-9) - 1, _MOST_POOLED))
