"""The two steps of a fit: find the estimate, and record it with its covariance and findings."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mplcopula._support import storage
from mplcopula._support.arguments import whole_number
from mplcopula.estimation.estimate import Estimate
from mplcopula.estimation.estimator import OPTIMIZERS
from mplcopula.estimation.newton import MAX_ITERATIONS
from mplcopula.inference.covariance import covariance
from mplcopula.inference.fit import Fit, FitRecord
from mplcopula.inference.problem import Problem
from mplcopula.model.optimizers import optimise
from mplcopula.report.findings import Finding, findings


def estimate(
    problem: Problem,
    method: str | None,
    start: Any,
    maxiter: int | None,
    disp: bool,
    options: dict[str, Any],
) -> tuple[Estimate, dict[str, Any]]:
    """Return the estimate, and an optimiser's own report."""
    estimator, sample = problem.estimator(method), problem.sample
    if start is not None:
        start = np.array(start, dtype=float, ndmin=1)
        estimator.check(start)
    if maxiter is not None:
        maxiter = whole_number("maxiter", maxiter, 0)
    if method is not None and method in OPTIMIZERS:
        return optimise(estimator, sample, method, start, maxiter, disp, options)
    found = estimator.fit(sample, start, MAX_ITERATIONS if maxiter is None else maxiter)
    if disp:
        print(
            f"{'Converged' if found.converged[0] else 'Did not converge'} after "
            f"{found.iterations[0]} iterations; log-likelihood {found.llf[0]:.6f}."
        )
    return found, {}


def record(
    problem: Problem,
    estimate: Estimate,
    method: str | None = None,
    cov_type: str = "rank",
    cov_options: dict[str, Any] | None = None,
    report: Mapping[str, Any] | None = None,
) -> tuple[Fit, list[Finding]]:
    """Return the fit, and the warnings that it calls for."""
    cov = covariance(
        problem.estimator(method), problem.sample, estimate, cov_type, cov_options or {}
    )
    found = list(findings(problem, estimate, cov))
    solution = FitRecord(
        params=estimate.params[0],
        cov=cov.matrix,
        llf=float(estimate.llf[0]),
        method=method,
        converged=bool(estimate.converged[0]),
        iterations=int(estimate.iterations[0]),
        on_boundary=bool(np.count_nonzero(estimate.at_bound) or estimate.runaway[0]),
        repaired=bool(estimate.repaired[0]),
        cov_type=cov_type,
        cov_kwds=storage.plain(cov.options),
        notes=[finding.message for finding in found],
        effective_parameters=cov.effective_parameters,
        linear_range=problem.linear_range(estimate.params[0]),
        report=storage.plain(dict(report or {})),
    )
    return Fit(problem, solution), found
