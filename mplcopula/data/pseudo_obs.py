"""Pseudo-observations for users."""

from collections.abc import Sequence
from typing import Any, overload

import numpy as np
import pandas as pd

from mplcopula._support.types import Array
from mplcopula.data.checked import ranked
from mplcopula.data.frames import as_pandas
from mplcopula.data.labels import labelled
from mplcopula.data.table import read_table
from mplcopula.margins.registry import margins_named

__all__ = ["pseudo_obs"]


@overload
def pseudo_obs(
    data: pd.DataFrame, scheme: str = ..., *, missing: str = ..., pobs: str | None = ...
) -> pd.DataFrame: ...
@overload
def pseudo_obs(
    data: pd.Series, scheme: str = ..., *, missing: str = ..., pobs: str | None = ...
) -> pd.Series: ...
@overload
def pseudo_obs(
    data: Array | Sequence[Any], scheme: str = ..., *, missing: str = ..., pobs: str | None = ...
) -> Array: ...
@overload
def pseudo_obs(
    data: Any, scheme: str = ..., *, missing: str = ..., pobs: str | None = ...
) -> pd.DataFrame: ...
def pseudo_obs(
    data: Any, scheme: str = "mode", *, missing: str = "raise", pobs: str | None = None
) -> object:
    """Replace each column's values by positions in (0, 1) that depend on their ranks alone.

    Parameters
    ----------
    data : DataFrame, Series or array_like
        One row an observation, one column a variable.
    scheme : {"mode", "mean", "median", "median_approx", "midpoint", "none"}
        The position of rank r among n. "mean" (alias "canonical") is r/(n+1). "median" is the
        median of Beta(r, n-r+1), and "median_approx" is (r-1/3)/(n+1/3). "mode" is
        (r-1)/(n-1), but 1/(n+1) and n/(n+1) at the two ends. "midpoint" is (r-1/2)/n. "none"
        only checks that the data lie strictly inside (0, 1).
    missing : {"raise", "drop", "keep"}
        "drop" removes incomplete rows before ranking. "keep" ranks each column among its own
        values, and leaves its missing values NaN.
    pobs : str, optional
        The same as `scheme`, under the name that `CopulaMPL` uses.

    Returns
    -------
    DataFrame, Series or ndarray
        Like `data`, with its labels. Tied values get the average of their positions.

    Examples
    --------
    >>> pseudo_obs([4, 4, 9, 1], "mean")
    array([0.5, 0.5, 0.8, 0.2])
    """
    if pobs is not None and scheme not in ("mode", pobs):
        raise TypeError("scheme and pobs are two names for one argument. Give one.")
    margins = margins_named(scheme if pobs is None else pobs, "average", "scheme")
    data = as_pandas(data)
    table = read_table(data, missing, least_values=0)
    margins.check(table.values, table.names, table.design)
    table, ranks = ranked(table, margins.empirical)
    sample = margins.sample(table.values[:, None], ranks, table.design, {})
    u = np.where(np.isnan(table.values), np.nan, sample.points.u[:, 0]).T
    if isinstance(data, pd.Series):
        return pd.Series(u[:, 0], index=table.index, name=data.name)
    if table.labels is None and np.ndim(data) == 1:
        return u[:, 0]
    return labelled(u, table.labels, table.index)
