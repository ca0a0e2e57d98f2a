"""Many samples as a user has them: a stack, or pandas' windows or groups."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from mplcopula._support.types import Array
from mplcopula.data.labels import Labels, distinct_names
from mplcopula.data.table import MIN_ROWS, convert
from mplcopula.exceptions import DataWarning, warn
from mplcopula.families.registry import numbered_columns

# A frame, with each sample's first row, its number of rows and its label.
_Runs = tuple[pd.DataFrame, Array, Array, pd.Index]


class Stack(NamedTuple):
    """Samples of one length, as some of those in a view of shape (samples, rows, columns)."""

    places: Array  # in the results
    view: Array
    members: Array  # of the view


class Samples(NamedTuple):
    """All samples, by length."""

    stacks: list[Stack]
    names: list[str]  # of the columns
    labels: Labels = None  # of the samples


def read_samples(samples: Any, ranked: bool) -> Samples:
    """Read what `fit_many` takes. Of `ranked` columns only the order is kept, but exactly."""
    # pandas before 2.1 has no public names for these classes, and their capitals vary.
    kind = type(samples).__name__.lower() * type(samples).__module__.startswith("pandas")
    if kind in ("rolling", "expanding"):
        return _runs(*_windows(samples), ranked)
    if kind == "dataframegroupby":
        return _runs(*_groups(samples), ranked)
    if kind in ("rollinggroupby", "expandinggroupby"):
        raise ValueError(
            "Windows within groups go one group at a time: pd.concat({key: fit_many(part[columns]"
            ".rolling(n), family).to_frame() for key, part in df.groupby(by)})."
        )
    if kind.startswith(("window", "exponentialmovingwindow")):
        raise ValueError(
            "These windows weight their rows, and fit_many takes no weights. Use a plain "
            "rolling(n), or CopulaMPL(weights=) for each window."
        )
    if kind.endswith("resampler"):
        raise ValueError("For calendar periods, pass df.groupby(pd.Grouper(freq=...)).")
    if kind == "seriesgroupby":
        raise ValueError("A copula needs at least 2 columns, but the groups have 1.")
    stack = _read_stack(samples)
    every = np.arange(len(stack))
    return Samples([Stack(every, stack, every)], numbered_columns(stack.shape[2]))


def _windows(windows: Any) -> _Runs:
    """Let pandas find each window's rows, by rolling over their numbers."""
    frame = pd.DataFrame(windows.obj)
    if getattr(windows, "axis", 0) not in (0, "index"):
        raise ValueError("The windows must run over the rows, not over the columns.")
    if windows.on is not None:
        frame = frame.set_index(windows.on)
    # The frame is whole, even if columns were selected from its windows.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # pandas 1.5's, about the counts
        frame = frame[pd.DataFrame(windows.count()).columns.intersection(frame.columns, sort=False)]
    numbers = pd.Series(np.arange(len(frame), dtype=float), frame.index)
    if windows.window is None:
        own: Any = numbers.expanding(0)
    else:
        options = {name: getattr(windows, name) for name in ("center", "closed", "step")}
        own = numbers.rolling(windows.window, min_periods=0, **options)
    least, window = windows.min_periods, windows.window
    if least is None:
        least = (
            window if isinstance(window, int | np.integer) else getattr(window, "window_size", 1)
        )
    sizes = (counted := own.count()).to_numpy(dtype=int)
    whole = sizes >= max(least, 1)
    if not whole.any():
        raise ValueError(f"No window is complete: each needs {least} of the {len(frame)} rows.")
    firsts, sizes = own.min().to_numpy()[whole].astype(int), sizes[whole]
    return frame, firsts, sizes, counted.index[whole]


def _groups(grouped: Any) -> _Runs:
    parts = {key: part for key, part in grouped if len(part)}
    if not parts:
        raise ValueError("There are no groups: the data have no rows, or no keys.")
    # pandas' own transformations leave out the columns that it groups by.
    frame, sizes = pd.concat(parts.values()), np.array([len(part) for part in parts.values()])
    frame = frame.loc[:, frame.columns.isin(grouped.shift(0).columns)]
    counted = grouped.size()
    names = counted.index.names if counted.ndim == 1 else counted.columns[:-1]
    keys = [
        key[0] if len(names) == 1 and isinstance(key, tuple) and len(key) == 1 else key
        for key in parts
    ]
    index = pd.Index(keys, tupleize_cols=len(names) > 1)
    index = index.set_names(list(names)) if len(names) == index.nlevels else index
    return frame, sizes.cumsum() - sizes, sizes, index


def _runs(
    frame: pd.DataFrame, firsts: Array, sizes: Array, index: pd.Index, ranked: bool
) -> Samples:
    """Return the samples that are runs of a frame's rows."""
    names = distinct_names(frame.columns)
    if len(names) < 2:
        raise ValueError(f"A copula needs at least 2 columns, but the data have {len(names)}.")
    values, keys, _ = convert(frame, names)
    rows, stacks = (keys if ranked else values).T, []
    for size in np.unique(sizes):
        places = np.flatnonzero(sizes == size)
        view = sliding_window_view(rows, size, axis=0).swapaxes(1, 2)
        stacks.append(Stack(places, view, firsts[places]))
    return Samples(stacks, names, index)


def _read_stack(samples: Any) -> Array:
    if isinstance(samples, np.ma.MaskedArray):
        samples = np.ma.filled(samples.astype(float), np.nan)
    try:
        stack = np.asarray(samples)
    except ValueError:
        raise ValueError("All samples must have the same number of rows and columns.") from None
    if stack.ndim != 3:
        raise ValueError(
            f"samples must have shape (samples, rows, columns), not {stack.shape}. "
            "For one sample use CopulaMPL; for parts of a frame, its rolling() or groupby()."
        )
    if stack.dtype.kind not in "biuf":
        raise ValueError(f"samples must be numeric, not {stack.dtype}. Convert with astype(float).")
    _, nobs, dim = stack.shape
    if dim > nobs:
        message = (
            f"Each sample has {nobs} rows and {dim} columns, which looks transposed. If so, pass "
            "samples.swapaxes(1, 2); sliding_window_view puts the window last."
        )
        if nobs < MIN_ROWS:
            raise ValueError(message)
        warn(message, DataWarning)
    if nobs < MIN_ROWS or dim < 2:
        raise ValueError(
            f"Each sample needs at least {MIN_ROWS} rows and 2 columns, not {nobs} and {dim}."
        )
    return stack
