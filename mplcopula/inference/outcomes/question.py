"""A probability or a mean of coupled outcomes, in each row, with its gradient in all parameters."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.tools.sm_exceptions import PrecisionWarning

from mplcopula._support.types import Array
from mplcopula.core.kernel import Kernel
from mplcopula.core.points import Points
from mplcopula.data.labels import column_position
from mplcopula.distribution.boxes import box
from mplcopula.distribution.conditionals import event_ends
from mplcopula.exceptions import warn
from mplcopula.fit import Fit
from mplcopula.inference.outcomes.rows import Rows, parts_of
from mplcopula.inference.outcomes.slots import Slots
from mplcopula.margins.laws import Law
from mplcopula.margins.parametric.margin import each_at
from mplcopula.margins.parametric.structure import Feed

EVENTS = {"prob": "equal", "cdf": "below", "sf": "above"}
OUTCOME_QUANTITIES = ("mean", *EVENTS)
_MOST_LEVELS, _MOST_COUNTS, _FAR_TAIL, _REACH = 100, 5000, 1e-13, 7.5

# By outcome: "equal", "below" or "above", and a value for each row.
Events = dict[int, tuple[str, Array]]


class Linear(NamedTuple):
    """Values with their gradient in the parameters."""

    value: Array  # (n,)
    gradient: Array  # (n, k)

    def plus(self, other: "Linear") -> "Linear":
        return Linear(self.value + other.value, self.gradient + other.gradient)

    def over(self, other: "Linear") -> "Linear":
        ratio = self.value / other.value
        return Linear(
            ratio, (self.gradient - ratio[:, None] * other.gradient) / other.value[:, None]
        )


def read_questions(
    fit: Fit, count: int, which: str, y_values: Any, given: Any
) -> dict[str, "Question"]:
    """Return the one question of a probability; for means, one for each outcome by name."""
    problem = fit.problem
    known = _read_events(fit, count, "given", "equal", {} if given is None else given)
    if which == "mean":
        if y_values is None:
            chosen = [j for j in range(len(problem.columns)) if j not in known]
        else:
            names = y_values if isinstance(y_values, list | tuple | Mapping) else [y_values]
            chosen = [column_position(own, problem.columns, problem.labels, True) for own in names]
        questions = {problem.columns[j]: Question(fit, {}, known, j) for j in chosen}
    else:
        events = _read_events(fit, count, "y_values", EVENTS[which], y_values)
        questions = {"": Question(fit, events, known, None)} if events else {}
    for own in questions.values():
        own.check()
    if not questions:
        raise ValueError("y_values and given leave no outcome to predict.")
    return questions


def _read_events(fit: Fit, count: int, keyword: str, event: str, values: Any) -> Events:
    problem, events = fit.problem, Events()
    if not isinstance(values, Mapping | pd.Series | pd.DataFrame):
        raise TypeError(
            f"{keyword} must map outcomes to their values, as in {{{problem.columns[0]!r}: 1}}."
        )
    for column, value in values.items():
        j = column_position(column, problem.columns, problem.labels, by_place=True)
        labels = list(parts_of(problem)[0].each[j].labels)
        if labels:
            if unknown := set(map(str, np.ravel(value))) - set(labels):
                raise ValueError(
                    f"{unknown.pop()!r} is no level of {column!r}. They are: {labels}."
                )
            value = [labels.index(str(own)) for own in np.ravel(value)]
        numbers = np.asarray(value, dtype=float)
        if numbers.shape not in ((), (1,), (count,)) or np.isnan(numbers).any():
            raise ValueError(
                f"{keyword}[{column!r}] must be one value or {count}, and not missing."
            )
        events[j] = event, np.broadcast_to(numbers, count)
    return events


@dataclass(frozen=True)
class Question:
    """The chance of `events`, or the mean of an `outcome`, when others are `given`."""

    fit: Fit
    events: Events
    given: Events
    outcome: int | None

    @property
    def asked(self) -> list[int]:
        """The outcomes that are not given."""
        return list(self.events) if self.outcome is None else [self.outcome]

    @cached_property
    def feeds(self) -> list[Feed]:
        """How an outcome enters the equations that this needs."""
        involved = {*self.asked, *self.given}
        return [
            own for own in parts_of(self.fit.problem)[0].structure.feeds if own.target in involved
        ]

    @property
    def equations(self) -> list[int]:
        """The outcomes whose equations it needs."""
        return sorted({*self.asked, *self.given, *(own.source for own in self.feeds)})

    def check(self) -> None:
        """Refuse what has no answer, or none that we can compute."""
        problem, each = self.fit.problem, parts_of(self.fit.problem)[0].each
        for j in set(self.asked) & set(self.given):
            raise ValueError(f"{problem.columns[j]!r} is both asked for and given.")
        for j, (event, _) in self.events.items():
            if event == "equal" and not each[j].discrete:
                raise ValueError(
                    f"{problem.columns[j]!r} is continuous, and takes no one value with a positive "
                    "chance. Use which='cdf' or 'sf'."
                )
        continuous = any(not each[j].discrete for j in self.given)
        if len(self.equations) > 2 and (continuous or self.feeds or problem.regressors):
            raise ValueError(
                "With a continuous outcome given, a recursive model or regressors in the copula, "
                "a prediction can involve two outcomes only."
            )

    def bounds(self, rows: Rows) -> Array:
        """Return the range of the answer, as (2, n)."""
        if self.outcome is None:
            return np.outer([0, 1], np.ones(len(rows)))
        margins = parts_of(self.fit.problem)[0].each
        margin, at, own = list(each_at(margins, self.fit.solution.params, rows.parts))[self.outcome]
        return np.asarray(margin.law(at, own).support().reshape(2, -1) + np.zeros(len(rows)))

    def take(self, rows: Array) -> "Question":
        """Return it for some of its rows."""
        return replace(self, events=_of_rows(self.events, rows), given=_of_rows(self.given, rows))

    def answer(
        self, rows: Rows, gradient: bool = True, fed: bool = True, mean_by: Array | None = None
    ) -> Linear:
        """Return it in each row, or at the regressors' mean by some weights.

        Unless `fed`, an outcome that is a regressor stays as in `rows`.
        """
        if mean_by is not None and any(np.ptp(v) for _, v in (self.events | self.given).values()):
            raise ValueError("at='mean' takes one value for each of y_values and given.")
        totals: list[Linear] = []
        for level, own in self._cases(rows) if fed and self.feeds else [({}, rows)]:
            own = own if mean_by is None else own.averaged(mean_by)
            parts = [(self.events, self.outcome), ({}, None)][: 1 + bool(self.given)]
            found = [
                self._in_rows(own, events | self.given, level, outcome, gradient)
                for events, outcome in parts
            ]
            totals = [a.plus(b) for a, b in zip(found, totals, strict=True)] if totals else found
        return totals[0].over(totals[1]) if self.given else totals[0]

    def _cases(self, rows: Rows) -> Iterator[tuple[Events, Rows]]:
        """Yield each value that an outcome can take, with the regressors that it then gives."""
        source, margins = self.feeds[0].source, parts_of(self.fit.problem)[0].each
        event, value = (self.events | self.given).get(source, ("", np.empty(0)))
        margin, at, own = list(each_at(margins, self.fit.solution.params, rows.parts))[source]
        levels = _levels(margin.law(at, own), _MOST_LEVELS, False)
        if event == "equal" and (source in self.given or not self.given):
            yield {source: ("equal", value)}, rows.fed(self.feeds, value)
        elif levels is None:
            name = self.fit.problem.columns[source]
            raise ValueError(
                f"{name!r} is a regressor of another outcome, and has too many values to sum over. "
                f"Pass given={{{name!r}: value}}, or use simulate()."
            )
        else:
            for level in levels:
                value = np.full(len(rows), level)
                yield {source: ("equal", value)}, rows.fed(self.feeds, value)

    def _in_rows(
        self, rows: Rows, events: Events, level: Events, outcome: int | None, with_gradient: bool
    ) -> Linear:
        """Return the chance of the events and the level, or an outcome's mean over them."""
        params, known = self.fit.solution.params, np.flatnonzero(rows.known([*self.equations, -1]))
        result = Linear(np.full(len(rows), np.nan), np.full((len(rows), len(params)), np.nan))
        if not known.size:
            return result
        events, level = _of_rows(events, known), _of_rows(level, known)
        rows, factor = rows.take(known), np.ones(len(known))
        for j, (_, value) in level.items():
            if j in events:
                event, bound = events[j]
                factor = (
                    factor
                    * {"equal": value == bound, "below": value <= bound, "above": value > bound}[
                        event
                    ]
                )
            if j == outcome:
                factor, outcome = factor * value, None
        slots = Slots(self.fit, rows)

        def total(arguments: list[Array]) -> Array:
            laws, copula = slots.laws(arguments, self.equations), slots.copula(arguments)
            return np.asarray(factor * self._total(laws, copula, events | level, outcome))

        self._check_possible(slots.laws(slots.arguments, self.equations), events)
        result.value[known] = total(slots.arguments)
        if with_gradient:
            result.gradient[known] = slots.gradient(total, self.equations)
        return result

    def _check_possible(self, laws: dict[int, Law], events: Events) -> None:
        for j, (event, value) in events.items():
            lost = laws[j].log_density(value) == -np.inf
            if event == "equal" and (lost.any() if j in self.given else lost.all()):
                name = self.fit.problem.columns[j]
                raise ValueError(f"{name!r} cannot be equal to {value[lost][0]:g}.")

    def _total(
        self, laws: dict[int, Law], copula: Array, events: Events, outcome: int | None
    ) -> Array:
        kernel, copula = self.fit.problem.kernel.released(copula)
        cells = {j: _cell(laws[j], *own) for j, own in events.items()}
        point = next(
            (j for j, own in events.items() if own[0] == "equal" and not laws[j].discrete), None
        )
        if outcome is None:
            return box(kernel, copula, cells, point)
        law = laws[outcome]
        if not cells:
            return law.mean()
        if law.discrete:
            levels = _levels(law, _MOST_COUNTS, True)
            if levels is None:
                raise ValueError(f"A conditional mean takes counts up to {_MOST_COUNTS:,}.")
            each = (cells | {outcome: _cell(law, "equal", np.array([own]))} for own in levels)
            return np.asarray(levels @ np.array([box(kernel, copula, own, point) for own in each]))
        if len(cells) > 1:
            raise ValueError("The mean of a continuous outcome takes one other as given.")
        # The trapezoid rule in the normal score, on the density given the other's cell.
        (other,), sums = cells, np.zeros((2, len(copula)))
        for z in np.arange(-_REACH, _REACH, self._spacing):
            place = special.ndtr([[z], [-z]])
            if point is None:
                height = box(kernel, copula, cells | {outcome: np.array([place] * 2)}, outcome)
            else:
                height = _density(kernel, copula, {other: cells[other][0], outcome: place})
            value = law.ppf(place[0]) if z < 0 else law.family.isf(place[1], **law.parameters)
            sums += (
                np.array([value, np.ones_like(value)]).reshape(2, -1) * height * np.exp(-z * z / 2)
            )
        whole = box(kernel, copula, cells, point)
        if (np.abs(sums[1] * self._spacing / np.sqrt(2 * np.pi) / whole - 1) > 1e-3).any():
            warn(
                "So far out, or under so strong a dependence, these means are rough.",
                PrecisionWarning,
            )
        return np.asarray(sums[0] / sums[1] * whole)

    @cached_property
    def _spacing(self) -> float:
        """A share of the deviation that strong dependence leaves a normal score."""
        tau = np.abs(self.fit.measure("tau"))
        return float(np.clip(0.3 * np.cos(np.pi / 2 * np.nanmax(tau)), 0.02, 0.3))


def _of_rows(events: Events, rows: Array) -> Events:
    return {j: (event, values[rows]) for j, (event, values) in events.items()}


def _density(kernel: Kernel, params: Array, places: dict[int, Array]) -> Array:
    a, b = sorted(places)
    points = Points(*np.stack(np.broadcast_arrays(places[a], places[b]), axis=1)[..., None])
    logs = kernel.bivariate().row_log_density(points, kernel.pair_params(params, (a, b)))
    return np.asarray(np.exp(logs[:, 0]))


def _cell(law: Law, event: str, value: Array) -> Array:
    return np.array(law.cell(value) if event == "equal" else event_ends(law.place(value), event))


def _levels(law: Law, most: int, cut_tail: bool) -> Array | None:
    """Return the values of a discrete law, if there are at most so many."""
    if not law.discrete:
        return None
    if hasattr(law.family, "xk"):
        return np.asarray(law.family.xk)
    top = np.nanmax(law.support()[1])
    if cut_tail and np.isinf(top):
        top = np.nanmax(law.family.isf(_FAR_TAIL, **law.parameters))
    return np.arange(top + 1) if top < most else None
