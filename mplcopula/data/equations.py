"""From the variables of coupled models to each one's regressors, for any rows."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mplcopula._support.storage import State
from mplcopula._support.types import Array
from mplcopula.data.columns import read_column
from mplcopula.data.formulas.right_side import RightSide
from mplcopula.data.labels import pack_index, unpack_index


class Block(NamedTuple):
    """One design matrix, of shape (regressors, rows)."""

    # After a formula, places among its regressors. Else variables by name, and constants.
    columns: list[Any]
    right_side: RightSide | None = None

    @property
    def variables(self) -> list[str]:
        """The names of what it is made of."""
        if self.right_side is not None:
            return list(self.right_side.variables.columns)
        return [own for own in self.columns if isinstance(own, str)]

    def build(self, frame: pd.DataFrame) -> Array:
        """Return the regressors of new rows; NaN where a variable is missing."""
        if absent := [name for name in self.variables if name not in frame]:
            raise ValueError(
                f"exog lacks the variable(s) {absent}. Give one frame with the variables of every "
                "equation."
            )
        if self.right_side is not None:
            return np.asarray(self.right_side(frame)[0].T[self.columns])
        each = (
            read_column(own, frame[own]).values
            if isinstance(own, str)
            else np.full(len(frame), own)
            for own in self.columns
        )
        return np.array(list(each))

    def changed(self, design: Array, frame: pd.DataFrame, changes: Mapping[str, Any]) -> Array:
        """Return the rows' regressors when some variables take other values."""
        if changes.keys().isdisjoint(self.variables):
            return design
        if self.right_side is not None:
            return self.build(frame.assign(**changes))
        design = design.copy()
        for place, own in enumerate(self.columns):
            design[place] = changes.get(own, design[place])
        return design

    def pack(self) -> State:
        """Return plain values."""
        return {"columns": self.columns, "right_side": self.right_side and self.right_side.pack()}

    @classmethod
    def unpack(cls, state: State) -> "Block":
        """Undo `pack`."""
        stored = state["right_side"]
        return cls(state["columns"], RightSide.unpack(stored, None) if stored else None)


class Equations(NamedTuple):
    """The blocks of each margin and, last, of the copula; and the fit's own variables."""

    blocks: list[list[Block]]
    variables: pd.DataFrame | None  # until remove_data()
    needs: Sequence[list[str]] = ()  # by margin: "offset" or "trials", if its rows have them

    @classmethod
    def of(
        cls,
        formulas: Sequence[Block | None],
        variables: pd.DataFrame,
        designs: Sequence[Sequence[Array]],
        names: Sequence[Sequence[str]],
        owners: Sequence[str],
    ) -> "Equations":
        """Take each design from its equation's formula, or else column by column.

        In rows that an equation was not fitted to, its `designs` are NaN.
        """
        known, blocks = {str(name): own for name, own in variables.items()}, []
        for formula, own, labels, owner in zip(formulas, designs, names, owners, strict=True):
            ends = np.cumsum([0, *map(len, own)])
            blocks.append(
                [
                    formula
                    if formula is not None
                    and labels[first : first + len(design)] == _names(formula)
                    else _by_column(design, labels[first:], owner, known, variables.index)
                    for design, first in zip(own, ends, strict=False)
                ]
            )
        return cls(blocks, pd.DataFrame(known, variables.index))

    @property
    def names(self) -> list[str]:
        """All the variables, in order of appearance."""
        each = (name for own in self.blocks for block in own for name in block.variables)
        return list(dict.fromkeys(each))

    def terms(self, variable: str) -> list[str]:
        """Return the text of each factor of a formula that holds a variable."""
        sides = [block.right_side for own in self.blocks for block in own if block.right_side]
        return [text for side in sides for text, used in side.factors() if variable in used]

    def pack(self) -> State:
        """Return plain values."""
        frame = self.variables
        columns = None if frame is None else {k: pack_index(pd.Index(v)) for k, v in frame.items()}
        blocks = [[block.pack() for block in own] for own in self.blocks]
        rows = 0 if frame is None else len(frame)
        return {"blocks": blocks, "variables": columns, "rows": rows, "needs": self.needs}

    @classmethod
    def unpack(cls, state: State) -> "Equations":
        """Undo `pack`."""
        blocks, stored = (
            [list(map(Block.unpack, own)) for own in state["blocks"]],
            state["variables"],
        )
        if stored is None:
            return cls(blocks, None, state["needs"])
        columns = {name: unpack_index(own) for name, own in stored.items()}
        return cls(blocks, pd.DataFrame(columns, range(state["rows"])), state["needs"])


def _names(formula: Block) -> list[str]:
    assert formula.right_side is not None
    return [formula.right_side.names[place] for place in formula.columns]


def _by_column(
    design: Array, names: Sequence[str], owner: str, known: dict[str, pd.Series], index: pd.Index
) -> Block:
    """Make each column a variable, and add it to those `known` unless it is one of them."""
    columns: list[str | float] = []
    for name, values in zip(names, design, strict=False):
        seen = ~np.isnan(values)
        if np.ptp(values[seen]) == 0:
            columns.append(float(values[seen][0]))
            continue
        same = [key for key, own in known.items() if _agrees(own, values, seen)]
        key = name if name in same else next(iter(same), None)
        if key is None:
            key = name if name not in known else f"{owner}:{name}"
        if key not in known or known[key].dtype.kind == "f":
            known[key] = pd.Series(values, index).fillna(known.get(key, np.nan))
        columns.append(key)
    return Block(columns)


def _agrees(variable: pd.Series, values: Array, seen: Array) -> bool:
    if variable.dtype.kind not in "biuf":
        return False
    own = variable.to_numpy(float, na_value=np.nan)
    both = seen & ~np.isnan(own)
    return bool(both.sum() > 4 and np.array_equal(own[both], values[both]) and np.ptp(own[both]))
