"""Draws of a fitted joint distribution, by the implicit bootstrap.

Resampled rows never exceed the largest flood. So each draw here takes fresh uniforms from the
fitted copula, and solves for the parameters under which they would have given the data's estimates.
"""

import math
from typing import NoReturn

import numpy as np

from mplcopula._support.arguments import generator
from mplcopula._support.progress import tracked
from mplcopula._support.types import Array, Seed
from mplcopula.core.parameters import Space
from mplcopula.distribution.draws import WAY_OUT, Draws
from mplcopula.distribution.origin import Origin
from mplcopula.estimation.estimator import Estimator
from mplcopula.exceptions import DataWarning, warn
from mplcopula.margins.parametric.implicit import ImplicitMargin
from mplcopula.samples.batches import batch_sizes, draw

# If a larger share of the draws matches no parameters, the band's tails are not the method's.
_MAX_UNMATCHED = 0.02
# If a larger share of the simulated estimates is on a bound, reflection fails for several
# parameters.
_MAX_ON_BOUNDS = 0.05


@np.errstate(all="ignore")
def implicit_draws(origin: Origin, reps: int, rng: Seed) -> Draws:
    """Return `reps` draws, and half as many again that calibrate them."""
    origin.check()
    rng = generator(rng)
    estimator = Estimator(origin.kernel, origin.method)
    sample, ranked_rows = origin.sample()
    margins = {j: _MarginDraws(origin, j) for j, margin in enumerate(origin.margins) if margin}
    estimates = []
    is_paired = []
    # In each batch, the first half of the samples also form pairs.
    quarters = batch_sizes(origin.kernel, 4 * origin.nobs, math.ceil(reps / 4))
    with tracked(quarters, WAY_OUT) as batches:
        for quarter in batches:
            u = draw(origin.kernel, origin.params, 4 * quarter, origin.nobs, rng)
            simulated = sample.lookalike(u[..., ranked_rows], origin.params, rng)
            estimates.append(estimator.fit(simulated).params)
            is_paired.append(np.arange(4 * quarter) < 2 * quarter)
            for column, margin in margins.items():
                margin.add(u[column])
    copula_params = _reflected(
        origin,
        of_data=estimator.fit(sample).params,
        estimates=np.concatenate(estimates),
        paired=np.flatnonzero(np.concatenate(is_paired)),
        reps=reps,
    )
    columns = range(len(origin.margins))
    margin_params = [margins[j].params(reps) if j in margins else None for j in columns]
    return Draws(origin, copula_params, margin_params, reps)


def _partners(count: int) -> Array:
    """Return each sample's partner, which serves as the data for its uniforms in calibration."""
    return np.arange(count).reshape(-1, 2)[:, ::-1].ravel()


class _MarginDraws:
    """Collects one fitted margin's draws, batch by batch."""

    def __init__(self, origin: Origin, column: int) -> None:
        margin = origin.margins[column]
        assert margin is not None
        values = origin.record.values[column]
        self._name = origin.names[column]
        self._method = origin.margin_method
        self._observed = ~np.isnan(values)
        self._implicit = ImplicitMargin.of(margin, origin.margin_params(column), self._method)
        self._of_data = self._implicit.statistics(np.sort(values[self._observed])[None])
        self._main: list[Array] = []
        self._matched: list[Array] = []
        self._calibrating: list[Array] = []
        if margin.has_corner and self._method == "ml":
            self._refuse(f"The score of {margin.title} is discontinuous and cannot be matched")
        if np.isnan(self._of_data).any():
            self._refuse(f"The likelihood of {self._name!r} under {margin.title} has no maximum")

    def add(self, u: Array) -> None:
        """Solve for a batch of uniforms."""
        implicit = self._implicit
        u = np.sort(u[:, self._observed])
        params, matched = implicit.solve(self._of_data.repeat(len(u), axis=0), u)
        self._main.append(params)
        self._matched.append(matched)
        paired = u[: len(u) // 2]
        partners = _partners(len(paired))
        statistics = implicit.statistics(implicit.simulated(paired))
        calibrating = implicit.solve(statistics, paired[partners])[0]
        # Without its partner, a draw would bias the calibration.
        calibrating[np.isnan(calibrating[partners]).any(axis=1)] = np.nan
        self._calibrating.append(calibrating)

    def params(self, reps: int) -> Array:
        """Return the rows of `Draws`, if nearly all have matched."""
        share = 1 - np.concatenate(self._matched).mean()
        if share > _MAX_UNMATCHED:
            title = self._implicit.margin.title
            self._refuse(f"In {share:.0%} of the draws, no {title} gives the data's estimates")
        return np.concatenate([np.concatenate(self._main)[:reps], *self._calibrating])

    def _refuse(self, cause: str) -> NoReturn:
        remedy = "a family that has all L-moment ratios, such as stats.genextreme or glo"
        if self._method == "ml":
            remedy = "CopulaMPL(...).fit().joint_distribution(margins, method='lmoments')"
        raise ValueError(
            f"{cause}, so no band for {self._name!r} has its nominal coverage. Use {remedy}."
        )


def _reflected(origin: Origin, of_data: Array, estimates: Array, paired: Array, reps: int) -> Array:
    """Subtract each simulated estimation error from the copula's estimate, on the link scale."""
    space = origin.kernel.interval_space
    simulated = space.to_eta(space.clip(np.where(np.isnan(estimates), origin.params, estimates)))
    if space.size > 1 and _share_on_bounds(space, estimates) > _MAX_ON_BOUNDS:
        warn(
            f"These data barely determine the {space.size} parameters of the {origin.kernel.title} "
            "copula, whose estimates often lie on a bound. Bands that depend on the copula are "
            "then approximate. Prefer a family with one parameter.",
            DataWarning,
        )
    errors = _uncensored(space, simulated - space.to_eta(space.clip(origin.params)), simulated)
    main = space.to_eta(space.clip(of_data)) - errors[:reps]
    calibrating = simulated[paired] - errors[paired[_partners(len(paired))]]
    params = space.settle(space.clip(space.from_eta(np.r_[main, calibrating])))[0]
    return origin.kernel.repair(params)[0]


def _share_on_bounds(space: Space, estimates: Array) -> float:
    """Return the share of the estimates that lie on a bound other than a cap."""
    at_bound = space.settle(estimates)[1]
    return float((at_bound & ~space.at_cap(estimates)).mean())


def _uncensored(space: Space, errors: Array, eta: Array) -> Array:
    """Replace the errors that a bound has censored by mirror images of the opposite tail.

    Otherwise an estimate at independence would leave no room for any dependence.
    """
    errors = errors.copy()
    for i, column in enumerate(errors.T):
        ordered = np.sort(column)
        low = np.flatnonzero(eta[:, i] <= space.eta_lower[i])
        high = np.flatnonzero(eta[:, i] >= space.eta_upper[i])
        column[low] = np.minimum(column[low], -_shuffled(ordered[::-1][: len(low)]))
        column[high] = np.maximum(column[high], -_shuffled(ordered[: len(high)]))
    return errors


def _shuffled(ordered: Array) -> Array:
    """Shuffle in a fixed way, so that any run of the draws is a fair sample."""
    return np.random.default_rng(0).permutation(ordered)
