"""Gaussian and Student probabilities. An infinite df means Gaussian; df may be fractional."""

from functools import lru_cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from mplcopula._support.types import Array
from mplcopula.core.likelihood import BLOCK_SIZE
from mplcopula.numerics.quadrature import tanh_sinh


def pair_excess(x: Array, y: Array, rho: Array, df: Array) -> Array:
    """Return C(u, v) - max(u + v - 1, 0) at the quantiles x and y.

    The derivative of C in rho is elementary, so we integrate it from rho = -1 (Genz 2004),
    over the angle a in rho = -cos(2a). All terms are positive.
    """
    rule = tanh_sinh(16)
    end = np.arctan2(np.sqrt(1 + rho), np.sqrt(1 - rho))
    along, across = (x + y) ** 2 / 4, (x - y) ** 2 / 4
    gaussian = np.isinf(df).all()
    result = np.zeros_like(along)
    for node, weight in zip(rule.nodes, rule.weights, strict=True):
        q = along * np.sin(end * node) ** -2.0 + across * np.cos(end * node) ** -2.0
        result += weight * np.exp(-0.5 * (q if gaussian else df * np.log1p(q / df)))
    return np.asarray(result * end / np.pi)


@lru_cache(maxsize=16)
def _sobol(dim: int, log2_count: int) -> Array:
    # A fixed scramble makes this a quadrature rule: equal arguments give equal results.
    return np.asarray(qmc.Sobol(dim, seed=0).random_base2(log2_count).T)


def orthant(limits: Array, matrix: Array, df: float, log2_count: int) -> Array:
    """Return P(X <= limits) for rows of limits, by Genz's (1992) separation of variables."""
    count, dim = limits.shape
    nodes = _sobol(dim, log2_count)
    radius = 1.0 if np.isinf(df) else np.sqrt(2 * special.gammaincinv(df / 2, nodes[0]) / df)
    result = np.empty(count)
    step = max(4 * BLOCK_SIZE >> log2_count, 1)
    for first in range(0, count, step):
        block = limits[first : first + step]
        # The tightest limit goes first, which leaves the least to integrate.
        order = np.argsort(block, axis=1)
        block = np.take_along_axis(block, order, axis=1)
        factor = np.linalg.cholesky(matrix[order[:, :, None], order[:, None, :]])
        normal = np.zeros((len(block), dim, nodes.shape[1]))
        mass = np.ones((len(block), 1))
        for j in range(dim):
            mean = (factor[:, j : j + 1, :j] @ normal[:, :j])[:, 0]
            share = special.ndtr((block[:, j, None] * radius - mean) / factor[:, j, j, None])
            mass = mass * share
            if j + 1 < dim:
                normal[:, j] = special.ndtri(np.maximum(share * nodes[j + 1], 1e-300))
        result[first : first + step] = mass.mean(axis=1)
    return result
