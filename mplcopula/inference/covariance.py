"""One fit's covariance. HAC and cluster are statsmodels' fillings, on rank-corrected values."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.stats import sandwich_covariance

from mplcopula._support.arguments import choose, reject_unknown, whole_number
from mplcopula._support.types import Array
from mplcopula.data.frames import as_pandas
from mplcopula.data.table import Table
from mplcopula.estimation.covariance import DEPENDENT_ROWS, Sandwich
from mplcopula.estimation.estimate import Estimate
from mplcopula.estimation.estimator import Estimator
from mplcopula.estimation.sample import Sample

_KEYWORDS = {
    "HAC": ("maxlags", "kernel", "use_correction"),
    "cluster": ("groups", "use_correction", "df_correction"),
}
# A fit's own cov_kwds, and statsmodels', report these too. They are not options.
_REPORTED = ("n_groups", "description")
_KERNELS = {
    "bartlett": sandwich_covariance.weights_bartlett,
    "uniform": sandwich_covariance.weights_uniform,
}


def read_options(cov_type: str, cov_kwds: Mapping[str, Any] | None, table: Table) -> dict[str, Any]:
    """Check `cov_kwds` and fill in fixed defaults. Groups become codes for the rows that remain."""
    options = {key: value for key, value in (cov_kwds or {}).items() if key not in _REPORTED}
    if cov_type != "cluster":
        options.pop("df_correction", None)  # as in statsmodels, only groups change the df
    reject_unknown(
        f"cov_kwds for cov_type={cov_type!r}", options, (*_KEYWORDS.get(cov_type, ()), "use_t")
    )
    if cov_type == "HAC":
        lags = options.setdefault("maxlags", None)
        if lags is not None and whole_number("maxlags", lags, 0) >= table.nobs - 1:
            raise ValueError(f"maxlags must be less than {table.nobs - 1}, with {table.nobs} rows.")
        options["kernel"] = choose("kernel", options.get("kernel", "bartlett"), _KERNELS)
    elif cov_type == "cluster":
        options["groups"] = _group_codes(options.get("groups"), table)
        if options.get("df_correction") is not None:
            options["df_correction"] = bool(options["df_correction"])
        options["n_groups"] = int(options["groups"].max()) + 1
    if cov_type in _KEYWORDS:
        options["use_correction"] = bool(options.get("use_correction", True))
    return options


class Covariance(NamedTuple):
    """A covariance matrix, with how it came about."""

    matrix: Array
    cov_type: str
    options: dict[str, Any]  # with a number of lags chosen from the data
    indefinite: bool  # and therefore NaN
    effective_parameters: float | None  # where twice the log-likelihood is not chi-square


def covariance(
    estimator: Estimator, sample: Sample, estimate: Estimate, cov_type: str, options: dict[str, Any]
) -> Covariance:
    """Return the covariance of one sample's estimate."""
    with np.errstate(all="ignore"):
        parts, meat, indefinite = estimator.sandwich(sample, estimate, cov_type), None, False
        if cov_type in DEPENDENT_ROWS and parts.z is not None:
            if options.get("maxlags", 0) is None:
                options = options | {"maxlags": _default_maxlags(parts.z[0])}
            meat = long_run_variance(parts.z[0], cov_type, options)
            indefinite = options.get("kernel") == "uniform" and _is_indefinite(
                meat, ~parts.undefined[0]
            )
            meat = meat * np.nan if indefinite else meat
        reusable = None if cov_type in ("rank-opg", "nonrobust") else parts
        count = _effective_parameters(estimator, sample, estimate, reusable)
        return Covariance(
            parts.covariance(sample.ranks.nobs, meat)[0], cov_type, options, indefinite, count
        )


def _effective_parameters(
    estimator: Estimator, sample: Sample, estimate: Estimate, parts: Sandwich | None
) -> float | None:
    weights = sample.design.weights
    if estimate.inverted is not None or (weights is None and not sample.pairwise):
        return None
    count = (parts or estimator.sandwich(sample, estimate, "rank")).effective_parameters()[0]
    # Without a usable Hessian, take the value under independence.
    return float(
        count
        if count > 0
        else estimator.space.size * (1 if weights is None else np.mean(weights**2))
    )


def _is_indefinite(meat: Array, used: Array) -> bool:
    meat = np.nan_to_num(meat[np.ix_(used, used)])
    scale = np.sqrt(np.abs(meat.diagonal())) + 1e-150
    return bool(used.any() and np.linalg.eigvalsh(meat / np.outer(scale, scale))[0] < -1e-9)


def _default_maxlags(z: Array) -> int:
    """Return Andrews' (1991) AR(1) rule for centred z, but no less than statsmodels' default."""
    nobs = len(z)
    rho = np.clip(np.nan_to_num((z[1:] * z[:-1]).sum(axis=0) / (z * z).sum(axis=0)), -0.97, 0.97)
    persistence = np.mean((2 * rho / (1 - rho**2)) ** 2)
    adaptive = min(1.1447 * (persistence * nobs) ** (1 / 3), nobs / 4)
    return int(max(adaptive, 4 * (nobs / 100) ** (2 / 9)))


def _group_codes(groups: Any, table: Table) -> Array:
    if groups is None:
        raise ValueError("cov_type='cluster' needs cov_kwds={'groups': one label a row}.")
    groups = as_pandas(groups)
    if np.shape(groups)[1:] == (1,):
        groups = groups.iloc[:, 0] if isinstance(groups, pd.DataFrame) else np.asarray(groups)[:, 0]
    if np.ndim(groups) != 1:
        raise ValueError("groups must be one label a row; two-way clustering is not available.")
    given = table.nobs if table.kept is None else len(table.kept)
    labels = groups if isinstance(groups, pd.Series) else pd.Series(groups)
    if len(labels) == given and table.kept is not None:
        labels = labels[table.kept]
    if len(labels) != table.nobs:
        raise ValueError(f"groups has {len(labels)} labels, but the data have {given} rows.")
    both_labelled = isinstance(groups, pd.Series) and table.index is not None
    if both_labelled and not labels.index.equals(table.index):
        raise ValueError(
            "groups and the data have different row labels. Align them with .loc, or pass "
            "groups.to_numpy() to match by position."
        )
    codes, distinct = pd.factorize(labels)
    if codes.min() < 0:
        raise ValueError("groups has missing labels. Give every row a group.")
    if len(distinct) < 2:
        raise ValueError("groups has one label only; clustering needs at least 2 groups.")
    return np.asarray(codes)


def long_run_variance(z: Array, cov_type: str, options: Mapping[str, Any]) -> Array:
    """Return what replaces var(z), for centred z of shape (n, k).

    The corrections make no lags, or groups of one row, equal to the "rank" covariance.
    """
    if cov_type == "HAC":
        units = len(z)
        total = sandwich_covariance.S_hac_simple(z, options["maxlags"], _KERNELS[options["kernel"]])
    else:
        units = options["n_groups"]
        total = sandwich_covariance.S_crosssection(z, options["groups"])
    return np.asarray(total / len(z) * (units / (units - 1) if options["use_correction"] else 1))


def describe_dependence(cov_type: str, options: Mapping[str, Any]) -> str:
    """Say what dependence between rows a covariance allows for."""
    if cov_type == "HAC":
        return "autocorrelation ({kernel} kernel, {maxlags} lags)".format(**options)
    return "dependence within {n_groups} groups".format(**options)
