"""The pairwise composite likelihood: the sum of the log-likelihoods of all pairs of columns."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mplcopula._support.types import Array
from mplcopula.cells.empty_corners import AddedRow
from mplcopula.core.kernel import Pair
from mplcopula.core.likelihood import InU, Likelihood, Sensitivity, Totals
from mplcopula.core.points import Points


def added(terms: Iterable[Array]) -> Array:
    """Add up arrays, one at a time."""
    return np.asarray(sum(terms))


class PairTerm(NamedTuple):
    """One pair's likelihood, with the map from the full parameter vector to the pair's."""

    columns: Pair
    positions: Array  # the pair's parameters are ``params[positions] ** powers``
    powers: Array
    likelihood: Likelihood

    def pair_params(self, params: Array) -> Array:
        """Return the pair's parameters."""
        return np.asarray(params[..., self.positions] ** self.powers)

    def slope(self, params: Array) -> Array:
        """Return the derivative of each of the pair's parameters in the one it comes from."""
        return np.asarray(self.powers * params[:, self.positions] ** (self.powers - 1))

    def add_hessian(self, total: Array, params: Array, gradient: Array, hessian: Array) -> None:
        """Add the pair's Hessian to `total`, by the chain rule."""
        slope = self.slope(params)
        powers = self.powers
        positions = self.positions
        curvature = powers * (powers - 1) * params[:, positions] ** np.maximum(powers - 2, 0)
        total[:, positions[:, None], positions] += hessian * slope[:, None] * slope[..., None]
        total[:, positions, positions] += gradient * curvature


class PairSum(Likelihood):
    """The sum of the pairs' log-likelihoods, with any continuity corrections."""

    def __init__(self, points: Points, weights: Array | None, pairs: list[PairTerm]) -> None:
        super().__init__(points, weights)
        self.pairs = pairs

    @property
    def filled_corners(self) -> dict[Pair, Array]:
        return {
            pair.columns: pair.likelihood.flags
            for pair in self.pairs
            if isinstance(pair.likelihood, AddedRow)
        }

    def log_density(self, params: Array) -> Array:
        return added(pair.likelihood.log_density(pair.pair_params(params)) for pair in self.pairs)

    def value(self, params: Array) -> Array:
        return added(pair.likelihood.value(pair.pair_params(params)) for pair in self.pairs)

    def scan(self, grid: Array) -> Array:
        if grid.shape[-2] == 1:
            return added(pair.likelihood.scan(pair.pair_params(grid)) for pair in self.pairs)
        return super().scan(grid)

    def totals(self, params: Array) -> Totals:
        totals = self.zero_totals(params.shape[1])
        for pair in self.pairs:
            value, gradient, hessian = pair.likelihood.totals(pair.pair_params(params))
            totals.value[:] += value
            totals.gradient[:, pair.positions] += gradient * pair.slope(params)
            pair.add_hessian(totals.hessian, params, gradient, hessian)
        return totals

    def sensitivity(self, params: Array, in_u: InU | None) -> Sensitivity:
        k = params.shape[1]
        hessian = np.zeros((self.count, k, k))
        score = np.zeros((self.count, self.nobs, k))
        spread = np.zeros_like(hessian) if self.filled_corners else None
        pairs_in_u = []
        pairs_at_upper = []
        for pair in self.pairs:
            derivatives = pair.likelihood.sensitivity(pair.pair_params(params), in_u)
            scores = np.moveaxis(derivatives.score, -1, 0)
            gradient = pair.likelihood.weighted(scores).sum(axis=-1).T
            pair.add_hessian(hessian, params, gradient, derivatives.hessian)
            score[..., pair.positions] += derivatives.score * pair.slope(params)[:, None]
            if spread is not None and derivatives.added_spread is not None:
                spread[:, pair.positions[:, None], pair.positions] += derivatives.added_spread
            pairs_in_u.append(derivatives.in_u)
            pairs_at_upper.append(derivatives.at_upper)

        def in_column(functions: Sequence[Callable[[int], Array] | None], j: int) -> Array:
            """Sum the derivatives in column j over the pairs that contain it."""
            total = np.zeros((self.count, self.nobs, k if in_u == "mixed" else 1))
            for pair, function in zip(self.pairs, functions, strict=True):
                if j in pair.columns and function is not None:
                    rows = function(pair.columns.index(j))
                    if in_u == "mixed":
                        total[..., pair.positions] += rows * pair.slope(params)[:, None]
                    else:
                        total += rows
            return total

        return Sensitivity(
            hessian,
            score,
            in_u=partial(in_column, pairs_in_u),
            at_upper=partial(in_column, pairs_at_upper),
            added_spread=spread,
        )

    def select(self, samples: Array) -> Likelihood:
        pairs = [pair._replace(likelihood=pair.likelihood.select(samples)) for pair in self.pairs]
        return PairSum(*self.rows_of(samples), pairs)
