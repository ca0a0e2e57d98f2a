"""The quantiles and density of the Student and normal margins."""

import numpy as np
from scipy import special

from mplcopula._support.types import Array


def normal_quantile(u: Array, ubar: Array) -> Array:
    """Return the normal quantile, accurate at both ends."""
    return np.asarray(np.copysign(special.ndtri(np.minimum(u, ubar)), u - ubar))


def log_gamma_ratio(df: Array, dim: int) -> Array:
    """Return log Gamma((df + dim) / 2) - log Gamma(df / 2), also for a huge df."""
    return np.asarray(special.gammaln(dim / 2) - special.betaln(df / 2, dim / 2))


def log_pdf(x: Array, df: Array) -> Array:
    """Return Student's log-density."""
    constant = log_gamma_ratio(df, 1) - 0.5 * np.log(np.pi * df)
    return np.asarray(constant - 0.5 * (df + 1) * np.log1p(x * x / df))


def lower_quantile(tail: Array, df: Array) -> Array:
    """Return Student's quantile of a probability up to 1/2."""
    # Far out, the tail is a power law to the last bit. Older SciPy fails there.
    log_far = -(np.log(tail * df) + special.betaln(df / 2, 0.5)) / df
    x = special.stdtrit(df, tail)
    # Elsewhere older SciPy stops near eight digits; one Newton step gives the rest.
    x -= (special.stdtr(df, x) - tail) * np.exp(-log_pdf(x, df))
    return np.asarray(np.where(log_far > 20, -np.sqrt(df) * np.exp(log_far), x))


def quantile(u: Array, ubar: Array, df: Array) -> Array:
    """Return Student's quantile, accurate at both ends."""
    return np.asarray(np.copysign(lower_quantile(np.minimum(u, ubar), df), u - ubar))
