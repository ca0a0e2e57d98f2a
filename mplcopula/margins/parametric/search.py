"""Climb a likelihood whose support moves with its parameters, and that may have corners."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from mplcopula._support.types import Array
from mplcopula.core.links import LogLink
from mplcopula.core.parameters import Space
from mplcopula.core.search_hints import SearchHints
from mplcopula.estimation.regression import standardise
from mplcopula.margins.parametric.likelihood import JointLikelihood
from mplcopula.margins.parametric.margin import Margin, Observations
from mplcopula.search.multistart import keep_better
from mplcopula.search.newton import MAX_ITERATIONS, Ascent, climb

_LEVEL = 0.01  # of the log-likelihood
# Iterations between looks at the support. A resample starts near its maximum, if it has one.
_LEG, _RESAMPLE_LEG = 20, 7
_NEAR_END = 5e-4  # on the working scale: a few steps of the differences


def ascend(
    hints: SearchHints,
    likelihood: JointLikelihood,
    start: Array,
    maxiter: int,
    resampled: bool = False,
    patient: Array | bool = True,
) -> Ascent:
    """Climb, but give up once an end of the support has run into the data, or nothing is gained.

    Samples that are not `patient` get one full leg only.
    """
    steps = _RESAMPLE_LEG if resampled and not likelihood.has_corners else _LEG
    found = climb(hints, likelihood, start, min(maxiter, steps))
    live = np.flatnonzero(~found.converged & (found.iterations == steps))
    for used in () if likelihood.has_corners else range(steps, maxiter, steps):
        live = live[np.broadcast_to(patient, likelihood.count)[live] | (used < _LEG)]
        if live.size:
            going = ~_is_lost(hints.space, likelihood.select(live), found, live, used >= _LEG)
            live = live[going]
        if not live.size:
            break
        leg = climb(hints, likelihood.select(live), found.params[live], min(maxiter - used, steps))
        for whole, part in zip(found, leg, strict=True):
            whole[live] = part
        found.iterations[live] += used
        live = live[~leg.converged & (leg.iterations == steps)]
    for i in range(likelihood.count * likelihood.has_corners):
        own = slice(i, i + 1)
        found.params[own], found.value[own], found.converged[own] = _by_simplex(
            hints.space, likelihood.select(own), found.params[own], maxiter
        )
    found.converged[:] &= ~_levels_off(hints.space, likelihood, found)
    return found


def _is_lost(
    space: Space, likelihood: JointLikelihood, found: Ascent, samples: Array, late: bool
) -> Array:
    """Flag the climbs that lead nowhere. A young one may pass an end of the support, and return."""
    start, lost = found.start[samples], _at_end_of_support(space, likelihood, found.params[samples])
    if late:
        return np.asarray(lost | (found.value[samples] - likelihood.value(start) < _LEVEL))
    return np.asarray(lost & _at_end_of_support(space, likelihood, start)) if lost.any() else lost


def _levels_off(space: Space, likelihood: JointLikelihood, found: Ascent) -> Array:
    """Flag a margin at its limiting law, where rounding error makes false summits."""
    flags = np.zeros(likelihood.count, dtype=bool)
    for i, values in enumerate(found.params.T[: likelihood.margin_parameters]):
        far = np.flatnonzero(found.converged & ((values <= 0.01) | (values >= 100)))
        if isinstance(space.axes[i].link, LogLink) and far.size:
            further = found.params[far]
            further[:, i] *= np.where(values[far] > 1, 20, 0.05)
            flags[far] |= likelihood.select(far).value(further) > found.value[far] - _LEVEL
    return flags


def _at_end_of_support(space: Space, likelihood: JointLikelihood, params: Array) -> Array:
    moves = _NEAR_END * np.eye(space.size)[: likelihood.margin_parameters, None]
    around, margins = (
        space.from_eta(space.to_eta(params) + np.r_[moves, -moves]),
        likelihood.alone(),
    )
    return np.asarray(~np.isfinite(sum(map(margins.value, around), np.zeros(len(params)))))


def _by_simplex(
    space: Space, likelihood: JointLikelihood, start: Array, maxiter: int
) -> tuple[Array, Array, bool]:
    """Finish one sample without derivatives, which a maximum on a corner does not have."""

    def depth(eta: Array) -> float:
        value = likelihood.value(space.clip(space.from_eta(eta[None])))[0]
        return float(-value if np.isfinite(value) else np.inf)

    eta, converged = space.to_eta(start)[0], False
    # A simplex can collapse along a ridge, so the second starts afresh where the first ended.
    for size in (0.05, 0.005) if np.isfinite(depth(eta)) else ():
        options = {
            "initial_simplex": np.r_[[eta], eta + size * np.eye(len(eta))],
            "maxiter": 2 * maxiter * len(eta),
            "adaptive": True,
            "xatol": 1e-5,
            "fatol": 1e-7,
        }
        result = optimize.minimize(depth, eta, method="Nelder-Mead", options=options)
        eta, converged = result.x, result.success
    params = space.clip(space.from_eta(eta[None]))
    converged = converged and not _at_end_of_support(space, likelihood, params)[0]
    return params, likelihood.value(params), converged


def block_diagonal(blocks: Sequence[Array], size: int) -> Array:
    """Set stacks of square matrices along the diagonal of an identity, from its first row."""
    result, stop = np.tile(np.eye(size), (len(blocks[0]), 1, 1)), 0
    for block in blocks:
        start, stop = stop, stop + block.shape[1]
        result[:, start:stop, start:stop] = block
    return result


def standardised(margin: Margin, rows: Observations) -> tuple[Observations, Array]:
    """Return a batch with orthogonal regressors, and the bases of the margin's parameters."""
    found = [standardise(design.swapaxes(1, 2)) for design in rows.designs]
    bases = [np.zeros((len(rows.values), 0, 0)), *(own for _, own in found)]
    designs = tuple(np.ascontiguousarray(design.swapaxes(1, 2)) for design, _ in found)
    return rows._replace(designs=designs), block_diagonal(bases, len(margin.axes))


def fit_margin(
    margin: Margin,
    each: Sequence[Observations],
    weights: Array | None,
    maxiter: int = MAX_ITERATIONS,
    near: Array | None = None,
) -> Ascent:
    """Fit one margin by itself to each sample. Resamples start `near` the data's estimate."""
    standard, basis = standardised(margin, Observations.stacked(each))
    likelihood, count = JointLikelihood([margin], [standard], weights), len(each)
    unset, iterations = np.full((count, len(margin.axes)), np.nan), np.zeros(count, dtype=int)
    if not margin.axes:
        return Ascent(unset, likelihood.value(unset), np.ones(count, bool), iterations, unset)
    hints = SearchHints(Space(margin.axes))
    best = Ascent(unset, np.full(count, np.nan), np.zeros(count, bool), iterations, unset.copy())
    for thorough in (False, True) if near is None else (None, False):
        tries = [
            (i, start)
            for i in np.flatnonzero(~best.converged).tolist()
            for start in (
                [near] if thorough is None else margin.starts(each[i].observed(None)[0], thorough)
            )
        ]
        if not tries:
            break
        owners, starts = map(np.array, zip(*tries, strict=True))
        starts = hints.space.clip(np.linalg.solve(basis[owners], starts[..., None])[..., 0])
        found = ascend(hints, likelihood.select(owners), starts, maxiter, near is not None)
        found.converged[:] &= ~hints.space.settle(found.params)[2]
        for i, owner in enumerate(owners):
            own = Ascent(*(part[i : i + 1] for part in found))
            # A maximum beats a climb towards a pole, however high that got.
            if own.converged[0] > best.converged[owner]:
                best.value[owner] = np.nan
            if own.converged[0] >= best.converged[owner]:
                keep_better(best, owners[i : i + 1], own)
    return best._replace(params=(basis @ best.params[..., None])[..., 0])
