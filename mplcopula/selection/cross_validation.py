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
        nobs = sample.ranks.nobs
        # Sorting first makes the folds independent of the order of the rows.
        keys = list(sample.points.u[:, 0])
        for part in sample.design:
            if part is not None:
                keys.extend(part.reshape(-1, nobs))
        if sample.exog is not None:
            keys.extend(sample.exog[0].T)
        order = np.lexsort(keys)[generator(rng).permutation(nobs)]
        folds = np.array_split(np.arange(nobs), min(count, nobs))
        self.weights = None if sample.design.weights is None else sample.design.weights[0]
        self.exog = None if sample.exog is None else sample.exog[0]
        self.batches = []
        for size in {len(fold) for fold in folds}:
            test_rows = np.array([order[fold] for fold in folds if len(fold) == size])
            train_rows = np.array([np.delete(order, fold) for fold in folds if len(fold) == size])
            train = sample.resampled(train_rows)
            test = sample.held_out(test_rows, train_rows)
            self.batches.append((train, test, test_rows))

    def log_likelihood(self, estimator: Estimator) -> float:
        """Sum the held-out rows' log-likelihoods; NaN if a fold has no estimate."""
        kernel = estimator.kernel
        total = 0.0
        for train, test, test_rows in self.batches:
            first = 0
            for size in batch_sizes(kernel, train.ranks.nobs, len(test_rows)):
                batch = slice(first, first + size)
                first += size
                estimate = estimator.fit(train.take(batch))
                if not (estimate.converged | estimate.diverged).all():
                    return np.nan
                weights = None if self.weights is None else self.weights[test_rows[batch]]
                exog = None if self.exog is None else self.exog[test_rows[batch]]
                with np.errstate(all="ignore"):
                    likelihood = cell_likelihood(kernel, test.take(batch), weights, exog)
                    total += likelihood.value(estimate.params).sum()
        return total
