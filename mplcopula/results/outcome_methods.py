"""Predictions and effects of coupled models, which are of their outcomes as well."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd

from mplcopula._support.arguments import choose, reject_unknown
from mplcopula._support.types import Array
from mplcopula.distribution.dependence_curve import QUANTITIES
from mplcopula.exceptions import DataWarning, warn
from mplcopula.inference.intervals.prediction import OutcomePrediction, Prediction
from mplcopula.inference.outcomes.effects import average_effects
from mplcopula.inference.outcomes.question import OUTCOME_QUANTITIES, read_questions
from mplcopula.inference.outcomes.rows import Rows
from mplcopula.report.effects import MarginalEffects
from mplcopula.results.regression_methods import RegressionMethods

_SIGNS = {"prob": "=", "cdf": "<=", "sf": ">"}
# From so many rows, the interval of a treatment's effect holds its level.
_ENOUGH_FOR_TREATMENTS = 1000


class OutcomeMethods(RegressionMethods):
    """Without coupled models, these are the methods of the dependence alone."""

    def _which(self, which: str | None, y_values: Any, given: Any, usual: str) -> str:
        if which is None:
            coupled = self._fit.problem.margins.vary_by_row and not self._fit.problem.regressors
            asked = coupled or y_values is not None or given is not None
            valued = isinstance(y_values, Mapping | pd.Series | pd.DataFrame)
            which = "prob" if valued else "mean" if asked else usual
        which = choose("which", which, (*QUANTITIES, *OUTCOME_QUANTITIES))
        if which in QUANTITIES and (y_values is not None or given is not None):
            raise ValueError(
                f"which={which!r} is of the dependence, and takes no y_values or given."
            )
        return which

    def _cov(self) -> Array:
        found = self._fit.solution
        return self._fit.problem.space.with_caps_known(found.params, found.cov)

    def predict(
        self,
        exog: Any = None,
        which: str | None = None,
        transform: bool = True,
        *,
        y_values: Any = None,
        given: Any = None,
        **by_outcome: Any,
    ) -> pd.Series:
        """Predict the outcomes of coupled models, or the dependence, in all rows at once.

        Parameters
        ----------
        exog : DataFrame, mapping or list, optional
            One frame with the variables of every equation, or a list of their design matrices. By
            default the fit's own rows.
        which : {"mean", "prob", "cdf", "sf"}, or as for `CopulaMPLResults.predict`
            The outcomes' means; or the chance that they equal their `y_values`, all lie at or below
            them, or all above. The default is "prob" if there are `y_values`, "param" if the
            copula has regressors, and else "mean".
        transform : bool, default True
            For the dependence, as for `CopulaMPLResults.predict`.
        y_values : mapping, optional
            From some outcomes to one value, or one a row. For "mean", an outcome's name or a list.
        given : mapping, optional
            Values of other outcomes to condition on.
        **by_outcome
            ``offset``, ``exposure`` or ``trials`` of new rows, as a mapping by outcome.

        Returns
        -------
        Series or ndarray
            NaN for a row that lacks a variable. Means are a frame with a column for each outcome,
            unless `y_values` is one name.

        Notes
        -----
        An outcome that is a regressor of another is not read from `exog`. It takes its value in
        `y_values` or `given`, and is otherwise summed over.
        """
        which = self._which(which, y_values, given, "param")
        if which in QUANTITIES:
            reject_unknown("predict", by_outcome, ())
            return super().predict(exog, which, transform)
        rows = Rows.read(self._fit.problem, exog, by_outcome)
        questions = read_questions(self._fit, len(rows), which, y_values, given)
        with np.errstate(all="ignore"):
            found = {name: own.answer(rows, False).value for name, own in questions.items()}
        if which == "mean" and isinstance(y_values, list | tuple | Mapping | None):
            return cast(pd.Series, pd.DataFrame(found, rows.index))
        (values,) = found.values()
        return cast(pd.Series, values) if rows.index is None else pd.Series(values, rows.index)

    def get_prediction(  # type: ignore[override]
        self,
        exog: Any = None,
        which: str | None = None,
        transform: bool = True,
        *,
        y_values: Any = None,
        given: Any = None,
        **by_outcome: Any,
    ) -> Prediction | OutcomePrediction:
        """Return `predict` with ``se``, ``conf_int(alpha)`` and ``summary_frame(alpha)``."""
        which = self._which(which, y_values, given, "param")
        if which in QUANTITIES:
            reject_unknown("get_prediction", by_outcome, ())
            return super().get_prediction(exog, which, transform)
        rows = Rows.read(self._fit.problem, exog, by_outcome)
        questions, tables = read_questions(self._fit, len(rows), which, y_values, given), {}
        with np.errstate(all="ignore"):
            for name, question in questions.items():
                value, gradient = question.answer(rows)
                se = np.sqrt(((gradient @ self._cov()) * gradient).sum(axis=1))
                tables[name] = pd.DataFrame(np.c_[value, se, question.bounds(rows).T], rows.index)
        table = pd.concat(tables) if len(tables) > 1 else tables[name]
        columns = table.to_numpy().T.copy()
        return OutcomePrediction(columns[0], columns[1], columns[2:], table.index, self._df())

    def get_margeff(
        self,
        which: str | None = None,
        *,
        at: str = "overall",
        dummy: bool | None = None,
        exog: Any = None,
        y_values: Any = None,
        given: Any = None,
        **by_outcome: Any,
    ) -> MarginalEffects:
        """Return each variable's effect on what `predict` gives, through every equation.

        Parameters
        ----------
        which, exog, y_values, given, **by_outcome
            As for `predict`, but `exog` is a frame, and the dependence is "tau" by default.
        at : {"overall", "mean"}
            The mean of the rows' effects, or the effect at the mean regressors.
        dummy : bool, optional
            For a variable of zeros and ones, give the change from 0 to 1. That is the default for
            outcomes, where a factor always has each level's change from its first.

        Returns
        -------
        MarginalEffects
            In a recursive model, the effect of an outcome is that of setting it in the other's
            equation: the average treatment effect.

        Warns
        -----
        DataWarning
            If that effect rests on fewer than 1,000 rows, where its interval is too short.
        """
        which, problem = self._which(which, y_values, given, "tau"), self._fit.problem
        if which in QUANTITIES:
            reject_unknown("get_margeff", [*by_outcome, *["exog"] * (exog is not None)], ())
            return super().get_margeff(which, at=at, dummy=bool(dummy))
        if isinstance(exog, list | tuple):
            raise TypeError("Effects are by variable, so exog must be a frame of the variables.")
        at, rows = choose("at", at, ("overall", "mean")), Rows.read(problem, exog, by_outcome)
        questions = read_questions(self._fit, len(rows), which, y_values, given)
        weights = problem.original.table.design.weights if exog is None else None
        options = np.ones(len(rows)) if weights is None else weights[0], at == "mean"
        with np.errstate(all="ignore"):
            found = [
                average_effects(own, rows, *options, dummy is None or dummy)
                for own in questions.values()
            ]
        recursive = any(question.feeds for question in questions.values())
        if recursive and problem.nobs < _ENOUGH_FOR_TREATMENTS and problem.source is None:
            warn(
                f"With {problem.nobs} rows, the interval of a treatment's effect in a recursive "
                "model runs short: on 200 to 500 rows, 95% intervals covered 91% to 94%.",
                DataWarning,
            )
        labels, values, gradients = zip(*found, strict=True)
        several = len(questions) > 1
        names = [
            f"{outcome}:" * several + name
            for outcome, own in zip(questions, labels, strict=True)
            for name in own
        ]
        gradient = np.concatenate(gradients)
        facts = {"Effect on:": _describe(which, list(questions), y_values, given), "At:": at}
        cov = gradient @ self._cov() @ gradient.T
        effects = MarginalEffects(np.concatenate(values), cov, names, facts, self._df())
        effects.note = (
            "Each variable moves in every equation that holds it. Factors"
            f"{' and dummies' * (dummy is not False)} change from their first level."
        )
        return effects


def _describe(which: str, outcomes: list[str], y_values: Any, given: Any) -> str:
    def listed(values: Any, sign: str) -> str:
        return ", ".join(f"{k} {sign} {'...' if np.ndim(v) else v}" for k, v in values.items())

    condition = "" if given is None or not len(given) else f" | {listed(given, '=')}"
    if which == "mean":
        return f"E({', '.join(outcomes)}{condition})"
    return f"P({listed(y_values, _SIGNS[which])}{condition})"
