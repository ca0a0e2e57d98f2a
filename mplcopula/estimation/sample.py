"""A batch of samples, ranked and placed, and random batches that resemble one sample."""

from dataclasses import dataclass

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.kernel import Kernel
from mplcopula.core.points import Points, strictly_inside
from mplcopula.estimation.positions import pseudo_points
from mplcopula.estimation.ranks import Ranks

# Values in one call of the engine: enough to bury Python's overhead, few enough for the cache.
_BATCH_VALUES = 2**17


@dataclass(frozen=True)
class Sample:
    """Ranks with their pseudo-observations under a scheme."""

    ranks: Ranks
    points: Points
    scheme: str

    @classmethod
    def of(cls, values: Array, scheme: str) -> "Sample":
        """Rank values of shape (columns, samples, rows)."""
        ranks = Ranks.of(values)
        if scheme == "none":
            return cls(ranks, Points.from_columns(values), scheme)
        return cls.from_ranks(ranks, scheme)

    @classmethod
    def from_ranks(cls, ranks: Ranks, scheme: str) -> "Sample":
        """Place ranks under a scheme other than "none"."""
        return cls(ranks, pseudo_points(ranks, scheme), scheme)

    def take(self, samples: Array | slice) -> "Sample":
        """Select samples."""
        return Sample(self.ranks.take(samples), self.points.take(samples), self.scheme)

    def lookalike(self, values: Array) -> "Sample":
        """Treat a batch of continuous values as this one sample was: same scheme, same ties."""
        if self.scheme == "none":
            return Sample.of(values, self.scheme)
        ranks = Ranks.from_order(values.argsort(axis=-1), self.ranks.tie_pattern())
        return Sample.from_ranks(ranks, self.scheme)


def draw(kernel: Kernel, params: Array, count: int, nobs: int, rng: np.random.Generator) -> Array:
    """Simulate values of shape (columns, count, nobs)."""
    with np.errstate(all="ignore"):
        draws = kernel.sample(params, count * nobs, rng)
    return strictly_inside(draws).reshape(kernel.dim, count, nobs)


def batch_sizes(kernel: Kernel, nobs: int, count: int, largest: int = _BATCH_VALUES) -> list[int]:
    """Split `count` samples into batches of bounded memory."""
    k = kernel.space.size
    size = _BATCH_VALUES // max(nobs * max(kernel.dim, k), k * k, kernel.dim**2)
    size = min(max(size, 1), largest)
    return [min(size, count - first) for first in range(0, count, size)]
