"""The search and the ascent for one sample and one parameter, in Python floats.

This is the commonest call, and on arrays of one element NumPy's overhead is most of its time.
The rules are those of `hills` and `newton`, and the tests hold both to the same answers.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.likelihood import Likelihood
from mplcopula.core.parameters import Space
from mplcopula.search import newton

_FINAL_ERROR = 1e-9


class _Summit(NamedTuple):
    theta: float
    value: float
    converged: bool
    iterations: int
    start: float

    def as_batch(self) -> newton.Ascent:
        floats = np.array([[self.theta], [self.start], [self.value]], dtype=float)
        converged, iterations = np.array([self.converged]), np.array([self.iterations])
        return newton.Ascent(floats[:1], floats[2], converged, iterations, floats[1:2])


class _Point(NamedTuple):
    """The likelihood on the working scale."""

    eta: float
    value: float
    rise: float
    curvature: float


def _are_close(here: _Point, last: _Point, step: float) -> bool:
    alike = abs(last.curvature - here.curvature) < 0.3 * here.curvature
    return alike and step < abs(here.eta - last.eta)


def _quintic_step(here: _Point, last: _Point) -> tuple[float, float, float]:
    """Return the step to the top of the quintic through two points, its gain and its error.

    That mostly saves an evaluation. At the share t of the way back, the slope exceeds its tangent
    by t^2 (a + b t + c (1 - t)^2). Only c needs the values, and the error is less than its term.
    """
    back, rise, curvature = last.eta - here.eta, here.rise, here.curvature
    excess, turn = last.rise - rise + curvature * back, (curvature - last.curvature) * back
    a, b = 3 * excess - turn, turn - 2 * excess
    c = 30 * ((last.value - here.value) / back - rise + curvature * back / 2 - a / 3 - b / 4)
    step = rise / curvature
    for _ in range(4):
        t = min(max(step / back, -2), 2)
        before, step = step, (rise + t * t * (a + b * t + c * (1 - t) ** 2)) / curvature
    if not abs(step - rise / curvature) < 0.5 * abs(rise / curvature):
        return rise / curvature, 0.5 * rise * rise / curvature, math.inf
    beyond = t * t * ((a + c) / 3 + t * (b - 2 * c) / 4 + t * t * c / 5)
    # The next term of the series, in case that c is small by chance.
    following = step * step * abs(back) ** 3 * max(abs(2 * a / (curvature * back * back)), 1) ** 2
    error = abs(step - before) + abs(c * back) * t * t / curvature + following / 10
    return step, step * (rise - curvature * step / 2 + beyond), error


class _Line:
    """One parameter's working scale."""

    def __init__(self, space: Space) -> None:
        self.link: Any = space.axes[0].link  # links take floats too
        self.search = space.axes[0].search
        self.lower, self.upper = space.eta_lower.item(), space.eta_upper.item()

    def from_eta(self, eta: float) -> float:
        if self.lower < eta < self.upper:
            return float(self.link.inverse(eta))
        return float(self.search[eta >= self.upper])

    def local(
        self, theta: float, gradient: float, hessian: float
    ) -> tuple[float, float, float, float, bool]:
        """Return eta, dtheta/deta, the rise and curvature in eta, and whether an end blocks it."""
        eta = float(self.link.forward(theta))
        slope, bend = map(float, self.link.derivatives(theta))
        rise, curvature = gradient * slope, -(hessian * slope * slope + gradient * bend)
        blocked = (self.upper - eta if rise > 0 else eta - self.lower) <= newton.AT_END
        return eta, slope, rise, curvature, blocked

    def climb(self, likelihood: Likelihood, theta: float, maxiter: int) -> _Summit:
        nobs, shrink, start = likelihood.nobs, 1.0, theta
        value, gradient, hessian = likelihood.at(theta)
        last: _Point | None = None
        idle = 0
        for iteration in range(maxiter + 1):
            if not math.isfinite(value + gradient + hessian) or shrink <= newton.SMALLEST_SHRINK:
                break
            eta, _, rise, curvature, blocked = self.local(theta, gradient, hessian)
            if blocked:
                return _Summit(self.search[rise > 0], value, True, iteration, start)
            length = min(abs(rise) / (abs(curvature) + 1e-300), newton.LONGEST_STEP)
            step = math.copysign(length if curvature > 0 else max(length, newton.ESCAPE_STEP), rise)
            gain = 0.5 * rise * step
            arrived = abs(step) < newton.FINAL_STEP and gain < newton.FINAL_GAIN_PER_ROW * nobs
            here = _Point(eta, value, rise, curvature)
            if last and not arrived and _are_close(here, last, length):
                step, gain, error = _quintic_step(here, last)
                arrived = error < _FINAL_ERROR
            trial = self.from_eta(eta + step * shrink)
            if arrived:
                return _Summit(trial, value + gain, True, iteration, start)
            if idle >= newton.MOST_IDLE_STEPS:
                break
            if iteration < maxiter:
                ahead, shrink = likelihood.at(trial), shrink / 3
                rounding = newton.ROUNDING * (nobs + abs(value))
                if math.isfinite(sum(ahead)) and ahead[0] >= value - rounding:
                    idle = 0 if ahead[0] > value + rounding else idle + 1
                    last = here
                    theta, (value, gradient, hessian), shrink = trial, ahead, 1.0
        return _Summit(theta, value, False, iteration, start)

    def parabola_top(self, nodes: list[float], heights: list[float]) -> float:
        a, b, c = (float(self.link.forward(node)) for node in nodes)
        left, right = (heights[1] - heights[0]) / (b - a), (heights[2] - heights[1]) / (c - b)
        vertex = 0.5 * (a + b + (c - a) * left / (left - right))
        return self.from_eta(vertex) if math.isfinite(vertex) else nodes[1]


def climb(space: Space, likelihood: Likelihood, start: float, maxiter: int) -> newton.Ascent:
    """Climb to a local maximum."""
    line = _Line(space)
    return line.climb(
        likelihood, min(max(start, line.search[0]), line.search[1]), maxiter
    ).as_batch()


def climb_from_grid(
    space: Space, likelihood: Likelihood, grid: Array, scan: Array, maxiter: int
) -> newton.Ascent:
    """Climb from each peak of the heights `scan`, and keep the highest."""
    line, nodes, heights = _Line(space), grid.ravel().tolist(), scan.ravel().tolist()
    padded = [-math.inf, *heights, -math.inf]
    peaks = [i for i, height in enumerate(heights) if padded[i] < height >= padded[i + 2]]
    best = None
    for i in peaks or [0]:
        start = nodes[i]
        if 0 < i < len(nodes) - 1:
            start = line.parabola_top(nodes[i - 1 : i + 2], heights[i - 1 : i + 2])
        found = line.climb(likelihood, start, maxiter)
        if best is None or newton.is_higher(
            found.value, found.converged, best.value, best.converged
        ):
            best = found
    assert best is not None
    return best.as_batch()
