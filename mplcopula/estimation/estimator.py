"""The one engine: a single fit, a study and a bootstrap are all batches of it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mplcopula._support.arguments import choose
from mplcopula._support.types import Array
from mplcopula.core.kernel import Kernel
from mplcopula.core.likelihood import Likelihood
from mplcopula.core.pair_sum import PairSum
from mplcopula.estimation.inversion import MEASURES, Inversion, invert
from mplcopula.estimation.newton import MAX_ITERATIONS, Ascent
from mplcopula.estimation.sample import Sample
from mplcopula.estimation.search import climb_hills, maximise
from mplcopula.families.elliptical.search_hints import with_df_nodes

# The six estimators of Dias (2022), in the order of her tables.
ESTIMATORS = ("mean", "median", "mode", "midpoint", "itau", "irho")
# statsmodels' optimisers and their options. None takes bounds: the family's range is the bound.
OPTIMIZERS = {
    "newton": ("tol", "ridge_factor"),
    "nm": ("xtol", "ftol", "maxfun"),
    "bfgs": ("gtol", "norm", "epsilon"),
    "lbfgs": ("m", "pgtol", "factr", "maxfun", "epsilon"),
    "powell": ("xtol", "ftol", "maxfun", "start_direc"),
    "cg": ("gtol", "norm", "epsilon"),
    "ncg": ("avextol", "epsilon"),
    "basinhopping": ("niter", "niter_success", "T", "stepsize", "interval", "minimizer", "rng"),
    "minimize": ("min_method", "gtol", "ftol", "xtol"),
}


def method_name(method: object) -> str | None:
    """Return the inversion or the optimiser that `method` names; None is our own solver."""
    return None if method is None else choose("method", method, (*MEASURES, *OPTIMIZERS))


def scheme_and_method(estimator: str) -> tuple[str, str | None]:
    """Split an estimator's name. Only Student's df makes an inversion use the scheme."""
    return ("mode", estimator) if estimator in MEASURES else (estimator, None)


class Estimate(NamedTuple):
    """The estimates of R samples."""

    params: Array  # (R, k)
    llf: Array  # (R,)
    converged: Array  # (R,)
    at_bound: Array  # (R, k): at an end of the range
    runaway: Array  # (R,): at an open end, with the likelihood still rising
    iterations: Array  # (R,)
    repaired: Array  # (R,): an indefinite matrix of pairs' correlations was replaced
    likelihood: Likelihood  # with its prepared features, for the covariance to reuse
    inverted: Array | None = None  # (R, n, m): the influence values of inverted parameters


def conclude(
    kernel: Kernel, likelihood: Likelihood, ascent: Ascent, inversion: Inversion | None = None
) -> Estimate:
    """Turn the end of a search into an estimate, with the bounds exact and flagged."""
    params, at_bound, runaway = kernel.space.settle(ascent.params)
    llf, converged = ascent.value, ascent.converged
    if np.count_nonzero(at_bound):
        independent = (params == kernel.space.independence).all(axis=1) & kernel.nests_independence
        llf, converged = np.where(independent, 0.0, llf), converged & ~runaway
    repaired = np.zeros(len(params), dtype=bool) if inversion is None else inversion.repaired
    if isinstance(likelihood, PairSum):
        params, repaired = kernel.repair(params)
        llf = np.where(repaired, likelihood.value(params), llf) if repaired.any() else llf
    return Estimate(
        params,
        llf,
        converged,
        at_bound,
        runaway,
        ascent.iterations,
        repaired,
        likelihood,
        None if inversion is None else inversion.influence,
    )


@dataclass(frozen=True)
class Estimator:
    """A family with a method: None for maximum pseudo-likelihood, "itau" or "irho"."""

    kernel: Kernel
    method: str | None = None

    def __post_init__(self) -> None:
        if self.method is not None:
            self.kernel.inversion_pairs(MEASURES[self.method])  # refuses where undefined

    def fit(
        self, sample: Sample, start: Array | None = None, maxiter: int = MAX_ITERATIONS
    ) -> Estimate:
        """Estimate the parameters of every sample."""
        with np.errstate(all="ignore"):
            kernel, likelihood, inversion = self._bind(sample)
            if inversion is None:
                ascent = maximise(kernel, sample, likelihood, start, maxiter)
            else:
                ascent = _complete(kernel, likelihood, inversion.params, maxiter)
            return conclude(kernel, likelihood, ascent, inversion)

    def restore(self, sample: Sample, params: Array) -> Estimate:
        """Return the estimate that `fit` gave as `params`, without searching again."""
        with np.errstate(all="ignore"):
            kernel, likelihood, inversion = self._bind(sample)
            return conclude(kernel, likelihood, _at_rest(likelihood, params), inversion)

    def _bind(self, sample: Sample) -> tuple[Kernel, Likelihood, Inversion | None]:
        kernel, inversion = self.kernel, None
        if self.method is not None:
            if not sample.design.is_empty:
                raise ValueError(
                    f"{self.method} matches a plain rank correlation, which knows nothing of "
                    "weights, censoring or strata. Estimate by pseudo-likelihood (method=None)."
                )
            # Inverting first keeps its work arrays and the likelihood's from adding up.
            sample = sample.averaged
            inversion = invert(kernel, sample.ranks, self.method)
        return (
            kernel.for_pairs() if sample.pairwise else kernel,
            sample.likelihood(kernel),
            inversion,
        )


def _complete(kernel: Kernel, likelihood: Likelihood, inverted: Array, maxiter: int) -> Ascent:
    """Maximise over what inversion leaves open, which is at most Student's df."""
    held = np.arange(kernel.space.size) < inverted.shape[1]
    if not held.all():
        grid = with_df_nodes(inverted[None], fine=True)
        return climb_hills(kernel, likelihood, grid, likelihood, maxiter, held)
    return _at_rest(likelihood, inverted)


def _at_rest(likelihood: Likelihood, params: Array) -> Ascent:
    value, known = likelihood.value(params), np.isfinite(params.sum(axis=1))
    return Ascent(params, value, known, np.zeros(len(value), dtype=int), params)
