"""Inversion for hundreds of columns, with a variance for each parameter but no covariances."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from mplcopula._support.types import Array
from mplcopula.core.kernel import Kernel
from mplcopula.core.likelihood import check_parameter_count
from mplcopula.estimation.estimates import Estimates, Objective
from mplcopula.estimation.estimator import Estimator
from mplcopula.estimation.inversion import MEASURES, Inversion, invert
from mplcopula.samples.rank_correlation import kendall, spearman
from mplcopula.samples.sample import Sample
from mplcopula.search.newton import Ascent

_BATCH_VALUES = 2**15


@dataclass(frozen=True)
class WideEstimator(Estimator):
    """For one sample and an unstructured matrix. The pairs pass in batches, and are not kept."""

    def bind(self, sample: Sample) -> Objective:
        self.check_invertible(sample)
        sample, space, nobs = sample.averaged, self.kernel.space, sample.ranks.nobs
        coefficient = kendall if self.method == "itau" else spearman
        pairs, step = np.array(np.triu_indices(self.kernel.dim, 1)), max(_BATCH_VALUES // nobs, 1)
        values, spreads = np.empty((2, 1, pairs.shape[1]))
        for first in range(0, pairs.shape[1], step):
            some = np.s_[:, first : first + step]
            found = coefficient(sample.ranks.as_pairs(pairs[some]), 0, 1)
            values[some], spreads[some] = found.value, found.influence.var(axis=1, ddof=1)
        rho, slope = self.kernel.invert(MEASURES[str(self.method)], np.clip(values, -1, 1))
        rho, repaired = self.kernel.repair(
            np.clip(rho, space.search_lower[0], space.search_upper[0])
        )
        no_rows = np.empty((1, 0, pairs.shape[1]))
        inversion = Inversion(rho, no_rows, repaired, slope**2 * spreads / nobs)
        return Objective(sample.likelihood(self.kernel), self.kernel.hints, inversion=inversion)

    def search(
        self, sample: Sample, objective: Objective, start: Array | None, maxiter: int
    ) -> Ascent:
        assert objective.inversion is not None
        if not self.kernel.space.capped[-1]:
            return super().search(sample, objective, start, maxiter)
        df, converged, steps = _Neighbours(self.kernel, sample).best_df(maxiter)
        params = np.c_[objective.inversion.params, df]
        value = objective.likelihood.value(params)
        return Ascent(params, value, np.array([converged]), np.array([steps]), params)

    def restore(self, sample: Sample, params: Array) -> Estimates:
        check_parameter_count(self.kernel.space.size)  # whatever restores wants the covariance
        return super().restore(sample, params)

    def variances(self, sample: Sample, estimate: Estimates) -> Array:
        """Return the diagonal of the "rank" covariance."""
        inversion = estimate.objective.inversion
        assert inversion is not None
        assert inversion.variances is not None
        result = inversion.variances[0]
        if self.kernel.space.capped[-1]:
            variance = _Neighbours(self.kernel, sample).df_variance(estimate.params[0, -1])
            result = np.r_[result, np.nan if estimate.at_bound[0, -1] else variance]
        return np.where(result > 0, result, np.nan)


class _Neighbours:
    """Student's df from the sum of the likelihoods of each column with the next.

    The whole matrix is too noisy for it: with four rows a column, it makes df half as large again.
    """

    def __init__(self, kernel: Kernel, sample: Sample) -> None:
        u, self.pair = sample.averaged.points.u[:, 0], kernel.bivariate()
        self.sample = sample.averaged.like(np.array([u, np.roll(u, -1, axis=0)]))
        self.rho, self.influence, *_ = invert(self.pair, self.sample.ranks, "itau")
        self.likelihood = self.sample.likelihood(self.pair)

    def _params(self, df: float) -> Array:
        return np.asarray(np.c_[self.rho, np.full(len(self.rho), df)])

    def best_df(self, maxiter: int) -> tuple[float, bool, int]:
        def depth(df: float) -> float:
            return float(-self.likelihood.value(self._params(df)).sum())

        nodes = np.geomspace(*self.pair.space.axes[-1].search, 8)
        depths = [depth(node) for node in nodes]
        top = int(np.nanargmin(depths))
        found = optimize.minimize_scalar(
            lambda log_df: depth(np.exp(log_df)),
            bounds=np.log(nodes[np.clip([top - 1, top + 1], 0, len(nodes) - 1)]),
            method="bounded",
            options={"xatol": 1e-7, "maxiter": max(maxiter, 1)},
        )
        df = nodes[top] if depths[top] <= found.fun else np.exp(found.x)
        return df, found.success, found.nfev

    def df_variance(self, df: float) -> float:
        parts = self.likelihood.sensitivity(self._params(df), "mixed")
        nobs, (cross, own) = self.sample.ranks.nobs, parts.hessian[:, -1].T
        z = self.sample.corrected_scores(parts)[..., -1].sum(axis=0)
        z += cross @ self.influence[..., 0] / nobs
        return float(nobs * z.var(ddof=1) / own.sum() ** 2) if own.sum() < 0 else np.nan
