"""A table with its margins: refusing what no copula fits, and counting what is there."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mplcopula._support.storage import State
from mplcopula.data.equations import Equations
from mplcopula.data.regressors import check_full_rank
from mplcopula.data.rounding_error import split_ties
from mplcopula.data.row_values import RowValues
from mplcopula.data.screening.data_checks import data_checks
from mplcopula.data.table import MIN_ROWS, Table, read_table
from mplcopula.exceptions import DataWarning, Finding, TiesWarning, warn
from mplcopula.margins.base import Margins
from mplcopula.margins.ranked.ties import most_parameters, ties_matter
from mplcopula.margins.registry import margins_named
from mplcopula.samples.ranks import Ranks, gather
from mplcopula.samples.sample import Sample


class Counts(NamedTuple):
    """What a summary says of the data, in plain values that outlive them."""

    distinct: list[int]  # values in each column
    dropped: int  # rows with missing values
    weightless: int = 0  # rows of weight zero
    effective_rows: float | None = None  # Kish's, if there are weights
    strata: int = 1
    censored: tuple[int, ...] = ()  # in each column; negative for left-censored
    pairwise: bool = False  # whether the likelihood is a sum over pairs of columns
    gaps: tuple[int, ...] = ()  # in each column
    counted: int = 0  # rows that came with frequencies
    lone: int = 0  # rows that were left out as the only ones of their strata
    rounded: tuple[int, ...] = ()  # the columns in which rounding error had split ties

    @classmethod
    def of(cls, table: Table, sample: Sample) -> "Counts":
        """Count what a table and its sample hold."""
        (weights, _, censoring, gaps), nobs = table.design, table.nobs
        distinct = sample.ranks.distinct(gaps)[:, 0]
        return cls(
            distinct.tolist(),
            0 if table.kept is None else int((~table.kept).sum()) - table.weightless - table.lone,
            table.weightless,
            None if weights is None else float(nobs / np.mean(weights**2)),
            1 if table.strata is None else len(table.strata),
            () if censoring is None else tuple(censoring.sum(axis=(1, 2)).tolist()),
            sample.pairwise,
            () if gaps is None else tuple(gaps.sum(axis=(1, 2)).tolist()),
            0 if table.repeats is None else len(table.repeats),
            table.lone,
            table.rounded,
        )

    @property
    def plain(self) -> bool:
        """Whether there are no weights, strata, censoring or gaps."""
        return self.effective_rows is None and self.strata == 1 and not (self.censored or self.gaps)


class CheckedData(NamedTuple):
    """Data that are ready for any family."""

    table: Table
    margins: Margins
    sample: Sample
    counts: Counts
    equations: Equations | None = None  # of coupled models

    @classmethod
    def of(cls, table: Table, margins: Margins, ranks: Ranks, extras: State) -> "CheckedData":
        """Place a checked table."""
        sample = margins.sample(table.values[:, None], ranks, table.design, extras)
        return cls(table, margins, sample.with_exog(table.exog, None), Counts.of(table, sample))

    @property
    def most_parameters(self) -> float:
        """How many parameters the cells can determine: for a 2 by 2 table, one."""
        if not self.sample.has_intervals or self.counts.censored:
            return np.inf
        return self.counts.strata * int(most_parameters(np.array(self.counts.distinct)))


def read_data(data: Any, pobs: str, missing: str, ties: str, given: RowValues) -> CheckedData:
    """Read and check a user's data, under the margins that `pobs` and `ties` choose."""
    asked, table = margins_named(pobs, ties), read_table(data, missing, given)
    asked.check(table.values, table.names, table.design)
    table, ranks = ranked(table, asked.empirical)
    check(table, ranks)
    if asked.ties == "average":
        for finding in averaging_harms(table, ranks, asked.ties_advice):
            warn(*finding)
    return CheckedData.of(table, asked.suited(ranks, table.design), ranks, {})


def ranked(table: Table, joins_ties: bool = True) -> tuple[Table, Ranks]:
    """Rank a table, by default after joining the ties that rounding error has split."""
    ranks = Ranks.of(table.keys[:, None])
    if not joins_ties:
        return table, ranks
    order = ranks.order[:, 0]
    joined = {
        column: series
        for (column,), series in split_ties(gather(table.values, order))
        if not _has_exact_keys(table, column)
    }
    if not joined:
        return table, ranks
    values, keys = table.values.copy(), table.keys.copy()
    for column, series in joined.items():
        values[column, order[column]] = series
        keys[column, order[column]] = np.where(np.isnan(series), np.inf, series)
    table = replace(table, values=values, keys=keys, rounded=tuple(joined))
    return table, Ranks.of(keys[:, None])


def _has_exact_keys(table: Table, column: int) -> bool:
    """Tell whether a column held categories, large integers or decimals, which have no error."""
    values = table.values[column]
    return column in table.categories or bool(
        np.any(table.keys[column] != values, where=~np.isnan(values))
    )


def check(table: Table, ranks: Ranks) -> None:
    """Refuse what cannot be fitted, and warn of what is doubtful."""
    _check_design(table)
    if table.exog is not None:
        check_full_rank(table.exog, table.exog_names or [])
    _check_ranks(ranks, table)
    for message in data_checks(table, ranks):
        warn(message, DataWarning)


def averaging_harms(table: Table, ranks: Ranks, cure: str) -> list[Finding]:
    """Say so if there are ties that matter."""
    columns = [repr(table.names[j]) for j in np.flatnonzero(ties_matter(ranks, table.design))]
    text = (
        f"There are heavy ties in {', '.join(columns)}. Averaging them biases the estimate, in "
        f"either direction, and can show dependence where there is none. {cure}"
    )
    return [Finding(text, TiesWarning)] if columns else []


def _check_design(table: Table) -> None:
    _, _, censoring, gaps = table.design
    for column in () if gaps is None else np.flatnonzero((~gaps).sum(axis=(1, 2)) < MIN_ROWS):
        raise ValueError(
            f"Column {table.names[column]!r} has {len(table.observed(int(column)))} value(s) in "
            f"the usable rows, and needs {MIN_ROWS}. Leave it out."
        )
    if censoring is not None:
        hidden = censoring if gaps is None else censoring | gaps
        for column in np.flatnonzero(hidden.all(axis=(1, 2))):
            raise ValueError(
                f"Every value of column {table.names[column]!r} is censored, so it has no known "
                "order. Flags are True where the value is censored: are they reversed?"
            )


def _check_ranks(ranks: Ranks, table: Table) -> None:
    names = table.names
    if ranks.has_ties:
        for column in np.flatnonzero(ranks.constant_columns(table.design.gaps)).tolist():
            raise ValueError(
                f"Column {names[column]!r} is constant, so it has no order. Leave it out."
            )
    gaps = table.design.gaps
    for a, b, _ in ranks.perfect_pairs():
        if gaps is not None and (gaps[a] != gaps[b]).any():
            continue  # the ranks that stand in for missing values made the match
        raise ValueError(
            f"Columns {names[a]!r} and {names[b]!r} are perfectly dependent: their ranks are "
            "identical or reversed, and no copula density describes that. Leave one out."
        )
