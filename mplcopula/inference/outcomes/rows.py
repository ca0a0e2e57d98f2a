"""The regressors of every equation, in the fit's rows or in new ones."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from graphlib import TopologicalSorter
from typing import Any, cast

import numpy as np
import pandas as pd

from mplcopula._support.arguments import reject_unknown
from mplcopula._support.types import Array
from mplcopula.data.columns import read_column
from mplcopula.data.equations import Block, Equations
from mplcopula.data.formulas.probing import covered_rows
from mplcopula.data.frames import as_pandas
from mplcopula.data.labels import Labels, column_position
from mplcopula.data.row_values import one_a_row
from mplcopula.exceptions import DataWarning, warn
from mplcopula.fit import Fit
from mplcopula.margins.parametric.margin import Observations, each_at
from mplcopula.margins.parametric.margins import ParametricMargins
from mplcopula.margins.parametric.sample import JointSample
from mplcopula.margins.parametric.structure import Feed
from mplcopula.problem import Problem

BY_OUTCOME = ("offset", "exposure", "trials")
UNCOVERED = (
    "Outside an equation's own sample, a row has no prediction if it has a new level, lies beyond "
    "the bounds of a spline, or lacks an offset."
)


def parts_of(problem: Problem) -> tuple[ParametricMargins, Equations]:
    """Return the margins and equations of coupled models."""
    if problem.equations is None:
        if problem.margins.vary_by_row:
            raise ValueError("This needs the data, which remove_data() has removed. Fit anew.")
        raise ValueError(
            "Outcomes are predicted by coupled regressions, from CopulaML.from_results. Use "
            "joint_distribution() or joint_exceedance()."
        )
    return cast(ParametricMargins, problem.margins), problem.equations


@dataclass(frozen=True)
class Rows:
    """One `Observations` a margin, and last the copula's; NaN where something is unknown."""

    equations: Equations
    parts: list[Observations]
    variables: pd.DataFrame
    index: Labels

    @classmethod
    def own(cls, problem: Problem) -> "Rows":
        """Return the fit's rows. Where an equation had no outcome, the variables may be known."""
        equations, table = parts_of(problem)[1], problem.table
        assert equations.variables is not None
        parts = []
        for blocks, own in zip(
            equations.blocks, cast(JointSample, problem.sample).columns[0], strict=False
        ):
            if own.gaps.any():
                designs = tuple(design.copy() for design in own.designs)
                for design, block in zip(designs, blocks, strict=True):
                    design[:, own.gaps] = np.nan
                    rows = np.flatnonzero(own.gaps)
                    if block.right_side is not None:
                        rows = rows[covered_rows(block.right_side, equations.variables.iloc[rows])]
                    with suppress(ValueError):  # a term that cannot be computed for other rows
                        design[:, rows] = block.build(equations.variables.iloc[rows])
                offset, trials = (
                    None if part is None else np.where(own.gaps, np.nan, part)
                    for part in (own.offset, own.trials)
                )
                own = Observations(own.values, None, designs, offset, trials)
            parts.append(own)
        copula = Observations(table.values[0], None, () if table.exog is None else (table.exog.T,))
        return cls(equations, [*parts, copula], equations.variables, table.index)

    @classmethod
    def read(cls, problem: Problem, exog: Any, by_outcome: Mapping[str, Any]) -> "Rows":
        """Return the rows of a user's `exog`; without one, those of the data."""
        reject_unknown("A prediction", by_outcome, BY_OUTCOME)
        problem, (margins, equations) = problem.original, parts_of(problem)
        if exog is None:
            if by_outcome:
                raise ValueError(f"{next(iter(by_outcome))}= goes with new rows in exog.")
            return cls.own(problem)
        if isinstance(exog, list | tuple):
            _check_labels(exog, [[axis.name for axis in margin.axes] for margin in margins.each])
            designs, index = _ready(exog, equations.blocks), getattr(exog[0], "index", None)
            frame = pd.DataFrame(index=range(designs[0][0].shape[1]))
        else:
            frame = as_frame(exog)
            frame, index = frame.reset_index(drop=True), frame.index
            for feed in margins.structure.feeds:
                if feed.variable not in frame:  # the model draws that outcome itself
                    frame[feed.variable] = _stand_in(feed, equations)
            designs = [[block.build(frame) for block in own] for own in equations.blocks]
        parts = [Observations(np.zeros(len(frame)), None, tuple(own)) for own in designs]
        rows = cls(equations, parts, frame, index if isinstance(index, pd.Index) else None)
        _add_by_outcome(rows, problem, by_outcome)
        return rows

    def __len__(self) -> int:
        return len(self.variables)

    def one_or_each(self, title: str, given: Any) -> Array:
        """Return one value, or one a row. As for weights, a Series must have the rows' labels."""
        values = np.asarray(as_pandas(given))
        if values.shape not in ((), (1,), (len(self),)):
            raise ValueError(
                f"{title} must be one value or {len(self)}, one for each row, but has shape "
                f"{values.shape}."
            )
        if values.shape == (len(self),):
            one_a_row(title, given, len(self), self.index)
        return np.atleast_1d(values)

    def take(self, places: Array) -> "Rows":
        """Select rows, which may repeat."""
        variables = self.variables.iloc[places].reset_index(drop=True)
        return Rows(self.equations, [own.take(places) for own in self.parts], variables, None)

    def changed(self, changes: Mapping[str, Any], equations: Sequence[int]) -> "Rows":
        """Give some variables other values in these equations; -1 is the copula's."""
        parts = list(self.parts)
        for j in set(equations):
            pairs = zip(self.equations.blocks[j], parts[j].designs, strict=True)
            designs = (block.changed(design, self.variables, changes) for block, design in pairs)
            parts[j] = parts[j]._replace(designs=tuple(designs))
        return replace(self, parts=parts, variables=self.variables.assign(**changes))

    def fed(self, feeds: Sequence[Feed], values: Array) -> "Rows":
        """Put values of an outcome where it is a regressor. Its own equation stays."""
        changes: dict[str, object] = {}
        for feed in feeds:
            found = pd.Series(values).map(dict(feed.values)) if feed.values else pd.Series(values)
            if feed.values is None or found.isna().any():
                raise ValueError(
                    f"The regressor {feed.variable!r} holds another equation's outcome, but cannot "
                    "be computed from it. Give that outcome a column of its own, and write the "
                    "regressor as a formula of that column, as in 'y ~ t * x'."
                )
            changes[feed.variable] = found.to_numpy()
        return self.changed(changes, [*(feed.target for feed in feeds), -1])

    def known(self, equations: Sequence[int]) -> Array:
        """Flag the rows that have all that these equations need."""
        flags = np.ones(len(self), dtype=bool)
        for _, _, designs, offset, trials, _ in (self.parts[j] for j in equations):
            for own in (*designs, offset, trials):
                flags &= own is None or np.isfinite(np.atleast_2d(own)).all(axis=0)
        return flags

    def averaged(self, weights: Array) -> "Rows":
        """Return the one row of the mean regressors; `weights` add up to 1."""

        def mean(part: Array) -> Array:
            return np.asarray(np.nan_to_num(part) @ weights[:, None])

        parts = [
            Observations(
                np.zeros(1),
                None,
                tuple(map(mean, own.designs)),
                None if own.offset is None else mean(own.offset),
                None if own.trials is None else mean(own.trials).round(),
            )
            for own in self.parts
        ]
        return Rows(self.equations, parts, self.variables.iloc[:1], None)


def complete(is_known: Array) -> Array:
    """Return the rows that an average can use, and say so if that leaves some out."""
    known = np.flatnonzero(is_known)
    if not known.size:
        raise ValueError("No row has all the variables that this needs.")
    if len(known) < len(is_known):
        warn(
            f"{len(is_known) - len(known)} row(s) lack a variable, and are left out. {UNCOVERED}",
            DataWarning,
        )
    return known


def draw_in_turn(fit: Fit, row: Rows, u: Array) -> Array:
    """Turn a copula's rows into those of a recursive model, at one row of its variables."""
    margins, rows = parts_of(fit.problem)[0], row.take(np.zeros(len(u), dtype=int))
    feeds, values = margins.structure.feeds, np.empty(u.shape)
    if any(own.variable in block.variables for own in feeds for block in rows.equations.blocks[-1]):
        raise ValueError(
            "An outcome is a regressor of the copula, which leaves no order to draw in."
        )
    sources = {j: {own.source for own in feeds if own.target == j} for j in range(u.shape[1])}
    for j in TopologicalSorter(sources).static_order() if len(u) else ():
        margin, at, own = list(each_at(margins.each, fit.solution.params, rows.parts))[j]
        values[:, j] = margin.distribution(at, own).ppf(u[:, j])
        if fed := [feed for feed in feeds if feed.source == j]:
            rows = rows.fed(fed, values[:, j])
    return values


def _stand_in(feed: Feed, equations: Equations) -> Any:
    """Return some value of an outcome's regressor at which the formulas can be evaluated."""
    if feed.values:
        return feed.values[0][1]
    sides = (block.right_side for blocks in equations.blocks for block in blocks)
    holding = [right for right in sides if right is not None and feed.variable in right.variables]
    return holding[0].variables[feed.variable].dropna().iloc[0] if holding else 1.0


def as_frame(exog: Any) -> pd.DataFrame:
    """Return new rows of variables, given as a frame, a Series or a mapping."""
    if isinstance(exog, Mapping) and not any(np.ndim(value) for value in exog.values()):
        return pd.DataFrame([dict(exog)])
    exog = as_pandas(exog)
    if isinstance(exog, pd.Series):
        return exog.to_frame().T.infer_objects()
    if not isinstance(exog, pd.DataFrame):
        raise TypeError(
            "exog must be one frame with the variables of every equation, or a list with each "
            f"one's design matrix, not {type(exog).__name__}."
        )
    return exog


def _check_labels(matrices: Sequence[Any], parameters: list[list[str]]) -> None:
    """Refuse design frames whose labels show that their rows or columns are out of order."""
    frames = [matrix for matrix in matrices if isinstance(matrix, pd.DataFrame)]
    if any(not frame.index.equals(frames[0].index) for frame in frames):
        raise ValueError(
            "The design matrices have different row labels. Align them with .loc, or pass "
            ".to_numpy() to match by position."
        )
    for matrix, expected in zip(matrices, parameters, strict=False):
        columns = list(map(str, getattr(matrix, "columns", ())))
        is_known = any(set(columns) == set(names[: len(columns)]) for names in parameters)
        if is_known and columns != expected[: len(columns)]:
            raise ValueError(
                f"A design matrix has the columns {columns}, where its equation has "
                f"{expected[: len(columns)]}. Give them in the order of the fits."
            )


def _ready(matrices: Sequence[Any], equations: list[list[Block]]) -> list[list[Array]]:
    """Split each equation's matrix into its designs."""
    needed = [own for own in equations if own]
    if len(matrices) != len(needed):
        raise ValueError(
            f"exog must list {len(needed)} design matrices: one for each equation with regressors"
            f"{', and last the copula' * bool(equations[-1])}."
        )
    given = iter(np.array(own, dtype=float, ndmin=2).T for own in matrices)
    designs = []
    for blocks in equations:
        sizes = [len(block.columns) for block in blocks]
        matrix = next(given) if blocks else np.empty((0, 0))
        if matrix.ndim != 2 or len(matrix) != sum(sizes):
            raise ValueError(
                f"A design matrix has {len(matrix)} columns, but its equation has {sum(sizes)} "
                "regressors, counting those of any inflation or precision."
            )
        designs.append(np.split(matrix, np.cumsum(sizes))[:-1])
    if len({design.shape[1] for own in designs for design in own}) > 1:
        raise ValueError("The design matrices have different numbers of rows.")
    return designs


def _add_by_outcome(rows: Rows, problem: Problem, given: Mapping[str, Any]) -> None:
    """Give new rows their offsets and trials, which no default could stand for."""
    parts = rows.parts
    found: list[dict[str, Array]] = [{} for _ in problem.columns]
    for key, by_column in given.items():
        if not isinstance(by_column, Mapping):
            raise TypeError(f"{key} must map an outcome to its values, as in {{name: values}}.")
        for column, values in by_column.items():
            j = column_position(column, problem.columns, problem.labels, by_place=True)
            title = f"{key}[{column!r}]"
            values = read_column(title, pd.Series(rows.one_or_each(title, values))).values
            values = np.broadcast_to(values, len(rows))
            if key == "trials" and ((values < 0) | (values % 1 > 0)).any():
                raise ValueError(f"{title} must be whole numbers, and not negative.")
            field = "trials" if key == "trials" else "offset"
            term = _log_exposure(title, values) if key == "exposure" else values
            found[j][field] = found[j].get(field, 0) + term
    for j, (name, needs) in enumerate(
        zip(problem.columns, parts_of(problem)[1].needs, strict=True)
    ):
        for field in sorted(set(needs) - found[j].keys()):
            either = " or exposure=" * (field == "offset")
            raise ValueError(
                f"The model of {name!r} has {field} for each row, so new rows need theirs. Pass "
                f"{field}={{{name!r}: values}}{either} to predict; elsewhere, use row=."
            )
        if "trials" in found[j].keys() - set(needs):
            raise ValueError(f"The model of {name!r} has no trials.")
        parts[j] = parts[j]._replace(offset=found[j].get("offset"), trials=found[j].get("trials"))


def _log_exposure(title: str, exposure: Array) -> Array:
    if count := np.count_nonzero(exposure <= 0):
        warn(f"{title} is not positive in {count} row(s), whose predictions are NaN.", DataWarning)
    return np.asarray(np.log(np.where(exposure > 0, exposure, np.nan)))
