"""Weights, strata and censoring flags: one value for each of the user's rows."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mplcopula._support.types import Array
from mplcopula.data.columns import read_column
from mplcopula.data.frames import as_pandas, unmasked
from mplcopula.data.labels import column_position


class RowValues(NamedTuple):
    """The keywords as the user gave them."""

    weights: Any = None
    strata: Any = None
    censored: Any = None
    left_censored: Any = None


class Companion(NamedTuple):
    """A checked keyword, as floats with NaN for what is missing."""

    title: str
    values: Array


def one_a_row(title: str, given: Any, nobs: int, index: Any) -> Any:
    """Return a Series, if `given` has one value for each row and no other row labels."""
    if isinstance(given, str):
        raise TypeError(
            f"{title} must be one value a row, such as df[{given!r}]. Only from_formula takes a "
            "column's name."
        )
    labelled = isinstance(given, pd.Series | pd.DataFrame)
    given = unmasked(as_pandas(given))
    if isinstance(given, pd.DataFrame | np.ndarray) and given.shape[1:] == (1,):
        given = pd.DataFrame(given).iloc[:, 0]
    if (
        isinstance(given, Mapping | set)
        or not hasattr(given, "__len__")
        or getattr(given, "ndim", 1) != 1
    ):
        raise ValueError(f"{title} must be one value a row, not of shape {np.shape(given)}.")
    if len(given) != nobs:
        raise ValueError(f"{title} has {len(given)} values, but the data have {nobs} rows.")
    if labelled and index is not None and not given.index.equals(index):
        raise ValueError(
            f"{title} and the data have different row labels. Align them with .loc, or pass "
            ".to_numpy() to match by position."
        )
    return pd.Series(given)


def read_weights(given: Any, nobs: int, index: Any) -> Companion:
    """Check weights."""
    weights = read_column("weights", one_a_row("weights", given, nobs, index)).values
    for flags, fault in ((weights < 0, "negative"), (np.isinf(weights), "infinite")):
        if flags.any():
            row = flags.argmax() if index is None else index[flags.argmax()]
            raise ValueError(f"weights has {flags.sum()} {fault} value(s), the first in row {row}.")
    if not (weights > 0).any():
        raise ValueError("weights are all zero or missing, which leaves no rows.")
    return Companion("weights", weights)


def read_strata(given: Any, nobs: int, index: Any) -> tuple[Companion, Any]:
    """Return each row's stratum as a code, and the labels of the codes."""
    codes, labels = pd.factorize(one_a_row("strata", given, nobs, index))
    return Companion("strata", np.where(codes < 0, np.nan, codes)), pd.Index(labels)


def read_flags(
    given: RowValues, names: list[str], labels: Any, nobs: int, index: Any
) -> dict[int, Companion]:
    """Return, by column, 1 where the true value is larger, -1 where it is smaller, and else 0."""
    found: dict[int, Companion] = {}
    for keyword, sign in (("censored", 1), ("left_censored", -1)):
        flags = getattr(given, keyword)
        if flags is None:
            continue
        if not isinstance(flags, Mapping | pd.DataFrame):
            raise TypeError(
                f"{keyword} must map columns to their flags, as in {{{names[0]!r}: flags}}."
            )
        for column, own in flags.items():
            position, title = (
                column_position(column, names, labels, by_place=True),
                f"{keyword}[{column!r}]",
            )
            if position in found:
                raise ValueError(
                    f"Column {names[position]!r} is given flags twice. A column can be censored "
                    "from the right or from the left, but not both."
                )
            series = one_a_row(title, own, nobs, index)
            if pd.api.types.infer_dtype(series.dropna().astype(object)) not in ("boolean", "empty"):
                raise TypeError(
                    f"{title} must be Boolean, True where the value is censored, not "
                    f"{series.dtype}. Compare codes first: an event indicator gives event == 0."
                )
            found[position] = Companion(title, sign * read_column(title, series).values)
    return found
