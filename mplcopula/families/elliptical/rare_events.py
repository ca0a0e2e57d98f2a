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

# The number of independent scrambles of the Sobol points, whose spread estimates the error.
_SCRAMBLES = 8
# The base-2 log of the number of points grows through these until both tolerances are met.
_LOG2_COUNTS = (10, 12, 14, 16)
_RELATIVE_ERROR = 3e-3
_ABSOLUTE_ERROR = 2e-4
# From this df the radius is taken as constant, which is the Gaussian case.
_GAUSSIAN_DF = 1e8
# Bounds the size of the work arrays.
_WORK_VALUES = 2**18
# Any tilt is valid, so a rough solution of its equations is enough.
_MAX_NEWTON_STEPS = 100
_STEP_TOLERANCE = 1e-3
_RADIUS_UPDATES = 8


def _hazard(t: Array) -> Array:
    """Return phi(t) / Phi(t)."""
    return np.asarray(np.sqrt(2 / np.pi) / special.erfcx(-np.minimum(t, 35) / np.sqrt(2)))


def _ordered_factor(limits: Array, matrix: Array, radius: Array) -> tuple[Array, Array]:
    """Factor the matrix for each row, pivoting on the column least likely to be below its limit.

    Returns the limits in that order and the factor, both scaled to give it a unit diagonal.
    """
    count, dim = limits.shape
    rows = np.arange(count)
    remaining = np.ones(limits.shape, dtype=bool)
    factor = np.zeros((count, dim, dim))
    order = np.empty((count, dim), dtype=int)
    slack = limits * radius
    variance = np.ones(limits.shape)
    for j in range(dim):
        spread = np.sqrt(np.maximum(variance, 1e-18))
        pick = np.where(remaining, slack / spread, np.inf).argmin(axis=1)
        order[:, j] = pick
        known = (factor @ factor[rows, pick, :, None])[..., 0]
        column = (matrix[pick] - known) / spread[rows, pick, None] * remaining
        column[rows, pick] = spread[rows, pick]
        remaining[rows, pick] = False
        factor[..., j] = column
        slack = slack + column * _hazard((slack / spread)[rows, pick, None])
        variance = variance - column * column
    factor = factor[rows[:, None], order]
    scale = factor.diagonal(axis1=1, axis2=2)
    return limits[rows[:, None], order] / scale, factor / scale[..., None]


def _saddle_point(limits: Array, coupling: Array, t: Array) -> Array:
    """Solve t = limits + coupling h(t) from a start; the solution minimises a convex bound."""

    def bound(t: Array) -> tuple[Array, Array]:
        h = _hazard(t)
        cross_term = (coupling @ h[..., None])[..., 0]
        value = (special.log_ndtr(t) + h * (limits + 0.5 * cross_term - t)).sum(axis=1)
        return value, limits + cross_term - t

    value, residual = bound(t)
    shrink = np.ones((len(t), 1))
    for _ in range(_MAX_NEWTON_STEPS):
        h = _hazard(t)
        slope = np.clip(h * (t + h), 0, 1 - 1e-9)
        jacobian = np.eye(t.shape[1]) + coupling * slope[:, None]
        step = np.linalg.solve(jacobian, residual[..., None])[..., 0] * shrink
        if not (np.abs(step) > _STEP_TOLERANCE * (1 + np.abs(t))).any():
            break
        new_value, new_residual = bound(t + step)
        better = new_value <= value + 1e-12
        t = np.where(better[:, None], t + step, t)
        value = np.where(better, new_value, value)
        residual = np.where(better[:, None], new_residual, residual)
        shrink = np.where(better[:, None], 1.0, shrink / 3)
    return t


def _tilt(limits: Array, factor: Array, df: float, radius: Array) -> tuple[Array, Array]:
    """Return the means of Z, and the radius that maximises the integrand. Any values are valid."""
    identity = np.eye(limits.shape[1])
    coupling = factor @ factor.swapaxes(1, 2) - identity
    t = _saddle_point(limits * radius, coupling, np.minimum(limits * radius, 0))
    if df < _GAUSSIAN_DF:
        for _ in range(_RADIUS_UPDATES):
            # At the mode in log(radius), df (radius^2 - 1) equals this gradient.
            gradient = radius * (limits * _hazard(t)).sum(axis=1, keepdims=True)
            numerator = df + np.maximum(gradient, 0)
            denominator = df + np.maximum(-gradient, 0) / radius**2
            radius = np.sqrt(numerator / denominator)
            t = _saddle_point(limits * radius, coupling, t)
    return -(_hazard(t)[:, None] @ (factor - identity))[:, 0], radius


def _scrambled(dim: int, log2_count: int, df: float, seed: int) -> tuple[Array, Array]:
    """Return log-uniform nodes for Z, and gamma nodes of mean 1, from a fixed seed."""
    nodes = qmc.Sobol(dim, seed=seed).random_base2(log2_count).T + 2.0**-31
    ratio = special.gammaincinv(df, nodes[0]) / df if df < _GAUSSIAN_DF else np.ones(nodes.shape[1])
    return np.log(nodes[1:]), ratio


_cached_nodes = lru_cache(maxsize=4 * _SCRAMBLES)(_scrambled)


def _mean_weight(
    limits: Array, factor: Array, means: Array, mode: Array, df: float, nodes: tuple[Array, Array]
) -> Array:
    log_uniform, ratio = nodes
    radius = mode * ratio
    log_weight = np.zeros_like(radius)
    if df < _GAUSSIAN_DF:
        # R is drawn from a gamma distribution, whose tail is heavier than the integrand's.
        constant = (
            np.log(2) - df / 2 * np.log(2 * df) + special.gammaln(df) - special.gammaln(df / 2)
        )
        log_weight += constant + df * (np.log(mode) + ratio - 0.5 * radius**2)
    normal = np.empty((*limits.shape, len(ratio)))
    for j in range(limits.shape[1]):
        mean = means[:, j, None]
        slack = (
            limits[:, j, None] * radius - (factor[:, j : j + 1, :j] @ normal[:, :j])[:, 0] - mean
        )
        log_share = special.log_ndtr(slack)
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
    tilts, modes = _tilt(limits, factor, df, radius)
    result = np.empty((2, count))
    active = np.arange(count)
    for log2_count in _LOG2_COUNTS:
        draw = _cached_nodes if log2_count == _LOG2_COUNTS[0] else _scrambled
        means = np.empty((_SCRAMBLES, len(active)))
        step = max((_WORK_VALUES // dim) >> log2_count, 1)
        for seed in range(_SCRAMBLES):
            nodes = draw(dim, log2_count, df, seed)
            for first in range(0, len(active), step):
                rows = active[first : first + step]
                means[seed, first : first + step] = _mean_weight(
                    limits[rows],
                    factor[rows],
                    means=tilts[rows],
                    mode=modes[rows],
                    df=df,
                    nodes=nodes,
                )
        value = means.mean(axis=0)
        error = 3 * value * np.std(means / (value + 1e-320), axis=0, ddof=1) / np.sqrt(_SCRAMBLES)
        result[:, active] = value, error
        active = active[error > np.minimum(_RELATIVE_ERROR * value, _ABSOLUTE_ERROR)]
        if not active.size:
            break
    return result


def tilted_orthant(limits: Array, matrix: Array, df: float) -> tuple[Array, Array]:
    """Return P(X <= limits) for rows of limits, and three standard errors of each."""
    step = max(_WORK_VALUES // len(matrix) ** 2, 1)
    blocks = [_block(limits[i : i + step], matrix, df) for i in range(0, len(limits), step)]
    value, error = np.concatenate(blocks, axis=1)
    return value, error
