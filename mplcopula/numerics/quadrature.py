"""The tanh-sinh rule, which crowds its nodes at both ends of (0, 1)."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from mplcopula._support.types import Array

# The number of function values computed at once.
_WORK_VALUES = 8192


class Rule(NamedTuple):
    """Nodes in (0, 1), one minus each, and their weights."""

    nodes: Array
    complement: Array
    weights: Array

    def apply(self, function: Callable[[Array], Array], like: Array) -> Array:
        """Integrate a function with values of the shape of `like`, several nodes at a time."""
        total = np.zeros(like.shape)
        step = max(_WORK_VALUES // max(like.size, 1), 1)
        for first in range(0, len(self.nodes), step):
            nodes = self.nodes[first : first + step].reshape(-1, *[1] * like.ndim)
            total += np.tensordot(self.weights[first : first + step], function(nodes), 1)
        return total


@cache
def tanh_sinh(per_unit: int) -> Rule:
    """Return the rule with 6 * `per_unit` + 1 nodes, which come within 2e-14 of the ends."""
    t = np.arange(-3 * per_unit, 3 * per_unit + 1) / per_unit
    nodes = special.expit(np.pi * np.sinh(t))
    return Rule(nodes, nodes[::-1], np.pi * np.cosh(t) * nodes * nodes[::-1] / per_unit)
