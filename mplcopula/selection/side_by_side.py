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

_LEVELS = (0.1, 0.05, 0.01)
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
        return pd.DataFrame(np.array(content["values"]), content["names"], content["rows"][0][1:])

    def __getstate__(self) -> storage.State:
        return storage.pack(**self._content)

    def __setstate__(self, state: storage.State) -> None:
        state = storage.unpack(state)
        CopulaTable.__init__(self, *(state[key] for key in ("rows", "notes", "names", "values")))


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
    """
    if not isinstance(fits, Mapping | list | tuple) or not fits:
        raise ValueError("fits must be a list or a mapping of one or more results.")
    results = list(fits.values() if isinstance(fits, Mapping) else fits)
    solved = [fit_of(own, "copula_table") for own in results]
    headings = list(map(_heading, solved))
    if isinstance(fits, Mapping):
        headings = list(map(_named_once, fits, headings, solved))
    if len(set(headings)) < len(headings):
        headings = [f"({i}) {heading}" for i, heading in enumerate(headings, start=1)]
    rows, names, values = [["", *headings]], [], []
    for label, name, cells in (
        *_parameter_rows(results, solved, stars),
        *_fit_rows(results, solved),
    ):
        rows.append([label, *(text for text, _ in cells)])
        if name is not None:
            names.append(name)
            values.append([value for _, value in cells])
    notes = [*_notes(solved, headings), *[_STARS] * bool(stars)]
    return CopulaTable(rows, notes, distinct_names(names), np.array(values, dtype=float))


# A label, the frame's name for it, and each fit's text and number.
Row = tuple[str, str | None, list[tuple[str, float]]]


def _heading(fit: Fit) -> str:
    spec, kernel = fit.problem.spec, fit.problem.kernel
    details = [
        spec.rotation and str(spec.rotation),
        kernel.dim > 2 and spec.corr != "unstructured" and spec.corr,
        held_text(spec),
    ]
    return " ".join([kernel.title, *(str(detail) for detail in details if detail)])


def _named_once(key: object, heading: str, fit: Fit) -> str:
    """Join a user's key and the heading, unless one of them says all that the other does."""
    theirs, ours = (set(re.findall(r"[^\W_]+", text.lower())) for text in (str(key), heading))
    known = ours | set(fit.problem.kernel.name.lower().split("_")) | {"copula"}
    if theirs and theirs <= known:
        return heading
    return str(key) if ours <= theirs else f"{key}: {heading}"


def _parameter_rows(results: list[Results], fits: list[Fit], stars: bool) -> Iterator[Row]:
    numbers = [
        np.c_[own.params, own.bse, stars * np.less.outer(np.asarray(own.pvalues), _LEVELS).sum(1)]
        for own in results
    ]
    names = [problem.param_names for problem, _ in fits]
    found = [dict(zip(*own, strict=True)) for own in zip(names, numbers, strict=True)]
    for name in dict.fromkeys(name for own in found for name in own):
        for i, (label, key, style) in enumerate(
            [(name, name, "{}{}"), ("", f"bse_{name}", "({})")]
        ):
            cells = [
                (style.format(number_text(own[name][i], 4), "*" * int(own[name][2])), own[name][i])
                if name in own
                else ("", np.nan)
                for own in found
            ]
            yield label, key, cells


def _fit_rows(results: list[Results], fits: list[Fit]) -> Iterator[Row]:
    for name, label in SHOWN_MEASURES.items():
        found = [fit.measure(name) for fit in fits]
        yield label, name, [(span_text(own), np.nan if np.ptp(own) else own[0]) for own in found]
    for name, label, style in (
        ("llf", "Log-likelihood", ".2f"),
        ("aic", "AIC", ".2f"),
        ("nobs", "Observations", "d"),
    ):
        values = [getattr(own, name) for own in results]
        yield label, name, [(format(value, style), value) for value in values]


def _are_comparable(first: Problem, second: Problem) -> bool:
    def facts(own: Problem) -> tuple[object, ...]:
        margins, counts = own.margins, own.counts
        design = counts.strata, list(counts.censored), round(counts.effective_rows or own.nobs, 6)
        return own.nobs, own.columns, margins.scheme, margins.ties, design

    have_data = first.rows is not None and second.rows is not None
    return facts(first) == facts(second) and (not have_data or same_rows(first, second))


def _notes(fits: list[Fit], headings: list[str]) -> Iterator[str]:
    ways: dict[str, list[str]] = {}
    for fit, heading in zip(fits, headings, strict=True):
        facts = fit.facts() | {"Covariance:": fit.solution.cov_type}
        ways.setdefault("; ".join(map(" ".join, facts.items())), []).append(heading)
    yield "Standard errors are in parentheses."
    for way, own in ways.items():
        yield f"{way}{' (' + ', '.join(own) + ')' if len(ways) > 1 else ''}."
    if not all(_are_comparable(fits[0].problem, fit.problem) for fit in fits[1:]):
        yield "The fits differ in their data or margins, so their AICs are not comparable."
    for (problem, record), heading in zip(fits, headings, strict=True):
        if held_text(problem.spec).endswith("held"):
            yield f"{heading}: {', '.join(f'{name}={own:g}' for name, own in problem.spec.fixed)}."
        if not record.converged:
            yield f"{heading} did not converge, so its numbers are not estimates."
        elif record.on_boundary:
            yield f"{heading} is on a boundary, where standard errors lose their usual meaning."
