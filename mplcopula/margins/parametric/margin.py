"""What a parametric margin must offer, and the cells that it gives its values."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mplcopula._support.storage import State
from mplcopula._support.types import Array
from mplcopula.core.parameters import Axis
from mplcopula.margins.univariate import Univariate
from mplcopula.samples.design import Design

_TINY = 1e-300
POISSON_LIMIT = "Counts that vary no more than Poisson's do this: use a Poisson margin."


class Observations(NamedTuple):
    """One column's rows, on the last axis of each part. A batch has its samples on the first."""

    values: Array  # NaN in a gap
    flags: Array | None = None  # 1 where the true value is larger, -1 where it is smaller
    # The regressors, of shape (p, n), of each argument that has some; they come first.
    designs: tuple[Array, ...] = ()
    offset: Array | None = None  # of the first argument
    trials: Array | None = None  # of a binomial
    heaped: Array | None = None  # in a resample, the share of the `Heap` that a row is on

    @classmethod
    def of(cls, values: Array, design: Design, column: int) -> "Observations":
        """Return a column of one sample, of shape (columns, rows), with its censoring flags."""
        flags = None if design.censoring is None else design.censoring[column, 0]
        return cls(values[column], flags if flags is not None and flags.any() else None)

    @classmethod
    def stacked(cls, each: Sequence["Observations"]) -> "Observations":
        """Return several samples' rows as a batch."""

        def stack(parts: Sequence[Array]) -> Array:
            return np.array(parts) if len(parts) > 1 else parts[0][None]

        values, flags, designs, *rest = zip(*each, strict=True)
        flagged, *others = (None if own[0] is None else stack(own) for own in (flags, *rest))
        return cls(stack(values), flagged, tuple(map(stack, zip(*designs, strict=True))), *others)

    @property
    def gaps(self) -> Array:
        """Flag the rows without a value."""
        return np.asarray(np.isnan(self.values))

    @property
    def by_row(self) -> list[str]:
        """Name what it has for each row besides its regressors."""
        return [key for key in ("offset", "trials") if getattr(self, key) is not None]

    def observed(self, weights: Array | None) -> tuple["Observations", Array | None]:
        """Return the rows that have a value, and their weights."""
        if not self.gaps.any():
            return self, weights
        rows = np.flatnonzero(~self.gaps)
        return self.take(rows), None if weights is None else weights[:, rows]

    def extras(self) -> State:
        """Return what a table does not hold."""
        return {"designs": self.designs, "offset": self.offset, "trials": self.trials}

    def _picked(self, pick: Callable[[Array], Array]) -> "Observations":
        values, flags, designs, *rest = self
        flags, *others = (None if part is None else pick(part) for part in (flags, *rest))
        return Observations(pick(values), flags, tuple(map(pick, designs)), *others)

    def take(self, rows: Array | slice) -> "Observations":
        """Select rows."""
        return self._picked(lambda part: part[..., rows])

    def select(self, samples: Array | slice) -> "Observations":
        """Select samples of a batch."""
        return self._picked(lambda part: part[samples])


class Margin(ABC):
    """A law with a few arguments. Each is a parameter, or a linear predictor of several."""

    title: str
    discrete: bool
    varies_by_row = False
    has_corner = False  # in its log-density, at a place that a parameter moves
    limit_advice = ""  # what to do if it runs to a limiting law, where that is known
    cov_type = "nonrobust"  # of the fit that it came from
    labels: Sequence[str] = ()  # of the outcome's levels 0, 1, ..., if they are text
    axes: list[Axis]  # one a parameter
    sizes: list[int]  # how many of those make each argument

    @abstractmethod
    def distribution(self, arguments: Sequence[Array], rows: Observations) -> Univariate:
        """Return the distribution, whose parameters broadcast against the rows."""

    @abstractmethod
    def starts(self, rows: Observations, thorough: bool) -> list[Array]:
        """Return parameters to climb from; `thorough` asks for others, after those have failed."""

    @abstractmethod
    def pack(self) -> State:
        """Return plain values."""

    def contains(self, other: "Margin") -> bool:
        """Tell whether another margin is a special case of this one."""
        mine, theirs = ({axis.name for axis in own.axes} for own in (self, other))
        return self.title == other.title and mine >= theirs

    def arguments(self, params: Array, rows: Observations) -> list[Array]:
        """Return each argument: an array over the rows, or one number a sample."""
        found, stop = [], 0
        for i, size in enumerate(self.sizes):
            own, stop = params[..., stop : stop + size], stop + size
            if i < len(rows.designs):
                found.append((own[..., None, :] @ rows.designs[i])[..., 0, :])
            else:
                found.append(own[0] if own.ndim == 1 else own)
        return found

    def recounted(self, rows: Observations, weights: Array | None) -> Observations:
        """Return a resample's rows with whatever their cells take from the sample as a whole."""
        return rows

    def short_of_ends(self, steps: Array, arguments: Sequence[Array], rows: Observations) -> Array:
        """Shorten a batch's steps of differences that move an end of the support to the data."""
        return steps

    def cell(self, arguments: Sequence[Array], rows: Observations) -> tuple[Array, Array]:
        """Return the cdf just below each value and at it, each with one minus it."""
        return self.distribution(arguments, rows).cell(rows.values)

    def wide(self, rows: Observations) -> Array:
        """Flag the rows whose cell is an interval."""
        wide = rows.gaps | self.discrete
        return wide if rows.flags is None else np.logical_or(wide, rows.flags)

    def log_density(self, arguments: Sequence[Array], rows: Observations) -> Array:
        """Return the log of the density or mass, as if nothing were censored."""
        return self.distribution(arguments, rows).log_density(rows.values)

    def log_likelihood(self, arguments: Sequence[Array], rows: Observations) -> Array:
        """Return each row's log-likelihood."""
        if rows.flags is None:
            return np.where(rows.gaps, 0, self.log_density(arguments, rows))
        return self.evaluate(arguments, rows)[0]

    def evaluate(self, arguments: Sequence[Array], rows: Observations) -> tuple[Array, Array]:
        """Return `log_likelihood`, and the cells' ends as (lower or upper, u or 1 - u, ...)."""
        logs, (lower, upper) = self.log_density(arguments, rows), self.cell(arguments, rows)
        if rows.flags is not None:
            larger, smaller = rows.flags > 0, rows.flags < 0
            logs = np.where(larger, np.log(upper[1]), np.where(smaller, np.log(lower[0]), logs))
            bottom = np.reshape([0.0, 1.0], (2, *[1] * (upper.ndim - 1)))
            lower, upper = (
                np.where(larger, upper, np.where(smaller, bottom, lower)),
                np.where(smaller, lower, np.where(larger, 1 - bottom, upper)),
            )
        ends = np.array([lower, upper])
        if (gaps := rows.gaps).any():
            whole = np.reshape([0.0, 1, 1, 0], (2, 2, *[1] * (ends.ndim - 2)))
            logs, ends = np.where(gaps, 0, logs), np.where(gaps, whole, ends)
        return logs, np.where(self.wide(rows), ends, np.maximum(ends, _TINY))


def each_at(
    margins: Sequence[Margin], params: Array, columns: Sequence[Observations]
) -> Iterator[tuple[Margin, list[Array], Observations]]:
    """Yield each margin with its arguments and rows; `params` starts with the margins' own."""
    stop = 0
    for margin, rows in zip(margins, columns, strict=False):
        start, stop = stop, stop + len(margin.axes)
        yield margin, margin.arguments(params[..., start:stop], rows), rows
