"""How many rows lie at or below each row in all columns: n times the empirical copula.

For a pair, sorting by one column leaves a permutation of the other. Splitting it bit by bit,
as a radix sort would, meets each smaller earlier entry exactly once: O(n log n) in all.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mplcopula._support.types import Array
from mplcopula.numerics.bitsets import count_at_or_below
from mplcopula.samples.ranks import Ranks, blocks_of, gather, scatter

# Once groups are down to 2**_CACHED_BITS entries, each is finished separately, inside the cache.
_CACHED_BITS = 14
# Comparisons of rows in one block, which bounds the memory of an indicator matrix.
_COMPARISONS = 2**21
# From this many rows, bitsets replace the indicator matrices.
_ROWS_FOR_BITS = 1000


class _Sequence(NamedTuple):
    """A pair with its ties broken so that every tied pair of rows is concordant."""

    order: Array  # the rows, sorted by the first column and then the second
    permutation: Array  # their ranks in the second column
    first: Array  # for each place in `order`, the first and last place of an identical row
    last: Array


def _sequence(ranks: Ranks, a: int, b: int) -> _Sequence:
    n = ranks.nobs
    if not ranks.has_ties:
        order = ranks.order[a]
        places = np.broadcast_to(np.arange(n), order.shape)
        return _Sequence(order, gather(ranks.low[b], order), places, places)
    key = ranks.low[a] * n + ranks.low[b]
    order = key.argsort(axis=-1)
    first, last = blocks_of(np.diff(gather(key, order), prepend=-1) != 0)
    second_order = (gather(ranks.low[b], order) * n + np.arange(n)).argsort(axis=-1)
    return _Sequence(order, scatter(np.arange(n), second_order), first, last)


def _split(entries: Array, level: int) -> tuple[Array, Array, Array]:
    """Split groups of 2^(level + 1) consecutive values, stably, on bit `level`.

    Returns the bits, the number of zeros before each entry in its group, and its new place.
    """
    places = np.arange(entries.shape[-1])
    half_start = (places >> (level + 1)) << level  # each full group before holds half ones
    bits = (entries >> level) & 1
    # In place, because at large n these arrays set the peak of memory.
    ones = bits.cumsum(axis=-1)
    ones -= bits
    ones -= half_start
    places = places - ones
    half_start *= 2
    zeros = places - half_start
    ones += 1 << level
    ones -= zeros
    ones *= bits
    places += ones
    return bits, zeros, places


def _count_levels(entries: Array, levels: range) -> Array:
    """Run the splits. An entry's count is stored in its upper 32 bits."""
    for level in reversed(levels):
        bits, zeros, places = _split(entries, level)
        zeros *= bits
        zeros <<= 32
        zeros += entries
        entries = scatter(zeros, places)
        del bits, zeros, places
    return entries


def _smaller_before(permutation: Array) -> Array:
    """Count, for each entry of each row, the smaller entries to its left."""
    count, n = permutation.shape
    bits = (n - 1).bit_length()
    size = 1 << _CACHED_BITS
    entries = _count_levels(permutation.astype(np.int64), range(_CACHED_BITS, bits))
    step = max(size // n, 1)
    for first in range(0, count, step):
        for start in range(0, n, size):
            block = np.s_[first : first + step, start : start + size]
            entries[block] = _count_levels(entries[block], range(min(bits, _CACHED_BITS)))
    return gather(entries >> 32, permutation)


def concordance(ranks: Ranks, a: int, b: int) -> Array:
    """Return, for each row, the number of concordant rows less the discordant ones."""
    n = ranks.nobs
    sequence = _sequence(ranks, a, b)
    excess = 4 * _smaller_before(sequence.permutation) - 2 * sequence.permutation
    excess += n - 1 - 2 * np.arange(n)
    if not ranks.has_ties:
        return scatter(excess, sequence.order)
    excess = scatter(excess + sequence.last - sequence.first, sequence.order)
    return np.asarray(excess - ranks.block_sizes(a) - ranks.block_sizes(b) + 2)


def _indicator_blocks(ranks: Array) -> Iterator[tuple[slice, Array]]:
    """For ranks of shape (columns, n), yield blocks of rows and the rows at or below each."""
    n = ranks.shape[1]
    ranks = ranks.astype(np.min_scalar_type(n))
    step = max(_COMPARISONS // n, 1)
    for first in range(0, n, step):
        rows = slice(first, first + step)
        below = ranks[0] <= ranks[0, rows, None]
        for column in ranks[1:]:
            below &= column <= column[rows, None]
        yield rows, below


def count_below(ranks: Ranks) -> Array:
    """Return the number of rows at or below each row, of shape (R, n)."""
    if len(ranks.order) == 2:
        sequence = _sequence(ranks, 0, 1)
        counts = gather(_smaller_before(sequence.permutation) + 1, sequence.last)
        return scatter(counts, sequence.order)
    counts = np.empty(ranks.order.shape[1:], dtype=int)
    for sample_counts, low in zip(counts, ranks.low.swapaxes(0, 1), strict=True):
        if ranks.nobs >= _ROWS_FOR_BITS:
            sample_counts[:] = count_at_or_below(low, low)
            continue
        for rows, below in _indicator_blocks(low):
            sample_counts[rows] = np.count_nonzero(below, axis=1)
    return counts


def sum_below(ranks: Ranks, weights: Array) -> Array:
    """Sum `weights` of shape (n, m) over the rows at or below each row of one sample."""
    result = np.empty_like(weights)
    if len(ranks.order) > 2:
        for rows, below in _indicator_blocks(ranks.low[:, 0]):
            result[rows] = below @ weights
        return result
    order, permutation, _, last = (part[0] for part in _sequence(ranks, 0, 1))
    entries = permutation
    places = np.arange(len(order))
    weights = weights[order]
    sums = weights.copy()
    running = np.zeros((len(order) + 1, weights.shape[1]))
    for level in reversed(range((len(order) - 1).bit_length())):
        bits, _, destination = _split(entries, level)
        np.cumsum(weights * (1 - bits)[:, None], axis=0, out=running[1:])
        start = (places >> (level + 1)) << (level + 1)
        sums += (running[1:] - running[start]) * bits[:, None]
        source = scatter(places, destination)
        entries = entries[source]
        weights = weights[source]
        sums = sums[source]
    result[order] = sums[permutation[last]]
    return result
