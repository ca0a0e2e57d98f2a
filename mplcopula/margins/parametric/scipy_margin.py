"""A SciPy family as a margin, with some or all of its parameters fixed."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from mplcopula._support.storage import State, plain
from mplcopula._support.types import Array
from mplcopula.core.links import LogLink, SinhLink, TanhLink
from mplcopula.core.parameters import SEARCH_LIMIT, Axis
from mplcopula.margins.parametric import starts
from mplcopula.margins.parametric.margin import POISSON_LIMIT, Margin, Observations
from mplcopula.margins.stored_families import pack_family, unpack_family
from mplcopula.margins.univariate import (
    ScipyObject,
    Univariate,
    is_discrete,
    is_family,
    parameter_names,
)

_WITH_CORNER = ("laplace", "laplace_asymmetric", "loglaplace", "gennorm", "triang", "trapezoid")
# The values of each shape on the grid of starts. With more shapes, only the first few are used.
_SHAPES = (1.0, 0.5, 2.0, 0.1, 4.0, 0.25, 10.0, 40.0, -0.1, -0.4, -2.0)
_VALUES_PER_SHAPE = (11, 11, 7, 4, 3)  # for 0, 1, 2, 3 and more shapes
# A step may move an end of the support by this share of its distance from the data.
_SHARE_OF_ROOM = 3e-4
# If a step is shortened by more than this factor, rounding error takes over.
_MAX_SHORTENING = 3e3


class Heap(NamedTuple):
    """The rows on a fixed end of the support. The cdf is 0 or 1 there, where no copula is finite.

    Such values are rounded, so for the copula they take the end of (0, 1) that their ranks do.
    """

    value: float
    at_top: bool
    share: float
    wide: bool  # whether its cell is an interval; for a few rows the midpoint is as good

    def rows(self, rows: Observations) -> Array:
        """Flag its rows."""
        return np.asarray((rows.values == self.value) & (rows.flags is None or rows.flags == 0))

    def cell(self, rows: Observations) -> Array:
        """Return its lower and upper end, each as u and 1 - u, for each row."""
        share = np.full(rows.values.shape, self.share) if rows.heaped is None else rows.heaped
        near = np.multiply.outer([0, 1] if self.wide else [0.5, 0.5], share)
        if self.at_top:
            return np.stack([1 - near, near], 1)[::-1]
        return np.stack([near, 1 - near], 1)


def heaped_count(flags: Array, weights: Array | None) -> float:
    """Count the flagged rows, with weights that average 1."""
    return float(flags.sum() if weights is None else weights[0] @ flags / weights.mean())


class ScipyMargin(Margin):
    """A SciPy family whose `held` parameters are fixed.

    `unit` is the spread of the data, by which the search measures a location.
    """

    def __init__(
        self,
        family: ScipyObject,
        held: Mapping[str, float],
        unit: float,
        heaps: Sequence[Heap] = (),
    ) -> None:
        self.family = family
        self.held = dict(held)
        self.unit = unit
        self.heaps = heaps
        self.discrete = is_discrete(family)
        self.limit_advice = POISSON_LIMIT if family.name == "nbinom" else ""
        self.free = [name for name in parameter_names(family) if name not in held]
        self.shapes = [name for name in self.free if name not in ("loc", "scale")]
        self.sizes = [1] * len(self.free)
        self.has_corner = family.name in _WITH_CORNER and bool(self.free)
        shown = ", ".join(f"{name}={value:g}" for name, value in held.items())
        self.title = f"{family.name}({shown})" if shown else str(family.name)
        values = _SHAPES[: _VALUES_PER_SHAPE[min(len(self.shapes), 4)]]
        grid = np.array(list(product(values, repeat=len(self.shapes))))
        self.shape_grid = grid[self._valid(grid)]
        if not len(self.shape_grid):
            raise ValueError(f"{self.title} is not a valid distribution. Check the fixed values.")
        self.axes = [self._axis(name) for name in self.free]
        shapes = dict(zip(self.shapes, self.shape_grid.T, strict=True))
        with np.errstate(all="ignore"):
            ends = Univariate(family, self.held | shapes).support()
        self._has_moving_end = bool(self.free and not self.discrete and np.isfinite(ends).any())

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
            search = -SEARCH_LIMIT, SEARCH_LIMIT
            return Axis(name, (-math.inf, math.inf), search, (False, False), SinhLink(0.5), 0.0)
        if name != "scale" and not above_one:
            return Axis(name, (0, 1), (1e-9, 1 - 1e-9), (False, False), TanhLink(0, 1))
        unit = self.unit if name == "scale" else 1.0
        return Axis(name, (0, math.inf), (1e-12 * unit, 1e12 * unit), (False, False), LogLink())

    def distribution(
        self, arguments: Sequence[Array], rows: Observations | None = None
    ) -> Univariate:
        return Univariate(self.family, self.held | dict(zip(self.free, arguments, strict=True)))

    def cell(self, arguments: Sequence[Array], rows: Observations) -> tuple[Array, Array]:
        lower, upper = super().cell(arguments, rows)
        for heap in self.heaps:
            node_axes = tuple(range(2, lower.ndim + 1 - rows.values.ndim))
            ends = np.expand_dims(heap.cell(rows), node_axes)
            lower, upper = np.where(heap.rows(rows), ends, [lower, upper])
        return lower, upper

    def recounted(self, rows: Observations, weights: Array | None) -> Observations:
        if not self.heaps:
            return rows
        observed, weights = rows.observed(weights)
        shares = np.zeros(len(rows.values))
        for heap in self.heaps:
            count = heaped_count(heap.rows(observed), weights)
            shares[heap.rows(rows)] = count / (len(observed.values) + 1)
        return rows._replace(heaped=shares)

    def wide(self, rows: Observations) -> Array:
        heaped = [heap.rows(rows) for heap in self.heaps if heap.wide]
        return np.asarray(np.any([super().wide(rows), *heaped], axis=0))

    def short_of_ends(self, steps: Array, arguments: Sequence[Array], rows: Observations) -> Array:
        # A heavy tail's other end lies very close to the data, where the density changes fast.
        if not self._has_moving_end:
            return steps
        count = len(arguments)
        # The first node does not move, and each of the others moves one argument.
        nodes = np.array(arguments) + steps.T[..., None] * np.eye(count, count + 1, 1)[:, None]
        ends = self.distribution(list(nodes)).support()
        if ends.ndim != 3:
            ends = ends[:, None, None]
        ends = ends + np.zeros(nodes.shape[1:])
        outermost = np.array([np.fmin.reduce(rows.values, 1), np.fmax.reduce(rows.values, 1)])
        room = ends[..., :1] - outermost[..., None]
        shares = np.abs((ends[..., 1:] - ends[..., :1]) / room)
        largest = np.where(np.isfinite(shares), shares, 0).max(axis=0)
        return np.asarray(steps / np.clip(largest / _SHARE_OF_ROOM, 1, _MAX_SHORTENING))

    def starts(self, rows: Observations, thorough: bool) -> list[Array]:
        if not self.free:
            return [np.zeros(0)]
        x = np.sort(rows.values)
        if thorough:
            names = parameter_names(self.family)
            guesses = starts.from_scipy(self.family, x, self.held, names, self.unit)
        else:
            guesses = starts.from_moments(self.family.name, x, self.held)
        if not self.discrete and (thorough or not guesses):
            shapes = dict(zip(self.shapes, self.shape_grid.T, strict=True))
            count = 3 if thorough else 1
            guesses += starts.from_quantiles(self.family, x, self.held, shapes, count)
        is_movable = not self.discrete and not {"loc", "scale"} <= self.held.keys()
        if is_movable:
            guesses = [
                starts.covering(self.family, x, self.held, guess | self.held) for guess in guesses
            ]
        return [np.array([guess[name] for name in self.free], dtype=float) for guess in guesses]

    def as_given(self) -> object:
        """Return it as an item of a user's `margins`."""
        return (self.family, dict(self.held)) if is_family(self.family) else self.family()

    def contains(self, other: Margin) -> bool:
        if not isinstance(other, ScipyMargin) or other.family.name != self.family.name:
            return False
        return self.held.items() <= other.held.items()

    @classmethod
    def unpack(cls, state: State) -> "ScipyMargin":
        """Undo `pack`."""
        heaps = [Heap(*fields) for fields in state.get("heaps", ())]
        return cls(unpack_family(state["family"]), state["held"], state["unit"], heaps)

    def pack(self) -> State:
        shapes = dict(zip(self.shapes, self.shape_grid[0], strict=True))
        return {
            "family": pack_family(self.family, self.held | shapes),
            "held": plain(self.held),
            "unit": self.unit,
            "heaps": list(map(tuple, self.heaps)),
        }
