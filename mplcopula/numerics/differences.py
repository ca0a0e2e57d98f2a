"""Numerical derivatives that never leave a parameter's range."""

from typing import NamedTuple

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.parameters import Space

_OFFSETS = np.arange(-2.0, 3.0)
# Row p holds the coefficient of t^p in each node's Lagrange polynomial.
_LAGRANGE = np.linalg.inv(np.vander(_OFFSETS, increasing=True))


class Stencil(NamedTuple):
    """Five values of a parameter, on the first axis, and the weights that differentiate."""

    nodes: Array
    first: Array
    second: Array


def stencil(space: Space, axis: int, theta: Array) -> Stencil:
    """Return a fourth-order stencil around `theta`, shifted inward next to a bound."""
    lower, upper = space.search_lower[axis], space.search_upper[axis]
    step = 1e-3 * space.axes[axis].link.derivatives(np.clip(theta, lower, upper))[0]
    step = np.minimum(step, 1e-2 * np.maximum(np.abs(theta), 1))
    bounds = space.axes[axis].bounds
    centre = np.clip(theta, bounds[0] + 2 * step, bounds[1] - 2 * step)
    t = (theta - centre) / step
    one, zero = np.ones_like(t), np.zeros_like(t)
    first = np.tensordot(_LAGRANGE.T, [zero, one, 2 * t, 3 * t**2, 4 * t**3], 1) / step
    second = np.tensordot(_LAGRANGE.T, [zero, zero, 2 * one, 6 * t, 12 * t**2], 1) / step**2
    return Stencil(np.clip(centre + np.multiply.outer(_OFFSETS, step), *bounds), first, second)
