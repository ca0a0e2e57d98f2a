"""The one value that a model hands to results, inference, reports and plots."""

from dataclasses import dataclass
from typing import Any

from mplcopula._support.types import Array
from mplcopula.core.kernel import Kernel
from mplcopula.data.ranked import Counts, Ranked
from mplcopula.data.table import Table
from mplcopula.distribution.copula import Copula, member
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

    @classmethod
    def of(cls, spec: FamilySpec, ranked: Ranked, missing: str) -> "Problem":
        """Pair a family with ranked data."""
        table, sample, counts = ranked
        kernel = spec.kernel(len(table.names))
        return cls(
            spec,
            kernel,
            sample.scheme,
            sample.ties,
            missing.lower(),
            table.names,
            table.labels,
            kernel.names(table.names),
            table.nobs,
            counts,
            (table, sample),
        )

    def checked(self) -> "Problem":
        """Return the problem, if the data can determine its parameters."""
        kernel, most = self.kernel, Ranked(*self._present_rows(), self.counts).most_parameters
        kernel.check_nobs(self.nobs)
        if kernel.space.size > most:
            raise ValueError(
                f"Columns of so few values determine only {most} parameter(s), but the "
                f"{kernel.title} copula has {kernel.space.size}. Choose a family with fewer."
            )
        return self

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
