"""The distinct rows of a table, so that a costly function is evaluated once for each."""

import numpy as np

from mplcopula._support.types import Array


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Return the distinct rows and the inverse index, several times as fast as ``np.unique``."""
    # Equal rows have equal hashes. A hash collision could only leave a row listed twice.
    hashes = (np.sqrt(np.arange(rows.shape[1]) + np.pi) * rows).sum(axis=1)
    order = hashes.argsort()
    ordered = rows[order]
    is_first = np.ones(len(rows), dtype=bool)
    is_first[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    inverse = np.empty(len(rows), dtype=int)
    inverse[order] = is_first.cumsum() - 1
    return ordered[is_first], inverse
