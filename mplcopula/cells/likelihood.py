"""The likelihood of cells, assembled from those of points, strips and rectangles."""

from functools import partial
from itertools import combinations

import numpy as np

from mplcopula._support.types import Array
from mplcopula.cells.cells import Cells
from mplcopula.cells.empty_corners import ADDED_ROWS, AddedRow, empty_corners
from mplcopula.cells.interval_rows import IntervalRows
from mplcopula.cells.pair_sum import PairSum, PairTerm, added
from mplcopula.cells.predictor import Predictor, RegressionLikelihood, point_likelihood
from mplcopula.core.kernel import Kernel
from mplcopula.core.likelihood import InU, Likelihood, Sensitivity, Totals
from mplcopula.core.points import Points
from mplcopula.core.rowwise import RowLikelihood

# Which columns are intervals, in the order of a row's kind.
_KINDS = ((False, False), (True, False), (False, True), (True, True))


def cell_likelihood(
    kernel: Kernel,
    cells: Cells,
    weights: Array | None,
    exog: Array | None = None,
    fill_corners: bool = False,
) -> Likelihood:
    """Return the likelihood of cells; with intervals and more than two columns, the pairs' sum.

    `fill_corners` adds half a row to an empty corner of a pair that has a parameter of its own.
    """
    predictor = None if exog is None else Predictor(exog, kernel.space.axes[0])
    if not cells.has_intervals:
        return point_likelihood(kernel, cells.lower, weights, predictor)
    if kernel.dim == 2:
        return _pair_likelihood(kernel, cells, weights, predictor)
    if kernel.unfixed() is not kernel and not kernel.exchangeable:
        unfixed = cell_likelihood(kernel.unfixed(), cells, weights, exog, fill_corners)
        return kernel.restricted(unfixed)
    family, pairs = kernel.bivariate(), []
    for pair in combinations(range(kernel.dim), 2):
        positions, powers = kernel.pair_powers(pair)
        if exog is not None:  # then all pairs share all parameters
            positions = np.arange(exog.shape[2] + len(positions) - 1)
            powers = np.ones_like(positions)
        own = cells.columns(pair)
        likelihood = _pair_likelihood(family, own, weights, predictor)
        pairs.append(PairTerm(pair, positions, powers, likelihood))
        if fill_corners and kernel.pairs_are_free and (empty := empty_corners(own)):
            flags, corners = empty
            row = _pair_likelihood(family, corners, ADDED_ROWS * flags[:, None])
            pairs.append(pairs[-1]._replace(likelihood=AddedRow(row, flags, own.lower, weights)))
    return PairSum(cells.lower, weights, pairs)


def _may_repeat(codes: Array) -> bool:
    """Tell whether both columns of a sample have ties enough for a tenth of its rows to repeat."""
    return all(np.count_nonzero(np.bincount(own)) <= 0.9 * len(own) for own in codes)


def _distinct_rows(cells: Cells, merge: bool) -> tuple[Array, Array]:
    """Give each kind of row a run of slots that suits every sample; `merge` gives equal rows one.

    Returns each row's slot, and where the four runs start and end. A row with the cell (0, 1)
    has a mean density of 1 under any copula, and gets the one slot beyond them.
    """
    void = ((cells.ends[0, 0] == 0) & (cells.ends[1, 1] == 0)).any(axis=0)
    kinds = np.where(void, 4, cells.wide[0] + 2 * cells.wide[1])
    samples = np.arange(len(kinds))[:, None]
    if merge and _may_repeat(cells.codes[:, 0, ~void[0]]):
        base = cells.codes.max() + 1
        keys = (kinds * base + cells.codes[0]) * base + cells.codes[1]
        order = keys.argsort(axis=1)
        new = np.diff(keys[samples, order], prepend=-1) != 0
    else:  # rows keep their order, which spares a large sample the cache's misses
        order, new = (
            kinds.astype(np.int8).argsort(axis=1, kind="stable"),
            np.ones(kinds.shape, bool),
        )
    kinds = kinds[samples, order]
    counts = np.bincount((5 * samples + kinds)[new], minlength=5 * len(kinds)).reshape(-1, 5)
    sizes = counts[:, :4].max(axis=0)
    sizes[0] += not sizes.any()  # a spare slot, for columns that never overlap
    bounds = np.r_[0, sizes.cumsum()]
    shifts = bounds - (counts.cumsum(axis=1) - counts)
    predictors = np.empty_like(order)
    predictors[samples, order] = new.cumsum(axis=1) - 1 + shifts[samples, kinds]
    return np.minimum(predictors, bounds[-1]), bounds


def _pair_likelihood(
    kernel: Kernel, cells: Cells, weights: Array | None, predictor: Predictor | None = None
) -> "_PairLikelihood":
    predictors, bounds = _distinct_rows(cells, merge=predictor is None)
    (count, nobs), size = predictors.shape, bounds[-1] + 1
    flat = (predictors + size * np.arange(count)[:, None]).ravel()
    totals = np.bincount(flat, None if weights is None else weights.ravel(), count * size)
    totals, rows = totals.reshape(count, -1).astype(float), np.zeros(count * size, dtype=int)
    rows[flat] = np.tile(np.arange(nobs), count)
    rows = rows.reshape(count, -1)
    distinct = cells.pick_rows(rows).ends
    parts: list[Likelihood] = []
    for wide, start, stop in zip(_KINDS, bounds, bounds[1:], strict=False):
        if stop == start:
            continue
        ends, own = distinct[..., start:stop], totals[:, start:stop]
        if not own.all():  # a sample's spare slots hold the middle of the square, without weight
            middle = 0.5 + 0.25 * np.multiply.outer([[-1, 1], [1, -1]], wide)
            ends = np.where(own > 0, ends, middle[..., None, None])
        moving = predictor and predictor.pick_rows(rows[:, start:stop])
        if any(wide):
            bound = IntervalRows(kernel, wide), Points(*np.concatenate(ends, 1)), own
            parts.append(RegressionLikelihood(*bound, moving) if moving else RowLikelihood(*bound))
        else:
            parts.append(point_likelihood(kernel, Points(*ends[0]), own, moving))
    return _PairLikelihood(kernel, cells, weights, parts, predictors)


class _PairLikelihood(Likelihood):
    """The sum of one part for each kind of row."""

    def __init__(
        self,
        kernel: Kernel,
        cells: Cells,
        weights: Array | None,
        parts: list[Likelihood],
        predictors: Array,
    ) -> None:
        super().__init__(cells.lower, weights)
        self.kernel, self.cells, self.parts, self.predictors = kernel, cells, parts, predictors

    def _by_row(self, by_part: list[Array]) -> Array:
        void = np.zeros_like(by_part[0][:, :1])
        return np.concatenate([*by_part, void], axis=1)[
            np.arange(self.count)[:, None], self.predictors
        ]

    def log_density(self, params: Array) -> Array:
        return self._by_row([part.log_density(params) for part in self.parts])

    def value(self, params: Array) -> Array:
        return added(part.value(params) for part in self.parts)

    def scan(self, grid: Array) -> Array:
        return added(part.scan(grid) for part in self.parts)

    def totals(self, params: Array) -> Totals:
        return Totals(*map(added, zip(*(part.totals(params) for part in self.parts), strict=True)))

    def sensitivity(self, params: Array, in_u: InU | None) -> Sensitivity:
        found = [part.sensitivity(params, in_u) for part in self.parts]

        def moving(lower: float, j: int) -> Array:
            """Move the upper ends, and the lower ones by a share of that."""
            return self._by_row(
                [
                    own.in_u(j) * (1 + lower) / 2
                    if part.dim == 2
                    else lower * own.in_u(j) + own.in_u(2 + j)
                    for part, own in zip(self.parts, found, strict=True)
                ]
            )

        hessian = added(own.hessian for own in found)
        score = self._by_row([own.score for own in found])
        return Sensitivity(hessian, score, partial(moving, 1), at_upper=partial(moving, 0))

    def select(self, samples: Array) -> Likelihood:
        parts = [part.select(samples) for part in self.parts]
        cells, weights = self.cells.take(samples), self.weights_of(samples)
        return _PairLikelihood(self.kernel, cells, weights, parts, self.predictors[samples])

    def pick_rows(self, rows: Array) -> Likelihood:
        if sum(part.nobs for part in self.parts) <= rows.shape[1]:
            return self  # a table of few cells
        return _pair_likelihood(self.kernel, self.cells.pick_rows(rows), self.weights_of(rows=rows))
