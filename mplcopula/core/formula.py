"""Families stated as formulas on jets, from which every derivative follows."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import cast

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.likelihood import InU
from mplcopula.core.points import Points, neg_log
from mplcopula.core.rowwise import Arrays, RowKernel, Terms, split
from mplcopula.numerics.jet import Jet
from mplcopula.numerics.jet_functions import log_failure

Jets = Sequence[Jet]

# Closer to independence than this, a hand-written Hessian has lost six digits.
_NEAR_INDEPENDENCE = 1e-3


class FormulaKernel(RowKernel):
    """An exchangeable family, written in terms of x = `margin`(u) for each column."""

    @abstractmethod
    def density_formula(self, x: Jets, params: Jets) -> Jet:
        """Return the log-density."""

    @abstractmethod
    def cdf_formula(self, x: Jets, params: Jets) -> Jet:
        """Return the cdf."""

    def conditional_formula(self, x: Jet, y: Jet, params: Jets) -> Jet:
        """Return log(-log h), for the cdf h of y given x; or override `conditional_logit`.

        Only its value is used.
        """
        raise NotImplementedError

    def margin(self, u: Array, ubar: Array) -> Array:
        """Return x."""
        return neg_log(u, ubar)

    def margin_slope(self, u: Array, ubar: Array) -> Array:
        """Return dx/du."""
        return -1 / u

    def prepare(self, points: Points) -> Arrays:
        return list(points.map(self.margin))

    def log_density(self, features: Arrays, params: Arrays) -> Array:
        return self.density_formula(_constants(features), _constants(params)).value

    def terms(self, features: Arrays, params: Arrays, points: Points, in_u: InU | None) -> Terms:
        return self._jet_terms(features, params, points, in_u)

    def _jet_terms(self, x: Arrays, params: Arrays, points: Points, in_u: InU | None) -> Terms:
        # Jets number the data columns -1, -2, ... and the parameters 0, 1, ...
        columns = [-1 - j for j in range(self.dim)] if in_u else []
        data = _constants(x)
        if in_u:
            slopes = points.map(self.margin_slope)
            data = [Jet(x[j], {column: slopes[j]}) for j, column in enumerate(columns)]
        variables = [Jet.variable(theta, i) for i, theta in enumerate(params)]
        jet = self.density_formula(data, variables)
        # A density's derivatives depend on the rows, so they are arrays.
        first = cast("dict[int, Array]", jet.first)
        second = cast("dict[tuple[int, int], Array]", jet.second)
        indices = range(len(params))
        score = [first[i] for i in indices]
        hessian = [[second[max(i, j), min(i, j)] for j in indices] for i in indices]
        if in_u == "mixed":
            u_derivatives = [[second[i, j] for i in indices] for j in columns]
        else:
            u_derivatives = [[first[j]] for j in columns]
        return Terms(jet.value, score, hessian, u_derivatives)

    def mend_near_zero(self, terms: Terms, theta: Array, points: Points, in_u: InU | None) -> Terms:
        """Recompute with jets the rows where a pair's hand-written derivatives are 0/0."""
        close = abs(theta) < _NEAR_INDEPENDENCE
        if np.count_nonzero(close):
            # Each row goes as a sample of its own, since theta may differ by row.
            near = np.nonzero(np.broadcast_to(close, terms.score[0].shape))
            theta = np.broadcast_to(theta, terms.score[0].shape)[near][:, None]
            selected = (slice(None), near[0], near[1], None)
            near_points = Points(points.u[selected], points.ubar[selected])
            exact = self._jet_terms(list(near_points.map(self.margin)), [theta], near_points, in_u)
            targets = (terms.score, *terms.hessian, *terms.in_u)
            sources = (exact.score, *exact.hessian, *exact.in_u)
            for (target,), (source,) in zip(targets, sources, strict=True):
                target[near] = source[:, 0]
        return terms

    def cdf(self, points: Points, params: Array) -> Array:
        x = _constants(list(points.map(self.margin)))
        return self.cdf_formula(x, _constants(split(params))).value

    def conditional_logit(self, points: Points, params: Array, given: int) -> Array:
        x = _constants(list(points.map(self.margin)))
        log_log = self.conditional_formula(x[given], x[1 - given], _constants(split(params)))
        return np.asarray(-np.exp(log_log.value) - log_failure(log_log).value)


class SurvivalFormulaKernel(FormulaKernel):
    """A family written in terms of x = -log(1 - u)."""

    def margin(self, u: Array, ubar: Array) -> Array:
        return neg_log(ubar, u)

    def margin_slope(self, u: Array, ubar: Array) -> Array:
        return 1 / ubar


def by_column(of_larger: Array, of_smaller: Array, first_is_larger: Array) -> tuple[Array, Array]:
    """Reorder the terms of a pair's larger and smaller value by first and second column."""
    excess = (of_larger - of_smaller) * first_is_larger  # several times as quick as `where`
    return of_smaller + excess, of_larger - excess


def _constants(arrays: Arrays) -> list[Jet]:
    return [Jet(array) for array in arrays]
