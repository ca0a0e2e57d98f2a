"""A SciPy family as a margin, with some or all of its parameters held."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy import stats

from mplcopula._support.storage import State, plain
from mplcopula._support.types import Array
from mplcopula.core.links import LogLink, SinhLink, TanhLink
from mplcopula.core.parameters import SEARCH_LIMIT, Axis
from mplcopula.estimation.parametric import starts
from mplcopula.estimation.parametric.margin import Margin, Observations

_WITH_CORNER = ("laplace", "laplace_asymmetric", "loglaplace", "gennorm", "triang", "trapezoid")
_SHAPES = (1.0, 0.5, 2.0, 0.1, 4.0, 0.25, 10.0, 40.0, -0.1, -0.4, -2.0)


def parameter_names(family: Any) -> list[str]:
    """Return a family's parameters in SciPy's order."""
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    return [*shapes, "loc", *["scale"] * isinstance(family, stats.rv_continuous)]


def is_frozen(margin: Any) -> bool:
    """Tell whether this is a SciPy distribution with all its parameters given."""
    return isinstance(getattr(margin, "dist", None), stats.rv_continuous | stats.rv_discrete)


def frozen_parameters(frozen: Any) -> dict[str, Any]:
    """Return all of a frozen distribution's parameters, by name."""
    names = parameter_names(frozen.dist)
    given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    return {name: given[name] for name in names}


def pack_family(family: Any) -> Any:
    """Return the name of one of SciPy's own families. Any other is stored as it is."""
    own: Any = getattr(stats, str(family.name), None)
    return (
        family.name
        if type(own) is type(family) and (own.a, own.b) == (family.a, family.b)
        else family
    )


def unpack_family(stored: Any) -> Any:
    """Undo `pack_family`."""
    return getattr(stats, stored) if isinstance(stored, str) else stored


class ScipyMargin(Margin):
    """`unit` is the spread of the data, by which the search measures a location."""

    def __init__(self, family: Any, held: Mapping[str, float], unit: float) -> None:
        self.family, self.held, self.unit = family, dict(held), unit
        self.discrete = isinstance(family, stats.rv_discrete)
        self.free = [name for name in parameter_names(family) if name not in held]
        self.shapes = [name for name in self.free if name not in ("loc", "scale")]
        self.sizes = [1] * len(self.free)
        self.has_corner = family.name in _WITH_CORNER and bool(self.free)
        shown = ", ".join(f"{name}={value:g}" for name, value in held.items())
        self.title = f"{family.name}({shown})" if shown else str(family.name)
        values = _SHAPES[: (11, 11, 7, 4, 3)[min(len(self.shapes), 4)]]
        grid = np.array(list(product(values, repeat=len(self.shapes))))
        self.shape_grid = grid[self._valid(grid)]
        if not len(self.shape_grid):
            raise ValueError(
                f"{self.title} is no valid distribution. Check the values that are held."
            )
        self.axes = [self._axis(name) for name in self.free]

    def _valid(self, shapes: Array) -> Array:
        keywords = self.held | dict(zip(self.shapes, shapes.T, strict=True))
        with np.errstate(all="ignore"):
            return np.broadcast_to(~np.isnan(self.family.support(**keywords)[0]), len(shapes))

    def _axis(self, name: str) -> Axis:
        if name == "loc":
            return Axis.unbounded(name, self.unit, independence=0.0)
        # SciPy does not publish the range of a shape, so we try a few values.
        negative = above_one = False
        if name != "scale":
            tried = np.tile(self.shape_grid[0], (4, 1))
            tried[:, self.shapes.index(name)] = [-1e-3, -2, 1.5, 1e3]
            negative, above_one = map(any, self._valid(tried).reshape(2, 2))
        if negative:
            return Axis(
                name,
                (-math.inf, math.inf),
                (-SEARCH_LIMIT, SEARCH_LIMIT),
                (False, False),
                SinhLink(0.5),
                0.0,
            )
        if name != "scale" and not above_one:
            return Axis(name, (0, 1), (1e-9, 1 - 1e-9), (False, False), TanhLink(0, 1))
        unit = self.unit if name == "scale" else 1.0
        return Axis(name, (0, math.inf), (1e-12 * unit, 1e12 * unit), (False, False), LogLink())

    def law(
        self, arguments: Sequence[Array], rows: Observations | None = None
    ) -> tuple[Any, dict[str, Any]]:
        return self.family, self.held | dict(zip(self.free, arguments, strict=True))

    def starts(self, rows: Observations, thorough: bool) -> list[Array]:
        if not self.free:
            return [np.zeros(0)]
        x = np.sort(rows.values)
        if thorough:
            found = starts.from_scipy(
                self.family, x, self.held, parameter_names(self.family), self.unit
            )
        else:
            found = starts.from_moments(self.family.name, x, self.held)
        if not self.discrete and (thorough or not found):
            shapes = dict(zip(self.shapes, self.shape_grid.T, strict=True))
            found += starts.from_quantiles(self.family, x, self.held, shapes, 3 if thorough else 1)
        covering = (
            own if self.discrete else starts.covering(self.family, x, self.held, own | self.held)
            for own in found
        )
        return [np.array([own[name] for name in self.free], dtype=float) for own in covering]

    def pack(self) -> State:
        return {"family": pack_family(self.family), "held": plain(self.held), "unit": self.unit}
