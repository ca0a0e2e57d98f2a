"""Signs that a table holds something other than measurements, as files often do.

Every fit pays for these checks, so each looks at a few values before it looks at a column.
"""

import re
from collections.abc import Iterator

import numpy as np

from mplcopula._support.types import Array
from mplcopula.data.screening.non_answers import alphabetical_order, non_answers
from mplcopula.data.table import Table
from mplcopula.samples.ranks import Ranks

_IDENTIFIER = re.compile(r"(?i:(^|[\W_])(id|year|yr|date|row|obs)|^(index|level_0))$|[a-z]I[dD]$")
_TOTAL = re.compile(r"\s*(grand )?(totals?|sum|all|mean|average)\W*", re.IGNORECASE)
_NINES = [10.0**k - 1 for k in range(2, 10)] + [99.9, 999.9, 9999.9, 99.99, 999.99, 9999.99]
_CODES = frozenset(
    [*_NINES, *(-code for code in _NINES), -9.0, -9.99, -32768.0, 32767.0, -8888.0, -888.0]
)
# Fill values of netCDF and the like.
_HUGE = 1e19
_SCREENED_ROWS = 2000
_REPEATED = 0.025


def data_checks(table: Table, ranks: Ranks) -> Iterator[str]:
    """Describe what looks like a label, a code, a total or a repeated row, with the remedy."""
    values = table.values
    least, most = np.fmin.reduce(values, 1).tolist(), np.fmax.reduce(values, 1).tolist()
    for j, name in enumerate(table.names):
        if name.startswith("Unnamed: "):
            yield (
                f"Column {name!r} looks like a row index or a misplaced header. Read the file "
                "with index_col=0 or skiprows=, or select the columns to fit."
            )
        elif j not in table.categories and _is_identifier(table, j, least, most):
            yield (
                f"Column {name!r} looks like a year, an identifier or a counter, not a "
                "measurement. Move it to the index with set_index, or select the columns to fit."
            )
        if j in table.categories:
            yield from alphabetical_order(table, j)
        if unanswered := list(non_answers(table, j, least[j], most[j])):
            yield from unanswered
        for end in () if unanswered else (least[j], most[j]):
            if (end in _CODES or abs(end) > _HUGE) and _is_code(table.observed(j), end):
                yield (
                    f"Column {name!r} holds {end:g} in {np.count_nonzero(values[j] == end)} "
                    "row(s), far from its other values, which looks like a code for missing. Read "
                    f"the file with na_values=[{end:g}], and pass missing='drop'."
                )
    if _ends_in_totals(table):
        yield (
            f"The last row ({table.row_labels[-1]!s}) looks like a row of totals, not an "
            "observation. Drop it, or read the file with skipfooter=1."
        )
    if ranks.has_ties and table.repeats is None:
        yield from _repeated_rows(*_complete(table, ranks))


def _complete(table: Table, ranks: Ranks) -> tuple[Table, Ranks]:
    if table.design.gaps is None:
        return table, ranks
    table = table.take(np.flatnonzero(~table.design.gaps.any(axis=(0, 1))))
    return table, Ranks.of(np.ascontiguousarray(table.keys[:, None]))


def _is_identifier(table: Table, j: int, least: list[float], most: list[float]) -> bool:
    n = len(column := table.observed(j))
    whole = least[j].is_integer() and most[j].is_integer()
    if whole and _IDENTIFIER.search(table.names[j]):
        return True
    if most[j] - least[j] == n - 1 and all(
        high - low == n - 1 for low, high in zip(least, most, strict=True)
    ):
        return False  # a table of ranks
    if whole and 1800 <= least[j] < most[j] <= 2100 and n >= 8:  # years, as in a panel too
        return bool(np.isin(np.abs(np.diff(column)), (0, 1)).mean() >= 0.7)
    if n < 8 or {column.item(0), column.item(-1)} != {least[j], most[j]}:
        return False
    steps = np.diff(column[:_SCREENED_ROWS]) * np.sign(column[-1] - column[0])
    return bool(steps.min() > 0 and np.isclose(steps, np.median(steps), 1e-6, 0).mean() >= 0.7)


def _is_code(column: Array, code: float) -> bool:
    rest = column[column != code]
    if not rest.size:
        return False
    gap = np.abs(rest - code).min()
    if abs(code) > _HUGE:
        return bool(np.abs(rest).max() < 1e-6 * abs(code))
    only_negative = code < 0 <= rest.min() and (code < -10 or len(rest) < len(column) - 1)
    return bool(np.ptp(rest) > 0 and (gap > np.ptp(rest) or only_negative))


def _ends_in_totals(table: Table) -> bool:
    if table.index is not None and table.index.dtype.kind not in "iufmM":
        label = table.index[-1]
        if isinstance(label, str) and _TOTAL.fullmatch(label):
            return True
    values = table.values if table.design.gaps is None else np.nan_to_num(table.values)
    lasts, sums = values[:, -1].tolist(), np.add.reduce(values[:, :-1], 1).tolist()
    close = [abs(last - total) < 2e-3 * abs(total) for last, total in zip(lasts, sums, strict=True)]
    # Among small counts a value can equal the others' sum by chance, but hardly dwarf them too.
    return any(close) and any(
        np.count_nonzero(column) > 5
        and (abs(column[-1]) > 3 * np.abs(column[:-1]).max() or (all(close) and column[-1] % 1))
        for column, near in zip(values, close, strict=True)
        if near
    )


def _repeated_rows(table: Table, ranks: Ranks) -> Iterator[str]:
    n, low, high = table.nobs, ranks.low[:, 0], ranks.high[:, 0]
    # Rows that are at an end of every column, such as dry days, are data.
    tied = np.flatnonzero((low != high).all(axis=0) & ((low > 0) & (high < n - 1)).any(axis=0))
    if table.design.censoring is not None:  # the end of a study is the same for many
        tied = tied[~table.design.censoring[:, 0, tied].any(axis=0)]
    if len(tied) < max(_REPEATED * n, 5) or np.count_nonzero(np.bincount(low[0])) < 20:
        return
    tied = tied[np.lexsort(low[:, tied])]
    copies = tied[1:][(low[:, tied[1:]] == low[:, tied[:-1]]).all(axis=0)]
    distinct = min(np.count_nonzero(np.bincount(column)) for column in low)
    # Rounding repeats rows too, but then repeats single values far more often.
    if (
        len(copies) >= max(_REPEATED * n, 4, 0.3 * (n - len(copies) - distinct))
        and distinct > 0.8 * (n - len(copies))
        and not any(_rounding_explains(column, len(copies)) for column in table.values)
    ):
        yield (
            f"{len(copies)} of {n} rows repeat another row exactly, such as row "
            f"{table.row_labels[copies.min()]!s}, though the columns are otherwise continuous. "
            "Holidays with zero returns, filled gaps and double entries do this, and pass for "
            "dependence. Drop such rows, unless they are separate events."
        )


def _rounding_explains(column: Array, copies: int) -> bool:
    """Tell whether a column has the ties that its rounding leads to, and the others follow it.

    Then they are read off it, as a river's flow is off its stage, and equal rows are no fault.
    """
    values, counts = np.unique(column, return_counts=True)
    if len(column) - len(values) > 2 * copies:
        return False
    # By chance, half as many pairs of values are equal as are one step of the rounding apart.
    gaps = np.diff(values)
    expected = (counts[1:] * counts[:-1])[gaps < 1.5 * gaps.min()].sum() / 2
    return bool(expected > 1 and (counts * (counts - 1)).sum() / 2 < expected + 4 * expected**0.5)


def persistence(table: Table, ranks: Ranks) -> list[tuple[float, int]]:
    """List the columns that move like levels, as (lag-one rank correlation, column), sorted."""
    table, ranks = _complete(table, ranks)
    low, n = ranks.low[:, 0, :_SCREENED_ROWS], ranks.nobs
    if n < 20:
        return []
    # Mid-ranks of ties would cost more, and heavily tied columns are left out below.
    steps, found = (low[:, 1:] - low[:, :-1]).astype(float), []
    for j, own in enumerate(steps):
        mean_square = float(own.dot(own)) / len(own)
        if mean_square > n * n / 24 or np.count_nonzero(own) < len(own) / 2:
            continue
        # Sorting by one column gives the others a trend too, but their noise does not add up.
        values = table.values[j, :_SCREENED_ROWS]
        in_order = steps.min(axis=1) * steps.max(axis=1) >= 0
        if _spread(values[4:] - values[:-4]) > (
            1.7 if in_order.any() and not in_order[j] else 1.35
        ) * _spread(np.diff(values)):
            found.append((1 - 6 * mean_square / n**2, j))
    return sorted(found, reverse=True)


def _spread(values: Array) -> float:
    return float(np.abs(values - np.median(values)).mean())
