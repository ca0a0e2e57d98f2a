"""A score test of independence, for small strata, where the likelihood ratio test is invalid.

The pseudo-score at independence then has a nonzero mean, and its variance is not given by the
Hessian. Both are simulated.
"""

import numpy as np
from scipy import optimize, special, stats

from mplcopula._support.types import Array
from mplcopula.estimation.estimator import Estimator
from mplcopula.estimation.simulated_moments import Statistic, row_scores
from mplcopula.samples.sample import Sample

# With at least this many samples and terms, the simulation error of the score's mean moves a 5%
# level by less than half a point.
_SAMPLES = 200
_TERMS = 2000
# The permuted rows, in all, against which informative weights are measured.
_ROWS = 40_000
# Keeps the normal quantile of a tail probability finite.
_MIN_TAIL = 1e-300


def score_statistic(estimator: Estimator, sample: Sample, bounded: Array) -> tuple[float, Array]:
    """Return the score statistic, and the covariance of the standardised one-step estimate.

    `bounded` flags the parameters whose value under independence is an end of their range.
    """
    space = estimator.space
    kernel = estimator.kernel
    template = sample.canonical()
    null = space.clip(np.nan_to_num(space.independence, nan=np.inf))
    statistic = Statistic.score(kernel, template, null)
    reps = max(_SAMPLES, _TERMS // len(statistic.starts))
    moments = statistic.moments(kernel, template, null, reps, sample.design.censoring is None)
    inward = np.where(null >= space.search_upper, -1, 1) / np.sqrt(moments.variance.diagonal())
    scores = (statistic.terms(template)[0].sum(axis=0) - moments.mean) * inward
    correlation = moments.variance * np.outer(inward, inward)
    if sample.design.weights is not None:
        scores /= np.sqrt(_informative_share(estimator, template, null))
    if space.size == 1 and bounded[0]:  # one tail is tested, and the score is skewed
        tail = stats.pearson3.sf(scores, moments.third * inward**3)
        scores = -special.ndtri(np.maximum(tail, _MIN_TAIL))
    root = np.linalg.cholesky(correlation)
    whitened = np.linalg.solve(root, scores)
    limits = (np.where(bounded, 0, -np.inf), np.inf)
    nearest = optimize.lsq_linear(root.T, whitened, limits, method="bvls")
    return float(np.sum((root.T @ nearest.x) ** 2)), np.linalg.inv(correlation)


def _informative_share(estimator: Estimator, template: Sample, null: Array) -> float:
    """Return the weighted scores' variance, relative to that under uninformative weights."""
    count = int(np.clip(_ROWS // template.ranks.nobs, 1, _SAMPLES))
    order = np.random.default_rng(0).random((estimator.kernel.dim, count, template.ranks.nobs))

    def mean_square(sample: Sample) -> Array:
        scores = sample.weighted(row_scores(estimator.kernel, sample, null))
        return np.asarray(np.mean(scores**2, axis=(0, 1)))

    ratio = mean_square(template) / mean_square(template.shuffled(order))
    # A ratio under 1 is mostly the noise of a few heavily weighted rows.
    return max(float(np.mean(ratio)), 1.0)
