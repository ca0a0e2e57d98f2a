"""Whether statsmodels models were fitted to the same rows, in the same order."""

from collections.abc import Hashable, Sequence
from typing import cast

import numpy as np
import pandas as pd
from statsmodels.base.model import Model

from mplcopula.exceptions import DataWarning, warn

_CURE = "Drop incomplete rows first, and fit both to the same frame."


def common_rows(models: Sequence[Model], names: list[str]) -> pd.Index:
    """Return the rows' labels, which all the models share."""
    first, index = models[0], _labels(models[0])
    for model, name in zip(models[1:], names[1:], strict=True):
        both = f"The models of {names[0]!r} and {name!r}"
        if not _labels(model).equals(index):
            raise ValueError(
                f"{both} were fitted to different rows ({len(index)} and {len(_labels(model))}, "
                f"compared by their labels). {_CURE}"
            )
        mine, theirs = _dropped(first), _dropped(model)
        if not index.is_unique and len(mine) == len(theirs) and mine != theirs:
            raise ValueError(
                f"{both} dropped different rows for missing values, which their labels hide "
                f"because they repeat. {_CURE}"
            )
        if (column := _out_of_step(first, model)) is not None:
            warn(
                f"{both} have the same row labels, but the values of {column!r} stand in other "
                f"rows, so the rows seem to be paired wrongly. {_CURE}",
                DataWarning,
            )
    return index


def _dropped(model: Model) -> list[int]:
    return list(getattr(model.data, "missing_row_idx", None) or ())


def _labels(model: Model) -> pd.Index:
    if model.data.row_labels is not None:
        return cast(pd.Index, model.data.row_labels)
    return pd.RangeIndex(len(model.endog) + len(_dropped(model))).delete(_dropped(model))


def _named_columns(model: Model) -> dict[Hashable, pd.Series]:
    """Return the columns that the user has named: the regressors, and the rest of the frame."""
    frame, columns = getattr(model.data, "frame", None), {}
    if isinstance(frame, pd.DataFrame) and len(frame) == len(model.endog) + len(_dropped(model)):
        kept = np.delete(np.arange(len(frame)), _dropped(model))
        columns = dict(frame.select_dtypes(["number", "datetime"]).iloc[kept].items())
    exog = model.data.orig_exog
    return columns | (dict(exog.items()) if isinstance(exog, pd.DataFrame) else {})


def _out_of_step(first: Model, second: Model) -> str | None:
    """Return the name of a column with nearly the same distinct values, but in other rows."""
    others = _named_columns(second)
    for name, mine in _named_columns(first).items():
        if isinstance(name, str) and name in others:
            theirs, known = others[name].set_axis(mine.index), mine.notna()
            moved = (known & theirs.notna() & (mine != theirs)).fillna(False).to_numpy(bool)
            if moved.sum() > 2 and mine.nunique() > 0.5 * len(mine):
                shared = mine[moved].isin(theirs[moved]).mean()
                if shared > 0.9 and not _fill_a_range(mine[moved]):
                    return name
    return None


def _fill_a_range(values: pd.Series) -> bool:
    """Tell whether whole numbers are so dense that another variable would share them by chance."""
    if values.dtype.kind == "M" or (values % 1 != 0).any():
        return False
    return bool(values.nunique() > 0.5 * (values.max() - values.min()) and not values.is_unique)
