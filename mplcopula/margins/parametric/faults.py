"""What findings and summaries say about parametric margins."""

from collections.abc import Iterator

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from mplcopula._support.types import Array
from mplcopula.exceptions import DataWarning
from mplcopula.margins.parametric.margin import Margin, Observations
from mplcopula.margins.parametric.misfit import plain_gap
from mplcopula.search.newton import Ascent

_UNDERFLOW = 1e-299


def margin_faults(
    name: str, margin: Margin, rows: Observations, weights: Array | None, alone: Ascent
) -> Iterator[tuple[str, type[Warning]]]:
    """Say if a margin, fitted by itself, has no maximum or plainly does not fit."""
    if not alone.converged[0]:
        yield (
            f"The likelihood of {name!r} under {margin.title} has no maximum inside its range. An "
            "end of the support may run into the data, or a shape or dispersion to its limit. Hold "
            "that parameter, as in (family, {'loc': 0}), or choose another family. "
            f"{margin.limit_advice}".rstrip(),
            ConvergenceWarning,
        )
        return
    with np.errstate(all="ignore"):
        ends = margin.evaluate(margin.arguments(alone.params[0], rows), rows)[1]
        gap = plain_gap(ends[:, 0], None if weights is None else weights[0], len(margin.sizes))
    if (lost := np.minimum(ends[1, 0], ends[0, 1]) < _UNDERFLOW).any():
        yield (
            f"Under {margin.title}, {lost.sum()} value(s) of {name!r}, such as "
            f"{rows.values[lost][0]:g}, lie so far out that their probability underflows. The "
            "copula's estimate is then wrong. Check them, or choose a heavier tail.",
            DataWarning,
        )
    if gap:
        yield (
            f"The margin {margin.title} does not fit {name!r}: its cdf is off by up to {gap:.2f}. "
            "A wrong margin biases the copula's parameters too. Choose another, or use CopulaMPL, "
            "which needs none.",
            DataWarning,
        )
