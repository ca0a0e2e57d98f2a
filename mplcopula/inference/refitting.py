"""One sample with its estimate, and the loop that every resampling method shares."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mplcopula._support.arguments import replicate_count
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


@dataclass(frozen=True)
class Refitter:
    """What can fit one sample again, and others like it."""

    estimator: Estimator
    sample: Sample
    params: Array  # from which it simulates
    plain: Array | None = None  # what the estimator gave, if `params` are debiased

    @classmethod
    def of(cls, fit: Fit, method: str | None = None) -> "Refitter":
        """Prepare a fit, by default for its own method."""
        (problem, found), sample = fit, fit.problem.sample
        estimator = problem.estimator(method or found.method).near(found.params, found.is_local)
        inverts = estimator.method in MEASURES and sample.design.is_empty
        return cls(estimator, sample.averaged if inverts else sample, found.params, found.plain)

    @classmethod
    def simulating(cls, fit: Fit, what: str, instead: str) -> "Refitter":
        """Prepare a fit, if samples like the data can be drawn from the model."""
        if fit.problem.sample.design.weights is not None:
            raise ValueError(
                f"{what} draws samples like the data, and cannot imitate weights, which may "
                f"depend on the values. Use {instead}."
            )
        fit.needs_independent_rows(what)
        return cls.of(fit)

    def canonical(self) -> "Refitter":
        """Return it with simulations that do not depend on the order of the rows."""
        alike = self.sample.design.is_empty and self.sample.exog is None
        return self if alike else replace(self, sample=self.sample.canonical())

    @property
    def peak(self) -> Array:
        """What the estimator gave."""
        return self.params if self.plain is None else self.plain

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
        return self.estimator.restore(self.sample, self.peak[None])

    def simulate(self, params: Array, count: int, rng: np.random.Generator) -> Sample:
        """Draw samples from the model, with this sample's size, scheme and ties."""
        return self.sample.simulated(self.kernel, params, count, rng)

    def refit_simulated(self, count: int, rng: np.random.Generator) -> Array:
        """Return the estimates of samples drawn from the fitted copula."""
        return self.estimator.fit(self.simulate(self.params, count, rng)).params

    def mean_of(self, estimates: Array) -> Array:
        """Average refitted estimates on the working scale; `peak` stands in if all failed."""
        space = self.estimator.space
        found = estimates[~np.isnan(estimates).any(axis=1)]
        if not len(found):
            return self.peak
        return space.from_eta(space.to_eta(space.clip(found)).mean(axis=0))

    def replicate(
        self,
        batch: Callable[[int, np.random.Generator], Array],
        reps: int,
        rng: Seed,
        n_jobs: int = 1,
        progress: bool = False,
    ) -> Array:
        """Stack ``batch(count, rng)`` over batches that add up to `reps` replicates."""
        reps = replicate_count("The number of replicates", reps, len(self.params))
        sizes = batch_sizes(self.kernel, self.nobs, reps, _LARGEST_TASK, len(self.params))
        tasks = list(zip(sizes, generators(rng, len(sizes)), strict=True))
        return np.concatenate(run_tasks(batch, tasks, n_jobs, progress))
