"""Several fits in one table."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Results

from mplcopula._support import storage
from mplcopula._support.storage import State
from mplcopula._support.types import Array
from mplcopula.data.labels import distinct_names
from mplcopula.fit import Fit
from mplcopula.inference.hypotheses.vuong import same_rows
from mplcopula.problem import Problem
from mplcopula.rendering import Summary, TextTable
from mplcopula.report.summary import SHOWN_MEASURES, held_text, number_text, span_text
from mplcopula.results.hypothesis_methods import fit_of

__all__ = ["CopulaTable", "copula_table"]

_LEVELS = (0.1, 0.05, 0.01)  # an estimate gets a star for each level that its p-value is below
_STARS = "* p < 0.1, ** p < 0.05, *** p < 0.01; for the copula's parameters, against independence."


class CopulaTable(Summary):
    """Fits side by side, with ``as_text``, ``as_html``, ``as_latex``, ``as_csv`` and a frame."""

    def __init__(
        self, rows: list[list[str]], notes: list[str], names: list[str], values: Array
    ) -> None:
        super().__init__()
        self.tables = [TextTable(rows, "l" + "r" * (len(rows[0]) - 1), header=True)]
        self.add_extra_txt(notes)
        self._content: State = {"rows": rows, "notes": notes, "names": names, "values": values}

    def to_frame(self) -> pd.DataFrame:
        """Return the numbers, unrounded. A measure that differs between pairs or rows is NaN."""
        content = self._content
        headings = content["rows"][0][1:]
        return pd.DataFrame(np.array(content["values"]), index=content["names"], columns=headings)

    def __getstate__(self) -> storage.State:
        return storage.pack(**self._content)

    def __setstate__(self, state: storage.State) -> None:
        state = storage.unpack(state)
        CopulaTable.__init__(self, state["rows"], state["notes"], state["names"], state["values"])


def copula_table(fits: Sequence[Any] | Mapping[Any, Any], *, stars: bool = False) -> CopulaTable:
    """Set fits side by side, each headed by its family.

    Parameters
    ----------
    fits : sequence or mapping
        Results of `CopulaMPL` or `CopulaML`. A mapping's keys are added to the headings.
    stars : bool, default False
        Mark the estimates whose ``pvalues`` are below 0.1, 0.05 and 0.01. As in the summary, the
        copula's parameters are tested against independence, and the others against 0.

    Returns
    -------
    CopulaTable
        Estimates with standard errors, tau, tail coefficients, log-likelihood, AIC and rows.

    See Also
    --------
    select_copula : Fit many families, and sort them by a criterion.
    compare_estimators : Fit one family by six estimators.
    CopulaMPLResults.summary : The full report of one fit.

    Examples
    --------
    >>> from mplcopula import Copula, CopulaMPL
    >>> data = Copula("clayton", 2.0).rvs(300, rng=0)
    >>> fits = [CopulaMPL(data, family).fit() for family in ("clayton", "frank")]
    >>> table = copula_table(fits)
    >>> table.to_frame().loc[["theta", "tau"]].round(2)
           Clayton  Frank
    theta     1.81   5.96
    tau       0.48   0.51
    """
    if not isinstance(fits, Mapping | list | tuple) or not fits:
        raise ValueError("fits must be a list or a mapping of one or more results.")
    results = list(fits.values() if isinstance(fits, Mapping) else fits)
    solved = [fit_of(result, "copula_table") for result in results]
    headings = list(map(_heading, solved))
    if isinstance(fits, Mapping):
        headings = list(map(_named_once, fits, headings, solved))
    if len(set(headings)) < len(headings):
        headings = [f"({i}) {heading}" for i, heading in enumerate(headings, start=1)]
    body = [*_parameter_rows(results, solved, stars), *_fit_rows(results, solved)]
    rows = [["", *headings]]
    names = []
    values = []
    for label, name, cells in body:
        rows.append([label, *(text for text, _ in cells)])
        if name is not None:
            names.append(name)
            values.append([value for _, value in cells])
    notes = list(_notes(solved, headings))
    if stars:
        notes.append(_STARS)
    return CopulaTable(rows, notes, distinct_names(names), np.array(values, dtype=float))


# A label, the frame's name for it, and each fit's text and number.
Row = tuple[str, str | None, list[tuple[str, float]]]


def _heading(fit: Fit) -> str:
    spec = fit.problem.spec
    kernel = fit.problem.kernel
    words = [kernel.title]
    if spec.rotation:
        words.append(str(spec.rotation))
    if kernel.dim > 2 and spec.corr and spec.corr != "unstructured":
        words.append(spec.corr)
    if spec.fixed:
        words.append(held_text(spec))
    return " ".join(words)


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", text.lower()))


def _named_once(key: object, heading: str, fit: Fit) -> str:
    """Join a user's key and the heading, unless one of them says all that the other does."""
    key_words = _words(str(key))
    heading_words = _words(heading)
    implied = heading_words | set(fit.problem.kernel.name.lower().split("_")) | {"copula"}
    if key_words and key_words <= implied:
        return heading
    return str(key) if heading_words <= key_words else f"{key}: {heading}"


def _parameter_rows(results: list[Results], fits: list[Fit], stars: bool) -> Iterator[Row]:
    """Yield a row of estimates and a row of standard errors for each parameter of any fit."""
    columns = []
    for result, fit in zip(results, fits, strict=True):
        numbers = np.c_[result.params, result.bse, result.pvalues]
        columns.append(dict(zip(fit.problem.param_names, numbers, strict=True)))
    for name in dict.fromkeys(name for column in columns for name in column):
        estimates = []
        standard_errors = []
        for column in columns:
            if name not in column:
                estimates.append(("", np.nan))
                standard_errors.append(("", np.nan))
                continue
            estimate, bse, pvalue = column[name]
            marks = "".join("*" for level in _LEVELS if pvalue < level) if stars else ""
            estimates.append((number_text(estimate, 4) + marks, estimate))
            standard_errors.append((f"({number_text(bse, 4)})", bse))
        yield name, name, estimates
        yield "", f"bse_{name}", standard_errors


def _fit_rows(results: list[Results], fits: list[Fit]) -> Iterator[Row]:
    for name, label in SHOWN_MEASURES.items():
        spans = [fit.measure(name) for fit in fits]
        cells = [(span_text(span), np.nan if np.ptp(span) else span[0]) for span in spans]
        yield label, name, cells
    for name, label, style in (
        ("llf", "Log-likelihood", ".2f"),
        ("aic", "AIC", ".2f"),
        ("nobs", "Observations", "d"),
    ):
        values = [getattr(result, name) for result in results]
        yield label, name, [(format(value, style), value) for value in values]


def _are_comparable(first: Problem, second: Problem) -> bool:
    def facts(problem: Problem) -> tuple[object, ...]:
        margins = problem.margins
        counts = problem.counts
        effective_rows = round(counts.effective_rows or problem.nobs, 6)
        design = counts.strata, list(counts.censored), effective_rows
        return problem.nobs, problem.columns, margins.scheme, margins.ties, design

    have_data = first.rows is not None and second.rows is not None
    return facts(first) == facts(second) and (not have_data or same_rows(first, second))


def _notes(fits: list[Fit], headings: list[str]) -> Iterator[str]:
    headings_by_method: dict[str, list[str]] = {}
    for fit, heading in zip(fits, headings, strict=True):
        facts = fit.facts() | {"Covariance:": fit.solution.cov_type}
        method = "; ".join(f"{label} {text}" for label, text in facts.items())
        headings_by_method.setdefault(method, []).append(heading)
    yield "Standard errors are in parentheses."
    for method, method_headings in headings_by_method.items():
        if len(headings_by_method) > 1:
            yield f"{method} ({', '.join(method_headings)})."
        else:
            yield f"{method}."
    if not all(_are_comparable(fits[0].problem, fit.problem) for fit in fits[1:]):
        yield "The fits differ in their data or margins, so their AICs are not comparable."
    for (problem, solution), heading in zip(fits, headings, strict=True):
        fixed = ", ".join(f"{name}={value:g}" for name, value in problem.spec.fixed)
        if fixed != held_text(problem.spec):  # the heading only counts a long list
            yield f"{heading}: {fixed}."
        if not solution.converged:
            yield f"{heading} did not converge, so its numbers are not estimates."
        elif solution.on_boundary:
            yield f"{heading} is on a boundary, where standard errors lose their usual meaning."
