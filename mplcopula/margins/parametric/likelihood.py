"""The joint log-likelihood of parametric margins and a copula.

A row depends on a margin's parameters through a few arguments only. We take differences in those,
with each shifted set of cells as one sample of a batch, and carry them over to the parameters.
"""

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from mplcopula._support.types import Array
from mplcopula.cells.cells import Cells
from mplcopula.cells.likelihood import cell_likelihood
from mplcopula.core.kernel import Kernel, Pair
from mplcopula.core.likelihood import InU, Likelihood, Sensitivity, Totals
from mplcopula.margins.parametric.margin import Margin, Observations, each_at

_STEP = 1.5e-4
_SMOOTHING = 0.4
_WORK_VALUES = 2**17


class Derivatives(NamedTuple):
    """One part of the log-likelihood: the margins' own terms, or the copula's."""

    value: Array  # (n,)
    score: Array  # (n, k)
    hessian: Array  # (k, k), weighted and summed


def _moves(count: int) -> Array:
    """List the nodes: no move, each argument up and down, and each pair of them up and down."""
    axes = np.eye(count, dtype=int)
    ups = np.concatenate([axes, *([axes[a] + axes[b]] for a, b in combinations(range(count), 2))])
    both_ways = np.stack([ups, -ups], axis=1).reshape(2 * len(ups), count)
    return np.concatenate([np.zeros((1, count), dtype=int), both_ways])


class JointLikelihood(Likelihood):
    """Of one sample. The margins' parameters come first; without a kernel there are no others."""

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
        self.count, self.nobs = 1, len(rows[0].values)
        self.margin_parameters = sum(len(margin.axes) for margin in margins)
        self.has_corners = any(margin.has_corner for margin in margins)
        self.corner_step = _STEP
        self.filled: dict[Pair, Array] = {}  # by the copula's own step, in a sum over pairs

    def smoothed(self) -> "JointLikelihood":
        """Return it with differences wide enough to spread a corner's curvature over many rows."""
        result = copy.copy(self)
        result.corner_step = _SMOOTHING * self.nobs**-0.25
        return result

    @property
    def filled_corners(self) -> dict[Pair, Array]:
        return self.filled

    @cached_property
    def has_intervals(self) -> bool:
        """Whether some value is discrete, censored or missing."""
        return any(
            margin.wide(own).any() for margin, own in zip(self.margins, self.rows, strict=True)
        )

    def _cells(self, ends: Sequence[Array], rows: Sequence[Observations]) -> Cells:
        """Join each margin's ends, of shape (2, 2, nodes, rows)."""
        joined = np.stack(ends, axis=2)
        wide = np.array([margin.wide(own) for margin, own in zip(self.margins, rows, strict=True)])
        codes = np.array(
            [_codes(margin, own) for margin, own in zip(self.margins, rows, strict=True)]
        )
        wide, codes = (np.broadcast_to(part[:, None], joined.shape[2:]) for part in (wide, codes))
        return Cells(joined, wide, codes, self.has_intervals)

    def cells(self, params: Array) -> Cells:
        """Return the rows' cells under the margins' parameters."""
        parts = each_at(self.margins, params, self.rows)
        return self._cells(
            [margin.evaluate(at, own)[1][:, :, None] for margin, at, own in parts], self.rows
        )

    def log_density(self, params: Array) -> Array:
        parts = each_at(self.margins, params[0], self.rows)
        logs = np.sum([margin.log_likelihood(at, own) for margin, at, own in parts], axis=0)[None]
        if self.kernel is None or not np.isfinite(logs).all():
            return np.asarray(logs)
        copula = cell_likelihood(self.kernel, self.cells(params[0]), None, self.exog)
        return np.asarray(logs + copula.log_density(params[:, self.margin_parameters :]))

    def _steps(self, params: Array) -> Array:
        steps, first = [np.zeros(0)], 0
        for margin, arguments, rows in each_at(self.margins, params, self.rows):
            places = np.cumsum([0, *margin.sizes])[:-1]
            own = np.array([margin.axes[i].link.derivatives(params[first + i])[0] for i in places])
            first += len(margin.axes)
            steps.append(
                self.corner_step * own
                if margin.has_corner
                else margin.short_of_ends(_STEP * own, arguments, rows)
            )
        return np.concatenate(steps)

    def parts(self, params: Array) -> Iterator[tuple[slice, list[Derivatives]]]:
        """Yield blocks of rows, with the derivatives of the margins' terms and of the copula's."""
        steps = self._steps(params)
        moves = _moves(len(steps))
        size = max(_WORK_VALUES // (len(moves) * self.dim), 64)
        for first in range(0, self.nobs, size):
            block = slice(first, first + size)
            yield block, self._block(params, block, steps, moves)

    def _block(self, params: Array, block: slice, steps: Array, moves: Array) -> list[Derivatives]:
        rows, first = [own.take(block) for own in self.rows], 0
        count = len(rows[0].values)
        logs, ends, designs = np.zeros((len(moves), count)), [], []
        for margin, arguments, own in each_at(self.margins, params, rows):
            mine, first = slice(first, first + len(arguments)), first + len(arguments)
            # A margin sees only a few distinct nodes.
            codes = (moves[:, mine] + 1) @ 3 ** np.arange(len(arguments))
            _, distinct, places = np.unique(codes, return_index=True, return_inverse=True)
            shifts = (moves[distinct, mine] * steps[mine]).T[..., None]
            shifted = [argument + shift for argument, shift in zip(arguments, shifts, strict=True)]
            if self.kernel is None:
                own_logs = margin.log_likelihood(shifted, own)
            else:
                own_logs, own_ends = margin.evaluate(shifted, own)
                ends.append(own_ends.reshape(2, 2, -1, count)[:, :, places])
            logs += own_logs.reshape(-1, count)[places]
            designs += [*own.designs, *[np.ones((1, count))] * (len(arguments) - len(own.designs))]
        weights = np.ones(count) if self.weights is None else self.weights[0, block]
        found = [_carried(logs, steps, designs, weights, len(params))]
        if self.kernel is not None and np.isfinite(logs).all():
            found.append(
                self._copula_part(params, block, self._cells(ends, rows), steps, designs, weights)
            )
        return found

    def _copula_part(
        self,
        params: Array,
        block: slice,
        cells: Cells,
        steps: Array,
        designs: list[Array],
        weights: Array,
    ) -> Derivatives:
        def at_nodes(count: int) -> tuple[Likelihood, Array]:
            assert self.kernel is not None
            exog = None if self.exog is None else self.exog[:, block].repeat(count, axis=0)
            likelihood = cell_likelihood(
                self.kernel, cells.take(slice(count)), np.tile(weights, (count, 1)), exog
            )
            return likelihood, np.tile(params[own], (count, 1))

        own = slice(self.margin_parameters, None)
        every, at = at_nodes(cells.wide.shape[1])
        result = _carried(every.log_density(at), steps, designs, weights, len(params))
        along_axes, at = at_nodes(1 + 2 * len(steps))
        found = along_axes.sensitivity(at, None)
        result.score[:, own], result.hessian[own, own] = found.score[0], found.hessian[0]
        rises = (found.score[1::2] - found.score[2::2]) / (2 * steps[:, None, None])
        if designs:
            cross = np.concatenate(
                [(design * weights) @ rise for design, rise in zip(designs, rises, strict=True)]
            )
            result.hessian[: own.start, own], result.hessian[own, : own.start] = cross, cross.T
        return result

    def totals(self, params: Array) -> Totals:
        totals = self.zero_totals(params.shape[1])
        for block, parts in self.parts(params[0]):
            for value, score, hessian in parts:
                totals.value[0] += self.weighted(value[None], (slice(None), block)).sum()
                totals.gradient[0] += self.weighted(score.T, (slice(None), block)).sum(axis=1)
                totals.hessian[0] += hessian
        return totals

    def separately(self, params: Array) -> tuple[Array, Array]:
        """Return the scores (2, n, k) and Hessians (2, k, k) of the margins and of the copula."""
        scores = np.zeros((2, self.nobs, len(params)))
        hessians = np.zeros((2, len(params), len(params)))
        for block, parts in self.parts(params):
            for i, part in enumerate(parts):
                scores[i, block] = part.score
                hessians[i] += part.hessian
        return scores, hessians

    def sensitivity(self, params: Array, in_u: InU | None) -> Sensitivity:
        scores, hessians = self.separately(params[0])
        return Sensitivity(hessians.sum(axis=0)[None], scores.sum(axis=0)[None], _no_ranks)

    def select(self, samples: Array) -> Likelihood:
        return self


def _no_ranks(column: int) -> Array:
    raise NotImplementedError("Parametric margins need no correction for ranking.")


def _codes(margin: Margin, rows: Observations) -> Array:
    """Label the rows so that equal counts under one law are computed once."""
    if not margin.discrete or rows.designs or rows.flags is not None:
        return np.arange(len(rows.values))
    return np.asarray(np.unique(rows.values, return_inverse=True)[1])


def _carried(
    values: Array, steps: Array, designs: list[Array], weights: Array, size: int
) -> Derivatives:
    """Turn values at the nodes of `_moves` into derivatives in the margins' parameters."""
    count, centre = len(steps), values[0]
    bends = values[1::2] + values[2::2] - 2 * centre
    result = Derivatives(centre, np.zeros((len(centre), size)), np.zeros((size, size)))
    bounds = np.cumsum([0, *map(len, designs)])
    spans = [slice(start, stop) for start, stop in pairwise(bounds)]
    for a, design in enumerate(designs):
        result.score[:, spans[a]] = (
            design * (values[1 + 2 * a] - values[2 + 2 * a]) / (2 * steps[a])
        ).T
    pairs = [(a, a) for a in range(count)] + list(combinations(range(count), 2))
    for bend, (a, b) in zip(bends, pairs, strict=True):
        second = (bend if a == b else (bend - bends[a] - bends[b]) / 2) / (steps[a] * steps[b])
        result.hessian[spans[a], spans[b]] = (designs[a] * (weights * second)) @ designs[b].T
        result.hessian[spans[b], spans[a]] = result.hessian[spans[a], spans[b]].T
    return result
