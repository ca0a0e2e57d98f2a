"""Increasing maps from a parameter to the scale on which we search and build intervals.

The families scale their links so that 1 - tau falls about like exp(-eta). One grid and
one step limit then suit them all.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from mplcopula._support.types import Array


class Link(ABC):
    """An increasing map from a parameter theta to its working value eta."""

    @abstractmethod
    def forward(self, theta: Array) -> Array:
        """Return eta."""

    @abstractmethod
    def inverse(self, eta: Array) -> Array:
        """Return theta."""

    @abstractmethod
    def derivatives(self, theta: Array) -> tuple[Array, Array]:
        """Return the first and second derivative of theta with respect to eta."""


@dataclass(frozen=True)
class LinearLink(Link):
    """eta = theta / scale."""

    scale: float = 1.0

    def forward(self, theta: Array) -> Array:
        return theta / self.scale

    def inverse(self, eta: Array) -> Array:
        return eta * self.scale

    def derivatives(self, theta: Array) -> tuple[Array, Array]:
        return np.full_like(theta, self.scale), np.zeros_like(theta)


@dataclass(frozen=True)
class LogLink(Link):
    """eta = log(theta - pole) / scale, or its mirror image for a negative scale."""

    pole: float = 0.0
    scale: float = 1.0

    def forward(self, theta: Array) -> Array:
        return np.log(np.abs(theta - self.pole)) / self.scale

    def inverse(self, eta: Array) -> Array:
        growth = np.exp(eta * self.scale)
        return self.pole + growth if self.scale > 0 else self.pole - growth

    def derivatives(self, theta: Array) -> tuple[Array, Array]:
        first = self.scale * (theta - self.pole)
        return first, self.scale * first


@dataclass(frozen=True)
class SinhLink(Link):
    """eta = asinh(theta / scale): linear near zero, logarithmic far from it."""

    scale: float = 1.0

    def forward(self, theta: Array) -> Array:
        return np.arcsinh(theta / self.scale)

    def inverse(self, eta: Array) -> Array:
        return self.scale * np.sinh(eta)

    def derivatives(self, theta: Array) -> tuple[Array, Array]:
        return np.hypot(theta, self.scale), theta


@dataclass(frozen=True)
class TanhLink(Link):
    """Fisher's z for a parameter between `lower` and `upper`."""

    lower: float = -1.0
    upper: float = 1.0

    def forward(self, theta: Array) -> Array:
        return 0.5 * np.log((theta - self.lower) / (self.upper - theta))

    def inverse(self, eta: Array) -> Array:
        return 0.5 * (self.lower + self.upper + (self.upper - self.lower) * np.tanh(eta))

    def derivatives(self, theta: Array) -> tuple[Array, Array]:
        rate = 2 / (self.upper - self.lower)
        first = rate * (theta - self.lower) * (self.upper - theta)
        return first, rate * first * (self.upper + self.lower - 2 * theta)


class ReciprocalLink(Link):
    """eta = -log(1 + 1/theta): an infinite theta is the ordinary point eta = 0."""

    def forward(self, theta: Array) -> Array:
        return -np.log1p(1 / theta)

    def inverse(self, eta: Array) -> Array:
        return np.where(eta >= 0, np.inf, 1 / np.expm1(-eta))

    def derivatives(self, theta: Array) -> tuple[Array, Array]:
        first = theta * (1 + theta)
        return first, first * (1 + 2 * theta)
