"""Each variable's average effect on an answer, through every equation that holds it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mplcopula._support.types import Array
from mplcopula.data.formulas.right_side import COMPARISON
from mplcopula.data.formulas.variables import is_factor
from mplcopula.exceptions import DataWarning, warn
from mplcopula.inference.outcomes.question import Question
from mplcopula.inference.outcomes.rows import Rows

_STEP = 3e-4  # of a variable's spread
# Terms that may have no value beyond the range of the data.
_CALL = re.compile(r"(?<!\b[IQ])\(")


class Move(NamedTuple):
    """Two settings of a variable, and the distance by which to divide."""

    label: str
    before: object
    after: object
    distance: Array | float = 1.0


def _moves(name: str, rows: Rows, dummy: bool) -> Iterator[Move]:
    own, terms = rows.variables[name], rows.equations.terms(name)
    seen = own if rows.equations.variables is None else rows.equations.variables[name]
    seen, text = seen.dropna(), " + ".join(terms)
    if is_factor(text, seen) or seen.dtype == bool:
        base, *levels = seen.drop_duplicates().sort_values().tolist()
        for level in levels:
            yield Move(name if seen.dtype == bool else f"{name}[T.{level}]", base, level)
        return
    values = own.to_numpy(float, na_value=np.nan)
    if dummy and seen.isin((0, 1)).all():
        yield Move(name, 0.0, 1.0)
    elif COMPARISON.search(text):  # a step has no derivative
        yield Move(f"{name} (+1)", values, values + 1)
    else:
        spread = float(seen.std()) if seen.nunique() > 1 else 1.0
        step = _STEP * (np.clip(values, 1e-9 * spread, spread) if seen.min() > 0 else spread)
        before, after = values - step, values + step
        if _CALL.search(text):
            before = np.maximum(before, np.minimum(values, seen.min()))
            after = np.minimum(after, np.maximum(values, seen.max()))
        yield Move(name, before, after, after - before)


def average_effects(
    question: Question, rows: Rows, weights: Array, at_mean: bool, dummy: bool
) -> tuple[list[str], Array, Array]:
    """Return the effects' names, their values and their gradients in the parameters."""
    known = np.flatnonzero(rows.known([*question.equations, -1]))
    if not known.size:
        raise ValueError("No row has all the variables that this needs.")
    if len(known) < len(rows):
        warn(f"{len(rows) - len(known)} row(s) lack a variable, and are left out.", DataWarning)
        question, rows, weights = question.take(known), rows.take(known), weights[known]
    weights = weights / weights.sum()
    blocks = [block for j in (*question.equations, -1) for block in rows.equations.blocks[j]]
    names, table, feeds = [], [], {feed.variable: feed for feed in question.feeds}
    for name in dict.fromkeys(name for block in blocks for name in block.variables):
        for label, before, after, distance in _moves(name, rows, dummy):
            if at_mean and np.ndim(distance):
                distance = float(weights @ np.asarray(distance))
            first, second = (
                question.answer(
                    rows.changed({name: own}),
                    fed=name not in feeds,
                    mean_by=weights if at_mean else None,
                )
                for own in (before, after)
            )
            change = np.c_[second.value - first.value, second.gradient - first.gradient]
            names.append(label)
            table.append((np.ones(1) if at_mean else weights) / distance @ change)
    found = np.reshape(table, (len(names), 1 + len(question.fit.solution.params)))
    return names, found[:, 0], found[:, 1:]
