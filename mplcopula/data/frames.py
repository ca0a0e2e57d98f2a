"""Tables of other libraries as pandas frames, without importing those libraries."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def _library(data: Any) -> str:
    roots = {kind.__module__.partition(".")[0] for kind in type(data).__mro__}
    return next((name for name in ("polars", "pyarrow", "xarray") if name in roots), "")


def as_pandas(data: Any) -> Any:
    """Return a table or column that has names as pandas'; anything else as it is."""
    if type(data) is np.ndarray or isinstance(data, pd.DataFrame | pd.Series):
        return data
    library = _library(data)
    if library == "polars":
        return _from_polars(data)
    if library == "pyarrow":
        return data.to_pandas(integer_object_nulls=True)
    if library == "xarray":
        return _from_xarray(data)
    if isinstance(data, Mapping):
        return _from_columns({name: as_pandas(column) for name, column in data.items()})
    if getattr(getattr(data, "dtype", None), "names", None):
        return _from_columns({name: data[name] for name in data.dtype.names})
    return data.to_pandas() if hasattr(data, "to_pandas") else data


def unmasked(values: Any) -> Any:
    """Return a masked array as objects, with NaN for what is masked."""
    if not isinstance(values, np.ma.MaskedArray):
        return values
    data = np.asarray(values)
    if data.dtype.kind in "mM":  # as objects, nanoseconds would turn into integers
        return data
    return np.where(np.ma.getmaskarray(values), np.nan, data.astype(object))


def _from_columns(columns: dict[Any, Any]) -> Any:
    return pd.DataFrame({name: unmasked(column) for name, column in columns.items()})


def _from_polars(data: Any) -> Any:
    """Convert column by column, since polars' own conversion needs pyarrow."""
    if hasattr(data, "collect"):
        raise ValueError("This is a lazy frame. Call collect() on it first.")
    if hasattr(data, "get_columns"):
        return pd.DataFrame({column.name: _from_polars(column) for column in data.get_columns()})
    if type(data.dtype).__name__ == "Enum":
        values = pd.Categorical(data.to_list(), list(data.dtype.categories), ordered=True)
    elif data.dtype.is_float() or (data.dtype.is_integer() and not data.null_count()):
        values = data.to_numpy()
    else:
        values = pd.Series(data.to_list(), dtype=object)
    return pd.Series(values, name=data.name)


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
