"""A table with its ranks: refusing what no copula can be fitted to, and counting what is there."""

from typing import Any, NamedTuple

import numpy as np

from mplcopula.data.regressors import check_full_rank
from mplcopula.data.row_values import RowValues
from mplcopula.data.screening.suspicions import suspicions
from mplcopula.data.table import MIN_ROWS, Table, read_table
from mplcopula.exceptions import DataWarning, TiesWarning, warn
from mplcopula.margins.ranked.positions import scheme_name
from mplcopula.margins.ranked.sample import Sample
from mplcopula.margins.ranked.ties import most_parameters, ties_matter, ties_name
from mplcopula.samples.ranks import Ranks


class Counts(NamedTuple):
    """What a summary says of the data, in plain values that outlive them."""

    distinct: list[int]  # values in each column
    dropped: int  # rows with missing values
    weightless: int = 0  # rows of weight zero
    effective_rows: float | None = None  # Kish's, if there are weights
    strata: int = 1
    censored: tuple[int, ...] = ()  # in each column; negative for left-censored
    pairwise: bool = False  # whether the likelihood is a sum over pairs of columns

    @property
    def plain(self) -> bool:
        """Whether there are no weights, strata or censoring."""
        return self.effective_rows is None and self.strata == 1 and not self.censored


class Ranked(NamedTuple):
    """Data that are ready for any family."""

    table: Table
    sample: Sample
    counts: Counts

    @classmethod
    def of(cls, table: Table, scheme: str, ties: str, ranks: Ranks | None = None) -> "Ranked":
        """Place a checked table, with `ties` "average" or "interval"."""
        design = table.design
        if scheme == "none":
            sample = Sample.of(table.values[:, None], scheme, ties, design)
        else:
            sample = Sample.from_ranks(ranks or Ranks.of(table.keys[:, None]), scheme, ties, design)
        return cls.counted(table, sample.with_exog(table.exog, None))

    @classmethod
    def counted(cls, table: Table, sample: Sample) -> "Ranked":
        """Count what a table and its sample hold."""
        design = table.design
        starts, nobs = sample.ranks.tie_pattern(), table.nobs
        counts = Counts(
            distinct=[nobs] * len(table.names)
            if starts is None
            else starts.sum(axis=(1, 2)).tolist(),
            dropped=0 if table.kept is None else len(table.kept) - nobs - table.weightless,
            weightless=table.weightless,
            effective_rows=None
            if design.weights is None
            else float(nobs / np.mean(design.weights**2)),
            strata=1 if table.strata is None else len(table.strata),
            censored=()
            if design.censoring is None
            else tuple(design.censoring.sum(axis=(1, 2)).tolist()),
            pairwise=sample.pairwise,
        )
        return cls(table, sample, counts)

    @property
    def most_parameters(self) -> float:
        """How many parameters the cells can determine: for a 2 by 2 table, one."""
        if not self.sample.has_intervals or self.counts.censored:
            return np.inf
        return self.counts.strata * int(most_parameters(self.sample.ranks)[0])


def read_checked(data: Any, scheme: str, missing: str, given: RowValues) -> tuple[Table, Ranks]:
    """Read a user's data, refuse what cannot be fitted, and warn of what is doubtful."""
    table = read_table(data, missing, scheme, given)
    _check_design(table, scheme)
    if table.exog is not None:
        check_full_rank(table.exog, table.exog_names or [])
    ranks = Ranks.of(table.keys[:, None])
    _check_ranks(ranks, table.names)
    for message in suspicions(table, ranks):
        warn(message, DataWarning)
    return table, ranks


def read_ranked(data: Any, pobs: str, missing: str, ties: str, given: RowValues) -> Ranked:
    """Read, check and rank a user's data."""
    scheme = scheme_name(pobs)
    ties, (table, ranks) = ties_name(ties, scheme), read_checked(data, scheme, missing, given)
    if ties == "auto":
        ties = (
            "interval" if ranks.has_ties and ties_matter(ranks, table.design).any() else "average"
        )
    elif ties == "average":
        cure = "Let the model rank the data." if scheme == "none" else "Use ties='interval'."
        for message in averaging_harms(table, ranks, cure):
            warn(message, TiesWarning)
    return Ranked.of(table, scheme, ties, ranks)


def averaging_harms(table: Table, ranks: Ranks, cure: str) -> list[str]:
    """Return a warning's text, if there are ties that matter."""
    columns = [repr(table.names[j]) for j in np.flatnonzero(ties_matter(ranks, table.design))]
    text = (
        f"There are heavy ties in {', '.join(columns)}. Averaging them biases the estimate, in "
        f"either direction, and can show dependence where there is none. {cure}"
    )
    return [text] if columns else []


def _check_design(table: Table, scheme: str) -> None:
    _, strata, censoring = table.design
    if scheme == "none" and not (strata is None and censoring is None):
        raise ValueError(
            "pobs='none' takes the margins as known, and has points only. For strata or "
            "censoring, let the model rank the data."
        )
    if censoring is not None:
        for column in np.flatnonzero(censoring.all(axis=(1, 2))):
            raise ValueError(
                f"Every value of column {table.names[column]!r} is censored, so it has no known "
                "order. Flags are True where the value is censored: are they reversed?"
            )
    if strata is not None:
        sizes = np.bincount(strata[0])
        if sizes.min() < MIN_ROWS:
            raise ValueError(
                f"Stratum {table.strata.tolist()[sizes.argmin()]!r} has {sizes.min()} row(s), too "
                f"few to rank; each needs {MIN_ROWS}. Merge or drop the "
                f"{np.count_nonzero(sizes < MIN_ROWS)} small one(s)."
            )


def _check_ranks(ranks: Ranks, names: list[str]) -> None:
    if ranks.has_ties:
        for column in np.flatnonzero(ranks.constant_columns()).tolist():
            raise ValueError(
                f"Column {names[column]!r} is constant, so it has no order. Leave it out."
            )
    for a, b, _ in ranks.perfect_pairs():
        raise ValueError(
            f"Columns {names[a]!r} and {names[b]!r} are perfectly dependent: their ranks are "
            "identical or reversed, and no copula density describes that. Leave one out."
        )
