"""A batch of samples, with each value placed in (0, 1) by its margin."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from mplcopula._support.types import Array
from mplcopula.cells.cells import Cells
from mplcopula.cells.likelihood import cell_likelihood
from mplcopula.cells.predictor import Predictor, point_likelihood
from mplcopula.core.kernel import Kernel
from mplcopula.core.likelihood import Likelihood, Sensitivity
from mplcopula.core.points import Points
from mplcopula.margins.ranked.empirical_cdf import EmpiricalCdf
from mplcopula.margins.ranked.kaplan_meier import KaplanMeier
from mplcopula.margins.ranked.positions import pseudo_points
from mplcopula.numerics.interval_means import length
from mplcopula.samples.design import NO_DESIGN, Design
from mplcopula.samples.ranks import Ranks

# Only rows of negligible weight lie in a narrower cell.
_NARROWEST = 1e-9


@dataclass(frozen=True)
class Sample:
    """Points: the positions of plain ranks under a scheme, or values that are uniform already."""

    ranks: Ranks
    points: Points
    scheme: str
    ties: str = "average"
    design: Design = NO_DESIGN
    exog: Array | None = None  # regressors, of shape (R, n, p)

    @staticmethod
    def of(
        values: Array, scheme: str, ties: str = "average", design: Design = NO_DESIGN
    ) -> "Sample":
        """Rank values of shape (columns, samples, rows)."""
        ranks = Ranks.of(values)
        if scheme == "none":
            return Sample(ranks, Points.from_columns(values), scheme, ties, design)
        return Sample.from_ranks(ranks, scheme, ties, design)

    @staticmethod
    def from_ranks(
        ranks: Ranks, scheme: str, ties: str = "average", design: Design = NO_DESIGN
    ) -> "Sample":
        """Place ranks under a scheme other than "none"."""
        if design.is_empty and not (ranks.has_ties and ties == "interval"):
            return Sample(ranks, pseudo_points(ranks, scheme), scheme, ties)
        return CellSample.place(ranks, scheme, ties, design)

    @property
    def is_permutation(self) -> bool:
        """Whether each column holds each position once, and all rows count alike."""
        return self.design.is_empty and not self.ranks.has_ties and self.scheme != "none"

    @property
    def has_intervals(self) -> bool:
        """Whether some value is an interval."""
        return False

    @property
    def pairwise(self) -> bool:
        """Whether the likelihood is a sum over the pairs of columns."""
        return self.has_intervals and len(self.ranks.order) > 2

    @property
    def averaged(self) -> "Sample":
        """The sample that inversion sees."""
        return self

    def likelihood(self, kernel: Kernel) -> Likelihood:
        """Bind a family to these samples."""
        predictor = None if self.exog is None else Predictor(self.exog, kernel.space.axes[0])
        return point_likelihood(kernel, self.points, self.design.weights, predictor)

    def ends(self) -> Array:
        """Return F(x-) and F(x), or a censored value's interval, as (2, columns, samples, rows)."""
        if self.scheme == "none":
            return np.array([self.points.u] * 2)
        return np.asarray(np.array([self.ranks.low, self.ranks.high + 1]) / self.ranks.nobs)

    def weighted(self, rows: Array) -> Array:
        """Return a copy of an array of shape (R, n, k), times the weights."""
        weights = self.design.weights
        return rows.copy() if weights is None else rows * weights[..., None]

    def corrected_scores(self, parts: Sensitivity, opg: bool = False) -> Array:
        """Add to each row's score its effect, through the margins, on the scores of all others."""
        z, ranks = parts.score, self.ranks
        if self.scheme == "none":
            return self.weighted(z)
        above = partial(ranks.sum_above, tie_weight=0.0 if opg else 0.5)
        correction: Any = 0.0
        if parts.summed is not None:
            correction = parts.summed(above)
        else:
            for j in range(len(ranks.order)):
                correction += above(j, z * parts.in_u(j) if opg else parts.in_u(j))
        correction *= (-1 if opg else 1) / ranks.nobs
        correction += z
        return np.asarray(correction)

    def take(self, samples: Array | slice) -> "Sample":
        """Select samples."""
        ranks, points = self.ranks.take(samples), self.points.take(samples)
        return replace(
            self, ranks=ranks, points=points, design=self.design.take(samples)
        ).with_exog(self.exog, samples)

    def with_exog(self, exog: Array | None, index: Any = ...) -> "Sample":
        """Return the sample with some of these regressors, if there are any."""
        return self if exog is None else replace(self, exog=exog[index])

    def _order(self) -> tuple[Array, Array | None]:
        """Return whole numbers that order one sample's rows, and which of them are tied."""
        ranks = self.ranks
        return ranks.low[:, 0], (ranks.low != ranks.high)[:, 0] if ranks.has_ties else None

    def resampled(self, rows: Array, rng: np.random.Generator | None = None) -> "Sample":
        """From one sample, make and rank those of `rows`, which has shape (count, m).

        Drawing a row twice makes a tie that the data did not have. `rng` breaks such ties, in
        each column separately. Only the data's own ties remain ties.
        """
        design = self.design.pick_rows(rows)
        if self.scheme == "none":
            return Sample.of(self.points.u[:, 0][:, rows], "none", self.ties, design).with_exog(
                self.exog, (0, rows)
            )
        order, tied = self._order()
        keys = np.ascontiguousarray(order[:, rows], dtype=float)
        if rng is not None:
            keys += rng.random(keys.shape) * (1 if tied is None else ~tied[:, rows])
        return Sample.of(keys, self.scheme, self.ties, design).with_exog(self.exog, (0, rows))

    def lookalike(self, values: Array) -> "Sample":
        """Treat a batch of continuous values as this one sample was: same scheme, same ties."""
        if self.scheme == "none":
            return Sample.of(values, self.scheme)
        ranks = Ranks.from_order(values.argsort(axis=-1), self.ranks.tie_pattern())
        return Sample.from_ranks(ranks, self.scheme, self.ties)


@dataclass(frozen=True, kw_only=True)
class CellSample(Sample):
    """Cells, from each column's curve. `points` stand for them in starts and plots."""

    curves: list[EmpiricalCdf | KaplanMeier]
    cells: Cells

    @classmethod
    def place(cls, ranks: Ranks, scheme: str, ties: str, design: Design) -> "CellSample":
        """Turn ranks into cells."""
        curves = [
            EmpiricalCdf(ranks, j) if design.is_empty else KaplanMeier(ranks, j, design)
            for j in range(len(ranks.order))
        ]
        ends, centres = np.empty((2, 2, *ranks.order.shape)), np.empty((2, *ranks.order.shape))
        wide = np.empty(ranks.order.shape, dtype=bool)
        for j, curve in enumerate(curves):
            own = curve.ends()
            centres[:, j] = curve.centres(own, scheme)
            wide[j] = curve.censored
            if ties == "interval":
                wide[j] |= curve.tied & (length(*own) > _NARROWEST * centres[:, j].min(axis=0))
            ends[:, :, j] = np.where(wide[j], own, centres[:, j])
        cells = Cells(ends, wide, np.array([curve.low for curve in curves]), bool(wide.any()))
        return cls(ranks, Points(*centres), scheme, ties, design, curves=curves, cells=cells)

    @property
    def has_intervals(self) -> bool:
        return self.cells.has_intervals

    @cached_property
    def averaged(self) -> Sample:
        return Sample.from_ranks(self.ranks, self.scheme)

    def likelihood(self, kernel: Kernel) -> Likelihood:
        return cell_likelihood(
            kernel, self.cells, self.design.weights, self.exog, fill_corners=True
        )

    def ends(self) -> Array:
        return np.stack([curve.ends()[:, 0] for curve in self.curves], axis=1)

    def corrected_scores(self, parts: Sensitivity, opg: bool = False) -> Array:
        def through_margin(j: int, in_u: Array) -> Array:
            both = self.weighted(in_u)
            upper = both / 2 if parts.at_upper is None else self.weighted(parts.at_upper(j))
            return self.curves[j].pull_back(both - upper, upper)

        z = self.weighted(parts.score)
        if parts.summed is not None:
            return np.asarray(z + parts.summed(through_margin))
        for j in range(len(self.curves)):
            z += through_margin(j, parts.in_u(j))
        return z

    def take(self, samples: Array | slice) -> Sample:
        placed = self.place(
            self.ranks.take(samples), self.scheme, self.ties, self.design.take(samples)
        )
        return placed.with_exog(self.exog, samples)

    def _order(self) -> tuple[Array, Array | None]:
        order = [-curve.low[0] if curve.mirrored else curve.low[0] for curve in self.curves]
        return np.array(order), np.array([curve.tied[0] for curve in self.curves])
