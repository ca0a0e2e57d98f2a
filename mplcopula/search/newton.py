"""Safeguarded Newton ascent in a box, for a batch of likelihoods at once."""

from typing import NamedTuple

import numpy as np

from mplcopula._support.types import Array, Values
from mplcopula.core.likelihood import Likelihood, Totals
from mplcopula.core.search_hints import SearchHints

MAX_ITERATIONS = 200
# All lengths are on the working scale. A Newton step this short leaves its square as the error.
FINAL_STEP = 1e-5
# Convergence also needs a predicted gain in log-likelihood of less than this per row.
FINAL_GAIN_PER_ROW = 1e-10
# Longer steps are shortened to this. The links are scaled so that one limit suits all families.
LONGEST_STEP = 1.5
# Where the likelihood is not concave, a zero gradient is no reason to stay.
ESCAPE_STEP = 0.05
# In a family's own metric, where 1 is typical, smaller curvatures of a saddle count as this.
MIN_CURVATURE = 0.2
# A parameter this close to an end of its range is at that end.
AT_END = 1e-10
# Relative changes in the log-likelihood below this are rounding error.
ROUNDING = 1e-11
# Backtracking gives up once it has shortened a step by this factor.
SMALLEST_SHRINK = 1e-12
# After this many consecutive steps that change nothing but rounding, the likelihood is flat.
MAX_STALLED_STEPS = 8
# Two maxima this close in value are a tie, which must not depend on the order of the rows.
TIE = 1e-9
# A matrix scaled to a unit diagonal is safely positive definite if its eigenvalues exceed this.
_MIN_EIGENVALUE = 1e-12


class Ascent(NamedTuple):
    """Where each sample's search ended."""

    params: Array  # (R, k)
    value: Array  # (R,)
    converged: Array  # (R,): a local maximum in the search range, its ends included
    iterations: Array  # (R,)
    start: Array  # (R, k): the starting values of the best ascent


class Step(NamedTuple):
    """A Newton step on the working scale, from the point `eta`."""

    eta: Array
    move: Array
    gain: Array
    concave: Array


def is_higher(
    value: Values, converged: Array | bool, best: Values, best_converged: Array | bool
) -> Array | bool:
    """Tell whether a search beat the best so far. A tie goes to one that converged."""
    wins_ties = converged > best_converged
    margin = TIE - 2 * TIE * wins_ties  # -TIE or TIE; `where` would be slow on Python floats
    return (value > best + margin) | np.isnan(best)


def positive_definite(matrices: Array) -> Array:
    """Flag the matrices of a stack that are finite and safely positive definite."""
    if matrices.shape[-1] == 1:
        return np.asarray((matrices[:, 0, 0] > 0) & (matrices[:, 0, 0] < np.inf))
    if matrices.shape[-1] == 2:
        a, b, c = matrices[:, 0, 0], matrices[:, 0, 1], matrices[:, 1, 1]
        return np.asarray((a > 0) & (a * c < np.inf) & (a * c * (1 - 2 * _MIN_EIGENVALUE) > b * b))
    scale = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2))
    scaled = matrices / (scale[:, :, None] * scale[:, None, :])
    finite = np.isfinite(scaled).all(axis=(1, 2))
    scaled[~finite] = 0
    scaled -= _MIN_EIGENVALUE * np.eye(matrices.shape[-1])
    try:
        np.linalg.cholesky(scaled)
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.eigvalsh(scaled)[:, 0] > 0)
    return np.asarray(finite)


def newton_step(
    hints: SearchHints, params: Array, totals: Totals, nobs: int, held: Array | None
) -> Step:
    """Return an uphill step in the parameters that are neither fixed nor blocked by a bound."""
    space = hints.space
    eta = space.to_eta(params)
    slope, link_curvature = space.derivatives(params)
    gradient = totals.gradient * slope
    room = np.where(gradient > 0, space.eta_upper - eta, eta - space.eta_lower)
    frozen = room <= AT_END
    if held is not None:
        frozen |= held
    free = ~frozen
    if space.size == 1:
        curvature = -(totals.hessian[:, 0] * slope * slope + totals.gradient * link_curvature)
        concave = (frozen | (curvature > 0))[:, 0]
        move = np.where(frozen, 0.0, _along_axes(gradient, curvature))
    else:
        gradient = np.where(frozen, 0.0, gradient)
        slope = slope * free
        curvature = -totals.hessian * slope[:, :, None] * slope[:, None, :]
        diagonal = np.arange(space.size)
        curvature[:, diagonal, diagonal] += np.where(frozen, 1.0, -totals.gradient * link_curvature)
        concave = positive_definite(curvature)
        if np.count_nonzero(concave) == len(concave):
            move = np.linalg.solve(curvature, gradient[..., None])[..., 0]
        else:
            move = np.full_like(gradient, np.nan)
            move[concave] = np.linalg.solve(curvature[concave], gradient[concave, :, None])[..., 0]
            rest = ~concave & np.isfinite(curvature).all(axis=(1, 2))
            metric = hints.metric(params[rest])
            if metric is not None:
                both_free = free[rest, None] & free[rest, :, None]
                metric = np.where(both_free, metric, np.eye(space.size))
            scale = 1 if metric is None else nobs
            move[rest] = _off_saddle(gradient[rest] / scale, curvature[rest] / scale, metric)
        overshoot = np.maximum(np.abs(move).max(axis=1, keepdims=True) / LONGEST_STEP, 1)
        move *= free / overshoot
    gain = 0.5 * (gradient * move).sum(axis=1)
    return Step(eta, move, gain, concave)


def _along_axes(gradient: Array, curvature: Array) -> Array:
    length = np.minimum(np.abs(gradient) / (np.abs(curvature) + 1e-300), LONGEST_STEP)
    min_length = ESCAPE_STEP * (curvature <= 0)
    return np.asarray(np.copysign(np.maximum(length, min_length), gradient))


def _off_saddle(gradient: Array, curvature: Array, metric: Array | None) -> Array:
    """Go uphill along each principal axis, whatever the sign of the curvature along it."""
    if metric is None:
        values, axes = np.linalg.eigh(curvature)
    else:
        scales, axes = np.linalg.eigh(metric)
        axes /= np.sqrt(np.maximum(scales, 1e-16 * scales[:, -1:]))[:, None]
        values, rotation = np.linalg.eigh(axes.swapaxes(1, 2) @ curvature @ axes)
        values = np.copysign(np.maximum(np.abs(values), MIN_CURVATURE), values)
        axes = axes @ rotation
    axis_gradient = (gradient[:, None] @ axes)[:, 0]
    axis_steps = _along_axes(axis_gradient, values)
    return np.asarray((axes @ axis_steps[..., None])[..., 0])


def climb(
    hints: SearchHints,
    likelihood: Likelihood,
    start: Array,
    maxiter: int = MAX_ITERATIONS,
    held: Array | None = None,
) -> Ascent:
    """Ascend from each start to a local maximum. Finished samples leave the batch.

    `held` flags the parameters that stay fixed at their starting values.
    """
    count = likelihood.count
    nobs = likelihood.nobs
    params = start
    totals = likelihood.totals(start)
    result = Ascent(
        params=start.copy(),
        value=np.empty(count),
        converged=np.zeros(count, bool),
        iterations=np.zeros(count, int),
        start=start.copy(),
    )
    live = np.arange(count)
    shrink = np.ones((count, 1))
    stalled = np.zeros(count, dtype=int)
    for iteration in range(maxiter + 1):
        step = newton_step(hints, params, totals, nobs, held)
        move = step.move * shrink
        trial = hints.advance(params, step.eta, move)
        if held is not None:
            trial = np.where(held, params, trial)
        length = np.abs(step.move).max(axis=1)
        arrived = (length < FINAL_STEP) & (step.gain < FINAL_GAIN_PER_ROW * nobs) & step.concave
        active = np.isfinite(length + totals.value) & (shrink[:, 0] > SMALLEST_SHRINK) & ~arrived
        active &= stalled < MAX_STALLED_STEPS
        if iteration == maxiter:
            active[:] = False
        if not active.all():
            # Samples that are still active overwrite their entries later.
            result.params[live] = np.where(arrived[:, None], trial, params)
            result.value[live] = np.where(arrived, totals.value + step.gain, totals.value)
            result.converged[live] = arrived & np.isfinite(totals.value)
            result.iterations[live] = iteration
            if not active.any():
                break
            kept = np.flatnonzero(active)
            live = live[kept]
            params = params[kept]
            trial = trial[kept]
            shrink = shrink[kept]
            stalled = stalled[kept]
            totals = Totals(*(field[kept] for field in totals))
            likelihood = likelihood.select(kept)
        trial_totals = likelihood.totals(trial)
        gain = trial_totals.value - totals.value
        rounding = ROUNDING * (nobs + np.abs(totals.value))
        better = gain >= -rounding
        stalled = np.where(gain > rounding, 0, stalled + better)
        better &= np.isfinite(trial_totals.value + trial_totals.hessian.sum(axis=(1, 2)))
        if not better.all():
            for new, old in zip((trial, *trial_totals), (params, *totals), strict=True):
                new[~better] = old[~better]
        params = trial
        totals = trial_totals
        shrink = np.where(better[:, None], 1.0, shrink / 3)
    return result
