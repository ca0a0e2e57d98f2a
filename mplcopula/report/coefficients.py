"""What findings and summaries say about regressors."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from mplcopula._support.types import Array
from mplcopula.cells.predictor import regression_link
from mplcopula.core.links import LogLink, TanhLink
from mplcopula.estimation.estimates import Estimates
from mplcopula.estimation.regression import RegressionEstimator
from mplcopula.fit import Fit
from mplcopula.inference.covariance.long_run import f_distribution
from mplcopula.inference.covariance.matrix import Covariance
from mplcopula.inference.hypotheses.moving_margins import moved_margins
from mplcopula.inference.intervals.prediction import wald
from mplcopula.problem import Problem
from mplcopula.rendering import formatted


def lost_rows(problem: Problem, estimate: Estimates) -> str:
    """Say which rows have left the range of the first parameter, if that is the trouble."""
    estimator, first = problem.copula_estimator(), problem.margin_parameters
    if not isinstance(estimator, RegressionEstimator):
        return ""
    with np.errstate(all="ignore"):
        low, high = estimator.rows_at_ends(problem.sample, estimate.params[:, first:])[:, 0]
    axis, exog = problem.kernel.space.axes[0], problem.table.exog
    assert exog is not None
    # The coefficients that the other rows leave undetermined are those that run.
    scaled = exog / np.linalg.norm(exog, axis=0)
    sizes, axes = np.linalg.eigh(scaled[~(low | high)].T @ scaled[~(low | high)])
    free = np.abs(axes[:, sizes < 1e-12]).max(axis=1, initial=0) > 1e-3
    names = ", ".join(
        repr(name) for name, runs in zip(problem.param_names[first:], free, strict=False) if runs
    )
    start = f"The coefficients{names and ' of '}{names} run to infinity, and are no estimates"
    if low.any() and axis.closed[0]:
        return (
            f"{start}: {low.sum()} rows show none of the dependence that this family can express, "
            f"so their {axis.name} goes to {axis.bounds[0]:g} and its linear predictor to minus "
            "infinity. Merge such groups with others, or use a family with both signs, such as "
            "frank or gaussian."
        )
    if low.any() or high.any():
        return f"{start}: {(low | high).sum()} rows go to an end of the range of {axis.name}."
    return ""


def moving_margins(problem: Problem, params: Array, covariance: Covariance) -> str:
    """Say which margins the regressors move too, if any."""
    exog = problem.table.exog
    if exog is None:
        return ""
    sample = problem.sample.placed(params)
    moved = moved_margins(sample.ends()[:, :, 0], exog, sample.design, covariance.row_variance)
    what = " and ".join(f"the {kind} of {problem.columns[j]!r}" for j, kind in moved)
    if what and problem.margins.vary_by_row:
        return (
            f"The copula's regressors also move {what}, which biases their coefficients. Put them "
            "into that outcome's equation too."
        )
    return what and (
        f"The regressors also move {what}. Pooled margins then show dependence that is not there, "
        "and the coefficients are biased. Pass strata= for groups, fit a regression's residuals "
        "for continuous outcomes, or use CopulaML.from_results for discrete ones."
    )


def link_text(problem: Problem) -> str:
    """Write the first parameter as a function of x'b."""
    axis = problem.kernel.space.axes[0]
    link, text = regression_link(axis), "x'b"
    if isinstance(link, LogLink):
        text = "exp(x'b)" if link.scale > 0 else f"{link.pole:g} - exp(-x'b)"
        text = f"{link.pole:g} + {text}" if link.pole and link.scale > 0 else text
    elif isinstance(link, TanhLink):
        middle, half = (link.upper + link.lower) / 2, (link.upper - link.lower) / 2
        text = f"{middle:g} + " * bool(middle) + f"{half:g} " * (half != 1) + "tanh(x'b)"
    return f"{axis.name} = {text}"


def regression_notes(fit: Fit, df: float | None) -> Iterator[str]:
    """Give the link, and the joint test that dependence is constant; an F test if there is `df`."""
    regressors, curve = fit.problem.regressors, fit.curve()
    assert regressors is not None
    yield f"Link: {link_text(fit.problem)}. Tau and the tails show their range over the rows."
    if count := len(regressors.varying):
        own = slice(curve.count)
        statistic = wald(regressors.varying, curve.params[own], curve.cov[own, own])
        distribution, name = stats.chi2(count), f"chi2({count})"
        if df is not None:
            scale, df = f_distribution(count, df, fit.solution.cov_kwds)
            statistic, distribution, name = (
                statistic * scale,
                stats.f(count, df),
                f"F({count}, {df:g})",
            )
        yield (
            f"Wald test that the dependence is constant: {name} = {formatted(statistic, '%.3f')}, "
            f"p = {formatted(distribution.sf(statistic), '%.3g')}."
        )
