"""Tables of other libraries as pandas frames, without importing those libraries."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd


def _library(data: object) -> str:
    roots = {kind.__module__.partition(".")[0] for kind in type(data).__mro__}
    return next((name for name in ("polars", "pyarrow", "xarray") if name in roots), "")


def as_pandas(data: Any) -> Any:
    """Convert a table or column that has names to pandas, and return anything else unchanged."""
    if type(data) is np.ndarray or isinstance(data, pd.DataFrame | pd.Series):
        return data
    library = _library(data)
    if library == "polars":
        return _from_polars(data)
    if library == "pyarrow":
        return _from_arrow(data)
    if library == "xarray":
        return _from_xarray(data)
    if isinstance(data, Mapping):
        return _from_columns({name: as_column(column) for name, column in data.items()})
    if getattr(getattr(data, "dtype", None), "names", None):
        return _from_columns({name: data[name] for name in data.dtype.names})
    return data.to_pandas() if hasattr(data, "to_pandas") else data


def has_row_labels(data: Any) -> bool:
    """Tell whether the row labels of `as_pandas` are the user's own, and not just a count."""
    if _library(data) == "xarray":
        return bool(data.indexes)
    return isinstance(data, pd.Series | pd.DataFrame)


def as_column(data: Any) -> Any:
    """Return a Series if `data` has row labels, and else values that are matched by position."""
    column = as_pandas(data)
    return column.array if isinstance(column, pd.Series) and not has_row_labels(data) else column


def with_categories(column: pd.Series) -> pd.Series:
    """Return a Series that holds an Arrow dictionary as a categorical one, in its order."""
    if not hasattr(getattr(column.dtype, "pyarrow_dtype", None), "ordered"):
        return column
    return cast(pd.Series, column.array.__arrow_array__().to_pandas()).set_axis(column.index)


def unmasked(values: Any) -> Any:
    """Return a masked array as objects, with NaN for what is masked."""
    if not isinstance(values, np.ma.MaskedArray):
        return values
    data = np.asarray(values)
    if data.dtype.kind in "mM":  # as objects, nanoseconds would turn into integers
        return data
    return np.where(np.ma.getmaskarray(values), np.nan, data.astype(object))


def _from_columns(columns: dict[Any, Any]) -> pd.DataFrame:
    return pd.DataFrame({name: unmasked(column) for name, column in columns.items()})


def _from_polars(data: Any) -> Any:
    """Convert column by column, since polars' own conversion needs pyarrow."""
    if hasattr(data, "collect"):
        raise ValueError("This is a lazy frame. Call collect() on it first.")
    if hasattr(data, "get_columns"):
        return pd.DataFrame({column.name: _from_polars(column) for column in data.get_columns()})
    if type(data.dtype).__name__ == "Enum":
        dtype = pd.CategoricalDtype(list(data.dtype.categories), ordered=True)
        return pd.Series(data.to_list(), dtype=dtype, name=data.name)
    if data.dtype.is_float() or (data.dtype.is_integer() and not data.null_count()):
        return pd.Series(data.to_numpy(), name=data.name)
    return _typed(pd.Series(data.to_list(), dtype=object, name=data.name))


def _from_arrow(data: Any) -> Any:
    converted = data.to_pandas(integer_object_nulls=True)
    if converted.ndim == 1:
        return _typed(converted)
    for j in np.flatnonzero(converted.dtypes == np.dtype(object)):
        converted.isetitem(j, _typed(converted.iloc[:, j]))
    return converted


def _typed(column: pd.Series) -> pd.Series:
    """Give whole numbers and flags with nulls their dtype. As objects they would be factors."""
    if column.dtype != object:
        return column
    kind = pd.api.types.infer_dtype(column)
    if kind == "integer" and max(map(abs, column.dropna())) < 2**63:
        return pd.Series(pd.array(column.tolist(), "Int64"), column.index, name=column.name)
    return column.astype("boolean") if kind == "boolean" else column


def _from_xarray(data: Any) -> Any:
    if hasattr(data, "data_vars"):
        if len({frozenset(variable.dims) for variable in data.data_vars.values()}) > 1:
            raise ValueError(
                "The dataset's variables have different dimensions, so its rows would repeat "
                "values. Select variables that share their dimensions."
            )
        names = list(data.data_vars)
        return data[names].to_dataframe()[names]
    return data.to_pandas() if data.ndim in (1, 2) else data.to_numpy()
