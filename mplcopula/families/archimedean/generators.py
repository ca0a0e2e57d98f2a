"""What the Archimedean families share: frailties for sampling, and generator derivatives.

A draw is psi(E_j / V), with E_j exponential and V the frailty (Marshall and Olkin 1988).
Frailties are returned as logs, because strong dependence takes them beyond a float's range.
"""

from functools import cache

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.points import neg_log
from mplcopula.numerics.jet import Jet
from mplcopula.numerics.jet_functions import (
    exp,
    homogeneous,
    log,
    log_decay,
    log_hazard,
    log_softplus,
    softplus,
)
from mplcopula.numerics.quadrature import tanh_sinh

# The polynomials in the densities have coefficients near d!, and powers up to d.
MAX_DIM = 50
# Replaces theta = 0 where a formula has a finite limit but divides by theta.
TINY_THETA = 1e-100
# Above e^36 a float is too coarse for rounding to a whole number to matter.
_LOG_MAX_COUNT = 36


def off_zero(theta: Jet) -> Jet:
    """Replace theta = 0, where a formula has a finite limit but divides by theta."""
    return Jet(np.maximum(theta.value, TINY_THETA))


def clayton_log_gap(x: Jet, log_y: Jet, theta: Jet) -> Jet:
    """Return log(log(u / C)) for Clayton's C at u = e^-x and v = e^-y."""
    theta = off_zero(theta)
    y = exp(log_y)
    log_theta = log(theta)
    return log_softplus(log_theta + log_y + theta * (y - x) + log_decay(theta * y)) - log_theta


def joe_clayton_tau(theta: float, delta: float) -> float:
    """Return BB7's tau, which is Joe's at delta = 0.

    For the inverse generator phi, tau is 4 times the integral of phi/phi' - t log(t).
    """
    if theta == 1:
        return float(delta / (delta + 2))
    rule = tanh_sinh(32)
    x = neg_log(rule.complement, rule.nodes)
    log_y = log_hazard(Jet(theta * x))
    y = exp(log_y)
    ratio = exp(log_y + Jet(theta * x) - Jet(x) - y + log_decay(delta * y)).value / theta
    return float(4 * rule.weights @ (rule.nodes * neg_log(rule.nodes, rule.complement) - ratio))


def log_ratios(log_frailty: Array, dim: int, rng: np.random.Generator) -> Array:
    """Return log(E_j / V), of shape (dim, size)."""
    return np.asarray(np.log(rng.standard_exponential((dim, log_frailty.size))) - log_frailty)


def log_gamma(shape: float, size: int, rng: np.random.Generator) -> Array:
    """Draw the log of a gamma variable, also for a shape near zero."""
    return np.log(rng.standard_gamma(shape + 1, size)) - rng.standard_exponential(size) / shape


def log_stable(alpha: float, size: int, rng: np.random.Generator) -> Array:
    """Draw the log of the variable with Laplace transform exp(-t^alpha), by Kanter's formula."""
    if alpha == 1:
        return np.zeros(size)
    angle = np.pi * (1 - rng.random(size))
    sine = np.sin(angle)
    tail = np.log(np.sin((1 - alpha) * angle) / (sine * rng.standard_exponential(size)))
    return np.asarray(np.log(np.sin(alpha * angle) / sine) + (1 - alpha) / alpha * tail)


def log_geometric(neg_log_success: Array, rng: np.random.Generator) -> Array:
    """Draw the log of the number of trials up to a success of probability exp(-argument)."""
    log_rate = log_hazard(Jet(neg_log_success)).value
    log_wait = np.log(rng.standard_exponential(log_rate.size)) - log_rate
    return np.where(log_wait > _LOG_MAX_COUNT, log_wait, np.log1p(np.floor(np.exp(log_wait))))


def log_sibuya(alpha: float, size: int, rng: np.random.Generator) -> Array:
    """Draw the log of Joe's frailty: geometric, with success probability Beta(alpha, 1 - alpha)."""
    if alpha == 1:
        return np.zeros(size)
    failure = log_gamma(1 - alpha, size, rng)
    success = log_gamma(alpha, size, rng)
    return log_geometric(softplus(Jet(failure - success)).value, rng)


@cache
def _stirling_numbers(dim: int) -> list[float]:
    """Return S(dim, 1), ..., S(dim, dim), of the second kind."""
    row = np.ones(1)
    for size in range(2, dim + 1):
        row = np.r_[row, 0] * np.arange(1, size + 1) + np.r_[0, row]
    return [float(number) for number in row]


def stirling_sum(dim: int, beta: Jet, p: Jet, q: Jet) -> Jet:
    """Return the sum over k < dim of S(dim, k + 1) beta (beta + 1) ... p^k q^(dim - 1 - k).

    The product of betas has k factors. All terms are positive. This is the dim-th derivative
    of Joe's generator, and for beta = 1 of Frank's (Hofert, Maechler and McNeil 2012).
    """
    rising = Jet(np.float64(1))
    coefficients = []
    for k, number in enumerate(_stirling_numbers(dim)):
        coefficients.append(number * rising)
        rising = rising * (beta + k)
    return homogeneous(coefficients, p, q)
