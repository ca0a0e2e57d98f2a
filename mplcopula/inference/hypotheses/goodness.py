"""The Cramer-von Mises test of fit, Sn (Genest, Remillard and Beaudoin 2009).

Sn sums, over the rows, the squared gap between the empirical and the fitted copula at
r / (n + 1). Tied values take their largest rank, where the empirical copula has just jumped.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from mplcopula._support.arguments import generator
from mplcopula._support.types import Array, Seed
from mplcopula.core.kernel import Kernel
from mplcopula.core.likelihood import BLOCK_SIZE
from mplcopula.core.points import Points
from mplcopula.estimation.estimator import Estimator
from mplcopula.inference.hypotheses.monte_carlo import MonteCarloTest, upper_tail
from mplcopula.inference.refitting import Refitter
from mplcopula.samples.dominance import count_below, sum_below
from mplcopula.samples.ranks import Ranks

METHODS = ("bootstrap", "multiplier")
# These give the estimator's bias to a sixth of its standard error.
_REFITS = 40


def _rank_points(ranks: Ranks) -> Points:
    table = np.arange(1, ranks.nobs + 1) / (ranks.nobs + 1)
    return Points(table, table[::-1], ranks.high)


def _statistic(kernel: Kernel, ranks: Ranks, params: Array, rough: bool) -> Array:
    points, cdf = _rank_points(ranks), kernel.replicate_cdf if rough else kernel.cdf
    gaps = count_below(ranks) / ranks.nobs
    step = max(BLOCK_SIZE // ranks.nobs, 1)
    with np.errstate(all="ignore"):
        for first in range(0, len(params), step):
            some = slice(first, first + step)
            gaps[some] -= cdf(points.take(some), params[some])
    return np.asarray((gaps * gaps).sum(axis=1))


def _bootstrap(fitted: Refitter, count: int, rng: np.random.Generator) -> Array:
    """Simulate with the sample's own ties (Kojadinovic 2017), and refit as it was fitted."""
    sample = fitted.simulate(fitted.params, count, rng)
    return _statistic(fitted.kernel, sample.ranks, fitted.estimator.fit(sample).params, rough=True)


class _Multiplier:
    """The test's limiting process with random weights on the rows (Kojadinovic and Yan 2011)."""

    def __init__(self, fitted: Refitter, cov_type: str, typical: Array) -> None:
        estimate = fitted.estimate()
        kernel, self.ranks = fitted.kernel, fitted.sample.ranks
        parts = fitted.estimator.sandwich(fitted.sample, estimate, cov_type)
        self.influence = parts.influence()[0]
        if not np.isfinite(self.influence).all() or estimate.diverged[0]:
            raise ValueError(
                "The multiplier test needs standard errors, which this fit lacks. "
                "Use method='bootstrap'."
            )
        points, space, params = _rank_points(self.ranks), kernel.interval_space, fitted.params
        u, width = points.u, 1 / np.sqrt(fitted.nobs)
        steps = 1e-4 * space.derivatives(space.clip(params))[0]
        self.in_u, in_params = [], []
        with np.errstate(all="ignore"):
            for j in range(kernel.dim):
                shift = np.zeros_like(u)
                shift[j] = 0.25 * np.minimum(width, np.minimum(u[j], 1 - u[j]))
                up, down = (
                    kernel.rough_cdf(Points.from_columns(moved), params[None])[0]
                    for moved in (u + shift, u - shift)
                )
                self.in_u.append(((up - down) / (2 * shift[j, 0]))[:, None])
            centre = kernel.rough_cdf(points, params[None])[0]
            for i, step in enumerate(np.where(params + steps > space.search_upper, -steps, steps)):
                moved = params + step * (np.arange(len(params)) == i)
                in_params.append((kernel.rough_cdf(points, moved[None])[0] - centre) / step)
            lag = fitted.nobs * (centre - kernel.rough_cdf(points, typical[None])[0])
        self.in_params = np.transpose(in_params)
        # Each row counts itself in the empirical copula, and sits at r / (n + 1) rather than at
        # (r - 1) / (n - 1) among the others. And the estimator's bias makes the fitted cdf lag.
        # The limit ignores all three, which doubles the size of a 5% test at n = 300.
        drift = sum(slope * (2 * u[j].T - 1) for j, slope in enumerate(self.in_u))
        self.offset = (1 - centre + lag)[:, None] + drift

    def __call__(self, count: int, rng: np.random.Generator) -> Array:
        n = self.ranks.nobs
        weights = rng.standard_normal((n, count))
        weights -= weights.mean(axis=0)
        process = sum_below(self.ranks, weights) - self.in_params @ (self.influence.T @ weights)
        process += self.offset
        for j, slope in enumerate(self.in_u):
            # The weights sum to zero, so those at or below a row are minus those above it.
            process += slope * self.ranks.sum_above(j, weights[None], tie_weight=0.0)[0]
        return np.asarray((process * process).sum(axis=0) / n**2)


def _mean_estimate(fitted: Refitter, rng: np.random.Generator) -> Array:
    """Return the estimator's mean under the fitted copula, taken on the working scale."""
    return fitted.mean_of(fitted.replicate(fitted.refit_simulated, _REFITS, rng))


def _heavily_tied(ranks: Ranks) -> bool:
    """Tell whether two random rows share a column's value as often as with 20 equal groups."""
    return bool(((ranks.high - ranks.low).mean(axis=-1) > 0.05 * (ranks.nobs - 1)).any())


def _without_rotation(fitted: Refitter) -> Refitter:
    """Reflect the data instead of the copula, whose cdf would need 2^d terms."""
    estimator = Estimator(fitted.kernel.unrotated(), fitted.estimator.method)
    return replace(
        fitted, estimator=estimator, sample=fitted.sample.like(fitted.sample.points.ubar)
    )


def cramer_von_mises(
    fitted: Refitter, method: str, cov_type: str, reps: int, rng: Seed, n_jobs: int, progress: bool
) -> MonteCarloTest:
    """Test that the sample's copula belongs to the fitted family."""
    if method == "multiplier" and _heavily_tied(fitted.sample.ranks):
        raise ValueError(
            "The multiplier test is not valid with heavy ties. Use method='bootstrap'."
        )
    if fitted.kernel.dim > 2 and fitted.kernel.rotation:
        fitted = _without_rotation(fitted)
    kernel, ranks, params = fitted.kernel, fitted.sample.ranks, fitted.peak[None]
    if method == "bootstrap":
        replicates = fitted.replicate(partial(_bootstrap, fitted), reps, rng, n_jobs, progress)
    else:
        rng = generator(rng)
        cov_type = cov_type if cov_type == "rank-opg" else "rank"
        plain = replace(fitted, params=fitted.peak)
        batch = _Multiplier(plain, cov_type, _mean_estimate(plain, rng))
        replicates = fitted.replicate(batch, reps, rng, n_jobs, progress)
    statistic = compared = float(_statistic(kernel, ranks, params, rough=False)[0])
    if method == "bootstrap" and kernel.dim > 2:
        # Like with like: the replicates carry the rough cdf's error.
        compared = float(_statistic(kernel, ranks, params, rough=True)[0])
    name = f"Cramer-von Mises Sn, {'parametric bootstrap' if method == 'bootstrap' else method}"
    return MonteCarloTest(statistic, upper_tail(compared, replicates), name, replicates)
