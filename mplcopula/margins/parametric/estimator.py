"""Inference for margins, and full maximum likelihood, of a copula with parametric margins."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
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
from mplcopula.margins.parametric.search import ascend
from mplcopula.samples.sample import Sample
from mplcopula.search.multistart import keep_better, spikes
from mplcopula.search.newton import Ascent, climb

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
    """The method is "ml" or "ifm"."""

    margins: tuple[Margin, ...]
    copula: Estimator  # of the copula's parameters, given the cells
    estimate: Array | None = None  # of the data, where these are their resamples
    stays: bool = False  # at the local maximum next to `estimate`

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

    def near(self, params: Array, stays: bool = False) -> "JointEstimator":
        return replace(self, estimate=params, stays=stays or self.stays)

    def bind(self, sample: JointSample) -> Objective:
        if sample.structure_note and (self.method == "ifm" or sample.pairwise):
            cure = "Couple the two alone, and use" if sample.pairwise else "Use"
            raise ValueError(
                f"{sample.structure_note}. Then ifm, which fits each equation by itself, is "
                f"inconsistent. {cure} fit(method='ml')."
            )
        if self.method != "ifm" and sample.pairwise:
            raise ValueError(
                "With discrete, censored or missing values, or many on a threshold, the joint "
                "likelihood is available for pairs only. For more columns use fit(method='ifm'), "
                "which sums over the pairs."
            )
        likelihood, basis = sample.standardised(self.kernel), sample.basis(self.space.size)
        hints = self.kernel.hints if sample.exog is None else SearchHints(self.copula.space)
        hints = _JointHints(self._with_margins(hints.space), hints)
        keeps_maxima = sample.structure_note and likelihood.count == 1
        return Objective(likelihood, hints, basis, maxima=[] if keeps_maxima else None)

    def search(
        self, sample: JointSample, objective: Objective, start: Array | None, maxiter: int
    ) -> Ascent:
        """Fit the margins, then the copula; and for "ml" climb from there."""
        likelihood, hints = sample.standardised(self.kernel), objective.hints
        every = np.arange(likelihood.count)

        def from_start(params: Array) -> Ascent:
            starts = hints.space.clip(objective.from_user(np.tile(params, (len(every), 1))))
            return ascend(hints, likelihood, starts, maxiter)

        if self.stays and self.estimate is not None:
            return from_start(self.estimate)
        alone = sample.alone(maxiter, self.estimate)
        params = np.concatenate([own.params for own in alone], axis=1)
        copula = self.copula.fit(sample.placed(params), maxiter=maxiter)
        first = hints.space.clip(objective.from_user(np.c_[params, copula.params]))
        regular = np.all([own.converged for own in alone], axis=0)
        if self.method == "ifm":
            iterations = copula.iterations + sum(own.iterations for own in alone)
            converged = copula.converged & regular
            return Ascent(first, likelihood.value(first), converged, iterations, first)
        # Counts at their limiting law lie on a plateau, which a copula tilts at once or never.
        pairs = zip(self.margins, alone, strict=True)
        patient = np.all([own.converged | (not margin.discrete) for margin, own in pairs], axis=0)
        best = ascend(hints, likelihood, first, maxiter, self.estimate is not None, patient)
        if not self.kernel.hints.is_regular and not sample.structure_note and sample.exog is None:
            # At independence the margins' own fits are the joint one, and the rest is level.
            own = self.kernel.hints.is_unidentified(copula.params)
            best.params[own], best.converged[own] = first[own], regular[own]
            best.value[own] = likelihood.value(first)[own]
        peaks = self._other_peaks(sample, hints, first) if sample.structure_note else ()
        others = [(some, ascend(hints, likelihood.select(some), at, maxiter)) for some, at in peaks]
        if start is not None:
            others.append((every, from_start(start)))
        if objective.maxima is not None:
            objective.maxima.append(Ascent(*(part.copy() for part in best)))
            objective.maxima.extend(ascent for _, ascent in others)
        for samples, ascent in others:
            keep_better(best, samples, ascent)
        return best

    def _other_peaks(
        self, sample: JointSample, hints: SearchHints, start: Array
    ) -> Iterator[tuple[Array, Array]]:
        """Profile the likelihood along the dependence, outward from independence.

        Yields the samples that have a first peak, with those peaks; then a second, and so on.
        """
        likelihood, family = sample.standardised(self.kernel), self.kernel.space
        etas = spread(family, 0, _PROFILED)
        etas = etas[np.abs(etas - origin(family)[0]) <= _PROFILED[-1]]
        values = np.clip(family.axes[0].link.inverse(etas), *family.axes[0].search)[:, None, None]
        if likelihood.exog is not None:
            values = regression_link(family.axes[0]).forward(values) * likelihood.exog.mean(axis=1)
        held = np.isin(np.arange(start.shape[1]), self.first + np.arange(values.shape[2]))
        points = np.tile(start, (len(etas), 1, 1))
        heights = np.full((len(etas) + 2, len(start)), -np.inf)  # with a border
        middle = int(np.abs(etas - origin(family)[0]).argmin())
        for walk in (range(middle, len(etas)), range(middle - 1, -1, -1)):
            params = start.copy()
            for node in walk:
                params[:, held] = values[node]
                found = climb(hints, likelihood, hints.space.clip(params), _PROFILE_STEPS, held)
                own = np.isfinite(found.value)
                params[own] = points[node, own] = found.params[own]
                heights[node + 1, own] = found.value[own]
        peaks = (heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])
        places = peaks * peaks.cumsum(axis=0)
        for place in range(1, places.max() + 1):
            nodes, samples = np.nonzero(places == place)
            yield samples, points[nodes, samples]

    def conclude(self, sample: JointSample, objective: Objective, ascent: Ascent) -> Estimates:
        estimate, hints = Estimates.settled(objective, ascent), self.kernel.hints
        joint, diverged = cast(JointLikelihood, objective.likelihood), estimate.diverged.copy()

        def placed(samples: Array) -> tuple[Sample, Array]:
            params = estimate.params[samples]
            some = sample if len(samples) == joint.count else sample.take(samples)
            return some.placed(params), params[:, self.first :]

        # These likelihoods can level off, which the copula's own estimator knows how to tell.
        known = np.flatnonzero(np.isfinite(estimate.params).all(axis=1))
        if (sample.exog is not None or joint.has_intervals) and known.size:
            own = self.copula.fit(*placed(known))
            diverged[known] |= own.diverged
            estimate.repaired[known] = own.repaired
            joint.filled = own.objective.likelihood.filled_corners
        converged = ascent.converged & ~diverged
        if not hints.is_regular and sample.exog is None and converged.any():
            converged[np.flatnonzero(converged)] = ~spikes(
                hints, *placed(np.flatnonzero(converged))
            )
        return estimate._replace(converged=converged, diverged=diverged)

    def sandwich(self, sample: JointSample, estimate: Estimates, cov_type: str) -> Sandwich:
        (_, hints, basis, *_), own = estimate.objective, slice(self.first, None)
        likelihood = sample.standardised(self.kernel)
        held = estimate.at_bound & hints.space.capped
        if sample.exog is None:
            held[:, own] |= self.kernel.hints.is_unidentified(estimate.params[:, own])[:, None]
        scores, hessians = (own[:, 0] for own in likelihood.separately(estimate.found))
        if likelihood.has_corners:
            hessians = likelihood.smoothed().separately(estimate.found)[1][:, 0]
        # On the working scale, so that the data's units do not spoil the inverse.
        slope = hints.space.derivatives(hints.space.clip(estimate.found[0]))[0]
        information = hessians * np.outer(slope, slope) / -likelihood.nobs
        # A parameter that presses against a bound stays there when the others move.
        pressed = estimate.at_bound[0]
        information *= pressed[:, None] == pressed
        held = held | (pressed & (information.sum(axis=0).diagonal() <= 0))
        undefined = held | estimate.diverged[:, None] | ~estimate.converged[:, None]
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
