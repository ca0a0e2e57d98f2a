"""Fitting a stack of samples at once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mplcopula._support.arguments import choose
from mplcopula._support.types import Array
from mplcopula.data.table import MIN_ROWS
from mplcopula.estimation.covariance import INDEPENDENT_ROWS, cov_type_name
from mplcopula.estimation.estimator import Estimator
from mplcopula.estimation.inversion import MEASURES
from mplcopula.exceptions import DataWarning, warn
from mplcopula.families import Family
from mplcopula.families.registry import numbered_columns, specify
from mplcopula.margins.base import Margins
from mplcopula.margins.ranked.ties import most_parameters, ties_matter
from mplcopula.margins.registry import margins_named
from mplcopula.samples.batches import batch_sizes
from mplcopula.samples.design import NO_DESIGN
from mplcopula.samples.ranks import Ranks
from mplcopula.samples.sample import Sample

__all__ = ["BatchResults", "fit_many"]


@dataclass(frozen=True)
class BatchResults:
    """The fits of R samples, as `fit_many` returns them.

    Attributes
    ----------
    params, bse : ndarray of shape (R, k)
        The estimates and their standard errors; NaN for a degenerate sample.
    llf : ndarray of shape (R,)
        The pseudo-log-likelihoods.
    converged, on_boundary : ndarray of bool, shape (R,)
        As on the results of a single fit.
    status : ndarray of str, shape (R,)
        "ok", or what a single fit would have raised or warned of: "missing or infinite",
        "outside (0, 1)", "constant column", "perfect dependence", "too few values",
        "not converged", "repaired", "empty corner", "boundary", "no standard error" or
        "ties averaged". The first that applies is given.
    param_names : list of str
    """

    params: Array
    bse: Array
    llf: Array
    converged: Array
    on_boundary: Array
    status: Array
    param_names: list[str]

    def to_frame(self) -> pd.DataFrame:
        """Return one row a sample: the parameters, ``bse_<parameter>``, and the rest."""
        rest = ("llf", "converged", "on_boundary", "status")
        names = [*self.param_names, *(f"bse_{name}" for name in self.param_names), *rest]
        columns = [*self.params.T, *self.bse.T, *(getattr(self, name) for name in rest)]
        return pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)


def fit_many(
    samples: Any,
    family: str | Family,
    pobs: str = "mode",
    *,
    method: str | None = None,
    cov_type: str = "rank",
    rotation: int = 0,
    corr: str | None = None,
    df: float | None = None,
    fixed: Mapping[str, float] | None = None,
    ties: str = "auto",
) -> BatchResults:
    """Fit a copula to each of many samples, by the engine that `CopulaMPL` uses.

    Parameters
    ----------
    samples : array_like of shape (R, n, d)
        R samples of n rows and d columns. A view is never copied whole, so
        ``sliding_window_view(x, n, axis=0).swapaxes(1, 2)`` gives rolling estimates.
    family, pobs, rotation, corr, df, fixed, ties
        As for `CopulaMPL`. Under "auto", each sample's own ties decide.
    method : {None, "itau", "irho"}
        Maximum pseudo-likelihood, or inversion.
    cov_type : {"rank", "rank-opg", "nonrobust"}
        As for `CopulaMPL.fit`.

    Returns
    -------
    BatchResults
        A degenerate sample is flagged in its row; nothing is raised or warned for it.

    Examples
    --------
    >>> from mplcopula import Copula
    >>> samples = Copula("clayton", 2.0).rvs(1000 * 50, rng=0).reshape(1000, 50, 2)
    >>> fit_many(samples, "clayton").params.shape
    (1000, 1)
    """
    spec, margins = specify(family, rotation, corr, df, fixed), margins_named(pobs, ties)
    method = None if method is None else choose("method", method, MEASURES)
    cov_type = cov_type_name(cov_type, method is not None, INDEPENDENT_ROWS)
    stack = _read_stack(samples)
    count, nobs, dim = stack.shape
    kernel = spec.kernel(dim)
    kernel.check_nobs(nobs)
    estimator, k = Estimator(kernel, method), kernel.space.size
    results = BatchResults(
        np.full((count, k), np.nan),
        np.full((count, k), np.nan),
        np.full(count, np.nan),
        np.zeros(count, dtype=bool),
        np.zeros(count, dtype=bool),
        np.full(count, "ok", dtype=object),
        kernel.names(numbered_columns(dim)),
    )
    first = 0
    for size in batch_sizes(kernel, nobs, count):
        _fit_block(results, first, stack[first : first + size], estimator, margins, cov_type)
        first += size
    return results


def _read_stack(samples: Any) -> Array:
    if isinstance(samples, np.ma.MaskedArray):
        samples = np.ma.filled(samples.astype(float), np.nan)
    try:
        stack = np.asarray(samples)
    except ValueError:
        raise ValueError("All samples must have the same number of rows and columns.") from None
    if stack.ndim != 3:
        raise ValueError(
            f"samples must have shape (samples, rows, columns), not {stack.shape}. "
            "For one sample use CopulaMPL."
        )
    if stack.dtype.kind not in "biuf":
        raise ValueError(f"samples must be numeric, not {stack.dtype}. Convert with astype(float).")
    _, nobs, dim = stack.shape
    if dim > nobs:
        message = (
            f"Each sample has {nobs} rows and {dim} columns, which looks transposed. If so, pass "
            "samples.swapaxes(1, 2); sliding_window_view puts the window last."
        )
        if nobs < MIN_ROWS:
            raise ValueError(message)
        warn(message, DataWarning)
    if nobs < MIN_ROWS or dim < 2:
        raise ValueError(
            f"Each sample needs at least {MIN_ROWS} rows and 2 columns, not {nobs} and {dim}."
        )
    return stack


def degenerate(ranks: Ranks) -> dict[str, Array]:
    """Flag, by cause, the samples that no copula can be fitted to."""
    perfect = np.zeros(ranks.order.shape[1], dtype=bool)
    for _, _, flags in ranks.perfect_pairs():
        perfect |= flags
    constant = np.asarray(ranks.constant_columns().any(axis=0))
    return {"constant column": constant, "perfect dependence": perfect}


def _fit_block(
    results: BatchResults,
    first: int,
    block: Array,
    estimator: Estimator,
    margins: Margins,
    cov_type: str,
) -> None:
    values = np.ascontiguousarray(block.transpose(2, 0, 1))
    ranks, finite = Ranks.of(values), np.asarray(np.isfinite(block).all(axis=(1, 2)))
    faults = {"missing or infinite": ~finite} | margins.faults(values) | degenerate(ranks)
    harmed = np.asarray(ties_matter(ranks, NO_DESIGN).any(axis=0))
    intervals = np.zeros(len(block), dtype=bool)
    if ranks.has_ties and margins.ties != "average" and estimator.method is None:
        tied = np.asarray((ranks.low != ranks.high).any(axis=(0, 2)))
        intervals = harmed if margins.ties == "auto" else tied
        faults["too few values"] = intervals & (
            most_parameters(ranks.distinct()) < estimator.space.size
        )
    rows, usable = first + np.arange(len(block)), ~np.any(list(faults.values()), axis=0)
    _flag(results.status, rows, {**faults, "ties averaged": harmed & ~intervals})
    for rule, chosen in (("average", usable & ~intervals), ("interval", usable & intervals)):
        if chosen.any():
            some = slice(None) if chosen.all() else np.flatnonzero(chosen)
            own = margins_named(margins.scheme, rule)
            sample = own.sample(values[:, some], ranks.take(some), NO_DESIGN, {})
            _fit_samples(results, rows[some], sample, estimator, cov_type)


def _fit_samples(
    results: BatchResults, rows: Array, sample: Sample, estimator: Estimator, cov_type: str
) -> None:
    estimate = estimator.fit(sample)
    bse = estimator.standard_errors(sample, estimate, cov_type)
    results.params[rows], results.bse[rows], results.llf[rows] = estimate.params, bse, estimate.llf
    results.converged[rows] = estimate.converged
    results.on_boundary[rows] = estimate.at_bound.any(1)
    remarks: dict[str, Array] = {
        "not converged": ~estimate.converged,
        "repaired": estimate.repaired,
        "empty corner": sum(estimate.objective.likelihood.filled_corners.values(), bse[:, 0] < 0),
        "boundary": results.on_boundary[rows],
        "no standard error": np.asarray(np.isnan(bse).any(axis=1)),
    }
    _flag(results.status, rows, remarks)


def _flag(status: Array, rows: Array, causes: dict[str, Array]) -> None:
    for cause, flags in reversed(causes.items()):
        status[rows[flags]] = cause
