"""The right side of a formula, through statsmodels' own formula handling.

What statsmodels makes of a formula cannot be pickled. So we keep the text and the variables that
it names, from which splines and codings are learnt again when they are needed.
"""

import re
import sys
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model, Results

from mplcopula._support.storage import State
from mplcopula._support.types import Array, Options
from mplcopula.data.formulas.variables import (
    in_step,
    is_factor,
    named_columns,
    named_values,
    readable,
    words,
)
from mplcopula.data.frames import as_pandas
from mplcopula.data.labels import pack_index, unpack_index
from mplcopula.exceptions import DataWarning, warn

_RESPONSE = "_mplcopula_response"
_PRODUCT = re.compile(r":(?![^(]*\))")
COMPARISON = re.compile(r"[<>]|[=!]=|\.(isin|between|eq|ne|lt|le|gt|ge)\(")
_MINDS_GAPS = re.compile(r"fill|(is|not)(na|nan|null)\b|nan_to_num|interpolate")


class _Regressors(Model):  # type: ignore[misc]
    """A model that predicts its regressors."""

    def predict(self, params: Array, exog: Array | None = None) -> Array | None:
        return exog


class RightSide:
    """Turns a frame of variables into one of regressors."""

    def __init__(
        self, text: str, variables: pd.DataFrame, namespace: Mapping[str, Any] | None
    ) -> None:
        self.text, self.variables, self._namespace = text, readable(text, variables), namespace
        self._model: Model | None = None
        self.terms: dict[str, list[int]] = {}
        self._checksums: list[list[float]] = []
        self._known_rows: Array | None = None

    @classmethod
    def fitted(
        cls, text: str, frame: pd.DataFrame, namespace: Mapping[str, Any]
    ) -> tuple["RightSide", pd.DataFrame]:
        """Learn a right side from a frame as it is given. Its regressors are NaN where missing."""
        variables, namespace = named_columns(text, frame), named_values(text, namespace)
        right, rows = cls(text, variables, namespace), np.ones(len(frame), dtype=bool)
        complete = variables.notna().all(axis=1).to_numpy()
        # Splines and center() cannot learn from gaps, and a level may occur in dropped rows only.
        if complete.any() and not complete.all() and not right._is_usable():
            without_gaps = cls(text, variables[complete], namespace)
            if without_gaps._is_usable():
                without_gaps._check_stands_for(right.variables[~complete])
                right, rows = without_gaps, complete
        exog = np.full((len(frame), right._build().exog.shape[1]), np.nan)
        exog[rows] = right._own_regressors()
        right._warn_of_compared_gaps()
        right._blame(exog, variables)
        return right, pd.DataFrame(exog, frame.index, right._build().data.orig_exog.columns)

    @property
    def names(self) -> list[str]:
        """The regressors' names."""
        return list(self._build().data.orig_exog.columns)

    def factors(self) -> list[tuple[str, set[str]]]:
        """List the parts that the terms are products of, each with its variables."""
        parts = dict.fromkeys(own for term in self.terms for own in _PRODUCT.split(term))
        return [(part, words(part) & set(self.variables)) for part in parts]

    def _is_usable(self) -> bool:
        try:
            exog = self._build().exog
        except ValueError:
            return False
        if not np.isfinite(exog).all():
            return True  # the model says which values are infinite
        lengths = np.linalg.norm(exog, axis=0) + 1e-300
        return bool(np.linalg.matrix_rank(exog / lengths) == exog.shape[1])

    def _check_stands_for(self, left_out: pd.DataFrame) -> None:
        """Refuse if leaving out the incomplete rows has changed a term, or lost a usable row."""
        for name, own in self.variables.items():
            if is_factor(self.text, own):
                left_out = left_out[left_out[name].isin(own) | left_out[name].isna()]
        try:
            usable = len(left_out) > 0 and bool(
                np.isfinite(self._evaluate(left_out)).all(axis=1).any()
            )
        except ValueError:
            usable = False
        some = self.variables.iloc[::-2]
        if usable or self._moving_terms(some, self._evaluate_or_nan(some)):
            raise ValueError(
                f"In {self.text!r}, one term cannot learn from a column with missing values, and "
                "another needs the rows that have them. Compute lags, differences and filled "
                "values as columns of the frame first."
            )

    def _warn_of_compared_gaps(self) -> None:
        used = self.variables.iloc[self._build().endog.astype(int)]
        for term in self.terms:
            if COMPARISON.search(term) and not _MINDS_GAPS.search(term):
                for name in sorted(words(term) & set(used)):
                    if count := used[name].isna().sum():
                        warn(
                            f"The term {term!r} compares {name!r} in {count} row(s) where it is "
                            "missing, and takes the outcome for a fact. Leave those rows out with "
                            f"subset=data[{name!r}].notna(), or say what they are with fillna.",
                            DataWarning,
                        )

    def _blame(self, exog: Array, variables: pd.DataFrame) -> None:
        """Leave NaN only in the terms that cause it, so that an error names them."""
        lost = np.isnan(exog).any(axis=1)
        missing = np.zeros((lost.sum(), exog.shape[1]), dtype=bool)
        for name, column in variables[lost].items():
            used = [j for term, own in self.terms.items() for j in own if name in words(term)]
            missing[np.flatnonzero(column.isna())[:, None], used or [0]] = True
        computed = [j for term, own in self.terms.items() for j in own if "(" in term]
        missing[np.flatnonzero(~missing.any(axis=1))[:, None], computed or [0]] = True
        exog[lost] = np.where(missing, np.nan, 0)

    def _outside(self) -> Options:
        namespace = vars(sys.modules["__main__"]) if self._namespace is None else self._namespace
        return {"np": np, **named_values(self.text, namespace)}

    def _learn(self) -> Model:
        """Return a model whose response is each remaining row's place among the variables."""
        variables, scope = in_step(self.text, self.variables, self._outside())
        frame = variables.assign(**{_RESPONSE: np.arange(len(variables), dtype=float)})
        # statsmodels looks for other names in the frame of its caller, so we make one.
        scope["_build"] = _Regressors.from_formula
        scope["_arguments"] = f"{_RESPONSE} ~ {self.text}", frame
        try:
            model = eval("_build(*_arguments, hasconst=False)", scope)
            if not len(model.exog):
                raise ValueError("it is missing in every row")
        except Exception as error:  # the formula engines have no common base class
            hint = " After loading, the functions that it uses must be defined."
            hint *= self._namespace is None
            raise ValueError(
                f"Cannot evaluate the right side {self.text!r}: {error}{hint}"
            ) from error
        return model

    def _build(self) -> Model:
        if self._model is None:
            model = self._learn()
            if self._checksums:
                self._check_unchanged(model.exog)
            else:
                spec = _spec(model)
                slices = getattr(spec, "term_name_slices", None) or spec.term_slices
                self.terms = {
                    str(term): list(range(part.start, part.stop)) for term, part in slices.items()
                }
                self._checksums = _checksums(model.exog).tolist()
            self._model = model
        return self._model

    def _check_unchanged(self, exog: Array) -> None:
        then, now = np.array(self._checksums), _checksums(exog)[: len(self._checksums)]
        same = now.shape == then.shape and (np.abs(now - then) <= 1e-8 * then[0]).all()
        if same and self._known_rows is not None:
            same = all(_alike(exog, row).all(axis=1).any() for row in self._known_rows)
        if not same:
            raise ValueError(
                f"{self.text!r} now gives other regressors than in the fit: something that it "
                "uses has changed. Restore that, or pass the regressors with transform=False."
            )

    def _own_regressors(self) -> Array:
        model = self._build()
        exog = np.full((len(self.variables), model.exog.shape[1]), np.nan)
        exog[model.endog.astype(int)] = model.exog
        return exog

    def _evaluate(self, variables: pd.DataFrame) -> Array:
        model, variables = self._build(), variables.reset_index(drop=True)
        try:
            if hasattr(_spec(model), "get_model_matrix"):
                exog = _by_formulaic(_spec(model), variables, self._outside())
            else:
                exog = Results(model, np.zeros(model.exog.shape[1])).predict(variables)
            return np.array(exog, dtype=float).reshape(len(variables), model.exog.shape[1])
        except Exception as error:
            raise ValueError(f"Cannot evaluate {self.text!r} on exog: {error}") from error

    def _evaluate_or_nan(self, variables: pd.DataFrame) -> Array:
        try:
            return self._evaluate(variables)
        except ValueError:
            return np.full((len(variables), self._build().exog.shape[1]), np.nan)

    def _moving_terms(self, variables: pd.DataFrame, exog: Array) -> list[str]:
        """List the terms that change, in the fit's rows or in these, when both are joined."""
        if not re.search(r"[({]", self.text) and words(self.text) <= set(self.variables):
            return []
        apart = np.r_[self._own_regressors(), exog]
        joined = pd.concat([self.variables, variables], ignore_index=True)
        together = self._evaluate_or_nan(joined)
        known = ~np.isnan(apart).any(axis=1), ~np.isnan(together).any(axis=1)
        moved = ~_alike(apart, together)[known[0] & known[1]].all(axis=0)
        terms = [term for term, own in self.terms.items() if moved[own].any()]
        if terms or np.array_equal(*known):
            return terms
        return [term for term in self.terms if "(" in term] or list(self.terms)

    def __call__(self, data: Any) -> tuple[Array, pd.Index]:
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
        variables = self._like_own(frame[list(self.variables)])
        if len(self.variables.columns) and variables.equals(self.variables):
            return self._own_regressors(), frame.index
        # Only rows without a value can be in columns of no usable dtype.
        blank = len(variables.columns) and variables.isna().all().any()
        exog = (self._evaluate_or_nan if blank or not len(frame) else self._evaluate)(variables)
        if terms := self._moving_terms(variables, exog):
            self._check_unchanged(self._learn().exog)
            raise ValueError(
                f"The term {terms[0]!r} depends on the other rows, or on values outside the frame, "
                "so new rows would not get the fit's regressors. Use center() or standardize(), "
                "which remember the fit's rows; compute it as a column first; or pass ready "
                "regressors with transform=False."
            )
        return exog, frame.index

    def _like_own(self, variables: pd.DataFrame) -> pd.DataFrame:
        """Return new rows whose numbers and flags have dtypes that join with the fit's."""
        variables = readable(self.text, variables)
        for name, own in self.variables.items():
            if own.dtype.kind in "iuf" and variables[name].dtype == object:
                variables[name] = variables[name].infer_objects()
            elif own.dtype == bool and variables[name].isin([0, 1]).all():
                variables[name] = variables[name].astype(bool)
        return variables

    def __getstate__(self) -> State:
        return vars(self) | {"_model": None}  # which cannot go to a worker

    def pack(self) -> State:
        """Return plain values."""
        variables = {name: pack_index(pd.Index(column)) for name, column in self.variables.items()}
        return {
            "text": self.text,
            "variables": variables,
            "index": pack_index(self.variables.index),
            "terms": self.terms,
            "checksums": self._checksums,
        }

    @classmethod
    def unpack(cls, state: State, exog: Array | None) -> "RightSide":
        """Undo `pack`, given the fit's regressors if they were stored."""
        columns = {name: unpack_index(column) for name, column in state["variables"].items()}
        index = unpack_index(state["index"]) if "index" in state else range(state["rows"])
        right = cls(state["text"], pd.DataFrame(columns, range(len(index))).set_axis(index), None)
        right.terms = state["terms"]
        right._checksums = state.get("checksums") or [state["checksum"]]
        if len(right._checksums) == 1 and exog is not None:  # format 2, whose sums have no sign
            right._known_rows = exog[:: -(-len(exog) // 8)]
        return right


def _spec(model: Model) -> Any:
    return getattr(model.data, "model_spec", None) or model.data.design_info


def _by_formulaic(spec: Any, variables: pd.DataFrame, outside: Options) -> pd.DataFrame:
    """Evaluate with the user's functions, which statsmodels' `predict` would not hand on."""
    with warnings.catch_warnings():
        # formulaic only warns of an unseen level, and takes it for the base level.
        warnings.filterwarnings("error", ".*outside of the nominated levels")
        exog: pd.DataFrame = spec.get_model_matrix(variables, context=outside)
    return exog.reindex(variables.index)


def _checksums(exog: Array) -> Array:
    """Return each column's size, and a sum that any other change of it moves."""
    exog = np.nan_to_num(exog, posinf=0, neginf=0)
    return np.array([np.abs(exog).sum(axis=0), np.cos(np.arange(len(exog))) @ exog])


def _alike(first: Array, second: Array) -> Array:
    sizes = np.nan_to_num(np.abs(first), posinf=0).mean(axis=0)
    with np.errstate(invalid="ignore"):
        return np.asarray((first == second) | (abs(first - second) <= 1e-9 * (abs(first) + sizes)))
