"""Model-averaged tail area intervals (Turek and Fletcher 2012).

With weights w, the limits are the t at which sum w F(t) is alpha / 2 and 1 - alpha / 2. A
candidate's F is its confidence distribution of the measure, which for a Wald interval is
Phi((t - estimate) / standard error). Here F passes through the limits of the candidate's own
intervals, so a candidate with all the weight keeps its own interval.

An average pulls towards the middle, and so misses a truth at the edge of the candidates, as Joe's
tail is. The interval is therefore widened to those of the winner and of the best by AIC.
"""

import numpy as np
from scipy import special

from mplcopula._support.types import Array
from mplcopula.choice import among_the_best

# The shares of the critical value at which each candidate's limits are computed.
LEVELS = np.array([0.5, 1.0])
# Bisection ends next to a point mass, such as a tail coefficient of 0. Rounding puts it there.
_DECIMALS = 12


def averaged(tables: Array, weights: Array, alpha: float) -> Array:
    """Combine the candidates' measures.

    Parameters
    ----------
    tables : ndarray of shape (candidates, ..., 6)
        Those of `measure_table` at the `LEVELS`, with the winner's first. A rival without a
        standard error or limits counts as a point mass.
    weights : ndarray of shape (candidates,)
        Flattened Akaike weights, which sum to 1.

    Returns
    -------
    ndarray of shape (..., 4)
        The winner's estimate g; the standard error, sqrt(sum w (s^2 + (estimate - g)^2)) for the
        candidates' own s, at most what their intervals imply; and the limits.
    """
    winner = tables[0]
    estimates = np.where(np.isnan(tables[..., 0]), winner[..., 0], tables[..., 0])
    # Each candidate's quantiles in increasing order, on a new first axis.
    quantiles = np.moveaxis(tables[..., [3, 2, 0, 4, 5]], -1, 0)
    quantiles = np.where(np.isnan(quantiles).any(axis=0), estimates, quantiles)
    # Where a likelihood is flat, the delta method's error can exceed the measure's whole range.
    reach = np.abs(quantiles - estimates).max(axis=0) / -special.ndtri(alpha / 2)
    errors = np.minimum(np.nan_to_num(tables[..., 1]), reach)
    std_error = np.sqrt(np.tensordot(weights, errors**2 + (estimates - winner[..., 0]) ** 2, 1))
    enclosed = quantiles[:, among_the_best(weights, gap=2)]
    lower = np.minimum(_lower_limit(quantiles, weights, alpha), enclosed[0].min(axis=0))
    upper = np.maximum(
        0.0 - _lower_limit(-quantiles[::-1], weights, alpha), enclosed[-1].max(axis=0)
    )
    table = np.stack([winner[..., 0], std_error, lower, upper], axis=-1)
    # A tail that the winner lacks, as Student does at df = inf, is a point mass like any other.
    is_unknown = np.isnan(winner[..., [0, 1, 3, 5]]) & (winner[..., :1].round(_DECIMALS) != 0)
    return np.where(is_unknown, np.nan, table)


def _lower_limit(quantiles: Array, weights: Array, alpha: float) -> Array:
    """Return the least t with sum w F(t) >= alpha / 2, which lies among the candidates' own."""
    deviates = -special.ndtri(alpha / 2) * np.r_[-LEVELS[::-1], 0, LEVELS]
    low = quantiles[0].min(axis=0)
    high = quantiles[0].max(axis=0)
    for _ in range(50):
        middle = (low + high) / 2
        tail_areas = special.ndtr(_deviates_at(middle, quantiles, deviates))
        is_reached = np.tensordot(weights, tail_areas, 1) >= alpha / 2
        low = np.where(is_reached, low, middle)
        high = np.where(is_reached, middle, high)
    return np.asarray(high.round(_DECIMALS) + 0.0)


@np.errstate(all="ignore")
def _deviates_at(t: Array, quantiles: Array, deviates: Array) -> Array:
    """Interpolate each candidate's normal deviate between its quantiles, and extend it linearly."""
    segment = (quantiles[1:-1] <= t).sum(axis=0)
    start, end = np.take_along_axis(quantiles, np.array([segment, segment + 1]), axis=0)
    beyond_a_point = np.where(t < start, -np.inf, np.inf)
    share = np.where(end > start, (t - start) / (end - start), beyond_a_point)
    return np.asarray(deviates[segment] + share * np.diff(deviates)[segment])
