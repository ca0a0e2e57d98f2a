"""The columns and outside values that a formula names, in forms that both formula engines read."""

import inspect
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.formula

from mplcopula._support.types import Array, Options
from mplcopula.data.row_values import MOST_REGRESSORS

_NAME = re.compile(r"""(?<![\w.])([^\W\d]\w*)|"([^"]*)"|'([^']*)'|`([^`]*)`""")


def words(text: str) -> set[str]:
    """Return the names and quoted texts of a formula."""
    return {word for match in _NAME.findall(text) for word in match} - {""}


def callers_names(depth: int) -> Options:
    """Return the names that are known so many frames above this function's caller."""
    frame = inspect.stack(0)[depth + 1].frame
    return {**frame.f_globals, **frame.f_locals}


def named_values(text: str, namespace: Mapping[str, Any]) -> Options:
    """Return what a formula names of a namespace, which need not be able to list its keys."""
    return {name: namespace[name] for name in words(text) if name in namespace}


def named_columns(text: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Return a private copy of the columns that a right side names."""
    named = words(text)
    variables = frame[[name for name in dict.fromkeys(frame.columns) if name in named]]
    if not variables.columns.is_unique:
        raise ValueError("Two of the columns that the formula uses share a name. Rename one.")
    for name, column in readable(text, variables).items():
        if is_factor(text, column) and (levels := column.nunique()) > MOST_REGRESSORS:
            raise ValueError(
                f"The factor {name!r} has {levels:,} levels; the limit is {MOST_REGRESSORS}."
            )
    return variables.copy()


def is_factor(text: str, column: pd.Series) -> bool:
    """Tell whether a formula takes a column's values as levels."""
    return column.dtype.kind not in "biufmM" or _uses_as_factor(text, str(column.name)) > 0


def _uses_as_factor(text: str, name: str) -> int:
    name = re.escape(name)
    return len(re.findall(rf"""\bC\(\s*(?:{name}|Q\(["']{name}["']\))\s*[,)]""", text))


def readable(text: str, variables: pd.DataFrame) -> pd.DataFrame:
    """Return a copy in NumPy's dtypes, with NaN for what is missing."""
    variables = variables.copy()
    for name, column in variables.items():
        if column.dtype == object or not isinstance(column.dtype, np.dtype | pd.CategoricalDtype):
            variables[name] = _in_numpy_dtype(text, column)
    return variables


def _in_numpy_dtype(text: str, column: pd.Series) -> pd.Series | Array:
    kind, name = column.dtype.kind, str(column.name)
    if kind in "mM":
        return column
    items = column.to_numpy(object, na_value=np.nan)
    if kind == "O" and not any(isinstance(own, Decimal) for own in column.dropna()[:1]):
        return pd.Series(items, column.index, dtype=object)
    # As floats, the levels of a factor with gaps would change their names.
    uses = len(re.findall(rf"(?<![\w.]){re.escape(name)}\b", text))
    bare = len(re.findall(rf"(?<![\w.]){re.escape(name)}\b", re.sub(r"\(.*?\)", "", text)))
    as_levels = _uses_as_factor(text, name) + bare * (kind == "b") == uses > 0
    if column.hasnans and kind in "biu" and as_levels:
        return pd.Series(items, column.index, dtype=object)
    return items.astype(float) if column.hasnans or kind == "O" else np.array(items.tolist())


def in_step(
    text: str, variables: pd.DataFrame, values: Mapping[str, Any]
) -> tuple[pd.DataFrame, Options]:
    """Return the variables and the outside values, lined up for the engine in use.

    formulaic needs the rows numbered anew, which would part them from an outside Series.
    """
    options, index = getattr(statsmodels.formula, "options", None), variables.index
    if getattr(options, "formula_engine", "patsy") == "patsy":
        return variables, dict(values)

    def renumbered(name: str, value: object) -> object:
        if not isinstance(value, pd.Series | pd.DataFrame) or re.search(
            rf"\.map\(\s*{re.escape(name)}\b", text
        ):
            return value
        if value.index.equals(index):
            return value.reset_index(drop=True)
        same_rows = value.index.is_unique and index.isin(value.index).all()
        return value.loc[index].reset_index(drop=True) if same_rows else value

    moved = {name: renumbered(name, value) for name, value in values.items()}
    return variables.reset_index(drop=True), moved
