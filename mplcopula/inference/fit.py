"""A problem with its solution, as plain values."""

from typing import Any, NamedTuple

import numpy as np

from mplcopula._support.types import Array
from mplcopula.distribution.copula import Copula
from mplcopula.estimation.covariance import DEPENDENT_ROWS
from mplcopula.estimation.estimator import Estimator
from mplcopula.estimation.inversion import MEASURES
from mplcopula.exceptions import DependentRowsWarning, warn
from mplcopula.inference import independence
from mplcopula.inference.problem import Problem
from mplcopula.inference.replication import Fitted


class FitRecord(NamedTuple):
    """All that a fit found, in plain values. With the model, this is what gets stored."""

    params: Array
    cov: Array
    llf: float
    method: str | None
    converged: bool
    iterations: int
    on_boundary: bool
    repaired: bool
    cov_type: str
    cov_kwds: dict[str, Any]
    notes: list[str]
    report: dict[str, Any]
    # For a weighted or pairwise likelihood, what stands for the number of parameters.
    effective_parameters: float | None = None


class Fit(NamedTuple):
    """What summaries and plots describe."""

    problem: Problem
    record: FitRecord

    @property
    def inversion(self) -> str | None:
        """The method, if it is "itau" or "irho"."""
        return self.record.method if self.record.method in MEASURES else None

    def copula(self) -> Copula:
        """Return the fitted copula."""
        return self.problem.copula(self.record.params)

    def fitted(self) -> Fitted:
        """Return what resampling needs."""
        estimator = Estimator(self.problem.kernel, self.inversion)
        sample = self.problem.sample
        return Fitted(estimator, sample.averaged if self.inversion else sample, self.record.params)

    def simulable(self, what: str, instead: str) -> Fitted:
        """Return `fitted`, if samples like the data can be drawn from the model alone."""
        fitted = self.fitted()
        if not fitted.sample.design.is_empty:
            raise ValueError(
                f"{what} draws samples like the data, and cannot imitate weights, censoring or "
                f"strata. Use {instead}."
            )
        self.needs_independent_rows(what)
        return fitted

    @property
    def ties(self) -> str:
        """How this fit treated ties."""
        return "average" if self.inversion else self.problem.ties

    @property
    def parameter_count(self) -> float:
        """What the information criteria count."""
        return self.record.effective_parameters or len(self.record.params)

    def llr_pvalue(self) -> float:
        """Return the large-sample p-value against independence, or NaN if there is none."""
        if self.inversion is not None:
            return np.nan
        llr = 2 * self.record.llf * (len(self.record.params) / self.parameter_count)
        return independence.llr_pvalue(self.problem.kernel, llr, self.problem.nobs)

    def needs_independent_rows(self, what: str) -> None:
        """Warn if the user has said that the rows are dependent."""
        cov_type = self.record.cov_type
        if cov_type in DEPENDENT_ROWS:
            warn(
                f"{what} assumes independent rows, but this fit has cov_type={cov_type!r}. "
                "Wald and link intervals, z tests and the default bootstrap allow for dependence.",
                DependentRowsWarning,
            )
