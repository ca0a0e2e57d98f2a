"""A statistic's moments over samples like the data, and how its mean moves with the parameters.

The score at the true uniforms does two jobs. Its mean is zero, so it is a control variate. And its
covariance with any statistic is the slope of that statistic's mean, so no differences are needed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.kernel import Kernel
from mplcopula.core.points import Points
from mplcopula.samples.batches import batch_sizes
from mplcopula.samples.sample import Sample

# In a stratum of so many rows, each row's terms count as independent of the others'.
_LARGE_STRATUM = 200
# So many simulated strata give the ratio of two deviations to about 2%.
_STRATA = 1500
_SEED = 20220


class Moments(NamedTuple):
    """Of the sum of a statistic's terms."""

    mean: Array  # (k,)
    slope: Array  # (k, k): of the mean, in the parameters of the simulation
    variance: Array  # (k, k)
    third: Array  # (k,): the third cumulants


@dataclass(frozen=True)
class Statistic:
    """A sum of independent terms, one for each run of rows."""

    terms: Callable[[Sample], Array]  # gives (R, runs, k); NaN for a sample that has none
    starts: Array  # of the runs

    @classmethod
    def score(cls, kernel: Kernel, template: Sample, params: Array) -> "Statistic":
        """Return the pseudo-score at `params`, for samples whose strata follow each other."""
        strata, n = template.design.strata, template.ranks.nobs
        strata = np.zeros(n, dtype=int) if strata is None else strata[0]
        alone = np.bincount(strata)[strata] >= _LARGE_STRATUM
        starts = np.flatnonzero(alone | (np.diff(strata, prepend=-1) != 0))

        def terms(sample: Sample) -> Array:
            return np.add.reduceat(
                sample.weighted(row_scores(kernel, sample, params)), starts, axis=1
            )

        return cls(terms, starts)

    def moments(
        self, kernel: Kernel, template: Sample, params: Array, reps: int, shuffled: bool = False
    ) -> Moments:
        """Simulate at `params`, with a fixed seed. Independent samples may be `shuffled`."""
        rng, k, kept = np.random.default_rng(_SEED), len(params), 0
        sums, products = np.zeros((len(self.starts), 2 * k)), np.zeros((2 * k, 2 * k))
        powers, information = np.zeros((2, len(self.starts), k)), np.zeros((k, k))
        control = np.zeros(k)
        for count in batch_sizes(kernel, template.ranks.nobs, reps, parameters=k):
            u = template.drawn(kernel, params, count, rng)
            sample = template.shuffled(u) if shuffled else template.lookalike(u, params, rng)
            known = Sample(sample.ranks, Points.from_columns(u), exog=sample.exog)
            true = np.nan_to_num(row_scores(kernel, known, params), posinf=0, neginf=0)
            both = np.concatenate([self.terms(sample), np.add.reduceat(true, self.starts, 1)], 2)
            both, true = both[np.isfinite(both).all(axis=(1, 2))], true.reshape(-1, k)
            flat, own = both.reshape(-1, 2 * k), both[..., :k]
            kept, control = kept + len(both), control + true.sum(axis=0)
            sums += both.sum(axis=0)
            products += flat.T @ flat
            powers += (square := own * own).sum(axis=0), (square * own).sum(axis=0)
            information += true.T @ true / reps
        means = sums / kept
        cov = (products - kept * means.T @ means) / (kept - 1)
        scale = np.sqrt(cov.diagonal()[k:])
        scaled = np.nan_to_num(cov[k:, k:] / np.outer(scale, scale))
        pull = (cov[:k, k:] / scale) @ np.linalg.pinv(scaled, hermitian=True) / scale
        mean = means[:, :k]
        third = powers[1] / kept - 3 * mean * powers[0] / kept + 2 * mean**3
        corrected = mean.sum(axis=0) - pull @ (control / kept)
        return Moments(corrected, pull @ information, cov[:k, :k], third.sum(axis=0))


def spread_in_strata(kernel: Kernel, template: Sample, params: Array, plain: Array) -> Array:
    """Return the deviation of each score at `plain`, over what the sandwich takes it to be.

    The sandwich corrects each row as if its stratum were large. Whole strata are independent.
    """
    strata, k, n = template.design.strata, len(params), template.ranks.nobs
    if strata is None or np.bincount(strata[0]).max() >= _LARGE_STRATUM:
        return np.ones(k)
    starts, rng = np.flatnonzero(np.diff(strata[0], prepend=-1)), np.random.default_rng(_SEED + 1)
    reps, totals, by_rows = int(np.clip(_STRATA // len(starts), 8, _STRATA // 5)), [], np.zeros(k)
    for count in batch_sizes(kernel, n, reps, parameters=k):
        sample = template.simulated(kernel, params, count, rng)
        parts = sample.likelihood(kernel).sensitivity(np.tile(plain, (count, 1)), "mixed")
        totals.append(np.add.reduceat(sample.weighted(parts.score), starts, axis=1))
        by_rows += n * sample.corrected_scores(parts).var(axis=1, ddof=1).sum(axis=0) / reps
    ratio = np.concatenate(totals).var(axis=0, ddof=1).sum(axis=0) / by_rows
    return np.asarray(np.nan_to_num(np.sqrt(ratio), nan=1))


def row_scores(kernel: Kernel, sample: Sample, params: Array) -> Array:
    """Return each row's unweighted score, at the same parameters in every sample."""
    likelihood = sample.likelihood(kernel)
    return likelihood.sensitivity(np.tile(params, (likelihood.count, 1)), None).score
