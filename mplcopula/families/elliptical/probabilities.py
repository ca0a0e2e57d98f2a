"""Gaussian and Student probabilities. An infinite df means Gaussian; df may be fractional."""

from functools import lru_cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from mplcopula._support.types import Array
from mplcopula.core.likelihood import BLOCK_SIZE
from mplcopula.numerics import normal_table
from mplcopula.numerics.bitsets import count_at_or_below
from mplcopula.numerics.distinct import distinct_rows
from mplcopula.numerics.quadrature import tanh_sinh

# Panels start no lower than this t = atanh(rho), where rho is -1 to machine precision.
_MIN_ATANH = -40
# Simulated rows for each limit, so that their noise is small beside the empirical cdf's.
_ROWS_PER_LIMIT = 6
_MIN_LOG2_ROWS = 10


def _slope_in_rho(q: Array, df: Array) -> Array:
    if np.isinf(df).all():
        return np.asarray(np.exp(-0.5 * q))
    return np.asarray(np.exp(-0.5 * (df * np.log1p(q / df))))


def rough_pair_excess(x: Array, y: Array, rho: Array, df: Array) -> Array:
    """Return `pair_excess` to about 1e-8, by one panel over the angle a in rho = -cos(2a)."""
    end = np.arctan2(np.sqrt(1 + rho), np.sqrt(1 - rho))
    along = (x + y) ** 2 / 4
    across = (x - y) ** 2 / 4

    def integrand(node: Array) -> Array:
        q = along * np.sin(end * node) ** -2.0 + across * np.cos(end * node) ** -2.0
        return _slope_in_rho(q, df)

    return np.asarray(tanh_sinh(16).apply(integrand, along) * end / np.pi)


def pair_excess(x: Array, y: Array, rho: Array, df: Array) -> Array:
    """Return C(u, v) - max(u + v - 1, 0) at the quantiles x and y.

    The derivative of C in rho is elementary, so we integrate it from rho = -1 (Genz 2004), over
    t = atanh(rho). All terms are positive. The integrand switches on and off at points that x
    and y determine, and each such point ends a panel.
    """
    along = (x + y) ** 2 / 4
    across = (x - y) ** 2 / 4
    # 1 + q/df, or q itself, is a level plus `along` e^-2t plus `across` e^2t.
    level = 1 + (along + across) / df
    log_along = 0.5 * np.log(along / level + 1e-300)
    log_across = 0.5 * np.log(across / level + 1e-300)
    mode = (log_along - log_across) / 2
    end = np.arctanh(rho)
    on = np.minimum(log_along, mode)
    off = np.maximum(-log_across, mode)
    middle = np.clip(0, on, off)
    on, middle, off = (np.clip(t, _MIN_ATANH, end) for t in (on, middle, off))

    def integrand(exp_t: Array) -> Array:
        square = exp_t * exp_t
        q = along * (1 + 1 / square) + across * (1 + square)
        return np.asarray(_slope_in_rho(q, df) * exp_t / (1 + square))

    first, last = np.exp(on), np.exp(off)
    span = -np.expm1(off - end)

    def panels(node: Array) -> Array:
        shrunk = 1 - span * node
        total = integrand(first * node) / node + integrand(last / shrunk) * span / shrunk
        for start, stop in ((on, middle), (middle, off)):
            total += integrand(np.exp(start + node * (stop - start))) * (stop - start)
        return np.asarray(total)

    return tanh_sinh(16).apply(panels, along) / np.pi


@lru_cache(maxsize=16)
def _sobol(dim: int, log2_count: int) -> Array:
    # A fixed scramble makes this a quadrature rule: equal arguments give equal results.
    return np.asarray(qmc.Sobol(dim, seed=0).random_base2(log2_count).T)


def orthant(limits: Array, matrix: Array, df: float, log2_count: int) -> Array:
    """Return P(X <= limits) for rows of limits, by Genz's (1992) separation of variables."""
    limits, positions = distinct_rows(limits)  # ordinal data repeat their limits many times
    count, dim = limits.shape
    nodes = _sobol(dim, log2_count)
    radius = 1.0 if np.isinf(df) else np.sqrt(2 * special.gammaincinv(df / 2, nodes[0]) / df)
    result = np.empty(count)
    step = max(BLOCK_SIZE >> log2_count, 1)
    for first in range(0, count, step):
        block = limits[first : first + step]
        # The tightest limit goes first, which leaves the least to integrate.
        order = np.argsort(block, axis=1)
        block = np.take_along_axis(block, order, axis=1)
        factor = np.linalg.cholesky(matrix[order[:, :, None], order[:, None, :]])
        # Each standardised limit is linear in the radius and in the normal draws before it.
        diagonal = factor.diagonal(axis1=1, axis2=2)[..., None]
        slopes = np.concatenate([block[..., None], -factor], axis=2) / diagonal
        draws = np.empty((len(block), dim, nodes.shape[1]))
        mass = np.ones((len(block), 1))
        draws[:, 0] = radius
        for j in range(dim):
            share = normal_table.cdf((slopes[:, j : j + 1, : j + 1] @ draws[:, : j + 1])[:, 0])
            mass = mass * share
            if j + 1 < dim:
                draws[:, j + 1] = normal_table.quantile(share * nodes[j + 1])
        result[first : first + step] = mass.mean(axis=1)
    return result[positions]


@lru_cache(maxsize=4)
def _normal_nodes(dim: int, log2_count: int) -> Array:
    return np.asarray(special.ndtri(_sobol(dim, log2_count).clip(1e-12)))


def counted_orthant(limits: Array, matrix: Array, df: float) -> Array:
    """Return the share of fixed quasi-random rows at or below each column of `limits`."""
    dim, count = limits.shape
    if not np.isfinite(matrix).all():
        return np.full(count, np.nan)
    log2_count = max((_ROWS_PER_LIMIT * count).bit_length(), _MIN_LOG2_ROWS)
    nodes = _normal_nodes(dim + 1, log2_count)
    size = nodes.shape[1]
    rows = np.linalg.cholesky(matrix) @ nodes[1:]
    if np.isfinite(df):
        knots = np.linspace(-5, 5, 201)
        logs = np.log(2 / df * special.gammaincinv(df / 2, special.ndtr(knots)))
        rows *= np.exp(-0.5 * np.interp(nodes[0], knots, logs))
    return np.asarray(count_at_or_below(rows, limits) / size)
