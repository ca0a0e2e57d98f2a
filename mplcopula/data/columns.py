"""One column of a user's table as numbers, or an error that says why it is not."""

import datetime
import re
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from mplcopula._support.types import Array
from mplcopula.data.frames import with_categories
from mplcopula.data.labels import Labels

_EXACT_INTEGERS = 2**53  # float64 holds every integer up to this size
_SAS_ZERO = 2.0**-260  # what pandas reads for a zero in a SAS transport file
_MOST_ANSWERS = 15  # text with more distinct labels is not taken for an ordinal scale
_DECIMAL_COMMA = re.compile(r"[-+]?[\d. ']*\d?,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_LIMIT = re.compile(r"[<>\u2264\u2265]=?\s*[-+]?[\d.,]+([eE][-+]?\d+)?")
# A title, a header and a row of units can stand above the numbers.
_HEADER_ROWS = 3
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}([ T].*)?")
_DATE_TYPES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)
_DATE_REMEDY = "Move it to the index with set_index, or select the numeric columns."


class Column(NamedTuple):
    """A column's values as floats, with NaN for missing ones."""

    values: Array
    # Floats in the same order and with the same ties as the original values. They differ from
    # `values` for ordered categories, and where conversion might merge distinct numbers.
    keys: Array
    categories: Labels = None  # of an ordered categorical column


def read_column(name: str, series: pd.Series) -> Column:
    """Convert a pandas Series."""
    series = with_categories(series)
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        if dtype.ordered:
            codes = series.cat.codes.to_numpy()
            keys = np.where(codes < 0, np.nan, codes)
            if not pd.api.types.is_numeric_dtype(dtype.categories):
                return Column(keys, keys, dtype.categories)
            return Column(series.astype(float).to_numpy(), keys, dtype.categories)
        series = series.astype(object)
    elif dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype):
        raise ValueError(f"Column {name!r} holds dates or times, not numbers. {_DATE_REMEDY}")
    elif dtype.kind == "c":
        raise ValueError(
            f"Column {name!r} holds complex numbers, which have no order. Take their real part "
            "or modulus."
        )
    present = ~series.isna().to_numpy()
    exact = series.to_numpy() if present.all() else series[present].to_numpy()
    if exact.dtype.kind not in "biuf":
        exact = _numbers(name, exact.astype(object))
    values = np.full(len(series), np.nan)
    try:
        values[present] = exact
    except OverflowError:
        raise ValueError(
            f"Column {name!r} holds numbers too large for a float. Rescale it."
        ) from None
    values = with_sas_zeros(values)
    if not loses_order(exact):
        return Column(values, values)
    keys = values.copy()
    keys[present] = np.unique(exact, return_inverse=True)[1]
    return Column(values, np.where(np.isfinite(values), keys, values))


def with_sas_zeros(values: Array) -> Array:
    """Mend, in place, the zeros of a SAS transport file, which pandas reads as 5.4e-79."""
    values[values == _SAS_ZERO] = 0
    return values


def loses_order(values: Array) -> bool:
    """Tell whether converting to float64 might merge distinct values."""
    if values.dtype.kind in "iu" and values.size:
        return max(int(values.max()), -int(values.min())) > _EXACT_INTEGERS
    return values.dtype.kind == "O" or values.dtype.itemsize > 8


def _numbers(name: str, items: Array) -> Array:
    """Return an object array as Python numbers, which compare exactly across types."""
    if all(issubclass(kind, float) for kind in set(map(type, items))):
        return items.astype(float)
    non_numeric = [
        item
        for item in items
        if not isinstance(item, Real | Decimal | np.bool_) or isinstance(item, np.timedelta64)
    ]
    if non_numeric:
        raise ValueError(f"Column {name!r} {_diagnose(non_numeric, items)}")
    return np.array(
        [item.item() if isinstance(item, np.generic) else item for item in items], object
    )


def _diagnose(non_numeric: list[object], items: Array) -> str:
    # One stray cell turns a whole column to text, so look for the cell that is to blame.
    culprit = next((item for item in non_numeric if not _reads_as_number(item)), None)
    if culprit is None:
        return f"holds numbers stored as text, such as {non_numeric[0]!r}. Use pd.to_numeric on it."
    text = culprit.strip() if isinstance(culprit, str) else ""
    if isinstance(culprit, (*_DATE_TYPES, pd.Period)) or _DATE.fullmatch(text):
        return f"holds dates or times, such as {culprit!r}. {_DATE_REMEDY}"
    if _LIMIT.fullmatch(text):
        return (
            f"holds text such as {culprit!r}, which looks like a detection or reporting limit. "
            "Dropping such rows would bias the fit. Replace each by its limit, and flag it with "
            "left_censored= (below the limit) or censored= (above)."
        )
    commas = [item.strip() for item in non_numeric if isinstance(item, str) and "," in item]
    if _THOUSANDS.fullmatch(text) and all(map(_THOUSANDS.fullmatch, commas)):
        return (
            f"holds text such as {culprit!r}, which looks like a number with a thousands "
            "separator. Read the file with thousands=',' (or decimal=',' if it is a decimal comma)."
        )
    if _DECIMAL_COMMA.fullmatch(text):
        return (
            f"holds text such as {culprit!r}, which looks like a number with a decimal comma. "
            "Read the file with decimal=','."
        )
    if text[:1] not in ("", "#") and culprit is items[0] and _only_on_top(items):
        return (
            f"starts with the text {culprit!r}, above its numbers, which looks like a title, a "
            "header or a row of units. Read the file with skiprows=; skiprows=[1] leaves out a "
            "row under the header. (If it marks a missing value, use na_values=.)"
        )
    if not isinstance(culprit, str | bytes):
        return f"holds {type(culprit).__name__} objects, not numbers. Select the numeric columns."
    labels = list(dict.fromkeys(map(str, items)))
    if 1 < len(labels) <= _MOST_ANSWERS and not any(map(_reads_as_number, labels)):
        return (
            f"holds text such as {culprit!r}, not numbers. If these labels are the steps of a "
            f"scale, list them from lowest to highest: pd.Categorical(column, {labels}, "
            "ordered=True), with that list put in order. Or read the codes, as by pd.read_spss("
            "path, convert_categoricals=False). Otherwise, select the numeric columns."
        )
    return (
        f"holds text such as {culprit!r}, not numbers. Select the numeric columns; if this marks "
        "a missing value, read the file with na_values= and pass missing='drop'."
    )


def _reads_as_number(item: object) -> bool:
    try:
        return isinstance(item, str) and bool(np.isfinite(float(item)))
    except ValueError:
        return False


def _only_on_top(items: Array) -> bool:
    below = items[_HEADER_ROWS:]
    return len(below) > 0 and all(
        isinstance(item, Real) or _reads_as_number(str(item).replace(",", "")) for item in below
    )
