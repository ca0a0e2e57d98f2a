"""The tanh-sinh rule, which crowds its nodes at both ends of (0, 1)."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from mplcopula._support.types import Array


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
