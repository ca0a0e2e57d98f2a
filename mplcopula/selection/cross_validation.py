"""Cross-validated pseudo-likelihood, in which each training set is ranked anew."""

import numpy as np

from mplcopula._support.arguments import generator
from mplcopula._support.types import Array, Seed
from mplcopula.cells.cells import Cells
from mplcopula.cells.likelihood import cell_likelihood
from mplcopula.estimation.estimator import Estimator
from mplcopula.margins.ranked.sample import CellSample, Sample
from mplcopula.samples.batches import batch_sizes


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
            self.batches.append((sample.resampled(rest), _held_out(sample, held, rest), held))

    def log_likelihood(self, estimator: Estimator) -> float:
        """Sum the held-out rows' log-likelihoods; NaN if a fold has no estimate."""
        total, kernel = 0.0, estimator.kernel
        for train, test, held in self.batches:
            first = 0
            for size in batch_sizes(kernel, train.ranks.nobs, len(held)):
                some, first = slice(first, first + size), first + size
                estimate = estimator.fit(train.take(some))
                if not (estimate.converged | estimate.runaway).all():
                    return np.nan
                weights = None if self.weights is None else self.weights[held[some]]
                exog = None if self.exog is None else self.exog[held[some]]
                with np.errstate(all="ignore"):
                    total += (
                        cell_likelihood(kernel, test.take(some), weights, exog)
                        .value(estimate.params)
                        .sum()
                    )
        return total


def _held_out(sample: Sample, held: Array, rest: Array) -> Cells:
    if isinstance(sample, CellSample):
        # A value's cell needs the value among the others. All rows place it; none is fitted to it.
        whole = CellSample.place(sample.ranks, "midpoint", sample.ties, sample.design)
        return whole.cells.pick_rows(held)
    u = sample.points.u[:, 0]
    test = u[:, held] if sample.scheme == "none" else _place(u[:, held], np.sort(u[:, rest]))
    ends = np.broadcast_to([test, 1 - test], (2, 2, *test.shape))
    return Cells(ends, np.zeros(test.shape, dtype=bool), np.broadcast_to(held, test.shape), False)


def _place(test: Array, sorted_train: Array) -> Array:
    """Put each held-out value in the middle of its gap among the m training values.

    There are m + 1 gaps, equally likely, so the positions are uniform and inside (0, 1).
    """
    places = np.empty_like(test)
    for index in np.ndindex(*test.shape[:2]):
        sides = [sorted_train[index].searchsorted(test[index], side) for side in ("left", "right")]
        places[index] = (sides[0] + sides[1] + 1) / 2
    return np.asarray(places / (sorted_train.shape[-1] + 1))
