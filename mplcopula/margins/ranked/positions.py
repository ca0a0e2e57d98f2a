"""Pseudo-observations: where in (0, 1) each scheme puts the r-th smallest of n values."""

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import special

from mplcopula._support.types import Array
from mplcopula.core.points import Points
from mplcopula.samples.ranks import Ranks

RANK_SCHEMES = ("mean", "median", "median_approx", "mode", "midpoint")
ALIASES = {"canonical": "mean"}

# Each scheme is (r - a) / (n + 1 - 2a), up to a correction.
_OFFSETS = {"mean": 0.0, "median": 1 / 3, "median_approx": 1 / 3, "mode": 1.0, "midpoint": 0.5}
# So many medians at each end are exact. The others take a correction that is interpolated.
_EXACT_MEDIANS = 64
_CHEBYSHEV_DEGREE = 24


def positions(n: int, scheme: str) -> Array:
    """Return the positions of ranks 1 to n. All schemes are symmetric about 1/2."""
    if n == 1:
        return np.array([0.5])
    offset = _OFFSETS[scheme]
    table = (np.arange(1.0, n + 1) - offset) / (n + 1 - 2 * offset)
    if scheme == "mode":
        table[0], table[-1] = 1 / (n + 1), n / (n + 1)
    elif scheme == "median":
        half = n // 2
        table[:half] = _lower_medians(n, table[:half])
        table[-half:] = 1 - table[:half][::-1]
    return table


def _lower_medians(n: int, approximate: Array) -> Array:
    def exact(r: Array) -> Array:
        return np.asarray(special.betaincinv(r, n + 1 - r, 0.5))

    def correction(log_r: Array) -> Array:
        r = np.exp(log_r)
        return np.asarray(exact(r) * (n + 1 / 3) / (r - 1 / 3) - 1)

    ranks = np.arange(1.0, len(approximate) + 1)
    if len(ranks) <= 2 * _EXACT_MEDIANS:
        return exact(ranks)
    # Further in, the correction is tiny and smooth in log(r), so it is interpolated.
    logs = np.log(ranks[_EXACT_MEDIANS:])
    smooth = Chebyshev.interpolate(correction, _CHEBYSHEV_DEGREE, domain=[logs[0], logs[-1]])
    inner = approximate[_EXACT_MEDIANS:] * (1 + smooth(logs))
    return np.concatenate([exact(ranks[:_EXACT_MEDIANS]), inner])


def pseudo_points(ranks: Ranks, scheme: str) -> Points:
    """Place ranked data. Tied values get the average of the positions that they occupy."""
    n = ranks.nobs
    table = positions(n, scheme)
    if not ranks.has_ties:
        return Points(table, table[::-1], ranks.low)
    tied = ranks.low != ranks.high
    blocks, codes = np.unique(ranks.low[tied] * n + ranks.high[tied], return_inverse=True)
    low, high = np.divmod(blocks, n)
    # Average a block or its mirror image, whichever lies lower and so keeps more digits.
    upper = low + high > n - 1
    start = np.where(upper, n - 1 - high, low)
    size = high - low + 1
    sums = np.concatenate([[0.0], table.cumsum()])
    tail = (sums[start + size] - sums[start]) / size
    index = ranks.low.copy()
    index[tied] = n + codes
    return Points(
        np.concatenate([table, np.where(upper, 1 - tail, tail)]),
        np.concatenate([table[::-1], np.where(upper, tail, 1 - tail)]),
        index,
    )


def broken_line(place: Array, sizes: Array | int, scheme: str) -> Array:
    """Move places (F, 1 - F) along the line through (0, 0), each ((r - 1/2)/n, position r), (1, 1).

    `sizes` is n, for all places or for each.
    """
    distinct, which = np.unique(sizes, return_inverse=True)
    table = np.concatenate([np.r_[0, positions(n, scheme), 1] for n in distinct.tolist()])
    starts = (np.cumsum(distinct + 2) - (distinct + 2))[which].reshape(np.shape(sizes))
    # The line is symmetric, so we work from the nearer end.
    steps = place.min(axis=0) * sizes
    rank = np.floor(steps + 0.5)
    index = starts + rank.astype(int)
    share = np.where(rank > 0, steps + 0.5 - rank, 2 * steps)
    tail = table[index] + share * (table[index + 1] - table[index])
    return np.where(place[0] <= place[1], [tail, 1 - tail], [1 - tail, tail])
