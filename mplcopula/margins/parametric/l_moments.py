"""A SciPy family's parameters from the sample's L-moments (Hosking 1990)."""

from collections.abc import Mapping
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


@cache
def _rule(count: int) -> tuple[Array, Array]:
    """Return lower-tail nodes, and each order's weights for them and then for their mirror images.

    They reach 1e-275, since a tail that barely has a mean keeps much of it far out.
    """
    t = np.arange(-6 * 16, 0.5) / 16
    u = special.expit(np.pi * np.sinh(t))
    weights = np.pi * np.cosh(t) * u * (1 - u) / 16 * np.where(t < 0, 1, 0.5)
    orders = np.arange(count)[:, None]
    lower = special.eval_sh_legendre(orders, u) * weights
    return u, np.c_[lower, lower * (-1.0) ** orders]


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
    return np.asarray(np.where(np.isfinite(values), values, 0) @ weights.T)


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
        return scale, np.where(np.isfinite(gaps) & (scale[:, None] > 0), gaps, 1e3)

    starts = margin.shape_grid[np.argsort(np.square(placed(on_grid)[1]).sum(axis=1))[:_STARTS]]
    for shapes in starts:
        if margin.shapes:
            space = Space(margin.axes[: len(margin.shapes)])
            found = optimize.root(
                lambda eta, space=space: placed(standard(space.from_eta(eta[None])))[1][0],
                space.to_eta(space.clip(shapes)),
            )
            shapes = space.from_eta(found.x)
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
