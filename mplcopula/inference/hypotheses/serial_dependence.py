"""Whether successive rows of a stratum are dependent, by a permutation test on their ranks."""

import numpy as np
from scipy import special

from mplcopula._support.types import Array
from mplcopula.samples.sample import Sample

# The probability of a false alarm in a fit, and the least autocorrelation that is worth one.
_LEVEL, _LEAST_CORRELATION = 0.002, 0.05


def lag_one_test(values: Array, strata: Array) -> tuple[float, float]:
    """Return the lag-one correlation beyond its mean under random order, and its z statistic.

    The rows of a stratum follow each other. The moments over all orders are exact.
    """
    sizes = np.bincount(strata)
    centred = values - (np.bincount(strata, values) / np.maximum(sizes, 1))[strata]
    total = (centred[1:] * centred[:-1]) @ (strata[1:] == strata[:-1])
    squares = np.bincount(strata, centred**2)[sizes > 1]
    fourth_powers = np.bincount(strata, centred**4)[sizes > 1]
    sizes = sizes[sizes > 1]
    means = -squares / sizes
    second_moments = (squares**2 - fourth_powers) / sizes
    second_moments += (squares**2 - 2 * fourth_powers) / (sizes * (sizes - 1))
    variance = (second_moments - means**2).sum()
    if variance < 1e-12:  # as in strata of two rows, whose order cannot show
        return 0.0, 0.0
    excess = total - means.sum()
    return float(excess / (squares + means).sum()), float(excess / np.sqrt(variance))


def serially_dependent(sample: Sample, time: Array | None) -> list[tuple[int, float]]:
    """List (column, excess lag-one correlation) for one stratified sample, the largest first."""
    _, strata, _, gaps = sample.design
    assert strata is not None
    order = strata[0].argsort(kind="stable") if time is None else np.lexsort((time, strata[0]))
    found = []
    for column, positions in enumerate(sample.points.u[:, 0]):
        rows = order if gaps is None else order[~gaps[column, 0, order]]
        codes = strata[0, rows]
        steps = np.diff(sample.ranks.low[column, 0, rows])[codes[1:] == codes[:-1]]
        if time is None and steps.any() and ((steps >= 0).all() or (steps <= 0).all()):
            return []  # the rows are sorted by this column, and so not by time
        correlation, z = lag_one_test(positions[rows], codes)
        is_significant = 2 * special.ndtr(-abs(z)) < _LEVEL / len(sample.ranks.order)
        if is_significant and abs(correlation) > _LEAST_CORRELATION:
            found.append((column, correlation))
    return sorted(found, key=lambda item: -abs(item[1]))
