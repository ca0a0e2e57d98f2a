"""The test of independence where small strata make the likelihood ratio's usual law wrong.

The pseudo-score at independence then has a mean of its own, and its variance is not the
curvature. We simulate both, and test the score.
"""

import numpy as np
from scipy import optimize, special, stats

from mplcopula._support.types import Array
from mplcopula.estimation.estimator import Estimator
from mplcopula.estimation.simulated_moments import Statistic, row_scores
from mplcopula.samples.sample import Sample

# The error that is left in the score's mean moves a 5% level by less than half a point.
_SAMPLES, _TERMS, _ROWS = 200, 2000, 40_000


def score_statistic(estimator: Estimator, sample: Sample, bounded: Array) -> tuple[float, Array]:
    """Return what stands for the likelihood ratio, and the covariance of its estimate.

    `bounded` flags the parameters whose value under independence is an end of their range.
    """
    space, kernel, template = estimator.space, estimator.kernel, sample.canonical()
    null = space.clip(np.nan_to_num(space.independence, nan=np.inf))
    statistic = Statistic.score(kernel, template, null)
    reps = max(_SAMPLES, _TERMS // len(statistic.starts))
    found = statistic.moments(kernel, template, null, reps, sample.design.censoring is None)
    inward = np.where(null >= space.search_upper, -1, 1) / np.sqrt(found.variance.diagonal())
    scores = (statistic.terms(template)[0].sum(axis=0) - found.mean) * inward
    correlation = found.variance * np.outer(inward, inward)
    if sample.design.weights is not None:
        scores /= np.sqrt(_informative_share(estimator, template, null))
    if space.size == 1 and bounded[0]:  # one tail is tested, and the score is skewed
        tail = stats.pearson3.sf(scores, found.third * inward**3)
        scores = -special.ndtri(np.maximum(tail, 1e-300))
    root = np.linalg.cholesky(correlation)
    whitened, limits = np.linalg.solve(root, scores), (np.where(bounded, 0, -np.inf), np.inf)
    nearest = optimize.lsq_linear(root.T, whitened, limits, method="bvls")
    return float(np.sum((root.T @ nearest.x) ** 2)), np.linalg.inv(correlation)


def _informative_share(estimator: Estimator, template: Sample, null: Array) -> float:
    """Return the weighted scores' variance, over what it is if the weights have nothing to say."""
    count = int(np.clip(_ROWS // template.ranks.nobs, 1, _SAMPLES))
    order = np.random.default_rng(0).random((estimator.kernel.dim, count, template.ranks.nobs))
    own, usual = (
        np.mean(sample.weighted(row_scores(estimator.kernel, sample, null)) ** 2, axis=(0, 1))
        for sample in (template, template.shuffled(order))
    )
    return max(float(np.mean(own / usual)), 1.0)  # less is mostly the noise of a few heavy rows
