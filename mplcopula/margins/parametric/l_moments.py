"""A SciPy family's parameters from the sample's L-moments (Hosking 1990)."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache

import numpy as np
from scipy import optimize, special, stats

from mplcopula._support.types import Array
from mplcopula.core.parameters import Space
from mplcopula.margins.laws import Law, Parameters
from mplcopula.margins.own_families import logpearson3
from mplcopula.margins.parametric.scipy_margin import ScipyMargin
from mplcopula.margins.parametric.starts import sample_l_moments

_MATCHED, _STARTS = 1e-7, 4
# Stands for the gap at shapes that give no distribution, so that a search turns back.
_INVALID = 1e3
# On the working scale: how far beyond the grid of shapes to look for a bracket.
_BEYOND_GRID = np.array([0.5, 1, 2, 4, 8])
# The tanh-sinh rule's step, its last node that floats can hold, and its last node of all.
_STEP, _LAST_EVALUATED, _LAST_EXTRAPOLATED = 1 / 16, -6, -40

# Takes shapes of shape (m, k), and returns what each leaves unmatched, of the same shape.
Gaps = Callable[[Array], Array]


@cache
def _rule(count: int) -> tuple[Array, Array]:
    """Return lower-tail nodes, and each order's weights for them and then for their mirror images.

    They reach 1e-275, since a tail that barely has a mean keeps much of it far out.
    """
    t = np.arange(_LAST_EVALUATED, _STEP / 2, _STEP)
    u = special.expit(np.pi * np.sinh(t))
    weights = np.pi * np.cosh(t) * u * (1 - u) * _STEP * np.where(t < 0, 1, 0.5)
    orders = np.arange(count)[:, None]
    lower = special.eval_sh_legendre(orders, u) * weights
    return u, np.c_[lower, lower * (-1.0) ** orders]


def _far_tail(u: Array, quantiles: Array) -> Array:
    """Return what the rule's nodes below `u` add to the mean, if the tail goes on as a power."""
    t = np.arange(_LAST_EXTRAPOLATED, _LAST_EVALUATED, _STEP)
    distances = np.pi * np.sinh(t) - np.log(u[0])
    with np.errstate(all="ignore"):
        power = np.log(quantiles[:, 0] / quantiles[:, 1]) / np.log(u[1] / u[0])
        # A tail without a mean gets a huge one, so that the L-moment ratios stay continuous.
        decay = np.exp(np.outer(1 - np.minimum(power, 1), distances))
        tail = u[0] * quantiles[:, 0] * (decay @ (np.pi * np.cosh(t) * _STEP))
    return np.where(np.isfinite(tail), tail, 0)


def _of_law(family: stats.rv_continuous, shapes: Mapping[str, Array], count: int) -> Array:
    """Return the L-moments at loc 0 and scale 1, for shapes of shape (m, 1), as (m, count)."""
    u, weights = _rule(count)
    sides = []
    for quantile in (family.ppf, family.isf):
        try:
            sides.append(np.atleast_2d(quantile(u, **shapes)))
        except (OverflowError, ValueError, RuntimeError):  # an inversion that fails far out
            sides.append(np.atleast_2d(quantile(np.maximum(u, 1e-12), **shapes)))
    values = np.concatenate(sides, axis=1)
    moments = np.where(np.isfinite(values), values, 0) @ weights.T
    signs = (-1.0) ** np.arange(count)
    lower, upper = (_far_tail(u, side)[:, None] for side in sides)
    return np.asarray(moments + signs * lower + upper)


def _bracketed_roots(gaps: Gaps, space: Space, grid: Array, on_grid: Array) -> Iterator[Array]:
    """Yield the root of one shape at each change of sign: on the grid, and then beyond its ends."""

    def gap(eta: float) -> float:
        return float(gaps(space.from_eta(np.array([[eta]])))[0, 0])

    def roots(nodes: Array, values: Array) -> Iterator[Array]:
        valid = values != _INVALID
        changes = np.flatnonzero(valid[:-1] & valid[1:] & (values[:-1] * values[1:] <= 0))
        nearness = np.minimum(np.abs(values[changes]), np.abs(values[changes + 1]))
        for i in changes[np.argsort(nearness)]:
            # A node that is a root to rounding may change its sign when it is evaluated alone.
            nearer = i + int(abs(values[i + 1]) < abs(values[i]))
            eta = nodes[nearer]
            if abs(values[nearer]) > _MATCHED**2:
                eta = optimize.brentq(gap, nodes[i], nodes[i + 1], xtol=1e-14, disp=False)
            yield space.from_eta(np.array([eta]))

    order = np.argsort(grid[:, 0])
    nodes = space.to_eta(space.clip(grid[order]))[:, 0]
    yield from roots(nodes, on_grid[order, 0])
    for end, outward in ((nodes[-1], 1), (nodes[0], -1)):
        beyond = np.clip(end + outward * np.r_[0, _BEYOND_GRID], space.eta_lower, space.eta_upper)
        yield from roots(beyond, gaps(space.from_eta(beyond[:, None]))[:, 0])


def _candidate_shapes(margin: ScipyMargin, gaps: Gaps, on_grid: Array) -> Iterator[Array]:
    """Yield shapes that may leave no gap, the surest first."""
    if not margin.shapes:
        yield np.zeros(0)
        return
    space = Space(margin.axes[: len(margin.shapes)])
    if space.size == 1:
        yield from _bracketed_roots(gaps, space, margin.shape_grid, on_grid)
    # Several shapes have no bracket, and one may have its root next to shapes that are invalid.
    nearest = np.argsort(np.square(on_grid).sum(axis=1))[:_STARTS]
    for start in space.to_eta(space.clip(margin.shape_grid[nearest])):
        found = optimize.root(lambda eta: gaps(space.from_eta(eta[None]))[0], start)
        yield space.from_eta(found.x)


def match(margin: ScipyMargin, x: Array) -> Parameters | None:
    """Return all parameters, if some match as many L-moments as are free.

    The orders that a symmetric family makes 0 whatever its parameters are skipped.
    """
    if margin.family.name == logpearson3.name:
        return _of_logs(margin, x)
    free, held, count = margin.free, margin.held, 2 * len(margin.free) + 1
    given = {name: np.array([[own]]) for name, own in held.items() if name not in ("loc", "scale")}

    def standard(shapes: Array) -> Array:
        own = dict(zip(margin.shapes, shapes.T[..., None], strict=True))
        return _of_law(margin.family, given | own, count)

    on_grid = standard(margin.shape_grid)
    moves = np.nanmedian(np.abs(on_grid / on_grid[:, 1:2]), axis=0) > 1e-5
    moves[0] |= "loc" in free
    orders = np.flatnonzero(moves)[: len(free)]
    if len(x) <= orders[-1]:
        return None
    sample = sample_l_moments(x, max(orders[-1] + 1, 2))
    sample[0] -= held.get("loc", 0)
    rest = orders[int("loc" in free) :]

    def placed(moments: Array) -> tuple[Array, Array]:
        """Return the scale, and what is left unmatched in units of the sample's spread."""
        scale = sample[rest[0]] / moments[:, rest[0]] if "scale" in free else held["scale"]
        scale, own = scale + np.zeros(len(moments)), rest[int("scale" in free) :]
        gaps = (scale[:, None] * moments[:, own] - sample[own]) / sample[1]
        return scale, np.where(np.isfinite(gaps) & (scale[:, None] > 0), gaps, _INVALID)

    def unmatched(shapes: Array) -> Array:
        return placed(standard(shapes))[1]

    for shapes in _candidate_shapes(margin, unmatched, placed(on_grid)[1]):
        scale, gaps = placed(moments := standard(shapes[None]))
        own = {"scale": scale[0], "loc": sample[0] - scale[0] * moments[0, 0]}
        own |= dict(zip(margin.shapes, shapes, strict=True)) | held
        matched = scale[0] > 0 and (np.abs(gaps) < _MATCHED).all()
        if matched and np.isfinite(Law(margin.family, own).mean()):
            return {name: float(value) for name, value in own.items()}
    return None


def _of_logs(margin: ScipyMargin, x: Array) -> Parameters | None:
    names, held = {"skew": "skew", "mu": "loc", "sigma": "scale"}, margin.held
    logs = np.log((x - held["loc"]) / held["scale"])
    own = {theirs: held[ours] for ours, theirs in names.items() if ours in held}
    found = match(ScipyMargin(stats.pearson3, own, float(logs.std())), logs)
    return found and held | {ours: found[theirs] for ours, theirs in names.items()}
