"""Finding the outcomes that are regressors of others, or that decide where others are seen."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import permutations

import numpy as np
import pandas as pd

from mplcopula._support.types import Array
from mplcopula.data.equations import Block, Equations
from mplcopula.data.formulas.probing import enters_own_row
from mplcopula.data.table import MIN_ROWS
from mplcopula.margins.parametric.margin import Observations
from mplcopula.margins.parametric.structure import Feed, Structure

# A pattern is no coincidence if its chance is below this.
_CHANCE = 1e-6
_FEW_VALUES = 50
# A variable that sweeps its range at most so often along an outcome is a function of it, if a
# random order would sweep it so many times more.
_SWEEPS, _ROUGHER = 4, 10


def find_structure(
    names: list[str],
    columns: Sequence[Observations],
    equations: Equations,
    outcome_variables: Mapping[int, str],
) -> Structure:
    """Return what binds the margins together."""
    feeds, selection = [], []
    for source, target in permutations(range(len(names)), 2):
        if selects(columns[source].values, columns[target].gaps):
            selection.append((source, target))
        name = outcome_variables.get(source, names[source])
        found = dict(_uses(name, source, target, columns, equations))
        feeds += [Feed(source, target, variable, values) for variable, values in found.items()]
    return Structure(tuple(feeds), tuple(selection))


def check_no_loop(structure: Structure, names: list[str]) -> None:
    """Refuse outcomes that are regressors of each other."""
    order: TopologicalSorter[int] = TopologicalSorter()
    for feed in structure.feeds:
        order.add(feed.target, feed.source)
    try:
        order.prepare()
    except CycleError as loop:
        listed = " and ".join(repr(names[j]) for j in loop.args[1][:-1])
        raise ValueError(
            f"{listed} are regressors of each other. Such equations define no joint distribution "
            "without further conditions. Leave one of those regressors out."
        ) from None


def selects(values: Array, gaps: Array) -> bool:
    """Tell whether another column is never seen at one of these values."""
    known = ~np.isnan(values)
    if not gaps[known].any():
        return False
    _, codes, counts = np.unique(values[known], return_inverse=True, return_counts=True)
    hidden = counts[np.bincount(codes, gaps[known]) == counts].max(initial=0)
    return bool(hidden >= MIN_ROWS and gaps[known].mean() ** hidden < 100 * _CHANCE)


def _uses(
    name: str, source: int, target: int, columns: Sequence[Observations], equations: Equations
) -> Iterator[tuple[str, list[tuple[float, Hashable]] | None]]:
    """Yield the variables of an equation, or of the copula, that hold an outcome."""
    frame, rows = equations.variables, ~(columns[source].gaps | columns[target].gaps)
    assert frame is not None
    outcome, explained = columns[source].values[rows], False
    if not rows.any() or not np.ptp(outcome):
        return
    exogenous = {variable for block in equations.blocks[source] for variable in block.variables}
    numeric = frame[rows].select_dtypes("number").to_numpy(float)
    for block in (*equations.blocks[target], *equations.blocks[-1]):
        for variable in block.variables:
            column = frame[variable][rows]
            values = _as_function(column, outcome)
            holds_it = variable == name or values is not None or _is_tied_to(column, outcome)
            if not holds_it and variable not in exogenous:
                holds_it = _is_computed_from(column, outcome, numeric)
            if holds_it and _is_contemporaneous(variable, block):
                explained = True
                yield variable, values
    regressors = (pd.Series(own[rows]) for design in columns[target].designs for own in design)
    if not explained and any(_as_function(own, outcome) is not None for own in regressors):
        yield name, None


def _is_contemporaneous(variable: str, block: Block) -> bool:
    """Tell whether a row's regressors use that row's value of a variable, and not only a lag."""
    right = block.right_side
    if right is None or variable not in right.variables or variable in block.columns:
        return True
    return enters_own_row(right, variable)


def _as_function(variable: pd.Series, outcome: Array) -> list[tuple[float, Hashable]] | None:
    """Return a `Feed`'s values, if the outcome determines the variable."""
    if variable.dtype.kind in "iuf" and np.array_equal(variable.to_numpy(float), outcome):
        return []
    levels, firsts, places = np.unique(outcome, return_index=True, return_inverse=True)
    codes, distinct = pd.factorize(variable)
    few = len(levels) <= min(_FEW_VALUES, len(outcome) / 4) and len(distinct) > 1
    if not few or not np.array_equal(codes[firsts][places], codes):
        return None
    if (np.bincount(codes).max() / len(codes)) ** (len(codes) - len(levels)) > 0.01:
        return None
    return list(zip(levels.tolist(), variable.iloc[firsts].tolist(), strict=True))


def _is_tied_to(variable: pd.Series, outcome: Array) -> bool:
    """Tell whether a variable is a rescaled outcome, or a product with a binary one."""
    if variable.dtype.kind not in "iuf":
        return False
    values = variable.to_numpy(float)
    if len(np.unique(outcome)) > 2:
        ranks = [pd.Series(own).rank().to_numpy() for own in (values, -values, outcome)]
        return any(np.array_equal(own, ranks[2]) for own in ranks[:2])
    used = outcome[values != 0]
    return bool(
        used.size and not np.ptp(used) and np.mean(outcome == used[0]) ** used.size < _CHANCE
    )


def _is_computed_from(variable: pd.Series, outcome: Array, others: Array) -> bool:
    """Tell whether a variable is a power, bin or the like of an outcome, or its interaction."""
    if variable.dtype.kind not in "biuf" or len(np.unique(outcome)) <= 2:
        return False
    values = variable.to_numpy(float)
    order = outcome.argsort(kind="stable")
    ranks = variable.rank().to_numpy(float)
    variation = np.abs(np.diff(ranks[order])).sum()
    if_random = 2 * np.sort(ranks) @ np.linspace(-1, 1, len(ranks))
    if 0 < variation <= min(_SWEEPS * np.ptp(ranks), if_random / _ROUGHER):
        return True
    products = np.isclose(others * outcome[:, None], values[:, None], 1e-6, 0).all(axis=0)
    return bool(products.any() and np.any(values[outcome != 1]))
