"""Cross-validated pseudo-likelihood, in which each training set is ranked anew."""

import numpy as np

from mplcopula._support.arguments import generator
from mplcopula._support.types import Seed
from mplcopula.cells.likelihood import cell_likelihood
from mplcopula.estimation.estimator import Estimator
from mplcopula.samples.batches import batch_sizes
from mplcopula.samples.sample import Sample


class Folds:
    """One sample's splits, ranked once for all candidates. Folds of equal size share a batch."""

    def __init__(self, sample: Sample, count: int, rng: Seed) -> None:
        u, nobs = sample.points.u[:, 0], sample.ranks.nobs
        # Sorting first makes the folds independent of the order of the rows.
        keys = [
            *u,
            *(own for part in sample.design if part is not None for own in part.reshape(-1, nobs)),
        ]
        keys += [] if sample.exog is None else list(sample.exog[0].T)
        order = np.lexsort(keys)[generator(rng).permutation(nobs)]
        folds = np.array_split(np.arange(nobs), min(count, nobs))
        self.weights = None if sample.design.weights is None else sample.design.weights[0]
        self.exog = None if sample.exog is None else sample.exog[0]
        self.batches = []
        for size in {len(fold) for fold in folds}:
            held = np.array([order[fold] for fold in folds if len(fold) == size])
            rest = np.array([np.delete(order, fold) for fold in folds if len(fold) == size])
            self.batches.append((sample.resampled(rest), sample.held_out(held, rest), held))

    def log_likelihood(self, estimator: Estimator) -> float:
        """Sum the held-out rows' log-likelihoods; NaN if a fold has no estimate."""
        total, kernel = 0.0, estimator.kernel
        for train, test, held in self.batches:
            first = 0
            for size in batch_sizes(kernel, train.ranks.nobs, len(held)):
                some, first = slice(first, first + size), first + size
                estimate = estimator.fit(train.take(some))
                if not (estimate.converged | estimate.diverged).all():
                    return np.nan
                weights = None if self.weights is None else self.weights[held[some]]
                exog = None if self.exog is None else self.exog[held[some]]
                with np.errstate(all="ignore"):
                    likelihood = cell_likelihood(kernel, test.take(some), weights, exog)
                    total += likelihood.value(estimate.params).sum()
        return total
