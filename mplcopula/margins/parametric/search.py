"""Climb a likelihood whose support moves with its parameters, and that may have corners."""

import numpy as np
from scipy import optimize
from scipy.linalg import block_diag

from mplcopula._support.types import Array
from mplcopula.core.links import LogLink
from mplcopula.core.parameters import Space
from mplcopula.core.search_hints import SearchHints
from mplcopula.estimation.regression import standardise
from mplcopula.margins.parametric.likelihood import JointLikelihood
from mplcopula.margins.parametric.margin import Margin, Observations
from mplcopula.search.hills import keep_better
from mplcopula.search.newton import MAX_ITERATIONS, Ascent, climb

_LEVEL = 0.01  # of the log-likelihood
LEG = 20  # iterations between looks at the support
_NEAR_END = 5e-4  # on the working scale: a few steps of the differences


def ascend(hints: SearchHints, likelihood: JointLikelihood, start: Array, maxiter: int) -> Ascent:
    """Climb, but give up once an end of the support has run into the data, or nothing is gained."""
    used, found = 0, climb(hints, likelihood, start, min(maxiter, LEG))
    while not found.converged[0] and found.iterations[0] == LEG < maxiter - used:
        if (
            likelihood.has_corners
            or found.value[0] - likelihood.value(found.start)[0] < _LEVEL
            or _at_end_of_support(hints.space, likelihood, found.params)
        ):
            break
        used += LEG
        found = climb(hints, likelihood, found.params, min(maxiter - used, LEG))
    found.iterations[:] += used
    if likelihood.has_corners:
        found = _by_simplex(hints.space, likelihood, found, maxiter)
    found.converged[0] = found.converged[0] and not _levels_off(hints.space, likelihood, found)
    return found


def _levels_off(space: Space, likelihood: JointLikelihood, found: Ascent) -> bool:
    """Tell whether a margin is at its limiting law, where rounding error makes false summits."""
    for i, value in enumerate(found.params[0, : likelihood.margin_parameters]):
        if isinstance(space.axes[i].link, LogLink) and not 0.01 < value < 100:
            further = found.params.copy()
            further[0, i] *= 20 if value > 1 else 0.05
            if likelihood.value(further)[0] > found.value[0] - _LEVEL:
                return True
    return False


def _at_end_of_support(space: Space, likelihood: JointLikelihood, params: Array) -> bool:
    moves = _NEAR_END * np.eye(space.size)[: likelihood.margin_parameters]
    around = space.from_eta(space.to_eta(params) + np.r_[moves, -moves])
    return not all(np.isfinite(likelihood.value(own[None])[0]) for own in around)


def _by_simplex(space: Space, likelihood: JointLikelihood, found: Ascent, maxiter: int) -> Ascent:
    """Finish without derivatives, which a maximum on a corner does not have."""

    def depth(eta: Array) -> float:
        value = likelihood.value(space.clip(space.from_eta(eta[None])))[0]
        return float(-value if np.isfinite(value) else np.inf)

    eta, converged = space.to_eta(found.params)[0], False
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
    converged = converged and not _at_end_of_support(space, likelihood, params)
    return found._replace(
        params=params, value=likelihood.value(params), converged=np.array([converged])
    )


def standardised(margin: Margin, rows: Observations) -> tuple[Observations, Array]:
    """Return the rows with orthogonal regressors, and the basis of the margin's parameters."""
    found = [standardise(design.T[None]) for design in rows.designs]
    basis = block_diag(*(own[0] for _, own in found), np.eye(len(margin.sizes) - len(found)))
    return rows._replace(
        designs=tuple(np.ascontiguousarray(design[0].T) for design, _ in found)
    ), basis


def fit_margin(
    margin: Margin, rows: Observations, weights: Array | None, maxiter: int = MAX_ITERATIONS
) -> Ascent:
    """Fit one margin by itself."""
    rows, weights = rows.observed(weights)
    standard, basis = standardised(margin, rows)
    likelihood = JointLikelihood([margin], [standard], weights)
    if not margin.axes:
        none = np.zeros((1, 0))
        return Ascent(
            none, likelihood.value(none), np.ones(1, dtype=bool), np.zeros(1, dtype=int), none
        )
    hints, best = SearchHints(Space(margin.axes)), None
    for thorough in (False, True):
        for start in margin.starts(rows, thorough):
            found = ascend(
                hints, likelihood, hints.space.clip(np.linalg.solve(basis, start))[None], maxiter
            )
            found.converged[:] &= ~hints.space.settle(found.params)[2]
            # A maximum beats a climb towards a pole, however high that got.
            if best is None or found.converged[0] > best.converged[0]:
                best = found
            elif found.converged[0] == best.converged[0]:
                keep_better(best, np.zeros(1, dtype=int), found)
        if best is not None and best.converged[0]:
            break
    assert best is not None
    return best._replace(params=best.params @ basis.T)
