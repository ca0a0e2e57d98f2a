"""The one value that a model hands to results, inference, reports and plots."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mplcopula._support.types import Array
from mplcopula.core.kernel import Kernel
from mplcopula.core.parameters import Space
from mplcopula.data.labels import distinct_names
from mplcopula.data.ranked import Counts, Ranked
from mplcopula.data.regressors import Regressors
from mplcopula.data.table import Table
from mplcopula.distribution.copula import Copula, member
from mplcopula.estimation.estimator import Estimator
from mplcopula.estimation.inversion import MEASURES
from mplcopula.estimation.regression import RegressionEstimator
from mplcopula.estimation.sample import Sample
from mplcopula.families.registry import FamilySpec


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
    margin_parameters: int = 0  # how many parameters come before the copula's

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
        self.estimator()  # refuses a family that cannot take the regressors
        kernel.check_nobs(self.nobs)
        if kernel.space.size > most:
            raise ValueError(
                f"Columns of so few values determine only {most} parameter(s), but the "
                f"{kernel.title} copula has {kernel.space.size}. Choose a family with fewer."
            )
        return self

    def estimator(self, method: str | None = None) -> Estimator:
        """Return the estimator of a method. An optimiser's is the default one."""
        method = method if method in MEASURES else None
        if self.regressors is None:
            return Estimator(self.kernel, method)
        return RegressionEstimator(self.kernel, method, len(self.regressors.names))

    @cached_property
    def space(self) -> Space:
        """All parameters, with the links on which their estimates are closest to normal."""
        return self.estimator().space

    def linear_range(self, params: Array) -> tuple[float, float] | None:
        """Return the least and greatest linear predictor of the rows, if there are regressors."""
        exog = self.table.exog
        if exog is None:
            return None
        linear = exog @ params[: exog.shape[1]]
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
