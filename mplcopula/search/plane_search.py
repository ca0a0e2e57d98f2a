"""The ascent for one sample and two parameters, in Python floats as in `scalar_search`.

It takes plain Newton steps while they work. At the first that does not, `newton` takes over.
"""

import math

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.likelihood import Likelihood, Totals
from mplcopula.core.search_hints import SearchHints
from mplcopula.search import newton
from mplcopula.search.scalar_search import Line


def _step(
    lines: list[Line], point: list[float], totals: Totals
) -> tuple[list[float], float, float] | None:
    """Return where the step ends, its length and its gain; None unless the way is concave."""
    gradient, hessian = totals.gradient[0].tolist(), totals.hessian[0].tolist()
    axes = []
    for i, (line, theta) in enumerate(zip(lines, point, strict=True)):
        eta, slope, rise, curvature, blocked = line.local(theta, gradient[i], hessian[i][i])
        axes.append((eta, 0.0, 0.0, 1.0) if blocked else (eta, slope, rise, curvature))
    etas, slopes, (first, second), (a, c) = zip(*axes, strict=True)
    b = -hessian[0][1] * slopes[0] * slopes[1]
    if not (a > 0 and b * b < a * c * (1 - 2e-12) < math.inf):
        return None
    moves = (c * first - b * second) / (a * c - b * b), (a * second - b * first) / (a * c - b * b)
    length = max(map(abs, moves))
    share = 1 / max(length / newton.LONGEST_STEP, 1)
    ends = zip(lines, etas, moves, strict=True)
    trial = [line.from_eta(eta + share * move) for line, eta, move in ends]
    return trial, length, 0.5 * (first * moves[0] + second * moves[1])


def climb(hints: SearchHints, likelihood: Likelihood, start: Array, maxiter: int) -> newton.Ascent:
    """Climb from `start`, of shape (1, 2), to a local maximum in a box."""
    lines, nobs = [Line(hints.space, axis) for axis in (0, 1)], likelihood.nobs
    params, totals = start, likelihood.totals(start)
    for iteration in range(maxiter + 1):
        value, step = totals.value.item(), _step(lines, params[0].tolist(), totals)
        if step is None or not math.isfinite(value + step[2]):
            break
        trial, (_, length, gain) = np.array([step[0]]), step
        if length < newton.FINAL_STEP and gain < newton.FINAL_GAIN_PER_ROW * nobs:
            top, converged, count = (np.array([part]) for part in (value + gain, True, iteration))
            return newton.Ascent(trial, top, converged, count, start.copy())
        if iteration == maxiter:
            break
        ahead = likelihood.totals(trial)
        if not (
            ahead.value.item() > value and math.isfinite(ahead.value.item() + ahead.hessian.sum())
        ):
            break
        params, totals = trial, ahead
    rest = newton.climb(hints, likelihood, params, maxiter - iteration, totals=totals)
    return rest._replace(iterations=rest.iterations + iteration, start=start.copy())
