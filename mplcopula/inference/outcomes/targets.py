"""A probability or a mean of coupled outcomes, in each row, with its gradient in all parameters."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mplcopula._support.types import Array
from mplcopula.distribution.boxes import box
from mplcopula.distribution.conditionals import event_ends
from mplcopula.exceptions import DataWarning, warn
from mplcopula.fit import Fit
from mplcopula.inference.outcomes.conditional_rule import ConditionalRule
from mplcopula.inference.outcomes.predictors import LinearPredictors
from mplcopula.inference.outcomes.rows import UNCOVERED, Rows, complete, parts_of
from mplcopula.margins.parametric.margin import each_at
from mplcopula.margins.parametric.structure import Feed
from mplcopula.margins.univariate import Univariate

EVENTS = {"prob": "equal", "cdf": "below", "sf": "above"}
OUTCOME_QUANTITIES = ("mean", *EVENTS)
_MOST_LEVELS, _MOST_COUNTS, _FAR_TAIL = 100, 5000, 1e-13

# By outcome: "equal", "below" or "above", and a value for each row.
Events = dict[int, tuple[str, Array]]


class Linear(NamedTuple):
    """Values with their gradient in the parameters."""

    value: Array  # (n,)
    gradient: Array  # (n, k)

    def plus(self, other: "Linear") -> "Linear":
        return Linear(self.value + other.value, self.gradient + other.gradient)

    def minus(self, other: "Linear") -> "Linear":
        return Linear(self.value - other.value, self.gradient - other.gradient)

    def summed(self, weights: Array) -> "Linear":
        """Return the weighted sum of the rows, as one row."""
        return Linear((weights @ self.value)[None], (weights @ self.gradient)[None])

    def over(self, other: "Linear") -> "Linear":
        ratio = self.value / other.value
        return Linear(
            ratio, (self.gradient - ratio[:, None] * other.gradient) / other.value[:, None]
        )


@dataclass(frozen=True)
class PredictionTarget:
    """The chance of `events`, or the mean of an `outcome`, when others are `given`."""

    fit: Fit
    events: Events
    given: Events
    outcome: int | None
    intervened: frozenset[int]  # the outcomes that the rows have set where they are regressors

    @property
    def asked(self) -> list[int]:
        """The outcomes that are not given."""
        return list(self.events) if self.outcome is None else [self.outcome]

    @cached_property
    def feeds(self) -> list[Feed]:
        """How an outcome enters the equations that this needs."""
        involved = {*self.asked, *self.given}
        feeds = parts_of(self.fit.problem)[0].structure.feeds
        drawn = (feed for feed in feeds if feed.source not in self.intervened)
        return [feed for feed in drawn if feed.target in involved]

    @property
    def variables_set(self) -> set[str]:
        """The regressors that an intervention has set."""
        feeds = parts_of(self.fit.problem)[0].structure.feeds
        return {feed.variable for feed in feeds if feed.source in self.intervened}

    @property
    def equations(self) -> list[int]:
        """The outcomes whose equations it needs."""
        return sorted({*self.asked, *self.given, *(own.source for own in self.feeds)})

    def check(self) -> None:
        """Refuse what has no answer, or none that we can compute."""
        problem, each = self.fit.problem, parts_of(self.fit.problem)[0].each
        overlap = [problem.columns[j] for j in self.asked if j in self.given]
        if overlap:
            raise ValueError(f"{overlap[0]!r} is both asked for and given.")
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
        return np.asarray(
            margin.distribution(at, own).support().reshape(2, -1) + np.zeros(len(rows))
        )

    def complete_rows(self, rows: Rows, weights: Array) -> tuple["PredictionTarget", Rows, Array]:
        """Keep the rows that have all variables, for an average; their weights add up to 1."""
        known = complete(self._known(rows))
        if len(known) == len(rows):
            return self, rows, weights / weights.sum()
        some = replace(self, events=_of_rows(self.events, known), given=_of_rows(self.given, known))
        return some, rows.take(known), weights[known] / weights[known].sum()

    def _known(self, rows: Rows) -> Array:
        if self.feeds:  # the rows need not have an outcome that is a regressor
            rows = next(self._cases(rows))[1]
        return rows.known([*self.equations, -1])

    def at_known_outcomes(self, rows: Rows) -> Rows:
        """Put an outcome that is a regressor at its value, if the question names one."""
        events = self.events | self.given
        for source in {feed.source for feed in self.feeds} & events.keys():
            event, value = events[source]
            if event == "equal":
                rows = rows.fed(self.feeds, value)
        return rows

    def warn_of_failures(self, rows: Rows, values: Array) -> None:
        """Say so if rows that have all variables have no prediction."""
        failed = ~np.isfinite(values)
        if not failed.any():
            return
        known = self._known(rows)
        if count := np.count_nonzero(failed & known):
            warn(f"The prediction is NaN in {count} row(s). {self.cause_of_failure}", DataWarning)
        are_the_fits = rows.variables is rows.equations.variables
        blocks = (block for j in self.equations for block in rows.equations.blocks[j])
        needed = rows.variables.columns.isin([name for block in blocks for name in block.variables])
        has_variables = rows.variables.loc[:, needed].notna().all(axis=1).to_numpy()
        if are_the_fits and (count := np.count_nonzero(has_variables & ~known)):
            warn(f"The prediction is NaN in {count} row(s). {UNCOVERED}", DataWarning)

    @property
    def cause_of_failure(self) -> str:
        """Why a row that has all variables can lack a prediction."""
        if self.given:
            return "The values in `given` are so unlikely there that their probability underflows."
        return "The regressors there put a margin's parameters outside their range."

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
        levels = _levels(margin.distribution(at, own), _MOST_LEVELS, False)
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
        predictors = LinearPredictors(self.fit, rows)

        def total(arguments: list[Array]) -> Array:
            distributions, copula = (
                predictors.distributions(arguments, self.equations),
                predictors.copula(arguments),
            )
            return np.asarray(factor * self._total(distributions, copula, events | level, outcome))

        self._check_possible(predictors.distributions(predictors.arguments, self.equations), events)
        result.value[known] = total(predictors.arguments)
        if with_gradient:
            result.gradient[known] = predictors.gradient(total, self.equations)
        return result

    def _check_possible(self, distributions: dict[int, Univariate], events: Events) -> None:
        for j, (event, value) in events.items():
            lost = distributions[j].log_density(value) == -np.inf
            if event == "equal" and (lost.any() if j in self.given else lost.all()):
                name = self.fit.problem.columns[j]
                raise ValueError(f"{name!r} cannot be equal to {value[lost][0]:g}.")

    def _total(
        self,
        distributions: dict[int, Univariate],
        copula: Array,
        events: Events,
        outcome: int | None,
    ) -> Array:
        kernel, copula = self.fit.problem.kernel.released(copula)
        cells = {j: _cell(distributions[j], *own) for j, own in events.items()}
        point = next(
            (j for j, own in events.items() if own[0] == "equal" and not distributions[j].discrete),
            None,
        )
        if outcome is None:
            return box(kernel, copula, cells, point)
        distribution = distributions[outcome]
        if not cells:
            return distribution.mean()
        if distribution.discrete:
            levels = _levels(distribution, _MOST_COUNTS, True)
            if levels is None:
                raise ValueError(f"A conditional mean takes counts up to {_MOST_COUNTS:,}.")
            each = (
                cells | {outcome: _cell(distribution, "equal", np.array([own]))} for own in levels
            )
            return np.asarray(levels @ np.array([box(kernel, copula, own, point) for own in each]))
        if len(cells) > 1:
            raise ValueError("The mean of a continuous outcome takes one other as given.")
        ((other, cell),) = cells.items()
        weights, whole = self._rule.weights(kernel, copula, outcome, other, cell, point is not None)
        return np.asarray(
            (weights * distribution.at_normal_scores(self._rule.nodes)).sum(axis=0) * whole
        )

    @cached_property
    def _rule(self) -> ConditionalRule:
        return ConditionalRule(float(np.nanmax(np.abs(self.fit.measure("tau")))))


def _of_rows(events: Events, rows: Array) -> Events:
    return {j: (event, values[rows]) for j, (event, values) in events.items()}


def _cell(distribution: Univariate, event: str, value: Array) -> Array:
    return np.array(
        distribution.cell(value)
        if event == "equal"
        else event_ends(distribution.place(value), event)
    )


def _levels(distribution: Univariate, most: int, cut_tail: bool) -> Array | None:
    """Return the values of a discrete law, if there are at most so many."""
    if not distribution.discrete:
        return None
    if hasattr(distribution.family, "xk"):
        return np.asarray(distribution.family.xk)
    top = np.nanmax(distribution.support()[1])
    if cut_tail and np.isinf(top):
        top = np.nanmax(distribution.family.isf(_FAR_TAIL, **distribution.parameters))
    return np.arange(top + 1) if top < most else None
