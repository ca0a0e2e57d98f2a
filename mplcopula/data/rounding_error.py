"""Ties that floating-point arithmetic has split, as ``diff()`` of decimal data does.

The size of that error depends on values that we never see, such as the levels before differencing.
So it is measured: its gaps are far smaller than all the others, and look like rounding error.
"""

import math
from collections.abc import Iterator

import numpy as np

from mplcopula._support.types import Array

# So many powers of two without a gap separate the error from the data's own steps.
_EMPTY_OCTAVES = 13
# A difference of floats is off by a few units in the last place of the larger one.
_FEW_BITS = 8
# Rescaling hides that, but leaves it this small, unless the levels were a million steps large.
_TINY = 1e-10
# No calculation gives more versions of one number. More are real values in a tight cluster.
_MOST_VERSIONS = 24
_TYPED_DIGITS = 10
# Below both shares, an estimate moves by about a hundredth of its standard error. We then keep the
# ranks that other programs give.
_SPURIOUS_VALUES, _SPLIT_PAIRS = 0.08, 0.002


def split_ties(ordered: Array) -> Iterator[tuple[tuple[int, ...], Array]]:
    """Yield the place of each sorted series with split ties, and the series with them joined."""
    gaps = ordered[..., 1:] - ordered[..., :-1]
    largest = np.fmax.reduce(gaps, axis=-1)
    smallest = np.minimum.reduce(gaps, axis=-1, where=gaps > 0, initial=np.inf)
    # Every fit pays for this much, so the smallest gap alone must rule out most series.
    for flat in np.flatnonzero(smallest < largest * 2.0**-_EMPTY_OCTAVES).tolist():
        gap = smallest.item(flat)
        if gap < _TINY * largest.item(flat) or _has_few_bits(gap):
            place = tuple(map(int, np.unravel_index(flat, smallest.shape)))
            if (joined := _joined(ordered[place], gaps[place])) is not None:
                yield place, joined


def _has_few_bits(gap: float) -> bool:
    return math.ldexp(math.frexp(gap)[0], _FEW_BITS).is_integer()


def _joined(ordered: Array, gaps: Array) -> Array | None:
    octaves = np.frexp(gaps[(gaps > 0) & (gaps < np.inf)])[1]
    used = np.flatnonzero(np.bincount(octaves - octaves.min())) + octaves.min()
    for place in np.flatnonzero(np.diff(used) > _EMPTY_OCTAVES)[::-1]:
        octave, next_octave = used[place : place + 2]
        # Gaps that spread over as many octaves themselves leave such a hole by chance.
        if next_octave - octave < np.median(octaves[octaves > octave]) - next_octave:
            continue
        limit = math.ldexp(1, int(octave))
        is_small = (gaps > 0) & (gaps < limit)
        clusters = np.r_[0, ~(gaps < limit)].cumsum()
        if np.bincount(clusters[1:][is_small]).max() >= _MOST_VERSIONS:
            continue
        if not _matters(gaps, clusters):
            return None
        has_repeats = bool((gaps == 0).any())
        pairs = zip(ordered[:-1][is_small].tolist(), ordered[1:][is_small].tolist(), strict=True)
        if np.mean([_is_rounding_error(low, high, has_repeats) for low, high in pairs]) >= 0.5:
            return _on_shortest_decimals(ordered, clusters, clusters[1:][is_small], limit)
    return None


def _matters(gaps: Array, clusters: Array) -> bool:
    """Tell whether more is at stake than a few ties broken at random, as in returns of prices."""
    joined = np.bincount(clusters)
    apart = np.bincount(np.r_[0, gaps != 0].cumsum())
    is_inflated = len(apart) - len(joined) >= _SPURIOUS_VALUES * len(apart)
    return bool(is_inflated or joined @ joined - apart @ apart >= _SPLIT_PAIRS * len(clusters) ** 2)


def _is_rounding_error(low: float, high: float, has_repeats: bool) -> bool:
    if all(
        value.is_integer() or value == float(f"{value:.{_TYPED_DIGITS}g}") for value in (low, high)
    ):
        return False
    # Random jitter is tiny too, but never gives the same value twice.
    return _has_few_bits(high - low) or (has_repeats and high - low < _TINY * abs(high))


def _on_shortest_decimals(ordered: Array, clusters: Array, split: Array, error: float) -> Array:
    """Give each split cluster one value, such as 0.1 for 0.09999999999999964."""
    joined, digits = ordered.copy(), -math.ceil(math.log10(30 * error))
    for cluster in np.unique(split):
        members = slice(*clusters.searchsorted([cluster, cluster + 1]))
        joined[members] = round(float(np.median(ordered[members])), digits) + 0.0
    return joined
