"""Running sums that start anew in each segment of a row."""

import numpy as np

from mplcopula._support.types import Array


class Segments:
    """Runs of equal, sorted labels of shape (R, n); None is one run. Values may be wider."""

    def __init__(self, labels: Array | None) -> None:
        self.labels = labels

    def _reversed(self) -> "Segments":
        return Segments(None if self.labels is None else self.labels[:, ::-1])

    def _same(self, lag: int, ndim: int) -> Array:
        assert self.labels is not None
        same = self.labels[:, lag:] == self.labels[:, :-lag]
        return np.asarray(same if ndim == 2 else same[..., None])

    def up_to(self, values: Array) -> Array:
        """Return the cumulative sums within each segment."""
        if self.labels is None:
            return values.cumsum(axis=1)
        # By doubling: subtracting the earlier segments' total would lose small values.
        sums = values.copy()
        lag = 1
        while lag < sums.shape[1]:
            same = self._same(lag, sums.ndim)
            if not same.any():
                break
            sums[:, lag:] += np.where(same, sums[:, :-lag], 0)
            lag *= 2
        return sums

    def previous(self, values: Array) -> Array:
        """Return the value before each one, or 0 at a segment's start."""
        shifted = np.zeros_like(values)
        before = values[:, :-1]
        if self.labels is not None:
            before = np.where(self._same(1, values.ndim), before, 0)
        shifted[:, 1:] = before
        return shifted

    def onward(self, values: Array) -> Array:
        """Sum the values from each one to its segment's end."""
        return self._reversed().up_to(values[:, ::-1])[:, ::-1]

    def following(self, values: Array) -> Array:
        """Return the value after each one, or 0 at a segment's end."""
        return self._reversed().previous(values[:, ::-1])[:, ::-1]
