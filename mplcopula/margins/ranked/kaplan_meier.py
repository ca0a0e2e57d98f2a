"""A column's weighted Kaplan-Meier curve within strata, and its derivatives in the rows' weights.

Without weights or censoring this is the empirical cdf. Rows are sorted by stratum and value,
events before censorings. Tied events may be taken one by one: their factors multiply to the same.
A missing value counts as censored before all others: it is never at risk, and its cell is (0, 1).
"""

import numpy as np

from mplcopula._support.types import Array
from mplcopula.margins.ranked.positions import broken_line
from mplcopula.numerics.segments import Segments
from mplcopula.samples.design import Design
from mplcopula.samples.ranks import Ranks, blocks_of, gather, scatter

# Only rows of negligible weight lie nearer to 0 or 1.
_NEAREST = 1e-20
# Below this hazard log1p is the more precise; above it, the ratio of the weights is.
_SMALL_HAZARD = 0.5


class KaplanMeier:
    """One column of a batch. Arrays have shape (R, n), and private ones are in sorted order.

    A left-censored column is mirrored on the way in, and again on the way out.
    """

    def __init__(self, ranks: Ranks, column: int, design: Design) -> None:
        flags = None if design.censoring is None else design.censoring[column]
        self.censored = (
            np.zeros(ranks.low[column].shape, dtype=bool) if flags is None else flags != 0
        )
        self.mirrored = flags is not None and bool((flags < 0).any())
        self.absent = np.zeros_like(self.censored) if design.gaps is None else design.gaps[column]
        self.hidden = self.censored | self.absent
        if design.strata is not None or self.hidden.any():
            keys = 2 * (ranks.nobs - 1 - ranks.low[column] if self.mirrored else ranks.low[column])
            keys = np.where(self.absent, -1, keys + self.censored)
            if design.strata is not None:
                keys += (2 * ranks.nobs + 1) * design.strata
            ranks = Ranks.of(keys[None])
            column = 0
        self.low, self.high = ranks.low[column], ranks.high[column]
        self._order = ranks.order[column]
        self._tied = ranks.has_ties
        strata = None if design.strata is None else gather(design.strata, self._order)
        self._segments = segments = Segments(strata)
        weights = design.weights
        self._weights = np.ones(self.low.shape) if weights is None else gather(weights, self._order)
        self._event = ~gather(self.hidden, self._order)
        self._at_risk = segments.onward(self._weights)
        self._left = segments.following(self._at_risk)
        hazard = self._weights / self._at_risk
        with np.errstate(divide="ignore"):
            log_factors = np.where(
                hazard < _SMALL_HAZARD, np.log1p(-hazard), np.log(self._left / self._at_risk)
            )
        after = segments.up_to(np.where(self._event, log_factors, 0))
        # The log of the curve just before and just after each row's value.
        self.log_survival = np.array(
            [gather(segments.previous(after), self.low), gather(after, self.high)]
        )
        self.log_survival[1, self.hidden] = -np.inf
        self.stratum_sizes: Array | int = ranks.nobs
        if strata is not None:
            first, last = blocks_of(np.diff(strata, prepend=-1) != 0)
            self.stratum_sizes = gather(last - first + 1, self.low)
        if design.gaps is not None:
            missing = gather(self.absent, self._order).astype(float)
            # Count the missing values in each row's stratum.
            missing = gather(segments.up_to(missing) + segments.onward(missing) - missing, self.low)
            self.stratum_sizes = np.maximum(self.stratum_sizes - missing.round().astype(int), 1)

    @property
    def tied(self) -> Array:
        """Which rows are events that share their value with another in the stratum."""
        return np.asarray((self.low != self.high) & ~self.hidden)

    def ends(self) -> Array:
        """Return F(x-) and F(x), or a censored value's interval, each as F and 1 - F."""
        ends = np.stack([0.0 - np.expm1(self.log_survival), np.exp(self.log_survival)], axis=1)
        return ends[::-1, ::-1] if self.mirrored else ends

    def centres(self, ends: Array, scheme: str) -> Array:
        """Return each value's point, given `ends`. Tied rows share their block, and average."""
        sizes = self.high - self.low + 1
        share = (self.place_in_block() + 0.5) / sizes
        centres = broken_line((1 - share) * ends[0] + share * ends[1], self.stratum_sizes, scheme)
        if sizes.max() > 1:
            blocks = self.low + np.arange(0, sizes.size, sizes.shape[1])[:, None]
            sums = [np.bincount(blocks.ravel(), part.ravel())[blocks] for part in centres]
            centres = np.array(sums) / sizes
        return np.clip(np.where(self.hidden, ends.mean(axis=0), centres), _NEAREST, None)

    def place_in_block(self) -> Array:
        """Count the rows of each block of ties from 0, in any order."""
        return np.asarray(scatter(np.arange(self.low.shape[1]), self._order) - self.low)

    def pull_back(self, at_lower: Array, at_upper: Array) -> Array:
        """Turn a sum's derivatives in each row's ends into those in each row's log weight.

        The arrays have shape (R, n, k). An event's factor in the curve is the weight left after
        it over the weight at risk, and enters the ends of all later rows.
        """
        segments = self._segments
        order = self._order
        gradients = (at_upper, at_lower) if self.mirrored else (-at_lower, -at_upper)
        before, after = (
            segments.onward(gather(gradient * np.exp(logs)[..., None], order))
            for gradient, logs in zip(gradients, self.log_survival, strict=True)
        )
        before = segments.following(before)
        if self._tied:
            before = gather(before, gather(self.high, order))
            after = gather(after, gather(self.low, order))
        on_factor = (before + after) * (self._event * self._weights / self._at_risk)[..., None]
        per_weight_left = on_factor / np.where(self._left > 0, self._left, 1)[..., None]
        derivatives = segments.previous(segments.up_to(per_weight_left))
        derivatives = self._weights[..., None] * derivatives - on_factor
        return gather(derivatives, self.low + self.place_in_block())
