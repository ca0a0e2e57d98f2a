"""A table with parametric margins: SciPy distributions, or fitted models with their own data."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

from mplcopula._support.storage import State
from mplcopula._support.types import Array
from mplcopula.data.checked import CheckedData, check, ranked
from mplcopula.data.equations import Equations
from mplcopula.data.frames import as_pandas
from mplcopula.data.labels import distinct_names
from mplcopula.data.margins.common_rows import ModelRows, join_rows, joined_frame
from mplcopula.data.margins.fitted_models import check_is_fit, read_fit
from mplcopula.data.margins.formulas import Formulas, read_formulas
from mplcopula.data.margins.scipy_margins import by_column, read_margin
from mplcopula.data.margins.structure_checks import (
    cautions,
    check_one_regime,
    undecided_caution,
    undecided_values,
)
from mplcopula.data.margins.structure_detection import check_no_loop, find_structure
from mplcopula.data.row_values import RowValues
from mplcopula.data.table import Table, read_table
from mplcopula.margins.base import Margins
from mplcopula.margins.parametric.margin import Margin, Observations
from mplcopula.margins.parametric.margins import ParametricMargins
from mplcopula.margins.parametric.sample import JointSample
from mplcopula.margins.parametric.structure import Structure


class Coupled(list[tuple[Margin, Observations]]):
    """Margins that come with their own regressors, for all the rows as they were given."""

    formulas: Formulas | None = None
    frame: pd.DataFrame | None = None  # the columns that keywords may name; not stored

    @classmethod
    def of(
        cls, margins: Sequence[Margin], columns: Sequence[Observations], equations: Equations | None
    ) -> "Coupled":
        """Return the margins of an existing model, for its rows."""
        coupled = cls(zip(margins, columns, strict=True))
        if equations is not None:
            blocks = [dict(enumerate(blocks)) for blocks in equations.blocks[:-1]]
            coupled.formulas = Formulas(blocks, equations.variables, equations.untraced)
        return coupled

    def __getstate__(self) -> State:
        traced, variables, untraced, _ = self.formulas or Formulas([], None)
        blocks = [list(by_design.values()) for by_design in traced]
        state = Equations(blocks, variables, untraced=untraced).pack()
        return state | {"designs": [list(by_design) for by_design in traced]}

    def __setstate__(self, state: State) -> None:
        stored = Equations.unpack(state)
        # Format 3 kept the formula's block alone, which follows that of any zero inflation.
        places = state.get("designs")
        if not places:
            places = [[int(getattr(margin, "inflated", 0))] for margin, _ in self]
        pairs = zip(places, stored.blocks, strict=False)
        traced = [dict(zip(designs, blocks, strict=False)) for designs, blocks in pairs]
        self.formulas = Formulas(traced, stored.variables, stored.untraced) if traced else None


def couple(
    fits: Sequence[Any], missing: object, namespace: Mapping[str, object]
) -> tuple[pd.DataFrame, Coupled]:
    """Return the outcomes of fitted models as a frame, with their margins."""
    if not isinstance(fits, list | tuple) or len(fits) < 2:
        raise ValueError("from_results takes a list of two or more fitted statsmodels models.")
    for fit in fits:
        check_is_fit(fit)
    models = [ModelRows(fit.model) for fit in fits]
    outcomes = (fit.model.endog_names for fit in fits)
    names = distinct_names([name[0] if isinstance(name, list) else name for name in outcomes])
    margins_and_rows = list(map(read_fit, fits, names))
    joined = join_rows(models, names, keep=str(missing).lower() == "keep")
    coupled = Coupled(
        (margin, _spread(rows, places, len(joined.labels)))
        for (margin, rows), places in zip(margins_and_rows, joined.places, strict=True)
    )
    coupled.formulas = read_formulas(models, names, joined, namespace)
    coupled.frame = joined_frame(models, joined)
    values = {name: rows.values for name, (_, rows) in zip(names, coupled, strict=True)}
    return pd.DataFrame(values, joined.labels), coupled


def _spread(rows: Observations, places: Array, count: int) -> Observations:
    """Place a model's rows among the joined rows. Elsewhere its regressors are 0, and unused."""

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

    def widened(series: Any) -> Any:
        is_partial = isinstance(series, pd.Series) and len(series) < len(outcomes)
        if not (is_partial and series.index.is_unique):
            return series
        if any(series.index.equals(outcome.dropna().index) for _, outcome in outcomes.items()):
            return series.astype(object).reindex(outcomes.index)
        return series

    return {column: widened(column_flags) for column, column_flags in flags.items()}


def read_joint(endog: Any, margins: Any, missing: str, given: RowValues) -> CheckedData:
    """Read and check a user's data with their margins."""
    if isinstance(margins, Coupled):
        return _read_coupled(endog, margins, missing, given)
    table = read_table(endog, missing, given, least_values=1)
    table, ranks = ranked(table, joins_ties=False)
    check(table, ranks)
    items = by_column(margins, table.names, table.labels)
    column_margins = [read_margin(item, table, j) for j, item in enumerate(items)]
    parametric = cast(Margins, ParametricMargins(column_margins, Structure(), table.names))
    return CheckedData.of(table, parametric, ranks, {})


def _read_coupled(endog: Any, coupled: Coupled, missing: str, given: RowValues) -> CheckedData:
    column_margins = [margin for margin, _ in coupled]
    table = read_table(endog, missing, given, least_values=1)
    columns = _columns(table, coupled)
    equations = read_equations(column_margins, columns, table, coupled.formulas)
    outcomes = coupled.formulas.outcomes if coupled.formulas else {}
    structure = find_structure(table.names, columns, equations, outcomes)
    check_no_loop(structure, table.names)
    check_one_regime(structure, table.names, columns)
    undecided = undecided_values(structure, columns)
    if undecided.any():
        outcome_values = pd.DataFrame(as_pandas(endog))
        blank = np.zeros(outcome_values.shape, dtype=bool)
        blank[table.sources] = undecided.T
        blanked = outcome_values.mask(blank)
        endog = blanked.to_numpy() if table.labels is None else blanked
        table = read_table(endog, missing, given, least_values=1)
        columns = _columns(table, coupled)
        equations = read_equations(column_margins, columns, table, coupled.formulas)
    table, ranks = ranked(table, joins_ties=False)
    check(table, ranks)
    notes = (
        *undecided_caution(structure, table.names, undecided),
        *cautions(structure, table.names, column_margins, columns, equations),
    )
    margins = ParametricMargins(column_margins, structure._replace(cautions=notes), table.names)
    extras = {"columns": [column.extras() for column in columns]}
    data = CheckedData.of(table, cast(Margins, margins), ranks, extras)
    return data._replace(equations=equations)


def _columns(table: Table, coupled: Coupled) -> list[Observations]:
    """Return each outcome with its regressors, in the table's rows."""
    columns = (Observations.of(table.values, table.design, j) for j in range(len(table.names)))
    pairs = zip(coupled, columns, strict=True)
    return [column._replace(**rows.take(table.sources).extras()) for (_, rows), column in pairs]


def read_equations(
    margins: Sequence[Margin],
    columns: Sequence[Observations],
    table: Table,
    formulas: Formulas | None,
) -> Equations:
    """Describe the regressors of each margin and of the copula, in the table's rows."""
    formulas = formulas or Formulas([{} for _ in margins], None)
    variables = pd.DataFrame(index=range(table.nobs))
    if formulas.variables is not None:
        variables = formulas.variables.iloc[table.sources].reset_index(drop=True)
    designs = [
        [np.where(column.gaps, np.nan, design) for design in column.designs] for column in columns
    ]
    # Remove statsmodels' prefixes for the regressors of a second design.
    names = [
        [axis.name.removeprefix("inflate_").removeprefix("precision-") for axis in margin.axes]
        for margin in margins
    ]
    equations = Equations.of(
        traced=[*formulas.blocks, {}],
        variables=variables,
        designs=[*designs, [] if table.exog is None else [table.exog.T]],
        names=[*names, table.exog_names or []],
        owners=[*table.names, "copula"],
    )
    needs = [column.by_row for column in columns]
    return equations._replace(needs=needs, untraced=formulas.untraced)


def with_equations(data: CheckedData) -> CheckedData:
    """Complete coupled models of format 2, which kept their regressors but not their formulas."""
    table = data.table
    column_margins = cast(ParametricMargins, data.margins).each
    columns = cast(JointSample, data.sample).columns[0]
    equations = read_equations(column_margins, columns, table, None)
    structure = find_structure(table.names, columns, equations, {})
    margins = ParametricMargins(column_margins, structure, table.names)
    rebuilt = CheckedData.of(table, cast(Margins, margins), data.sample.ranks, data.sample.pack())
    return rebuilt._replace(equations=equations)
