"""Row and column labels: finding a column by its label, and storing labels plainly.

pandas changes its own pickles between versions, and some need pyarrow. So every kind of label is
stored as built-in values and NumPy arrays.
"""

import datetime
from collections.abc import Iterable, Sequence
from contextlib import suppress
from numbers import Integral
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd

from mplcopula._support.storage import State
from mplcopula._support.types import Array

Labels: TypeAlias = pd.Index | None  # of rows or columns; an array has none


def labelled(rows: Array, columns: Labels, index: Labels = None) -> pd.DataFrame:
    """Label rows if the user gave labels. Annotations describe that case; arrays stay arrays."""
    if columns is None:
        return cast(pd.DataFrame, rows)
    return pd.DataFrame(rows, index=index, columns=columns, copy=False)


def distinct_names(labels: Iterable[object]) -> list[str]:
    """Return the labels as distinct one-line strings."""
    texts = (
        "_".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in labels
    )
    bases = [" ".join(text.splitlines()).replace("\t", " ") for text in texts]
    names: list[str] = []
    for base in bases:
        name = base
        copies = 0
        while name in names or (copies and name in bases):
            copies += 1
            name = f"{base}.{copies}"
        names.append(name)
    return names


def column_position(
    column: Any, names: Sequence[str], labels: Iterable[object] | None, by_place: bool = False
) -> int:
    """Find a column by its label, by the distinct name that it was given, or `by_place`."""
    known = list(names if labels is None else labels)
    if known.count(column) > 1:
        raise ValueError(
            f"{known.count(column)} columns are named {column!r}. Rename them, or give all "
            f"columns in order. The distinct names are: {list(names) or known}."
        )
    for candidates in (known, list(names)):
        if column in candidates:
            return candidates.index(column)
    if by_place and isinstance(column, Integral) and 0 <= int(column) < len(known):
        return int(column)
    raise ValueError(f"Unknown column {column!r}. The columns are: {known}.")


def pack_index(index: Labels) -> State | None:
    """Return any pandas index, or None, as plain values."""
    if index is None:
        return None
    if isinstance(index, pd.MultiIndex):
        levels = [pack_index(level) for level in index.levels]
        return {"kind": "multi", "levels": levels, "codes": [np.array(c) for c in index.codes]}
    return _pack_values(index) | {"name": _pack_label(index.name)}


def _pack_values(index: pd.Index) -> State:
    if isinstance(index, pd.RangeIndex):
        return {"values": range(index.start, index.stop, index.step)}
    if isinstance(index, pd.CategoricalIndex):
        return {
            "kind": "categorical",
            "values": np.array(index.codes),
            "categories": pack_index(index.categories),
            "ordered": bool(index.ordered),
        }
    if isinstance(index, pd.IntervalIndex):
        ends = [pack_index(index.left), pack_index(index.right)]
        return {"kind": "interval", "ends": ends, "closed": index.closed}
    if isinstance(index, pd.PeriodIndex):
        ordinals = [getattr(period, "ordinal", 0) for period in index]
        values = np.where(index.isna(), np.iinfo(np.int64).min, ordinals)
        return {"kind": "period", "values": values, "freq": _pack_offset(index.freq)}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        zone = getattr(index, "tz", None)
        values = (index if zone is None else pd.DatetimeIndex(index).tz_convert(None)).to_numpy()
        freq = _pack_offset(index.freq)
        return {"kind": "time", "values": values, "zone": _pack_zone(zone), "freq": freq}
    if isinstance(index.dtype, np.dtype) and index.dtype.kind != "O":
        return {"values": index.to_numpy()}
    labels = [_pack_label(label) for label in index]
    return {"kind": "labels", "values": labels, "dtype": str(index.dtype)}


def unpack_index(stored: State | None) -> pd.Index:
    """Undo `pack_index`. Format 1 had no kinds, and left the rarer labels to pandas."""
    if not isinstance(stored, dict):
        return cast(pd.Index, stored)
    if stored.get("kind") == "multi":
        levels = [unpack_index(level) for level in stored["levels"]]
        names = [level.name for level in levels]
        return pd.MultiIndex(levels, stored["codes"], names=names)  # type: ignore[arg-type]
    index = _unpack_values(stored)
    index.name = _unpack_label(stored["name"])
    return index


def _unpack_values(stored: State) -> pd.Index:
    kind = stored.get("kind")
    values = stored.get("values", ())
    if kind == "categorical":
        categories = unpack_index(stored["categories"])
        values = pd.Categorical.from_codes(values, categories, stored["ordered"])
    elif kind == "interval":
        left, right = map(unpack_index, stored["ends"])
        values = pd.IntervalIndex.from_arrays(left, right, stored["closed"])
    elif kind == "period":
        values = pd.arrays.PeriodArray(values, dtype=pd.PeriodDtype(_unpack_offset(stored["freq"])))
    elif kind == "time":
        if stored["zone"] is not None:
            values = pd.DatetimeIndex(values, tz="UTC").tz_convert(stored["zone"])
        index_class = pd.TimedeltaIndex if values.dtype.kind == "m" else pd.DatetimeIndex
        # This version of pandas may count days differently across a daylight saving change.
        with suppress(ValueError):
            values = index_class(values, freq=_unpack_offset(stored["freq"]))
    elif kind == "labels":
        index = pd.Index(list(map(_unpack_label, values)), dtype=object, tupleize_cols=False)
        # This version of pandas may lack the dtype.
        with suppress(TypeError, ValueError, ImportError, NotImplementedError):
            return index.astype(stored["dtype"]) if _is_extension(stored["dtype"]) else index
        return index
    return cast(pd.Index, pd.Index(values))


def _is_extension(dtype: str) -> bool:
    return not isinstance(pd.api.types.pandas_dtype(dtype), np.dtype)


def _pack_label(label: object) -> object:
    """Store one label. A dict cannot be a label, so it marks those that need pandas."""
    if isinstance(label, tuple):
        return tuple(map(_pack_label, label))
    if label is pd.NA or label is pd.NaT:
        return {"missing": "NA" if label is pd.NA else "NaT"}
    if isinstance(label, pd.Timestamp | pd.Timedelta | pd.Period | pd.Interval):
        return {"index": pack_index(pd.Index([label]))}
    return label.item() if isinstance(label, np.number | np.bool_ | np.str_) else label


def _unpack_label(stored: object) -> Any:
    if isinstance(stored, tuple):
        return tuple(map(_unpack_label, stored))
    if isinstance(stored, dict):
        if "missing" in stored:
            return getattr(pd, stored["missing"])
        return unpack_index(stored["index"])[0]
    return stored


def _pack_zone(zone: datetime.tzinfo | None) -> object:
    """Return a time zone's name or its fixed offset; failing both, the zone itself."""
    if zone is None:
        return None
    # zoneinfo's and pytz's zones know their name; dateutil's know their file.
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    name = name or repr(zone).partition("zoneinfo/")[2].rstrip("')") or None
    if name or repr(zone) == "tzlocal()":
        return name or repr(zone)
    offset = zone.utcoffset(None)
    return zone if offset is None else datetime.timezone(offset)


def _pack_offset(offset: pd.offsets.BaseOffset | None) -> State | None:
    """Store a frequency by its class, because pandas renames the aliases ("M", "ME")."""
    if offset is None:
        return None
    keywords = {key: value for key, value in offset.kwds.items() if key != "calendar"}
    return {
        "class": type(offset).__name__,
        "n": offset.n,
        "keywords": {k: _pack_label(v) for k, v in keywords.items()},
    }


def _unpack_offset(stored: State | None) -> Any:
    if stored is None or not hasattr(pd.offsets, stored["class"]):
        return None
    keywords = {key: _unpack_label(value) for key, value in stored["keywords"].items()}
    return getattr(pd.offsets, stored["class"])(stored["n"], **keywords)


def axis_positions(index: pd.Index) -> tuple[pd.Index, bool]:
    """Return where to plot rows, and whether at their labels: increasing numbers or dates."""
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    is_scale = isinstance(index, pd.DatetimeIndex) or pd.api.types.is_numeric_dtype(index)
    if is_scale and index.is_monotonic_increasing:
        return index, True
    return pd.RangeIndex(len(index)), False
