"""The law of some columns when others are known, or lie in an interval.

A place is a pair (u, 1 - u) on the first axis.
"""

from collections.abc import Mapping

import numpy as np
from scipy import special

from mplcopula._support.types import Array
from mplcopula.cells.mean_density import over_rectangle, over_strip
from mplcopula.core.kernel import Kernel
from mplcopula.core.points import Points, strictly_inside
from mplcopula.numerics.roots import invert_cdfs

EVENTS = ("equal", "below", "above")
_BOTTOM = np.array([[0.0], [1.0]])


def event_ends(place: Array, event: str) -> tuple[Array, Array]:
    """Return the interval in which the event puts a column."""
    bottom = np.broadcast_to(_BOTTOM, place.shape)
    return bottom if event == "below" else place, 1 - bottom if event == "above" else place


def cdf(
    kernel: Kernel, params: Array, given: int, place: Array, lower: Array, upper: Array
) -> Array:
    """Return the cdf of a pair's other column when column `given` lies between two places."""
    result = np.where(place[1] > 0, 0.0, 1.0)
    inside = (place > 0).all(axis=0)
    if not inside.any():
        return result
    lower, upper, place = lower[:, inside], upper[:, inside], place[:, inside]
    bottom, each = event_ends(place, "below")[0], np.tile(params, (place.shape[1], 1))
    if np.array_equal(lower, upper):
        log_mean = over_strip(kernel, each, given, lower, bottom, place)
    else:
        turn = slice(None, None, 1 - 2 * given)
        corners = np.array([lower, bottom][turn]), np.array([upper, place][turn])
        log_mean = over_rectangle(kernel, each, *corners)
    result[inside] = np.minimum(place[0] * np.exp(log_mean), 1)
    return result


def quantile(
    kernel: Kernel, params: Array, given: int, q: Array, lower: Array, upper: Array
) -> Array:
    """Return quantiles of a pair's other column when column `given` lies between two places."""
    if np.array_equal(lower, upper):
        turn = slice(None, None, 1 - 2 * given)
        points = Points(*np.stack([lower, np.array([q, 1 - q])][turn], axis=1)[:, :, None])
        return np.asarray(kernel.conditional_quantile(points, params[None], given)[0])

    def distribution(rows: Array, v: Array, vbar: Array) -> tuple[Array, Array]:
        place, ends = np.array([v, vbar]), (lower[:, rows], upper[:, rows])
        log_density = over_strip(kernel, np.tile(params, (len(rows), 1)), 1 - given, place, *ends)
        return cdf(kernel, params, given, place, *ends), np.exp(log_density)

    return invert_cdfs(distribution, special.logit(q), special.logit(q))


def sample(
    kernel: Kernel, params: Array, known: Mapping[int, Array], rng: np.random.Generator
) -> Array:
    """Draw the other columns, given places of shape (2, size); return all, as (columns, size)."""
    size = len(next(iter(known.values()))[0])
    rest = [j for j in range(kernel.dim) if j not in known]
    draws, places = np.empty((kernel.dim, size)), np.stack(list(known.values()), axis=1)
    draws[list(known)] = places[0]
    if not rest or not size:
        return draws
    if kernel.dim == 2:
        q, place = strictly_inside(rng.random(size)), places[:, 0]
        draws[rest[0]] = quantile(kernel, params, 1 - rest[0], q, place, place)
    else:
        draws[rest] = kernel.sample_given(params, list(known), places, rng)
    return strictly_inside(draws)
