"""From an estimate to a fit: its covariance and findings, in plain values."""

import numpy as np

from mplcopula._support import storage
from mplcopula._support.types import Array, Options
from mplcopula.estimation.debiasing import Correction
from mplcopula.estimation.estimates import Estimates
from mplcopula.exceptions import Finding
from mplcopula.fit import Fit, Solution
from mplcopula.inference.bias import Debias, Verdict, judge
from mplcopula.inference.covariance.matrix import carried_over, covariance, effective_parameters
from mplcopula.inference.refitting import Refitter
from mplcopula.problem import Problem
from mplcopula.report.bias import bias_findings, too_short_for_the_family
from mplcopula.report.coupled import coupled_findings, other_maxima
from mplcopula.report.findings import findings
from mplcopula.samples.sample import Sample


def record(
    problem: Problem,
    estimate: Estimates,
    method: str | None = None,
    cov_type: str | None = None,
    cov_options: Options | None = None,
    report: Options | None = None,
    debias: Debias | Correction = False,
) -> tuple[Fit, list[Finding]]:
    """Return the fit, and the warnings that it calls for. A given `cov_type` is already checked.

    `debias` is the user's choice, or a correction that is known.
    """
    estimator, sample = problem.estimator(method), problem.sample
    report = dict(report or {})
    if maxima := other_maxima(estimate):
        report["other_maxima"] = maxima
    maxima = report.get("other_maxima", [])
    if any(other["llf"] > estimate.llf[0] for other in maxima):
        estimator = estimator.near(estimate.params[0], stays=True)
    cov_type = cov_type or problem.margins.cov_type_name(None, method)
    cov = covariance(estimator, sample, estimate, cov_type, cov_options or {})
    if isinstance(debias, Correction):
        verdict = Verdict(attempted=True, correction=debias)
    else:
        verdict = judge(problem, estimator, estimate, debias, cov.rank_parts)
    correction = verdict.correction
    if correction is not None:
        cov = cov._replace(matrix=carried_over(correction, cov, estimator, sample, estimate))
        params = correction.params[None]
        estimate = estimate._replace(params=params, at_bound=problem.space.settle(params)[1])
    found = list(findings(problem, method, estimate, cov))
    found += too_short_for_the_family(problem)
    if estimate.converged[0]:
        found += coupled_findings(problem, estimate, maxima)
        found += bias_findings(problem, verdict, cov)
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
        plain=correction and correction.plain,
        carry=correction and (correction.carry, correction.carry_rows),
        bias_matters=verdict.in_errors is not None,
        unseen=_unseen(sample, estimate.params[0]),
        llnull=sample.null_llf(),
        report=storage.plain(report),
    )
    return Fit(problem, solution), found


def _unseen(sample: Sample, params: Array) -> tuple[float, ...]:
    if sample.design.censoring is None:
        return ()
    flags, ends = sample.design.censoring[:, 0], sample.placed(params).ends()[:, :, 0]
    signs = np.sign(flags.sum(axis=1))
    # From the end that is censored: how near uncensored values come, and how near limits do.
    inner, outer = np.where(signs[:, None] > 0, 1 - ends, ends[::-1])
    known = (flags == 0) & (sample.design.gaps is None or ~sample.design.gaps[:, 0])
    seen, limit = np.where(known, outer, 1).min(axis=1), np.where(flags, inner, 2).min(axis=1)
    return tuple((signs * seen * (limit <= seen + 1e-12)).tolist())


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
