"""Samples on the data's own scale, and the cells that fitted margins give them."""

from dataclasses import dataclass, field, replace

import numpy as np

from mplcopula._support.types import Array
from mplcopula.cells.cells import Cells
from mplcopula.cells.likelihood import cell_likelihood
from mplcopula.core.kernel import Kernel
from mplcopula.core.likelihood import Likelihood
from mplcopula.core.points import Points
from mplcopula.margins.parametric.margin import Observations
from mplcopula.margins.ranked.sample import Sample
from mplcopula.samples.ranks import Ranks
from mplcopula.search.newton import Ascent


@dataclass(frozen=True, kw_only=True)
class JointSample(Sample):
    """Each sample's columns, with what their margins need. The ranks serve the checks alone."""

    columns: list[list[Observations]]  # [sample][column]
    # By the limit on iterations. The search, the null likelihood and the findings all need these.
    fitted_margins: dict[int, list[Ascent]] = field(default_factory=dict, init=False)

    @classmethod
    def of_columns(cls, columns: list[list[Observations]], like: Sample) -> "JointSample":
        """Make samples with the design and regressors of `like`."""
        values = np.array([[column.values for column in own] for own in columns]).swapaxes(0, 1)
        plain = Sample.from_ranks(Ranks.of(np.ascontiguousarray(values)), "mean")
        return cls(
            plain.ranks,
            plain.points,
            "parametric",
            design=like.design,
            exog=like.exog,
            columns=columns,
        )

    def take(self, samples: Array | slice) -> "JointSample":
        columns = [self.columns[i] for i in np.arange(len(self.columns))[samples]]
        return replace(super().take(samples), columns=columns)  # type: ignore[call-arg, return-value]

    def resampled(self, rows: Array, rng: np.random.Generator | None = None) -> Sample:
        like = replace(self, design=self.design.pick_rows(rows)).with_exog(self.exog, (0, rows))
        return self.of_columns(
            [[column.take(own) for column in self.columns[0]] for own in rows], like
        )

    def placed(self, cells: Cells) -> "PlacedSample":
        """Return one sample with the cells of its fitted margins, which then count as known."""
        points = Points(*cells.ends.mean(axis=0))
        return PlacedSample(
            self.ranks, points, "none", design=self.design, exog=self.exog, cells=cells
        )


@dataclass(frozen=True, kw_only=True)
class PlacedSample(Sample):
    """One sample of known cells."""

    cells: Cells

    @property
    def has_intervals(self) -> bool:
        return self.cells.has_intervals

    def likelihood(self, kernel: Kernel) -> Likelihood:
        return cell_likelihood(kernel, self.cells, self.design.weights, self.exog)

    def ends(self) -> Array:
        return self.cells.ends[:, 0]
