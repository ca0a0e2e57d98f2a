"""A table with parametric margins: SciPy's laws, or fitted models that bring their own data."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

from mplcopula._support.storage import State
from mplcopula._support.types import Array
from mplcopula.data.checked import CheckedData, checked_ranks
from mplcopula.data.equations import Block, Equations
from mplcopula.data.labels import distinct_names
from mplcopula.data.margins.common_rows import join_rows
from mplcopula.data.margins.entanglement import check_no_loop, find_structure
from mplcopula.data.margins.fitted_models import check_is_fit, read_fit
from mplcopula.data.margins.formulas import read_formulas
from mplcopula.data.margins.scipy_laws import by_column, read_margin
from mplcopula.data.row_values import RowValues
from mplcopula.data.table import Table, read_table
from mplcopula.margins.base import Margins
from mplcopula.margins.parametric.margin import Margin, Observations
from mplcopula.margins.parametric.margins import ParametricMargins
from mplcopula.margins.parametric.sample import JointSample
from mplcopula.margins.parametric.structure import Structure

# How statsmodels marks the regressors of a second design.
_PART = re.compile("^(inflate_|precision-)")


class Coupled(list[tuple[Margin, Observations]]):
    """Margins that come with their own regressors, for all the rows as they were given."""

    formulas: Sequence[Block | None] = ()
    variables: pd.DataFrame | None = None

    @classmethod
    def of(
        cls, margins: Sequence[Margin], columns: Sequence[Observations], own: Equations | None
    ) -> "Coupled":
        """Return those of a model, for its own rows."""
        coupled = cls(zip(margins, columns, strict=True))
        if own is not None:
            sides = ([block for block in blocks if block.right_side] for blocks in own.blocks[:-1])
            coupled.formulas = [next(iter(found), None) for found in sides]
            coupled.variables = own.variables
        return coupled

    def __getstate__(self) -> State:
        return Equations([[own] if own else [] for own in self.formulas], self.variables).pack()

    def __setstate__(self, state: State) -> None:
        blocks, self.variables, _ = Equations.unpack(state)
        self.formulas = [next(iter(own), None) for own in blocks]


def couple(
    fits: Sequence[Any], missing: object, namespace: Mapping[str, object]
) -> tuple[pd.DataFrame, Coupled]:
    """Return the outcomes of fitted models as a frame, with their margins."""
    if not isinstance(fits, list | tuple) or len(fits) < 2:
        raise ValueError("from_results takes a list of two or more fitted statsmodels models.")
    for fit in fits:
        check_is_fit(fit)
    models = [fit.model for fit in fits]
    outcomes = (model.endog_names for model in models)
    names = distinct_names([name[0] if isinstance(name, list) else name for name in outcomes])
    read = list(map(read_fit, fits, names))
    joined = join_rows(models, names, str(missing).lower() == "keep")
    coupled = Coupled(
        (margin, _spread(rows, places, len(joined.labels)))
        for (margin, rows), places in zip(read, joined.places, strict=True)
    )
    coupled.formulas, coupled.variables = read_formulas(models, joined, namespace)
    values = {name: rows.values for name, (_, rows) in zip(names, coupled, strict=True)}
    return pd.DataFrame(values, joined.labels), coupled


def _spread(rows: Observations, places: Array, count: int) -> Observations:
    """Put a model's rows among all. In its gaps the regressors are 0, and count for nothing."""

    def placed(part: Array, filler: float) -> Array:
        whole = np.full((*part.shape[:-1], count), filler, dtype=float)
        whole[..., places] = part
        return whole

    return Observations(
        placed(rows.values, np.nan),
        designs=tuple(placed(design, 0) for design in rows.designs),
        offset=None if rows.offset is None else placed(rows.offset, 0),
        trials=None if rows.trials is None else placed(rows.trials, 1),
    )


def flags_for_all_rows(flags: Any, outcomes: pd.DataFrame) -> Any:
    """Let a column's censoring flags be those of its own model's rows."""
    if not isinstance(flags, Mapping):
        return flags

    def widened(own: Any) -> Any:
        some = isinstance(own, pd.Series) and len(own) < len(outcomes) and own.index.is_unique
        known = some and any(own.index.equals(seen.dropna().index) for _, seen in outcomes.items())
        return own.astype(object).reindex(outcomes.index) if known else own

    return {column: widened(own) for column, own in flags.items()}


def read_joint(endog: Any, margins: Any, missing: str, given: RowValues) -> CheckedData:
    """Read and check a user's data with their margins."""
    table = read_table(endog, missing, given, least_values=1)
    ranks, equations, structure = checked_ranks(table), None, Structure()
    columns = [Observations.of(table.values, table.design, j) for j in range(len(table.names))]
    if isinstance(margins, Coupled):
        each, pairs = [margin for margin, _ in margins], zip(margins, columns, strict=True)
        columns = [own._replace(**rows.take(table.sources).extras()) for (_, rows), own in pairs]
        equations = read_equations(each, columns, table, margins)
        structure = find_structure(table.names, columns, equations)
        check_no_loop(structure, table.names)
    else:
        items = by_column(margins, table.names, table.labels)
        each = [read_margin(item, table, j) for j, item in enumerate(items)]
    parametric = cast(Margins, ParametricMargins(each, structure, table.names))
    extras = {"columns": [own.extras() for own in columns]}
    return CheckedData.of(table, parametric, ranks, extras)._replace(equations=equations)


def read_equations(
    margins: Sequence[Margin], columns: Sequence[Observations], table: Table, coupled: Coupled
) -> Equations:
    """Describe the regressors of each margin and of the copula, in the table's rows."""
    variables = pd.DataFrame(index=range(table.nobs))
    if coupled.variables is not None:
        variables = coupled.variables.iloc[table.sources].reset_index(drop=True)
    designs = [[np.where(own.gaps, np.nan, design) for design in own.designs] for own in columns]
    names = [[_PART.sub("", axis.name) for axis in margin.axes] for margin in margins]
    equations = Equations.of(
        [*(coupled.formulas or [None] * len(margins)), None],
        variables,
        [*designs, [] if table.exog is None else [table.exog.T]],
        [*names, table.exog_names or []],
        [*table.names, "copula"],
    )
    return equations._replace(needs=[own.by_row for own in columns])


def with_equations(data: CheckedData) -> CheckedData:
    """Complete coupled models of format 2, which kept their regressors but not their formulas."""
    table, each = data.table, cast(ParametricMargins, data.margins).each
    columns = cast(JointSample, data.sample).columns[0]
    equations = read_equations(each, columns, table, Coupled())
    margins = ParametricMargins(each, find_structure(table.names, columns, equations), table.names)
    found = CheckedData.of(table, cast(Margins, margins), data.sample.ranks, data.sample.pack())
    return found._replace(equations=equations)
