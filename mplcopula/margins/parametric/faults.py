"""What can be wrong with a margin that is fitted by itself."""

from collections.abc import Iterator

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


def margin_faults(
    name: str, margin: Margin, rows: Observations, alone: Ascent, weights: Array | None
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
    yield from misfit(name, margin, rows, alone.params[0], weights)


def misfit(
    name: str, margin: Margin, rows: Observations, params: Array, weights: Array | None
) -> Iterator[Finding]:
    """Say if a margin rules out some of its values, or plainly does not fit them."""
    rows, weights = rows.observed(weights)
    with np.errstate(all="ignore"):
        ends = margin.evaluate(arguments := margin.arguments(params, rows), rows)[1]
        lower, upper = margin.law(arguments, rows).support()
        own = np.ones(len(rows.values)) if weights is None else weights[0]
        gap = _plain_gap(ends[:, 0], own, len(margin.sizes))
    if (outside := (rows.values < lower) | (rows.values > upper)).any():
        yield Finding(
            f"The fitted {margin.title} rules out {outside.sum()} value(s) of {name!r}, such as "
            f"{rows.values[outside][0]:g}, so its quantiles at that end are too tame. Choose "
            "another family, or method='ml'.",
            DataWarning,
        )
    elif (lost := np.minimum(ends[1, 0], ends[0, 1]) < _UNDERFLOW).any():
        yield Finding(
            f"Under {margin.title}, {lost.sum()} value(s) of {name!r}, such as "
            f"{rows.values[lost][0]:g}, lie so far out that their probability underflows. The "
            "copula's estimate is then wrong. Check them, or choose a heavier tail.",
            DataWarning,
        )
    if gap:
        yield Finding(
            f"The margin {margin.title} does not fit {name!r}: its cdf is off by up to {gap:.2f}. "
            "A wrong margin biases the copula's parameters too. Choose another, or use CopulaMPL, "
            "which needs none.",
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
