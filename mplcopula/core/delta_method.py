"""The delta method: numerical derivatives in the parameters, and the covariance they give."""

from collections.abc import Callable

import numpy as np

from mplcopula._support.types import Array, Values
from mplcopula.core.parameters import Axis


def partial_derivative(
    function: Callable[[Array], Values], params: Array, index: int, axis: Axis
) -> Array:
    """Differentiate in one parameter, to fourth order and without leaving its range.

    `params` may have one row per fit. The function takes five such arrays, stacked.
    """
    nodes, weights, _ = axis.stencil(params[..., index])
    moved = np.where(np.arange(params.shape[-1]) == index, nodes[..., None], params)
    values = np.asarray(function(moved))
    weights = weights.reshape(*weights.shape, *[1] * (values.ndim - weights.ndim))
    # Subtracting one of the values makes the derivative of a constant exactly 0.
    return np.asarray((weights * (values - values[2])).sum(axis=0))


def central_difference(
    function: Callable[[Array], Array], at: Array, step: float, limits: tuple[float, float]
) -> Array:
    """Differentiate a function of one number per row, to second order and within `limits`."""
    below, above = np.clip([at - step, at + step], *limits)
    return np.asarray((function(above) - function(below)) / (above - below))


def delta_covariance(gradient: Array, cov: Array) -> Array:
    """Return the covariance of quantities whose gradients are the rows of `gradient`."""
    return np.asarray(gradient @ cov @ gradient.T)


def delta_standard_errors(gradient: Array, cov: Array) -> Array:
    """Return the delta-method standard errors alone. Leading axes may run over fits."""
    return np.asarray(np.sqrt(((gradient @ cov) * gradient).sum(axis=-1)))
