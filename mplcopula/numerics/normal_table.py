"""The normal cdf and quantile by interpolation: quicker than SciPy's, and good to 2e-7.

That suits quasi-Monte Carlo integrals, whose own error is far larger.
"""

from functools import cache

import numpy as np
from scipy import special

from mplcopula._support.types import Array

# The number of intervals in each table.
_CELLS = 2**14
# The tables end at these absolute values, where the tails are at the level of rounding error.
_MAX_X = 8.5
_MAX_LOGIT = 36.0


@cache
def _tables() -> list[tuple[Array, Array]]:
    """Return the values and increments of the cdf, and of the quantile against the logit."""
    nodes = np.linspace(-1, 1, _CELLS + 1)
    tails = special.expit(-_MAX_LOGIT * abs(nodes))
    cdfs = special.ndtr(_MAX_X * nodes)
    quantiles = np.copysign(special.ndtri(tails), nodes)
    return [(values, np.diff(values, append=values[-1])) for values in (cdfs, quantiles)]


def _interpolate(table: tuple[Array, Array], x: Array, limit: float) -> Array:
    values, increments = table
    position = x * (_CELLS / 2 / limit)
    position += _CELLS / 2
    cell = np.clip(position, 0, _CELLS, out=position).astype(np.intp)
    position -= cell
    position *= increments.take(cell, mode="clip")  # NaN has no cell, and stays NaN
    position += values.take(cell, mode="clip")
    return np.asarray(position)


def cdf(x: Array) -> Array:
    """Return the standard normal cdf."""
    return _interpolate(_tables()[0], x, _MAX_X)


def quantile(p: Array) -> Array:
    """Return the standard normal quantile, which stops at about 8."""
    return _interpolate(_tables()[1], np.log(p / (1 - p)), _MAX_LOGIT)
