"""The debiased estimates of a whole batch of plain samples."""

import numpy as np

from mplcopula._support.types import Array
from mplcopula.estimation.debiasing import debias
from mplcopula.estimation.estimator import Estimator
from mplcopula.samples.sample import Sample

_NODES = 33


def _one(estimator: Estimator, sample: Sample, cov_type: str) -> Array:
    """Return one sample's estimate, its errors, and the correction's slopes, as (3, k)."""
    estimate = estimator.fit(sample)
    found = debias(estimator, sample, estimate)
    if found is None:
        return np.full((3, estimator.space.size), np.nan)
    with np.errstate(all="ignore"):
        plain = estimator.sandwich(sample, estimate, cov_type).covariance(sample.ranks.nobs)[0]
        errors = np.sqrt(found.covariance(plain, cov_type).diagonal())
    return np.array([found.params, errors, np.abs(found.carry.diagonal())])


def debiased(estimator: Estimator, sample: Sample, plain: Array, cov_type: str) -> Array:
    """Correct estimates and errors of shape (2, R, k), which are NaN where a fit failed.

    With one parameter the correction depends on the estimate alone, so we interpolate it.
    """
    result, fitted = np.full(plain.shape, np.nan), np.flatnonzero(np.isfinite(plain[0, :, 0]))
    if plain.shape[2] == 1 and len(fitted) > _NODES:
        estimates, errors = plain[..., 0]
        ordered = fitted[estimates[fitted].argsort()]
        nodes = ordered[np.linspace(0, len(ordered) - 1, _NODES).astype(int)]
        found = np.array([_one(estimator, sample.take(i), cov_type) for i in nodes[:, None]])[
            ..., 0
        ]
        result[0, :, 0] = np.interp(estimates, estimates[nodes], found[:, 0])
        result[1, :, 0] = errors * np.interp(estimates, estimates[nodes], found[:, 2])
        lost = np.isnan(result[0, :, 0]) | (np.isnan(result[1, :, 0]) & np.isfinite(errors))
        fitted = fitted[lost[fitted]]
    for i in fitted[:, None]:
        result[:, i[0]] = _one(estimator, sample.take(i), cov_type)[:2]
    return result
