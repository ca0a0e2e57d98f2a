"""Predictions and effects of coupled models, which are of their outcomes as well."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd

from mplcopula._support.arguments import choose, reject_unknown
from mplcopula._support.types import Array
from mplcopula.core.delta_method import (
    delta_standard_errors,
)
from mplcopula.distribution.dependence_curve import QUANTITIES
from mplcopula.exceptions import DataWarning, warn
from mplcopula.inference.intervals.prediction import (
    OutcomePrediction,
    Prediction,
    average_prediction,
)
from mplcopula.inference.outcomes.request import Request
from mplcopula.inference.outcomes.rows import Rows, complete
from mplcopula.inference.outcomes.targets import OUTCOME_QUANTITIES, PredictionTarget
from mplcopula.report.effects import MarginalEffects
from mplcopula.results.outcome_effects import effect_options, outcome_effects
from mplcopula.results.regression_methods import RegressionMethods


class OutcomeMethods(RegressionMethods):
    """Without coupled models, these are the methods of the dependence alone."""

    def _request(
        self,
        which: str | None,
        usual: str,
        exog: Any,
        *,
        y_values: Any,
        given: Any,
        do: Any,
        by_outcome: Mapping[str, Any],
    ) -> Request:
        """Decide what is asked for. `usual` is the default measure of dependence."""
        problem = self._fit.problem
        names_outcomes = not (y_values is given is do is None)
        if which is None and isinstance(y_values, Mapping | pd.Series | pd.DataFrame):
            which = "prob"
        elif which is None:
            only_outcomes = problem.margins.vary_by_row and not problem.regressors
            which = "mean" if names_outcomes or only_outcomes else usual
        which = choose("which", which, (*QUANTITIES, *OUTCOME_QUANTITIES))
        if which in QUANTITIES:
            if names_outcomes:
                raise ValueError(
                    f"which={which!r} is of the dependence, and takes no y_values, given or do."
                )
            reject_unknown("A prediction of the dependence", by_outcome, ())
        return Request(which, exog, y_values, given, do, by_outcome)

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
        do: Any = None,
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
        do : mapping, optional
            Values at which to set an outcome wherever it is a regressor. Its own equation is left
            alone, so ``do={"t": 1}`` gives a potential outcome.
        **by_outcome
            ``offset``, ``exposure`` or ``trials`` of new rows, as a mapping by outcome. Here
            and above, a Series must have the labels of the rows.

        Returns
        -------
        Series or ndarray
            NaN for a row that lacks a variable. Means are a frame with a column for each outcome,
            unless `y_values` is one name.

        Notes
        -----
        An outcome that is a regressor of another is not read from `exog`. It takes its value in
        `do`, `given` or `y_values`, and is otherwise summed over.
        """
        request = self._request(
            which, "param", exog, y_values=y_values, given=given, do=do, by_outcome=by_outcome
        )
        if request.which in QUANTITIES:
            return super().predict(exog, request.which, transform)
        found = {}
        with np.errstate(all="ignore"):
            rows, questions = request.read(self._fit)
            for name, question in questions.items():
                found[name] = question.answer(rows, gradient=False).value
                question.warn_of_failures(rows, found[name])
        if request.which == "mean" and isinstance(y_values, list | tuple | Mapping | None):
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
        do: Any = None,
        average: bool = False,
        **by_outcome: Any,
    ) -> Prediction | OutcomePrediction:
        """Return `predict` with ``se``, ``conf_int(alpha)`` and ``summary_frame(alpha)``.

        Parameters
        ----------
        exog, which, transform, y_values, given, do, **by_outcome
            As for `predict`.
        average : bool, default False
            Give the mean over the rows, which follows the weights of the fit's rows, also of those
            selected in `exog`. Its standard error takes the regressors as fixed.
        """
        request = self._request(
            which, "param", exog, y_values=y_values, given=given, do=do, by_outcome=by_outcome
        )
        if request.which in QUANTITIES and average:
            return self._average_dependence(request, transform)
        if request.which in QUANTITIES:
            return super().get_prediction(exog, request.which, transform)
        with np.errstate(all="ignore"):
            rows, questions = request.read(self._fit)
            weights = request.weights(self._fit.problem, len(rows)) if average else None
            tables = {name: self._table(one, rows, weights) for name, one in questions.items()}
        table = pd.concat(tables) if len(tables) > 1 else next(iter(tables.values()))
        index = pd.Index(list(tables)) if average and len(tables) > 1 else table.index
        columns = table.to_numpy().T.copy()
        return OutcomePrediction(columns[0], columns[1], columns[2:], index, self._df())

    def _table(self, question: PredictionTarget, rows: Rows, weights: Array | None) -> pd.DataFrame:
        """Return the predictions, their standard errors and their range; with weights, the mean."""
        if weights is not None:
            question, rows, weights = question.complete_rows(rows, weights)
        answer, bounds, index = question.answer(rows), question.bounds(rows), rows.index
        question.warn_of_failures(rows, answer.value)
        if weights is not None:
            answer, bounds, index = answer.summed(weights), bounds @ weights[:, None], None
        se = delta_standard_errors(answer.gradient, self._cov())
        return pd.DataFrame(np.c_[answer.value, se, bounds.T], index)

    def _average_dependence(self, request: Request, transform: bool) -> OutcomePrediction:
        curve, exog = self._fit.curve(), self._rows(request.exog, transform)[0]
        weights = request.weights(self._fit.problem, len(exog))
        known = complete(np.asarray(np.isfinite(exog).all(axis=1)))
        return average_prediction(curve, request.which, exog[known], weights[known], self._df())

    def get_margeff(
        self,
        first: str | None = None,
        /,
        *,
        which: str | None = None,
        at: str | None = None,
        method: str = "dydx",
        atexog: Mapping[str, Any] | None = None,
        dummy: bool | None = None,
        exog: Any = None,
        y_values: Any = None,
        given: Any = None,
        do: Any = None,
        **by_outcome: Any,
    ) -> MarginalEffects:
        """Return each variable's effect on what `predict` gives, through every equation.

        Parameters
        ----------
        first : str, optional
            `which`, given by position. In statsmodels that place is `at`'s.
        which, exog, y_values, given, do, **by_outcome
            As for `predict`, but `exog` is a frame, and the dependence is "tau" by default.
        at : {"overall", "mean"}, default "overall"
            The mean of the rows' effects, or the effect at the variables' means. Factors and
            binned variables then keep their shares.
        method : {"dydx", "eyex", "dyex", "eydx"}, default "dydx"
            As in statsmodels: the derivative, the elasticity, or a semi-elasticity.
        atexog : mapping, optional
            Values at which to fix some variables, by name.
        dummy : bool, optional
            For a variable of zeros and ones, give the change from 0 to 1. That is the default for
            outcomes, except with "eyex" and "dyex". A factor always has each level's change from
            its reference level.

        Returns
        -------
        MarginalEffects
            A variable whose terms have no derivative, as in ``I(age // 10)``, gets the effect of
            one more unit. In a recursive model, the effect of an outcome is that of setting it in
            the other's equation: the average treatment effect, or with `given` that on the treated.

        Warns
        -----
        DataWarning
            If a treatment's effect rests on fewer than 1,000 rows, where its interval is too short.
        """
        which = _which_by_position(first, which, at)
        request = self._request(
            which, "tau", exog, y_values=y_values, given=given, do=do, by_outcome=by_outcome
        )
        options = effect_options(at, method, atexog, dummy)
        if request.which not in QUANTITIES:
            return outcome_effects(self._fit, request, options, self._cov(), self._df())
        if exog is not None or options.method != "dydx" or options.atexog:
            raise TypeError(
                "exog, method and atexog are for effects on the outcomes. For the dependence at "
                "chosen regressors, use get_prediction()."
            )
        return super().get_margeff(request.which, at=at or "overall", dummy=bool(dummy))


def _which_by_position(first: str | None, which: str | None, at: str | None) -> str | None:
    """Return `which`, and speak up where a user of statsmodels would have meant `at`."""
    if first is None:
        return which
    if which is not None:
        raise TypeError(f"get_margeff got which twice. Did you mean at={first!r}?")
    if str(first).lower() == "overall":
        raise ValueError("The first argument of get_margeff is which. Pass at='overall'.")
    if str(first).lower() == "mean" and at is None:
        warn(
            "get_margeff('mean') gives the average effects on the outcomes' means, and not, as in "
            "statsmodels, the effects at the mean. Write which='mean' or at='mean'.",
            DataWarning,
        )
    return first
