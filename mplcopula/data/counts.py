"""Weights that look like the counts of a table."""

from collections.abc import Sequence

import numpy as np

from mplcopula._support.types import Array
from mplcopula.exceptions import DataWarning, warn

# Pairs of equal rows that a sample of such columns would be expected to have.
_EXPECTED_REPEATS = 1.5


def warn_of_counts(weights: Array, columns: Sequence[Array]) -> None:
    """Warn if the weights are whole, and the rows all differ though their few values should not."""
    n = len(weights)
    if weights.max() <= 1 or (weights % 1).any():
        return
    found = [np.unique(own, return_inverse=True, return_counts=True)[1:] for own in columns]
    chance = np.prod([counts @ counts / n**2 * (len(counts) < n) for _, counts in found])
    if n * (n - 1) / 2 * chance < _EXPECTED_REPEATS:
        return
    if np.unique([codes for codes, _ in found], axis=1).shape[1] == n:
        warn(
            f"The weights are whole numbers on {n} distinct rows of few values, like the counts of "
            f"a table. As weights they make a sample of {n}, not of {weights.sum():,.0f}, and "
            "errors that are too large. If they are counts, pass them as freq_weights=.",
            DataWarning,
        )
