"""The one value that a model hands to results, inference, reports and plots."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.kernel import Kernel
from mplcopula.core.likelihood import MAX_PARAMETERS
from mplcopula.core.parameters import Space
from mplcopula.data.labels import distinct_names
from mplcopula.data.ranked import Counts, Ranked
from mplcopula.data.regressors import Regressors
from mplcopula.data.table import Table
from mplcopula.distribution.copula import Copula, member
from mplcopula.estimation.estimator import Estimator
from mplcopula.estimation.inversion import MEASURES
from mplcopula.estimation.regression import RegressionEstimator
from mplcopula.estimation.wide import WideEstimator
from mplcopula.families.registry import FamilySpec
from mplcopula.margins.parametric.estimator import JointEstimator
from mplcopula.margins.parametric.margin import Margin, Observations
from mplcopula.margins.parametric.sample import JointSample
from mplcopula.margins.ranked.sample import Sample


@dataclass
class Problem:
    """A family, and the checked data to fit it to. All but `rows` outlives `remove_data`."""

    spec: FamilySpec
    kernel: Kernel
    scheme: str
    ties: str
    missing: str
    columns: list[str]
    labels: Any  # the columns' pandas labels, or None for an array
    param_names: list[str]
    nobs: int
    counts: Counts
    rows: tuple[Table, Sample] | None
    regressors: Regressors | None = None
    margins: tuple[Margin, ...] = ()  # parametric ones, in place of ranks
    source: "Problem | None" = None  # of a resample: the problem of the data

    @classmethod
    def of(cls, spec: FamilySpec, ranked: Ranked, missing: str) -> "Problem":
        """Pair a family with ranked data."""
        table, sample, counts = ranked
        kernel = spec.kernel(len(table.names))
        names, regressors = kernel.names(table.names), None
        if table.exog is not None and table.exog_names is not None:
            names, regressors = (
                distinct_names([*table.exog_names, *names[1:]]),
                Regressors.of(table.exog, table.exog_names),
            )
        return cls(
            spec,
            kernel,
            sample.scheme,
            sample.ties,
            missing.lower(),
            table.names,
            table.labels,
            names,
            table.nobs,
            counts,
            (table, sample),
            regressors,
        )

    def checked(self) -> "Problem":
        """Return the problem, if the data can determine its parameters."""
        kernel, most = self.kernel, Ranked(*self._present_rows(), self.counts).most_parameters
        if self.regressors is not None:
            self.estimator()  # refuses a family that cannot take them
        kernel.check_nobs(self.nobs)
        if kernel.space.size > most:
            raise ValueError(
                f"Columns of so few values determine only {most} parameter(s), but the "
                f"{kernel.title} copula has {kernel.space.size}. Choose a family with fewer."
            )
        return self

    def estimator(self, method: str | None = None) -> Estimator:
        """Return the estimator of a method. An optimiser's is the default one."""
        inversion = method if method in MEASURES else None
        if inversion and self.kernel.space.size > MAX_PARAMETERS:
            return WideEstimator(self.kernel, inversion)
        copula = (
            Estimator(self.kernel, inversion)
            if self.regressors is None
            else RegressionEstimator(self.kernel, inversion, len(self.regressors.names))
        )
        if not self.margins:
            return copula
        return JointEstimator(
            self.kernel, "ifm" if method == "ifm" else "ml", self.margins, copula=copula
        )

    def with_margins(self, margins: Sequence[Margin], columns: list[Observations]) -> "Problem":
        """Return the problem with parametric margins, which see these columns."""
        table, sample = self._present_rows()
        own = [
            f"{column}:{axis.name}"
            for column, margin in zip(self.columns, margins, strict=True)
            for axis in margin.axes
        ]
        rows = table, JointSample.of_columns([columns], sample)
        return replace(
            self,
            scheme="parametric",
            param_names=distinct_names(own + self.param_names),
            rows=rows,
            margins=tuple(margins),
        )

    @property
    def margin_parameters(self) -> int:
        """How many parameters come before the copula's."""
        return sum(len(margin.axes) for margin in self.margins)

    def placed(self, params: Array) -> Sample:
        """Return the rows on the copula's scale, which for parametric margins depends on them."""
        estimator = self.estimator()
        return (
            estimator.placed(self.sample, params)
            if isinstance(estimator, JointEstimator)
            else self.sample
        )

    def resampled(self, sample: Sample, rows: Array | None, rng: np.random.Generator) -> "Problem":
        """Return the problem of one resample: of these `rows`, or else a simulated one."""
        table = self.table if rows is None else self.table.take(rows)
        if rows is None:
            if isinstance(sample, JointSample):
                values = keys = np.array([column.values for column in sample.columns[0]])
            elif sample.scheme == "none":
                values = keys = sample.points.u[:, 0]
            else:  # draws from each column's own values, in the simulated order
                drawn = np.sort(rng.integers(table.nobs, size=table.keys.shape), axis=1)
                places = np.take_along_axis(drawn, sample.ranks.low[:, 0], 1)
                order = np.take_along_axis(table.keys.argsort(axis=1), places, 1)
                values, keys = (
                    np.take_along_axis(own, order, 1) for own in (table.values, table.keys)
                )
            table = replace(table, values=values, keys=keys)
        counts = Ranked.counted(table, sample).counts
        return replace(
            self, nobs=table.nobs, counts=counts, rows=(table, sample), source=self.original
        )

    @property
    def original(self) -> "Problem":
        """The problem whose rows a user means by their labels: in a resample, that of the data."""
        return self.source or self

    @cached_property
    def space(self) -> Space:
        """All parameters, with the links on which their estimates are closest to normal."""
        return self.estimator().space

    def linear_range(self, params: Array) -> tuple[float, float] | None:
        """Return the least and greatest linear predictor of the rows, if there are regressors."""
        exog = self.table.exog
        if exog is None:
            return None
        linear = exog @ params[self.margin_parameters :][: exog.shape[1]]
        return float(linear.min()), float(linear.max())

    def _present_rows(self) -> tuple[Table, Sample]:
        if self.rows is None:
            raise ValueError("This needs the data, which remove_data() has removed. Fit anew.")
        return self.rows

    @property
    def table(self) -> Table:
        """The user's rows."""
        return self._present_rows()[0]

    @property
    def sample(self) -> Sample:
        """The ranked rows, as a batch of one."""
        return self._present_rows()[1]

    def copula(self, params: Array) -> Copula:
        """Return the family's member with these parameters."""
        return member(self.spec, self.kernel, params)
