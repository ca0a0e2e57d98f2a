"""The dependence at given regressors, with its uncertainty."""

import numpy as np
import pandas as pd
from scipy import special

from mplcopula._support.arguments import choose, probability
from mplcopula._support.types import Array
from mplcopula.data.labels import Labels
from mplcopula.distribution.dependence_curve import QUANTITIES, DependenceCurve
from mplcopula.inference.covariance.long_run import z_law


class Prediction:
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
        self._law = z_law(df)
        p = curve.count
        self._linear = exog @ curve.params[:p]
        self._linear_se = np.sqrt(((exog @ curve.cov[:p, :p]) * exog).sum(axis=1))
        self.predicted = curve.at(which, self._linear)
        rises = curve.in_others(lambda others: curve.at(which, self._linear, others))
        self._monotone = not np.any(np.nan_to_num(rises))
        gradient = np.column_stack([curve.slope(which, self._linear)[:, None] * exog, *rises])
        self.se = np.sqrt(((gradient @ curve.cov) * gradient).sum(axis=1))

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Return intervals of shape (rows, 2), which stay inside the quantity's range.

        They are the linear predictor's, mapped over. A measure that also depends on another
        parameter gets the delta interval on a logit scale.
        """
        reach = self._law.isf(probability("alpha", alpha) / 2) * np.array([-1, 1])
        if self._monotone:
            return np.sort(
                self._curve.at(self.which, self._linear[:, None] + np.outer(self._linear_se, reach))
            )
        lowest = -1 if self.which in ("tau", "rho") else 0
        share, error = (self.predicted - lowest) / (1 - lowest), self.se / (1 - lowest)
        with np.errstate(all="ignore"):
            logits = special.logit(share)[:, None] + np.outer(error / (share * (1 - share)), reach)
        return np.asarray(lowest + (1 - lowest) * special.expit(logits))

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the columns ``predicted``, ``se``, ``ci_lower`` and ``ci_upper``."""
        table = np.c_[self.predicted, self.se, self.conf_int(alpha)]
        return pd.DataFrame(table, self.row_labels, ["predicted", "se", "ci_lower", "ci_upper"])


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
    return effects, gradient @ curve.cov @ gradient.T


def wald(restrictions: Array, params: Array, cov: Array) -> float:
    """Return the Wald statistic that combinations of the parameters are all 0; NaN if singular."""
    values, variance = restrictions @ params, restrictions @ cov @ restrictions.T
    scale = np.sqrt(variance.diagonal())
    if not (scale > 0).all():
        return np.nan
    sizes, axes = np.linalg.eigh(variance / np.outer(scale, scale))
    return float(((values / scale) @ axes) ** 2 @ (1 / sizes)) if sizes[0] > 1e-12 else np.nan
