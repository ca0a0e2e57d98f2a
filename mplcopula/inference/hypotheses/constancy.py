"""A CUSUM test of constant dependence, on the influence values."""

import numpy as np
from scipy import optimize, special

from mplcopula._support.types import Array
from mplcopula.estimation.covariance import GROUPED_ROWS, centred
from mplcopula.fit import Fit
from mplcopula.inference.bias import simulating_from
from mplcopula.inference.covariance.long_run import long_run_variance, with_lags
from mplcopula.inference.refitting import Refitter
from mplcopula.samples.batches import batch_sizes
from mplcopula.search.newton import positive_definite

_MOST_PARAMETERS, _ROWS_PER_PARAMETER = 50, 10
# A walk's maximum falls short of the continuous path's by this many steps (Siegmund 1985).
_OVERSHOOT = 0.5826
# Between these numbers of samples, the simulated scale of the partial sums has an error of 2 to 6%.
_SIMULATED_ROWS, _SAMPLES, _MARKS = 400_000, (50, 400), 50
_NO_STANDARD_ERRORS = "The CUSUM test needs standard errors, which this fit lacks."


def cusum(fit: Fit) -> tuple[Array, int]:
    """Return the length of the standardised partial sums after each row, and their dimension."""
    record, fitted = fit.solution, Refitter.of(fit)
    if fit.problem.regressors is not None or fitted.sample.design.weights is not None:
        raise ValueError(
            "With regressors or weights the CUSUM has no standard law. Add a trend or a dummy "
            "to the regressors, and test its coefficient."
        )
    if record.cov_type in GROUPED_ROWS:
        raise ValueError(
            "The CUSUM test needs one series in time order, not groups or a panel. Make time a "
            "regressor, and test its coefficient."
        )
    with np.errstate(all="ignore"):
        parts = fitted.estimator.sandwich(fitted.sample, fitted.estimate(), "rank")
    own = ~parts.undefined[0] & (np.arange(len(record.params)) >= fit.problem.margin_parameters)
    z = parts.influence()[0][:, own]
    nobs, count = z.shape
    if count > min(_MOST_PARAMETERS, nobs / _ROWS_PER_PARAMETER):
        raise ValueError(
            f"The CUSUM test takes up to {_MOST_PARAMETERS} parameters, with {_ROWS_PER_PARAMETER} "
            f"rows for each, but there are {count} and {nobs} rows. Consider corr='exchangeable'."
        )
    if not (record.converged and count and np.isfinite(z).all()):
        raise ValueError(_NO_STANDARD_ERRORS)
    scale = 1.0
    is_biased_by_design = record.plain is not None and not fit.problem.counts.plain
    if fit.problem.has_small_strata or is_biased_by_design:
        fitted = simulating_from(fitted, fit)
        means, scale = _under_constancy(fitted, parts.reported_bread()[0][own])
        z = z - means
    variance = z.T @ z / nobs
    if record.cov_type == "HAC":
        # Under cosines the statistic has no standard law, so Bartlett's kernel stands in.
        options = {"maxlags": None} | record.cov_kwds
        options["kernel"] = "bartlett" if "cosines" in options else options["kernel"]
        variance = long_run_variance(z, "HAC", with_lags(z, "HAC", options))
    if not positive_definite(variance[None])[0]:
        raise ValueError(_NO_STANDARD_ERRORS)
    sums = np.linalg.solve(np.linalg.cholesky(variance), z.cumsum(axis=0).T)
    return np.linalg.norm(sums, axis=0) / np.sqrt(nobs * scale), count


@np.errstate(all="ignore")
def _under_constancy(fitted: Refitter, bread: Array) -> tuple[Array, float]:
    """Simulate each row's mean influence, and the partial sums' variance over the usual one.

    The bias of ranks gives the score a mean that depends on the size of a row's stratum, and on
    the values that the row has. It also makes the rows of a stratum dependent.
    """
    nobs, rng = fitted.nobs, fitted.sample.ranks.generator()
    reps = int(np.clip(_SIMULATED_ROWS // nobs, *_SAMPLES))
    _, strata, _, gaps = fitted.sample.design
    kinds = np.zeros((1, nobs)) if strata is None else np.bincount(strata[0])[strata]
    kinds = kinds if gaps is None else np.r_[kinds, gaps[:, 0]]
    kinds = np.unique(kinds, axis=1, return_inverse=True)[1].ravel()
    # The partial sums are kept at evenly spaced rows only.
    marks = np.unique(np.arange(1, _MARKS) * nobs // _MARKS).clip(1) - 1
    totals, products, paths = np.zeros((nobs, len(bread))), np.zeros((len(bread),) * 2), []
    for count in batch_sizes(fitted.kernel, nobs, reps, parameters=len(fitted.params)):
        sample = fitted.simulate(fitted.params, count, rng)
        at = np.tile(fitted.estimator.space.clip(fitted.peak), (count, 1))
        scores = sample.corrected_scores(sample.likelihood(fitted.kernel).sensitivity(at, "mixed"))
        z = centred(np.nan_to_num(scores, posinf=0, neginf=0)) @ bread.T
        totals += z.sum(axis=0)
        products += np.einsum("rni,rnj->ij", z, z)
        paths.append(z.cumsum(axis=1)[:, marks])
    by_kind = np.array([np.bincount(kinds, column) for column in totals.T]) / np.bincount(kinds)
    means = by_kind.T[kinds] / reps
    deviations = np.concatenate(paths) - means.cumsum(axis=0)[marks]
    precision = np.linalg.pinv(products / reps - means.T @ means)
    squares = ((deviations @ precision) * deviations).sum(axis=2).mean(axis=0)
    shares = (marks + 1) / nobs
    return means, float(squares.sum() / (len(bread) * (shares * (1 - shares)).sum()))


def bridge_sf(x: float, count: int) -> float:
    """Return the chance that a `count`-dimensional Brownian bridge gets past x (Kiefer 1959)."""
    order = count / 2 - 1
    far = np.sqrt(4 * np.pi) * np.exp(
        (count - 1) / 2 * np.log(2 * x * x) - 2 * x * x - special.gammaln(count / 2)
    )
    if x * x > count and far < 1e-11:  # where the series has no digits left
        return float(far)
    grid = np.arange(0.5, 2 * order + 12 * x + 10)
    crossings = np.flatnonzero(np.diff(np.sign(special.jv(order, grid))))
    zeros = np.array(
        [optimize.brentq(lambda t: special.jv(order, t), *grid[i : i + 2]) for i in crossings]
    )
    logs = 2 * order * np.log(zeros) - zeros**2 / (2 * x * x) - count * np.log(x * np.sqrt(2))
    terms = 4 * np.exp(logs - special.gammaln(count / 2)) / special.jv(order + 1, zeros) ** 2
    return float(np.clip(1 - terms.sum(), 0, 1))


def pvalue(statistic: float, count: int, nobs: int) -> float:
    """Return the p-value of the longest partial sum."""
    return bridge_sf(statistic + _OVERSHOOT / np.sqrt(nobs), count)


def critical_value(alpha: float, count: int, nobs: int) -> float:
    """Return the statistic whose p-value is `alpha`."""
    return float(optimize.brentq(lambda x: pvalue(x, count, nobs) - alpha, 0, 30))
