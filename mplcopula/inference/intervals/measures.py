"""Tau, rho and the tail coefficients of a fit, with standard errors and intervals."""

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.held import Held
from mplcopula.core.kernel import Kernel, Pair
from mplcopula.core.measures import MEASURES
from mplcopula.core.parameters import Space
from mplcopula.families.elliptical.base import Elliptical


def _measures(pair: Kernel, params: Array) -> Array:
    return np.array([measure(pair, params) for measure in MEASURES.values()])


def pair_tables(
    kernel: Kernel, params: Array, covariance: Array, critical: float, limits: Array | None
) -> Iterator[tuple[Pair, Array]]:
    """Yield, for each distinct pair, rows of (estimate, standard error, lower, upper).

    `limits`, an interval for a family's only parameter, replaces the one from `covariance`.
    """
    if isinstance(kernel, Held) and kernel.pairs_are_free and len(params) > 1:
        whole = np.zeros((len(kernel.values),) * 2)
        whole[np.ix_(kernel.free, kernel.free)] = covariance
        (kernel, params), covariance = kernel.released(params), whole
    pair_kernel = kernel.bivariate()
    size = kernel.structure.size if isinstance(kernel, Elliptical) else 1
    pairs = [(0, 1)] if kernel.exchangeable else list(combinations(range(kernel.dim), 2))
    for position, pair in enumerate(pairs):
        # An unstructured pair depends on its own correlation and on df alone.
        own = np.r_[position, size : len(params)] if size > 1 else np.arange(len(params))

        def measures(values: Array, pair: Pair = pair) -> Array:
            return _measures(pair_kernel, values if size > 1 else kernel.pair_params(values, pair))

        space = pair_kernel.space if size > 1 else kernel.space
        with np.errstate(all="ignore"):
            table = _table(
                measures, space, params[own], covariance[np.ix_(own, own)], critical, limits
            )
        yield pair, table


def _table(
    measures: Callable[[Array], Array],
    space: Space,
    params: Array,
    covariance: Array,
    critical: float,
    limits: Array | None,
) -> Array:
    estimate = measures(params)
    covariance = space.with_caps_known(params, covariance)
    known = space.settle(params)[1] & np.isnan(covariance.diagonal())
    if not known.all():
        covariance = np.where(known[:, None] | known, 0.0, covariance)
    gradient = np.zeros((len(MEASURES), len(params)))
    for i, theta in enumerate(params):
        nodes, weights, _ = space.axes[i].stencil(np.asarray(theta))
        moved = np.where(np.arange(len(params)) == i, nodes[:, None], params)
        gradient[:, i] = weights @ (np.array([measures(point) for point in moved]) - estimate)
    errors = np.sqrt(np.einsum("mi,ij,mj->m", gradient, covariance, gradient))
    # Some tail coefficients jump on a bound, and have no derivative there.
    if (ends := (params == space.upper) & space.closed_upper).any():
        errors[np.abs(measures(params - 1e-9 * ends) - estimate) > 1e-4] = np.nan
    if limits is None:
        extremes = _ellipse(space, params, covariance, gradient, critical)
    else:
        extremes = space.clip(limits.T)
    reached = np.full((1, len(MEASURES)), np.nan) if covariance.any() else estimate[None]
    if len(extremes) and np.isfinite(extremes).all():
        reached = np.array([measures(point) for point in extremes])
    table = np.c_[estimate, errors, reached.min(axis=0), reached.max(axis=0)]
    if space.at_cap(params).any():
        table[2:, 1:] = np.nan
    return np.asarray(table)


def _ellipse(
    space: Space, params: Array, covariance: Array, gradient: Array, critical: float
) -> Array:
    """Return the points of the link-scale confidence ellipse where a measure or parameter peaks.

    For a measure that is linear on that scale, its range over them is the delta interval. Unlike
    that interval, it stays valid at the bounds and does not vanish where the gradient does.
    """
    inside = space.clip(params)
    directions = np.eye(1) if len(params) == 1 else np.r_[gradient, np.eye(len(params))]
    pulls = directions @ covariance
    lengths = np.sqrt((pulls * directions).sum(axis=1, keepdims=True))
    moves = (critical * pulls / lengths)[lengths[:, 0] != 0] / space.derivatives(inside)[0]
    return space.from_eta(space.to_eta(inside) + np.r_[moves, -moves])
