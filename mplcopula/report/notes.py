"""The notes under a summary."""

from collections.abc import Iterator

import numpy as np

from mplcopula._support.types import Array
from mplcopula.estimation.covariance import DEPENDENT_ROWS
from mplcopula.fit import Fit
from mplcopula.inference.covariance.long_run import describe_dependence
from mplcopula.inference.hypotheses.independence import fit_pvalue
from mplcopula.report.coefficients import regression_notes

_FEW_ROWS, _SHOWN = 100, 20
_LEVELS = (0.05, 0.01)


def fit_notes(
    fit: Fit, names: list[str], pvalues: Array, limits: Array, method: str, df: float | None
) -> Iterator[str]:
    """Say what is tested and assumed; `df` is that of Student's t, if the summary uses it."""
    if fit.problem.regressors:
        yield from regression_notes(fit, df)
    of_copula = slice(fit.problem.margin_parameters, None)
    yield from _test_notes(fit, names[of_copula], pvalues[of_copula], "z" if df is None else "t")
    yield from _covariance_notes(fit)
    yield from _debiasing_notes(fit, names)
    yield from _corner_notes(fit)
    yield from _unseen_notes(fit)
    yield from _interval_notes(fit, method, limits)
    yield from fit.solution.notes
    yield from _data_notes(fit)
    if fit.solution.cov.ndim == 1 and fit.problem.space.capped[-1]:
        yield "df maximises the sum of the likelihoods of each column with the next."


def _test_notes(fit: Fit, names: list[str], pvalues: Array, letter: str) -> Iterator[str]:
    spec, kernel, record = fit.problem.spec, fit.problem.kernel, fit.solution
    nulls = kernel.space.independence
    if fit.problem.regressors is not None:
        others = zip(names[len(names) - len(nulls) + 1 :], nulls[1:], strict=True)
        tested = "".join(f", and {name} = {null:g}" for name, null in others if np.isfinite(null))
        yield f"{letter} and P>|{letter}| test each coefficient against 0{tested}."
    elif spec.fixed != spec.released.fixed and not kernel.nests_independence:
        pairs = zip(names, nulls, strict=True)
        if tested := _listed([f"{name} = {null:g}" for name, null in pairs if np.isfinite(null)]):
            yield f"{letter} and P>|{letter}| test {tested}."
    elif spec.corr is not None:
        tested = "rho = 0" if len(names) < 3 or np.isnan(nulls[1]) else "each rho = 0"
        yield f"{letter} and P>|{letter}| test {tested}, its value under independence."
    elif np.isfinite(nulls).any():
        pairs = zip(names, nulls, strict=True)
        tested = " and ".join(f"{name} = {null:g}" for name, null in pairs if np.isfinite(null))
        yield f"{letter} and P>|{letter}| test {tested}, the value under independence."
    if spec.fixed != spec.released.fixed:
        held = _listed([f"{name} = {value:g}" for name, value in spec.fixed])
        yield f"Held, and taken as known: {held}."
    if fit.problem.margin_parameters:
        yield "The margins' parameters are tested against 0, where that is inside their range."
    yield from _disagreement_notes(fit, pvalues, letter)
    if np.isnan(fit_pvalue(fit)):
        plain = fit.problem.has_plain_ranks
        yield f"LLR has no large-sample p-value for this fit{'; use test_independence()' * plain}."
    elif record.cov_type in DEPENDENT_ROWS:
        yield "The LLR p-value, against independence, assumes independent rows."


def _disagreement_notes(fit: Fit, pvalues: Array, letter: str) -> Iterator[str]:
    """Say which to trust, if the two tests of independence fall on either side of a level."""
    if len(pvalues) > 1:
        return
    lower, upper = np.sort([pvalues[0], fit_pvalue(fit)])
    level = next((level for level in _LEVELS if lower <= level < upper), None)
    if level is None:
        return
    disagreement = f"The {letter} test and the LLR test disagree at the {level:.0%} level."
    if fit.solution.cov_type in DEPENDENT_ROWS:
        yield f"{disagreement} Trust P>|{letter}|, which allows for dependent rows."
    else:
        exact = "; test_independence() is exact" if fit.problem.has_plain_ranks else ""
        yield f"{disagreement} Trust the LLR p-value, which holds its level better{exact}."


def _covariance_notes(fit: Fit) -> Iterator[str]:
    cov_type, options = fit.solution.cov_type, fit.solution.cov_kwds
    margins = fit.problem.margins
    if known := margins.known_note(fit.inversion is not None):
        yield known
    if cov_type in DEPENDENT_ROWS:
        allowed = f"{margins.allowed_for} and for " * (not known)
        yield f"Standard errors allow for {allowed}{describe_dependence(cov_type, options)}."
    elif cov_type == "nonrobust" and not known:
        yield margins.nonrobust_note
    elif not known:
        right = " and that the family is right" * (cov_type == "rank-opg" and not fit.inversion)
        allowed = margins.allowed_for
        yield f"Standard errors allow for {allowed}, and assume independent rows{right}."


def _debiasing_notes(fit: Fit, names: list[str]) -> Iterator[str]:
    if fit.solution.plain is not None:
        values = [
            f"{name} = {own:.5g}" for name, own in zip(names, fit.solution.plain, strict=True)
        ]
        yield (
            "The estimate is debiased, by simulating samples like the data. The log-likelihood, "
            f"AIC, BIC and LLR belong to the plain estimate: {_listed(values)}."
        )
    if fit.problem.has_small_strata and not np.isnan(fit_pvalue(fit)):
        yield "Small strata distort the LLR, so its p-value is that of a simulated score test."


def _listed(items: list[str]) -> str:
    return ", ".join(items[:_SHOWN]) + ", ..." * (len(items) > _SHOWN)


def _unseen_notes(fit: Fit) -> Iterator[str]:
    for tail, sign in (("lower", -1), ("upper", 1)):
        shares = zip(fit.problem.columns, fit.solution.unseen, strict=False)
        hidden = [f"{100 * sign * own:.2g}% of {name}" for name, own in shares if sign * own > 0]
        if hidden and fit.measure(f"{tail}_tail").max() > 0:
            yield (
                f"The {tail} tail coefficient lies beyond all uncensored data, and is the family's "
                f"extrapolation: none is seen in the {tail} {_listed(hidden)}."
            )


def _corner_notes(fit: Fit) -> Iterator[str]:
    if fit.problem.spec.rotation in (90, 270) and fit.problem.regressors is None:
        with np.errstate(all="ignore"):
            corners = fit.problem.kernel.corners(fit.copula_params)
        for first, second in ((0, 1), (1, 0)):
            if corners[first, second] > 0:
                a, b = (
                    f"{('low', 'high')[end]} {name}"
                    for end, name in zip((first, second), fit.problem.columns, strict=True)
                )
                yield f"Tail dependence between {a} and {b}: {corners[first, second]:.3f}."


def _interval_notes(fit: Fit, method: str, limits: Array) -> Iterator[str]:
    problem, space = fit.problem, fit.problem.space
    if method == "wald" and problem.nobs < _FEW_ROWS:
        simple = fit.problem.has_plain_ranks and (len(problem.columns), space.size) == (2, 1)
        better = (
            "summary(method='exact') holds its level"
            if simple and fit.solution.cov_type not in DEPENDENT_ROWS
            else "summary(method='link') comes closer to its level"
        )
        yield f"With under {_FEW_ROWS} rows the Wald interval often runs short; {better}."
    if method == "exact" and min(problem.counts.distinct) < problem.nobs:
        yield "The interval is from method='exact', which ties make approximate."
    elif method != "wald":
        yield f"Intervals are from method={method!r}."
    elif ((limits[:, 0] < space.lower) | (limits[:, 1] > space.upper)).any():
        yield "An interval leaves the parameter range; summary(method='link') stays inside it."


def _data_notes(fit: Fit) -> Iterator[str]:
    problem, counts = fit.problem, fit.problem.counts
    gaps = counts.gaps or [0] * len(problem.columns)
    columns = list(zip(problem.columns, counts.distinct, gaps, strict=True))
    tied = [f"{name} has {count}" for name, count, lost in columns if count < problem.nobs - lost]
    listed = _listed(tied)
    text = listed and f"There are ties: {listed} distinct values in {problem.nobs} rows."
    if note := problem.margins.note(problem.columns, text, fit.ties):
        yield note
    if counts.rounded:
        names = _listed([problem.columns[column] for column in counts.rounded])
        yield f"In {names}, values that differ only by floating-point rounding error count as tied."
    censored = [
        f"{abs(count)} of {name} from the {'right' if count > 0 else 'left'}"
        for name, count in zip(problem.columns, counts.censored, strict=False)
        if count
    ]
    if censored:
        yield f"Censored values: {', '.join(censored)}.{problem.margins.censoring_note}"
    if counts.gaps:
        lost = _listed([f"{count} of {name}" for name, _, count in columns if count])
        yield f"Missing values: {lost}. {problem.margins.gaps_note(fit.solution.method)}"
    if counts.counted:
        yield f"The observations are {counts.counted} rows, each as often as its freq_weights."
    if counts.strata > 1:
        yield f"Values are ranked within {counts.strata} strata."
    if counts.lone:
        yield f"{counts.lone} strata of one row were left out, since one row has no ranks."
    if counts.effective_rows is not None:
        yield f"Rows are weighted, and count as about {counts.effective_rows:.0f} equal ones."
    if counts.pairwise and not fit.inversion:
        yield "The log-likelihood is a sum over all pairs of columns."
    if fit.solution.effective_parameters is not None:
        scaled = "by those of the copula" if problem.margin_parameters else "to match"
        yield (
            f"AIC and BIC count {fit.parameter_count:.2f} effective parameters, and the LLR "
            f"p-value is scaled {scaled}."
        )
    dropped = f"were dropped{' before ranking' * problem.margins.empirical}."
    if counts.dropped:
        yield f"{counts.dropped} row(s) with missing values {dropped}" + (
            " Ranks need two values a row, and gaps that are completely at random."
            * (problem.missing == "keep" and problem.margins.empirical)
        )
    if counts.weightless:
        yield f"{counts.weightless} row(s) of weight zero {dropped}"
