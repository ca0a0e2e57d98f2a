"""Derivatives in a family's parameters by differences, for functions that have no others."""

from collections.abc import Callable
from itertools import combinations, product

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.parameters import Space
from mplcopula.core.rowwise import Arrays, Terms

# Takes parameters with a leading axis of nodes, and returns rows with the same.
RowFunction = Callable[[Arrays], Array]

# On the working scale. It leaves about eight digits of a score, and five or six of a Hessian.
_STEP = 1.5e-4
# Of a point's distance from 0 or 1.
_POINT_STEP = 3e-4


class Differences:
    """Three nodes for each of some parameters that broadcast against (samples, rows)."""

    def __init__(self, space: Space, params: Arrays) -> None:
        self.params = [np.reshape(theta, np.shape(theta) or (1, 1)) for theta in params]
        self.nodes, self.offsets, self.scales = [], [], []
        for i, (axis, theta) in enumerate(zip(space.axes, self.params, strict=True)):
            inside = np.minimum(np.maximum(theta, axis.search[0]), axis.search[1])
            eta = axis.link.forward(inside)
            # Next to a bound, the nodes move inward.
            centre = np.minimum(
                np.maximum(eta, space.eta_lower[i] + _STEP), space.eta_upper[i] - _STEP
            )
            below, middle, above = np.clip(
                axis.link.inverse(np.add.outer([-_STEP, 0, _STEP], centre)), *axis.search
            )
            self.nodes.append([below, np.where(centre == eta, inside, middle), above])
            self.offsets.append(eta - centre)
            self.scales.append(axis.link.derivatives(inside))
        self.centred = [
            np.array_equal(own[1], theta)
            for own, theta in zip(self.nodes, self.params, strict=True)
        ]

    def _evaluate(self, function: RowFunction, moves: list[dict[int, int]]) -> Array:
        """Evaluate at once all the points at which some parameters take some of their nodes."""
        return function(
            [
                np.array([nodes[move[i]] if i in move else theta for move in moves])
                for i, (theta, nodes) in enumerate(zip(self.params, self.nodes, strict=True))
            ]
        )

    def _along_axes(self) -> list[dict[int, int]]:
        """List each parameter's outer nodes, and then the middle ones that are not `params`."""
        outer = [{i: node} for i in range(len(self.params)) for node in (0, 2)]
        return outer + [{i: 1} for i, centred in enumerate(self.centred) if not centred]

    def _bend(self, values: Array, i: int) -> Array:
        middle = values[
            -1 if self.centred[i] else 2 * len(self.params) + self.centred[:i].count(False)
        ]
        return np.asarray((values[2 * i] + values[2 * i + 1] - 2 * middle) / _STEP**2)

    def _gradient(self, values: Array) -> list[Array]:
        rises = [(values[2 * i + 1] - values[2 * i]) / (2 * _STEP) for i in range(len(self.params))]
        return [
            (rise if self.centred[i] else rise + self.offsets[i] * self._bend(values, i))
            / self.scales[i][0]
            for i, rise in enumerate(rises)
        ]

    def gradient(self, function: RowFunction) -> list[Array]:
        """Return the first derivatives."""
        return self._gradient(self._evaluate(function, self._along_axes()))

    def value_and_gradient(self, function: RowFunction) -> tuple[Array, list[Array]]:
        """Return the value and the first derivatives."""
        values = self._evaluate(function, [*self._along_axes(), {}])
        return values[-1], self._gradient(values)

    def in_point(
        self, function_of: Callable[[Array], RowFunction], places: Array, j: int, mixed: bool
    ) -> list[Array]:
        """Differentiate the value or, if `mixed`, the gradient in column j of `places`.

        Their last axes are (u or 1 - u, columns, samples, rows).
        """
        step, sides = _POINT_STEP * places.reshape(-1, *places.shape[-3:])[:, j].min(axis=0), []
        for shift in (step, -step):
            moved = places.copy()
            moved[..., j, :, :] += [shift, -shift]
            function = function_of(moved)
            sides.append(self.gradient(function) if mixed else [function(self.params)])
        return [(up - down) / (2 * step) for up, down in zip(*sides, strict=True)]

    def terms(self, function: RowFunction) -> Terms:
        """Return the value with its first and second derivatives."""
        own, pairs = range(len(self.params)), list(combinations(range(len(self.params)), 2))
        axes = self._along_axes()
        corners = [{i: a, j: b} for i, j in pairs for a, b in product((0, 2), repeat=2)]
        values = self._evaluate(function, [*axes, *corners, {}])
        score, hessian = self._gradient(values), {}
        for i, (slope, bend) in enumerate(self.scales):
            hessian[i, i] = (self._bend(values, i) - score[i] * bend) / slope**2
        for number, (i, j) in enumerate(pairs):
            a, b, c, d = values[len(axes) + 4 * number :][:4]
            hessian[i, j] = hessian[j, i] = (a - b - c + d) / (
                4 * _STEP**2 * self.scales[i][0] * self.scales[j][0]
            )
        return Terms(values[-1], score, [[hessian[i, j] for j in own] for i in own])
