"""The labels that put rows into groups and periods."""

from typing import Any

import numpy as np
import pandas as pd

from mplcopula._support.types import Array
from mplcopula.data.frames import as_pandas, with_categories
from mplcopula.data.row_values import check_same_labels, label_columns, without_partial_labels
from mplcopula.data.table import Table


def row_codes(argument: str, given: Any, table: Table, ordered: bool = False) -> Array:
    """Return integer codes for the remaining rows' labels; if `ordered`, in the labels' order."""
    if isinstance(given, str):
        raise TypeError(
            f"{argument} must be one label a row, such as df[{given!r}]. Only a model from "
            "from_formula or from_results takes a column's name, until it is saved."
        )
    columns = label_columns(given)
    if len(columns) != 1 or np.ndim(as_pandas(columns[0])) != 1:
        raise ValueError(f"{argument} must be one label a row.")
    remaining = table.nobs if table.repeats is None else len(table.repeats)
    count = remaining if table.kept is None else len(table.kept)
    column = columns[0]
    labels = with_categories(pd.Series(as_pandas(column)))
    if len(labels) == count:
        labels = labels.iloc[table.sources]
    elif len(labels) == remaining and table.repeats is not None:
        labels = labels.iloc[np.arange(remaining).repeat(table.repeats)]
    if len(labels) != table.nobs:
        raise ValueError(f"{argument} has {len(labels)} labels, but the data have {count} rows.")
    check_same_labels(argument, column, labels.index, table.index)
    is_categorical = isinstance(labels.dtype, pd.CategoricalDtype)
    in_order = is_categorical and labels.cat.ordered
    if ordered and is_categorical and not in_order:  # the order of its categories means nothing
        labels = pd.Series(np.asarray(labels))
    codes, distinct = pd.factorize(without_partial_labels(labels), sort=ordered)
    if codes.min() < 0:
        raise ValueError(f"{argument} has missing labels. Give every row one.")
    if len(distinct) < 2:
        raise ValueError(f"{argument} has one label only, but needs at least 2 groups.")
    if ordered and isinstance(distinct[0], str) and not in_order:
        raise ValueError(
            f"{argument} is text, whose order may not be time's. Give numbers, dates or an "
            "ordered categorical."
        )
    return np.asarray(codes)
