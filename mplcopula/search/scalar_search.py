"""The search and the ascent for one sample and one parameter, in Python floats.

This is the commonest call, and on arrays of one element NumPy's overhead is most of its time.
The rules are those of `multistart` and `newton`, and the tests require the same answers of both.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.likelihood import Likelihood
from mplcopula.core.parameters import Space
from mplcopula.search import newton

# A quintic step is the last if its estimated error, on the working scale, is below this.
_FINAL_ERROR = 1e-9
# The quintic is used only if the curvatures at its two points differ by less than this share.
_SIMILAR_CURVATURE = 0.3


class _ScalarAscent(NamedTuple):
    theta: float
    value: float
    converged: bool
    iterations: int
    start: float

    def as_batch(self) -> newton.Ascent:
        floats = np.array([[self.theta], [self.start], [self.value]], dtype=float)
        return newton.Ascent(
            params=floats[:1],
            value=floats[2],
            converged=np.array([self.converged]),
            iterations=np.array([self.iterations]),
            start=floats[1:2],
        )


class _Point(NamedTuple):
    """The likelihood on the working scale."""

    eta: float
    value: float
    score: float
    curvature: float


def _are_close(here: _Point, last: _Point, step: float) -> bool:
    alike = abs(last.curvature - here.curvature) < _SIMILAR_CURVATURE * here.curvature
    return alike and step < abs(here.eta - last.eta)


def _quintic_step(here: _Point, last: _Point) -> tuple[float, float, float]:
    """Return the step to the maximum of the quintic through two points, its gain and its error.

    That mostly saves an evaluation. At the share t of the way back, the slope exceeds its tangent
    by t^2 (a + b t + c (1 - t)^2). Only c needs the values, and the error is less than its term.
    """
    back = last.eta - here.eta
    score = here.score
    curvature = here.curvature
    excess = last.score - score + curvature * back
    excess_slope = (curvature - last.curvature) * back
    a = 3 * excess - excess_slope
    b = excess_slope - 2 * excess
    c = 30 * ((last.value - here.value) / back - score + curvature * back / 2 - a / 3 - b / 4)
    newton_step = score / curvature
    step = newton_step
    for _ in range(4):
        t = min(max(step / back, -2), 2)
        previous = step
        step = (score + t * t * (a + b * t + c * (1 - t) ** 2)) / curvature
    if not abs(step - newton_step) < 0.5 * abs(newton_step):
        return newton_step, 0.5 * score * score / curvature, math.inf
    higher_order = t * t * ((a + c) / 3 + t * (b - 2 * c) / 4 + t * t * c / 5)
    gain = step * (score - curvature * step / 2 + higher_order)
    # The next term of the series, in case c happens to be small.
    growth = max(abs(2 * a / (curvature * back * back)), 1)
    next_term = step * step * abs(back) ** 3 * growth**2
    error = abs(step - previous) + abs(c * back) * t * t / curvature + next_term / 10
    return step, gain, error


class _Line:
    """One parameter's working scale."""

    def __init__(self, space: Space) -> None:
        self.link: Any = space.axes[0].link  # links take floats too
        self.search = space.axes[0].search
        self.lower, self.upper = space.eta_lower.item(), space.eta_upper.item()

    def from_eta(self, eta: float) -> float:
        if self.lower < eta < self.upper:
            return float(self.link.inverse(eta))
        return float(self.search[1] if eta >= self.upper else self.search[0])

    def local(
        self, theta: float, gradient: float, hessian: float
    ) -> tuple[float, float, float, bool]:
        """Return eta, the score and curvature in eta, and whether a bound blocks the ascent."""
        eta = float(self.link.forward(theta))
        slope, link_curvature = map(float, self.link.derivatives(theta))
        score = gradient * slope
        curvature = -(hessian * slope * slope + gradient * link_curvature)
        room = self.upper - eta if score > 0 else eta - self.lower
        return eta, score, curvature, room <= newton.AT_END

    def climb(self, likelihood: Likelihood, theta: float, maxiter: int) -> _ScalarAscent:
        nobs = likelihood.nobs
        start = theta
        shrink = 1.0
        value, gradient, hessian = likelihood.at(theta)
        last: _Point | None = None
        stalled = 0
        for iteration in range(maxiter + 1):
            if not math.isfinite(value + gradient + hessian) or shrink <= newton.SMALLEST_SHRINK:
                break
            eta, score, curvature, blocked = self.local(theta, gradient, hessian)
            if blocked:
                end = self.search[1] if score > 0 else self.search[0]
                return _ScalarAscent(end, value, True, iteration, start)
            length = min(abs(score) / (abs(curvature) + 1e-300), newton.LONGEST_STEP)
            step_length = length if curvature > 0 else max(length, newton.ESCAPE_STEP)
            step = math.copysign(step_length, score)
            gain = 0.5 * score * step
            arrived = abs(step) < newton.FINAL_STEP and gain < newton.FINAL_GAIN_PER_ROW * nobs
            here = _Point(eta, value, score, curvature)
            if last and not arrived and _are_close(here, last, length):
                step, gain, error = _quintic_step(here, last)
                arrived = error < _FINAL_ERROR
            trial = self.from_eta(eta + step * shrink)
            if arrived:
                return _ScalarAscent(trial, value + gain, True, iteration, start)
            if stalled >= newton.MAX_STALLED_STEPS:
                break
            if iteration < maxiter:
                trial_totals = likelihood.at(trial)
                trial_value = trial_totals[0]
                shrink /= 3
                rounding = newton.ROUNDING * (nobs + abs(value))
                if math.isfinite(sum(trial_totals)) and trial_value >= value - rounding:
                    stalled = 0 if trial_value > value + rounding else stalled + 1
                    last = here
                    theta = trial
                    value, gradient, hessian = trial_totals
                    shrink = 1.0
        return _ScalarAscent(theta, value, False, iteration, start)

    def parabola_vertex(self, nodes: list[float], loglikes: list[float]) -> float:
        a, b, c = (float(self.link.forward(node)) for node in nodes)
        left = (loglikes[1] - loglikes[0]) / (b - a)
        right = (loglikes[2] - loglikes[1]) / (c - b)
        vertex = 0.5 * (a + b + (c - a) * left / (left - right))
        return self.from_eta(vertex) if math.isfinite(vertex) else nodes[1]


def climb(space: Space, likelihood: Likelihood, start: float, maxiter: int) -> newton.Ascent:
    """Ascend to a local maximum."""
    line = _Line(space)
    start = min(max(start, line.search[0]), line.search[1])
    return line.climb(likelihood, start, maxiter).as_batch()


def climb_from_grid(
    space: Space, likelihood: Likelihood, grid: Array, scan: Array, maxiter: int
) -> newton.Ascent:
    """Ascend from each local maximum of the log-likelihoods `scan`, and keep the highest."""
    line = _Line(space)
    nodes = grid.ravel().tolist()
    loglikes = scan.ravel().tolist()
    padded = [-math.inf, *loglikes, -math.inf]
    maxima = [i for i, loglike in enumerate(loglikes) if padded[i] < loglike >= padded[i + 2]]
    best = None
    for i in maxima or [0]:
        start = nodes[i]
        if 0 < i < len(nodes) - 1:
            start = line.parabola_vertex(nodes[i - 1 : i + 2], loglikes[i - 1 : i + 2])
        ascent = line.climb(likelihood, start, maxiter)
        if best is None or newton.is_higher(
            ascent.value, ascent.converged, best.value, best.converged
        ):
            best = ascent
    assert best is not None
    return best.as_batch()
