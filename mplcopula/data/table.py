"""Reading a user's table into a private array of complete rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import MissingDataError

from mplcopula._support.arguments import choose
from mplcopula._support.types import Array
from mplcopula.data.columns import loses_order, read_column
from mplcopula.data.frames import as_pandas, unmasked
from mplcopula.data.labels import Labels, distinct_names
from mplcopula.data.row_values import Companion, Companions, RowValues
from mplcopula.exceptions import DataWarning, warn
from mplcopula.samples.design import NO_DESIGN, Design

MIN_ROWS = 5
_NO_ROW_VALUES = RowValues()


class MissingValueError(MissingDataError, ValueError):  # type: ignore[misc]
    """Caught both as statsmodels' error for missing data and as any other bad input."""


@dataclass(frozen=True)
class Table:
    """A private copy of the user's complete rows."""

    values: Array  # (columns, rows)
    keys: Array  # what to rank: `values`, unless floats cannot tell the originals apart
    names: list[str]
    labels: Labels  # of the columns
    index: Labels
    kept: Array | None  # which of the original rows remain, if any were dropped
    # By column, the labels of ordered categories. Their `keys` are the places in this list.
    categories: dict[int, pd.Index]
    design: Design = NO_DESIGN  # as a batch of one
    strata: Labels = None  # the labels of the design's strata
    weightless: int = 0  # how many of the dropped rows had weight zero
    exog: Array | None = None  # (rows, regressors)
    exog_names: list[str] | None = None

    @property
    def nobs(self) -> int:
        """The number of rows."""
        return int(self.values.shape[1])

    @property
    def row_labels(self) -> pd.Index:
        """The rows' own labels; for an array, their places in it before any were dropped."""
        if self.index is not None:
            return self.index
        return (
            pd.RangeIndex(self.nobs) if self.kept is None else pd.Index(np.flatnonzero(self.kept))
        )

    def take(self, rows: Array) -> "Table":
        """Return the table of a resample."""
        return replace(
            self,
            values=self.values[:, rows],
            keys=self.keys[:, rows],
            index=None if self.index is None else self.index[rows],
            kept=None,
            design=self.design.pick_rows(rows[None]),
            weightless=0,
            exog=None if self.exog is None else self.exog[rows],
        )


def read_table(
    data: Any, missing: str, given: RowValues = _NO_ROW_VALUES, for_model: bool = True
) -> Table:
    """Convert and check a frame, array, list of rows or mapping of columns."""
    missing = choose("missing", missing, ("raise", "drop"))
    data, labelled = _as_table(data)
    if for_model:
        _check_shape(data)
    names = (
        distinct_names(data.columns) if labelled else [f"y{j + 1}" for j in range(data.shape[1])]
    )
    values, keys, categories = _convert(data, names)
    labels, index = (data.columns, data.index) if labelled else (None, None)
    size, kept = len(data), None
    others = None if given.is_empty else Companions(given, names, labels, size, index)
    if others or np.count_nonzero(np.isfinite(values)) < values.size:
        columns = [
            Companion(f"Column {name!r}", own) for name, own in zip(names, values, strict=True)
        ]
        wanted = others.wanted() if others else np.ones(size, dtype=bool)
        kept = _complete_rows(columns + (others.all() if others else []), wanted, index, missing)
        kept = None if kept.all() else kept
    if kept is not None:
        same = keys is values
        values = np.ascontiguousarray(values[:, kept])
        keys = values if same else np.ascontiguousarray(keys[:, kept])
        index = None if index is None else index[kept]
    if values.shape[1] < (MIN_ROWS if for_model else 1):
        _too_few_rows(values.shape[1], size, MIN_ROWS if for_model else 1)
    table = Table(values, keys, names, labels, index, kept, categories)
    if others is None:
        return table
    rows = slice(None) if kept is None else kept
    (design, strata), (exog, exog_names) = others.design(rows), others.regressors(rows)
    table, weightless = replace(table, design=design, strata=strata), int((~others.wanted()).sum())
    return replace(table, weightless=weightless, exog=exog, exog_names=exog_names)


def _as_table(data: Any) -> tuple[pd.DataFrame | Array, bool]:
    """Return a frame or a two-dimensional array, and whether it has the user's labels."""
    data = unmasked(as_pandas(data))
    if isinstance(data, pd.DataFrame | pd.Series):
        return (data.to_frame() if isinstance(data, pd.Series) else data), True
    # As objects, large integers beside floats keep their digits.
    array = np.array(data, dtype=object) if isinstance(data, list | tuple) else np.asarray(data)
    if array.ndim == 1 and array.dtype == object and any(np.ndim(item) for item in array[:2]):
        raise ValueError("The rows have different lengths. Give every row one value a variable.")
    if array.ndim not in (1, 2):
        raise ValueError(
            "The data must be a table with one row an observation and one column a variable, "
            f"not {type(data).__name__} with {array.ndim} dimensions. Read a file with pandas "
            "first; for a stack of samples use fit_many."
        )
    return (array[:, None] if array.ndim == 1 else array), False


def _check_shape(data: pd.DataFrame | Array) -> None:
    rows, columns = data.shape
    if columns < 2:
        name = str(data.columns[0]) if columns and hasattr(data, "columns") else ""
        merged = any(separator in name for separator in ";\t,| ")
        hint = f" The name {name!r} suggests that the file needs another sep=." if merged else ""
        raise ValueError(f"A copula needs at least 2 columns, but the data have {columns}.{hint}")
    if columns > rows >= 2 and columns >= MIN_ROWS:
        message = (
            f"The data have {rows} rows and {columns} columns, which looks transposed. "
            "Observations go in rows: if they are not, pass data.T, or np.column_stack([x, y])."
        )
        if rows < MIN_ROWS:
            raise ValueError(message)
        warn(message, DataWarning)


def _convert(
    data: pd.DataFrame | Array, names: list[str]
) -> tuple[Array, Array, dict[int, pd.Index]]:
    if isinstance(data, np.ndarray):
        if data.dtype.kind in "biuf" and not loses_order(data):
            return (values := np.array(data.T, dtype=float, order="C")), values, {}
    elif all(dtype == np.float64 for dtype in data.dtypes.tolist()):
        return (values := np.array(data.to_numpy().T, order="C")), values, {}
    frame = pd.DataFrame(data)
    columns = [read_column(name, frame.iloc[:, j]) for j, name in enumerate(names)]
    keys = values = np.array([column.values for column in columns])
    if any(column.keys is not column.values for column in columns):
        keys = np.array([column.keys for column in columns])
    categories = {j: own.categories for j, own in enumerate(columns) if own.categories is not None}
    return values, keys, categories


def _complete_rows(columns: list[Companion], wanted: Array, index: Labels, missing: str) -> Array:
    def locate(flags: Array) -> tuple[str, str]:
        column = int(flags.any(axis=1).argmax())
        row = int(flags[column].argmax())
        label = row if index is None else index[row]
        return f"{columns[column].title} has {flags[column].sum()}", f"the first in row {label}"

    infinite, absent = (
        np.array([test(own.values) for own in columns]) & wanted for test in (np.isinf, np.isnan)
    )
    if infinite.any():
        column, row = locate(infinite)
        raise ValueError(
            f"{column} infinite value(s), {row}. Look for a log of zero or a division by zero, "
            "or replace them with NaN and pass missing='drop'."
        )
    for (title, _), flags in zip(columns, absent, strict=True):
        if flags.all():
            raise MissingValueError(f"{title} has only missing values. Leave it out.")
    if missing == "raise" and absent.any():
        column, row = locate(absent)
        raise MissingValueError(
            f"{column} missing value(s), {row}. Pass missing='drop' to leave out those rows."
        )
    return np.asarray(wanted & ~absent.any(axis=0))


def _too_few_rows(rows: int, given: int, needed: int) -> None:
    dropped = (
        f" after dropping {given - rows} with missing values or no weight" if rows < given else ""
    )
    raise ValueError(f"At least {needed} rows are needed, but there are only {rows}{dropped}.")
