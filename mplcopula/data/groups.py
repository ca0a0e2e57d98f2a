"""The labels that put rows into groups and periods."""

from typing import Any

import numpy as np
import pandas as pd

from mplcopula._support.types import Array
from mplcopula.data.frames import as_pandas
from mplcopula.data.table import Table


def label_columns(labels: Any) -> list[Any]:
    """Split an array, frame or tuple of labels into its columns."""
    labels = as_pandas(labels)
    if isinstance(labels, pd.DataFrame):
        return [column for _, column in labels.items()]
    if isinstance(labels, tuple | list) and len(labels) == 2 and np.ndim(labels[0]) == 1:
        return list(map(as_pandas, labels))
    return list(np.asarray(labels).T) if np.ndim(labels) == 2 else [labels]


def row_codes(argument: str, given: Any, table: Table, ordered: bool = False) -> Array:
    """Return whole numbers for the remaining rows' labels; if `ordered`, in the labels' order."""
    columns = label_columns(given)
    if len(columns) != 1 or np.ndim(columns[0]) != 1:
        raise ValueError(f"{argument} must be one label a row.")
    given, count = columns[0], table.nobs if table.kept is None else len(table.kept)
    labels = given if isinstance(given, pd.Series) else pd.Series(given)
    if len(labels) == count and table.kept is not None:
        labels = labels[table.kept]
    if len(labels) != table.nobs:
        raise ValueError(f"{argument} has {len(labels)} labels, but the data have {count} rows.")
    both_labelled = isinstance(given, pd.Series) and table.index is not None
    if both_labelled and not labels.index.equals(table.index):
        raise ValueError(
            f"{argument} and the data have different row labels. Align them with .loc, or pass "
            f"{argument}.to_numpy() to match by position."
        )
    codes, distinct = pd.factorize(labels, sort=ordered)
    if codes.min() < 0:
        raise ValueError(f"{argument} has missing labels. Give every row one.")
    if len(distinct) < 2:
        raise ValueError(f"{argument} has one label only, but needs at least 2 groups.")
    if (
        ordered
        and isinstance(distinct[0], str)
        and not isinstance(labels.dtype, pd.CategoricalDtype)
    ):
        raise ValueError(
            f"{argument} is text, whose order may not be time's. Give numbers or dates."
        )
    return np.asarray(codes)
