"""Whether a column's gaps depend on the values of another."""

from collections.abc import Callable

import numpy as np
from scipy import special

from mplcopula._support.types import Array
from mplcopula.samples.sample import Sample

# The chance of a false alarm in a fit, and the least shift of the mean rank that is worth one.
_LEVEL, _LEAST_SHIFT = 0.002, 0.05


@np.errstate(all="ignore")
def dependent_gaps(
    sample: Sample, params: Array, row_variance: Callable[[Array], Array]
) -> list[tuple[int, int, float]]:
    """List (column, other column, shift) where the other's ranks differ in the column's gaps."""
    weights, _, _, gaps = sample.design
    if gaps is None:
        return []
    absent, nobs = gaps[:, 0], sample.ranks.nobs
    centres = sample.placed(params).ends().mean(axis=0)[:, 0]
    found = []
    for other, own in enumerate(centres):
        mass = ~absent[other] * (1.0 if weights is None else weights[0])
        shares = absent @ mass / mass.sum()
        rows = ((absent - shares[:, None]) * (mass * (own - own @ mass / mass.sum()))).T
        totals = rows.sum(axis=0)
        z = totals / np.sqrt(nobs * row_variance(rows).diagonal())
        shifts = totals / (mass.sum() * shares * (1 - shares))
        alarm = special.ndtr(-np.abs(z)) < _LEVEL / (2 * len(centres) * (len(centres) - 1))
        for gappy in np.flatnonzero(alarm & (np.abs(shifts) > _LEAST_SHIFT)):
            found.append((int(gappy), other, float(shifts[gappy])))
    return sorted(found, key=lambda own: -abs(own[2]))
