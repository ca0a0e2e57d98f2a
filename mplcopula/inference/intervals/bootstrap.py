"""Bootstrap estimates. Every resample is ranked anew."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from mplcopula._support.arguments import whole_number
from mplcopula._support.types import Array, Options
from mplcopula.core.parameters import Space
from mplcopula.inference.refitting import Refitter
from mplcopula.samples.sample import Sample

SCHEMES = ("row", "block", "cluster", "parametric")
# From this many strata, a bias-corrected fit resamples them whole. Fewer would give a poor
# estimate of the variance.
WHOLE_STRATA = 20
# The pilot resamples that locate the centre of the bootstrap distribution.
_PILOT = 400


class Resample(NamedTuple):
    """Some of a batch's resamples, all of one length."""

    places: Array  # their positions in the batch
    rows: Array | None  # (resamples, m): the data's rows; None if the values were simulated
    sample: Sample


Draw = Callable[[int, np.random.Generator], Iterator[Resample]]


def _simulated(fitted: Refitter, count: int, rng: np.random.Generator) -> Iterator[Resample]:
    yield Resample(np.arange(count), None, fitted.simulate(fitted.params, count, rng))


def _blocks(
    sample: Sample, length: int, count: int, rng: np.random.Generator
) -> Iterator[Resample]:
    """Resample circular blocks of consecutive rows (Politis and Romano 1992)."""
    n = sample.ranks.nobs
    starts = rng.integers(n, size=(count, math.ceil(n / length), 1))
    rows = ((starts + np.arange(length)) % n).reshape(count, -1)[:, :n]
    yield Resample(np.arange(count), rows, sample.resampled(rows, rng))


def _clusters(
    sample: Sample, members: list[Array], nested: bool, count: int, rng: np.random.Generator
) -> Iterator[Resample]:
    """Resample whole groups."""
    chosen = rng.integers(len(members), size=(count, len(members)))
    drawn = [np.concatenate([members[group] for group in groups]) for groups in chosen]
    sizes = np.array(list(map(len, members)))
    lengths = sizes[chosen].sum(axis=1)
    for length in np.unique(lengths):
        places = np.flatnonzero(lengths == length)
        rows = np.array([drawn[index] for index in places])
        strata = None
        if sample.design.strata is not None and nested:  # each copy is then a separate stratum
            copies = [np.repeat(np.arange(len(members)), sizes[chosen[i]]) for i in places]
            keys = np.array(copies) * sample.ranks.nobs + sample.design.strata[0][rows]
            strata = np.array([np.unique(key, return_inverse=True)[1] for key in keys])
        yield Resample(places, rows, sample.resampled(rows, rng, strata))


def resampled_groups(sample: Sample, cov_kwds: Options) -> Array:
    """Return the groups of the fit's covariance, or else its strata."""
    strata = None if sample.design.strata is None else sample.design.strata[0]
    groups = cov_kwds.get("groups", strata)
    if groups is None or np.ndim(groups) > 1:
        raise ValueError(
            "scheme='cluster' takes its groups from a fit with one-way cov_type='cluster', or "
            "else with strata."
        )
    return np.asarray(groups)


def keeps_strata(sample: Sample, groups: Array) -> bool:
    """Tell whether there are strata, and each lies in one group."""
    strata = sample.design.strata
    if strata is None:
        return False
    combinations = np.unique(strata * len(groups) + groups)
    return bool(len(combinations) == strata.max() + 1)


def resampler(fitted: Refitter, scheme: str, block_length: int | None, cov_kwds: Options) -> Draw:
    """Return the function that draws a batch of resamples."""
    if block_length is not None and scheme != "block":
        raise ValueError("block_length applies to scheme='block' only.")
    if scheme == "parametric":
        return partial(_simulated, fitted)
    if scheme == "cluster":
        groups = resampled_groups(fitted.sample, cov_kwds)
        members = np.split(np.argsort(groups, kind="stable"), np.bincount(groups).cumsum()[:-1])
        return partial(_clusters, fitted.sample, members, keeps_strata(fitted.sample, groups))
    if scheme == "row":
        return partial(_blocks, fitted.sample, 1)
    if block_length is None:
        by_sample_size = round(1.5 * fitted.nobs ** (1 / 3))
        block_length = max(by_sample_size, cov_kwds.get("maxlags", 0) + 1)
    length = whole_number("block_length", block_length, 1)
    if length >= fitted.nobs:
        raise ValueError(f"block_length must be less than the {fitted.nobs} rows.")
    return partial(_blocks, fitted.sample, length)


def refit(fitted: Refitter, draw: Draw, count: int, rng: np.random.Generator) -> Array:
    """Return a batch's estimates, NaN where there is none. A last column flags divergent ones."""
    result = np.empty((count, len(fitted.params) + 1))
    for places, _, sample in draw(count, rng):
        estimate = fitted.estimator.fit(sample)
        has_estimate = estimate.are_ordered(sample)
        result[places, :-1] = np.where(has_estimate[:, None], estimate.params, np.nan)
        result[places, -1] = estimate.diverged & has_estimate
    return result


def centre(fitted: Refitter, draw: Draw, rng: np.random.Generator) -> Array:
    """Return the mean of the resamples' uncorrected estimates, for a scheme that adds a bias.

    A row that is drawn twice lies next to its copy in every column, which biases small strata.
    """
    pilot = fitted.replicate(partial(refit, fitted, draw), _PILOT, rng)
    not_divergent = pilot[:, -1] == 0
    return fitted.mean_of(pilot[not_divergent, :-1])


def interval(space: Space, params: Array, estimates: Array, alpha: float) -> Array:
    """Return the bias-corrected percentile interval (Efron 1981), of shape (k, 2)."""
    estimates = estimates[np.isfinite(estimates).all(axis=1)]
    if not len(estimates):
        return np.full((len(params), 2), np.nan)
    limits = np.empty((2, len(params)))
    for i, column in enumerate(estimates.T):
        below = np.count_nonzero(column < params[i]) + np.count_nonzero(column <= params[i])
        bias = special.ndtri((below + 1) / (2 * len(column) + 2))
        if params[i] <= space.search_lower[i] or params[i] >= space.search_upper[i]:
            bias = 0.0  # on a bound, the share of smaller replicates says nothing of bias
        levels = special.ndtr(2 * bias + special.ndtri([alpha / 2, 1 - alpha / 2]))
        limits[:, i] = np.quantile(column, levels, method="weibull")
    return space.widen(limits).T
