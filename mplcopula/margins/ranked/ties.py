"""Whether ties matter: how much of the normal scores' variance averaging would lose."""

import numpy as np
from scipy import special

from mplcopula._support.types import Array
from mplcopula.margins.ranked.kaplan_meier import KaplanMeier
from mplcopula.samples.design import Design
from mplcopula.samples.ranks import Ranks, gather

# Of sqrt(n) times the variance lost. Here averaging moves estimates by up to half a standard error.
_MATTERS = 0.1
# The same over the variance that another column leaves, which sets the error of strong dependence.
_MATTERS_UNEXPLAINED = 0.12
# A block with a smaller share of the weight has no variance that floats can tell.
_NEGLIGIBLE = 1e-9


def _variance_between(lower: Array, upper: Array) -> Array:
    """Return the variance of ndtri(U) for U uniform on an interval."""
    z = np.clip(special.ndtri([lower, upper]), -40, 40)
    heights = np.exp(-0.5 * z * z) / (np.sqrt(2 * np.pi) * (upper - lower))
    return np.asarray(1 + z[0] * heights[0] - z[1] * heights[1] - (heights[0] - heights[1]) ** 2)


def _blocks(ranks: Ranks, column: int, design: Design) -> tuple[Array, Array]:
    """Return the variance that averaging a column loses in each sample, and its rows' middles."""
    count, n = ranks.order.shape[1:]
    if design.is_empty:
        low, high = ranks.low[column], ranks.high[column]
        firsts = np.nonzero((low != high) & (gather(ranks.order[column], low) == np.arange(n)))
        ends = np.array([low[firsts], high[firsts] + 1]) / n
        samples, shares, middles = firsts[0], ends[1] - ends[0], (low + high + 1) / (2 * n)
    else:
        curve = KaplanMeier(ranks, column, design)
        ends = curve.ends()[:, 0]
        middles, tied = ends.mean(axis=0), curve.tied & (ends[1] - ends[0] > _NEGLIGIBLE)
        samples, ends = np.nonzero(tied)[0], ends[:, tied]
        shares = (1 if design.weights is None else design.weights[tied]) / n
    return np.bincount(samples, shares * _variance_between(*ends), count), middles


def _unexplained(middles: Array, design: Design) -> Array:
    """Return 1 - r^2, with r a column's largest correlation of normal scores with another."""
    scores = special.ndtri(np.clip(middles, _NEGLIGIBLE, 1 - _NEGLIGIBLE)).swapaxes(0, 1)
    weights = np.ones((1, 1, 1)) if design.weights is None else design.weights[:, None]
    seen = np.ones(scores.shape) if design.gaps is None else 1.0 - design.gaps.swapaxes(0, 1)
    scores = (scores - (scores * weights).mean(axis=2, keepdims=True)) * np.sqrt(weights) * seen
    spreads = scores**2 @ seen.swapaxes(1, 2)  # over the rows that each pair has
    squares = (scores @ scores.swapaxes(1, 2)) ** 2 / (spreads * spreads.swapaxes(1, 2) + 1e-300)
    squares *= 1 - np.eye(len(middles))
    return np.asarray(np.maximum(1 - squares.max(axis=2).T, 0))


def ties_matter(ranks: Ranks, design: Design) -> Array:
    """Flag, by (column, sample), the ties that averaging would turn into a bias."""
    # Gaps share one rank, which is no tie.
    if not ranks.has_ties or (
        design.gaps is not None and (design.gaps | (ranks.low == ranks.high)).all()
    ):
        return np.zeros(ranks.order.shape[:2], dtype=bool)
    lost, middles = zip(*(_blocks(ranks, j, design) for j in range(len(ranks.order))), strict=True)
    harm = np.sqrt(ranks.nobs) * np.array(lost)
    if ((harm == 0) | (harm > _MATTERS)).all():
        return np.asarray(harm > 0)
    unexplained = _unexplained(np.array(middles), design)
    return np.asarray(harm > np.minimum(_MATTERS, _MATTERS_UNEXPLAINED * unexplained))


def most_parameters(distinct: Array) -> Array:
    """Count the parameters that columns of so many values determine: in a 2 by 2 table, one."""
    return np.asarray(((distinct - 1).sum(axis=0) ** 2 - ((distinct - 1) ** 2).sum(axis=0)) // 2)
