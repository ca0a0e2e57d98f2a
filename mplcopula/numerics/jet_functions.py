"""Functions of jets whose values and derivatives are accurate for every valid argument."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from mplcopula._support.types import Array
from mplcopula.numerics.jet import Jet, total

# Beyond this, exp(-x) is lost against 1, and several functions below are straight lines.
_ASYMPTOTIC = 40.0
# Stands in for 0 in a ratio that would be 0/0.
_TINY = 1e-300
# Closer to zero than these, the closed-form derivatives cancel, and a power series replaces them.
_LOG_DECAY_RADIUS = 0.1
_LOG1P_RATIO_RADIUS = 0.01


def exp(x: Jet) -> Jet:
    """Return e^x."""
    value = np.exp(x.value)
    return x.chain(value, lambda: (value, value))


def one_minus_exp(x: Jet) -> Jet:
    """Return 1 - e^x."""

    def derivatives() -> tuple[Array, Array]:
        slope = -np.exp(x.value)
        return slope, slope

    return x.chain(-np.expm1(x.value), derivatives)


def log(x: Jet) -> Jet:
    """Return log(x)."""
    return x.chain(np.log(x.value), lambda: _log_derivatives(x.value))


def log1p(x: Jet) -> Jet:
    """Return log(1 + x)."""
    return x.chain(np.log1p(x.value), lambda: _log_derivatives(1 + x.value))


def _log_derivatives(argument: Array) -> tuple[Array, Array]:
    slope = 1 / argument
    return slope, -slope * slope


def _differentiated(series: Array) -> Array:
    # NumPy's polyder costs more than evaluating the result.
    return series[1:] * np.arange(1, len(series)) if len(series) > 1 else np.zeros(1)


def polynomial(x: Jet, coefficients: Array) -> Jet:
    """Evaluate a polynomial whose coefficients are in order of increasing degree."""
    first = _differentiated(coefficients)
    return x.chain(
        polyval(x.value, coefficients),
        lambda: (polyval(x.value, first), polyval(x.value, _differentiated(first))),
    )


def _derivative_series(series: Array) -> Array:
    """Return the series of both derivatives, of shape (degrees, 2, 1), the highest degree first."""
    first = _differentiated(series)
    return np.array([first, np.append(_differentiated(first), 0)]).T[::-1, :, None]


_LOG_DECAY_SERIES = _derivative_series(
    np.array([0, -1 / 2, 1 / 24, 0, -1 / 2880, 0, 1 / 181440, 0, -1 / 9676800])
)
_LOG1P_RATIO_SERIES = _derivative_series((-1.0) ** np.arange(10) / np.arange(1, 11))


def _series_near_zero(
    x: Array, radius: float, series: Array, slope: Array, curvature: Array
) -> tuple[Array, Array]:
    """Replace derivatives that cancel near zero by those of a power series."""
    near = np.abs(x) < radius
    if np.count_nonzero(near):
        x = np.asarray(x)[near]
        slope = np.asarray(slope)
        curvature = np.asarray(curvature)
        # Horner's scheme. If every x is 0, only the constant term matters.
        remaining = series[1:] if np.count_nonzero(x) else series[-1:]
        derivatives = series[0]
        for coefficients in remaining:
            derivatives = derivatives * x + coefficients
        slope[near], curvature[near] = derivatives
    return slope, curvature


def log_decay(x: Jet) -> Jet:
    """Return log((1 - e^-x) / x), which is 0 at x = 0."""
    size = np.maximum(np.abs(x.value), _TINY)

    def derivatives() -> tuple[Array, Array]:
        odds = 1 / np.expm1(x.value)
        inverse = 1 / x.value
        slope = odds - inverse
        curvature = inverse * inverse - odds * (1 + odds)
        return _series_near_zero(x.value, _LOG_DECAY_RADIUS, _LOG_DECAY_SERIES, slope, curvature)

    return x.chain(np.log(-np.expm1(-size) / size) - np.minimum(x.value, 0), derivatives)


def log1p_ratio(x: Jet) -> Jet:
    """Return log(1 + x) / x, which is 1 at x = 0."""
    safe = x.value + _TINY
    value = np.log1p(safe) / safe

    def derivatives() -> tuple[Array, Array]:
        inverse = 1 / (1 + safe)
        slope = (inverse - value) / safe
        curvature = -(inverse * inverse + 2 * slope) / safe
        return _series_near_zero(safe, _LOG1P_RATIO_RADIUS, _LOG1P_RATIO_SERIES, slope, curvature)

    return x.chain(value, derivatives)


def softplus(x: Jet) -> Jet:
    """Return log(1 + e^x)."""
    small = np.exp(-np.abs(x.value))
    value = np.maximum(x.value, 0) + np.log1p(small)
    return x.chain(value, lambda: (np.exp(x.value - value), small / (1 + small) ** 2))


def log_softplus(x: Jet) -> Jet:
    """Return log(log(1 + e^x)), also where e^x underflows."""
    capped = np.maximum(x.value, -_ASYMPTOTIC)
    inner = softplus(Jet(capped)).value

    def derivatives() -> tuple[Array, Array]:
        slope = np.exp(capped - inner) / inner
        return slope, slope * (np.exp(-inner) - slope)

    return x.chain(np.log(inner) + (x.value - capped), derivatives)


def log_hazard(x: Jet) -> Jet:
    """Return log(-log(1 - e^-x)) for x > 0, also where e^-x underflows."""
    capped = np.minimum(x.value, _ASYMPTOTIC)
    odds = 1 / np.expm1(capped)
    hazard = np.log1p(odds)

    def derivatives() -> tuple[Array, Array]:
        slope = -odds / hazard
        return slope, -slope * (1 + odds + slope)

    return x.chain(np.log(hazard) - (x.value - capped), derivatives)


def log_failure(log_x: Jet) -> Jet:
    """Return log(1 - e^-x) from log(x), also where x underflows."""
    x = np.exp(np.maximum(log_x.value, -_ASYMPTOTIC))
    odds = 1 / np.expm1(x)

    def derivatives() -> tuple[Array, Array]:
        slope = x * odds
        return slope, slope * (1 - x - slope)

    return log_x.chain(np.minimum(log_x.value + _ASYMPTOTIC, 0) - np.log1p(odds), derivatives)


def log_ndtr(x: Jet) -> Jet:
    """Return the log of the standard normal cdf."""

    def derivatives() -> tuple[Array, Array]:
        slope = np.sqrt(2 / np.pi) / special.erfcx(-x.value / np.sqrt(2))
        return slope, -slope * (x.value + slope)

    return x.chain(special.log_ndtr(x.value), derivatives)


def largest(terms: Sequence[Jet]) -> Jet:
    """Return the largest value as a constant: a shift that cancels needs no derivatives."""
    return Jet(reduce(np.maximum, (term.value for term in terms)))


def log_sum_exp(terms: Sequence[Jet]) -> Jet:
    """Return log(sum(e^term))."""
    shift = largest(terms)
    return shift + log(total(exp(term - shift) for term in terms))


def homogeneous(coefficients: Sequence[Jet], p: Jet, q: Jet) -> Jet:
    """Return the sum of coefficients[k] p^k q^(m - k), where m is the last k."""
    result = coefficients[-1]
    power = q
    for k in reversed(range(len(coefficients) - 1)):
        result = result * p + coefficients[k] * power
        if k:
            power = power * q
    return result
