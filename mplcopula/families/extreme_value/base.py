"""What Galambos and Husler-Reiss share.

Near theta = 0 both differ from independence by less than any power of theta, so a likelihood
is flat there. On the scale of the upper tail coefficient it has an ordinary slope, and the
search runs on that scale.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.formula import FormulaKernel, Jets
from mplcopula.core.kernel import diagonal_corners
from mplcopula.core.links import Link
from mplcopula.core.parameters import SEARCH_LIMIT, Axis
from mplcopula.core.points import Points
from mplcopula.core.search_hints import SearchHints
from mplcopula.numerics.jet import Jet, total, where
from mplcopula.numerics.jet_functions import exp, log_sum_exp

# A tail coefficient below this is reported as independence.
_WEAKEST_TAIL = 1e-9


class _WeakTailHints(SearchHints):
    def grid(self, points: Points, fine: bool) -> Array:
        nodes = super().grid(points, fine)
        if not fine:
            return nodes
        weak = self.space.axes[0].link.inverse(np.geomspace(1e-7, 8e-3, 16))[:, None, None]
        return np.concatenate([nodes[:1], weak, nodes[1:]])


class ExtremeValueKernel(FormulaKernel):
    """C = uv exp(excess), for a parameter theta >= 0."""

    # eta = -log(1 - upper tail coefficient)
    link: Link

    @abstractmethod
    def excess(self, x: Jets, theta: Jet) -> Jet:
        """Return log(C / uv)."""

    @abstractmethod
    def log_density_ratio(self, x: Jets, theta: Jet) -> Jet:
        """Return log(c uv / C)."""

    @abstractmethod
    def log_conditional_terms(self, x: Jet, y: Jet, theta: Jet) -> Jets:
        """Return the logs of y - excess and of -log(1 - d excess / dx), whose sum is -log h."""

    def conditional_formula(self, x: Jet, y: Jet, params: Jets) -> Jet:
        return log_sum_exp(self.log_conditional_terms(x, y, _off_zero(params[0])))

    def axes(self) -> Sequence[Axis]:
        weakest = float(self.link.inverse(np.array(_WEAKEST_TAIL)))
        return [Axis("theta", (0, math.inf), (weakest, SEARCH_LIMIT), (True, False), self.link, 0)]

    def density_formula(self, x: Jets, params: Jets) -> Jet:
        theta = _off_zero(params[0])
        return self.excess(x, theta) + self.log_density_ratio(x, theta)

    def cdf_formula(self, x: Jets, params: Jets) -> Jet:
        return exp(self.excess(x, _off_zero(params[0])) - total(x))

    def search_hints(self) -> SearchHints:
        # A few rows in the corners can make independence a local maximum.
        return _WeakTailHints(
            self.space, doubtful=lambda params: self.link.forward(params[:, 0]) < 0.04
        )

    def invert(self, measure: str, values: Array) -> tuple[Array, Array]:
        theta, slope = super().invert(measure, values)
        # At independence no measure moves with theta, so the delta method has no answer.
        return theta, np.where(theta > self.space.search_lower[0], slope, np.nan)

    def corners(self, params: Array) -> Array:
        return diagonal_corners(0.0, -np.expm1(-self.link.forward(params)[0]))


def _off_zero(theta: Jet) -> Jet:
    """Below 1e-4 both families equal independence to the last bit, but divide by theta."""
    return where(theta.value < 1e-4, Jet(np.float64(1e-4)), theta)
