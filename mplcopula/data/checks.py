"""Refusing ranks that no copula can be fitted to, and warning of doubtful ones."""

import numpy as np

from mplcopula.data.screening import suspicions
from mplcopula.data.table import Table
from mplcopula.estimation.ranks import Ranks
from mplcopula.exceptions import DataWarning, TiesWarning, warn

# Ties are heavy when two random rows share a value this often, as with 20 equal groups.
_HEAVY_TIES = 0.05


def check_ranks(ranks: Ranks, table: Table) -> None:
    """Refuse constant and perfectly dependent columns, and warn of doubtful ones."""
    names = table.names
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
    for message in suspicions(table, ranks):
        warn(message, DataWarning)
    for column, name in enumerate(names):
        if ranks.has_ties and heavily_tied(ranks, column):
            warn(
                f"Column {name!r} has heavy ties: {distinct_values(ranks)[column]} distinct "
                f"values in {ranks.nobs} rows. Tied values share their average position, which "
                "can bias the estimate. Use unrounded data if you have them.",
                TiesWarning,
            )


def heavily_tied(ranks: Ranks, column: int) -> bool:
    """Tell whether a column of one sample has heavy ties."""
    return bool((ranks.block_sizes(column).mean() - 1) / (ranks.nobs - 1) > _HEAVY_TIES)


def distinct_values(ranks: Ranks) -> list[int]:
    """Count each column's distinct values in one sample."""
    starts = ranks.tie_pattern()
    return [ranks.nobs] * len(ranks.order) if starts is None else starts.sum(axis=(1, 2)).tolist()
