"""A test of whether missingness in one column depends on the values of another."""

from collections.abc import Callable

import numpy as np
from scipy import special

from mplcopula._support.types import Array
from mplcopula.samples.sample import Sample

# The probability of a false alarm in a fit, over all pairs of columns (Bonferroni).
_LEVEL = 0.002
# A smaller shift of the mean rank is not worth a warning.
_MIN_SHIFT = 0.05


@np.errstate(all="ignore")
def dependent_gaps(
    sample: Sample, params: Array, row_variance: Callable[[Array], Array]
) -> list[tuple[int, int, float]]:
    """List (column, other column, shift), with the largest shifts first.

    The shift is the difference in the other column's mean rank between the rows where the column
    is missing and those where it is observed.
    """
    weights, _, _, gaps = sample.design
    if gaps is None:
        return []
    missing = gaps[:, 0]
    nobs = sample.ranks.nobs
    centres = sample.placed(params).ends().mean(axis=0)[:, 0]
    dim = len(centres)
    dependent = []
    for other, u in enumerate(centres):
        mass = ~missing[other] * (1.0 if weights is None else weights[0])
        shares = missing @ mass / mass.sum()
        deviations = mass * (u - u @ mass / mass.sum())
        rows = ((missing - shares[:, None]) * deviations).T
        totals = rows.sum(axis=0)
        z = totals / np.sqrt(nobs * row_variance(rows).diagonal())
        shifts = totals / (mass.sum() * shares * (1 - shares))
        significant = special.ndtr(-np.abs(z)) < _LEVEL / (2 * dim * (dim - 1))
        for column in np.flatnonzero(significant & (np.abs(shifts) > _MIN_SHIFT)):
            dependent.append((int(column), other, float(shifts[column])))
    return sorted(dependent, key=lambda entry: -abs(entry[2]))
