"""What a user must know about the bias of the ranks, and about its correction."""

from collections.abc import Iterator

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from mplcopula._support.types import Array
from mplcopula.data.table import MIN_ROWS
from mplcopula.estimation.debiasing import Correction
from mplcopula.exceptions import DataWarning, Finding
from mplcopula.inference.bias import Verdict
from mplcopula.inference.covariance.matrix import Covariance
from mplcopula.inference.hypotheses.serial_dependence import serially_dependent
from mplcopula.problem import MANY_STRATA, Problem

# From strata of so many rows, their own shares of the categories leave no bias to speak of.
_ENOUGH_FOR_SHARES = 20
# A correction that rests on a model of the strata's shares can be off by an eighth of itself. From
# so many standard errors, that matters.
_LARGE_CORRECTION = 5
# The relative simulation error of a standard error that is worth a warning.
_ROUGH = 0.1


def bias_findings(problem: Problem, verdict: Verdict, covariance: Covariance) -> Iterator[Finding]:
    """Say so if an estimate is biased, or its correction is in doubt."""
    strata = problem.counts.strata
    if verdict.correction is not None:
        yield from _doubts(problem, verdict.correction, covariance.matrix)
    elif verdict.attempted:
        other_cure = ", or merge strata" if strata > 1 else ""
        yield Finding(
            "The estimate could not be debiased: no parameters inside the range give it on "
            "average. It is the plain one, with the bias of its ranks. Try a family with fewer "
            f"parameters{other_cure}.",
            ConvergenceWarning,
        )
    elif strata >= MANY_STRATA:
        yield Finding(
            f"Each of the {strata} strata brings the bias of its {problem.nobs / strata:.0f} or so "
            "ranks, which more strata do not shrink. The estimate and its intervals can be far "
            "off. Use fit(debias=True).",
            DataWarning,
        )
    elif verdict.in_errors is not None:
        yield _biased(problem.param_names, verdict.in_errors)
    elif verdict.unchecked:
        yield Finding(
            "Under such strong dependence, ranking can bias the estimate by a standard error or "
            "more. A user-defined family cannot be simulated in more than two columns, so its bias "
            "was not checked. Fits to pairs of the columns check theirs.",
            DataWarning,
        )
    if strata > 1 and (problem.has_small_strata or verdict.correction is not None):
        yield from _serial_dependence(problem, covariance)


def too_short_for_the_family(problem: Problem) -> Iterator[Finding]:
    """Say so if most rows lie in strata whose few orders cannot show a copula's shape."""
    strata = problem.sample.design.strata
    if strata is None or np.median(np.bincount(strata[0])[strata[0]]) >= MIN_ROWS:
        return
    kernel = problem.kernel
    if kernel.space.size > 1 and kernel.bivariate().space.size > 1:
        yield Finding(
            f"Most rows lie in strata of under {MIN_ROWS}, whose ranks show the strength of "
            f"dependence but hardly its shape. The {kernel.title} copula's parameters are then "
            "poorly determined, or not at all. Hold all but one with fixed=, or use a family of "
            "one parameter.",
            DataWarning,
        )


def _biased(names: list[str], in_errors: Array) -> Finding:
    worst = int(np.nanargmax(np.abs(in_errors)))
    direction = "high" if in_errors[worst] > 0 else "low"
    return Finding(
        f"Simulation shows that the estimate is biased: {names[worst]} is too {direction} by "
        f"about {abs(in_errors[worst]):.1f} standard errors or more, so its confidence interval "
        "undercovers. fit(debias=True) corrects the bias, and results.bias gives its size.",
        DataWarning,
    )


def _doubts(problem: Problem, correction: Correction, cov: Array) -> Iterator[Finding]:
    if correction.simulation_error > _ROUGH:
        yield Finding(
            "The standard errors of the debiased estimate are rough: simulation leaves them an "
            f"error of about {correction.simulation_error:.0%}. The data say little about some "
            "parameter. Try a model with fewer parameters.",
            DataWarning,
        )
    strata, sample = problem.counts.strata, problem.sample
    if strata < MANY_STRATA or problem.nobs >= _ENOUGH_FOR_SHARES * strata:
        return
    with np.errstate(all="ignore"):
        shifts = np.nan_to_num(np.abs(correction.params - correction.plain) / cov.diagonal() ** 0.5)
    if sample.lacks_common_scale:
        yield Finding(
            "The strata share few of their tied values, so debiasing had to take each one's "
            "categories from its own few rows. Strong dependence can then come out a tenth too "
            "low. If the categories are the same in all strata, give them the same codes.",
            DataWarning,
        )
    elif shifts.max() > _LARGE_CORRECTION and sample.has_varying_shares:
        yield Finding(
            f"The bias correction is {shifts.max():.0f} standard errors, and rests on a model of "
            "how the shares of tied values differ between strata. Part of the bias may remain, so "
            "the confidence intervals can undercover. Longer strata need less correction.",
            DataWarning,
        )


def _serial_dependence(problem: Problem, covariance: Covariance) -> Iterator[Finding]:
    if problem.counts.counted:  # a counted row stands next to its copies
        return
    found = serially_dependent(problem.sample, covariance.options.get("time"))
    if found:
        column, correlation = found[0]
        yield Finding(
            f"{problem.columns[column]!r} is serially dependent within strata (lag-one rank "
            f"correlation {correlation:.2f} beyond that of independent rows). Unless the rows are "
            "merely sorted, the estimate can be far off, whatever the cov_type: the bias "
            "correction assumes independent rows. If the strata have the same margins, leave out "
            "strata=, and use cov_type='cluster' with them as groups. If their levels differ, do "
            "the same with df.groupby(strata).diff() and missing='drop', which gives the copula "
            "of the changes.",
            DataWarning,
        )
