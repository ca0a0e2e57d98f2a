"""The maximum over the whole range: scan a grid, then climb every hill that it shows."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, cast

import numpy as np
from numpy.polynomial import polynomial
from scipy import ndimage

from mplcopula._support.types import Array
from mplcopula.core.grid import origin
from mplcopula.core.likelihood import Likelihood
from mplcopula.core.parameters import Space
from mplcopula.core.search_hints import SearchHints
from mplcopula.samples.sample import Sample
from mplcopula.search import scalar_search
from mplcopula.search.newton import MAX_ITERATIONS, TIE, Ascent, climb, is_higher
from mplcopula.search.series_search import series_tops

# Up to this many rows, likelihoods are often bumpy, and a fine grid is cheap.
_SMALL_SAMPLE = 30
# A larger sample is scanned on evenly spaced ranks: this many, or one row in 64.
_SCANNED_ROWS = 100
_MOST_STARTS = 6
# Puts a spike below any regular peak.
_PENALTY = 1e9
# From this far from independence, on the working scale, a row's likelihood may be this level.
_FAR, _LEVEL = 0.7, 1e-9
_SHORT_STEP = 0.3


def maximise(
    hints: SearchHints,
    sample: Sample,
    likelihood: Likelihood,
    start: Array | None = None,
    maxiter: int = MAX_ITERATIONS,
) -> Ascent:
    """Maximise each sample's likelihood. A `start`, or one a sample, is tried beside the grid's."""
    fine = likelihood.nobs <= _SMALL_SAMPLE
    if hints.single_peaked and not fine and sample.is_permutation:
        best = _climb_from_guess(hints, sample, likelihood, maxiter)
    elif not hints.is_regular:
        return _highest_regular(hints, sample, likelihood, start, maxiter)
    else:
        fine |= hints.space.size == 1 and likelihood.scans_cheaply
        grid = hints.grid(sample.points, fine)
        scanned = likelihood if fine else _thinned(sample, likelihood)
        best = climb_from_grid(hints, likelihood, grid, scanned, maxiter, thorough=fine)
    doubtful = hints.doubtful(best.params).nonzero()[0]
    if doubtful.size and not fine:
        grid, some = (hints.grid(sample.points.take(doubtful), True), likelihood.select(doubtful))
        keep_better(
            best, doubtful, climb_from_grid(hints, some, grid, some, maxiter, thorough=True)
        )
    if start is not None:
        starts = hints.space.clip(start) + np.zeros_like(best.params)
        keep_better(best, np.arange(likelihood.count), climb(hints, likelihood, starts, maxiter))
    if sample.has_intervals:
        _try_open_ends(hints.space, likelihood, best)
    return best


def spikes(hints: SearchHints, sample: Sample, params: Array) -> Array:
    """Flag the samples whose parameters are on a spike. Where most rows are intervals, none is."""
    cells = sample.cells
    if hints.is_spike is None or (cells is not None and cells.wide.any(axis=0).mean() > 0.5):
        return np.zeros(len(params), dtype=bool)
    return hints.is_spike(sample.points, params)


def _highest_regular(
    hints: SearchHints, sample: Sample, likelihood: Likelihood, start: Array | None, maxiter: int
) -> Ascent:
    """Prefer any regular peak to a spike, and report independence at its one point."""
    space, every = hints.space, np.arange(likelihood.count)

    def judge(found: Ascent, samples: Array) -> None:
        if sample.has_intervals:  # on which a spike levels off
            _try_open_ends(space, likelihood.select(samples), found)
        params = np.tile(found.params[:1], (len(every), 1))
        params[samples] = found.params
        if hints.independence_point is not None:
            level = np.abs(found.value) < _LEVEL * likelihood.nobs
            found.params[level], found.value[level], found.converged[level] = (
                hints.independence_point,
                0,
                True,
            )
            params[samples] = found.params
        found.converged[:] &= ~(
            spikes(hints, sample, params)[samples] | space.settle(found.params)[2]
        )
        found.value[~found.converged] -= _PENALTY

    grid = hints.grid(sample.points, True)
    best = climb_from_grid(
        hints, likelihood, grid, _thinned(sample, likelihood), maxiter, None, True, judge
    )
    if start is not None:
        judge(
            own := climb(
                hints, likelihood, space.clip(start) + np.zeros_like(best.params), maxiter
            ),
            every,
        )
        keep_better(best, every, own)
    if hints.independence_point is not None and (lost := np.flatnonzero(~(best.value >= 0))).size:
        moving = ~np.isnan(space.independence)
        slopes = (
            likelihood.select(lost)
            .totals(np.tile(hints.independence_point, (len(lost), 1)))
            .gradient
        )
        lost = lost[(slopes[:, moving] <= 0).all(axis=1) | best.converged[lost]]
        best.params[lost], best.value[lost], best.converged[lost] = (
            hints.independence_point,
            0,
            True,
        )
    if not best.converged.all():
        best.value[:] = np.where(best.converged, best.value, likelihood.value(best.params))
    return best


def _try_open_ends(space: Space, likelihood: Likelihood, best: Ascent) -> None:
    """Move to an open end of the range that is no lower.

    The likelihood of a table with empty cells levels off, so any point looks like a top.
    """
    distances = space.to_eta(best.params) - origin(space)
    for i in np.flatnonzero((np.abs(distances) > _FAR).any(axis=0)).tolist():
        samples = np.flatnonzero(np.abs(distances[:, i]) > _FAR)
        directions = np.sign(distances[:, i])
        # A short step rules out most samples, and costs much less than the end itself.
        samples = _level_at(space, likelihood, best, samples, i, _SHORT_STEP * directions)[0]
        if samples.size:
            to_the_end = np.copysign(np.inf, directions)
            samples, params, value = _level_at(space, likelihood, best, samples, i, to_the_end)
            best.params[samples] = params
            best.value[samples] = value


def _level_at(
    space: Space, likelihood: Likelihood, best: Ascent, samples: Array, index: int, steps: Array
) -> tuple[Array, Array, Array]:
    """Step along one parameter. Return the samples that lose nothing, their points and values."""
    params = best.params[samples]
    eta = space.to_eta(params)
    eta[:, index] += steps[samples]
    params[:, index] = space.from_eta(eta)[:, index]
    selected = likelihood if len(samples) == likelihood.count else likelihood.select(samples)
    value = selected.value(params)
    is_level = value >= best.value[samples] - _LEVEL * likelihood.nobs
    return samples[is_level], params[is_level], value[is_level]


def _climb_from_guess(
    hints: SearchHints, sample: Sample, likelihood: Likelihood, maxiter: int
) -> Ascent:
    start = likelihood.top()
    if start is None:
        assert hints.guess is not None
        start = hints.guess(_rough_tau(sample.ranks.low))
    if likelihood.count == 1:
        return scalar_search.climb(hints.space, likelihood, float(start), maxiter)
    start = hints.space.clip(start[:, None])
    if not likelihood.scans_cheaply:
        return climb(hints, likelihood, start, maxiter)
    best = series_tops(hints.space, likelihood, start)
    rest = np.flatnonzero(~best.converged)
    if rest.size:
        best.value[rest] = np.nan
        keep_better(best, rest, climb(hints, likelihood.select(rest), best.params[rest], maxiter))
    return best


def _rough_tau(ranks: Array) -> Array:
    """Approximate the tau of each sample of untied ranks; for a single sample, as a number."""
    n, (first, second) = ranks.shape[-1], ranks
    # Not `spearman`, whose influence values would cost more than the whole climb.
    if len(first) == 1:
        products = float(first[0].astype(float).dot(second[0]))
    else:
        products = np.einsum("rn,rn->r", first, second, dtype=float)
    rho = (products - n * (n - 1) ** 2 / 4) * (12 / (n**3 - n))
    # The Gaussian relation between rho and tau is close enough for any family.
    return cast(Array, (2 / np.pi) * np.arcsin(1.999999 * np.sin((np.pi / 6) * rho)))


def _thinned(sample: Sample, likelihood: Likelihood) -> Likelihood:
    stride = min(likelihood.nobs // _SCANNED_ROWS, 64)
    if stride < 2:
        return likelihood
    return likelihood.pick_rows(sample.ranks.order[0, :, stride // 2 :: stride])


def climb_from_grid(
    hints: SearchHints,
    likelihood: Likelihood,
    grid: Array,
    scanned: Likelihood,
    maxiter: int = MAX_ITERATIONS,
    held: Array | None = None,
    thorough: bool = False,
    judge: Callable[[Ascent, Array], None] | None = None,
) -> Ascent:
    """Climb `likelihood` from the peaks that `scanned` has on `grid`, and keep the highest.

    A `judge` may first change what was found for some samples.
    """
    heights = scanned.scan(grid)
    heights[~np.isfinite(heights)] = -np.inf
    if likelihood.count == hints.space.size == 1:
        return scalar_search.climb_from_grid(hints.space, likelihood, grid, heights, maxiter)
    peaks = _peaks(heights, thorough)
    if thorough and heights.ndim > 2:
        _add_face_peaks(peaks, heights, hints.space)
    peaks = peaks.reshape(-1, likelihood.count)
    heights, nodes = heights.reshape(peaks.shape), grid.reshape(len(peaks), *grid.shape[-2:])
    remaining = np.where(peaks, heights, -np.inf)
    samples = np.arange(likelihood.count)
    best = None
    for _ in range(_MOST_STARTS):
        candidates = remaining[:, samples]
        top = (candidates >= candidates.max(axis=0) - TIE).argmax(axis=0)
        start = nodes[top, samples if nodes.shape[1] > 1 else 0]
        if hints.space.size == 1:
            start = _interpolated_top(hints.space, nodes[:, 0], heights[:, samples], top)
        some = likelihood if len(samples) == likelihood.count else likelihood.select(samples)
        found = climb(hints, some, start, maxiter, held)
        if judge is not None:
            judge(found, samples)
        if best is None:
            best = found
        else:
            keep_better(best, samples, found)
        remaining[top, samples] = -np.inf
        samples = np.flatnonzero(remaining.max(axis=0) > -np.inf)
        if not samples.size:
            break
    assert best is not None
    return best


def _peaks(heights: Array, thorough: bool) -> Array:
    """Flag the nodes that no neighbour tops. The last axis runs over samples."""
    if heights.ndim > 2:
        # A ridge across the grid hides its lesser hills, unless diagonal neighbours are ignored.
        around = ndimage.generate_binary_structure(
            heights.ndim - 1, 1 if thorough else heights.ndim
        )
        return np.asarray(
            heights == ndimage.maximum_filter(heights, footprint=around[..., None], mode="nearest")
        )
    peaks = np.ones(heights.shape, dtype=bool)
    peaks[1:] = heights[1:] > heights[:-1]
    peaks[:-1] &= ~peaks[1:]
    return peaks


def _add_face_peaks(peaks: Array, heights: Array, space: Space) -> None:
    """Flag the peaks on each closed face of the range, such as Student's Gaussian limit.

    A face can be a hill of its own, with the valley between two nodes.
    """
    for axis in range(-heights.ndim + 1, 0):  # counted from the last parameter
        for end, closed in ((0, space.closed_lower), (-1, space.closed_upper)):
            if closed[axis]:
                face: Any = (..., end, *[slice(None)] * -axis)
                peaks[face] |= _peaks(heights[face], thorough=True)


@lru_cache(maxsize=32)
def _local_fits(nodes: tuple[float, ...]) -> tuple[Array, Array]:
    """Return where each node's window starts, and the map from its heights to a Taylor slope."""
    eta, width = np.array(nodes), 9 if len(nodes) > 20 else 3
    first = np.clip(np.arange(len(eta)) - width // 2, 0, len(eta) - width)
    offsets = eta[first[:, None] + np.arange(width)] - eta[:, None]
    return first, polynomial.polyder(
        np.linalg.inv(polynomial.polyvander(offsets, width - 1)), axis=1
    )


def _interpolated_top(space: Space, nodes: Array, heights: Array, top: Array) -> Array:
    """Refine each peak by a polynomial through the nodes around it.

    On a fine grid this lands so close that Newton's first step is usually its last.
    """
    eta = space.to_eta(nodes)[:, 0]
    first, fits = _local_fits(tuple(eta))
    width = fits.shape[1] + 1
    values = heights[first[top, None] + np.arange(width), np.arange(len(top))[:, None]]
    coefficients, shift = (fits[top] @ values[..., None])[..., 0].T, np.zeros(len(top))
    for _ in range(min(width // 2, 3)):
        slope, bend = coefficients[-1], 0.0
        for coefficient in coefficients[-2::-1]:
            slope, bend = slope * shift + coefficient, bend * shift + slope
        shift -= slope / bend
    vertex = eta[top] + shift
    between = (vertex > eta[np.maximum(top - 1, 0)]) & (
        vertex < eta[np.minimum(top + 1, len(eta) - 1)]
    )
    inner = between & (top > 0) & (top < len(eta) - 1)
    return np.where(inner[:, None], space.from_eta(vertex[:, None]), nodes[top])


def keep_better(best: Ascent, samples: Array, other: Ascent) -> None:
    """Overwrite the ascents of those `samples` for which `other` is higher."""
    better = is_higher(other.value, other.converged, best.value[samples], best.converged[samples])
    for kept, found in zip(best, other, strict=True):
        kept[samples[better]] = found[better]
