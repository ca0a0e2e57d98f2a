"""The right side of a formula, through statsmodels' own formula handling.

What statsmodels makes of a formula cannot be pickled. So we keep the text and the variables that
it names, from which splines and codings are learnt again when they are needed.
"""

import re
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model, Results

from mplcopula._support.storage import State
from mplcopula._support.types import Array
from mplcopula.data.frames import as_pandas
from mplcopula.data.labels import pack_index, unpack_index
from mplcopula.data.row_values import MOST_REGRESSORS

_RESPONSE = "_mplcopula_response"
_NAME = re.compile(r"""(?<![\w.])([^\W\d]\w*)|"([^"]*)"|'([^']*)'|`([^`]*)`""")


class _Regressors(Model):  # type: ignore[misc]
    """A model that predicts its regressors."""

    def predict(self, params: Any, exog: Any = None) -> Any:
        return exog


class RightSide:
    """Turns a frame of variables into one of regressors."""

    def __init__(self, text: str, variables: Any, namespace: Mapping[str, Any] | None) -> None:
        self.text, self.variables, self._namespace = text, variables, namespace
        self._model: Any = None
        self.terms: dict[str, list[int]] = {}
        self._checksum: list[float] = []

    @classmethod
    def fitted(cls, text: str, frame: Any, namespace: Mapping[str, Any]) -> tuple["RightSide", Any]:
        """Learn a right side from a frame. Its regressors are NaN where a variable is missing."""
        words = _words(text)
        variables = frame[[name for name in dict.fromkeys(frame.columns) if name in words]]
        if not variables.columns.is_unique:
            raise ValueError("Two of the columns that the formula uses share a name. Rename one.")
        for name, column in variables.items():
            factor = column.dtype.kind not in "biuf" or re.search(
                rf"\bC\(\s*{re.escape(name)}\b", text
            )
            if (
                factor
                and column.dtype.kind not in "mM"
                and (levels := column.nunique()) > MOST_REGRESSORS
            ):
                raise ValueError(
                    f"The factor {name!r} has {levels:,} levels; the limit is {MOST_REGRESSORS}."
                )
        complete = variables.notna().all(axis=1).to_numpy()
        right = cls(
            text,
            _plain(variables[complete]),
            {name: namespace[name] for name in words if name in namespace},
        )
        data = right._build().data
        spec = getattr(data, "model_spec", None) or data.design_info
        slices = getattr(spec, "term_name_slices", None) or spec.term_slices
        right.terms = {
            str(term): list(range(part.start, part.stop)) for term, part in slices.items()
        }
        right._checksum = np.abs(data.exog).sum(axis=0).tolist()
        exog = np.full((len(frame), len(data.xnames)), np.nan)
        missing = np.zeros(exog.shape, dtype=bool)
        exog[np.flatnonzero(complete)[data.orig_exog.index]] = data.exog
        # So that an error names the variable, only the terms that use it are missing.
        for name, column in variables.items():
            used = [j for term, own in right.terms.items() for j in own if name in _words(term)]
            missing[np.ix_(column.isna().to_numpy(), used or range(exog.shape[1]))] = True
        exog[~complete] = np.where(missing, np.nan, 0)[~complete]
        return right, pd.DataFrame(exog, frame.index, data.orig_exog.columns)

    def _build(self) -> Any:
        if self._model is None:
            namespace = (
                vars(sys.modules["__main__"]) if self._namespace is None else self._namespace
            )
            arguments = f"{_RESPONSE} ~ {self.text}", self.variables.assign(**{_RESPONSE: 0.0})
            # statsmodels looks for other names in the frame of its caller, so we make one.
            scope = {
                "np": np,
                **namespace,
                "_build": _Regressors.from_formula,
                "_arguments": arguments,
            }
            try:
                model = eval("_build(*_arguments, hasconst=False)", scope)
            except Exception as error:  # the formula engines have no common base class
                loaded = " After loading, the functions that it uses must be defined." * (
                    self._namespace is None
                )
                raise ValueError(
                    f"Cannot evaluate the right side {self.text!r}: {error}{loaded}"
                ) from error
            sums = np.abs(model.exog).sum(axis=0)
            if self._checksum and (
                len(sums) != len(self._checksum) or not np.allclose(sums, self._checksum)
            ):
                raise ValueError(
                    f"{self.text!r} now gives other regressors than in the fit: something that it "
                    "uses has changed. Restore that, or pass the regressors with transform=False."
                )
            self._model = model
        return self._model

    def __call__(self, data: Any) -> tuple[Array, Any]:
        """Return the regressors of new rows, and the rows' labels."""
        if isinstance(data, Mapping) and not any(np.ndim(value) for value in data.values()):
            data = [dict(data)]
        if isinstance(data, pd.Series) and list(self.variables) != [data.name]:
            data = data.to_frame().T.infer_objects()
        frame = pd.DataFrame(as_pandas(data))
        absent = [name for name in self.variables if name not in frame]
        if absent:
            raise ValueError(
                f"exog lacks the formula's variable(s) {absent}. For ready regressors, pass "
                "transform=False."
            )
        variables, model = frame[list(self.variables)], self._build()
        complete = variables.notna().all(axis=1).to_numpy()
        exog = np.full((len(frame), model.exog.shape[1]), np.nan)
        if complete.any():
            try:
                exog[complete] = Results(model, np.zeros(exog.shape[1])).predict(
                    _plain(variables[complete])
                )
            except Exception as error:
                raise ValueError(f"Cannot evaluate {self.text!r} on exog: {error}") from error
        return exog, frame.index

    def __getstate__(self) -> State:
        return vars(self) | {"_model": None}  # which cannot go to a worker

    def pack(self) -> State:
        """Return plain values."""
        variables = {name: pack_index(pd.Index(column)) for name, column in self.variables.items()}
        return {
            "text": self.text,
            "variables": variables,
            "rows": len(self.variables),
            "terms": self.terms,
            "checksum": self._checksum,
        }

    @classmethod
    def unpack(cls, state: State) -> "RightSide":
        """Undo `pack`."""
        columns = {name: unpack_index(column) for name, column in state["variables"].items()}
        right = cls(state["text"], _plain(pd.DataFrame(columns, range(state["rows"]))), None)
        right.terms, right._checksum = state["terms"], state["checksum"]
        return right


def _words(text: str) -> set[str]:
    return {word for match in _NAME.findall(text) for word in match}


def _plain(variables: Any) -> Any:
    """Return a copy of complete rows, numbered from 0, in dtypes that every engine reads."""
    variables = variables.reset_index(drop=True).copy()
    for name, column in variables.items():
        if (
            not isinstance(column.dtype, np.dtype | pd.CategoricalDtype)
            and column.dtype.kind != "M"
        ):
            variables[name] = pd.Series(
                column.tolist(), dtype=None if column.dtype.kind in "biuf" else object
            )
    return variables
