"""A simulation study's figures with their Monte Carlo errors, and the paper's layout for them."""

import numpy as np
import pandas as pd

from mplcopula._support.arguments import choose
from mplcopula._support.types import Array

__all__ = ["study_table"]

_Z = 1.96


def _mean(values: Array) -> tuple[float, float]:
    """Return a mean and its Monte Carlo error."""
    if len(values) < 2:
        return np.nan, np.nan
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values))


def _root(mean_square: float, error: float) -> tuple[float, float]:
    root = np.sqrt(mean_square)
    return root, error / (2 * root)


def figures(theta: float, estimates: Array, errors: Array, baseline: Array) -> dict[str, float]:
    """Summarise one estimator in one cell; `baseline` is "mean" on the same samples."""
    fitted = np.isfinite(estimates)
    gaps, errors = estimates[fitted] - theta, errors[fitted]
    paired = fitted & np.isfinite(baseline)
    own, reference = (estimates[paired] - theta) ** 2, (baseline[paired] - theta) ** 2
    with np.errstate(all="ignore"):
        bias, bias_error = _mean(gaps)
        ratio = reference.sum() / own.sum()
        # The delta method for a ratio of paired means.
        ratio_error = _mean(reference - ratio * own)[1] / _mean(own)[0]
        values = {
            "prb": (100 * bias / theta, 100 * bias_error / abs(theta))
            if theta
            else (np.nan, np.nan),
            "sd": _root(*_mean((gaps - bias) ** 2 * len(gaps) / (len(gaps) - 1))),
            "mean_se": _mean(errors[np.isfinite(errors)]),
            "coverage": _mean(100.0 * (np.abs(gaps) <= _Z * errors)),
            "rmse": _root(*_mean(gaps**2)),
            "pre": (100 * ratio, 100 * ratio_error),
        }
    return {
        **{name: value for name, (value, _) in values.items()},
        **{f"{name}_mcse": error for name, (_, error) in values.items()},
        "failed": int((~fitted).sum()),
        "no_se": int(np.isnan(errors).sum()),
    }


def study_table(study: pd.DataFrame, table: str = "bias") -> pd.DataFrame:
    """Arrange a study as Dias (2022) prints it: a row a model, the estimators side by side.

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
    """
    table = choose("table", table, ("bias", "efficiency"))
    keys = [key for key in ("nobs", "tau", "family", "theta") if key in study]
    if "parameter" in study and study.duplicated([*keys[:-1], "estimator"]).any():
        keys.insert(-1, "parameter")
    columns = {}
    for estimator, rows in study.round({"theta": 2}).groupby("estimator", sort=False):
        names = ["rmse" if estimator == "mean" and "rmse" in study else "pre"]
        if table == "bias" and "prb" in study:
            names = ["prb", "sd", "mean_se", "coverage"]
        for name in names:
            decimals = 1 if name in ("prb", "coverage", "pre") else 3
            columns[estimator, name] = rows.set_index(keys)[name].round(decimals)
    return pd.concat(columns, axis=1, sort=False)
