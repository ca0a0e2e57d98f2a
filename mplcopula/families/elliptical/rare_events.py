"""Gaussian and Student probabilities to a small relative error, however small they are.

Genz's separation of variables draws X = L Z one coordinate at a time, inside its limit. The
columns are ordered as in Genz and Bretz (2009), and each Z_j is drawn around a mean that makes the
weights nearly constant (Botev 2017). Student's X is a normal one over a radius R.
"""

from functools import lru_cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from mplcopula._support.types import Array

# Independent scrambles, whose spread estimates the error. Their size grows until that is met.
_SCRAMBLES, _LOG2_COUNTS = 8, (10, 12, 14, 16)
_RELATIVE_ERROR, _ABSOLUTE_ERROR = 3e-3, 2e-4
_GAUSSIAN_DF = 1e8
_WORK_VALUES = 2**18


def _hazard(t: Array) -> Array:
    """Return phi(t) / Phi(t)."""
    return np.asarray(np.sqrt(2 / np.pi) / special.erfcx(-np.minimum(t, 35) / np.sqrt(2)))


def _ordered_factor(limits: Array, matrix: Array, radius: Array) -> tuple[Array, Array]:
    """Factor the matrix for each row, always taking next the column that is least likely to pass.

    Returns the limits in that order and the factor, both scaled to give it a unit diagonal.
    """
    count, dim = limits.shape
    rows, left = np.arange(count), np.ones(limits.shape, dtype=bool)
    factor, order = np.zeros((count, dim, dim)), np.empty((count, dim), dtype=int)
    room, variance = limits * radius, np.ones(limits.shape)
    for j in range(dim):
        spread = np.sqrt(np.maximum(variance, 1e-18))
        pick = order[:, j] = np.where(left, room / spread, np.inf).argmin(axis=1)
        known = (factor @ factor[rows, pick, :, None])[..., 0]
        column = (matrix[pick] - known) / spread[rows, pick, None] * left
        column[rows, pick], left[rows, pick] = spread[rows, pick], False
        factor[..., j] = column
        room = room + column * _hazard((room / spread)[rows, pick, None])
        variance = variance - column * column
    factor = factor[rows[:, None], order]
    scale = factor.diagonal(0, 1, 2)
    return limits[rows[:, None], order] / scale, factor / scale[..., None]


def _saddle(limits: Array, coupling: Array, t: Array) -> Array:
    """Solve t = limits + coupling h(t) from a start; the solution minimises a convex bound."""

    def bound(t: Array) -> tuple[Array, Array]:
        h = _hazard(t)
        pull = (coupling @ h[..., None])[..., 0]
        return (special.log_ndtr(t) + h * (limits + 0.5 * pull - t)).sum(axis=1), limits + pull - t

    (value, residual), shrink = bound(t), np.ones((len(t), 1))
    for _ in range(100):
        h = _hazard(t)
        slope = np.clip(h * (t + h), 0, 1 - 1e-9)
        jacobian = np.eye(t.shape[1]) + coupling * slope[:, None]
        step = np.linalg.solve(jacobian, residual[..., None])[..., 0] * shrink
        if not (np.abs(step) > 1e-3 * (1 + np.abs(t))).any():
            break
        ahead, rest = bound(t + step)
        better = ahead <= value + 1e-12
        t = np.where(better[:, None], t + step, t)
        value, residual = np.where(better, ahead, value), np.where(better[:, None], rest, residual)
        shrink = np.where(better[:, None], 1.0, shrink / 3)
    return t


def _tilt(limits: Array, factor: Array, df: float, radius: Array) -> tuple[Array, Array]:
    """Return the means of Z, and the radius at which the integrand peaks. Any values are valid."""
    identity = np.eye(limits.shape[1])
    coupling = factor @ factor.swapaxes(1, 2) - identity
    t = _saddle(limits * radius, coupling, np.minimum(limits * radius, 0))
    for _ in range(8 if df < _GAUSSIAN_DF else 0):
        # The peak in log(radius) has df (radius^2 - 1) = pull.
        pull = radius * (limits * _hazard(t)).sum(axis=1, keepdims=True)
        radius = np.sqrt((df + np.maximum(pull, 0)) / (df + np.maximum(-pull, 0) / radius**2))
        t = _saddle(limits * radius, coupling, t)
    return -(_hazard(t)[:, None] @ (factor - identity))[:, 0], radius


def _scrambled(dim: int, log2_count: int, df: float, seed: int) -> tuple[Array, Array]:
    """Return log-uniform nodes for Z, and gamma ones of mean 1. Fixed seeds make this a rule."""
    nodes = qmc.Sobol(dim, seed=seed).random_base2(log2_count).T + 2.0**-31
    ratio = special.gammaincinv(df, nodes[0]) / df if df < _GAUSSIAN_DF else np.ones(nodes.shape[1])
    return np.log(nodes[1:]), ratio


_kept_nodes = lru_cache(maxsize=4 * _SCRAMBLES)(_scrambled)


def _mean_weight(
    limits: Array, factor: Array, means: Array, peak: Array, df: float, nodes: tuple[Array, Array]
) -> Array:
    log_uniform, ratio = nodes
    radius = peak * ratio
    log_weight = np.zeros_like(radius)
    if df < _GAUSSIAN_DF:
        # R is drawn from a gamma law, whose tail is heavier than the integrand's.
        constant = (
            np.log(2) - df / 2 * np.log(2 * df) + special.gammaln(df) - special.gammaln(df / 2)
        )
        log_weight += constant + df * (np.log(peak) + ratio - 0.5 * radius**2)
    normal = np.empty((*limits.shape, len(ratio)))
    for j in range(limits.shape[1]):
        mean = means[:, j, None]
        room = limits[:, j, None] * radius - (factor[:, j : j + 1, :j] @ normal[:, :j])[:, 0] - mean
        log_share = special.log_ndtr(room)
        log_weight += log_share
        if j < len(log_uniform):
            normal[:, j] = mean + special.ndtri_exp(log_share + log_uniform[j])
            log_weight += mean * (0.5 * mean - normal[:, j])
    return np.asarray(np.exp(log_weight).mean(axis=1))


def _block(limits: Array, matrix: Array, df: float) -> Array:
    count, dim = limits.shape
    radius = np.ones((count, 1))
    if df < _GAUSSIAN_DF:
        radius = np.sqrt(df) / np.hypot(np.sqrt(df), limits.min(axis=1, keepdims=True, initial=0))
    limits, factor = _ordered_factor(limits, matrix, radius)
    parts = (limits, factor, *_tilt(limits, factor, df, radius))
    result, live = np.empty((2, count)), np.arange(count)
    for log2_count in _LOG2_COUNTS:
        draw = _kept_nodes if log2_count == _LOG2_COUNTS[0] else _scrambled
        means, step = np.empty((_SCRAMBLES, len(live))), max(_WORK_VALUES // dim >> log2_count, 1)
        for seed, own in enumerate(means):
            nodes = draw(dim, log2_count, df, seed)
            for first in range(0, len(live), step):
                some, factors, tilts, peaks = (part[live[first : first + step]] for part in parts)
                own[first : first + step] = _mean_weight(some, factors, tilts, peaks, df, nodes)
        value = means.mean(axis=0)
        error = 3 * value * np.std(means / (value + 1e-320), axis=0, ddof=1) / np.sqrt(_SCRAMBLES)
        result[:, live] = value, error
        live = live[error > np.minimum(_RELATIVE_ERROR * value, _ABSOLUTE_ERROR)]
        if not live.size:
            break
    return result


def tilted_orthant(limits: Array, matrix: Array, df: float) -> tuple[Array, Array]:
    """Return P(X <= limits) for rows of limits, and three standard errors of each."""
    step = max(_WORK_VALUES // len(matrix) ** 2, 1)
    blocks = [_block(limits[i : i + step], matrix, df) for i in range(0, len(limits), step)]
    value, error = np.concatenate(blocks, axis=1)
    return value, error
