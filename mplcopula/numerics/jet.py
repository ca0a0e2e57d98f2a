"""Exact first and second derivatives of a formula, carried along as it is evaluated.

A family then states its log-density once, in a numerically stable form, and gets its score,
Hessian and mixed derivatives to rounding error.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import reduce
from typing import TypeVar

import numpy as np

from mplcopula._support.types import Array, Values

Key = TypeVar("Key")

# A variable's derivative in itself. It is known by identity, and saves a pass over the rows.
_ONE = 1.0


class Jet:
    """An array with its derivatives.

    Variables 0, 1, ... are parameters and -1, -2, ... are data columns. `second` is keyed by
    (larger, smaller) and leaves out pairs of data columns, which no estimator needs.
    """

    __slots__ = ("first", "second", "value")

    def __init__(
        self,
        value: Array | np.float64,
        first: dict[int, Values] | None = None,
        second: dict[tuple[int, int], Values] | None = None,
    ) -> None:
        self.value: Array = value  # type: ignore[assignment]
        self.first = first or {}
        self.second = second or {}

    def chain(self, value: Array, derivatives: Callable[[], tuple[Values, Values]]) -> Jet:
        """Apply a function, given its value here and its first two derivatives on demand."""
        if not self.first:
            return Jet(value)
        slope, curvature = derivatives()
        second = _scaled(self.second, slope)
        for i, partial_i in self.first.items():
            if i >= 0:
                scaled_curvature = _product(curvature, partial_i)
                for j, partial_j in self.first.items():
                    if j <= i:
                        _accumulate(second, (i, j), _product(scaled_curvature, partial_j))
        return Jet(value, _scaled(self.first, slope), second)

    @classmethod
    def variable(cls, value: Array, number: int) -> Jet:
        """Return a variable itself, whose only derivative is 1."""
        return cls(value, {number: _ONE})

    def __add__(self, other: Jet | float) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.first, self.second)
        if not other.first:
            return Jet(self.value + other.value, self.first, self.second)
        first = _summed(self.first, other.first)
        second = _summed(self.second, other.second)
        return Jet(self.value + other.value, first, second)

    def __sub__(self, other: Jet | float) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value - other, self.first, self.second)
        if not other.first:
            return Jet(self.value - other.value, self.first, self.second)
        first = _subtracted(self.first, other.first)
        second = _subtracted(self.second, other.second)
        return Jet(self.value - other.value, first, second)

    def _times(self, factor: Values) -> Jet:
        if not self.first:
            return Jet(self.value * factor)
        return Jet(self.value * factor, _scaled(self.first, factor), _scaled(self.second, factor))

    def __mul__(self, other: Jet | float) -> Jet:
        if not isinstance(other, Jet):
            return self._times(other)
        if not other.first:
            return self._times(other.value)
        if not self.first:
            return other._times(self.value)
        first = _summed(_scaled(self.first, other.value), _scaled(other.first, self.value))
        second = _summed(_scaled(self.second, other.value), _scaled(other.second, self.value))
        for i, partial_i in self.first.items():
            for j, partial_j in other.first.items():
                if i == j >= 0:
                    _accumulate(second, (i, i), _product(2 * partial_i, partial_j))
                elif i >= 0 or j >= 0:
                    key = (i, j) if i > j else (j, i)
                    _accumulate(second, key, _product(partial_i, partial_j))
        return Jet(self.value * other.value, first, second)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Jet:
        return self * -1.0

    def __rsub__(self, other: float) -> Jet:
        return -self + other

    def __truediv__(self, other: Jet | float) -> Jet:
        return self * (1.0 / other)

    def __rtruediv__(self, other: float) -> Jet:
        inverse = 1 / self.value
        value = other * inverse
        return self.chain(value, lambda: (-value * inverse, 2 * value * inverse * inverse))


def where(condition: Array, chosen: Jet, other: Jet) -> Jet:
    """Select elementwise between two jets."""

    def select(left: dict[Key, Values], right: dict[Key, Values]) -> dict[Key, Values]:
        return {
            key: np.where(condition, left.get(key, 0.0), right.get(key, 0.0))
            for key in left | right
        }

    value = np.where(condition, chosen.value, other.value)
    return Jet(value, select(chosen.first, other.first), select(chosen.second, other.second))


def branch(condition: Array, chosen: Callable[[], Jet], other: Callable[[], Jet]) -> Jet:
    """Select like `where`, evaluating only the formulas that some element needs."""
    if condition.all():
        return chosen()
    return where(condition, chosen(), other()) if condition.any() else other()


def total(terms: Iterable[Jet]) -> Jet:
    """Add up jets."""
    return reduce(Jet.__add__, terms)


def _product(left: Values, right: Values) -> Values:
    if left is _ONE:
        return right
    if right is _ONE:
        return left
    return left * right


def _scaled(terms: dict[Key, Values], factor: Values) -> dict[Key, Values]:
    return {key: factor if term is _ONE else term * factor for key, term in terms.items()}


def _summed(left: dict[Key, Values], right: dict[Key, Values]) -> dict[Key, Values]:
    result = dict(left)
    for key, term in right.items():
        result[key] = left[key] + term if key in left else term
    return result


def _subtracted(left: dict[Key, Values], right: dict[Key, Values]) -> dict[Key, Values]:
    result = dict(left)
    for key, term in right.items():
        result[key] = left[key] - term if key in left else -term
    return result


def _accumulate(terms: dict[Key, Values], key: Key, term: Values) -> None:
    terms[key] = terms[key] + term if key in terms else term
