"""Samples on the data's own scale, and the cells that parametric margins give them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from mplcopula._support.storage import State
from mplcopula._support.types import Array
from mplcopula.core.kernel import Kernel
from mplcopula.core.points import Points
from mplcopula.estimation.regression import standardise
from mplcopula.margins.parametric.likelihood import JointLikelihood
from mplcopula.margins.parametric.margin import Margin, Observations, each_at
from mplcopula.margins.parametric.search import fit_margin, standardised
from mplcopula.samples.batches import draw
from mplcopula.samples.ranks import Ranks
from mplcopula.samples.sample import Sample
from mplcopula.search.newton import MAX_ITERATIONS, Ascent


@dataclass(frozen=True, kw_only=True)
class JointSample(Sample):
    """Its `points` are the values themselves, and its ranks serve the checks alone."""

    margins: tuple[Margin, ...]
    columns: list[list[Observations]]  # [sample][column]
    # By the limit on iterations. The search, the null likelihood and the findings all need these.
    _alone: dict[int, list[Ascent]] = field(default_factory=dict, init=False)

    def likelihood(self, kernel: Kernel | None) -> JointLikelihood:
        weights = self.design.weights
        return JointLikelihood(self.margins, self.columns[0], weights, kernel, self.exog)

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

    def placed(self, params: Array) -> Sample:
        with np.errstate(all="ignore"):
            cells = self.likelihood(None).cells(params)
        return Sample(self.ranks, Points(*cells.ends.mean(axis=0)), self.design, cells, self.exog)

    def _of_columns(self, columns: list[list[Observations]]) -> "JointSample":
        values = np.stack([[column.values for column in own] for own in columns], axis=1)
        points = Points.from_columns(values)
        return replace(self, ranks=Ranks.of(values), points=points, columns=columns)

    def take(self, samples: Array | slice) -> "JointSample":
        columns = [self.columns[i] for i in np.arange(len(self.columns))[samples]]
        return replace(super().take(samples), columns=columns)

    def resampled(self, rows: Array, rng: np.random.Generator | None = None) -> Sample:
        like = replace(self, design=self.design.pick_rows(rows)).with_exog(self.exog, (0, rows))
        return like._of_columns([[column.take(own) for column in self.columns[0]] for own in rows])

    def simulated(
        self, kernel: Kernel, params: Array, count: int, rng: np.random.Generator
    ) -> Sample:
        u = draw(kernel, params[-kernel.space.size :], count, self.ranks.nobs, rng)
        parts = zip(each_at(self.margins, params, self.columns[0]), u, strict=True)
        columns = [
            [rows._replace(values=values) for values in margin.law(arguments, rows).ppf(own)]
            for (margin, arguments, rows), own in parts
        ]
        return self._of_columns([list(own) for own in zip(*columns, strict=True)])

    def pack(self) -> State:
        return {"columns": [own.extras() for own in self.columns[0]]}
