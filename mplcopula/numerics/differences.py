"""Numerical derivatives that never leave a range."""

from typing import NamedTuple

import numpy as np

from mplcopula._support.types import Array

_OFFSETS = np.arange(-2.0, 3.0)
# Row p holds the coefficient of t^p in each node's Lagrange polynomial.
_LAGRANGE = np.linalg.inv(np.vander(_OFFSETS, increasing=True))


class Stencil(NamedTuple):
    """Five values of a variable, on the first axis, and the weights for two derivatives."""

    nodes: Array
    first: Array
    second: Array


def stencil(theta: Array, step: Array, bounds: tuple[float, float]) -> Stencil:
    """Return a fourth-order stencil around `theta`, shifted inward next to a bound."""
    centre = np.clip(theta, bounds[0] + 2 * step, bounds[1] - 2 * step)
    t = (theta - centre) / step
    one, zero = np.ones_like(t), np.zeros_like(t)
    first = np.tensordot(_LAGRANGE.T, [zero, one, 2 * t, 3 * t**2, 4 * t**3], 1) / step
    second = np.tensordot(_LAGRANGE.T, [zero, zero, 2 * one, 6 * t, 12 * t**2], 1) / step**2
    return Stencil(np.clip(centre + np.multiply.outer(_OFFSETS, step), *bounds), first, second)
