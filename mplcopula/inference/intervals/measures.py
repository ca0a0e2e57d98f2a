"""Tau, rho and the tail coefficients of fits, with standard errors and intervals.

Parameters and covariances have one fit a row.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.delta_method import delta_standard_errors, partial_derivative
from mplcopula.core.kernel import Kernel, Pair
from mplcopula.core.measures import MEASURES
from mplcopula.core.parameters import Space
from mplcopula.numerics.tabulation import tabulated

COLUMNS = ["estimate", "std_err", "lower", "upper"]
# Up to so many values of one parameter, as in a single fit, are evaluated one by one.
_FEW_POINTS = 16
# A measure is discontinuous on a bound if this step inward changes it by more than `_JUMP`.
_INWARD_STEP = 1e-9
_JUMP = 1e-4


class PairModel(NamedTuple):
    """The parameters on which one pair of columns depends."""

    pair: Pair
    kernel: Kernel  # of the pair
    space: Space
    places: Array  # among the fit's parameters; -1 for a fixed one
    fixed: Array  # the values of the fixed parameters
    to_pair: Callable[[Array], Array]  # from these parameters to the kernel's

    def params(self, params: Array) -> Array:
        """Select the pair's parameters from those of the fits."""
        return np.where(self.places < 0, self.fixed, params[:, self.places])

    def covariance(self, covariance: Array) -> Array:
        """Select the covariance of the pair's parameters."""
        is_fixed = self.places < 0
        selected = covariance[:, self.places[:, None], self.places]
        return np.where(is_fixed[:, None] | is_fixed, 0.0, selected)

    def measure(self, name: str, points: Array) -> Array:
        """Return a measure at the parameters on the last axis, or NaN where they are not finite."""

        def exact(rows: Array) -> Array:
            return np.array([MEASURES[name](self.kernel, self.to_pair(row)) for row in rows])

        rows = points.reshape(-1, points.shape[-1])
        known = np.isfinite(rows).all(axis=1)
        values = np.full(len(rows), np.nan)
        if self.space.size == 1 and name in ("tau", "rho") and len(rows) > _FEW_POINTS:
            # These may be integrals. On a bound they are taken exactly.
            inside = known & ~self.space.settle(rows)[1][:, 0]
            eta = self.space.to_eta(rows[inside])[:, 0]
            values[inside] = tabulated(lambda x: exact(self.space.from_eta(x[:, None])), eta)
            known &= ~inside
        distinct, places = np.unique(rows[known], axis=0, return_inverse=True)
        values[known] = exact(distinct)[places.ravel()]
        return values.reshape(points.shape[:-1])


def pair_models(kernel: Kernel) -> Iterator[PairModel]:
    """Yield the model of each distinct pair of columns."""
    places = np.arange(kernel.space.size)
    fixed = np.full(kernel.space.size, np.nan)
    is_unstructured = kernel.pairs_are_free and kernel.space.size > 1
    if is_unstructured:
        kernel, fixed = kernel.released(fixed)
        places = np.where(np.isnan(fixed), np.isnan(fixed).cumsum() - 1, -1)
    pair_kernel = kernel.bivariate()
    pairs = [(0, 1)] if kernel.exchangeable else combinations(range(kernel.dim), 2)
    for pair in pairs:
        if is_unstructured:  # a pair then depends on its own correlation and on df alone
            used = kernel.pair_powers(pair)[0]
            yield PairModel(
                pair, pair_kernel, pair_kernel.space, places[used], fixed[used], np.asarray
            )
        else:
            to_pair = partial(kernel.pair_params, pair=pair)
            yield PairModel(pair, pair_kernel, kernel.space, places, fixed, to_pair)


@np.errstate(all="ignore")
def measure_table(
    model: PairModel,
    names: Sequence[str],
    params: Array,
    covariance: Array,
    critical: float,
    limits: Array | None = None,
) -> Array:
    """Return the `COLUMNS` of some measures, as (fits, measures, 4), from a pair's parameters.

    `limits`, an interval for the only parameter, replaces the one from `covariance`.
    """
    space = model.space

    def measures(points: Array) -> Array:
        return np.stack([model.measure(name, points) for name in names], axis=-1)

    estimate = measures(params)
    covariance = _with_bounds_known(space, params, covariance)
    slopes = [partial_derivative(measures, params, i, axis) for i, axis in enumerate(space.axes)]
    gradient = np.stack(slopes, axis=-1)
    standard_errors = delta_standard_errors(gradient, covariance)
    # Some tail coefficients jump on a bound, and have no derivative there.
    at_upper_end = (params == space.upper) & space.closed_upper
    if at_upper_end.any():
        just_inside = measures(params - _INWARD_STEP * at_upper_end)
        standard_errors[np.abs(just_inside - estimate) > _JUMP] = np.nan
    if limits is None:
        extremes = _ellipse(space, params, covariance, gradient, critical)
    else:
        extremes = space.clip(limits.T)[None]
    reached = measures(extremes)
    table = np.stack([estimate, standard_errors, reached.min(axis=1), reached.max(axis=1)], axis=-1)
    is_tail = np.array([name.endswith("tail") for name in names])
    table[space.at_cap(params).any(axis=1, keepdims=True) & is_tail, 1:] = np.nan
    return table


def _with_bounds_known(space: Space, params: Array, covariance: Array) -> Array:
    """Take as known a parameter at infinity, or on a bound without a variance while others have."""
    at_cap = space.at_cap(params)
    variances = np.where(at_cap, 0.0, np.diagonal(covariance, axis1=1, axis2=2))
    on_bound = space.settle(params)[1] & np.isnan(variances)
    known = at_cap | (on_bound & ~on_bound.all(axis=1, keepdims=True))
    return np.where(known[:, :, None] | known[:, None], 0.0, covariance)


def _ellipse(
    space: Space, params: Array, covariance: Array, gradient: Array, critical: float
) -> Array:
    """Return the points of the link-scale confidence ellipse with extreme measures or parameters.

    For a measure that is linear on that scale, its range over them is the delta interval. Unlike
    that interval, it stays valid at the bounds and does not vanish where the gradient does.
    """
    inside = space.clip(params)[:, None]
    axes = np.broadcast_to(np.eye(space.size), covariance.shape)
    directions = axes if space.size == 1 else np.concatenate([gradient, axes], axis=1)
    towards = directions @ covariance
    lengths = np.sqrt((towards * directions).sum(axis=2, keepdims=True))
    moves = np.where(lengths == 0, 0, critical * towards / lengths) / space.derivatives(inside)[0]
    moves = np.concatenate([moves, -moves], axis=1)
    points = space.from_eta(space.to_eta(inside) + moves)
    return np.where((moves == 0).all(axis=2, keepdims=True), params[:, None], points)
