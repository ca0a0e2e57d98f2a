"""Husler and Reiss (1989): -log C = x Phi(a) + y Phi(b), a, b = 1/theta +- theta log(x/y) / 2."""

import numpy as np
from scipy import special

from mplcopula._support.types import Array
from mplcopula.core.formula import Jets
from mplcopula.core.links import Link
from mplcopula.families.extreme_value.base import ExtremeValueKernel
from mplcopula.numerics.jet import Jet, where
from mplcopula.numerics.jet_functions import exp, log, log_hazard, log_ndtr, log_sum_exp


class _TailLink(Link):
    """eta = -log(1 - 2 Phi(-1/theta)) = -log erf(z), where z = 1 / (sqrt(2) theta)."""

    def forward(self, theta: Array) -> Array:
        z = np.sqrt(0.5) / theta
        return np.asarray(np.log1p(special.erfc(z) / special.erf(z)))

    def inverse(self, eta: Array) -> Array:
        z = np.where(eta < 1, special.erfcinv(-np.expm1(-eta)), special.erfinv(np.exp(-eta)))
        return np.asarray(np.sqrt(0.5) / z)

    def derivatives(self, theta: Array) -> tuple[Array, Array]:
        z = np.sqrt(0.5) / theta
        first = special.erf(z) * np.exp(z * z) * theta**2 * np.sqrt(np.pi / 2)
        return first, first * (first * (2 / theta - theta**-3) - 1)


def _arguments(x: Jets, theta: Jet) -> tuple[Jet, Jet]:
    tilt = 0.5 * theta * log(x[0] / x[1])
    return 1 / theta + tilt, 1 / theta - tilt


class HuslerReiss(ExtremeValueKernel):
    """Upper tail dependence; the limit of maxima of Gaussian pairs."""

    name = "husler_reiss"
    title = "Husler-Reiss"
    link = _TailLink()

    def draw_log_ratios(self, theta: float, size: int, rng: np.random.Generator) -> Array:
        return (rng.standard_normal(size) - 1 / theta) * (2 / theta)

    def excess(self, x: Jets, theta: Jet) -> Jet:
        a, b = _arguments(x, theta)
        return x[0] * exp(log_ndtr(-a)) + x[1] * exp(log_ndtr(-b))

    def log_conditional_terms(self, x: Jet, y: Jet, theta: Jet) -> Jets:
        a, b = _arguments([x, y], theta)
        log_y_term = log(y) + log_ndtr(b)
        log_tail = log_ndtr(-a)
        # x Phi(-a) / (y Phi(b)) is a ratio of Mills ratios, because x phi(a) = y phi(b).
        mills = special.erfcx(a.value / np.sqrt(2)) / special.erfcx(-b.value / np.sqrt(2))
        share = where(b.value < 0, Jet(mills), x * exp(log_tail - log_y_term))
        first = log_y_term + log(1 - share)
        second = where(a.value < 0, log(-log_ndtr(a)), log_hazard(-log_tail))
        return [first, second]

    def log_density_ratio(self, x: Jets, theta: Jet) -> Jet:
        a, b = _arguments(x, theta)
        cross = log(theta / x[1]) - 0.5 * a * a - float(np.log(8 * np.pi) / 2)
        return log_sum_exp([log_ndtr(a) + log_ndtr(b), cross])
