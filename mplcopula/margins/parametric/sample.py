"""Samples on the data's own scale, and the cells that parametric margins give them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from mplcopula._support.storage import State
from mplcopula._support.types import Array
from mplcopula.cells.cells import Cells
from mplcopula.core.kernel import Kernel
from mplcopula.core.points import Points
from mplcopula.estimation.regression import standardise
from mplcopula.margins.parametric.likelihood import JointLikelihood
from mplcopula.margins.parametric.margin import Margin, Observations, each_at
from mplcopula.margins.parametric.search import fit_margin, standardised
from mplcopula.samples.censoring import limiting_rows
from mplcopula.samples.ranks import Ranks
from mplcopula.samples.sample import Sample
from mplcopula.search.newton import MAX_ITERATIONS, Ascent


@dataclass(frozen=True, kw_only=True)
class JointSample(Sample):
    """Its `points` are the values themselves, and its ranks serve the checks alone."""

    margins: tuple[Margin, ...]
    columns: list[list[Observations]]  # [sample][column]
    entangled: str = ""  # why the margins do not separate, if they do not
    # By the limit on iterations. The search, the null likelihood and the findings all need these.
    _alone: dict[int, list[Ascent]] = field(default_factory=dict, init=False)

    def likelihood(self, kernel: Kernel | None) -> JointLikelihood:
        weights = self.design.weights
        return JointLikelihood(self.margins, self.columns[0], weights, kernel, self.exog)

    @property
    def pairwise(self) -> bool:
        return len(self.margins) > 2 and self.likelihood(None).has_intervals

    @cached_property
    def _standard(self) -> tuple[Sequence[Observations], Array | None, Array]:
        rows, bases = zip(*map(standardised, self.margins, self.columns[0]), strict=True)
        exog, own = (None, np.ones((1, 1, 1))) if self.exog is None else standardise(self.exog)
        return rows, exog, block_diag(*bases, own[0])

    def standardised(self, kernel: Kernel) -> JointLikelihood:
        """Return the likelihood in orthogonal regressors."""
        rows, exog, _ = self._standard
        return JointLikelihood(self.margins, rows, self.design.weights, kernel, exog)

    def basis(self, kernel: Kernel) -> Array:
        """Return the map from the parameters of `standardised` to the user's."""
        return np.asarray(block_diag(self._standard[2], np.eye(kernel.space.size - 1)))

    def alone(self, maxiter: int = MAX_ITERATIONS) -> list[Ascent]:
        """Fit each margin by itself, once."""
        if maxiter not in self._alone:
            with np.errstate(all="ignore"):
                self._alone[maxiter] = [
                    fit_margin(margin, rows, self.design.weights, maxiter)
                    for margin, rows in zip(self.margins, self.columns[0], strict=True)
                ]
        return self._alone[maxiter]

    def null_llf(self) -> float:
        return float(sum(own.value[0] for own in self.alone()))

    def _cells_at(self, params: Array) -> Cells:
        pairs = zip(self.columns, params, strict=True)
        with np.errstate(all="ignore"):
            each = [JointLikelihood(self.margins, own, None).cells(at) for own, at in pairs]
        ends, wide, codes = (
            np.concatenate([getattr(own, name) for own in each], axis=-2)
            for name in ("ends", "wide", "codes")
        )
        return Cells(ends, wide, codes, bool(wide.any()))

    def placed(self, params: Array) -> Sample:
        cells = self._cells_at(params[None])
        return Sample(self.ranks, Points(*cells.ends.mean(axis=0)), self.design, cells, self.exog)

    def _of_columns(self, columns: list[list[Observations]]) -> "JointSample":
        values = np.stack([[column.values for column in own] for own in columns], axis=1)
        points = Points.from_columns(values)
        return replace(
            self, ranks=Ranks.of(self.design.blanked(values)), points=points, columns=columns
        )

    def take(self, samples: Array | slice) -> "JointSample":
        columns = [self.columns[i] for i in np.arange(len(self.columns))[samples]]
        return replace(super().take(samples), columns=columns)

    def resampled(
        self, rows: Array, rng: np.random.Generator | None = None, strata: Array | None = None
    ) -> Sample:
        like = replace(self, design=self.design.pick_rows(rows)).with_exog(self.exog, (0, rows))
        return like._of_columns([[column.take(own) for column in self.columns[0]] for own in rows])

    def lookalike(self, u: Array, params: Array, rng: np.random.Generator) -> Sample:
        if self.entangled:
            raise ValueError(
                f"{self.entangled}, and new samples would not follow that. Use "
                "bootstrap(scheme='row'), or compare() for the family."
            )
        count, columns = u.shape[1], []
        design = self.design.repeated(count)
        for j, (margin, at, rows) in enumerate(each_at(self.margins, params, self.columns[0])):
            values = np.where(rows.gaps, np.nan, margin.law(at, rows).ppf(u[j]))
            flags = [None] * count
            if design.censoring is not None and rows.flags is not None:
                sign = np.sign(rows.flags.sum())
                limiting = limiting_rows(rows.values, self.design, j, count, rng)
                beyond = (limiting >= 0) & (sign * (values - rows.values[limiting]) > 0)
                values, design.censoring[j] = (
                    np.where(beyond, rows.values[limiting], values),
                    sign * beyond,
                )
                flags = list(design.censoring[j])
            columns.append(
                [rows._replace(values=x, flags=own) for x, own in zip(values, flags, strict=True)]
            )
        like = replace(self, design=design).with_exog(self.exog, np.zeros(count, int))
        return like._of_columns([list(own) for own in zip(*columns, strict=True)])

    def pack(self) -> State:
        return {"columns": [own.extras() for own in self.columns[0]]}
