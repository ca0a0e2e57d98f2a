"""Predictions at given regressors, with their uncertainty."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd
from scipy import special

from mplcopula._support.arguments import choose, probability
from mplcopula._support.storage import State
from mplcopula._support.types import Array, Values
from mplcopula.core.delta_method import (
    delta_covariance,
    delta_standard_errors,
)
from mplcopula.data.labels import Labels, pack_index, unpack_index
from mplcopula.distribution.dependence_curve import QUANTITIES, DependenceCurve
from mplcopula.inference.covariance.long_run import with_df, z_distribution


class _Predicted(ABC):
    predicted: Array
    se: Array
    row_labels: Labels

    @abstractmethod
    def conf_int(self, alpha: float = 0.05) -> Array: ...

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the columns ``predicted``, ``se``, ``ci_lower`` and ``ci_upper``."""
        table = np.c_[self.predicted, self.se, self.conf_int(alpha)]
        return pd.DataFrame(table, self.row_labels, ["predicted", "se", "ci_lower", "ci_upper"])

    def __getstate__(self) -> State:
        return vars(self) | {"row_labels": pack_index(self.row_labels)}

    def __setstate__(self, state: State) -> None:
        self.__dict__.update(with_df(state))
        if isinstance(state["row_labels"], dict):  # format 2 left them to pandas
            self.row_labels = unpack_index(state["row_labels"])


def _within(predicted: Array, se: Array, lower: Values, upper: Values, reach: Array) -> Array:
    """Return delta intervals on the logit or log scale of a range, as (rows, 2)."""
    x, moves = predicted[:, None], np.outer(se, reach)
    lower, upper = np.reshape(lower, (-1, 1)), np.reshape(upper, (-1, 1))
    with np.errstate(all="ignore"):
        share, width = (x - lower) / (upper - lower), upper - lower
        logits = special.logit(share) + moves / (width * share * (1 - share))
        bounded = lower + width * special.expit(logits)
        positive = lower + (x - lower) * np.exp(moves / (x - lower))
    limits = np.where(
        np.isfinite(lower), np.where(np.isfinite(upper), bounded, positive), x + moves
    )
    return np.asarray(np.where((x <= lower) | (x >= upper), x + 0 * moves, limits))


class OutcomePrediction(_Predicted):
    """Predicted probabilities or means of outcomes, as `get_prediction` returns them.

    Attributes
    ----------
    predicted, se : ndarray
        One value a row, and its standard error by the delta method in all parameters. The means of
        several outcomes follow each other.
    """

    def __init__(
        self, predicted: Array, se: Array, bounds: Array, index: Labels, df: float | None
    ) -> None:
        self.predicted, self.se, self.row_labels = predicted, se, index
        self._bounds, self._df = bounds, df

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Return intervals of shape (rows, 2), by a logit or log scale that keeps them in range."""
        reach = z_distribution(self._df).isf(probability("alpha", alpha) / 2) * np.array([-1, 1])
        return _within(self.predicted, self.se, self._bounds[0], self._bounds[1], reach)


class Prediction(_Predicted):
    """Predicted dependence, as `get_prediction` returns it.

    Attributes
    ----------
    predicted, se : ndarray
        The values, and their standard errors by the delta method.
    """

    def __init__(
        self, curve: DependenceCurve, which: str, exog: Array, index: Labels, df: float | None
    ) -> None:
        self.which = which = choose("which", which, QUANTITIES)
        self.row_labels, self._curve = index, curve
        self._df = df
        p = curve.count
        self._linear = exog @ curve.params[:p]
        self._linear_se = delta_standard_errors(exog, curve.cov[:p, :p])
        self.predicted = curve.at(which, self._linear)
        gradient = _gradient(curve, which, exog)
        self._monotone = not np.any(np.nan_to_num(gradient[:, p:]))
        self.se = delta_standard_errors(gradient, curve.cov)

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Return intervals of shape (rows, 2), which stay inside the quantity's range.

        They are the linear predictor's, mapped over. A measure that also depends on another
        parameter gets the delta interval on a logit scale.
        """
        reach = z_distribution(self._df).isf(probability("alpha", alpha) / 2) * np.array([-1, 1])
        if self._monotone:
            return np.sort(
                self._curve.at(self.which, self._linear[:, None] + np.outer(self._linear_se, reach))
            )
        return _within(self.predicted, self.se, -1 if self.which in ("tau", "rho") else 0, 1, reach)


def _gradient(curve: DependenceCurve, which: str, exog: Array) -> Array:
    """Return the gradient of each row's dependence in the copula's parameters."""
    linear = exog @ curve.params[: curve.count]
    in_others = curve.in_others(lambda others: curve.at(which, linear, others))
    return np.column_stack([curve.slope(which, linear)[:, None] * exog, *in_others])


def average_prediction(
    curve: DependenceCurve, which: str, exog: Array, weights: Array, df: float | None
) -> OutcomePrediction:
    """Return the mean of the rows' dependence."""
    weights = weights / weights.sum()
    gradient = weights @ _gradient(curve, which, exog)
    ranges = {
        "linear": (-np.inf, np.inf),
        "param": curve.axis.bounds,
        "tau": (-1, 1),
        "rho": (-1, 1),
    }
    mean = np.array([weights @ curve.at_rows(which, exog)])
    se = delta_standard_errors(gradient[None], curve.cov)
    return OutcomePrediction(mean, se, np.reshape(ranges.get(which, (0, 1)), (2, 1)), None, df)


def average_effects(
    curve: DependenceCurve, which: str, exog: Array, weights: Array, dummies: dict[int, list[int]]
) -> tuple[Array, Array]:
    """Return each regressor's mean effect on a quantity, and the effects' covariance.

    `dummies` maps the regressors that switch from 0 to 1 to the others of their factor.
    """
    p, b = curve.count, curve.params[: curve.count]
    weights, linear, step = weights / weights.sum(), exog @ b, 2e-3 * curve.unit
    below, slope, above = curve.slope(which, np.add.outer([-step, 0, step], linear))
    effects = (weights @ slope) * b
    rises = curve.in_others(lambda others: weights @ curve.slope(which, linear, others))
    in_b = (weights @ slope) * np.eye(p) + np.outer(
        b, (weights * (above - below) / (2 * step)) @ exog
    )
    gradient = np.column_stack([in_b, *(rise * b for rise in rises)])
    for j, factor in dummies.items():
        states = np.array([exog, exog])
        states[..., factor], states[1, :, j] = 0, 1

        def change(others: Array | None, linears: Array = states @ b) -> float:
            return float(np.diff(curve.at(which, linears, others) @ weights)[0])

        pulls = np.einsum("sn,snp->sp", curve.slope(which, states @ b) * weights, states)
        effects[j], gradient[j] = change(None), np.r_[pulls[1] - pulls[0], curve.in_others(change)]
    return effects, delta_covariance(gradient, curve.cov)


def wald(restrictions: Array, params: Array, cov: Array) -> float:
    """Return the Wald statistic that combinations of the parameters are all 0; NaN if singular."""
    values, variance = restrictions @ params, restrictions @ cov @ restrictions.T
    scale = np.sqrt(variance.diagonal())
    if not (scale > 0).all():
        return np.nan
    sizes, axes = np.linalg.eigh(variance / np.outer(scale, scale))
    return float(((values / scale) @ axes) ** 2 @ (1 / sizes)) if sizes[0] > 1e-12 else np.nan
