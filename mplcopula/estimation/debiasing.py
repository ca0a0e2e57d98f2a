"""The parameters under which samples like the data give, on average, the estimate that they did.

In a short plain sample with one parameter we match the estimator's mean; elsewhere, the mean of
the score at the estimate. That needs no refits, and is not ruled by the few huge estimates that
short strata or heavy censoring give.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.parameters import Space
from mplcopula.estimation.covariance import GROUPED_ROWS
from mplcopula.estimation.estimates import Estimates
from mplcopula.estimation.estimator import Estimator
from mplcopula.estimation.simulated_moments import Moments, Statistic, spread_in_strata
from mplcopula.estimation.simulated_slope import (
    Slope,
    affordable_samples,
    jackknife_error,
    slope_by_differences,
)
from mplcopula.samples.sample import Sample

_REFITTED_ROWS = 400
# So many samples leave a tenth of a standard error, before the control variate takes its share.
_SAMPLES = 100
# Independent terms for the slope, in all and for each parameter; and rows, which cost little.
_TERMS, _TERMS_EACH, _ROWS = 600, 50, 150_000
_TERMS_BY_PAIR = 1000  # where each slope is a regression of its own
_PILOT_SHARE = 8
# With so many terms in each, a few samples give the first step, which is many standard errors long.
_MANY_TERMS = 5000
# In standard errors: a step this short needs no second look.
_SHORT = 0.6
_MOST_STEPS, _LONGEST_STEP = 15, 1.0
# A slope that leaves a standard error a larger relative error is worth more samples: first up to so
# many rows for the root, and so many times as many for the deviations in strata.
_IMPRECISE, _MORE_ROWS, _MORE_EFFORT = 0.05, 100_000, 4


class Correction(NamedTuple):
    """The way from one plain estimate to the corrected one."""

    plain: Array
    params: Array
    carry: Array  # (k, k): its derivative. A row is NaN for a parameter without an error.
    # The same for a sandwich that sums over rows, with what small strata do to that.
    carry_rows: Array
    simulation_error: float = 0.0  # the largest, relative to a standard error

    def covariance(self, plain: Array, cov_type: str) -> Array:
        """Carry the plain covariance over."""
        carry = self.carry if cov_type in (*GROUPED_ROWS, "nonrobust") else self.carry_rows
        lost = np.isnan(carry).any(axis=1) | (carry[:, np.isnan(plain.diagonal())] != 0).any(axis=1)
        carry = np.nan_to_num(carry)
        return np.where(lost | lost[:, None], np.nan, carry @ np.nan_to_num(plain) @ carry.T)

    @np.errstate(all="ignore")  # a link need not be defined beyond the bound at which it stops
    def carried(self, space: Space, estimates: Array, centre: Array) -> Array:
        """Correct other plain estimates, which scatter about `centre`, by the slope."""
        start, end = space.clip(centre), space.clip(self.params)
        slopes = space.derivatives(space.clip(self.plain))[0] / space.derivatives(end)[0][:, None]
        shifts = space.to_eta(space.clip(estimates)) - space.to_eta(start)
        moved = space.to_eta(end) + shifts @ np.nan_to_num(self.carry * slopes).T
        return space.settle(space.from_eta(moved))[0]


def refitted(estimator: Estimator) -> Statistic:
    """Return the estimate as a statistic. With several parameters it is on the working scale."""

    def terms(sample: Sample) -> Array:
        found = estimator.fit(sample)
        usable = found.are_regular(sample)
        return np.where(usable[:, None], _comparable(estimator.space, found.params), np.nan)[
            :, None
        ]

    return Statistic(terms, np.zeros(1, dtype=int))


def _comparable(space: Space, params: Array) -> Array:
    return params if space.size == 1 else space.to_eta(space.clip(params))


@np.errstate(all="ignore")
def debias(estimator: Estimator, sample: Sample, estimate: Estimates) -> Correction | None:
    """Correct one sample's estimate; None if no parameters inside the range account for it."""
    space, plain, (likelihood, _, basis, *_) = (
        estimator.space,
        estimate.found[0],
        estimate.objective,
    )
    template, k, n = sample.canonical(), space.size, sample.ranks.nobs
    if basis is not None and template.exog is not None:
        columns = template.exog.shape[2]
        template = replace(template, exog=template.exog @ basis[:, :columns, :columns])
    is_plain = sample.design.is_empty and sample.exog is None
    if estimator.method or (k == 1 and n <= _REFITTED_ROWS and is_plain):
        statistic, observed = refitted(estimator), _comparable(space, plain)
        rise = np.eye(k) / (1 if k == 1 else space.derivatives(space.clip(plain))[0])
        least = _ROWS // n
    else:
        statistic, least = Statistic.score(estimator.kernel, template, space.clip(plain)), 0
        _, gradient, hessian = likelihood.totals(space.clip(plain)[None])
        observed, rise = gradient[0], -hessian[0]
    terms = max(_TERMS, _TERMS_EACH * k) if statistic.mixing is None else _TERMS_BY_PAIR
    reps = max(_SAMPLES, least, terms // len(statistic.starts))
    solved = _solve(estimator, template, statistic, observed, space.clip(plain), reps)
    known, effort = space.at_cap(plain), 1
    more = affordable_samples(template, _MORE_ROWS)
    if solved is not None and more >= 2 * reps and jackknife_error(solved[1], ~known) > _IMPRECISE:
        effort = _MORE_EFFORT
        solved = _solve(estimator, template, statistic, observed, solved[0], more)
    if solved is None:
        return None
    root, moments = solved
    params = space.settle(root)[0]
    kept = ~known & ~space.at_cap(params)
    slope = Slope(moments.slope, jackknife_error(moments, kept))
    if slope.error > _IMPRECISE:
        slope = slope_by_differences(estimator, template, statistic, root, moments, slope)
    spread = spread_in_strata(estimator.kernel, template, root, space.clip(plain), effort)
    carries = np.zeros((2, k, k))
    rises = np.array([rise, spread[:, None] * rise])[:, kept] * ~known
    carries[:, kept] = np.linalg.inv(slope.matrix[np.ix_(kept, kept)]) @ rises
    if basis is not None:
        carries = basis @ carries @ np.linalg.inv(basis)
    carries[:, ~kept] = np.nan
    corrected = estimate.objective.to_user(params[None])[0]
    return Correction(estimate.params[0], corrected, carries[0], carries[1], slope.error)


def _solve(
    estimator: Estimator,
    template: Sample,
    statistic: Statistic,
    observed: Array,
    start: Array,
    reps: int,
) -> tuple[Array, Moments] | None:
    """Take Newton steps, on a few samples until they are short. Return the end."""
    kernel, space, params, pilot = estimator.kernel, estimator.space, start, True
    last = np.zeros(len(start))
    for iteration in range(_MOST_STEPS):
        count = reps // _PILOT_SHARE if pilot else reps
        if iteration == 0 and len(statistic.starts) >= _MANY_TERMS:
            count = 3
        found = statistic.moments(kernel, template, params, count)
        scale, eta = np.sqrt(found.variance.diagonal()), space.to_eta(params)
        slope = found.slope * space.derivatives(params)[0] / scale[:, None]
        if not np.isfinite(slope).all() or np.linalg.cond(slope) > 1e12:
            return None
        step = _step_inside(space, eta, slope, (observed - found.mean) / scale)
        params = space.clip(space.from_eta(eta + step / max(np.abs(step).max() / _LONGEST_STEP, 1)))
        if template.exog is None:
            params = kernel.repair(params[None])[0][0]
        if space.settle(params)[2]:
            return None
        inverse = np.linalg.inv(slope) / scale
        errors = np.sqrt((inverse @ found.variance @ inverse.T).diagonal())
        short = np.sqrt(np.mean(((space.to_eta(params) - eta) / errors) ** 2)) < _SHORT
        if short and not pilot and np.abs(step).max() <= _LONGEST_STEP:
            return params, found
        # A pilot that turns back is following its own noise.
        pilot, last = pilot and not short and float(step @ last) >= 0, step
    return None


def _step_inside(space: Space, eta: Array, slope: Array, gap: Array) -> Array:
    """Solve the linear equations, less those of the parameters that they press against a bound."""
    step, free = np.zeros(len(eta)), np.ones(len(eta), dtype=bool)
    # A hair beyond each bound, so that rounding cannot leave the sum short of it.
    lowest = np.where(space.closed_lower, space.eta_lower - eta - 1e-12, -np.inf)
    highest = np.where(space.closed_upper, space.eta_upper - eta + 1e-12, np.inf)
    while free.any():
        rest = gap[free] - slope[np.ix_(free, ~free)] @ step[~free]
        step[free] = np.linalg.solve(slope[np.ix_(free, free)], rest)
        pressed = (step < lowest) | (step > highest)
        if not pressed.any():
            break
        step, free = np.clip(step, lowest, highest), free & ~pressed
    return step
