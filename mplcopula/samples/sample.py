"""A batch of samples, with each value placed in (0, 1) by its margin."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from mplcopula._support.storage import State
from mplcopula._support.types import Array
from mplcopula.cells.cells import Cells
from mplcopula.cells.likelihood import cell_likelihood
from mplcopula.cells.predictor import Predictor, point_likelihood, row_params
from mplcopula.core.kernel import Kernel
from mplcopula.core.likelihood import Likelihood, Sensitivity
from mplcopula.core.points import Points, strictly_inside
from mplcopula.samples.batches import draw
from mplcopula.samples.design import NO_DESIGN, Design
from mplcopula.samples.ranks import Ranks

Same = TypeVar("Same", bound="Sample")


@dataclass(frozen=True)
class Sample:
    """Samples with known margins. Subclasses account for margins that are estimated."""

    ranks: Ranks
    points: Points  # where there are `cells`, these stand for them in starts and plots
    design: Design = NO_DESIGN
    cells: Cells | None = None
    exog: Array | None = None  # regressors, of shape (R, n, p)

    @property
    def key(self) -> Hashable:
        """What determines the sampling distribution, besides the copula and the sample size."""
        return "known"

    @property
    def is_permutation(self) -> bool:
        """Whether each column holds each position once, and all rows have equal weight."""
        return False

    @property
    def has_intervals(self) -> bool:
        """Whether some value is an interval."""
        return self.cells is not None and self.cells.has_intervals

    @property
    def pairwise(self) -> bool:
        """Whether the likelihood is a pairwise composite likelihood."""
        return self.has_intervals and len(self.ranks.order) > 2

    @property
    def averaged(self) -> "Sample":
        """The sample that the inversion of tau or rho uses."""
        return self

    @property
    def spread(self) -> "Sample":
        """The sample in which no rows pile up on one point, so that its residuals are uniform."""
        return self

    @property
    def lacks_common_scale(self) -> bool:
        """Whether bootstrap samples must take each stratum's ties from that stratum alone."""
        return False

    @property
    def has_varying_shares(self) -> bool:
        """Whether the shares of its tied values differ between strata."""
        return False

    def without_order(self) -> Array:
        """Flag the samples with a column that is constant or wholly censored."""
        _, _, censored, gaps = self.design
        flags = self.ranks.constant_columns(gaps)
        if censored is not None:
            flags = flags | (censored if gaps is None else censored | gaps).all(axis=2)
        return np.asarray(flags.any(axis=0))

    def likelihood(self, kernel: Kernel) -> Likelihood:
        """Bind a family to these samples."""
        weights = self.design.weights
        if self.cells is not None:
            return cell_likelihood(kernel, self.cells, weights, self.exog, fill_corners=True)
        predictor = None if self.exog is None else Predictor(self.exog, kernel.space.axes[0])
        return point_likelihood(kernel, self.points, weights, predictor)

    def null_llf(self) -> float:
        """Return one sample's log-likelihood under independence."""
        return 0.0

    def placed(self, params: Array) -> "Sample":
        """Return the samples with the cells that their margins give at these parameters."""
        return self

    def _cells_at(self, params: Array) -> Cells:
        if self.cells is None:
            return Cells.of_points(self.points.u, self.points.ubar)
        return self.cells

    def _of_copula(self, kernel: Kernel, params: Array) -> Array:
        """Return the copula's parameters, which follow any of the margins."""
        size = kernel.space.size
        if self.exog is not None:  # the coefficients replace the family's first parameter
            size += self.exog.shape[2] - 1
        return params[:, -size:]

    def cells_and_params(self, kernel: Kernel, params: Array) -> tuple[Cells, Array]:
        """Return the cells and the family's parameters. With regressors, each row is a sample."""
        cells = self._cells_at(params)
        copula_params = self._of_copula(kernel, params)
        if self.exog is None:
            return cells, copula_params
        return cells.rows_as_samples(), row_params(kernel, self.exog, copula_params)

    def ends(self) -> Array:
        """Return F(x-) and F(x), or a censored value's interval, as (2, columns, samples, rows)."""
        return np.array([self.points.u] * 2) if self.cells is None else self.cells.ends[:, 0]

    def weighted(self, rows: Array) -> Array:
        """Return a copy of an array of shape (R, n, k), times the weights."""
        weights = self.design.weights
        return rows.copy() if weights is None else rows * weights[..., None]

    def corrected_scores(self, parts: Sensitivity, opg: bool = False) -> Array:
        """Add to each row's score its effect, through the margins, on the scores of all others."""
        return self.weighted(parts.score)

    def take(self: Same, samples: Array | slice) -> Same:
        """Select samples."""
        selected = replace(
            self,
            ranks=self.ranks.take(samples),
            points=self.points.take(samples),
            design=self.design.take(samples),
        )
        return selected.with_exog(self.exog, samples)

    def with_exog(
        self: Same, exog: Array | None, index: Array | slice | tuple[int, Array] | None
    ) -> Same:
        """Return the sample with the regressors ``exog[index]``, if there are any."""
        return self if exog is None else replace(self, exog=exog[index])

    def like(self, values: Array, design: Design = NO_DESIGN) -> "Sample":
        """Treat other values, of shape (columns, samples, rows), as these were treated."""
        return Sample(Ranks.of(values), Points.from_columns(values), design)

    def resampled(
        self, rows: Array, rng: np.random.Generator | None = None, strata: Array | None = None
    ) -> "Sample":
        """From one sample, make those of `rows`, of shape (count, m), in any new `strata`."""
        design = self.design.pick_rows(rows)
        if strata is not None:
            design = design._replace(strata=strata)
        return self.like(self._picked(rows, rng), design).with_exog(self.exog, (0, rows))

    def canonical(self, size: int | None = None) -> "Sample":
        """Return one sample with its strata and rows in an order that depends only on their values.

        With a `size`, only that many rows are kept, evenly spread over that order.
        """
        n = self.ranks.nobs
        weights, strata, censoring, gaps = self.design
        exog = None if self.exog is None else self.exog[0].T / np.abs(self.exog[0]).max(0)[:, None]
        tied = self.ranks.low / n if self.has_intervals else None  # whose categories span strata
        arrays = self.ends(), tied, weights, censoring, gaps, exog
        features = np.concatenate([array.reshape(-1, n) for array in arrays if array is not None])
        # Each row is hashed to one number, by which the rows are sorted.
        multipliers = 100 * np.sqrt(np.arange(2, len(features) + 2) + np.pi)
        hashes = np.sin(multipliers @ features)
        kept = slice(None) if size is None else np.arange(size) * n // size
        if strata is None:
            return self.resampled(hashes.argsort()[None, kept])
        # Strata are sorted by size, and then by the sum of their hashes.
        strata_order = np.lexsort((np.bincount(strata[0], hashes), np.bincount(strata[0])))
        new_strata = np.argsort(strata_order)[strata[0]]
        rows = np.lexsort((hashes, new_strata))[None, kept]
        return self.resampled(rows, None, new_strata[rows])

    def _picked(self, rows: Array, rng: np.random.Generator | None) -> Array:
        return self.points.u[:, 0][:, rows]

    def held_out(self, held: Array, rest: Array) -> Cells:
        """Return the cells of one sample's held-out rows, for a fit to the `rest`."""
        return Cells.of_points(self.points.u[:, 0][:, held])

    def drawn(self, kernel: Kernel, params: Array, count: int, rng: np.random.Generator) -> Array:
        """Draw each row from the copula at that row's parameter, as (columns, count, n)."""
        nobs = self.ranks.nobs
        copula_params = self._of_copula(kernel, params[None])
        if self.exog is None:
            return draw(kernel, copula_params[0], count, nobs, rng)
        w = Points.from_columns(strictly_inside(rng.random((kernel.dim, nobs, count))))
        with np.errstate(all="ignore"):
            u = kernel.inverse_rosenblatt(w, row_params(kernel, self.exog, copula_params))
        return strictly_inside(np.ascontiguousarray(u.swapaxes(1, 2)))

    def shuffled(self, u: Array) -> "Sample":
        """Put one uncensored sample's own values in the order of u, within any strata."""
        values = np.take_along_axis(np.sort(self.points.u), u.argsort().argsort(), axis=-1)
        return self._repeated(values)

    def _repeated(self, values: Array, design: Design | None = None) -> "Sample":
        count = values.shape[1]
        sample = self.like(values, design or self.design.repeated(count))
        return sample.with_exog(self.exog, np.zeros(count, int))

    def lookalike(self, u: Array, params: Array, rng: np.random.Generator) -> "Sample":
        """Pass a copula's rows through one sample's design and margins."""
        return self._repeated(u)

    def apart_and_pooled(
        self, u: Array, params: Array, rng: np.random.Generator
    ) -> tuple["Sample", "Sample"]:
        """Return the samples of `lookalike`, and all their rows as one sample."""
        return self.lookalike(u, params, rng), self._pooled(u, self.design.repeated(u.shape[1]))

    def _pooled(self, values: Array, design: Design) -> "Sample":
        dim, count, nobs = values.shape
        sample = self.like(values.reshape(dim, 1, -1), design.joined())
        return sample.with_exog(self.exog, (0, np.tile(np.arange(nobs), (1, count))))

    def simulated(
        self, kernel: Kernel, params: Array, count: int, rng: np.random.Generator
    ) -> "Sample":
        """Draw parametric bootstrap samples with this sample's design."""
        return self.lookalike(self.drawn(kernel, params, count, rng), params, rng)

    def on_data_scale(
        self, values: Array, keys: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return one simulated sample's values and keys, given those of the data."""
        u = self.points.u[:, 0]
        return u, u

    def pack(self) -> State:
        """Return what the margins need of one sample's rows besides the table, in plain values."""
        return {}


if TYPE_CHECKING:  # a default spares all but parametric margins from naming their samples
    import typing_extensions

    Batch = typing_extensions.TypeVar("Batch", bound=Sample, default=Sample)
else:
    Batch = TypeVar("Batch")
