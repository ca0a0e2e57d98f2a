"""From an estimate to a fit: its covariance and findings, in plain values."""

import numpy as np

from mplcopula._support import storage
from mplcopula._support.types import Options
from mplcopula.estimation.estimates import Estimates
from mplcopula.exceptions import Finding
from mplcopula.fit import Fit, Solution
from mplcopula.inference.covariance.matrix import covariance, effective_parameters
from mplcopula.inference.refitting import Refitter
from mplcopula.problem import Problem
from mplcopula.report.findings import findings


def record(
    problem: Problem,
    estimate: Estimates,
    method: str | None = None,
    cov_type: str | None = None,
    cov_options: Options | None = None,
    report: Options | None = None,
) -> tuple[Fit, list[Finding]]:
    """Return the fit, and the warnings that it calls for. A given `cov_type` is already checked."""
    estimator, sample = problem.estimator(method), problem.sample
    cov_type = cov_type or problem.margins.cov_type_name(None, method)
    cov = covariance(estimator, sample, estimate, cov_type, cov_options or {})
    found = list(findings(problem, method, estimate, cov))
    solution = Solution(
        params=estimate.params[0],
        cov=cov.matrix,
        llf=float(estimate.llf[0]),
        method=method,
        converged=bool(estimate.converged[0]),
        iterations=int(estimate.iterations[0]),
        on_boundary=estimate.on_boundary,
        repaired=bool(estimate.repaired[0]),
        cov_type=cov_type,
        cov_kwds=storage.plain(cov.options),
        notes=[finding.message for finding in found],
        effective_parameters=cov.effective_parameters,
        effective_tested=cov.effective_tested,
        linear_range=problem.linear_range(estimate.params[0]),
        llnull=sample.null_llf(),
        report=storage.plain(dict(report or {})),
    )
    return Fit(problem, solution), found


def with_effective_tested(fit: Fit) -> Fit:
    """Complete a weighted fit with margins' parameters from format 2. Without data, it is NaN."""
    problem, old = fit
    if old.effective_parameters is None or not problem.margin_parameters:
        return fit
    count: float | None = np.nan
    if problem.rows is not None:
        fitted = Refitter.of(fit)
        with np.errstate(all="ignore"):
            count = effective_parameters(
                fitted.estimator, fitted.sample, fitted.estimate(), copula_only=True
            )
    return Fit(problem, old._replace(effective_tested=count))
