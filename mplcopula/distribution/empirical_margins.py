"""Between a fitted copula and the data's own scale, through the empirical margins."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mplcopula._support.types import Array
from mplcopula.data.frames import as_pandas
from mplcopula.data.labels import column_position
from mplcopula.data.table import Table
from mplcopula.distribution.copula import Copula


def to_data_scale(table: Table, u: Array) -> Any:
    """Map rows of uniforms to observed values, by each column's inverse empirical cdf."""
    places = (u * table.nobs).astype(int)
    rows = np.take_along_axis(table.keys.argsort(axis=1).T, places, axis=0)
    result = table.labelled(np.take_along_axis(table.values.T, rows, axis=0))
    for j, categories in table.categories.items():
        if not pd.api.types.is_numeric_dtype(categories):
            codes = table.keys[j, rows[:, j]].astype(int)
            result.isetitem(j, pd.Categorical.from_codes(codes, categories, ordered=True))
    return result


def _levels_by_column(table: Table, levels: Any) -> dict[int, Any]:
    levels = levels if isinstance(levels, Mapping) else as_pandas(levels)
    if isinstance(levels, Mapping | pd.Series | pd.DataFrame):
        if table.labels is not None and list(levels.keys()) == list(table.labels):
            return {j: level for j, (_, level) in enumerate(levels.items())}
        by_column = {
            column_position(name, table.names, table.labels): level
            for name, level in levels.items()
        }
        if len(by_column) < len(levels.keys()):
            raise ValueError("levels names a column twice.")
        if not by_column:
            raise ValueError("levels names no column.")
        return dict(sorted(by_column.items()))
    values = np.asarray(levels, dtype=object if table.categories else float)
    if values.shape[-1:] != (len(table.names),):
        raise ValueError(
            f"levels needs one value for each of the {len(table.names)} columns, or a "
            "mapping from the names of some of them."
        )
    return dict(enumerate(np.moveaxis(values, -1, 0)))


def _comparable(table: Table, column: int, level: Any) -> tuple[Array, Array]:
    """Return a column and its level as numbers that are ordered as the column is."""
    name, categories = table.names[column], table.categories.get(column)
    if np.any(pd.isna(level)):
        raise ValueError(f"The level for column {name!r} is missing. Leave the column out.")
    if categories is None or (
        pd.api.types.is_numeric_dtype(categories) and categories.is_monotonic_increasing
    ):
        return table.values[column], np.asarray(level, dtype=float)
    labels, places = (
        np.asarray(level, dtype=object),
        {label: i for i, label in enumerate(categories)},
    )
    for label in labels.flat:
        if label not in places:
            raise ValueError(
                f"{label!r} is not among the categories of column {name!r}: {list(categories)}."
            )
    return table.keys[column], np.reshape([places[label] for label in labels.flat], labels.shape)


def joint_probability(copula: Copula, table: Table, uniform: bool, levels: Any, upper: bool) -> Any:
    """Return the chance that columns all lie above their levels, or all at or below them."""
    by_column, shares = _levels_by_column(table, levels), []
    for column, given in by_column.items():
        values, level = _comparable(table, column, given)
        values = np.sort(values)
        share = (
            np.clip(level, 0, 1) if uniform else values.searchsorted(level, "right") / len(values)
        )
        if not uniform and np.any(share == upper):
            span = (
                ""
                if column in table.categories
                else f" (the data run from {values[0]:g} to {values[-1]:g})"
            )
            raise ValueError(
                f"No value of column {table.names[column]!r} lies beyond its level{span}, so ranks "
                "cannot tell how rare that is. Fit a margin, and pass its probabilities to the sf "
                "or cdf of get_distribution()."
            )
        shares.append(share)
    if len(shares) == 1:
        return 1 - shares[0] if upper else shares[0]
    marginal = copula.marginal(list(by_column))
    return (marginal.sf if upper else marginal.cdf)(np.stack(np.broadcast_arrays(*shares), axis=-1))
