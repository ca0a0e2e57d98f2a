"""The three kinds of return period: the chance of an event, and the curve of equal chances."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import NamedTuple

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.kernel import Kernel
from mplcopula.core.points import Points
from mplcopula.core.rotation import survival_kernel
from mplcopula.distribution.levels import kendall_level, kendall_survival, level_curve
from mplcopula.distribution.probability import any_above, probability
from mplcopula.margins.univariate import Univariate

KINDS = {"and": "AND", "or": "OR", "kendall": "Kendall"}
# What stands for a column that the event leaves out.
ABSENT = {"and": -np.inf, "or": np.inf, "kendall": None}
_RAREST = 1e-12


def chance(kind: str, kernel: Kernel, params: Array, u: Array, ubar: Array) -> Array:
    """Return the chance of an event as severe as each row of u."""
    if kind == "and":
        return probability(survival_kernel(kernel), params, ubar, u)
    if kind == "or":
        return any_above(kernel, params, u, ubar)
    check_not_too_rare(ubar.max(axis=1))
    return kendall_survival(kernel, params, probability(kernel, params, u, ubar))


def isoline(kind: str, kernel: Kernel, params: Array, chance: float) -> Callable[[Array], Array]:
    """Return the curve on which a pair's event has this chance, from [-1, 1] to places."""
    if not 1e-9 <= chance < 1:
        raise ValueError("period must be longer than interval, and at most 1e9 times as long.")
    if kind == "and":
        return lambda along: level_curve(survival_kernel(kernel), params, np.log(chance), along)[
            ::-1
        ]
    level = np.log1p(-chance) if kind == "or" else np.log(kendall_level(kernel, params, chance))
    return partial(level_curve, kernel, params, level)


class Isoline(NamedTuple):
    """A curve of equal return period, as a function of a position in [-1, 1]."""

    kernel: Kernel
    params: Array
    distributions: Sequence[Univariate]
    places: Callable[[Array], Array]

    def values(self, along: Array) -> Array:
        """Return points on the data's scale, of shape (columns, m)."""
        return self._values_at(self.places(along))

    def _values_at(self, places: Array) -> Array:
        return np.array(
            [
                distribution.quantile(*places[:, j])
                for j, distribution in enumerate(self.distributions)
            ]
        )

    def _log_density(self, along: Array) -> Array:
        places = self.places(along)
        margins = map(Univariate.log_density, self.distributions, self._values_at(places))
        copula = self.kernel.row_log_density(Points(*places[:, :, None]), self.params[None])[0]
        return np.asarray(sum(margins, copula))

    @np.errstate(all="ignore")
    def likeliest(self) -> tuple[Array, bool]:
        """Return the point with the highest density, and whether that is inside the curve."""
        along = _highest(self._log_density)
        return self.values(np.array([along]))[:, 0], abs(along) < 1


def _highest(height: Callable[[Array], Array]) -> float:
    """Return where in [-1, 1] a function is highest, by finer and finer grids."""
    nodes = np.linspace(-1, 1, 201)
    for last in (False, True):
        heights = np.nan_to_num(height(nodes), nan=-np.inf)
        top = int(heights.argmax())
        if top in (0, len(nodes) - 1) or last:
            break
        nodes = np.linspace(nodes[top - 1], nodes[top + 1], 201)
    if top in (0, len(nodes) - 1):
        return float(nodes[top])
    before, at, after = heights[top - 1 : top + 2]
    shift = np.nan_to_num((before - after) / (2 * (before - 2 * at + after)))
    return float(nodes[top] + np.clip(shift, -1, 1) * (nodes[1] - nodes[0]))


def check_not_too_rare(chances: Array) -> None:
    """Refuse where a computation on u, rather than on 1 - u, would have no digits left."""
    if ((chances > 0) & (chances < _RAREST)).any():
        raise ValueError(
            f"This is available for values that are exceeded with a chance of {_RAREST:g} or more."
        )


def positive(argument: str, value: object) -> float:
    """Return a period or an interval as a float."""
    if not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise ValueError(f"{argument} must be a positive number, not {value!r}.")
    return float(value)
