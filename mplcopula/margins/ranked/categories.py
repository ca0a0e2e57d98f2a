"""A tied column's categories, from which simulated rows take their ties.

Imposing each stratum's own pattern of ties would not do. Dependent columns have like patterns,
which fresh ranks would not line up with: in strata of 5 that left biases of up to 60%. So values
fall into categories by their shares, as the data did.
"""

import numpy as np
from scipy import sparse, special

from mplcopula._support.types import Array
from mplcopula.margins.ranked.stratum_levels import StratumLevels
from mplcopula.samples.design import Design

# In rows: how much the other strata may count in a stratum's shares.
_LEAST_POOLED, _MOST_POOLED = 1.0, 1e4
# Above this, a stratum's own few rows say little of its shares.
_NEARLY_COMMON = 50
_SLOTS_A_ROW = 50
# In log-likelihood: by how much one model of the shares must beat another that is at hand.
_CLEARLY_BETTER = 3.0


class Categories:
    """Each repeated value is a category, and so is each run of single values between them.

    Where strata use the same values, each sample draws their shares given the stratum's own rows:
    from a Dirichlet distribution about the pooled shares or, where that fits worse, by a shift of
    the stratum's level. Else they are the stratum's own.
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
        # A slot is a category within a stratum.
        predictors, slot_of_row = np.unique(self.strata * count + codes, return_inverse=True)
        table = np.bincount(slot_of_row), predictors // count, predictors % count
        shares = np.bincount(codes, weights) / n
        concentration = _concentration(*table)
        shared = bool(np.mean(np.bincount(predictors % count)[codes] > 1) > 0.5)
        dirichlet = shared and concentration >= _LEAST_POOLED and groups * count <= _SLOTS_A_ROW * n
        self.levels = _levels_if_better(*table, concentration, bool(dirichlet)) if shared else None
        self.is_dirichlet = dirichlet and self.levels is None
        # Light ties hardly matter, wherever they come from.
        heavily_tied = np.mean((table[0][slot_of_row] > 1) & repeated) > 0.25
        self.lacks_common_scale = heavily_tied and self.levels is None and not dirichlet
        if self.levels is not None:
            self.levels.refine(shares / shares.sum())
            self.has_varying_shares = self.levels.deviation > 0
            self.is_run = kinds % 2 == 0
            return
        self.has_varying_shares = concentration < _NEARLY_COMMON
        if dirichlet:
            predictors, slot_of_row = np.arange(groups * count), self.strata * count + codes
        self.masses = np.bincount(slot_of_row, weights, len(predictors))
        if dirichlet:
            self.masses += np.tile(concentration * shares, groups)
        self.slot_strata, self.is_run = predictors // count, kinds[predictors % count] % 2 == 0

    def keys(self, u: Array, rng: np.random.Generator, same_shares: bool = False) -> Array:
        """Return values in the order of u, of shape (R, n), that are tied within a category.

        Each sample draws shares of its own, unless they are to be the same.
        """
        keys, seen = np.zeros(u.shape), u[:, self.rows]
        blocks = [seen] if same_shares else seen[:, None]
        predictors = np.concatenate([self._slots(block, rng) for block in blocks])
        keys[:, self.rows] = predictors + seen * self.is_run[predictors]
        return keys

    def _slots(self, u: Array, rng: np.random.Generator) -> Array:
        if self.levels is not None:
            return self.levels.categories(u, self.strata, rng)
        starts = np.flatnonzero(np.diff(self.slot_strata, prepend=-1))
        last = np.r_[starts[1:], len(self.masses)][self.strata] - 1
        masses = rng.standard_gamma(self.masses) if self.is_dirichlet else self.masses
        tops = (masses / np.add.reduceat(masses, starts)[self.slot_strata]).cumsum()
        return np.asarray(np.clip(tops.searchsorted(u + self.strata), starts[self.strata], last))


def _levels_if_better(
    counts: Array, strata: Array, kinds: Array, concentration: float, has_rival: bool
) -> StratumLevels | None:
    """Fit the strata's levels, and keep them if they fit better than the Dirichlet model.

    Where that model cannot be used as a rival, it is enough that they fit as well.
    """
    levels = StratumLevels(sparse.csr_matrix((counts, (strata, kinds))))
    lead = levels.llf - _dirichlet_llf(counts, strata, kinds, max(concentration, 0.1))
    return levels if lead > (_CLEARLY_BETTER if has_rival else -_CLEARLY_BETTER) else None


def _dirichlet_llf(counts: Array, strata: Array, kinds: Array, concentration: float) -> float:
    """Return the log-likelihood of the rows' categories, given as a table's occupied cells."""
    prior = concentration * np.bincount(kinds, counts)[kinds] / counts.sum()
    by_cell = special.gammaln(prior + counts) - special.gammaln(prior)
    sizes = np.bincount(strata, counts)
    by_stratum = special.gammaln(concentration + sizes) - special.gammaln(concentration)
    return float(by_cell.sum() - by_stratum.sum())


def _concentration(counts: Array, strata: Array, kinds: Array) -> float:
    """Estimate the Dirichlet's total from the strata's excess of Pearson's chi-square."""
    sizes, totals = np.bincount(strata, counts), np.bincount(kinds, counts)
    n, df = sizes.sum(), (len(sizes) - 1) * (len(totals) - 1)
    if not df:
        return 0.0
    excess = n * ((counts**2 / (sizes[strata] * totals[kinds])).sum() - 1) / df - 1
    return float(min((sizes.mean() - 1) / max(excess, 1e-9) - 1, _MOST_POOLED))
