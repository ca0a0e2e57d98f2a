"""The base class of every family's mathematics."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from itertools import combinations

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core import grid, inverse_measures
from mplcopula.core.likelihood import Likelihood
from mplcopula.core.parameters import Axis, Space
from mplcopula.core.points import Points
from mplcopula.numerics import quadrature
from mplcopula.numerics.roots import invert_conditional

Pair = tuple[int, int]


class Kernel(ABC):
    """A copula family in a fixed number of columns.

    Methods that take `points` work on a batch, with `params` of shape (R, k). The others take
    one parameter vector. Parameters are valid; callers silence floating-point warnings.
    """

    name: str
    title: str
    max_dim = 2
    rotation = 0
    # Reflecting one column of a pair gives the same family, with eta negated.
    odd = False
    # Whether all pairs of columns have the same copula.
    exchangeable = True
    # Whether the likelihood of untied ranks has one hill, whichever way they are paired, so that
    # a scan would find nothing. The tests prove this by solving assignment problems.
    single_peaked = False

    def __init__(self, dim: int = 2) -> None:
        self.dim = dim
        self.space = Space(self.axes())

    @abstractmethod
    def axes(self) -> Sequence[Axis]:
        """Declare the parameters."""

    @abstractmethod
    def likelihood(self, points: Points) -> Likelihood:
        """Bind the log-density to data."""

    @abstractmethod
    def cdf(self, points: Points, params: Array) -> Array:
        """Return the distribution function, of shape (R, n)."""

    @abstractmethod
    def conditional(self, points: Points, params: Array, given: int) -> Array:
        """Return, for a pair, the cdf of the other column given column `given`."""

    @abstractmethod
    def corners(self, params: Array) -> Array:
        """Return a pair's tail coefficients, indexed by each column's low (0) or high (1) end."""

    @property
    def key(self) -> Hashable:
        """What identifies this kernel in a cache."""
        return self.name, self.dim

    @property
    def radially_symmetric(self) -> bool:
        """Whether rotating by 180 degrees changes nothing."""
        return self.odd and self.dim == 2

    @property
    def nests_independence(self) -> bool:
        """Whether the parameters' `independence` values, taken together, give independence."""
        return not np.isnan(self.space.independence).any()

    @property
    def interval_space(self) -> Space:
        """The parameters, with the links on which their estimates are closest to normal."""
        return self.space

    def names(self, columns: Sequence[str]) -> list[str]:
        """Return the parameters' labels."""
        return [axis.name for axis in self.space.axes]

    def check_size(self, params: Array) -> None:
        """Raise unless `params` has one value a parameter."""
        space = self.space
        if params.shape != (space.size,):
            names = ", ".join(axis.name for axis in space.axes[:6])
            raise ValueError(
                f"The {self.title} copula in {self.dim} columns has {space.size} parameter(s) "
                f"({names}{', ...' * (space.size > 6)}), but {params.size} were given."
            )

    def check(self, params: Array) -> None:
        """Raise unless `params` is a valid parameter vector."""
        self.check_size(params)
        for index in np.flatnonzero(~self.space.contains(params)):
            axis = self.space.axes[index]
            raise ValueError(
                f"{axis.name} = {params[index]:g} is outside the range {axis.describe()} "
                f"of the {self.title} copula in {self.dim} columns."
            )

    def check_nobs(self, nobs: int) -> None:
        """Raise if `nobs` rows cannot determine the parameters."""
        return

    def rough_cdf(self, points: Points, params: Array) -> Array:
        """Return the cdf, trading accuracy for speed where it has to be simulated."""
        return self.cdf(points, params)

    def conditional_quantile(self, points: Points, params: Array, given: int) -> Array:
        """Invert `conditional`; the column that is not given holds the probabilities."""
        return invert_conditional(self, points, params, given)

    def sample(self, params: Array, size: int, rng: np.random.Generator) -> Array:
        """Draw an array of shape (columns, size)."""
        draws = rng.random((2, 1, size)) + 2.0**-55  # never exactly 0
        draws[1] = self.conditional_quantile(Points.from_columns(draws), params[None], 0)
        return draws[:, 0]

    def bivariate(self) -> "Kernel":
        """Return the family of a pair of columns."""
        return self if self.dim == 2 else type(self)(2)

    def pair_params(self, params: Array, pair: Pair) -> Array:
        """Return the parameters of `bivariate` for the given columns."""
        return params

    def tau(self, params: Array) -> float:
        """Return a pair's Kendall's tau."""
        return quadrature.kendall(self, params)

    def rho(self, params: Array) -> float:
        """Return a pair's Spearman's rho."""
        return quadrature.spearman(self, params)

    def inversion_pairs(self, measure: str) -> list[list[Pair]]:
        """List, for each parameter that inversion gives, the pairs whose mean measure fixes it."""
        if self.space.size > 1:
            raise ValueError(
                f"One value of {measure} cannot determine the {self.space.size} parameters of "
                f"the {self.title} copula. Estimate them by pseudo-likelihood (method=None)."
            )
        return [list(combinations(range(self.dim), 2))]

    def invert(self, measure: str, values: Array) -> tuple[Array, Array]:
        """Return the parameter with each value of tau or rho, and its derivative in that value."""
        return inverse_measures.invert(self.bivariate(), measure, values)

    def repair(self, params: Array) -> tuple[Array, Array]:
        """Make separately inverted parameters jointly valid, and flag the samples that changed."""
        return params, np.zeros(len(params), dtype=bool)

    def search_grid(self, points: Points, fine: bool) -> Array:
        """Return the parameters at which to look for hills, of shape (*nodes, R or 1, k)."""
        return grid.product_grid(self.space, fine)

    def guess(self, tau: Array) -> Array:
        """Return a parameter with about this tau, for a `single_peaked` family."""
        return self.invert("tau", tau)[0]

    def doubtful(self, params: Array) -> Array:
        """Flag the maxima found without a fine grid that may not be the highest."""
        return np.zeros(len(params), dtype=bool)

    def advance(self, params: Array, eta: Array, step: Array) -> Array:
        """Move from `params`, which is `eta` on the working scale, to a valid point."""
        return self.space.from_eta(eta + step)

    def to_free(self, params: Array) -> Array:
        """Map parameters to a scale without constraints, for optimisers that know no bounds."""
        space = self.space
        share = (space.to_eta(params) - space.eta_lower) / (space.eta_upper - space.eta_lower)
        # The map is stationary at the ends, so a start there would never move.
        return np.asarray(np.arccos(1 - 2 * np.clip(share, 1e-3, 1 - 1e-3)) * self._free_scale())

    def from_free(self, free: Array) -> Array:
        """Invert `to_free`. The sine reaches both ends of the range at finite arguments."""
        space = self.space
        share = np.sin(free / self._free_scale() / 2) ** 2
        return space.from_eta(space.eta_lower + share * (space.eta_upper - space.eta_lower))

    def free_gradient(self, free: Array, gradient: Array) -> Array:
        """Carry a gradient in the parameters over to the free scale."""
        slope = self.space.derivatives(self.from_free(free))[0]
        return np.asarray(gradient * slope * np.sin(free / self._free_scale()))

    def _free_scale(self) -> Array:
        return np.asarray((self.space.eta_upper - self.space.eta_lower) / 2)


def diagonal_corners(lower: float, upper: float) -> Array:
    """Return the tail coefficients of a family without negative tail dependence."""
    return np.array([[lower, 0.0], [0.0, upper]])
