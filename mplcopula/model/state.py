"""A problem as plain values. A key that format 1 lacks has the default that it then had."""

from dataclasses import replace

import numpy as np

from mplcopula._support.storage import State
from mplcopula.data.labels import pack_index, unpack_index
from mplcopula.data.margins.scipy_laws import observations, unpack_margin
from mplcopula.data.ranked import Counts, Ranked
from mplcopula.data.regressors import Regressors
from mplcopula.data.table import Table
from mplcopula.families.registry import FamilySpec, specify
from mplcopula.margins.parametric.sample import JointSample
from mplcopula.margins.ranked.sample import Sample
from mplcopula.problem import Problem
from mplcopula.samples.design import Design


def pack_problem(problem: Problem) -> State:
    """Return the state; its "data" are None after `remove_data`."""
    return {
        **problem.spec._asdict(),
        **problem.counts._asdict(),
        "pobs": problem.scheme,
        "ties": problem.ties,
        "missing": problem.missing,
        "columns": problem.columns,
        "labels": pack_index(problem.labels),
        "param_names": problem.param_names,
        "nobs": problem.nobs,
        "margins": [margin.pack() for margin in problem.margins],
        "regressors": problem.regressors and problem.regressors.pack(),
        "data": None
        if problem.rows is None
        else _pack_table(problem.table) | _pack_columns(problem.sample),
    }


def _pack_table(table: Table) -> State:
    return {
        "values": table.values,
        "keys": None if table.keys is table.values else table.keys,
        "index": pack_index(table.index),
        "kept": table.kept,
        "categories": {j: pack_index(labels) for j, labels in table.categories.items()},
        "design": table.design._asdict(),
        "strata": pack_index(table.strata),
        "exog": table.exog,
    }


def _pack_columns(sample: Sample) -> State:
    if not isinstance(sample, JointSample):
        return {}
    return {
        "columns": [
            {"designs": own.designs, "offset": own.offset, "trials": own.trials}
            for own in sample.columns[0]
        ]
    }


def unpack_problem(state: State) -> Problem:
    """Undo `pack_problem`. Removed data get a stand-in, without which statsmodels has no model."""
    data = state["data"] or {"values": np.full((len(state["columns"]), 2), [0.25, 0.75])}
    counts = Counts(**{name: state[name] for name in Counts._fields if name in state})
    table = Table(
        values=data["values"],
        keys=data["values"] if data.get("keys") is None else data["keys"],
        names=state["columns"],
        labels=unpack_index(state["labels"]),
        index=unpack_index(data.get("index")),
        kept=data.get("kept"),
        categories={j: unpack_index(own) for j, own in data.get("categories", {}).items()},
        design=Design(**data.get("design", {})),
        strata=unpack_index(data.get("strata")),
        weightless=counts.weightless,
        exog=data.get("exog"),
    )
    spec = specify(*(state[name] for name in FamilySpec._fields))
    margins = [unpack_margin(own) for own in state.get("margins", ())]
    ranked = Ranked.of(table, "mean" if margins else state["pobs"], state.get("ties", "average"))
    problem = Problem.of(spec, ranked, state["missing"])
    if margins:
        extras = data.get("columns") or [{}] * len(margins)
        problem = problem.with_margins(
            margins, [observations(table, j)._replace(**own) for j, own in enumerate(extras)]
        )
    stored = state.get("regressors")
    regressors = Regressors.unpack(stored, table.exog) if stored else None
    return replace(
        problem,
        param_names=state["param_names"],
        nobs=state["nobs"],
        counts=counts,
        regressors=regressors,
    )
