"""Summary statistics of a simulation study, and their layout in the tables of Dias (2022)."""

import numpy as np
import pandas as pd

from mplcopula._support.arguments import choose
from mplcopula._support.types import Array

__all__ = ["study_table"]

_Z = 1.96  # the normal critical value of a 95% confidence interval


def _mean(values: Array) -> tuple[float, float]:
    """Return a mean and its Monte Carlo standard error."""
    if len(values) < 2:
        return np.nan, np.nan
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values))


def _root(mean_square: float, error: float) -> tuple[float, float]:
    """Return the root of a mean square, and its standard error by the delta method."""
    root = np.sqrt(mean_square)
    return root, error / (2 * root)


def figures(theta: float, estimates: Array, errors: Array, baseline: Array) -> dict[str, float]:
    """Summarise one estimator in one cell; `baseline` is "mean" on the same samples."""
    fitted = np.isfinite(estimates)
    deviations = estimates[fitted] - theta
    errors = errors[fitted]
    paired = fitted & np.isfinite(baseline)
    squares = (estimates[paired] - theta) ** 2
    baseline_squares = (baseline[paired] - theta) ** 2
    with np.errstate(all="ignore"):
        bias, bias_error = _mean(deviations)
        relative_bias = (np.nan, np.nan)
        if theta != 0:
            relative_bias = (100 * bias / theta, 100 * bias_error / abs(theta))
        count = len(deviations)
        variance, variance_error = _mean((deviations - bias) ** 2 * count / (count - 1))
        ratio = baseline_squares.sum() / squares.sum()
        # The delta method for a ratio of paired means.
        ratio_error = _mean(baseline_squares - ratio * squares)[1] / _mean(squares)[0]
        values = {
            "prb": relative_bias,
            "sd": _root(variance, variance_error),
            "mean_se": _mean(errors[np.isfinite(errors)]),
            "coverage": _mean(100.0 * (np.abs(deviations) <= _Z * errors)),
            "rmse": _root(*_mean(deviations**2)),
            "pre": (100 * ratio, 100 * ratio_error),
        }
    return {
        **{name: value for name, (value, _) in values.items()},
        **{f"{name}_mcse": error for name, (_, error) in values.items()},
        "failed": int((~fitted).sum()),
        "no_se": int(np.isnan(errors).sum()),
    }


def study_table(study: pd.DataFrame, table: str = "bias") -> pd.DataFrame:
    """Arrange a study as Dias (2022) prints it: one row per model, estimators side by side.

    Parameters
    ----------
    study : DataFrame
        From `simulation_study` or `asymptotic_efficiency`.
    table : {"bias", "efficiency"}
        "bias" has ``prb``, ``sd``, ``mean_se`` and ``coverage`` under each estimator.
        "efficiency" has the ``rmse`` of "mean" and the others' ``pre``. An asymptotic study has
        only ``pre``, whichever is asked for.

    Returns
    -------
    DataFrame
        Rounded as in the paper, for ``to_string()`` or ``to_latex()``.

    See Also
    --------
    simulation_study : Measure bias, coverage and efficiency in finite samples.
    asymptotic_efficiency : Compare the estimators' variances in one large sample.

    Examples
    --------
    >>> from mplcopula import simulation_study, study_table
    >>> study = simulation_study("clayton", 0.4, 50, ["mean", "mode"], reps=200, rng=0)
    >>> study_table(study)["mode"]  # doctest: +NORMALIZE_WHITESPACE
                            prb     sd  mean_se  coverage
    nobs tau family  theta
    50   0.4 clayton 1.33  -6.4  0.378    0.446      93.0
    >>> study_table(study, "efficiency")  # doctest: +NORMALIZE_WHITESPACE
                             mean   mode
                             rmse    pre
    nobs tau family  theta
    50   0.4 clayton 1.33   0.412  113.7
    """
    table = choose("table", table, ("bias", "efficiency"))
    keys = [key for key in ("nobs", "tau", "family", "theta") if key in study]
    if "parameter" in study and study.duplicated([*keys[:-1], "estimator"]).any():
        keys.insert(-1, "parameter")
    columns = {}
    for estimator, rows in study.round({"theta": 2}).groupby("estimator", sort=False):
        if table == "bias" and "prb" in study:
            names = ["prb", "sd", "mean_se", "coverage"]
        elif estimator == "mean" and "rmse" in study:
            names = ["rmse"]
        else:
            names = ["pre"]
        for name in names:
            decimals = 1 if name in ("prb", "coverage", "pre") else 3
            columns[estimator, name] = rows.set_index(keys)[name].round(decimals)
    return pd.concat(columns, axis=1, sort=False)
