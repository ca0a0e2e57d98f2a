"""The tanh-sinh rule, and Kendall's tau and Spearman's rho by it.

The rule crowds its nodes at both ends of (0, 1). It therefore resolves a copula's singular
corners and, on a triangle, the ridge along the diagonal that strong dependence brings.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from mplcopula._support.types import Array
from mplcopula.core.points import Points

if TYPE_CHECKING:
    from mplcopula.core.kernel import Kernel


class Rule(NamedTuple):
    """Nodes in (0, 1), one minus each, and their weights."""

    nodes: Array
    complement: Array
    weights: Array


@cache
def tanh_sinh(per_unit: int) -> Rule:
    """Return the rule with 6 * `per_unit` + 1 nodes, which come within 2e-14 of the ends."""
    t = np.arange(-3 * per_unit, 3 * per_unit + 1) / per_unit
    nodes = special.expit(np.pi * np.sinh(t))
    return Rule(nodes, nodes[::-1], np.pi * np.cosh(t) * nodes * nodes[::-1] / per_unit)


@cache
def _triangle() -> tuple[Points, Array]:
    """Return nodes on v < u, with weights that integrate a symmetric function over the square."""
    outer, inner = tanh_sinh(12), tanh_sinh(16)
    u, ubar = outer.nodes[:, None], outer.complement[:, None]
    table = np.stack(np.broadcast_arrays(u, u * inner.nodes))
    complement = np.stack(np.broadcast_arrays(ubar, ubar + u * inner.complement))
    weights = (2 * u * outer.weights[:, None] * inner.weights).ravel()
    kept = weights > 1e-17
    return Points(*(a.reshape(2, 1, -1)[..., kept] for a in (table, complement))), weights[kept]


def _integrate(kernel: Kernel, params: Array, excess: Callable[[Points, Array], Array]) -> float:
    space = kernel.space
    if np.array_equal(params, space.independence):
        return 0.0
    if kernel.odd and params[0] < space.independence[0]:
        # The ridge of negative dependence crosses the triangle, so take its mirror image.
        mirrored = space.axes[0].link.inverse(-space.to_eta(params))
        return -_integrate(kernel, mirrored, excess)
    points, weights = _triangle()
    return float(excess(points, params[None])[0] @ weights)


def kendall(kernel: Kernel, params: Array) -> float:
    """Return 1 - 4 times the integral of dC/du dC/dv, for an exchangeable pair."""

    def excess(points: Points, batch: Array) -> Array:
        product = kernel.conditional(points, batch, 0) * kernel.conditional(points, batch, 1)
        return np.asarray(points.u.prod(axis=0) - product)

    return 4 * _integrate(kernel, params, excess)


def spearman(kernel: Kernel, params: Array) -> float:
    """Return 12 times the integral of C - uv, for an exchangeable pair."""

    def excess(points: Points, batch: Array) -> Array:
        return np.asarray(kernel.cdf(points, batch) - points.u.prod(axis=0))

    return 12 * _integrate(kernel, params, excess)
