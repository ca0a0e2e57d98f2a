"""Between a fitted copula and the data's own scale, through the empirical margins."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mplcopula._support.types import Array
from mplcopula.data.table import Table
from mplcopula.distribution.copula import Copula


def to_data_scale(table: Table, u: Array) -> Array:
    """Map rows of uniforms to observed values, by each column's inverse empirical cdf."""
    places = (u * table.nobs).astype(int)
    return np.take_along_axis(np.sort(table.values, axis=1).T, places, axis=0)


def _levels_by_column(table: Table, levels: Any) -> dict[int, Array]:
    if isinstance(levels, Mapping | pd.Series | pd.DataFrame):
        known = table.names if table.labels is None else list(table.labels)
        levels = dict(levels.items())
        for name in levels:
            if name not in known:
                raise ValueError(f"Unknown column {name!r}. The columns are: {known}.")
        by_column = {known.index(name): level for name, level in levels.items()}
    else:
        values = np.asarray(levels, dtype=float)
        if values.shape[-1:] != (len(table.names),):
            raise ValueError(
                f"levels needs one value for each of the {len(table.names)} columns, or a "
                "mapping from the names of some of them."
            )
        by_column = dict(enumerate(np.moveaxis(values, -1, 0)))
    if not by_column:
        raise ValueError("levels names no column.")
    columns = sorted(by_column)
    values_of = np.broadcast_arrays(*(np.asarray(by_column[j], dtype=float) for j in columns))
    return dict(zip(columns, values_of, strict=True))


def joint_probability(copula: Copula, table: Table, uniform: bool, levels: Any, upper: bool) -> Any:
    """Return the chance that columns all lie above their levels, or all at or below them."""
    by_column, shares = _levels_by_column(table, levels), []
    for column, level in by_column.items():
        name, values = table.names[column], np.sort(table.values[column])
        if np.isnan(level).any():
            raise ValueError(f"The level for column {name!r} is missing. Leave the column out.")
        share = (
            np.clip(level, 0, 1) if uniform else values.searchsorted(level, "right") / len(values)
        )
        if not uniform and np.any(share == upper):
            raise ValueError(
                f"No value of column {name!r} lies beyond its level (the data run from "
                f"{values[0]:g} to {values[-1]:g}), so ranks cannot tell how rare that is. Fit a "
                "margin, and pass its probabilities to the sf or cdf of get_distribution()."
            )
        shares.append(share)
    if len(shares) == 1:
        return 1 - shares[0] if upper else shares[0]
    marginal = copula.marginal(list(by_column))
    return (marginal.sf if upper else marginal.cdf)(np.stack(shares, axis=-1))
