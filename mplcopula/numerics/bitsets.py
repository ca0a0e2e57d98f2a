"""Counting the points at or below each of many limits in all columns, 64 points at a time."""

import operator
from functools import cache, reduce

import numpy as np

from mplcopula._support.types import Array

# Words in one table of sets, so that it stays in the cache; but enough points to pay for a search.
_WORDS, _FEWEST_POINTS = 2**18, 1024
# The running union goes over runs of this many limits side by side.
_RUN = 32


@cache
def _bit_counts() -> Array:
    bits = np.unpackbits(np.arange(2**16, dtype=np.uint16).view(np.uint8))
    return np.asarray(bits.reshape(-1, 16).sum(axis=1, dtype=np.uint8))


def _sizes(sets: Array) -> Array:
    count = getattr(np, "bitwise_count", None)  # from NumPy 2
    parts = count(sets) if count else _bit_counts().take(sets.view(np.uint16))
    return np.asarray(parts.sum(axis=1, dtype=int))


def _sets_below(values: Array, ascending: Array, predictors: Array) -> Array:
    """Return the set of values at or below each limit, as the rows `slots` of a table of bits."""
    order, words = values.argsort(), -(-len(values) // 64)
    # A value enters at the lowest limit that it does not pass, and stays for all higher.
    steps = np.diff(values[order].searchsorted(ascending, side="right"), prepend=0)
    entering = order[: steps.sum()]
    sets = np.zeros((_RUN, -(-len(predictors) // _RUN), words), np.uint64)
    places = (predictors * words).repeat(steps) + (entering >> 6)
    np.add.at(sets.reshape(-1), places, np.uint64(1) << (entering & 63).astype(np.uint64))
    for place in range(1, _RUN):
        sets[place] |= sets[place - 1]
    sets[:, 1:] |= np.bitwise_or.accumulate(sets[-1, :-1])
    return sets.reshape(-1, words)


def count_at_or_below(points: Array, limits: Array) -> Array:
    """Count, for each limit of shape (columns, n), the points (columns, m) that pass it nowhere."""
    count, rankings = limits.shape[1], limits.argsort(axis=1)
    run, place = np.divmod(np.arange(count), _RUN)
    predictors, counts = place * (run[-1] + 1) + run, np.zeros(count, dtype=int)
    own_slots = np.empty_like(rankings)
    np.put_along_axis(own_slots, rankings, predictors[None], axis=1)
    ascending = np.take_along_axis(limits, rankings, 1)
    step = max(64 * _WORDS // count, _FEWEST_POINTS)
    for first in range(0, points.shape[1], step):
        columns = zip(points[:, first : first + step], ascending, own_slots, strict=True)
        sets = (
            _sets_below(values, own, predictors).take(rows, axis=0) for values, own, rows in columns
        )
        counts += _sizes(reduce(operator.iand, sets))
    return counts
