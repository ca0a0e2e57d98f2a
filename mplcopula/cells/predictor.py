"""A family whose first parameter differs by row: a link of the regressors' linear predictor."""

import math
from collections.abc import Hashable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from mplcopula._support.types import Array
from mplcopula.cells.differenced import Differences
from mplcopula.core.kernel import Kernel
from mplcopula.core.likelihood import Block, InU, Likelihood, Sensitivity, Totals, row_sums
from mplcopula.core.links import LinearLink, Link, LogLink, TanhLink
from mplcopula.core.parameters import Axis, Space
from mplcopula.core.points import Points
from mplcopula.core.rowwise import Arrays, RowFormula, Terms


def regression_link(axis: Axis) -> Link:
    """Return the map from a parameter's range onto the whole line."""
    lower, upper = axis.bounds
    if math.isfinite(lower) and math.isfinite(upper):
        # A correlation keeps Fisher's z where many columns narrow its range, so that 0 means 0.
        correlation = upper == 1 and axis.name == "rho" and -1 <= lower < 0 and not any(axis.closed)
        return TanhLink() if correlation else TanhLink(lower, upper)
    if math.isfinite(lower) or math.isfinite(upper):
        return LogLink(lower) if math.isfinite(lower) else LogLink(upper, -1.0)
    return LinearLink()


@lru_cache(maxsize=64)
def regression_space(family: Space, count: int) -> Space:
    """Return `count` coefficients, followed by the family's other parameters."""
    axis = family.axes[0]
    # On the identity link, coefficients are as large as the parameter itself.
    linear = isinstance(regression_link(axis), LinearLink)
    scale = axis.link.derivatives(np.zeros(()))[0] if linear else 1
    coefficient = Axis.unbounded("coefficient", float(scale), independence=0.0)
    return Space([*[coefficient] * count, *family.axes[1:]])


class Predictor(NamedTuple):
    """The regressors, of shape (R, n, p), and the parameter that they move."""

    exog: Array
    axis: Axis

    def parameter(self, linear: Array) -> tuple[Array, Array, Array]:
        """Return the parameter, kept in the search range, with its two derivatives."""
        link = regression_link(self.axis)
        theta = link.inverse(linear)
        inside = np.clip(theta, *self.axis.search)
        slope, bend = link.derivatives(inside)
        return inside, slope * (inside == theta), bend * (inside == theta)

    def take(self, samples: Array) -> "Predictor":
        """Select samples."""
        return self._replace(exog=self.exog[samples])

    def pick_rows(self, rows: Array) -> "Predictor":
        """Select other rows in each sample."""
        return self._replace(exog=self.exog[np.arange(len(rows))[:, None], rows])


def row_params(kernel: Kernel, exog: Array, params: Array) -> Array:
    """Return the family's parameters in each row of a batch, as (R n, k)."""
    size = exog.shape[2]
    theta = Predictor(exog, kernel.space.axes[0]).parameter(exog @ params[:, :size, None])[0]
    return np.asarray(np.c_[theta.ravel(), params[:, size:].repeat(exog.shape[1], axis=0)])


def point_likelihood(
    kernel: Kernel, points: Points, weights: Array | None, predictor: Predictor | None
) -> Likelihood:
    """Bind a family to points, with or without regressors."""
    if predictor is None:
        return kernel.likelihood(points, weights)
    if kernel.rotation:
        return kernel.reflected(
            point_likelihood(kernel.unrotated(), points.reflect(kernel.flips), weights, predictor)
        )
    formula = kernel if isinstance(kernel, RowFormula) else _DifferencedRows(kernel)
    return RegressionLikelihood(formula, points, weights, predictor)


class RegressionLikelihood(Likelihood):
    """Sums a row formula, and carries its derivatives over to the coefficients."""

    def __init__(
        self, formula: RowFormula, points: Points, weights: Array | None, predictor: Predictor
    ) -> None:
        super().__init__(points, weights)
        self.formula, self.predictor, self.features = formula, predictor, formula.prepare(points)
        self.size = predictor.exog.shape[2]

    def _rows(self, params: Array, block: Block) -> tuple[Arrays, Arrays, Array, Array]:
        own = params[block[0]]
        theta, slope, bend = self.predictor.parameter(
            (self.predictor.exog[block] @ own[:, : self.size, None])[..., 0]
        )
        others = [own[:, i, None] for i in range(self.size, own.shape[1])]
        return [feature[block] for feature in self.features], [theta, *others], slope, bend

    def log_density(self, params: Array) -> Array:
        values = np.empty((self.count, self.nobs))
        for block in self.blocks():
            values[block] = self.formula.log_density(*self._rows(params, block)[:2])
        return values

    def _add(
        self, totals: Totals, params: Array, block: Block, in_u: InU | None
    ) -> tuple[Terms, Array]:
        features, own, slope, bend = self._rows(params, block)
        terms = self.formula.terms(features, own, self.points.take(*block), in_u)
        exog, p = self.predictor.exog[block], self.size
        weighted = partial(self.weighted, block=block)
        value, gradient, hessian = (part[block[0]] for part in totals)
        if in_u is None:
            value += row_sums(weighted(terms.value))
        gradient[:, :p] += (weighted(terms.score[0] * slope)[:, None] @ exog)[:, 0]
        curvature = weighted(terms.hessian[0][0] * slope * slope + terms.score[0] * bend)
        hessian[:, :p, :p] += (exog.swapaxes(1, 2) * curvature[:, None]) @ exog
        for i in range(1, len(own)):
            gradient[:, p + i - 1] += row_sums(weighted(terms.score[i]))
            hessian[:, :p, p + i - 1] += (weighted(terms.hessian[0][i] * slope)[:, None] @ exog)[
                :, 0
            ]
            hessian[:, p + i - 1, :p] = hessian[:, :p, p + i - 1]
            for j in range(1, len(own)):
                hessian[:, p + i - 1, p + j - 1] += row_sums(weighted(terms.hessian[i][j]))
        return terms, slope

    def totals(self, params: Array) -> Totals:
        totals = self.zero_totals(params.shape[1])
        for block in self.blocks():
            self._add(totals, params, block, None)
        return totals

    def sensitivity(self, params: Array, in_u: InU | None) -> Sensitivity:
        totals, own = self.zero_totals(params.shape[1]), params.shape[1] - self.size + 1
        # The score, and then each column's derivatives; in the linear predictor, not yet in b.
        rows = np.empty((1 + self.dim * bool(in_u), self.count, self.nobs, own))
        for block in self.blocks():
            terms, slope = self._add(totals, params, block, in_u)
            for j, (target, parts) in enumerate(zip(rows, (terms.score, *terms.in_u), strict=True)):
                for i, part in enumerate(parts):
                    target[(*block, i)] = (
                        part * slope if i == 0 and (j == 0 or in_u == "mixed") else part
                    )

        def spread(j: int) -> Array:
            if j and in_u == "slope":
                return np.asarray(rows[j, ..., :1])
            first = rows[j, ..., :1] * self.predictor.exog
            return first if own == 1 else np.concatenate([first, rows[j, ..., 1:]], axis=-1)

        return Sensitivity(totals.hessian, spread(0), lambda j: spread(j + 1))

    def select(self, samples: Array) -> Likelihood:
        predictor = self.predictor.take(samples)
        return RegressionLikelihood(self.formula, *self.rows_of(samples), predictor)


class _DifferencedRows(RowFormula):
    """The row formula of a family that has none: its log-density, and differences."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel

    @property
    def key(self) -> Hashable:
        return self.kernel.key

    def prepare(self, points: Points) -> Arrays:
        return [*points.u, *points.ubar]

    def log_density(self, features: Arrays, params: Arrays) -> Array:
        parts = np.array(np.broadcast_arrays(*features, *params))
        points = Points(*parts[: len(features)].reshape(2, self.kernel.dim, -1, 1))
        own = parts[len(features) :].reshape(len(params), -1).T
        return self.kernel.row_log_density(points, own).reshape(parts.shape[1:])

    def terms(self, features: Arrays, params: Arrays, points: Points, in_u: InU | None) -> Terms:
        differences, columns = Differences(self.kernel.space, params), []
        for j in range(self.kernel.dim if in_u else 0):
            places = np.reshape(features, (2, -1, *features[0].shape))
            columns.append(
                differences.in_point(
                    lambda moved: partial(self.log_density, list(np.concatenate(moved))),
                    places,
                    j,
                    in_u == "mixed",
                )
            )
        return differences.terms(partial(self.log_density, features))._replace(in_u=columns)
