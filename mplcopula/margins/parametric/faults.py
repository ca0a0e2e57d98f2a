"""What can be wrong with a margin that is fitted by itself."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from mplcopula._support.types import Array
from mplcopula.exceptions import DataWarning, Finding
from mplcopula.margins.parametric.margin import Margin, Observations
from mplcopula.search.newton import Ascent

_UNDERFLOW = 1e-299
_LEVELS = np.linspace(0.02, 0.98, 49)[:, None]
_MOST_ROWS = 20_000
# A smaller gap in the cdf is not plain, however many rows show it.
_PLAIN_GAP = 0.05


class Consequences(NamedTuple):
    """What a poor margin harms in a kind of fit, and what to do about it."""

    of_underflow: str
    of_misfit: str


IN_A_JOINT_FIT = Consequences(
    "The copula's estimate is then wrong.",
    "A wrong margin biases the copula's parameters too. Choose another, or use CopulaMPL, which "
    "needs none.",
)
BESIDE_A_RANK_FIT = Consequences(
    "That tail of the margin is then far too light.",
    "Its quantiles and return periods are then wrong. Choose another family; plot_margins() shows "
    "where this one fails.",
)


def margin_faults(
    name: str,
    margin: Margin,
    rows: Observations,
    alone: Ascent,
    weights: Array | None,
    consequences: Consequences = IN_A_JOINT_FIT,
) -> Iterator[Finding]:
    """Say if it has no maximum, or plainly does not fit."""
    if not alone.converged[0]:
        yield Finding(
            f"The likelihood of {name!r} under {margin.title} has no maximum inside its range. An "
            "end of the support may run into the data, or a shape or dispersion to its limit. Hold "
            "that parameter, as in (family, {'loc': 0}), or choose another family. "
            f"{margin.limit_advice}".rstrip(),
            ConvergenceWarning,
        )
        return
    yield from misfit(name, margin, rows, alone.params[0], weights, consequences)


def misfit(
    name: str,
    margin: Margin,
    rows: Observations,
    params: Array,
    weights: Array | None,
    consequences: Consequences,
) -> Iterator[Finding]:
    """Say if a margin rules out some of its values, or plainly does not fit them."""
    rows, weights = rows.observed(weights)
    with np.errstate(all="ignore"):
        arguments = margin.arguments(params, rows)
        logs, ends = margin.evaluate(arguments, rows)
        lower, upper = margin.distribution(arguments, rows).support()
        row_weights = np.ones(len(rows.values)) if weights is None else weights[0]
        gap = _plain_gap(ends[:, 0], row_weights, len(margin.sizes))
    # SciPy gives Pearson III no ends, but a density of 0 beyond them.
    has_no_density = (logs == -np.inf) & ~margin.wide(rows)
    outside = (rows.values < lower) | (rows.values > upper) | has_no_density
    if outside.any():
        least, most = rows.values[outside].min(), rows.values[outside].max()
        span = f"at {least:g}" if least == most else f"from {least:g} to {most:g}"
        yield Finding(
            f"The fitted {margin.title} rules out {outside.sum()} value(s) of {name!r}, {span}, "
            "so its quantiles at that end are not extreme enough. Choose another family.",
            DataWarning,
        )
    elif (lost := np.minimum(ends[1, 0], ends[0, 1]) < _UNDERFLOW).any():
        yield Finding(
            f"Under {margin.title}, {lost.sum()} value(s) of {name!r}, such as "
            f"{rows.values[lost][0]:g}, lie so far out that their probability underflows. "
            f"{consequences.of_underflow} Check them, or choose a heavier tail.",
            DataWarning,
        )
    if gap:
        yield Finding(
            f"The margin {margin.title} does not fit {name!r}: its cdf is off by up to {gap:.2f}. "
            f"{consequences.of_misfit}",
            DataWarning,
        )


def _plain_gap(ends: Array, weights: Array, free: int) -> float:
    """Return Kolmogorov's distance if it is both large and beyond chance, at about 0.1%; else 0.

    Each value is spread evenly over its cell, `ends`, which makes a right margin uniform also
    for counts and censored values. Fitting `free` parameters shrinks the distances.
    """
    some = slice(None, None, -(-ends.shape[1] // _MOST_ROWS))
    (lower, upper), weights = ends[:, some], weights[some]
    below = np.clip((_LEVELS - lower) / np.maximum(upper - lower, 1e-300), 0, 1)
    gap = float(np.abs(below @ weights / weights.sum() - _LEVELS[:, 0]).max())
    rows = weights.sum() ** 2 / (weights @ weights)
    return gap if gap > max(_PLAIN_GAP, (1.95, 1.65, 1.3)[min(free, 2)] / np.sqrt(rows)) else 0.0
