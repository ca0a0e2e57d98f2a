"""The tops of many single-peaked likelihoods in one parameter, from a scan alone.

Where a scan is cheap, one at Chebyshev nodes gives each sample's likelihood as a series. Its last
terms bound the error of its top. Only the samples that miss Newton's accuracy climb their rows.
"""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from mplcopula._support.types import Array
from mplcopula.core.likelihood import Likelihood
from mplcopula.core.parameters import Space
from mplcopula.numerics.chebyshev import chebyshev_basis, to_coefficients
from mplcopula.search.newton import FINAL_STEP, Ascent

# Densities are singular just beyond a closed bound, so such families need more terms.
_TERMS, _TERMS_WITH_BOUND, _STEPS = 22, 32, 3
# The nodes are spaced by the log of their distance from a point this far below the range.
_BEYOND = 0.15
# The span of the nodes is rounded outward to this, so that successive batches share a scan's table.
_ROUNDED = 0.25


@cache
def _to_series(terms: int) -> Array:
    """Return the maps from heights to the series of the value, the slope and the bend."""
    values = to_coefficients(terms)
    return np.array([np.pad(chebyshev.chebder(values, m), ((0, m), (0, 0))) for m in range(3)])


def _parabola_tops(heights: Array) -> Array:
    """Return each top in (-1, 1), from three nodes. They are evenly spaced in their angle."""
    top = np.minimum(np.maximum(heights.argmax(axis=0), 1), len(heights) - 2)
    below, at, above = np.take_along_axis(heights, top + np.array([[-1], [0], [1]]), 0)
    shift = np.clip(0.5 * (above - below) / np.abs(below - 2 * at + above), -1, 1)
    return np.asarray(-np.cos((top + shift + 0.5) * (np.pi / len(heights))))


def series_tops(space: Space, likelihood: Likelihood, guess: Array) -> Ascent:
    """Return the tops near `guess`, of shape (R, 1). Those not `converged` are better guesses."""
    eta, lower, upper = space.to_eta(guess)[:, 0], space.eta_lower[0], space.eta_upper[0]
    # A few stray samples must not stretch the span, and cost all others their accuracy.
    low, high = np.sort(eta)[[len(eta) // 500, -1 - len(eta) // 500]] / _ROUNDED
    span = np.clip(_ROUNDED * np.array([np.floor(low - 0.5), np.ceil(high + 0.5)]), lower, upper)
    terms = _TERMS_WITH_BOUND if space.closed_lower[0] else _TERMS
    near, far = span - (lower - _BEYOND)
    rate = np.log(far / near) / 2

    def params_at(places: Array) -> Array:
        # Exact at -1, which may be the bound.
        return space.from_eta(span[0] + near * np.expm1(rate * (places + 1))[:, None])

    heights = likelihood.scan(params_at(chebyshev.chebpts1(terms))[:, None])
    series, place = _to_series(terms) @ heights, _parabola_tops(heights)
    for _ in range(_STEPS):
        basis = chebyshev_basis(place[None], terms)[0]
        slope, bend = np.einsum("dkr,kr->dr", series[1:], basis)
        step = slope / np.abs(bend)
        place = np.minimum(np.maximum(place + step, -1), 1)
    value = np.einsum("kr,kr->r", series[0], basis) + 0.5 * slope * step
    # This is infinite at an end of the span, where the top may lie beyond.
    slope_error = np.abs(series[0, -2:]).sum(axis=0) * terms / np.sqrt(1 - place * place)
    error = (slope_error / -bend + 10 * step * step) * near * rate * np.exp(rate * (place + 1))
    trusted = (bend < 0) & (error < FINAL_STEP**2)
    params = np.where(np.isnan(place)[:, None], guess, params_at(place))
    return Ascent(params, value, trusted, np.zeros(len(params), dtype=int), guess.copy())
