"""One sample with its estimate, and the loop that every resampling method shares."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mplcopula._support.arguments import whole_number
from mplcopula._support.parallel import generators, run_tasks
from mplcopula._support.types import Array, Seed
from mplcopula.core.kernel import Kernel
from mplcopula.estimation.estimates import Estimates
from mplcopula.estimation.estimator import Estimator
from mplcopula.estimation.inversion import MEASURES
from mplcopula.fit import Fit
from mplcopula.samples.batches import batch_sizes
from mplcopula.samples.sample import Sample

# So that a few hundred replicates can still be shared among workers.
_LARGEST_TASK = 250
_MOST_VALUES = 10**8


@dataclass(frozen=True)
class Refitter:
    """What can fit one sample again, and others like it."""

    estimator: Estimator
    sample: Sample
    params: Array

    @classmethod
    def of(cls, fit: Fit, method: str | None = None) -> "Refitter":
        """Prepare a fit, by default for its own method."""
        estimator, sample = fit.problem.estimator(method or fit.solution.method), fit.problem.sample
        inverts = estimator.method in MEASURES and sample.design.is_empty
        return cls(estimator, sample.averaged if inverts else sample, fit.solution.params)

    @classmethod
    def simulating(cls, fit: Fit, what: str, instead: str) -> "Refitter":
        """Prepare a fit, if samples like the data can be drawn from the model alone."""
        if not fit.problem.sample.design.is_empty or fit.problem.regressors is not None:
            raise ValueError(
                f"{what} draws samples like the data, and cannot imitate weights, censoring, "
                f"strata or regressors. Use {instead}."
            )
        fit.needs_independent_rows(what)
        return cls.of(fit)

    @property
    def kernel(self) -> Kernel:
        """The family."""
        return self.estimator.kernel

    @property
    def nobs(self) -> int:
        """The number of rows."""
        return self.sample.ranks.nobs

    def estimate(self) -> Estimates:
        """Return the estimate with what a covariance needs."""
        return self.estimator.restore(self.sample, self.params[None])

    def simulate(self, params: Array, count: int, rng: np.random.Generator) -> Sample:
        """Draw samples from the model, with this sample's size, scheme and ties."""
        return self.sample.simulated(self.kernel, params, count, rng)

    def refit_simulated(self, count: int, rng: np.random.Generator) -> Array:
        """Return the estimates of samples drawn from the fitted copula."""
        return self.estimator.fit(self.simulate(self.params, count, rng)).params

    def replicate(
        self,
        batch: Callable[[int, np.random.Generator], Array],
        reps: int,
        rng: Seed,
        n_jobs: int = 1,
        progress: bool = False,
    ) -> Array:
        """Stack ``batch(count, rng)`` over batches that add up to `reps` replicates."""
        reps = whole_number("The number of replicates", reps, 1)
        if reps * len(self.params) > _MOST_VALUES:
            raise ValueError(
                f"Replicates times parameters are limited to {_MOST_VALUES:,}, but there are "
                f"{reps:,} and {len(self.params):,}."
            )
        sizes = batch_sizes(self.kernel, self.nobs, reps, _LARGEST_TASK, len(self.params))
        tasks = list(zip(sizes, generators(rng, len(sizes)), strict=True))
        return np.concatenate(run_tasks(batch, tasks, n_jobs, progress))
