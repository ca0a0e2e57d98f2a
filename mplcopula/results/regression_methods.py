"""Predictions and marginal effects, as methods of the results."""

from typing import Any, cast

import numpy as np
import pandas as pd

from mplcopula._support.arguments import choose
from mplcopula._support.types import Array
from mplcopula.data.labels import Labels
from mplcopula.distribution.dependence_curve import QUANTITIES
from mplcopula.inference.intervals.prediction import Prediction, average_effects
from mplcopula.report.effects import MarginalEffects
from mplcopula.results.statsmodels_contract import StandardResults


class RegressionMethods(StandardResults):
    """Without regressors, each raises ``NotImplementedError``."""

    def _rows(self, exog: Any, transform: bool) -> tuple[Array, Labels]:
        problem = self._fit.problem.original
        assert problem.regressors is not None
        if exog is not None:
            return problem.regressors.read(exog, transform)
        assert problem.table.exog is not None
        return problem.table.exog, problem.table.index

    def predict(self, exog: Any = None, which: str = "param", transform: bool = True) -> pd.Series:
        """Return the dependence at given regressors.

        Parameters
        ----------
        exog : DataFrame, mapping or array_like, optional
            The formula's variables, or the columns of ``exog``; by default the fit's own rows.
        which : {"param", "linear", "tau", "rho", "lower_tail", "upper_tail"}
            The family's first parameter, its linear predictor x'b, Kendall's tau, Spearman's rho
            or a tail coefficient.
        transform : bool, default True
            False takes `exog` as the regressors themselves, also after a formula.

        Returns
        -------
        Series or ndarray
            NaN for a row that lacks a regressor.
        """
        curve, (rows, index) = self._fit.curve(), self._rows(exog, transform)
        values = curve.at_rows(which, rows)
        return cast(pd.Series, values) if index is None else pd.Series(values, index)

    def get_prediction(
        self, exog: Any = None, which: str = "param", transform: bool = True
    ) -> Prediction:
        """Return `predict` with ``se``, ``conf_int(alpha)`` and ``summary_frame(alpha)``."""
        return Prediction(self._fit.curve(), which, *self._rows(exog, transform), self._df())

    def get_margeff(
        self, which: str = "tau", *, at: str = "overall", dummy: bool = False
    ) -> MarginalEffects:
        """Return each regressor's effect on the dependence.

        Parameters
        ----------
        which : str, default "tau"
            As for `predict`.
        at : {"overall", "mean"}
            The mean of the rows' effects, or the effect at the mean regressors. Both follow any
            weights.
        dummy : bool, default False
            For a regressor of zeros and ones, give the change from 0 to 1, with the other levels of
            its factor at 0, and not the derivative.

        Returns
        -------
        MarginalEffects
            With ``margeff``, ``margeff_se``, ``summary()`` and ``summary_frame()``.
        """
        curve, exog = self._fit.curve(), self._fit.problem.table.exog
        assert exog is not None
        which, at = choose("which", which, QUANTITIES), choose("at", at, ("overall", "mean"))
        regressors, weights = self._fit.problem.regressors, self._fit.problem.table.design.weights
        assert regressors is not None
        shown, binary = np.ptp(exog, axis=0) > 0, np.isin(exog, (0, 1)).all(axis=0)
        dummies = {
            j: own
            for own in regressors.terms.values()
            if dummy and (binary & shown)[own].all()
            for j in own
        }
        weights = np.ones(len(exog)) if weights is None else weights[0]
        if at == "mean":
            exog, weights = np.average(exog, 0, weights)[None], np.ones(1)
        effects, cov = average_effects(curve, which, exog, weights, dummies)
        names = [name for name, varies in zip(regressors.names, shown, strict=True) if varies]
        cov, facts = cov[np.ix_(shown, shown)], {"Effect on:": which, "At:": at}
        return MarginalEffects(effects[shown], cov, names, facts, self._df())
