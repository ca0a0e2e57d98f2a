"""Inference for margins, and full maximum likelihood, of a copula with parametric margins."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from mplcopula._support.arguments import choose
from mplcopula._support.types import Array
from mplcopula.core.parameters import Space
from mplcopula.core.search_hints import SearchHints
from mplcopula.estimation.covariance import Sandwich, centred, inverse_information
from mplcopula.estimation.estimate import Estimate, Objective
from mplcopula.estimation.estimator import OPTIMIZERS, Estimator
from mplcopula.estimation.regression import standardise, widened
from mplcopula.margins.parametric.likelihood import JointLikelihood
from mplcopula.margins.parametric.margin import Margin, each_at
from mplcopula.margins.parametric.sample import JointSample, PlacedSample
from mplcopula.margins.parametric.search import LEG, ascend, fit_margin, standardised
from mplcopula.margins.ranked.sample import Sample
from mplcopula.samples.batches import draw
from mplcopula.search.hills import keep_better
from mplcopula.search.newton import MAX_ITERATIONS, Ascent


def joint_method_name(method: object) -> str:
    """Return "ml", "ifm" or the optimiser that `method` names."""
    return choose("method", "ml" if method is None else method, ("ml", "ifm", *OPTIMIZERS))


@dataclass(frozen=True)
class _JointHints(SearchHints):
    """Straight steps for the margins, and the family's own for the copula."""

    copula: SearchHints

    def advance(self, params: Array, eta: Array, step: Array) -> Array:
        moved, own = super().advance(params, eta, step), np.s_[:, -self.copula.space.size :]
        moved[own] = self.copula.advance(params[own], eta[own], step[own])
        return moved


@dataclass(frozen=True)
class JointEstimator(Estimator):
    """The method is "ml" or "ifm". Samples are fitted one at a time."""

    margins: tuple[Margin, ...] = ()
    copula: Estimator = field(kw_only=True)  # of the copula's parameters, given the cells

    def __post_init__(self) -> None:
        return

    @cached_property
    def first(self) -> int:
        """The place of the copula's first parameter."""
        return sum(len(margin.axes) for margin in self.margins)

    def _with_margins(self, copula: Space) -> Space:
        return Space([*(axis for margin in self.margins for axis in margin.axes), *copula.axes])

    @cached_property
    def space(self) -> Space:
        return self._with_margins(self.copula.space)

    def check_size(self, params: Array) -> None:
        self.space.check_size(params)

    def check(self, params: Array) -> None:
        self.space.check(params)
        self.copula.check(params[self.first :])

    def likelihood(self, sample: Sample) -> JointLikelihood:
        assert isinstance(sample, JointSample)
        return JointLikelihood(
            self.margins, sample.columns[0], sample.design.weights, self.kernel, sample.exog
        )

    def placed(self, sample: Sample, params: Array) -> PlacedSample:
        """Return a sample's cells under the margins' parameters."""
        assert isinstance(sample, JointSample)
        with np.errstate(all="ignore"):
            return sample.placed(self.likelihood(sample).cells(params))

    def fit(
        self, sample: Sample, start: Array | None = None, maxiter: int = MAX_ITERATIONS
    ) -> Estimate:
        count = sample.ranks.order.shape[1]
        each = [
            Estimator.fit(
                self, sample.take(slice(i, i + 1)) if count > 1 else sample, start, maxiter
            )
            for i in range(count)
        ]
        stacked: dict[str, Any] = {
            name: np.concatenate([getattr(own, name) for own in each])
            for name in ("params", "llf", "converged", "runaway")
        }
        return each[0]._replace(**stacked)

    def bind(self, sample: Sample) -> Objective:
        assert isinstance(sample, JointSample)
        rows, bases = zip(*map(standardised, self.margins, sample.columns[0]), strict=True)
        hints, exog, basis = self.kernel.hints, None, np.eye(self.copula.space.size)
        if sample.exog is not None:
            hints, (exog, own) = SearchHints(self.copula.space), standardise(sample.exog)
            basis = widened(own, len(basis))[0]
        likelihood = JointLikelihood(self.margins, rows, sample.design.weights, self.kernel, exog)
        return Objective(
            likelihood,
            _JointHints(self._with_margins(hints.space), hints),
            block_diag(*bases, basis)[None],
        )

    def margins_alone(self, sample: Sample, maxiter: int = MAX_ITERATIONS) -> list[Ascent]:
        """Fit each margin by itself, once."""
        assert isinstance(sample, JointSample)
        if maxiter not in sample.fitted_margins:
            with np.errstate(all="ignore"):
                sample.fitted_margins[maxiter] = [
                    fit_margin(margin, rows, sample.design.weights, maxiter)
                    for margin, rows in zip(self.margins, sample.columns[0], strict=True)
                ]
        return sample.fitted_margins[maxiter]

    def search(
        self, sample: Sample, objective: Objective, start: Array | None, maxiter: int
    ) -> Ascent:
        """Fit the margins, then the copula; and for "ml" climb from there."""
        likelihood, hints, _, _ = objective
        assert isinstance(likelihood, JointLikelihood)
        alone = self.margins_alone(sample, maxiter)
        params = np.concatenate([own.params[0] for own in alone])
        copula = self.copula.fit(self.placed(sample, params), maxiter=maxiter)
        first = hints.space.clip(objective.from_user(np.r_[params, copula.params[0]][None]))
        if self.method == "ifm":
            converged = copula.converged & all(own.converged[0] for own in alone)
            return Ascent(
                first,
                likelihood.value(first),
                converged,
                copula.iterations + sum(own.iterations for own in alone),
                first,
            )
        # Counts at their limiting law lie on a plateau, which a copula tilts at once or never.
        level = any(
            margin.discrete and not own.converged[0]
            for margin, own in zip(self.margins, alone, strict=True)
        )
        best = ascend(hints, likelihood, first, min(maxiter, LEG) if level else maxiter)
        if start is not None:
            keep_better(
                best,
                np.zeros(1, dtype=int),
                ascend(
                    hints, likelihood, hints.space.clip(objective.from_user(start[None])), maxiter
                ),
            )
        return best

    def conclude(self, sample: Sample, objective: Objective, ascent: Ascent) -> Estimate:
        params, at_bound, runaway = objective.hints.space.settle(ascent.params)
        reported = objective.to_user(params)
        if np.isfinite(reported).all() and (
            sample.exog is not None or self.likelihood(sample).has_intervals
        ):
            # Such a likelihood can level off, which the copula's own estimator knows how to tell.
            runaway = (
                runaway
                | self.copula.fit(
                    self.placed(sample, reported[0]), reported[0, self.first :]
                ).runaway
            )
        converged = ascent.converged & ~runaway
        return Estimate(
            reported,
            ascent.value,
            converged,
            at_bound,
            runaway,
            ascent.iterations,
            np.zeros(1, dtype=bool),
            objective,
            params,
        )

    def sandwich(self, sample: Sample, estimate: Estimate, cov_type: str) -> Sandwich:
        (likelihood, hints, basis, _), own = estimate.objective, slice(self.first, None)
        assert isinstance(likelihood, JointLikelihood)
        held = estimate.at_bound & hints.space.capped
        scores, hessians = likelihood.separately(estimate.found[0])
        if likelihood.has_corners:
            hessians = likelihood.smoothed().separately(estimate.found[0])[1]
        # On the working scale, so that the data's units do not spoil the inverse.
        slope = hints.space.derivatives(hints.space.clip(estimate.found[0]))[0]
        information = hessians * np.outer(slope, slope) / -likelihood.nobs
        # A parameter that presses against a bound stays there when the others move.
        pressed = estimate.at_bound[0]
        information *= pressed[:, None] == pressed
        held = held | (pressed & (information.sum(axis=0).diagonal() <= 0))
        undefined = held | estimate.runaway[:, None] | ~estimate.converged[:, None]
        if self.method != "ifm":
            z, bread = scores.sum(axis=0), inverse_information(information.sum(axis=0)[None], held)
        else:
            # Each margin solves its own score equations, and the copula its own given theirs.
            z, blocks = scores[0], information[0]
            z[:, own], blocks[own, own] = scores[1, :, own], information[1, own, own]
            bread = inverse_information(blocks[None], held)
            bread[0, own, : own.start] = (
                -bread[0, own, own]
                @ information[1, own, : own.start]
                @ bread[0, : own.start, : own.start]
            )
        z = None if cov_type == "nonrobust" else centred(sample.weighted(z[None]))
        return Sandwich(bread * np.outer(slope, slope), z, undefined, basis, ddof=0)

    def simulate(
        self, sample: Sample, params: Array, count: int, rng: np.random.Generator
    ) -> Sample:
        assert isinstance(sample, JointSample)
        columns, parts = [], each_at(self.margins, params, sample.columns[0])
        u = draw(self.kernel, params[self.first :], count, sample.ranks.nobs, rng)
        for (margin, arguments, rows), own in zip(parts, u, strict=True):
            drawn = margin.law(arguments, rows).ppf(own)
            columns.append([rows._replace(values=values) for values in drawn])
        return JointSample.of_columns([list(own) for own in zip(*columns, strict=True)], sample)
