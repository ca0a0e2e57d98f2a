"""What is known of a sample's rows besides their values."""

from typing import NamedTuple

import numpy as np

from mplcopula._support.types import Array


class Design(NamedTuple):
    """Each part is None, or has (samples, rows) as its last axes."""

    weights: Array | None = None  # positive, with mean 1
    strata: Array | None = None  # integer codes from 0
    censoring: Array | None = None  # by column: 1 where the true value is larger, -1 smaller
    gaps: Array | None = None  # by column: True where the value is missing

    @property
    def is_empty(self) -> bool:
        """Whether there are no weights, strata, censoring or missing values."""
        return self.weights is self.strata is self.censoring is self.gaps is None

    def blanked(self, keys: Array) -> Array:
        """Return the keys to rank, with a column's missing values tied above all others."""
        return keys if self.gaps is None else np.where(self.gaps, np.inf, keys)

    def take(self, samples: Array | slice) -> "Design":
        """Select samples."""
        return Design(*(None if part is None else part[..., samples, :] for part in self))

    def repeated(self, count: int) -> "Design":
        """From one sample, make `count` copies."""
        return Design(*(None if part is None else part.repeat(count, axis=-2) for part in self))

    def joined(self) -> "Design":
        """Pool the rows of all samples into one sample."""
        return Design(
            *(None if part is None else part.reshape(*part.shape[:-2], 1, -1) for part in self)
        )

    def pick_rows(self, rows: Array) -> "Design":
        """From one sample, make the samples of `rows`, which has shape (count, m)."""
        picked = Design(*(None if part is None else part[..., 0, :][..., rows] for part in self))
        if picked.weights is None:
            return picked
        return picked._replace(weights=picked.weights / np.mean(picked.weights, 1, keepdims=True))


NO_DESIGN = Design()
