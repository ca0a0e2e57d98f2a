"""Galambos (1975): C = uv exp((x^-theta + y^-theta)^(-1/theta)), x = -log u, y = -log v."""

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.formula import Jets
from mplcopula.core.links import Link
from mplcopula.families.extreme_value.base import ExtremeValueKernel
from mplcopula.numerics.jet import Jet, total, where
from mplcopula.numerics.jet_functions import (
    exp,
    log,
    log1p,
    log_failure,
    log_hazard,
    log_softplus,
    log_sum_exp,
    softplus,
)

_LOG_2 = float(np.log(2))


class _TailLink(Link):
    """eta = -log(1 - 2^(-1/theta))."""

    def forward(self, theta: Array) -> Array:
        return np.log1p(1 / np.expm1(_LOG_2 / theta))

    def inverse(self, eta: Array) -> Array:
        return _LOG_2 / np.log1p(1 / np.expm1(eta))

    def derivatives(self, theta: Array) -> tuple[Array, Array]:
        odds = np.expm1(_LOG_2 / theta)
        first = odds * theta**2 / _LOG_2
        return first, first * (2 * theta * odds / _LOG_2 - odds - 1)


class Galambos(ExtremeValueKernel):
    """Upper tail dependence."""

    name = "galambos"
    title = "Galambos"
    link = _TailLink()

    def draw_log_ratios(self, theta: float, size: int, rng: np.random.Generator) -> Array:
        ratios = rng.standard_exponential(size) / rng.standard_gamma(1 + 1 / theta, size)
        return np.log(ratios) / theta

    def excess(self, x: Jets, theta: Jet) -> Jet:
        return x[0] * exp(-softplus(theta * log(x[0] / x[1])) / theta)

    def log_conditional_terms(self, x: Jet, y: Jet, theta: Jet) -> Jets:
        tilt = theta * log(x / y)
        log_p = log1p(1 / theta) + log_softplus(tilt)
        second = where(log_p.value < 0, log(-log_failure(log_p)), log_hazard(exp(log_p)))
        first = log(y) + log_failure(log_softplus(-tilt) - log(theta))
        return [first, second]

    def log_density_ratio(self, x: Jets, theta: Jet) -> Jet:
        # With G the excess and G_j = e^-p_j its partial derivatives, the ratio is
        # (1 - G_1)(1 - G_2) + (1 + theta) G_1 G_2 / G. Either term can underflow.
        tilt = theta * log(x[0] / x[1])
        log_p = [log1p(1 / theta) + log_softplus(side) for side in (tilt, -tilt)]
        product = total(log_failure(term) for term in log_p)
        cross = log1p(theta) - log(x[0]) - softplus(tilt) - exp(log_p[1])
        return log_sum_exp([product, cross])
