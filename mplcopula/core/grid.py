"""Grids over a family's whole range, on the working scale."""

from functools import lru_cache

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.parameters import Space

# Distances from independence. A likelihood's curvature is greatest next to a bound.
_FROM_BOUND = np.array([0.04, 0.12, 0.3, 0.6, 1.0, 1.6, 2.5, 4.0])
_FROM_CENTRE = np.array([0.25, 0.7, 1.4, 2.5, 4.0])


def origin(space: Space) -> Array:
    """Return the working values of independence, or failing that the valid ones nearest 0."""
    eta = space.to_eta(space.clip(space.independence))
    return np.asarray(np.clip(np.nan_to_num(eta), space.eta_lower, space.eta_upper))


def spread(space: Space, axis: int, distances: Array) -> Array:
    """Return working values at `distances` on both sides of the origin, and both ends."""
    centre = origin(space)[axis]
    lower, upper = space.eta_lower[axis], space.eta_upper[axis]
    nodes = centre + np.concatenate([-distances[::-1], [0], distances])
    margin = distances[0] / 2
    inside = nodes[(nodes > lower + margin) & (nodes < upper - margin)]
    return np.concatenate([[lower], inside, [upper]])


def starts_at_bound(space: Space, axis: int) -> bool:
    """Tell whether an axis has its origin at an end of the range."""
    return origin(space)[axis] in (space.eta_lower[axis], space.eta_upper[axis])


@lru_cache(maxsize=128)
def product_grid(space: Space, fine: bool) -> Array:
    """Return a grid of shape (*nodes, 1, k).

    A fine grid has three times the nodes for one parameter, and twice as many per axis for two.
    """
    axes = []
    for axis in range(space.size):
        distances = _FROM_BOUND if starts_at_bound(space, axis) else _FROM_CENTRE
        if space.size > 1:
            distances = distances[1 :: min(space.size, 4)]
        nodes = spread(space, axis, distances)
        if fine and space.size <= 2:
            refinement = 3 if space.size == 1 else 2
            count = (len(nodes) - 1) * refinement + 1
            nodes = np.interp(np.linspace(0, len(nodes) - 1, count), np.arange(len(nodes)), nodes)
        axes.append(nodes)
    eta = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    return space.from_eta(eta)[..., None, :]
