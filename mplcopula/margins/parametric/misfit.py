"""Whether a parametric margin plainly does not fit."""

import numpy as np

from mplcopula._support.types import Array

_LEVELS = np.linspace(0.02, 0.98, 49)[:, None]
_MOST_ROWS = 20_000
# A smaller gap in the cdf is not plain, however many rows show it.
_PLAIN_GAP = 0.05


def plain_gap(ends: Array, weights: Array | None, free: int) -> float:
    """Return Kolmogorov's distance if it is both large and beyond chance, at about 0.1%; else 0.

    Each value is spread evenly over its cell, `ends`, which makes a right margin uniform also
    for counts and censored values. Fitting `free` parameters shrinks the distances.
    """
    some = slice(None, None, -(-ends.shape[1] // _MOST_ROWS))
    (lower, upper), weights = (
        ends[:, some],
        np.ones(ends.shape[1])[some] if weights is None else weights[some],
    )
    shares = (
        np.clip((_LEVELS - lower) / np.maximum(upper - lower, 1e-300), 0, 1)
        @ weights
        / weights.sum()
    )
    gap = float(np.abs(shares - _LEVELS[:, 0]).max())
    rows = weights.sum() ** 2 / (weights @ weights)
    return gap if gap > max(_PLAIN_GAP, (1.95, 1.65, 1.3)[min(free, 2)] / np.sqrt(rows)) else 0.0
