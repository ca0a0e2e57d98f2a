"""Censoring limits, drawn by the conditional bootstrap of Davison and Hinkley (1997)."""

import numpy as np

from mplcopula._support.types import Array
from mplcopula.numerics.segments import Segments
from mplcopula.samples.design import Design

# Stands for the infinite hazard of a stratum's last row.
_MAX_HAZARD = 50.0


def limiting_rows(
    values: Array, design: Design, column: int, count: int, rng: np.random.Generator
) -> Array:
    """Return, as (count, n), the censored row whose value is each row's limit; -1 for no limit.

    A censored value is its own limit. Any other draws one from the Kaplan-Meier estimate of the
    censoring distribution in its stratum, conditional on lying beyond the observed value.
    """
    assert design.censoring is not None
    flags = design.censoring[column, 0]
    n = len(values)
    strata = np.zeros(n, dtype=int) if design.strata is None else design.strata[0]
    values = values * np.sign(flags.sum())
    if design.gaps is not None:  # missing values are never at risk
        values = np.where(design.gaps[column, 0], -np.inf, values)
    order = np.lexsort((flags != 0, values, strata))
    censored = flags[order] != 0
    strata = strata[order]
    weights = np.ones((1, n)) if design.weights is None else design.weights[:, order]
    shares = np.minimum(weights / Segments(strata[None]).onward(weights), 1)[0]
    with np.errstate(divide="ignore"):
        hazard = np.minimum(-np.log1p(-shares * censored), _MAX_HAZARD).cumsum()
    places = hazard.searchsorted(hazard + rng.standard_exponential((count, n)), "right")
    places = np.where(censored, np.arange(n), places)
    in_same_stratum = np.r_[strata, -1][places] == strata
    limits = np.where(in_same_stratum, np.r_[order, -1][places], -1)
    return np.where(np.isinf(values), -1, limits[:, np.argsort(order)])
