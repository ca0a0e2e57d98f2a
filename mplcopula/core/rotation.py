"""Rotations of any family: 90 is the copula of (1-U1, U2), 180 of 1-U, 270 of (U1, 1-U2)."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.kernel import Kernel, Pair
from mplcopula.core.likelihood import InU, Likelihood, Sensitivity, Totals
from mplcopula.core.parameters import Axis
from mplcopula.core.points import Points
from mplcopula.core.search_hints import SearchHints

ROTATIONS = (0, 90, 180, 270)
# Inclusion-exclusion has 2^d terms, each with a rounding error.
MAX_REFLECTED_CDF = 20


class Rotated(Kernel):
    """A family with some columns reflected. The parameters keep their meaning and sign.

    Only families that keep the default search are wrapped: an elliptical copula in more than
    two columns is its own rotation by 180 degrees.
    """

    def __init__(self, base: Kernel, rotation: int) -> None:
        self.base, self.rotation = base, rotation
        self.name, self.title = base.name, base.title
        self.dim, self.space = base.dim, base.space
        self.flips = np.array({90: [1, 0], 180: [1] * base.dim, 270: [0, 1]}[rotation], dtype=bool)
        self.sign = 1 if rotation == 180 else -1
        self.hints = self.search_hints()

    def search_hints(self) -> SearchHints:
        hints, guess = self.base.hints, self.base.hints.guess
        return hints if guess is None else replace(hints, guess=lambda tau: guess(self.sign * tau))

    def axes(self) -> Sequence[Axis]:
        return self.base.axes()

    @property
    def key(self) -> Hashable:
        return self.base.key, self.rotation

    @property
    def nests_independence(self) -> bool:
        return self.base.nests_independence

    def likelihood(self, points: Points) -> Likelihood:
        return _Reflected(self.base.likelihood(points.reflect(self.flips)), self.flips)

    def cdf(self, points: Points, params: Array) -> Array:
        reflected = points.reflect(self.flips)
        if self.dim > 2:
            return self._survival(reflected, params)
        joint = self.base.cdf(reflected, params)
        if self.rotation == 180:
            return np.asarray(points.u[0] - points.ubar[1] + joint)
        return np.asarray(points.u[int(self.rotation == 90)] - joint)

    def _survival(self, points: Points, params: Array) -> Array:
        """Return P(U > u) under the base family, by inclusion-exclusion."""
        if self.dim > MAX_REFLECTED_CDF:
            raise ValueError(
                f"This probability needs 2^{self.dim} terms; the limit is {MAX_REFLECTED_CDF} "
                "columns. Estimate it from simulated rows instead."
            )
        u, ubar = points.u[..., None], points.ubar[..., None]
        result = np.zeros(points.shape[1:])
        # The subsets of the first columns go in one call, as further rows.
        inner = min(self.dim, max(int(np.log2(2**15 / result.size)), 0))
        subsets = (np.arange(2**inner) >> np.arange(self.dim)[:, None]) % 2 == 1
        for outer in product([False, True], repeat=self.dim - inner):
            subsets[inner:] = np.array(outer, dtype=bool)[:, None]
            kept = subsets[:, None, None]
            shape = (self.dim, len(result), -1)
            corner = Points(
                np.where(kept, u, 1.0).reshape(shape), np.where(kept, ubar, 1e-30).reshape(shape)
            )
            values = self.base.cdf(corner, params).reshape(*result.shape, -1)
            result += (values * (-1.0) ** subsets.sum(axis=0)).sum(axis=-1)
        return result

    def conditional(self, points: Points, params: Array, given: int) -> Array:
        value = self.base.conditional(points.reflect(self.flips), params, given)
        return 1 - value if self.flips[1 - given] else value

    def conditional_quantile(self, points: Points, params: Array, given: int) -> Array:
        value = self.base.conditional_quantile(points.reflect(self.flips), params, given)
        return 1 - value if self.flips[1 - given] else value

    def sample(self, params: Array, size: int, rng: np.random.Generator) -> Array:
        draws = self.base.sample(params, size, rng)
        return np.where(self.flips[:, None], 1 - draws, draws)

    def bivariate(self) -> Kernel:
        return Rotated(self.base.bivariate(), self.rotation)

    def tau(self, params: Array) -> float:
        return self.sign * self.base.tau(params) + 0.0

    def rho(self, params: Array) -> float:
        return self.sign * self.base.rho(params) + 0.0

    def corners(self, params: Array) -> Array:
        return np.flip(self.base.corners(params), tuple(np.flatnonzero(self.flips)))

    def inversion_pairs(self, measure: str) -> list[list[Pair]]:
        return self.base.inversion_pairs(measure)

    def invert(self, measure: str, values: Array) -> tuple[Array, Array]:
        params, slope = self.base.invert(measure, self.sign * values)
        return params, self.sign * slope


def unrotated(kernel: Kernel) -> Kernel:
    """Return the family beneath a rotation."""
    return kernel.base if isinstance(kernel, Rotated) else kernel


class _Reflected(Likelihood):
    """A likelihood of reflected data: only the derivatives in u change, in sign."""

    def __init__(self, base: Likelihood, flips: Array) -> None:
        super().__init__(base.points)
        self.base, self.flips = base, flips

    @cached_property
    def scans_cheaply(self) -> bool:
        return self.base.scans_cheaply

    def log_density(self, params: Array) -> Array:
        return self.base.log_density(params)

    def scan(self, grid: Array) -> Array:
        return self.base.scan(grid)

    def totals(self, params: Array) -> Totals:
        return self.base.totals(params)

    def at(self, theta: float) -> tuple[float, float, float]:
        return self.base.at(theta)

    def sensitivity(self, params: Array, in_u: InU) -> Sensitivity:
        base = self.base.sensitivity(params, in_u)
        return base._replace(in_u=lambda j: -base.in_u(j) if self.flips[j] else base.in_u(j))

    def select(self, samples: Array) -> Likelihood:
        return _Reflected(self.base.select(samples), self.flips)

    def pick_rows(self, rows: Array) -> Likelihood:
        return _Reflected(self.base.pick_rows(rows), self.flips)
