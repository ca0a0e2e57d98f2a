"""The six estimators of Dias (2022) on one data set."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from statsmodels.tools.sm_exceptions import HessianInversionWarning

from mplcopula.data.checked import averaging_harms, read_data
from mplcopula.data.row_values import RowValues
from mplcopula.estimation.covariance import INDEPENDENT_ROWS, cov_type_name
from mplcopula.exceptions import RepairWarning, warn
from mplcopula.families import Family
from mplcopula.families.registry import specify
from mplcopula.problem import Problem
from mplcopula.report.findings import INVERSION_CURE, persistent_rows
from mplcopula.report.tables import estimator_table

__all__ = ["compare_estimators"]


def compare_estimators(
    endog: Any,
    family: str | Family,
    *,
    cov_type: str = "rank",
    rotation: int = 0,
    missing: str = "raise",
    corr: str | None = None,
    df: float | None = None,
    fixed: Mapping[str, float] | None = None,
    ties: str = "auto",
    freq_weights: Any = None,
) -> pd.DataFrame:
    """Estimate one model in six ways: under four schemes, and by inverting tau and rho.

    Parameters
    ----------
    endog, family, rotation, missing, corr, df, fixed, ties, freq_weights
        As for `CopulaMPL`.
    cov_type : {"rank", "rank-opg"}
        As for `CopulaMPL.fit`.

    Returns
    -------
    DataFrame
        Rows ``mean``, ``median``, ``mode``, ``midpoint``, ``itau`` and ``irho``, less an
        inversion that the family does not have. Columns: the parameters, ``bse_<parameter>``, the
        implied ``tau`` (the mean over pairs, if they differ), ``converged`` and ``on_boundary``.
    """
    spec = specify(family, rotation, corr, df, fixed)
    cov_type = cov_type_name(cov_type, True, INDEPENDENT_ROWS)
    data = read_data(endog, "mode", missing, ties, RowValues(freq_weights=freq_weights))
    problem, (table, _, sample, *_) = Problem.of(spec, data, missing).checked(), data
    estimates = estimator_table(problem, cov_type)
    found = list(persistent_rows(table, sample.ranks, cov_type))
    if sample.has_intervals and "itau" in estimates.index:
        found += averaging_harms(table, sample.ranks, INVERSION_CURE)
    for finding in found:
        warn(*finding)
    repaired = estimates.index[estimates.pop("repaired")]
    if len(repaired):
        warn(
            f"For {', '.join(repaired)}, the pairs' correlations did not form a positive definite "
            "matrix, and were repaired by reflecting its negative eigenvalues.",
            RepairWarning,
        )
    lacks_errors = estimates[[f"bse_{name}" for name in problem.param_names]].isna().any(axis=1)
    unexplained = estimates.index[lacks_errors & estimates["converged"] & ~estimates["on_boundary"]]
    if len(unexplained):
        warn(
            f"Standard errors are NaN for {', '.join(unexplained)}: the Hessian is not negative "
            "definite at the estimate, or the rows' influence values do not vary.",
            HessianInversionWarning,
        )
    return estimates
