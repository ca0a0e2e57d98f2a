"""The normal cdf and quantile by interpolation: quicker than SciPy's, and good to 2e-7.

That suits quasi-Monte Carlo integrals, whose own error is far larger.
"""

from functools import cache

import numpy as np
from scipy import special

from mplcopula._support.types import Array

_CELLS, _FARTHEST_X, _FARTHEST_LOGIT = 2**14, 8.5, 36.0


@cache
def _tables() -> list[tuple[Array, Array]]:
    """Return the values and rises of the cdf, and of the quantile as a function of the logit."""
    places = np.linspace(-1, 1, _CELLS + 1)
    tails = special.expit(-_FARTHEST_LOGIT * abs(places))
    tables = special.ndtr(_FARTHEST_X * places), np.copysign(special.ndtri(tails), places)
    return [(values, np.diff(values, append=values[-1])) for values in tables]


def _interpolate(table: tuple[Array, Array], x: Array, farthest: float) -> Array:
    place = x * (_CELLS / 2 / farthest)
    place += _CELLS / 2
    cell = np.clip(place, 0, _CELLS, out=place).astype(np.intp)
    place -= cell
    place *= table[1].take(cell, mode="clip")  # NaN has no cell, and stays NaN
    place += table[0].take(cell, mode="clip")
    return np.asarray(place)


def cdf(x: Array) -> Array:
    """Return the standard normal cdf."""
    return _interpolate(_tables()[0], x, _FARTHEST_X)


def quantile(p: Array) -> Array:
    """Return the standard normal quantile, which stops at about 8."""
    return _interpolate(_tables()[1], np.log(p / (1 - p)), _FARTHEST_LOGIT)
