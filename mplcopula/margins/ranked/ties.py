"""Whether ties matter: how much of the normal scores' variance averaging would lose."""

import numpy as np
from scipy import special

from mplcopula._support.types import Array
from mplcopula.margins.ranked.kaplan_meier import KaplanMeier
from mplcopula.samples.design import Design
from mplcopula.samples.ranks import Ranks, gather

# The limit on sqrt(n) times the variance lost. At this limit, averaging moves estimates by up to
# half a standard error.
_MATTERS = 0.1
# The same limit relative to the variance that another column leaves unexplained, which sets the
# standard error under strong dependence.
_MATTERS_UNEXPLAINED = 0.12
# A block with a smaller share of the weight has no variance that floats can resolve.
_NEGLIGIBLE = 1e-9


def _variance_between(lower: Array, upper: Array) -> Array:
    """Return the variance of ndtri(U) for U uniform on an interval."""
    z = np.clip(special.ndtri([lower, upper]), -40, 40)
    heights = np.exp(-0.5 * z * z) / (np.sqrt(2 * np.pi) * (upper - lower))
    return np.asarray(1 + z[0] * heights[0] - z[1] * heights[1] - (heights[0] - heights[1]) ** 2)


def _blocks(ranks: Ranks, column: int, design: Design) -> tuple[Array, Array]:
    """Return the variance that averaging a column loses in each sample, and its rows' midpoints."""
    count, n = ranks.order.shape[1:]
    if design.is_empty:
        low, high = ranks.low[column], ranks.high[column]
        firsts = np.nonzero((low != high) & (gather(ranks.order[column], low) == np.arange(n)))
        ends = np.array([low[firsts], high[firsts] + 1]) / n
        samples = firsts[0]
        shares = ends[1] - ends[0]
        midpoints = (low + high + 1) / (2 * n)
    else:
        curve = KaplanMeier(ranks, column, design)
        ends = curve.ends()[:, 0]
        midpoints = ends.mean(axis=0)
        tied = curve.tied & (ends[1] - ends[0] > _NEGLIGIBLE)
        samples = np.nonzero(tied)[0]
        ends = ends[:, tied]
        shares = (1 if design.weights is None else design.weights[tied]) / n
    return np.bincount(samples, shares * _variance_between(*ends), count), midpoints


def _unexplained(midpoints: Array, design: Design) -> Array:
    """Return 1 - r^2, with r a column's largest correlation of normal scores with another."""
    scores = special.ndtri(np.clip(midpoints, _NEGLIGIBLE, 1 - _NEGLIGIBLE)).swapaxes(0, 1)
    weights = np.ones((1, 1, 1)) if design.weights is None else design.weights[:, None]
    observed = np.ones(scores.shape) if design.gaps is None else 1.0 - design.gaps.swapaxes(0, 1)
    means = (scores * weights).mean(axis=2, keepdims=True)
    scores = (scores - means) * np.sqrt(weights) * observed
    spreads = scores**2 @ observed.swapaxes(1, 2)  # over the rows that each pair has
    squares = (scores @ scores.swapaxes(1, 2)) ** 2 / (spreads * spreads.swapaxes(1, 2) + 1e-300)
    squares *= 1 - np.eye(len(midpoints))
    return np.asarray(np.maximum(1 - squares.max(axis=2).T, 0))


def ties_matter(ranks: Ranks, design: Design) -> Array:
    """Flag, by (column, sample), the ties that averaging would turn into a bias."""
    # Missing values share one rank, which is not a tie.
    has_ties = ranks.has_ties
    if has_ties and design.gaps is not None:
        has_ties = not (design.gaps | (ranks.low == ranks.high)).all()
    if not has_ties:
        return np.zeros(ranks.order.shape[:2], dtype=bool)
    by_column = (_blocks(ranks, j, design) for j in range(len(ranks.order)))
    lost, midpoints = zip(*by_column, strict=True)
    scaled_loss = np.sqrt(ranks.nobs) * np.array(lost)
    if ((scaled_loss == 0) | (scaled_loss > _MATTERS)).all():
        return np.asarray(scaled_loss > 0)
    unexplained = _unexplained(np.array(midpoints), design)
    return np.asarray(scaled_loss > np.minimum(_MATTERS, _MATTERS_UNEXPLAINED * unexplained))


def most_parameters(distinct: Array) -> Array:
    """Count the parameters that columns of so many values determine: in a 2 by 2 table, one."""
    df = distinct - 1
    # The sum over all pairs of columns of the product of their degrees of freedom.
    return np.asarray((df.sum(axis=0) ** 2 - (df**2).sum(axis=0)) // 2)
