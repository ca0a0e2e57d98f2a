"""Safeguarded Newton ascent in a box, for a batch of likelihoods at once."""

from typing import NamedTuple

import numpy as np

from mplcopula._support.types import Array, Values
from mplcopula.core.likelihood import Likelihood, Totals
from mplcopula.core.search_hints import SearchHints

MAX_ITERATIONS = 200
# All lengths are on the working scale. A Newton step this short leaves its square as the error.
FINAL_STEP = 1e-5
FINAL_GAIN_PER_ROW = 1e-10
LONGEST_STEP = 1.5
# Where the likelihood is not concave, a zero gradient is no reason to stay.
ESCAPE_STEP = 0.05
# In a family's own metric, where 1 is typical, lesser curvatures of a saddle count as this.
FLATTEST = 0.2
AT_END = 1e-10
ROUNDING = 1e-11
SMALLEST_SHRINK = 1e-12
# Steps in a row that change nothing but rounding: the likelihood is level.
MOST_IDLE_STEPS = 8
# Two maxima this close in height are a tie, which must not turn on the order of the rows.
TIE = 1e-9


class Ascent(NamedTuple):
    """Where each sample's search ended."""

    params: Array  # (R, k)
    value: Array  # (R,)
    converged: Array  # (R,): a local maximum in the search range, its ends included
    iterations: Array  # (R,)
    start: Array  # (R, k): where the climb that won began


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
    return (value > best + TIE * (1 - 2 * (converged > best_converged))) | np.isnan(best)


def positive_definite(matrices: Array) -> Array:
    """Flag the matrices of a stack that are finite and safely positive definite."""
    if matrices.shape[-1] == 1:
        return np.asarray((matrices[:, 0, 0] > 0) & (matrices[:, 0, 0] < np.inf))
    if matrices.shape[-1] == 2:
        a, b, c = matrices[:, 0, 0], matrices[:, 0, 1], matrices[:, 1, 1]
        return np.asarray((a > 0) & (a * c < np.inf) & (a * c * (1 - 2e-12) > b * b))
    scale = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2))
    scaled = matrices / (scale[:, :, None] * scale[:, None, :])
    finite = np.isfinite(scaled).all(axis=(1, 2))
    scaled[~finite] = 0
    scaled -= 1e-12 * np.eye(matrices.shape[-1])
    try:
        np.linalg.cholesky(scaled)
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.eigvalsh(scaled)[:, 0] > 0)
    return np.asarray(finite)


def newton_step(
    hints: SearchHints, params: Array, totals: Totals, nobs: int, held: Array | None
) -> Step:
    """Return an uphill step that leaves alone what is `held` or pressed against an end."""
    space = hints.space
    eta, (slope, bend) = space.to_eta(params), space.derivatives(params)
    gradient = totals.gradient * slope
    frozen = np.where(gradient > 0, space.eta_upper - eta, eta - space.eta_lower) <= AT_END
    if held is not None:
        frozen |= held
    free = ~frozen
    if space.size == 1:
        curvature = -(totals.hessian[:, 0] * slope * slope + totals.gradient * bend)
        concave = (frozen | (curvature > 0))[:, 0]
        move = np.where(frozen, 0.0, _along_axes(gradient, curvature))
    else:
        gradient, slope = np.where(frozen, 0.0, gradient), slope * free
        curvature = -totals.hessian * slope[:, :, None] * slope[:, None, :]
        diagonal = np.arange(space.size)
        curvature[:, diagonal, diagonal] += np.where(frozen, 1.0, -totals.gradient * bend)
        concave = positive_definite(curvature)
        if np.count_nonzero(concave) == len(concave):
            move = np.linalg.solve(curvature, gradient[..., None])[..., 0]
        else:
            move = np.full_like(gradient, np.nan)
            move[concave] = np.linalg.solve(curvature[concave], gradient[concave, :, None])[..., 0]
            rest = ~concave & np.isfinite(curvature).all(axis=(1, 2))
            metric = hints.metric(params[rest])
            if metric is not None:
                metric = np.where(
                    free[rest, None] & free[rest, :, None], metric, np.eye(space.size)
                )
            scale = 1 if metric is None else nobs
            move[rest] = _off_saddle(gradient[rest] / scale, curvature[rest] / scale, metric)
        move *= free / np.maximum(np.abs(move).max(axis=1, keepdims=True) / LONGEST_STEP, 1)
    return Step(eta, move, 0.5 * (gradient * move).sum(axis=1), concave)


def _along_axes(gradient: Array, curvature: Array) -> Array:
    length = np.minimum(np.abs(gradient) / (np.abs(curvature) + 1e-300), LONGEST_STEP)
    return np.asarray(np.copysign(np.maximum(length, ESCAPE_STEP * (curvature <= 0)), gradient))


def _off_saddle(gradient: Array, curvature: Array, metric: Array | None) -> Array:
    """Go uphill along each principal axis, whichever way the likelihood bends there."""
    if metric is None:
        values, axes = np.linalg.eigh(curvature)
    else:
        scales, axes = np.linalg.eigh(metric)
        axes /= np.sqrt(np.maximum(scales, 1e-16 * scales[:, -1:]))[:, None]
        values, turn = np.linalg.eigh(axes.swapaxes(1, 2) @ curvature @ axes)
        values = np.copysign(np.maximum(np.abs(values), FLATTEST), values)
        axes = axes @ turn
    return np.asarray(
        (axes @ _along_axes((gradient[:, None] @ axes)[:, 0], values)[..., None])[..., 0]
    )


def climb(
    hints: SearchHints,
    likelihood: Likelihood,
    start: Array,
    maxiter: int = MAX_ITERATIONS,
    held: Array | None = None,
) -> Ascent:
    """Climb from each start. Finished samples leave the batch."""
    count, nobs = likelihood.count, likelihood.nobs
    params, totals = start, likelihood.totals(start)
    result = Ascent(
        start.copy(), np.empty(count), np.zeros(count, bool), np.zeros(count, int), start.copy()
    )
    live, shrink, idle = np.arange(count), np.ones((count, 1)), np.zeros(count, dtype=int)
    for iteration in range(maxiter + 1):
        step = newton_step(hints, params, totals, nobs, held)
        move = step.move * shrink
        trial = hints.advance(params, step.eta, move)
        if held is not None:
            trial = np.where(held, params, trial)
        length = np.abs(step.move).max(axis=1)
        arrived = (length < FINAL_STEP) & (step.gain < FINAL_GAIN_PER_ROW * nobs) & step.concave
        going = np.isfinite(length + totals.value) & (shrink[:, 0] > SMALLEST_SHRINK) & ~arrived
        going &= idle < MOST_IDLE_STEPS
        if iteration == maxiter:
            going[:] = False
        if not going.all():
            # Those that go on overwrite their entries later.
            result.params[live] = np.where(arrived[:, None], trial, params)
            result.value[live] = np.where(arrived, totals.value + step.gain, totals.value)
            result.converged[live] = arrived & np.isfinite(totals.value)
            result.iterations[live] = iteration
            if not going.any():
                break
            kept = np.flatnonzero(going)
            live, params, trial, shrink = live[kept], params[kept], trial[kept], shrink[kept]
            totals, idle = Totals(*(part[kept] for part in totals)), idle[kept]
            likelihood = likelihood.select(kept)
        ahead = likelihood.totals(trial)
        rise, rounding = ahead.value - totals.value, ROUNDING * (nobs + np.abs(totals.value))
        better, idle = rise >= -rounding, np.where(rise > rounding, 0, idle + (rise >= -rounding))
        better &= np.isfinite(ahead.value + ahead.hessian.sum(axis=(1, 2)))
        if not better.all():
            for new, old in zip((trial, *ahead), (params, *totals), strict=True):
                new[~better] = old[~better]
        params, totals = trial, ahead
        shrink = np.where(better[:, None], 1.0, shrink / 3)
    return result
