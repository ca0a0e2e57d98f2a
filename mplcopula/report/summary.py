"""What a summary says."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mplcopula._support.types import Array
from mplcopula.estimation.covariance import DEPENDENT_ROWS
from mplcopula.inference.fit import Fit
from mplcopula.inference.long_run import describe_dependence
from mplcopula.report.regression import regression_notes
from mplcopula.report.rendering import Summary, Summary2, TextTable, formatted

_ESTIMATORS = {None: "MPL", "itau": "inversion of tau", "irho": "inversion of rho"}
_VARIABLES_WIDTH = 24
_FEW_ROWS = 100
_MOST_ROWS, _SHOWN, _LONGEST_LIST = 200, 20, 400
_TIES_NOTES = {
    "average": " Ties share their average position (ties='average').",
    "interval": " Each tie is the interval of its ranks (ties='interval').",
}


@dataclass(frozen=True)
class Description:
    """A summary's content, before it takes either of statsmodels' styles."""

    title: str
    facts: list[list[str]]
    estimates: Any
    notes: list[str]

    def _numbered_notes(self) -> list[str]:
        return ["Notes:", *(f"[{i}] {note}" for i, note in enumerate(self.notes, start=1))]

    def as_summary(self) -> Summary:
        """Return the first style."""
        rows = [["", *self.estimates.columns]]
        for name, (coef, error, z, pvalue, lower, upper) in self.estimates.iterrows():
            limits = (number_text(lower, 3), number_text(upper, 3))
            rows.append(
                [
                    name,
                    number_text(coef, 4),
                    number_text(error, 3),
                    formatted(z, "%.3f"),
                    formatted(pvalue, "%.3f"),
                    *limits,
                ]
            )
        result = Summary()
        result.tables = [
            TextTable(self.facts, "lrlr", title=self.title),
            TextTable(rows, "lrrrrrr", True),
        ]
        result.add_extra_txt(self._numbered_notes())
        return result

    def as_summary2(self, float_format: str) -> Summary2:
        """Return the second style."""
        result = Summary2()
        result.add_title(self.title)
        result.add_df(pd.DataFrame(self.facts), index=False, header=False)
        estimates = self.estimates.rename(columns={"coef": "Coef.", "std err": "Std.Err."})
        result.add_df(estimates, float_format=float_format)
        for note in self._numbered_notes():
            result.add_text(note)
        return result


def number_text(value: float, decimals: int) -> str:
    """Format a number with so many decimals, or by its leading digits if it is large or small."""
    if 1e4 <= abs(value) < 1e8:
        return f"{value:.0f}"
    if value != 0 and not 10.0 ** (1 - decimals) <= abs(value) < 1e4:
        return formatted(value, f"%.{decimals - 1}g")
    return f"{value:.{decimals}f}"


def describe(
    results: Any,
    fit: Fit,
    limits: Array,
    alpha: float,
    method: str,
    yname: str | None,
    xname: Sequence[str] | None,
    title: str | None,
) -> Description:
    """Collect the facts, estimates and notes. Of `results`, only statsmodels' members are read."""
    names = list(results.model.exog_names if xname is None else map(str, xname))
    if len(names) != len(results.params):
        raise ValueError(f"xname needs {len(results.params)} name(s), one for each parameter.")
    letter = "t" if results.use_t else "z"
    estimates = pd.DataFrame(
        np.c_[results.params, results.bse, results.tvalues, results.pvalues, limits],
        index=names,
        columns=[
            "coef",
            "std err",
            letter,
            f"P>|{letter}|",
            f"[{alpha / 2:g}",
            f"{1 - alpha / 2:g}]",
        ],
    )
    cut = len(names) > _MOST_ROWS and fit.problem.spec.corr and not fit.problem.regressors
    if cut:
        rows, first = np.arange(len(names)), fit.problem.margin_parameters
        last = len(names) - (fit.problem.param_names[-1] == "df")
        estimates = estimates[(rows < first + _SHOWN) | (rows >= last)]
    df = getattr(results, "df_resid_inference", results.df_resid) if results.use_t else None
    variables = results.model.endog_names if yname is None else str(yname)
    notes = [
        *(regression_notes(fit, df) if fit.problem.regressors else ()),
        *_test_notes(fit, names[fit.problem.margin_parameters :], letter),
        *_covariance_notes(fit),
        *_corner_notes(fit),
        *_interval_notes(fit, method, limits),
        *fit.record.notes,
        *_data_notes(fit),
    ]
    if fit.record.cov.ndim == 1 and fit.problem.space.capped[-1]:
        notes.append("df maximises the sum of the likelihoods of each column with the next.")
    if len(estimates) < len(names):
        notes.append(
            f"Only the first {_SHOWN} correlations are shown. See correlation for "
            "the matrix, and params, bse and conf_int() for all."
        )
    if len(variables) > _VARIABLES_WIDTH:
        shown = (
            textwrap.shorten(variables, _LONGEST_LIST, placeholder=" and others")
            if cut
            else variables
        )
        notes.insert(0, f"Variables: {shown}.")
        variables = f"{len(fit.problem.columns)}, see note 1"
    facts = _facts(results, fit, variables)
    return Description("Copula Model Results" if title is None else title, facts, estimates, notes)


def _facts(results: Any, fit: Fit, variables: str) -> list[list[str]]:
    spec, kernel = fit.problem.spec, fit.problem.kernel
    family = kernel.title + (f" (df={spec.df:g})" if spec.df else "")
    structured = spec.corr is not None and kernel.dim > 2
    left = {
        "Variables:": variables,
        "Family:": family,
        "Correlation:" if structured else "Rotation:": spec.corr if structured else spec.rotation,
        **estimator_facts(fit),
        "Covariance Type:": results.cov_type,
        "Converged:": results.converged,
        "On Boundary:": results.on_boundary,
        "No. Observations:": results.nobs,
    }
    right = {
        "Df Model:": results.df_model,
        "Log-Likelihood:": f"{results.llf:.3f}",
        "AIC:": f"{results.aic:.3f}",
        "BIC:": f"{results.bic:.3f}",
        "LLR:": f"{results.llr:.3f}",
        "LLR p-value:": formatted(fit.llr_pvalue(), "%.3g"),
        "Kendall's tau:": span_text(fit.measure("tau")),
        "Lower tail dep.:": span_text(fit.measure("lower_tail")),
        "Upper tail dep.:": span_text(fit.measure("upper_tail")),
    }
    pairs = zip(left.items(), right.items(), strict=True)
    return [[str(cell) for cell in (*first, *second)] for first, second in pairs]


def estimator_facts(fit: Fit) -> dict[str, str]:
    """Name the estimator and the margins."""
    if fit.problem.margins:
        return {
            "Estimator:": "IFM" if fit.record.method == "ifm" else "ML",
            "Margins:": "parametric",
        }
    return {"Estimator:": _ESTIMATORS[fit.inversion], "Pseudo-obs.:": fit.problem.scheme}


def span_text(values: Array) -> str:
    """Format one value, or the range of several."""
    if not np.ptp(values) > 0:
        return formatted(values[0], "%.3f")
    return f"{formatted(values.min(), '%.2f')} to {formatted(values.max(), '%.2f')}"


def _test_notes(fit: Fit, names: list[str], letter: str) -> Iterator[str]:
    spec, kernel, record = fit.problem.spec, fit.problem.kernel, fit.record
    nulls = kernel.space.independence
    if fit.problem.regressors is not None:
        others = zip(names[len(names) - len(nulls) + 1 :], nulls[1:], strict=True)
        tested = "".join(f", and {name} = {null:g}" for name, null in others if np.isfinite(null))
        yield f"{letter} and P>|{letter}| test each coefficient against 0{tested}."
    elif spec.corr is not None:
        tested = "rho = 0" if len(names) < 3 or np.isnan(nulls[1]) else "each rho = 0"
        yield f"{letter} and P>|{letter}| test {tested}, its value under independence."
    elif np.isfinite(nulls).any():
        pairs = zip(names, nulls, strict=True)
        tested = " and ".join(f"{name} = {null:g}" for name, null in pairs if np.isfinite(null))
        yield f"{letter} and P>|{letter}| test {tested}, the value under independence."
    if fit.problem.margin_parameters:
        yield "The margins' parameters are tested against 0, where that is inside their range."
    if np.isnan(fit.llr_pvalue()):
        plain = fit.problem.counts.plain and not (fit.problem.regressors or fit.problem.margins)
        yield f"LLR has no large-sample p-value for this fit{'; use test_independence()' * plain}."
    elif record.cov_type in DEPENDENT_ROWS:
        yield "The LLR p-value, against independence, assumes independent rows."


def _covariance_notes(fit: Fit) -> Iterator[str]:
    cov_type, options = fit.record.cov_type, fit.record.cov_kwds
    known = fit.problem.scheme == "none" and fit.inversion is None
    if known:
        yield "The margins are taken as known (pobs='none'), so there is no ranking to allow for."
    margins = "" if known else "the margins' estimation" if fit.problem.margins else "the ranking"
    if cov_type in DEPENDENT_ROWS:
        allowed = " and for ".join(filter(None, [margins, describe_dependence(cov_type, options)]))
        yield f"Standard errors allow for {allowed}."
    elif cov_type == "nonrobust" and fit.problem.margins:
        yield "Standard errors assume independent rows, and that the whole model is right."
    elif cov_type == "nonrobust" and not known:
        yield "Standard errors ignore the ranking, and are usually too small."
    elif not known:
        family = " and that the family is right" * (cov_type == "rank-opg" and not fit.inversion)
        yield f"Standard errors allow for {margins}, and assume independent rows{family}."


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
        simple = problem.counts.plain and not (problem.regressors or problem.margins)
        simple &= (len(problem.columns), space.size) == (2, 1)
        better = (
            "summary(method='exact') holds its level"
            if simple and fit.record.cov_type not in DEPENDENT_ROWS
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
    distinct = zip(problem.columns, counts.distinct, strict=True)
    tied = [f"{name} has {count}" for name, count in distinct if count < problem.nobs]
    if problem.margins:
        margins = zip(problem.columns, problem.margins, strict=True)
        yield f"Margins: {'; '.join(f'{name}, {margin.title}' for name, margin in margins)}."
    elif tied:
        listed = ", ".join(tied[:_SHOWN]) + ", ..." * (len(tied) > _SHOWN)
        handling = "" if problem.scheme == "none" else _TIES_NOTES[fit.ties]
        yield f"There are ties: {listed} distinct values in {problem.nobs} rows.{handling}"
    censored = [
        f"{abs(count)} of {name} from the {'right' if count > 0 else 'left'}"
        for name, count in zip(problem.columns, counts.censored, strict=False)
        if count
    ]
    if censored:
        curves = "" if problem.margins else " Margins are Kaplan-Meier curves."
        yield f"Censored values: {', '.join(censored)}.{curves}"
    if counts.strata > 1:
        yield f"Values are ranked within {counts.strata} strata."
    if counts.effective_rows is not None:
        yield f"Rows are weighted, and count as about {counts.effective_rows:.0f} equal ones."
    if counts.pairwise and not fit.inversion:
        yield "The log-likelihood is a sum over all pairs of columns."
    if fit.record.effective_parameters is not None:
        yield (
            f"AIC and BIC count {fit.parameter_count:.2f} effective parameters, and the LLR "
            "p-value is scaled to match."
        )
    if counts.dropped:
        yield f"{counts.dropped} row(s) with missing values were dropped before ranking."
    if counts.weightless:
        yield f"{counts.weightless} row(s) of weight zero were dropped before ranking."
