"""The one value that a model hands to results, inference, reports and plots."""

from dataclasses import dataclass
from typing import Any

from mplcopula._support.types import Array
from mplcopula.core.kernel import Kernel
from mplcopula.data.checks import distinct_values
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
    missing: str
    columns: list[str]
    labels: Any  # the columns' pandas labels, or None for an array
    param_names: list[str]
    nobs: int
    distinct: list[int]  # values in each column
    dropped: int  # rows with missing values
    rows: tuple[Table, Sample] | None

    @classmethod
    def of(cls, spec: FamilySpec, table: Table, sample: Sample, missing: str) -> "Problem":
        """Pair a family with a ranked table."""
        kernel = spec.kernel(len(table.names))
        return cls(
            spec,
            kernel,
            sample.scheme,
            missing,
            table.names,
            table.labels,
            kernel.names(table.names),
            table.nobs,
            distinct_values(sample.ranks),
            0 if table.kept is None else len(table.kept) - table.nobs,
            (table, sample),
        )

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
