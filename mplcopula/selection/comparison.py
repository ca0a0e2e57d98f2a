"""The six estimators of Dias (2022) on one data set."""

from typing import Any

import pandas as pd

from mplcopula.core.kernel import Kernel
from mplcopula.core.pairwise import mean_over_pairs, pairwise
from mplcopula.data.table import check_ranks, read_table
from mplcopula.estimation.covariance import INDEPENDENT_ROWS, cov_type_name, standard_errors
from mplcopula.estimation.estimator import ESTIMATORS, Estimator, scheme_and_method
from mplcopula.estimation.ranks import Ranks
from mplcopula.estimation.sample import Sample
from mplcopula.families import Family
from mplcopula.families.registry import specify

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
    check_ranks(ranks, table.names)
    return estimator_table(kernel, ranks, kernel.names(table.names), cov_type)


def estimator_table(kernel: Kernel, ranks: Ranks, names: list[str], cov_type: str) -> Any:
    """Return the table of `compare_estimators` for ranked data."""
    rows = {}
    for name in ESTIMATORS:
        scheme, method = scheme_and_method(name)
        try:
            estimator = Estimator(kernel, method)
        except ValueError:
            continue  # the family has no such inversion
        sample = Sample.from_ranks(ranks, scheme)
        estimate = estimator.fit(sample)
        params, bse = estimate.params[0], standard_errors(kernel, sample, estimate, cov_type)[0]
        flags = (bool(estimate.converged[0]), bool(estimate.at_bound.any()))
        rows[name] = [*params, *bse, mean_over_pairs(pairwise(kernel, params, "tau")), *flags]
    columns = [*names, *(f"bse_{name}" for name in names), "tau", "converged", "on_boundary"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("estimator")
