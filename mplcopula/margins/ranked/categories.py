"""A tied column's categories, from which simulated rows take their ties.

Imposing each stratum's own pattern of ties would not do. Dependent columns have similar
patterns, which new ranks would not line up with: in strata of 5 that left biases of up to 60%. So
values fall into categories by their shares, as the data did.
"""

import numpy as np
from scipy import sparse, special

from mplcopula._support.types import Array
from mplcopula.margins.ranked.stratum_levels import StratumLevels
from mplcopula.samples.design import Design

# The range of the Dirichlet concentration: how many rows the other strata count for in a stratum.
_MIN_CONCENTRATION = 1.0
_MAX_CONCENTRATION = 1e4
# Above this concentration, a stratum's few rows say little about its shares.
_NEARLY_COMMON = 50
# The Dirichlet model has a slot for every category in every stratum, so their number is limited.
_MAX_SLOTS_PER_ROW = 50
# The lead in log-likelihood by which one model of the shares must beat another that is available.
_CLEARLY_BETTER = 3.0
# Strata use the same values if more than this share of rows are in categories that several have.
_SHARED_ROWS = 0.5
# Ties in a smaller share of the rows hardly matter, wherever they come from.
_HEAVY_TIES = 0.25


class Categories:
    """Each repeated value is a category, and so is each run of single values between them.

    Where strata use the same values, each sample draws their shares given the stratum's own rows:
    from a Dirichlet distribution about the pooled shares or, where that fits worse, by a shift of
    the stratum's level. Else they are the stratum's own.
    """

    def __init__(self, low: Array, high: Array, design: Design, absent: Array) -> None:
        self.rows = rows = np.flatnonzero(~absent)
        n = len(rows)
        repeated = (low != high)[rows]
        low = low[rows]
        strata = np.zeros(n, dtype=int) if design.strata is None else design.strata[0, rows]
        self.strata = np.unique(strata, return_inverse=True)[1]
        weights = np.ones(n) if design.weights is None else design.weights[0, rows]
        # Repeated values get odd labels, and the runs between them even ones.
        labels = 2 * np.unique(low[repeated]).searchsorted(low) + repeated
        kinds, codes = np.unique(labels, return_inverse=True)
        n_categories = len(kinds)
        n_strata = self.strata.max() + 1
        # A slot is a category within a stratum.
        slots, slot_of_row = np.unique(self.strata * n_categories + codes, return_inverse=True)
        slot_counts = np.bincount(slot_of_row)
        slot_strata, slot_categories = np.divmod(slots, n_categories)
        shares = np.bincount(codes, weights) / n
        concentration = _concentration(slot_counts, slot_strata, slot_categories)
        shared = bool(np.mean(np.bincount(slot_categories)[codes] > 1) > _SHARED_ROWS)
        is_small = n_strata * n_categories <= _MAX_SLOTS_PER_ROW * n
        dirichlet = shared and concentration >= _MIN_CONCENTRATION and is_small
        self.levels: StratumLevels | None = None
        if shared:
            self.levels = _levels_if_better(
                slot_counts, slot_strata, slot_categories, concentration, has_rival=bool(dirichlet)
            )
        self.is_dirichlet = dirichlet and self.levels is None
        heavily_tied = np.mean((slot_counts[slot_of_row] > 1) & repeated) > _HEAVY_TIES
        self.lacks_common_scale = heavily_tied and self.levels is None and not dirichlet
        if self.levels is not None:
            self.levels.refine(shares / shares.sum())
            self.has_varying_shares = self.levels.deviation > 0
            self.is_run = kinds % 2 == 0
            return
        self.has_varying_shares = concentration < _NEARLY_COMMON
        if dirichlet:
            slots = np.arange(n_strata * n_categories)
            slot_of_row = self.strata * n_categories + codes
        self.masses = np.bincount(slot_of_row, weights, len(slots))
        if dirichlet:
            self.masses += np.tile(concentration * shares, n_strata)
        self.slot_strata = slots // n_categories
        self.is_run = kinds[slots % n_categories] % 2 == 0

    def keys(self, u: Array, rng: np.random.Generator, same_shares: bool = False) -> Array:
        """Return values in the order of u, of shape (R, n), that are tied within a category.

        Each sample draws shares of its own, unless they are to be the same.
        """
        keys = np.zeros(u.shape)
        observed = u[:, self.rows]
        blocks = [observed] if same_shares else observed[:, None]
        slots = np.concatenate([self._slots(block, rng) for block in blocks])
        keys[:, self.rows] = slots + observed * self.is_run[slots]
        return keys

    def _slots(self, u: Array, rng: np.random.Generator) -> Array:
        if self.levels is not None:
            return self.levels.categories(u, self.strata, rng)
        starts = np.flatnonzero(np.diff(self.slot_strata, prepend=-1))
        last = np.r_[starts[1:], len(self.masses)][self.strata] - 1
        masses = rng.standard_gamma(self.masses) if self.is_dirichlet else self.masses
        cumulative = (masses / np.add.reduceat(masses, starts)[self.slot_strata]).cumsum()
        return np.asarray(
            np.clip(cumulative.searchsorted(u + self.strata), starts[self.strata], last)
        )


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
    """Estimate the Dirichlet concentration from the strata's excess of Pearson's chi-square."""
    sizes = np.bincount(strata, counts)
    totals = np.bincount(kinds, counts)
    n = sizes.sum()
    df = (len(sizes) - 1) * (len(totals) - 1)
    if not df:
        return 0.0
    chi_square = n * ((counts**2 / (sizes[strata] * totals[kinds])).sum() - 1)
    excess = chi_square / df - 1
    return float(min((sizes.mean() - 1) / max(excess, 1e-9) - 1, _MAX_CONCENTRATION))
