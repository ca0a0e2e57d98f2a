"""Whether ties matter: how much of the normal scores' variance averaging would lose."""

import numpy as np
from scipy import special

from mplcopula._support.arguments import choose
from mplcopula._support.types import Array
from mplcopula.estimation.design import Design
from mplcopula.estimation.kaplan_meier import KaplanMeier
from mplcopula.estimation.ranks import Ranks, gather

TIES = ("auto", "interval", "average")
# Of sqrt(n) times the variance lost. Here averaging moves estimates by up to half a standard error.
_MATTERS = 0.1


def ties_name(ties: object, scheme: str) -> str:
    """Return the rule that `ties` names."""
    name = choose("ties", ties, TIES)
    if scheme == "none" and name == "interval":
        raise ValueError(
            "pobs='none' has points only. For ties='interval', let the model rank the data."
        )
    return "average" if scheme == "none" else name


def _variance_between(lower: Array, upper: Array) -> Array:
    """Return the variance of ndtri(U) for U uniform on an interval."""
    z = np.clip(special.ndtri([lower, upper]), -40, 40)
    heights = np.exp(-0.5 * z * z) / (np.sqrt(2 * np.pi) * (upper - lower))
    return np.asarray(1 + z[0] * heights[0] - z[1] * heights[1] - (heights[0] - heights[1]) ** 2)


def ties_matter(ranks: Ranks, design: Design) -> Array:
    """Flag, by (column, sample), the ties that averaging would turn into a bias."""
    dim, count, n = ranks.order.shape
    lost = np.zeros((dim, count))
    for j in range(dim if ranks.has_ties else 0):
        if design.strata is None and design.censoring is None:
            low, high = ranks.low[j], ranks.high[j]
            firsts = np.nonzero((low != high) & (gather(ranks.order[j], low) == np.arange(n)))
            ends = np.array([low[firsts], high[firsts] + 1]) / n
        else:
            curve = KaplanMeier(ranks, j, design._replace(weights=None))
            low, high, firsts = (
                curve.low,
                curve.high,
                np.nonzero(curve.tied & (curve.place_in_block() == 0)),
            )
            ends = curve.ends()[:, 0, firsts[0], firsts[1]]
        shares = (high[firsts] - low[firsts] + 1) / n
        lost[j] = np.bincount(firsts[0], shares * _variance_between(*ends), count)
    return np.asarray(np.sqrt(n) * lost > _MATTERS)


def most_parameters(ranks: Ranks) -> Array:
    """Count, for each sample, the parameters that its cells determine: in a 2 by 2 table, one."""
    starts = ranks.tie_pattern()
    steps = (
        np.full(ranks.order.shape[:2], ranks.nobs - 1) if starts is None else starts.sum(axis=2) - 1
    )
    return np.asarray((steps.sum(axis=0) ** 2 - (steps**2).sum(axis=0)) // 2)
