"""The joint log-likelihood of parametric margins and a copula.

A row depends on a margin's parameters through a few arguments only. We take differences in those,
with each shifted set of cells as one sample of a batch, and carry them over to the parameters.
"""

import copy
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import accumulate, combinations, pairwise, starmap
from typing import NamedTuple

import numpy as np

from mplcopula._support.types import Array
from mplcopula.cells.cells import Cells
from mplcopula.cells.likelihood import cell_likelihood
from mplcopula.core.kernel import Kernel, Pair
from mplcopula.core.likelihood import Block, InU, Likelihood, Sensitivity, Totals
from mplcopula.margins.parametric.margin import Margin, Observations, each_at

_STEP = 1.5e-4
_SMOOTHING = 0.4
_WORK_VALUES = 2**17


class Derivatives(NamedTuple):
    """One part of the log-likelihood: the margins' own terms, or the copula's."""

    value: Array  # (R, n)
    score: Array  # (R, n, k)
    hessian: Array  # (R, k, k), weighted and summed


@cache
def _moves(count: int) -> Array:
    """List the nodes: no move, each argument up and down, and each pair of them up and down."""
    axes = np.eye(count, dtype=int)
    ups = np.concatenate([axes, *([axes[a] + axes[b]] for a, b in combinations(range(count), 2))])
    both_ways = np.stack([ups, -ups], axis=1).reshape(2 * len(ups), count)
    return np.concatenate([np.zeros((1, count), dtype=int), both_ways])


@cache
def _distinct_moves(count: int, first: int, size: int) -> tuple[Array, Array]:
    """Return the few nodes that differ in a margin's own arguments, and each node's among them."""
    own = _moves(count)[:, first : first + size]
    codes = (own + 1) @ 3 ** np.arange(size)
    _, distinct, places = np.unique(codes, return_index=True, return_inverse=True)
    return own[distinct], places


class JointLikelihood(Likelihood):
    """Of a batch. The margins' parameters come first; without a kernel there are no others."""

    def __init__(
        self,
        margins: Sequence[Margin],
        rows: Sequence[Observations],
        weights: Array | None,
        kernel: Kernel | None = None,
        exog: Array | None = None,
    ) -> None:
        self.margins, self.rows, self.kernel, self.exog = margins, rows, kernel, exog
        self.weights, self.dim = weights, len(margins)
        self.count, self.nobs = rows[0].values.shape
        self.margin_parameters = sum(len(margin.axes) for margin in margins)
        self.has_corners = any(margin.has_corner for margin in margins)
        self.corner_step = _STEP
        # Whether some value is discrete, censored or missing.
        self.has_intervals = any(
            margin.wide(own).any() for margin, own in zip(margins, rows, strict=True)
        )
        self.filled: dict[Pair, Array] = {}  # by the copula's own step, in a sum over pairs

    def smoothed(self) -> "JointLikelihood":
        """Return it with differences wide enough to spread a corner's curvature over many rows."""
        result = copy.copy(self)
        result.corner_step = _SMOOTHING * self.nobs**-0.25
        return result

    def alone(self) -> "JointLikelihood":
        """Return it without the copula."""
        result = copy.copy(self)
        result.kernel = None
        return result

    @property
    def filled_corners(self) -> dict[Pair, Array]:
        return self.filled

    def select(self, samples: Array | slice) -> "JointLikelihood":
        result = copy.copy(self)
        result.rows, result.weights = (
            [own.select(samples) for own in self.rows],
            self.weights_of(samples),
        )
        result.exog = None if self.exog is None else self.exog[samples]
        result.count = len(result.rows[0].values)
        return result

    def _part(self, block: Block) -> "JointLikelihood":
        result = self.select(block[0])
        result.rows = [own.take(block[1]) for own in result.rows]
        result.exog = None if self.exog is None else self.exog[block]
        result.nobs = result.rows[0].values.shape[1]
        shape = result.count, result.nobs
        result.weights = np.ones(shape) if self.weights is None else self.weights[block]
        return result

    def _cells(self, ends: Sequence[Array]) -> Cells:
        """Join each margin's ends, of shape (2, 2, nodes, samples, rows)."""
        joined = np.stack(ends, axis=2)
        shape = self.dim, joined.shape[3] * self.count, self.nobs
        if not self.has_intervals:
            codes = np.broadcast_to(np.arange(self.nobs), shape)
            return Cells(joined.reshape(2, 2, *shape), np.broadcast_to(False, shape), codes, False)
        pairs = list(zip(self.margins, self.rows, strict=True))
        wide, codes = (
            np.broadcast_to(np.array(part)[:, None], joined.shape[2:]).reshape(shape)
            for part in ([margin.wide(own) for margin, own in pairs], list(starmap(_codes, pairs)))
        )
        return Cells(joined.reshape(2, 2, *shape), wide, codes, True)

    def cells(self, params: Array) -> Cells:
        """Return the rows' cells under the margins' parameters."""
        parts = each_at(self.margins, params, self.rows)
        return self._cells([margin.evaluate(at, own)[1][:, :, None] for margin, at, own in parts])

    def log_density(self, params: Array) -> Array:
        parts = each_at(self.margins, params, self.rows)
        logs = np.sum([margin.log_likelihood(at, own) for margin, at, own in parts], axis=0)
        inside = np.flatnonzero(np.isfinite(logs).all(axis=1))
        if self.kernel is not None and inside.size:
            some, at = self.select(inside) if inside.size < self.count else self, params[inside]
            copula = cell_likelihood(self.kernel, some.cells(at), None, some.exog)
            logs[inside] += copula.log_density(at[:, self.margin_parameters :])
        return np.asarray(logs)

    def _steps(self, params: Array) -> Array:
        """Return each argument's step, of shape (R, arguments)."""
        steps, first = [], 0
        for margin, arguments, rows in each_at(self.margins, params, self.rows):
            own = np.empty((self.count, len(arguments)))
            for i, place in enumerate(accumulate([0, *margin.sizes][:-1])):
                own[:, i] = margin.axes[place].link.derivatives(params[:, first + place])[0]
            first += len(margin.axes)
            steps.append(
                self.corner_step * own
                if margin.has_corner
                else margin.short_of_ends(_STEP * own, arguments, rows)
            )
        return np.concatenate(steps, axis=1)

    def parts(self, params: Array) -> Iterator[tuple[Block, list[Derivatives]]]:
        """Yield blocks of rows, with the derivatives of the margins' terms and of the copula's."""
        steps = self._steps(params)
        nodes = len(_moves(steps.shape[1]))
        for block in self.blocks(max(_WORK_VALUES // (nodes * self.dim), 64)):
            yield block, self._part(block)._derivatives(params[block[0]], steps[block[0]])

    def _derivatives(self, params: Array, steps: Array) -> list[Derivatives]:
        shape, count, first = (self.count, self.nobs), steps.shape[1], 0
        logs, ends = np.zeros((len(_moves(count)), *shape)), []
        for margin, arguments, rows in each_at(self.margins, params, self.rows):
            moves, places = _distinct_moves(count, first, len(arguments))
            shifted = [
                argument + np.multiply.outer(moves[:, i], steps[:, first + i, None])
                for i, argument in enumerate(arguments)
            ]
            first += len(arguments)
            if self.kernel is None:
                own_logs = margin.log_likelihood(shifted, rows)
            else:
                own_logs, own_ends = margin.evaluate(shifted, rows)
                ends.append((own_ends.reshape(2, 2, -1, *shape), places))
            logs += own_logs.reshape(-1, *shape)[places]
        found = [self._carried(logs, steps, params.shape[1])]
        inside = np.isfinite(logs.sum(axis=(0, 2)))
        if self.kernel is not None and inside.any():
            kept = slice(None) if inside.all() else np.flatnonzero(inside)
            some = self.select(kept)
            cells = some._cells([own[:, :, :, kept][:, :, places] for own, places in ends])
            found.append(Derivatives(*map(np.zeros_like, found[0])))
            for whole, part in zip(
                found[1], some._of_copula(params[kept], cells, steps[kept]), strict=True
            ):
                whole[kept] = part
        return found

    @property
    def _designs(self) -> list[Array]:
        """Each argument's derivative in its parameters, of shape (R, parameters, n)."""
        ones = np.ones((self.count, 1, self.nobs))
        return [
            design
            for margin, own in zip(self.margins, self.rows, strict=True)
            for design in (*own.designs, *[ones] * (len(margin.sizes) - len(own.designs)))
        ]

    def _of_copula(self, params: Array, cells: Cells, steps: Array) -> Derivatives:
        def at_nodes(nodes: int) -> tuple[Likelihood, Array]:
            assert self.kernel is not None
            assert self.weights is not None
            exog = None if self.exog is None else np.tile(self.exog, (nodes, 1, 1))
            some, weights = cells.take(slice(nodes * self.count)), np.tile(self.weights, (nodes, 1))
            likelihood = cell_likelihood(self.kernel, some, weights, exog)
            return likelihood, np.tile(params[:, own], (nodes, 1))

        own, shape = slice(self.margin_parameters, None), (self.count, self.nobs)
        every, at = at_nodes(len(_moves(steps.shape[1])))
        result = self._carried(every.log_density(at).reshape(-1, *shape), steps, params.shape[1])
        along_axes, at = at_nodes(1 + 2 * steps.shape[1])
        found = along_axes.sensitivity(at, None)
        score = found.score.reshape(-1, *shape, at.shape[1])
        result.score[..., own], result.hessian[:, own, own] = score[0], found.hessian[: self.count]
        rises = self.weighted((score[1::2] - score[2::2]).transpose(0, 3, 1, 2)) / (
            2 * steps.T[:, None, :, None]
        )
        if own.start:
            pairs = zip(self._designs, rises.transpose(0, 2, 3, 1), strict=True)
            cross = np.concatenate([design @ rise for design, rise in pairs], axis=1)
            result.hessian[:, : own.start, own] = cross
            result.hessian[:, own, : own.start] = cross.swapaxes(1, 2)
        return result

    def _carried(self, values: Array, steps: Array, size: int) -> Derivatives:
        """Turn values at the nodes of `_moves` into derivatives in the margins' parameters."""
        count, centre, designs = steps.shape[1], values[0], self._designs
        result = Derivatives(
            centre, np.zeros((*centre.shape, size)), np.zeros((self.count, size, size))
        )
        spans = list(starmap(slice, pairwise(accumulate([0, *(own.shape[1] for own in designs)]))))
        slopes = (values[1 : 2 * count : 2] - values[2 : 2 * count + 1 : 2]) / (
            2 * steps.T[..., None]
        )
        for span, design, slope in zip(spans, designs, slopes, strict=True):
            result.score[..., span] = (design * slope[:, None]).swapaxes(1, 2)
        pairs = [(a, a) for a in range(count)] + list(combinations(range(count), 2))
        left, right = np.array(pairs, dtype=int).reshape(-1, 2).T
        bends = values[1::2] + values[2::2] - 2 * centre
        bends[count:] = (bends[count:] - bends[left[count:]] - bends[right[count:]]) / 2
        bends = self.weighted(bends) / (steps[:, left] * steps[:, right]).T[..., None]
        for bend, (a, b) in zip(bends, pairs, strict=True):
            second = (designs[a] * bend[:, None]) @ designs[b].swapaxes(1, 2)
            result.hessian[:, spans[a], spans[b]] = second
            result.hessian[:, spans[b], spans[a]] = second.swapaxes(1, 2)
        return result

    def totals(self, params: Array) -> Totals:
        totals = self.zero_totals(params.shape[1])
        for block, parts in self.parts(params):
            for value, score, hessian in parts:
                totals.value[block[0]] += self.weighted(value, block).sum(axis=1)
                totals.gradient[block[0]] += (
                    self.weighted(score.transpose(2, 0, 1), block).sum(axis=2).T
                )
                totals.hessian[block[0]] += hessian
        return totals

    def separately(self, params: Array) -> tuple[Array, Array]:
        """Return the scores (2, R, n, k) and Hessians (2, R, k, k): the margins', the copula's."""
        count, size = params.shape
        scores, hessians = np.zeros((2, count, self.nobs, size)), np.zeros((2, count, size, size))
        for block, parts in self.parts(params):
            for i, part in enumerate(parts):
                scores[i][block] = part.score
                hessians[i][block[0]] += part.hessian
        return scores, hessians

    def sensitivity(self, params: Array, in_u: InU | None) -> Sensitivity:
        scores, hessians = self.separately(params)
        return Sensitivity(hessians.sum(axis=0), scores.sum(axis=0), _no_ranks)


def _no_ranks(column: int) -> Array:
    raise NotImplementedError("Parametric margins need no correction for ranking.")


def _codes(margin: Margin, rows: Observations) -> Array:
    """Label the rows so that equal counts under one law are computed once."""
    if not margin.discrete or rows.designs or rows.flags is not None:
        return np.broadcast_to(np.arange(rows.values.shape[1]), rows.values.shape)
    return np.asarray(np.unique(rows.values, return_inverse=True)[1].reshape(rows.values.shape))
