"""One fit's covariance, for independent or dependent rows."""

from typing import NamedTuple

import numpy as np

from mplcopula._support.types import Array, Options
from mplcopula.estimation.covariance import DEPENDENT_ROWS, Sandwich
from mplcopula.estimation.debiasing import Correction
from mplcopula.estimation.estimates import Estimates
from mplcopula.estimation.estimator import Estimator
from mplcopula.estimation.wide import WideEstimator
from mplcopula.inference.covariance.long_run import can_be_indefinite, long_run_variance, with_lags
from mplcopula.samples.batches import batch_sizes
from mplcopula.samples.sample import Sample


class Covariance(NamedTuple):
    """A covariance matrix, with how it came about."""

    matrix: Array  # beyond MAX_PARAMETERS, its diagonal alone
    cov_type: str
    options: Options  # with a number of lags chosen from the data
    indefinite: bool = False  # and therefore NaN; for two-way clusters, clipped
    effective_parameters: float | None = None  # where twice the log-likelihood is not chi-square
    effective_tested: float | None = None  # those of the copula alone, where margins have some
    rank_parts: Sandwich | None = None  # those of the "rank" covariance, if it shares them

    def row_variance(self, z: Array) -> Array:
        """Return what stands for the variance of other values of shape (n, m), with mean zero."""
        if self.cov_type in DEPENDENT_ROWS:
            return long_run_variance(z, self.cov_type, self.options)
        return np.asarray(z.T @ z / len(z))


def covariance(
    estimator: Estimator, sample: Sample, estimate: Estimates, cov_type: str, options: Options
) -> Covariance:
    """Return the covariance of one sample's estimate."""
    with np.errstate(all="ignore"):
        if isinstance(estimator, WideEstimator):
            return Covariance(estimator.variances(sample, estimate), cov_type, options)
        parts, meat, indefinite = estimator.sandwich(sample, estimate, cov_type), None, False
        if cov_type in DEPENDENT_ROWS and parts.z is not None:
            options = with_lags(parts.z[0], cov_type, options)
            meat = long_run_variance(parts.z[0], cov_type, options)
            indefinite = can_be_indefinite(options) and _is_indefinite(meat, ~parts.undefined[0])
            if indefinite:
                meat = _clipped(parts, meat) if "two_way" in options else meat * np.nan
        reusable = None if cov_type in ("rank-opg", "nonrobust") else parts
        count = effective_parameters(estimator, sample, estimate, reusable)
        tested = effective_parameters(estimator, sample, estimate, reusable, copula_only=True)
        matrix = parts.covariance(sample.ranks.nobs, meat)[0]
        if "jackknife" in options and estimate.converged[0]:
            matrix = _jackknife(estimator, sample, estimate, options["groups"])
            defined = (matrix.diagonal() > 0) & ~parts.undefined[0]
            matrix = np.where(np.outer(defined, defined), matrix, np.nan)
        return Covariance(matrix, cov_type, options, indefinite, count, tested, reusable)


def carried_over(
    correction: Correction,
    plain: Covariance,
    estimator: Estimator,
    sample: Sample,
    estimate: Estimates,
) -> Array:
    """Return the covariance of a debiased estimate, given that of the plain one."""
    matrix = plain.matrix
    # Under a design the scores' outer product is far from the Hessian, and the correction's
    # simulated slope takes the place of both.
    if plain.cov_type == "rank-opg" and not sample.design.is_empty:
        matrix = covariance(estimator, sample, estimate, "rank", {}).matrix
    return correction.covariance(matrix, plain.cov_type)


def variances(matrix: Array) -> Array:
    """Return the diagonal of a covariance, which may be all that there is of it."""
    return matrix if matrix.ndim == 1 else matrix.diagonal()


def effective_parameters(
    estimator: Estimator,
    sample: Sample,
    estimate: Estimates,
    parts: Sandwich | None = None,
    copula_only: bool = False,
) -> float | None:
    """Return trace(H^-1 var(z)), if twice the log-likelihood is not chi-square."""
    weights = sample.design.weights
    first = estimator.first if copula_only else 0
    chi_square = weights is None and not sample.pairwise
    if estimate.inverted is not None or chi_square or (copula_only and not first):
        return None
    count = (parts or estimator.sandwich(sample, estimate, "rank")).effective_parameters(first)[0]
    # Without a usable Hessian, take the value under independence.
    usual = (estimator.space.size - first) * (1 if weights is None else np.mean(weights**2))
    return float(count if count > 0 else usual)


def _clipped(parts: Sandwich, meat: Array) -> Array:
    """Return the meat whose covariance has 0 for its negative eigenvalues.

    That is the repair of Cameron, Gelbach and Miller (2011). We make it in units of the errors for
    independent rows, so that the units of a regressor do not matter.
    """
    bread, rows = parts.reported_bread()[0], parts.influence()[0]
    used = rows.std(axis=0) > 0
    if not used.any():
        return meat
    scaled = bread[used] / rows.std(axis=0)[used, None]
    values, axes = np.linalg.eigh(scaled @ meat @ scaled.T)
    if values[-1] <= 0:
        return meat * np.nan
    negative = np.linalg.pinv(scaled) @ axes * np.sqrt(np.maximum(-values, 0))
    return np.asarray(meat + negative @ negative.T)


def _is_indefinite(meat: Array, used: Array) -> bool:
    meat = np.nan_to_num(meat[np.ix_(used, used)])
    scale = np.sqrt(np.abs(meat.diagonal())) + 1e-150
    return bool(used.any() and np.linalg.eigvalsh(meat / np.outer(scale, scale))[0] < -1e-9)


def _jackknife(estimator: Estimator, sample: Sample, estimate: Estimates, groups: Array) -> Array:
    """Refit without each group, and measure the spread about the estimate itself.

    Centring there is the more cautious form (MacKinnon, Nielsen and Webb 2023).
    """
    sizes, params = np.bincount(groups), estimate.params[0]
    shifts = np.empty((len(sizes), len(params)))
    for size in np.unique(sizes):
        same = np.flatnonzero(sizes == size)
        counts = batch_sizes(estimator.kernel, len(groups), len(same), parameters=len(params))
        for some in np.split(same, np.cumsum(counts)[:-1]):
            rest = sample.resampled(np.array([np.flatnonzero(groups != group) for group in some]))
            found = estimator.near(params).fit(rest)
            usable = found.are_regular(rest)
            shifts[some] = np.where(usable[:, None], found.params - params, np.nan)
    return np.asarray(shifts.T @ shifts * (1 - 1 / len(sizes)))
