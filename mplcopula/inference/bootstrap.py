"""Bootstrap estimates. Every resample is ranked anew."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from mplcopula._support.arguments import whole_number
from mplcopula._support.types import Array, Seed
from mplcopula.core.parameters import Space
from mplcopula.inference.replication import Fitted

SCHEMES = ("row", "block", "cluster", "parametric")


def _refit(fitted: Fitted, rows: Array, rng: np.random.Generator) -> Array:
    sample = fitted.sample.resampled(rows, rng)
    params = fitted.estimator.fit(sample).params
    params[sample.ranks.constant_columns().any(axis=0)] = np.nan
    if sample.design.censoring is not None:
        params[sample.design.censoring.all(axis=2).any(axis=0)] = np.nan
    return params


def _blocks(fitted: Fitted, length: int, count: int, rng: np.random.Generator) -> Array:
    """Resample circular blocks of consecutive rows (Politis and Romano 1992)."""
    n = fitted.nobs
    starts = rng.integers(n, size=(count, math.ceil(n / length), 1))
    return _refit(fitted, ((starts + np.arange(length)) % n).reshape(count, -1)[:, :n], rng)


def _clusters(fitted: Fitted, members: list[Array], count: int, rng: np.random.Generator) -> Array:
    """Resample whole groups. Resamples of equal length share a batch."""
    chosen = rng.integers(len(members), size=(count, len(members)))
    rows = [np.concatenate([members[group] for group in groups]) for groups in chosen]
    lengths = np.array([len(resample) for resample in rows])
    params = np.empty((count, len(fitted.params)))
    for length in np.unique(lengths):
        same = np.flatnonzero(lengths == length)
        params[same] = _refit(fitted, np.array([rows[index] for index in same]), rng)
    return params


def replicates(
    fitted: Fitted,
    scheme: str,
    nrep: int,
    rng: Seed,
    block_length: int | None,
    cov_kwds: Mapping[str, Any],
    n_jobs: int,
    progress: bool,
) -> Array:
    """Return `nrep` bootstrap estimates; NaN for a resample with a column of no order."""
    if block_length is not None and scheme != "block":
        raise ValueError("block_length applies to scheme='block' only.")
    batch: Callable[[int, np.random.Generator], Array]
    if scheme == "parametric":
        batch = fitted.refit_simulated
    elif scheme == "cluster":
        groups = cov_kwds.get("groups")
        if groups is None:
            raise ValueError(
                "scheme='cluster' takes its groups from a fit with cov_type='cluster'."
            )
        order = np.argsort(groups, kind="stable")
        batch = partial(_clusters, fitted, np.split(order, np.bincount(groups).cumsum()[:-1]))
    elif scheme == "row":
        batch = partial(_blocks, fitted, 1)
    else:
        if block_length is None:
            block_length = max(round(1.5 * fitted.nobs ** (1 / 3)), cov_kwds.get("maxlags", 0) + 1)
        length = whole_number("block_length", block_length, 1)
        if length >= fitted.nobs:
            raise ValueError(f"block_length must be less than the {fitted.nobs} rows.")
        batch = partial(_blocks, fitted, length)
    return fitted.replicate(batch, nrep, rng, n_jobs, progress)


def interval(space: Space, params: Array, estimates: Array, alpha: float) -> Array:
    """Return the bias-corrected percentile interval (Efron 1981), of shape (k, 2)."""
    estimates = estimates[np.isfinite(estimates).all(axis=1)]
    limits = np.empty((2, len(params)))
    for i, column in enumerate(estimates.T):
        below = np.count_nonzero(column < params[i]) + np.count_nonzero(column <= params[i])
        bias = special.ndtri((below + 1) / (2 * len(column) + 2))
        if params[i] <= space.search_lower[i] or params[i] >= space.search_upper[i]:
            bias = 0.0  # on a bound, the share of smaller replicates says nothing of bias
        levels = special.ndtr(2 * bias + special.ndtri([alpha / 2, 1 - alpha / 2]))
        limits[:, i] = np.quantile(column, levels, method="weibull")
    return space.widen(limits).T
