"""The formulas of fitted statsmodels models, with their variables in the joined rows."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from statsmodels.base.model import Model

from mplcopula._support.types import Array
from mplcopula.data.equations import Block
from mplcopula.data.formulas.right_side import RightSide
from mplcopula.data.margins.common_rows import Joined, own_frame


def read_formulas(
    models: Sequence[Model], joined: Joined, namespace: Mapping[str, object]
) -> tuple[list[Block | None], pd.DataFrame]:
    """Return each model's formula, if it has one that gives its regressors again."""
    formulas: list[Block | None] = []
    known: dict[str, pd.Series] = {}
    for model, places in zip(models, joined.places, strict=True):
        block, frame = _formula(model, namespace), own_frame(model)
        found = {}
        if block is not None and frame is not None:
            found = {name: _widest(frame[name], places, models, joined) for name in block.variables}
        # One name for different values in two frames is no variable of the whole model.
        if all(_alike(own, known.get(name, own)) for name, own in found.items()):
            known = found | {name: own.fillna(found.get(name, own)) for name, own in known.items()}
        else:
            block = None
        formulas.append(block)
    return formulas, pd.DataFrame(known, range(len(joined.labels)))


def _formula(model: Model, namespace: Mapping[str, object]) -> Block | None:
    formula, frame = getattr(model, "formula", None), getattr(model.data, "frame", None)
    if not isinstance(formula, str) or own_frame(model) is None or model.exog is None:
        return None
    assert frame is not None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the user has fitted this formula already
            right, exog = RightSide.fitted(formula.rpartition("~")[2].strip(), frame, namespace)
    except ValueError:
        return None
    names = [name for name in exog if name in model.exog_names]
    dropped = getattr(model.data, "missing_row_idx", None) or []
    rebuilt = np.delete(exog[names].to_numpy(), dropped, axis=0)
    if rebuilt.shape != model.exog.shape or not np.allclose(rebuilt, model.exog, 1e-10, 1e-12):
        return None
    return Block([list(exog).index(name) for name in names], right)


def _widest(own: pd.Series, places: Array, models: Sequence[Model], joined: Joined) -> pd.Series:
    """Return a variable in the joined rows; where its model has none, from another's frame."""
    rows = pd.RangeIndex(len(joined.labels))
    partial = own.set_axis(pd.Index(places)).reindex(rows)
    for model in models if len(places) < len(rows) else ():
        frame = getattr(model.data, "frame", None)
        usable = isinstance(frame, pd.DataFrame) and frame.index.is_unique and own.name in frame
        if usable and frame is not None and joined.labels.isin(frame.index).all():
            whole: pd.Series = frame[own.name].loc[joined.labels].set_axis(rows)
            if _alike(whole, partial):
                return whole
    return partial


def _alike(first: pd.Series, second: pd.Series) -> bool:
    both = first.notna() & second.notna()
    return bool((first[both].to_numpy(object) == second[both].to_numpy(object)).all())
