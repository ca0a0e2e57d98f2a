"""The inverse of tau or rho as a function of one parameter, where it has no closed form."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.interpolate import make_interp_spline

from mplcopula._support.cache import BoundedCache
from mplcopula._support.types import Array
from mplcopula.core import grid

if TYPE_CHECKING:
    from mplcopula.core.kernel import Kernel

# Geometric next to independence, where Galambos and Husler-Reiss are not analytic, and even
# far from it. A spline of degree 7 through these is good to 1e-8, and mostly 1e-11.
_DISTANCES = np.logaddexp(0, np.r_[np.arange(-13, -4, 0.3), np.arange(-4, 15, 0.2)]) / 1.5
_DISTANCES = np.r_[_DISTANCES, np.arange(_DISTANCES[-1], 15, 0.25)[1:]]
_CURVES: BoundedCache[tuple[Array, Array, Any]] = BoundedCache(64)


def _tabulate(kernel: Kernel, measure: str) -> tuple[Array, Array, Any]:
    space = kernel.space
    eta = grid.spread(space, 0, _DISTANCES if grid.starts_at_bound(space, 0) else _DISTANCES[30:])
    # An odd family's curve is the mirror image of its positive half.
    mirrored = kernel.odd and eta[0] < 0
    if mirrored:
        eta = eta[eta >= 0]
    values = np.array([getattr(kernel, measure)(params) for params in space.from_eta(eta[:, None])])
    if mirrored:
        eta, values = np.r_[-eta[:0:-1], eta], np.r_[-values[:0:-1], values]
    known = np.isfinite(values)
    eta, values = eta[known], values[known]
    if len(eta) < 8 or (np.diff(values) * np.sign(values[-1] - values[0]) < -1e-9).any():
        raise ValueError(
            f"{measure} is not a monotone function of the {kernel.title} copula's parameter, "
            "so it cannot be inverted. Estimate by pseudo-likelihood (method=None)."
        )
    return eta, values, make_interp_spline(eta, values, k=7)


def invert(kernel: Kernel, measure: str, targets: Array) -> tuple[Array, Array]:
    """Return the parameter for each target, clamped to the range, and d parameter / d target."""
    space = kernel.space
    nodes, values, spline = _CURVES.get((kernel.key, measure), lambda: _tabulate(kernel, measure))
    direction = np.sign(values[-1] - values[0])
    rising = np.maximum.accumulate(direction * values)
    eta = np.interp(direction * targets, rising, nodes)
    inside = (eta > nodes[0]) & (eta < nodes[-1])
    for _ in range(4):
        step = np.clip(np.nan_to_num((targets - spline(eta)) / spline(eta, 1)), -0.1, 0.1)
        eta = np.clip(eta + inside * step, nodes[0], nodes[-1])
    params = space.from_eta(eta[..., None])
    slope = space.derivatives(params)[0, ..., 0] / spline(eta, 1)
    # Past the last node whose measure is known, all we know is that the answer lies beyond.
    lost = ~inside & (eta > space.eta_lower[0]) & (eta < space.eta_upper[0])
    return np.where(lost, np.nan, params[..., 0]), slope
