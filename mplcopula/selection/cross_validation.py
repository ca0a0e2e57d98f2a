"""Cross-validated pseudo-likelihood, in which held-out rows play no part in the margins either."""

import numpy as np

from mplcopula._support.arguments import generator
from mplcopula._support.types import Array, Seed
from mplcopula.core.kernel import Kernel
from mplcopula.core.points import Points
from mplcopula.estimation.estimator import Estimator
from mplcopula.estimation.ranks import gather
from mplcopula.estimation.sample import Sample, batch_sizes


class Folds:
    """One sample's splits, ranked once for all candidates. Folds of equal size share a batch."""

    def __init__(self, sample: Sample, count: int, rng: Seed) -> None:
        u, nobs = sample.points.u[:, 0], sample.ranks.nobs
        # Sorting first makes the folds independent of the order of the rows.
        u = u[:, np.lexsort(u)[generator(rng).permutation(nobs)]]
        folds = np.array_split(np.arange(nobs), min(count, nobs))
        self.batches = []
        for size in {len(fold) for fold in folds}:
            held = np.array([fold for fold in folds if len(fold) == size])
            rest = np.array([np.delete(np.arange(nobs), fold) for fold in held])
            values, test = np.ascontiguousarray(u[:, rest]), u[:, held]
            train = Sample.of(values, sample.scheme)
            if sample.scheme != "none":
                test = _place(test, gather(values, train.ranks.order))
            self.batches.append((train, Points.from_columns(test)))

    def log_likelihood(self, kernel: Kernel) -> float:
        """Sum the held-out rows' log-densities; NaN if a fold has no estimate."""
        total = 0.0
        for train, test in self.batches:
            first = 0
            for size in batch_sizes(kernel, train.ranks.nobs, test.shape[1]):
                some, first = slice(first, first + size), first + size
                estimate = Estimator(kernel).fit(train.take(some))
                if not estimate.converged.all():
                    return np.nan
                with np.errstate(all="ignore"):
                    total += kernel.likelihood(test.take(some)).log_density(estimate.params).sum()
        return total


def _place(test: Array, sorted_train: Array) -> Array:
    """Put each held-out value in the middle of its gap among the m training values.

    There are m + 1 gaps, equally likely, so the positions are uniform and inside (0, 1).
    """
    places = np.empty_like(test)
    for index in np.ndindex(*test.shape[:2]):
        sides = [sorted_train[index].searchsorted(test[index], side) for side in ("left", "right")]
        places[index] = (sides[0] + sides[1] + 1) / 2
    return np.asarray(places / (sorted_train.shape[-1] + 1))
