"""A copula's cdf anywhere in the closed cube, to a small relative error or with a warning."""

import numpy as np
from statsmodels.tools.sm_exceptions import PrecisionWarning

from mplcopula._support.types import Array
from mplcopula.cells.mean_density import over_rectangle
from mplcopula.core.kernel import Kernel
from mplcopula.core.points import Points
from mplcopula.core.rotation import survival_kernel
from mplcopula.exceptions import warn


def probability(kernel: Kernel, params: Array, u: Array, ubar: Array) -> Array:
    """Return P(U <= u) for rows u, given with their complements."""
    # The Frechet bounds settle the faces of the cube, where the formulas have no value.
    upper = u.min(axis=1)
    values, errors = upper.copy(), np.zeros(len(u))
    rows = np.flatnonzero((upper > 0) & ((ubar > 0).sum(axis=1) > 1))
    if rows.size:
        with np.errstate(all="ignore"):
            values[rows], errors[rows] = _inside(kernel, params, u[rows].T, ubar[rows].T)
    if np.isnan(values).any():
        raise ValueError(
            f"The {kernel.title} copula cannot be evaluated at {u[np.isnan(values)][0]}."
        )
    values = np.clip(values, np.clip(1 - ubar.sum(axis=1), 0, upper), upper)
    doubtful = np.flatnonzero(errors > 0.01 * values)
    if doubtful.size:
        warn(
            f"{doubtful.size} of these probabilities may be off by more than 1%. The first is "
            f"{values[doubtful[0]]:.3g}, with an error of up to {errors[doubtful[0]]:.1g}.",
            PrecisionWarning,
        )
    return np.asarray(values)


def _inside(kernel: Kernel, params: Array, u: Array, ubar: Array) -> tuple[Array, Array]:
    ubar = np.where(ubar > 0, ubar, 1e-25)
    values, errors = kernel.probability(Points(u[:, None], ubar[:, None]), params)
    cancelled = np.flatnonzero((values < np.minimum(1e9 * errors, 0.01)) & (kernel.dim == 2))
    if cancelled.size:
        corner = np.stack([u, ubar], axis=1)[..., cancelled]
        origin = np.broadcast_to([[0.0], [1.0]], corner.shape)
        mean = over_rectangle(kernel, np.tile(params, (len(cancelled), 1)), origin, corner)
        values[cancelled], errors[cancelled] = np.exp(mean + np.log(corner[:, 0]).sum(axis=0)), 0
    return values, errors


def any_above(kernel: Kernel, params: Array, u: Array, ubar: Array) -> Array:
    """Return 1 - `probability`, with its digits also where it is small."""
    if kernel.dim == 2:
        return np.asarray(ubar.sum(axis=1) - probability(survival_kernel(kernel), params, ubar, u))
    return kernel.any_above(u, ubar, params, probability)
