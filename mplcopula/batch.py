"""Fitting a stack of samples at once."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mplcopula._support import storage
from mplcopula._support.arguments import choose
from mplcopula._support.types import Array
from mplcopula.core.kernel import Kernel
from mplcopula.data.labels import Labels, pack_index, unpack_index
from mplcopula.data.stacks import read_samples
from mplcopula.data.table import MIN_ROWS
from mplcopula.estimation.covariance import INDEPENDENT_ROWS, cov_type_name
from mplcopula.estimation.estimator import Estimator
from mplcopula.estimation.inversion import MEASURES
from mplcopula.families import Family
from mplcopula.families.registry import specify
from mplcopula.margins.base import Margins
from mplcopula.margins.ranked.ties import most_parameters, ties_matter
from mplcopula.margins.registry import margins_named
from mplcopula.samples.batches import batch_sizes
from mplcopula.samples.design import NO_DESIGN
from mplcopula.samples.ranks import Ranks
from mplcopula.samples.sample import Sample

__all__ = ["BatchResults", "fit_many"]

_BY_SAMPLE = ("llf", "converged", "on_boundary", "status")


@dataclass(frozen=True)
class BatchResults:
    """The fits of R samples, as `fit_many` returns them.

    For windows and groups, the arrays are frames and Series, with a row for each of `index`.

    Attributes
    ----------
    params, bse : ndarray of shape (R, k)
        The estimates and their standard errors; NaN for a degenerate sample.
    llf : ndarray of shape (R,)
        The pseudo-log-likelihoods.
    converged, on_boundary : ndarray of bool, shape (R,)
        As on the results of a single fit.
    status : ndarray of str, shape (R,)
        "ok", or what a single fit would have raised or warned of: "too few rows",
        "missing or infinite", "outside (0, 1)", "constant column", "perfect dependence",
        "too few values", "not converged", "repaired", "empty corner", "boundary",
        "no standard error" or "ties averaged". The first that applies is given.
    param_names : list of str
    index : Index or None
        Each group's key, or each window's label as in pandas: its end, unless it is centred.
    """

    params: Array
    bse: Array
    llf: Array
    converged: Array
    on_boundary: Array
    status: Array
    param_names: list[str]
    index: Labels = None

    def to_frame(self) -> pd.DataFrame:
        """Return one row a sample: the parameters, ``bse_<parameter>``, and the rest."""
        names = [*self.param_names, *(f"bse_{name}" for name in self.param_names), *_BY_SAMPLE]
        params, bse, *rest = self._arrays().values()
        columns = dict(enumerate([*params.T, *bse.T, *rest]))
        return pd.DataFrame(columns, self.index).set_axis(names, axis=1)

    def _arrays(self) -> dict[str, Array]:
        return {name: np.asarray(getattr(self, name)) for name in ("params", "bse", *_BY_SAMPLE)}

    def _labelled(self, index: Labels) -> "BatchResults":
        if index is None:
            return self
        parts: storage.State = {
            name: pd.DataFrame(own, index, self.param_names)
            if own.ndim == 2
            else pd.Series(own, index, name=name)
            for name, own in self._arrays().items()
        }
        return replace(self, index=index, **parts)

    def __getstate__(self) -> storage.State:
        return self._arrays() | {"param_names": self.param_names, "index": pack_index(self.index)}

    def __setstate__(self, state: storage.State) -> None:
        plain = BatchResults(**{key: own for key, own in state.items() if key != "index"})
        self.__dict__.update(vars(plain._labelled(unpack_index(state.get("index")))))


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
    samples : array_like of shape (R, n, d), or pandas' windows or groups
        R samples of n rows and d columns, of which a view is never copied whole. Or
        ``df.rolling(...)``, ``df.expanding(...)`` or ``df.groupby(...)``, without the columns that
        they go by. Windows shorter than ``min_periods`` and empty groups are left out.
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
    stacks, names, index = read_samples(samples, margins.empirical)
    kernel, count = spec.kernel(len(names), names), sum(len(own.places) for own in stacks)
    if index is None:
        kernel.check_nobs(stacks[0].view.shape[1])
    estimator, k = Estimator(kernel, method), kernel.space.size
    results = BatchResults(
        np.full((count, k), np.nan),
        np.full((count, k), np.nan),
        np.full(count, np.nan),
        np.zeros(count, dtype=bool),
        np.zeros(count, dtype=bool),
        np.full(count, "ok", dtype=object),
        kernel.names(names),
    )
    for places, view, members in stacks:
        if _is_too_short(kernel, view.shape[1]):
            results.status[places] = "too few rows"
            continue
        first = 0
        for size in batch_sizes(kernel, view.shape[1], len(places)):
            some, first = slice(first, first + size), first + size
            _fit_block(results, places[some], view[members[some]], estimator, margins, cov_type)
    return results._labelled(index)


def _is_too_short(kernel: Kernel, nobs: int) -> bool:
    try:
        kernel.check_nobs(nobs)
    except ValueError:
        return True
    return nobs < MIN_ROWS


def degenerate(ranks: Ranks) -> dict[str, Array]:
    """Flag, by cause, the samples that no copula can be fitted to."""
    perfect = np.zeros(ranks.order.shape[1], dtype=bool)
    for _, _, flags in ranks.perfect_pairs():
        perfect |= flags
    constant = np.asarray(ranks.constant_columns().any(axis=0))
    return {"constant column": constant, "perfect dependence": perfect}


def _fit_block(
    results: BatchResults,
    rows: Array,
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
    usable = ~np.any(list(faults.values()), axis=0)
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
