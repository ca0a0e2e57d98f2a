"""A user's margins: SciPy families, with parameters held or not, and frozen distributions."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from mplcopula._support.arguments import choose
from mplcopula._support.storage import State
from mplcopula._support.types import Array
from mplcopula.data.labels import column_position
from mplcopula.data.table import Table
from mplcopula.estimation.parametric.margin import Margin, Observations
from mplcopula.estimation.parametric.regression_margin import RegressionMargin
from mplcopula.estimation.parametric.scipy_margin import (
    ScipyMargin,
    frozen_parameters,
    is_frozen,
    parameter_names,
    unpack_family,
)


def by_column(margins: Any, names: Sequence[str], labels: Any) -> list[Any]:
    """Return one item a column, from a list or from a mapping by name."""
    if isinstance(margins, Mapping):
        found = {column_position(key, names, labels): item for key, item in margins.items()}
        for j, name in enumerate(names):
            if j not in found:
                raise ValueError(f"margins has none for column {name!r}.")
        return [found[j] for j in range(len(names))]
    if not isinstance(margins, list | tuple) or len(margins) != len(names):
        raise ValueError(
            f"margins must be a list of {len(names)}, one for each column, or a mapping by name."
        )
    return list(margins)


def observations(table: Table, column: int) -> Observations:
    """Return a column with its censoring flags."""
    flags = None if table.design.censoring is None else table.design.censoring[column, 0]
    return Observations(table.values[column], flags if flags is not None and flags.any() else None)


def read_margin(item: Any, table: Table, column: int) -> ScipyMargin:
    """Check one item of `margins` against its column."""
    name, values = table.names[column], table.values[column]
    if column in table.categories and not pd.api.types.is_numeric_dtype(table.categories[column]):
        raise ValueError(
            f"Column {name!r} holds labels, to which no SciPy family applies. Use CopulaMPL."
        )
    family, held = item if isinstance(item, tuple) and len(item) == 2 else (item, {})
    if is_frozen(item):
        family, held = item.dist, frozen_parameters(item)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete) or not isinstance(
        held, Mapping
    ):
        raise TypeError(
            f"The margin of {name!r} must be a SciPy family such as stats.gamma, a pair such as "
            f"(stats.gamma, {{'loc': 0}}), or a frozen distribution, not {item!r}."
        )
    held = {
        choose(f"parameter of {family.name}", key, parameter_names(family)): value
        for key, value in held.items()
    }
    if not all(isinstance(value, Real) and np.isfinite(float(value)) for value in held.values()):
        raise ValueError(f"The parameters held for {name!r} must be finite numbers, not {held}.")
    if isinstance(family, stats.rv_discrete):
        held = {"loc": 0} | held
        if len(held) < len(parameter_names(family)) and family.name not in ("poisson", "nbinom"):
            raise ValueError(
                f"Of the discrete families, poisson and nbinom can be fitted. "
                f"Freeze {family.name}, or use CopulaMPL."
            )
    quartiles = np.quantile(values, [0.25, 0.75])
    margin = ScipyMargin(family, held, float(np.ptp(quartiles) or values.std()))
    _check_support(margin, name, observations(table, column))
    return margin


def _check_support(margin: ScipyMargin, name: str, rows: Observations) -> None:
    """Refuse values that the margin rules out whatever its free parameters are."""
    impossible: Array = np.zeros(len(rows.values), dtype=bool)
    with np.errstate(all="ignore"):
        if "loc" in margin.held:
            # A support that moves with the shapes or the scale can still reach the data.
            grid = dict(zip(margin.shapes, margin.shape_grid.T, strict=True))
            scales = margin.unit * np.array([[1e-100], [1e100]])
            grid |= {"scale": scales} if "scale" in margin.free else {}
            lower, upper = margin.family.support(**margin.held, **grid)
            impossible = (rows.values < np.min(lower)) | (rows.values > np.max(upper))
            if not margin.discrete:  # on an end, the cdf is 0 or 1 and no copula has a density
                impossible |= np.isin(rows.values, (np.min(lower), np.max(upper)))
        if margin.discrete:
            impossible |= (rows.values - margin.held["loc"]) % 1 != 0
    if impossible.any():
        raise ValueError(
            f"Column {name!r} has {impossible.sum()} value(s) that {margin.title} rules out, "
            f"such as {rows.values[impossible][0]:g}. The ends of the support count as outside. "
            "Choose another family; or, for zeros below a detection limit, give the limit with "
            "left_censored=."
        )


def unpack_margin(state: State) -> Margin:
    """Undo a margin's `pack`."""
    if "family" in state:
        return ScipyMargin(unpack_family(state["family"]), state["held"], state["unit"])
    return RegressionMargin(**state)
