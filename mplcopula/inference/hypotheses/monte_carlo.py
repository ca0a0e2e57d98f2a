"""The result of a test by simulation."""

from dataclasses import dataclass, field

import numpy as np

from mplcopula._support.types import Array

__all__ = ["MonteCarloTest"]


@dataclass(frozen=True)
class MonteCarloTest:
    """A test whose null distribution was simulated.

    Attributes
    ----------
    statistic : float
        The observed value; large values speak against the null hypothesis.
    pvalue : float
        (1 + replicates at least as large) / (1 + replicates), so never zero.
    method : str
        The name of the test.
    replicates : ndarray
        The simulated statistics.
    """

    statistic: float
    pvalue: float
    method: str
    replicates: Array = field(repr=False, compare=False)


def upper_tail(observed: float, replicates: Array) -> float:
    """Return the Monte Carlo p-value. Ties and failed replicates count against rejection."""
    if np.isnan(observed) or not len(replicates):
        return np.nan
    smaller = np.count_nonzero(replicates < observed - 1e-9 * max(abs(observed), 1e-3))
    return (len(replicates) - int(smaller) + 1) / (len(replicates) + 1)
