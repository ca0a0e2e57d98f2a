"""The six estimators of Dias (2022) on one data set."""

from typing import Any

from mplcopula.data.checks import check_ranks
from mplcopula.data.table import read_table
from mplcopula.estimation.covariance import INDEPENDENT_ROWS, cov_type_name
from mplcopula.estimation.ranks import Ranks
from mplcopula.exceptions import warn
from mplcopula.families import Family
from mplcopula.families.registry import specify
from mplcopula.report.findings import persistent_rows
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
) -> Any:
    """Estimate one model in six ways: under four schemes, and by inverting tau and rho.

    Parameters
    ----------
    endog, family, rotation, missing, corr, df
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
    spec = specify(family, rotation, corr, df)
    cov_type = cov_type_name(cov_type, True, INDEPENDENT_ROWS)
    table = read_table(endog, missing, "mode")
    kernel = spec.kernel(len(table.names))
    kernel.check_nobs(table.nobs)
    ranks = Ranks.of(table.keys[:, None])
    check_ranks(ranks, table)
    for message, category in persistent_rows(table, ranks, cov_type):
        warn(message, category)
    return estimator_table(kernel, ranks, kernel.names(table.names), cov_type)
