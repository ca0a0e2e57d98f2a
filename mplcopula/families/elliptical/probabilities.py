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


def _slope_in_rho(q: Array, df: Array) -> Array:
    return np.asarray(np.exp(-0.5 * (q if np.isinf(df).all() else df * np.log1p(q / df))))


def rough_pair_excess(x: Array, y: Array, rho: Array, df: Array) -> Array:
    """Return `pair_excess` to about 1e-8, by one panel over the angle a in rho = -cos(2a)."""
    end = np.arctan2(np.sqrt(1 + rho), np.sqrt(1 - rho))
    along, across = (x + y) ** 2 / 4, (x - y) ** 2 / 4

    def integrand(node: Array) -> Array:
        return _slope_in_rho(
            along * np.sin(end * node) ** -2.0 + across * np.cos(end * node) ** -2.0, df
        )

    return np.asarray(tanh_sinh(16).apply(integrand, along) * end / np.pi)


def pair_excess(x: Array, y: Array, rho: Array, df: Array) -> Array:
    """Return C(u, v) - max(u + v - 1, 0) at the quantiles x and y.

    The derivative of C in rho is elementary, so we integrate it from rho = -1 (Genz 2004), over
    t = atanh(rho). All terms are positive. The integrand switches on and off at places that x
    and y set, and each such place ends a panel.
    """
    along, across = (x + y) ** 2 / 4, (x - y) ** 2 / 4
    # 1 + q/df, or q itself, is a level plus `along` e^-2t plus `across` e^2t.
    level = 1 + (along + across) / df
    log_along, log_across = (0.5 * np.log(part / level + 1e-300) for part in (along, across))
    peak, end = (log_along - log_across) / 2, np.arctanh(rho)
    on, off = np.minimum(log_along, peak), np.maximum(-log_across, peak)
    on, middle, off = (np.clip(t, -40, end) for t in (on, np.clip(0, on, off), off))

    def integrand(grown: Array) -> Array:
        square = grown * grown
        q = along * (1 + 1 / square) + across * (1 + square)
        return np.asarray(_slope_in_rho(q, df) * grown / (1 + square))

    first, last, span = np.exp(on), np.exp(off), -np.expm1(off - end)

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
    limits, places = distinct_rows(limits)  # ratings repeat theirs many times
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
        slopes = (
            np.concatenate([block[..., None], -factor], 2) / factor.diagonal(0, 1, 2)[..., None]
        )
        draws, mass = np.empty((len(block), dim, nodes.shape[1])), np.ones((len(block), 1))
        draws[:, 0] = radius
        for j in range(dim):
            share = normal_table.cdf((slopes[:, j : j + 1, : j + 1] @ draws[:, : j + 1])[:, 0])
            mass = mass * share
            if j + 1 < dim:
                draws[:, j + 1] = normal_table.quantile(share * nodes[j + 1])
        result[first : first + step] = mass.mean(axis=1)
    return result[places]


@lru_cache(maxsize=4)
def _normal_nodes(dim: int, log2_count: int) -> Array:
    return np.asarray(special.ndtri(_sobol(dim, log2_count).clip(1e-12)))


def counted_orthant(limits: Array, matrix: Array, df: float) -> Array:
    """Return the share of fixed quasi-random rows at or below each column of `limits`.

    There are at least six for each limit, so their noise is small beside the empirical cdf's.
    """
    dim, count = limits.shape
    if not np.isfinite(matrix).all():
        return np.full(count, np.nan)
    nodes = _normal_nodes(dim + 1, max((6 * count).bit_length(), 10))
    size, rows = nodes.shape[1], np.linalg.cholesky(matrix) @ nodes[1:]
    if np.isfinite(df):
        knots = np.linspace(-5, 5, 201)
        logs = np.log(2 / df * special.gammaincinv(df / 2, special.ndtr(knots)))
        rows *= np.exp(-0.5 * np.interp(nodes[0], knots, logs))
    return np.asarray(count_at_or_below(rows, limits) / size)
