"""What a user must know about a fit. Each finding is a warning now and a summary note later."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning, HessianInversionWarning

from mplcopula._support.types import Array, Options
from mplcopula.core.kernel import Kernel
from mplcopula.data.checked import averaging_harms
from mplcopula.data.screening.data_checks import persistence
from mplcopula.data.table import Table
from mplcopula.estimation.covariance import GROUPED_ROWS
from mplcopula.estimation.estimates import Estimates
from mplcopula.exceptions import BoundaryWarning, DataWarning, Finding, RepairWarning
from mplcopula.inference.covariance.matrix import Covariance, variances
from mplcopula.margins.base import Outcome
from mplcopula.problem import Problem
from mplcopula.report.coefficients import lost_rows, moving_margins
from mplcopula.report.missing_values import gap_findings
from mplcopula.samples.rank_correlation import spearman
from mplcopula.samples.ranks import Ranks
from mplcopula.samples.sample import Sample
from mplcopula.search.multistart import spikes

INVERSION_CURE = "itau and irho always average; pseudo-likelihood (method=None) does not."


SMALL_STRATA = (
    "Small strata distort the likelihoods, and favour heavy tails whatever the truth. Judge each "
    "family by gof(), which allows for that."
)
_SHOWN_PAIRS = 20
# Below these, simulated 95% intervals missed over 12% of the time in some designs.
_FEW_ROWS, _ROWS_PER_COEFFICIENT = 30, 15
_INDEFINITE = (
    ("the uniform kernel", "kernel='bartlett', which cannot, or fewer lags"),
    ("two-way clustering", "the coarser grouping alone"),
)


def findings(
    problem: Problem, method: str | None, estimate: Estimates, covariance: Covariance
) -> Iterator[Finding]:
    """Describe whatever is unusual about the fit of one sample."""
    fitted = problem.copula_estimator(method), method, estimate
    outcome = Outcome(problem.columns, *fitted, covariance.cov_type, covariance.row_variance)
    yield from (faults := list(problem.margins.findings(problem.sample, outcome)))
    if not estimate.converged[0] and any(own.category is ConvergenceWarning for own in faults):
        return
    table, errors = problem.table, variances(covariance.matrix)
    if estimate.on_boundary or not estimate.converged.item() or np.count_nonzero(np.isnan(errors)):
        yield from _unusual_end(problem, estimate, covariance)
    if covariance.indefinite and "two_way" in covariance.options and not np.isnan(errors).all():
        yield Finding(
            "Two-way clustering gave some combination of the parameters a negative variance, which "
            "was set to zero. The errors are then rough, and joint tests of many parameters are "
            "not valid. Compare with the errors under each grouping alone.",
            RepairWarning,
        )
    yield from _filled_corners(problem, estimate)
    if estimate.inverted is not None:
        yield from _inversion_findings(problem, estimate, covariance)
    elif estimate.repaired.item():
        yield Finding(
            "The pairs' correlations did not form a positive definite matrix, and were repaired "
            "by reflecting its negative eigenvalues. They are no longer the pairs' own estimates.",
            RepairWarning,
        )
    if not problem.margins.vary_by_row:
        yield from persistent_rows(*_within_strata(table, problem.sample), covariance.cov_type)
    if problem.counts.gaps:
        yield from gap_findings(problem, method, estimate.params[0], covariance)
    if moved := moving_margins(problem, estimate.params[0], covariance):
        yield Finding(moved, DataWarning)
    if covariance.matrix.ndim == 2:
        yield from _few_units(problem.nobs, len(errors), covariance.options)
    if problem.margins.empirical and estimate.converged[0] and estimate.inverted is None:
        yield from _too_few_rows(problem)


def _unusual_end(
    problem: Problem, estimate: Estimates, covariance: Covariance
) -> Iterator[Finding]:
    """Explain a search that failed or ended on a bound, and errors that are missing."""
    kernel, names, space = problem.kernel, problem.param_names, problem.space
    params, bounded = estimate.params[0], np.flatnonzero(estimate.at_bound[0]).tolist()
    unexplained = set(np.flatnonzero(np.isnan(variances(covariance.matrix))).tolist())
    if not estimate.converged[0] and is_on_spike(problem, params):
        yield Finding(
            f"The {kernel.title} likelihood has no regular peak here. It rises along a spike "
            "through a few rows, so these numbers are not estimates. Hold parameters, as in "
            "fixed={'psi1': 1}, or use family='gumbel'.",
            ConvergenceWarning,
        )
        bounded, unexplained = [], set()
    elif (
        problem.regressors is None
        and kernel.hints.is_unidentified(params[None, problem.margin_parameters :])[0]
    ):
        yield Finding(
            f"The estimate is independence, on the boundary, where {kernel.title}'s other "
            "parameters have no effect and none has a usual error."
            + _advice(kernel, problem.sample, params),
            BoundaryWarning,
        )
        bounded, unexplained = [], set()
    elif estimate.diverged[0] and (lost := lost_rows(problem, estimate)):
        yield Finding(lost, ConvergenceWarning)
        bounded, unexplained = [], set()
    elif estimate.diverged[0]:
        where = ", ".join(f"{names[i]} = {params[i]:.10g}" for i in bounded or [-1])
        yield Finding(
            f"The fit still improves at the limit of the search ({where}), so there is no "
            "estimate inside the range. Many rows with equal or opposite ranks in two columns "
            "cause this, as does an empty corner in a table of counts. "
            "Try another family or estimator.",
            ConvergenceWarning,
        )
        bounded, unexplained = [], set()
    elif not estimate.converged[0]:
        yield Finding(
            "The search did not converge to the maximum, so these numbers are not estimates. "
            + problem.margins.convergence_advice,
            ConvergenceWarning,
        )
        unexplained = set() if problem.margin_parameters else unexplained
    for i in bounded:
        if space.capped[i]:
            unexplained.discard(i)
            yield Finding(
                f"{names[i]} is on its boundary, {params[i]:g}, which stands for {kernel.limit[0]}"
                f". It has no standard error, and the others take it as known. {kernel.limit[1]}",
                BoundaryWarning,
            )
        elif i in unexplained and kernel.space.size > 1:
            unexplained.discard(i)
            yield Finding(
                f"{names[i]} is on the boundary of its range, {params[i]:g}. It has no standard "
                f"error, and the others take it as known.{_advice(kernel, problem.sample, params)}",
                BoundaryWarning,
            )
        else:
            yield Finding(
                f"{names[i]} is on the boundary of its range, {params[i]:g}, where its standard "
                f"error and z do not have their usual meaning."
                + _advice(kernel, problem.sample, params),
                BoundaryWarning,
            )
    if covariance.indefinite and np.isnan(variances(covariance.matrix)).all():
        yield Finding(
            "Standard errors are NaN: {} gave some combination of the parameters a negative "
            "variance. Use {}.".format(*_INDEFINITE["two_way" in covariance.options]),
            HessianInversionWarning,
        )
    elif unexplained and "jackknife" in covariance.options:
        yield Finding(
            "Standard errors are NaN: without one of the groups there is no estimate, or all "
            "those estimates lie on the boundary. Leave out the jackknife.",
            HessianInversionWarning,
        )
    elif unexplained:
        yield Finding(
            "Standard errors are NaN: the Hessian is not negative definite at the estimate, or "
            "the rows' influence values do not vary. The bootstrap needs neither, nor does "
            "an exact interval.",
            HessianInversionWarning,
        )


def is_on_spike(problem: Problem, params: Array) -> bool:
    """Tell whether a few rows make the likelihood as high as it is at `params`."""
    hints, own = problem.kernel.hints, params[None, problem.margin_parameters :]
    if hints.is_regular or problem.regressors is not None:
        return False
    with np.errstate(all="ignore"):
        return bool(spikes(hints, problem.sample.placed(params), own)[0])


def _filled_corners(problem: Problem, estimate: Estimates) -> Iterator[Finding]:
    names = problem.columns
    pairs = [
        f"{names[a]!r} and {names[b]!r}" for a, b in estimate.objective.likelihood.filled_corners
    ]
    if pairs:
        listed = "; ".join(pairs[:_SHOWN_PAIRS]) + "; ..." * (len(pairs) > _SHOWN_PAIRS)
        yield Finding(
            f"The table of {listed} has an empty cell or corner, which would put the correlation "
            f"at 1 or -1. Half a row was added there, in {len(pairs)} pair(s), and those "
            "correlations depend on that choice.",
            RepairWarning,
        )


def _inversion_findings(
    problem: Problem, estimate: Estimates, covariance: Covariance
) -> Iterator[Finding]:
    correlations, nobs = estimate.params.shape[1] - 1, problem.nobs
    if problem.margins.ties == "interval":
        yield from averaging_harms(problem.table, problem.sample.ranks, INVERSION_CURE)
    if problem.space.capped[-1] and covariance.matrix.ndim == 2:
        yield from _noisy_matrix(correlations, nobs)
    if estimate.repaired[0]:
        yield Finding(
            "The inverted correlations did not form a positive definite matrix, and were repaired "
            "by reflecting its negative eigenvalues. Their standard errors are those before the "
            "repair. Pseudo-likelihood (method=None) needs no repair.",
            RepairWarning,
        )


def _few_units(nobs: int, parameters: int, options: Options) -> Iterator[Finding]:
    units, unit = nobs, "rows"
    for key in options.keys() & ("n_groups", "n_periods", "cosines"):
        units, unit = min((units, unit), (options[key], key.removeprefix("n_")))
    if units < parameters + (unit != "cosines"):
        yield Finding(
            f"With {units} {unit} for {parameters} parameters the covariance is singular, so "
            "joint tests of many parameters are not valid. Consider corr='exchangeable'.",
            DataWarning,
        )


def _too_few_rows(problem: Problem) -> Iterator[Finding]:
    """Say so in the designs whose sandwich is too small on few rows."""
    counts = problem.counts
    rows = counts.effective_rows or problem.nobs
    coefficients = len(problem.regressors.names) if problem.regressors else 0
    if counts.effective_rows is not None and rows < _FEW_ROWS:
        cause = f"The weighted rows count as only {rows:.0f} equal ones"
    elif counts.pairwise and (common := _rows_of_a_pair(problem)) < _FEW_ROWS:
        cause = f"The pairwise composite likelihood rests on only {common:.0f} rows a pair"
    elif coefficients > 1 and rows < _ROWS_PER_COEFFICIENT * coefficients:
        cause = f"There are only {rows:.0f} rows for {coefficients} coefficients"
    else:
        return
    yield Finding(
        f"{cause}. On so few, the standard errors tend to be too small, and confidence intervals "
        "undercover.",
        DataWarning,
    )


def _rows_of_a_pair(problem: Problem) -> float:
    """Return the mean number of rows that two columns have in common."""
    if not problem.counts.gaps:
        return problem.nobs
    return float(problem.table.overlaps()[np.triu_indices(len(problem.columns), 1)].mean())


def _noisy_matrix(correlations: int, nobs: int) -> Iterator[Finding]:
    if correlations >= max(45, nobs / 2):
        yield Finding(
            f"With {correlations} inverted correlations from {nobs} rows, their noise makes df too "
            "large, often by more than its standard error. Estimate df on a few columns at a "
            "time, and hold it with df=.",
            DataWarning,
        )


def _within_strata(table: Table, sample: Sample) -> tuple[Table, Ranks]:
    """Return the data without the strata's levels, which would pass for persistence."""
    if table.design.strata is None:
        return table, sample.ranks
    keys = table.design.blanked(sample.points.u)
    values = np.where(np.isnan(table.values), np.nan, keys[:, 0])
    return replace(table, values=values, keys=keys[:, 0]), Ranks.of(keys)


def persistent_rows(table: Table, ranks: Ranks, cov_type: str) -> Iterator[Finding]:
    """Say if two columns are so persistent that this kind of standard error means little."""
    found, columns = persistence(table, ranks), table.names
    if len(found) < 2 or cov_type in GROUPED_ROWS:
        return
    (first, a), (second, b) = found[:2]
    if cov_type != "HAC" or first * second > 0.9:
        other = "" if cov_type == "HAC" else " For stationary series, cov_type='HAC' helps."
        yield Finding(
            f"Columns {columns[a]!r} and {columns[b]!r} are very persistent (lag-one rank "
            f"correlations {first:.2f} and {second:.2f}), so the standard errors are far too small "
            f"and the dependence may be spurious. Fit returns or differences, not levels.{other}",
            DataWarning,
        )


def _advice(kernel: Kernel, sample: Sample, params: Array) -> str:
    if sample.exog is not None:
        return ""
    if kernel.name in ("amh", "fgm"):
        return " This family has weak dependence only: try family='frank'."
    independence = kernel.space.independence, kernel.hints.independence_point
    if not any(np.array_equal(params, point) for point in independence if point is not None):
        return ""
    if kernel.dim > 2:
        return " This family has positive dependence only; the Gaussian family has both signs."
    if not sample.design.is_empty:
        return " For dependence of the other sign, rotate by 90 degrees."
    ranks = sample.ranks
    rho = spearman(ranks, 0, 1).value[0]
    reflected = kernel.rotation in (90, 270)
    if (rho if reflected else -rho) * np.sqrt(ranks.nobs - 1) < 1.96:
        return " That is common under weak dependence; conf_int(method='exact') remains valid." * (
            len(params) == 1
        )
    sign, rotations = ("positive", "0 or 180") if reflected else ("negative", "90 or 270")
    return f" The data show {sign} dependence (Spearman's rho {rho:.2f}): try rotation={rotations}."
