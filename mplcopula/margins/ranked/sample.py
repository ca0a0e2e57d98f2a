"""Samples whose cells come from their ranks, so that every row moves the cells of the others."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from mplcopula._support.types import Array
from mplcopula.cells.cells import Cells
from mplcopula.core.kernel import Kernel
from mplcopula.core.likelihood import Sensitivity
from mplcopula.core.points import Points
from mplcopula.margins.ranked.empirical_cdf import EmpiricalCdf
from mplcopula.margins.ranked.kaplan_meier import KaplanMeier
from mplcopula.margins.ranked.positions import pseudo_points
from mplcopula.numerics.interval_means import length
from mplcopula.samples.batches import draw_order
from mplcopula.samples.design import NO_DESIGN, Design
from mplcopula.samples.ranks import Ranks
from mplcopula.samples.sample import Sample

# Only rows of negligible weight lie in a narrower cell.
_NARROWEST = 1e-9


def rank_sample(
    ranks: Ranks, scheme: str, ties: str = "average", design: Design = NO_DESIGN
) -> "RankSample":
    """Place ranks under a scheme."""
    if design.is_empty and not (ranks.has_ties and ties == "interval"):
        return RankSample(ranks, pseudo_points(ranks, scheme), scheme=scheme, ties=ties)
    return CellSample.place(ranks, scheme, ties, design)


@dataclass(frozen=True, kw_only=True)
class RankSample(Sample):
    """Points: the positions of plain ranks."""

    scheme: str
    ties: str

    @property
    def key(self) -> str:
        return self.scheme

    @property
    def is_permutation(self) -> bool:
        return self.design.is_empty and not self.ranks.has_ties

    def ends(self) -> Array:
        return np.asarray(np.array([self.ranks.low, self.ranks.high + 1]) / self.ranks.nobs)

    def corrected_scores(self, parts: Sensitivity, opg: bool = False) -> Array:
        z, above = parts.score, partial(self.ranks.sum_above, tie_weight=0.0 if opg else 0.5)
        if parts.summed is not None:
            correction = parts.summed(above)
        else:
            correction = above(0, z * parts.in_u(0) if opg else parts.in_u(0))
            for j in range(1, len(self.ranks.order)):
                correction += above(j, z * parts.in_u(j) if opg else parts.in_u(j))
        correction *= (-1 if opg else 1) / self.ranks.nobs
        correction += z
        return correction

    def like(self, values: Array, design: Design = NO_DESIGN) -> Sample:
        return rank_sample(Ranks.of(values), self.scheme, self.ties, design)

    def _order(self) -> tuple[Array, Array | None]:
        """Return whole numbers that order one sample's rows, and which of them are tied."""
        ranks = self.ranks
        return ranks.low[:, 0], (ranks.low != ranks.high)[:, 0] if ranks.has_ties else None

    def _picked(self, rows: Array, rng: np.random.Generator | None) -> Array:
        # Drawing a row twice makes a tie that the data did not have. `rng` breaks such ties, in
        # each column separately. Only the data's own ties remain ties.
        order, tied = self._order()
        keys = np.ascontiguousarray(order[:, rows], dtype=float)
        if rng is not None:
            keys += rng.random(keys.shape) * (1 if tied is None else ~tied[:, rows])
        return keys

    def held_out(self, held: Array, rest: Array) -> Cells:
        # The middle of a value's gap among the m others. The m + 1 gaps are equally likely, so
        # these positions are uniform and inside (0, 1).
        u = self.points.u[:, 0]
        test, train, places = u[:, held], np.sort(u[:, rest]), np.empty((len(u), *held.shape))
        for index in np.ndindex(*test.shape[:2]):
            sides = [train[index].searchsorted(test[index], side) for side in ("left", "right")]
            places[index] = (sides[0] + sides[1] + 1) / 2
        return Cells.of_points(places / (train.shape[-1] + 1))

    def simulated(
        self, kernel: Kernel, params: Array, count: int, rng: np.random.Generator
    ) -> Sample:
        order = draw_order(kernel, params, count, self.ranks.nobs, rng).argsort(axis=-1)
        return rank_sample(
            Ranks.from_order(order, self.ranks.tie_pattern()), self.scheme, self.ties
        )

    def on_data_scale(
        self, values: Array, keys: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        # Draws from each column's own values, in the simulated order.
        drawn = np.sort(rng.integers(keys.shape[1], size=keys.shape), axis=1)
        places = np.take_along_axis(drawn, self.ranks.low[:, 0], 1)
        order = np.take_along_axis(keys.argsort(axis=1), places, 1)
        return np.take_along_axis(values, order, 1), np.take_along_axis(keys, order, 1)


@dataclass(frozen=True, kw_only=True)
class CellSample(RankSample):
    """Cells, from each column's curve."""

    cells: Cells
    curves: list[EmpiricalCdf | KaplanMeier]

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
        points = Points(*centres)
        return cls(ranks, points, design, cells=cells, scheme=scheme, ties=ties, curves=curves)

    @cached_property
    def averaged(self) -> Sample:
        return rank_sample(self.ranks, self.scheme)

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

    def take(self, samples: Array | slice) -> "CellSample":
        ranks, design = self.ranks.take(samples), self.design.take(samples)
        return self.place(ranks, self.scheme, self.ties, design).with_exog(self.exog, samples)

    def _order(self) -> tuple[Array, Array | None]:
        order = [-curve.low[0] if curve.mirrored else curve.low[0] for curve in self.curves]
        return np.array(order), np.array([curve.tied[0] for curve in self.curves])

    def held_out(self, held: Array, rest: Array) -> Cells:
        # A value's cell needs the value among the others. All rows place it; none is fitted to it.
        return self.place(self.ranks, "midpoint", self.ties, self.design).cells.pick_rows(held)
