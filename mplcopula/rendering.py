"""statsmodels' summary classes, with users' text kept as text in HTML, LaTeX and CSV."""

import csv
import html
import io
import math
import re
import textwrap
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

from statsmodels.iolib import summary, summary2
from statsmodels.iolib.table import SimpleTable

WIDTH = 78  # of statsmodels' summaries
# A column is never wrapped below this, so a table that the user extends grows wider instead.
_LONGEST_NUMBER = 10
NOT_AVAILABLE = "n/a"
_NUMBER = re.compile(r"[-+](inf|[\d.]+(e[-+]?\d+)?)")

_LATEX = {character: "\\" + character for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a line break, these would be read as the break's options.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def latex_text(text: str) -> str:
    """Escape text for LaTeX."""
    return text.translate(str.maketrans(_LATEX))


def _csv_text(text: str) -> str:
    """Keep a spreadsheet from running text as a formula."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return "'" + text if is_formula else text


def formatted(value: float, style: str) -> str:
    """Format a number by a style such as "%.3f", or say that there is none."""
    return NOT_AVAILABLE if math.isnan(value) else style % value


def wrap(text: str, indent: str = "") -> list[str]:
    """Break text into lines of the summary's width."""
    return _wrap_words(text, WIDTH, indent)


def _wrap_words(text: str, width: int, indent: str = "") -> list[str]:
    return textwrap.wrap(
        text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _longest_word(text: str) -> int:
    return max(map(len, text.split()), default=0)


class TextTable(SimpleTable):  # type: ignore[misc]
    """A table of strings. Columns that `aligns` marks "l" hold labels."""

    def __init__(
        self, rows: Sequence[Sequence[str]], aligns: str, header: bool = False, title: str = ""
    ) -> None:
        super().__init__([list(row) for row in rows], title=title)
        self.aligns = aligns
        self.header = header

    def _texts(self) -> list[list[str]]:
        """Return the cells, among them any that the user has added, as a full grid."""
        count = max(map(len, self))
        self.aligns = self.aligns.ljust(count, "r")[:count]
        return [[str(cell) for cell in row] + [""] * (count - len(row)) for row in self.data]

    def _widths(self) -> list[int]:
        """Fit the columns to the page: values take up the slack, or the widest column wraps."""
        columns = list(zip(*self._texts(), strict=True))
        widths = [max(map(len, column)) for column in columns]
        # No word is split. One in the first column can have a line to itself instead.
        min_widths = [max(_LONGEST_NUMBER, *map(_longest_word, column)) for column in columns]
        min_widths[0] = _LONGEST_NUMBER
        slack = WIDTH - sum(widths) - 2 * (len(widths) - 1)
        value_columns = [j for j, align in enumerate(self.aligns) if align == "r"] or [0]
        for step in range(abs(slack)):
            if slack > 0:
                narrowest = min(value_columns, key=lambda j: (widths[j], (j + step) % len(widths)))
                widths[narrowest] += 1
            else:
                shrinkable = [j for j, width in enumerate(widths) if width > min_widths[j]]
                if shrinkable:
                    widths[max(shrinkable, key=lambda j: widths[j])] -= 1
        return widths

    def as_text(self, **_: Any) -> str:
        widths = self._widths()
        total = sum(widths) + 2 * (len(widths) - 1)
        lines = [line.center(total).rstrip() for line in wrap(self.title)] + ["=" * total]
        for number, row in enumerate(self._texts()):
            if _longest_word(row[0]) > widths[0]:
                lines += wrap(row[0])
                row[0] = ""
            cells = [
                _wrap_words(text, width) if len(text) > width else [text]
                for text, width in zip(row, widths, strict=True)
            ]
            for texts in zip_longest(*cells, fillvalue=""):
                padded = (
                    text.ljust(width) if align == "l" else text.rjust(width)
                    for text, width, align in zip(texts, widths, self.aligns, strict=True)
                )
                lines.append("  ".join(padded).rstrip())
            if self.header and number == 0:
                lines.append("-" * total)
        return "\n".join([*lines, "=" * total])

    def as_html(self, **_: Any) -> str:
        lines = ['<table class="simpletable">']
        if self.title:
            lines.append(f"<caption>{html.escape(self.title)}</caption>")
        for number, row in enumerate(self._texts()):
            heading = self.header and number == 0
            tags = ("th" if heading or align == "l" else "td" for align in self.aligns)
            cells = (
                f"<{tag}>{html.escape(text)}</{tag}>" for tag, text in zip(tags, row, strict=True)
            )
            lines.append(f"<tr>{''.join(cells)}</tr>")
        return "\n".join([*lines, "</table>"])

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        lines = [" & ".join(map(latex_text, row)) + r" \\" for row in self._texts()]
        if self.header:
            lines.insert(1, r"\midrule")
        lines = [rf"\begin{{tabular}}{{{self.aligns}}}", r"\toprule", *lines, r"\bottomrule"]
        lines.append(r"\end{tabular}")
        if self.title:
            lines.insert(0, rf"\textbf{{{latex_text(self.title)}}}\par")
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)

    def as_csv(self, **_: Any) -> str:
        output = io.StringIO()
        rows = self._texts()
        if self.title:
            rows.insert(0, [self.title])
        csv.writer(output, lineterminator="\n").writerows(map(_csv_text, row) for row in rows)
        return output.getvalue().rstrip("\n")


def _html(tables: Sequence[SimpleTable], notes: Sequence[str]) -> str:
    text = "<br/>\n".join(map(html.escape, notes))
    return "\n".join([*(table.as_html() for table in tables), f"<p>{text}</p>"])


def _latex_notes(notes: Sequence[str]) -> str:
    return "\n\n".join(rf"\noindent {latex_text(note)}" for note in notes)


class Summary(summary.Summary):  # type: ignore[misc]
    """The result of `summary`. `extra_txt` has one note per line, wrapped only in plain text."""

    def _notes(self) -> list[str]:
        return list((self.extra_txt or "").splitlines())

    def as_text(self) -> str:
        """Return the summary as plain text."""
        tables = [table.as_text().splitlines() for table in self.tables]
        # Each table's bottom rule is the top rule of the next.
        lines = [line for table in tables[:-1] for line in table[:-1]] + tables[-1]
        notes = [line for note in self._notes() for line in wrap(note, "    ")]
        return "\n".join([*lines, "", *notes])

    def as_html(self) -> str:
        """Return the summary as HTML."""
        return _html(self.tables, self._notes())

    def as_latex(self) -> str:
        """Return the summary as LaTeX, for the booktabs package."""
        tables = (table.as_latex_tabular() for table in self.tables)
        return "\n".join([*tables, _latex_notes(self._notes())])

    def as_csv(self) -> str:
        """Return the summary as CSV."""
        notes = TextTable([[note] for note in self._notes() or [""]], "l")
        return "\n".join(table.as_csv() for table in (*self.tables, notes))


class Summary2(summary2.Summary):  # type: ignore[misc]
    """The result of `summary2`, whose tables are DataFrames."""

    def _text_tables(self) -> list[TextTable]:
        tables = []
        for frame, settings in zip(self.tables, self.settings, strict=True):
            style = settings["float_format"]
            cells = frame.itertuples(index=settings["index"], name=None)
            rows = [
                [formatted(cell, style) if isinstance(cell, float) else str(cell) for cell in row]
                for row in cells
            ]
            if settings["header"]:
                names = [str(name) for name in frame.columns]
                rows.insert(0, ["", *names] if settings["index"] else names)
            count = len(rows[0])
            aligns = "l" + "r" * (count - 1) if settings["index"] else ("lr" * count)[:count]
            tables.append(TextTable(rows, aligns, settings["header"]))
        return tables

    def _as_summary(self) -> Summary:
        result = Summary()
        result.tables = self._text_tables()
        result.tables[0].title = self.title or ""
        result.add_extra_txt(self.extra_txt)
        return result

    def as_text(self) -> str:
        """Return the summary as plain text."""
        return self._as_summary().as_text()

    def as_html(self) -> str:
        """Return the summary as HTML."""
        return self._as_summary().as_html()

    def as_latex(self, label: str = "") -> str:
        """Return the summary as a LaTeX table, for the booktabs package."""
        caption = latex_text(self.title or "")
        lines = [r"\begin{table}", rf"\caption{{{caption}}}", rf"\label{{{label}}}"]
        lines += [table.as_latex_tabular() for table in self._text_tables()]
        return "\n".join([*lines, _latex_notes(self.extra_txt), r"\end{table}"])


def summary_of_test(title: str, null: str, figures: dict[str, str], pvalue: float) -> Summary:
    """Return a table of a test's figures, above its null hypothesis."""
    rows = [*map(list, figures.items()), ["P-value:", formatted(pvalue, "%.3g")]]
    result = Summary()
    result.tables = [TextTable(rows, "lr", title=title)]
    result.add_extra_txt([f"Null hypothesis: {null}"])
    return result
