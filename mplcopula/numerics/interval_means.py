"""The logs of many positive functions' means over intervals of (0, 1), to about 11 digits."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from mplcopula._support.types import Array
from mplcopula.numerics.quadrature import Rule, tanh_sinh

# A place in (0, 1) is a pair (u, 1 - u) on the first axis, so that both ends keep their digits.
# ``function(which, places)`` returns the logs of functions `which` at a row of places each.
LogFunction = Callable[[Array, Array], Array]

_AGREED = 1e-9
_WORK_VALUES = 2**15


def length(lower: Array, upper: Array) -> Array:
    """Return the distance between places, from the nearer end of (0, 1)."""
    return np.asarray(np.where(lower[0] < 0.5, upper[0] - lower[0], lower[1] - upper[1]))


def _logit(places: Array) -> Array:
    return np.asarray(np.log(places[0] / places[1]))


@cache
def _gauss(count: int) -> Rule:
    nodes, weights = leggauss(count)
    return Rule((1 + nodes) / 2, (1 - nodes) / 2, weights / 2)


def _log_sum(logs: Array, weights: Array) -> Array:
    top = np.nan_to_num(logs.max(axis=1, keepdims=True))
    return np.asarray(top[:, 0] + np.log(np.exp(logs - top) @ weights))


def _by_rules(
    function: LogFunction, which: Array, lower: Array, upper: Array, *rules: Rule
) -> Array:
    nodes, complement = (np.concatenate(part) for part in list(zip(*rules, strict=True))[:2])
    result, step = np.empty((len(rules), len(which))), _WORK_VALUES // len(nodes)
    for first in range(0, len(which), step):
        some = slice(first, first + step)
        start, stop = lower[:, some, None], upper[:, some, None]
        width = length(start, stop)
        logs = function(
            which[some], np.array([start[0] + width * nodes, stop[1] + width * complement])
        )
        for own, rule in zip(result, rules, strict=True):
            own[some] = _log_sum(logs[:, : len(rule.nodes)], rule.weights)
            logs = logs[:, len(rule.nodes) :]
    return result


def rough_log_mean(function: LogFunction, lower: Array, upper: Array, cuts: Array) -> Array:
    """Average by a short Gauss rule alone."""
    return np.asarray(_by_rules(function, np.arange(lower.shape[1]), lower, upper, _gauss(2))[0])


def log_mean(function: LogFunction, lower: Array, upper: Array, cuts: Array) -> Array:
    """Average m functions; `lower` and `upper` have shape (2, m).

    A Gauss rule serves where a shorter one agrees with it. The other intervals are cut at the
    places `cuts`, of shape (2, m, c), which must include wherever a function has a ridge or a
    step. The tanh-sinh rule then resolves whatever happens at the ends of the pieces.
    """
    result, rest, logits = np.empty(lower.shape[1]), np.arange(lower.shape[1]), _logit(cuts)
    inside = (logits > _logit(lower)[:, None]) & (logits < _logit(upper)[:, None])
    for counts in ((3, 5), (12, 18)):
        short, long = _by_rules(
            function, rest, lower[:, rest], upper[:, rest], *map(_gauss, counts)
        )
        # Between the nodes, a ridge could hide from both rules.
        hidden = inside[rest].any(axis=1) & (long < -9)
        result[rest], rest = long, rest[~(np.abs(short - long) < _AGREED) | hidden]
        if not rest.size:
            return result
    lower, upper = lower[:, rest, None], upper[:, rest, None]
    order = np.where(inside, logits, np.inf)[rest].argsort(axis=1)
    cuts = np.take_along_axis(np.where(inside[rest], cuts[:, rest], upper), order[None], axis=2)
    starts, stops = np.concatenate([lower, cuts], axis=2), np.concatenate([cuts, upper], axis=2)
    shares = length(starts, stops) / length(lower, upper)
    owner, piece = np.nonzero(shares > 0)
    (means,) = _by_rules(
        function, rest[owner], starts[:, owner, piece], stops[:, owner, piece], tanh_sinh(16)
    )
    logs = np.full(shares.shape, -np.inf)
    logs[owner, piece] = np.log(shares[owner, piece]) + means
    result[rest] = _log_sum(logs, np.ones(shares.shape[1]))
    return result
