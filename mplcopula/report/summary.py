"""What a summary says."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from statsmodels.base.model import Results

from mplcopula._support.types import Array
from mplcopula.families.registry import FamilySpec
from mplcopula.fit import Fit
from mplcopula.inference.hypotheses.independence import fit_pvalue
from mplcopula.rendering import Summary, Summary2, TextTable, formatted
from mplcopula.report.notes import fit_notes

SHOWN_MEASURES = {
    "tau": "Kendall's tau",
    "lower_tail": "Lower tail dep.",
    "upper_tail": "Upper tail dep.",
}
_VARIABLES_WIDTH, _HELD_WIDTH = 24, 12
_MOST_ROWS, _SHOWN, _LONGEST_LIST = 200, 20, 400


@dataclass(frozen=True)
class Description:
    """A summary's content, before it takes either of statsmodels' styles."""

    title: str
    facts: list[list[str]]
    estimates: pd.DataFrame
    notes: list[str]

    def _numbered_notes(self) -> list[str]:
        return ["Notes:", *(f"[{i}] {note}" for i, note in enumerate(self.notes, start=1))]

    def as_summary(self) -> Summary:
        """Return the first style."""
        rows = [["", *self.estimates.columns]]
        for name, (coef, error, z, pvalue, lower, upper) in self.estimates.iterrows():
            limits = (number_text(lower, 3), number_text(upper, 3))
            tests = formatted(z, "%.3f"), formatted(pvalue, "%.3f")
            rows.append([name, number_text(coef, 4), number_text(error, 3), *tests, *limits])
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


def headings(first: str, letter: str, alpha: float) -> list[str]:
    """Return the headings of a table of estimates, whose statistic is "z" or "t"."""
    return [first, "std err", letter, f"P>|{letter}|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def describe(
    results: Results,
    fit: Fit,
    limits: Array,
    df: float | None,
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
    numbers = np.c_[results.params, results.bse, results.tvalues, results.pvalues, limits]
    estimates = pd.DataFrame(numbers, names, headings("coef", letter, alpha))
    cut = len(names) > _MOST_ROWS and fit.problem.spec.corr and not fit.problem.regressors
    if cut:
        rows, first = np.arange(len(names)), fit.problem.margin_parameters
        last = len(names) - (fit.problem.param_names[-1] == "df")
        estimates = estimates[(rows < first + _SHOWN) | (rows >= last)]
    variables = results.model.endog_names if yname is None else str(yname)
    notes = list(fit_notes(fit, names, np.asarray(results.pvalues), limits, method, df))
    if len(estimates) < len(names):
        notes.append(
            f"Only the first {_SHOWN} correlations are shown. See correlation for "
            "the matrix, and params, bse and conf_int() for all."
        )
    if len(variables) > _VARIABLES_WIDTH:
        shown = variables
        if cut:
            shown = textwrap.shorten(variables, _LONGEST_LIST, placeholder=" and others")
        notes.insert(0, f"Variables: {shown}.")
        variables = f"{len(fit.problem.columns)}, see note 1"
    facts = _facts(results, fit, variables)
    return Description("Copula Model Results" if title is None else title, facts, estimates, notes)


def _facts(results: Results, fit: Fit, variables: str) -> list[list[str]]:
    spec, kernel = fit.problem.spec, fit.problem.kernel
    family = kernel.title + (f" ({held})" if (held := held_text(spec)) else "")
    structured = spec.corr is not None and kernel.dim > 2
    left = {
        "Variables:": variables,
        "Family:": family,
        "Correlation:" if structured else "Rotation:": spec.corr if structured else spec.rotation,
        **fit.facts(),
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
        "LLR p-value:": formatted(fit_pvalue(fit), "%.3g"),
        **{f"{label}:": span_text(fit.measure(name)) for name, label in SHOWN_MEASURES.items()},
    }
    pairs = zip(left.items(), right.items(), strict=True)
    return [[str(cell) for cell in (*first, *second)] for first, second in pairs]


def held_text(spec: FamilySpec) -> str:
    """Say briefly what is held; the notes have the whole list."""
    text = ", ".join(f"{name}={value:g}" for name, value in spec.fixed)
    return text if len(text) <= _HELD_WIDTH else f"{len(spec.fixed)} held"


def span_text(values: Array) -> str:
    """Format one value, or the range of several."""
    if not np.ptp(values) > 0:
        return formatted(values[0], "%.3f")
    return f"{formatted(values.min(), '%.2f')} to {formatted(values.max(), '%.2f')}"
