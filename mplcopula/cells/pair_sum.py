"""The sum of the likelihoods of all pairs of columns: a composite likelihood."""

from collections.abc import Iterable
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
    """One pair's likelihood, with the way from the parameters of all columns to its own."""

    columns: Pair
    positions: Array  # the pair's parameters are ``params[positions] ** powers``
    powers: Array
    likelihood: Likelihood

    def own(self, params: Array) -> Array:
        return np.asarray(params[..., self.positions] ** self.powers)

    def slope(self, params: Array) -> Array:
        return np.asarray(self.powers * params[:, self.positions] ** (self.powers - 1))

    def add_hessian(self, total: Array, params: Array, gradient: Array, hessian: Array) -> None:
        slope, powers, positions = self.slope(params), self.powers, self.positions
        bend = powers * (powers - 1) * params[:, positions] ** np.maximum(powers - 2, 0)
        total[:, positions[:, None], positions] += hessian * slope[:, None] * slope[..., None]
        total[:, positions, positions] += gradient * bend


class PairSum(Likelihood):
    """Adds up its pairs."""

    def __init__(self, points: Points, weights: Array | None, pairs: list[PairTerm]) -> None:
        super().__init__(points, weights)
        self.pairs = pairs

    @property
    def filled_corners(self) -> dict[Pair, Array]:
        terms = ((pair.columns, pair.likelihood) for pair in self.pairs)
        return {columns: own.flags for columns, own in terms if isinstance(own, AddedRow)}

    def log_density(self, params: Array) -> Array:
        return added(pair.likelihood.log_density(pair.own(params)) for pair in self.pairs)

    def value(self, params: Array) -> Array:
        return added(pair.likelihood.value(pair.own(params)) for pair in self.pairs)

    def scan(self, grid: Array) -> Array:
        if grid.shape[-2] == 1:
            return added(pair.likelihood.scan(pair.own(grid)) for pair in self.pairs)
        return super().scan(grid)

    def totals(self, params: Array) -> Totals:
        totals = self.zero_totals(params.shape[1])
        for pair in self.pairs:
            value, gradient, hessian = pair.likelihood.totals(pair.own(params))
            totals.value[:] += value
            totals.gradient[:, pair.positions] += gradient * pair.slope(params)
            pair.add_hessian(totals.hessian, params, gradient, hessian)
        return totals

    def sensitivity(self, params: Array, in_u: InU | None) -> Sensitivity:
        k = params.shape[1]
        hessian, score = np.zeros((self.count, k, k)), np.zeros((self.count, self.nobs, k))
        found, spread = [], np.zeros_like(hessian) if self.filled_corners else None
        for pair in self.pairs:
            own = pair.likelihood.sensitivity(pair.own(params), in_u)
            gradient = pair.likelihood.weighted(np.moveaxis(own.score, -1, 0)).sum(axis=-1).T
            pair.add_hessian(hessian, params, gradient, own.hessian)
            score[..., pair.positions] += own.score * pair.slope(params)[:, None]
            if spread is not None and own.added_spread is not None:
                spread[:, pair.positions[:, None], pair.positions] += own.added_spread
            found.append((own.in_u, own.at_upper))

        def in_column(which: int, j: int) -> Array:
            total = np.zeros((self.count, self.nobs, k if in_u == "mixed" else 1))
            for pair, functions in zip(self.pairs, found, strict=True):
                function = functions[which]
                if j in pair.columns and function is not None:
                    rows = function(pair.columns.index(j))
                    if in_u == "mixed":
                        total[..., pair.positions] += rows * pair.slope(params)[:, None]
                    else:
                        total += rows
            return total

        return Sensitivity(
            hessian, score, partial(in_column, 0), None, partial(in_column, 1), spread
        )

    def select(self, samples: Array) -> Likelihood:
        pairs = [pair._replace(likelihood=pair.likelihood.select(samples)) for pair in self.pairs]
        return PairSum(*self.rows_of(samples), pairs)
