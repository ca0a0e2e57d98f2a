"""Inference for margins, and full maximum likelihood, of a copula with parametric margins."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from mplcopula._support.types import Array
from mplcopula.cells.predictor import regression_link
from mplcopula.core.grid import origin, spread
from mplcopula.core.parameters import Space
from mplcopula.core.search_hints import SearchHints
from mplcopula.estimation.covariance import Sandwich, centred, inverse_information
from mplcopula.estimation.estimates import Estimates, Objective
from mplcopula.estimation.estimator import Estimator
from mplcopula.margins.parametric.likelihood import JointLikelihood
from mplcopula.margins.parametric.margin import Margin
from mplcopula.margins.parametric.sample import JointSample
from mplcopula.margins.parametric.search import LEG, ascend
from mplcopula.search.hills import keep_better, spikes
from mplcopula.search.newton import MAX_ITERATIONS, Ascent, climb

# Distances from independence on the working scale, and Newton steps at each.
_PROFILED, _PROFILE_STEPS = np.array([0.4, 0.8, 1.3, 1.9, 2.6]), 4


@dataclass(frozen=True)
class _JointHints(SearchHints):
    """Straight steps for the margins, and the family's own for the copula."""

    copula: SearchHints

    def advance(self, params: Array, eta: Array, step: Array) -> Array:
        moved, own = super().advance(params, eta, step), np.s_[:, -self.copula.space.size :]
        moved[own] = self.copula.advance(params[own], eta[own], step[own])
        return moved


@dataclass(frozen=True, kw_only=True)
class JointEstimator(Estimator[JointSample]):
    """The method is "ml" or "ifm". Samples are fitted one at a time."""

    margins: tuple[Margin, ...]
    copula: Estimator  # of the copula's parameters, given the cells

    def __post_init__(self) -> None:
        return

    @property
    def first(self) -> int:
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

    def fit(
        self, sample: JointSample, start: Array | None = None, maxiter: int = MAX_ITERATIONS
    ) -> Estimates:
        count, fit = len(sample.columns), super().fit
        if count == 1:
            return fit(sample, start, maxiter)
        each = [fit(sample.take(slice(i, i + 1)), start, maxiter) for i in range(count)]
        params, llf, converged, runaway = (
            np.concatenate([getattr(own, name) for own in each])
            for name in ("params", "llf", "converged", "runaway")
        )
        return each[0]._replace(params=params, llf=llf, converged=converged, runaway=runaway)

    def bind(self, sample: JointSample) -> Objective:
        if sample.entangled and (self.method == "ifm" or sample.pairwise):
            cure = "Couple the two alone, and use" if sample.pairwise else "Use"
            raise ValueError(
                f"{sample.entangled}. Then ifm, which fits each equation by itself, is "
                f"inconsistent. {cure} fit(method='ml')."
            )
        if self.method != "ifm" and sample.pairwise:
            raise ValueError(
                "With discrete, censored or missing values, or many on a threshold, the joint "
                "likelihood is available for pairs only. For more columns use fit(method='ifm'), "
                "which sums over the pairs."
            )
        likelihood, basis = sample.standardised(self.kernel), sample.basis(self.kernel)
        hints = self.kernel.hints if sample.exog is None else SearchHints(self.copula.space)
        return Objective(
            likelihood, _JointHints(self._with_margins(hints.space), hints), basis[None]
        )

    def search(
        self, sample: JointSample, objective: Objective, start: Array | None, maxiter: int
    ) -> Ascent:
        """Fit the margins, then the copula; and for "ml" climb from there."""
        likelihood, hints = sample.standardised(self.kernel), objective.hints
        alone = sample.alone(maxiter)
        params = np.concatenate([own.params[0] for own in alone])
        copula = self.copula.fit(sample.placed(params), maxiter=maxiter)
        first = hints.space.clip(objective.from_user(np.r_[params, copula.params[0]][None]))
        if self.method == "ifm":
            converged = copula.converged & all(own.converged[0] for own in alone)
            iterations = copula.iterations + sum(own.iterations for own in alone)
            return Ascent(first, likelihood.value(first), converged, iterations, first)
        # Counts at their limiting law lie on a plateau, which a copula tilts at once or never.
        pairs = zip(self.margins, alone, strict=True)
        level = any(margin.discrete and not own.converged[0] for margin, own in pairs)
        idle = self.kernel.hints.idle
        best = ascend(hints, likelihood, first, min(maxiter, LEG) if level else maxiter)
        if idle is not None and np.array_equal(copula.params[0], idle) and not sample.entangled:
            # At independence the margins' own fits are the joint one, and the rest is level.
            converged = np.array([all(own.converged[0] for own in alone)])
            best = best._replace(params=first, value=likelihood.value(first), converged=converged)
        for peak in self._other_peaks(sample, hints, first) if sample.entangled else ():
            keep_better(best, np.zeros(1, dtype=int), ascend(hints, likelihood, peak, maxiter))
        if start is not None:
            start = hints.space.clip(objective.from_user(start[None]))
            keep_better(best, np.zeros(1, dtype=int), ascend(hints, likelihood, start, maxiter))
        return best

    def _other_peaks(self, sample: JointSample, hints: SearchHints, start: Array) -> list[Array]:
        """Profile the likelihood along the dependence, outward from independence."""
        likelihood, family = sample.standardised(self.kernel), self.kernel.space
        etas = spread(family, 0, _PROFILED)
        etas = etas[np.abs(etas - origin(family)[0]) <= _PROFILED[-1]]
        values = np.clip(family.axes[0].link.inverse(etas), *family.axes[0].search)[:, None]
        if likelihood.exog is not None:
            values = regression_link(family.axes[0]).forward(values) * likelihood.exog.mean(axis=1)
        held = np.isin(np.arange(start.shape[1]), self.first + np.arange(values.shape[1]))
        points, heights = start.repeat(len(etas), axis=0), np.full(len(etas), -np.inf)
        middle = int(np.abs(etas - origin(family)[0]).argmin())
        for walk in (range(middle, len(etas)), range(middle - 1, -1, -1)):
            params = start.copy()
            for node in walk:
                params[0, held] = values[node]
                found = climb(hints, likelihood, hints.space.clip(params), _PROFILE_STEPS, held)
                if np.isfinite(found.value[0]):
                    params = found.params
                    points[node], heights[node] = params[0], found.value[0]
        padded = np.r_[-np.inf, heights, -np.inf]
        return list(points[(heights > padded[:-2]) & (heights >= padded[2:]), None])

    def conclude(self, sample: JointSample, objective: Objective, ascent: Ascent) -> Estimates:
        estimate = Estimates.settled(objective, ascent)
        params, runaway = estimate.params[0], estimate.runaway
        # These likelihoods can level off, which the copula's own estimator knows how to tell.
        can_level_off = sample.exog is not None or sample.likelihood(None).has_intervals
        if can_level_off and np.isfinite(params).all():
            own = self.copula.fit(sample.placed(params), params[self.first :])
            runaway, estimate = runaway | own.runaway, estimate._replace(repaired=own.repaired)
            joint = cast(JointLikelihood, objective.likelihood)
            joint.filled = own.objective.likelihood.filled_corners
        converged, hints = ascent.converged & ~runaway, self.kernel.hints
        if hints.is_spike is not None and sample.exog is None and converged[0]:
            converged &= ~spikes(hints, sample.placed(params), estimate.params[:, self.first :])
        return estimate._replace(converged=converged, runaway=runaway)

    def sandwich(self, sample: JointSample, estimate: Estimates, cov_type: str) -> Sandwich:
        (_, hints, basis, _), own = estimate.objective, slice(self.first, None)
        likelihood = sample.standardised(self.kernel)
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
            first = slice(self.first)
            pull = -bread[0, own, own] @ information[1, own, first]
            bread[0, own, first] = pull @ bread[0, first, first]
        z = None if cov_type == "nonrobust" else centred(sample.weighted(z[None]))
        return Sandwich(bread * np.outer(slope, slope), z, undefined, basis, ddof=0)
