"""Tests against independence, by the pseudo-likelihood ratio."""

from functools import partial

import numpy as np
from scipy import special

from mplcopula._support.cache import BoundedCache
from mplcopula._support.types import Array, Seed
from mplcopula.cells.predictor import regression_link
from mplcopula.core.kernel import Kernel
from mplcopula.core.points import Points
from mplcopula.fit import Fit
from mplcopula.inference.hypotheses.monte_carlo import MonteCarloTest, upper_tail
from mplcopula.inference.refitting import Refitter

_NODES = 120
_CORRELATIONS: BoundedCache[float] = BoundedCache(64)


def _bounded(kernel: Kernel) -> Array | None:
    """Flag the parameters that reach independence on a bound; None if it is not reached."""
    space = kernel.space
    if kernel.nests_independence:
        return np.asarray((space.independence == space.lower) | (space.independence == space.upper))
    if kernel.name == "student" and space.closed_upper[-1]:
        return np.asarray(space.closed_upper)  # the correlations at 0, and df at its infinite end
    return None


def _score_correlation(kernel: Kernel, nobs: int, which: Array) -> float:
    """Return the correlation of two scores under independence, over the ranks of `nobs` rows.

    The grid depends on n because the scores of upper-tail parameters have infinite variance.
    """
    # Even in the logit, which leaves out none of the outermost ranks.
    ranks = np.round((nobs + 1) * special.expit(np.log(nobs) * np.linspace(-1, 1, _NODES)))
    ranks = np.arange(1.0, nobs + 1) if nobs <= _NODES else np.unique(ranks)
    u, weights = ranks / (nobs + 1), np.gradient(ranks)
    points = Points.from_columns(np.stack(np.meshgrid(u, u)).reshape(2, 1, -1))
    null = kernel.space.independence
    with np.errstate(all="ignore"):
        score = kernel.likelihood(points).sensitivity(null[None], None).score[0]
    inward = np.where(null == kernel.space.lower, 1, -1)
    covariance = np.cov((score * inward).T, aweights=np.outer(weights, weights).ravel())
    inverse = np.linalg.inv(covariance)[np.ix_(which, which)]
    return float(-inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1]))


def llr_pvalue(kernel: Kernel, llr: float, nobs: int, regressors: int | None = None) -> float:
    """Return the large-sample p-value, or NaN if the family does not contain independence.

    At independence the ranking does not change the estimator's law. Parameters that are then on
    a bound make the null law a mixture of chi-squares (Self and Liang 1987).
    """
    bounded = _bounded(kernel)
    if bounded is None or bounded.sum() > 2 or (bounded.sum() == 2 and kernel.dim > 2):
        return np.nan
    axis = kernel.space.axes[0]
    if regressors and regression_link(axis).inverse(np.zeros(())) != axis.independence:
        return np.nan  # independence is not where all coefficients are 0, and mostly at infinity
    if llr <= 0:
        return 1.0
    weights = [[1.0], [0.5, 0.5]][min(bounded.sum(), 1)]
    if bounded.sum() == 2:
        correlation = _CORRELATIONS.get(
            (kernel.key, nobs), lambda: _score_correlation(kernel, nobs, bounded)
        )
        both = np.arccos(correlation) / (2 * np.pi)
        weights = [0.5 - both, 0.5, both]
    free = int((~bounded).sum()) + (regressors or 1) - 1
    terms = enumerate(weights, start=free)
    return float(sum(weight * special.chdtrc(df, llr) for df, weight in terms if df))


def fit_pvalue(fit: Fit) -> float:
    """Return `llr_pvalue` for a fit, scaled by the copula's effective parameters."""
    if fit.inversion is not None:
        return np.nan
    (problem, found), count = fit, len(fit.copula_params)
    effective = found.effective_tested or found.effective_parameters or count
    llr, regressors = 2 * (found.llf - found.llnull) * (count / effective), problem.regressors
    return llr_pvalue(problem.kernel, llr, problem.nobs, regressors and len(regressors.names))


def _permuted(fitted: Refitter, count: int, rng: np.random.Generator) -> Array:
    # Sorted, so that the result does not depend on the order of the user's rows.
    values = np.sort(fitted.sample.points.u, axis=-1).repeat(count, axis=1)
    return 2 * fitted.estimator.fit(fitted.sample.like(rng.permuted(values, axis=-1))).llf


def permutation_test(
    fitted: Refitter, llr: float, reps: int, rng: Seed, n_jobs: int, progress: bool
) -> MonteCarloTest:
    """Compare the likelihood ratio with those of refits to independently shuffled columns."""
    replicates = fitted.replicate(partial(_permuted, fitted), reps, rng, n_jobs, progress)
    method = "Permutation test of independence (pseudo-likelihood ratio)"
    return MonteCarloTest(llr, upper_tail(llr, replicates), method, replicates)
