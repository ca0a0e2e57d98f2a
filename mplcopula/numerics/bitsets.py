"""Counting the points at or below each of many limits in all columns, 64 points at a time."""

import operator
from functools import cache, reduce

import numpy as np

from mplcopula._support.types import Array

# The 64-bit words in one table of sets, so that it stays in the processor's cache.
_TABLE_WORDS = 2**18
# A chunk has at least this many points, to pay for its binary search.
_MIN_POINTS = 1024
# The running union goes over runs of this many limits side by side.
_RUN = 32


@cache
def _bit_counts() -> Array:
    bits = np.unpackbits(np.arange(2**16, dtype=np.uint16).view(np.uint8))
    return np.asarray(bits.reshape(-1, 16).sum(axis=1, dtype=np.uint8))


def _sizes(sets: Array) -> Array:
    count = getattr(np, "bitwise_count", None)  # from NumPy 2
    bit_counts = count(sets) if count else _bit_counts().take(sets.view(np.uint16))
    return np.asarray(bit_counts.sum(axis=1, dtype=int))


def _sets_below(values: Array, ascending: Array, slots: Array) -> Array:
    """Return the set of values at or below each limit, as the rows `slots` of a table of bits."""
    order = values.argsort()
    words = (len(values) + 63) // 64
    # A value enters at the lowest limit that it does not exceed, and stays for all higher ones.
    steps = np.diff(values[order].searchsorted(ascending, side="right"), prepend=0)
    entering = order[: steps.sum()]
    runs = (len(slots) + _RUN - 1) // _RUN
    sets = np.zeros((_RUN, runs, words), np.uint64)
    word_indices = (slots * words).repeat(steps) + (entering >> 6)
    np.add.at(sets.reshape(-1), word_indices, np.uint64(1) << (entering & 63).astype(np.uint64))
    for position in range(1, _RUN):
        sets[position] |= sets[position - 1]
    sets[:, 1:] |= np.bitwise_or.accumulate(sets[-1, :-1])
    return sets.reshape(-1, words)


def count_at_or_below(points: Array, limits: Array) -> Array:
    """Count, for each of the limits (columns, n), the points (columns, m) at or below it."""
    count = limits.shape[1]
    order = limits.argsort(axis=1)
    run, position = np.divmod(np.arange(count), _RUN)
    # The row of the table of sets for each limit: in ascending order, then in the original order.
    slots = position * (run[-1] + 1) + run
    limit_slots = np.empty_like(order)
    np.put_along_axis(limit_slots, order, slots[None], axis=1)
    ascending = np.take_along_axis(limits, order, 1)
    counts = np.zeros(count, dtype=int)
    step = max(64 * _TABLE_WORDS // count, _MIN_POINTS)
    for first in range(0, points.shape[1], step):
        columns = zip(points[:, first : first + step], ascending, limit_slots, strict=True)
        sets = (
            _sets_below(values, sorted_limits, slots).take(rows, axis=0)
            for values, sorted_limits, rows in columns
        )
        counts += _sizes(reduce(operator.iand, sets))
    return counts
