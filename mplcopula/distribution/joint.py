"""A copula with known margins: a distribution on the data's own scale."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mplcopula._support import storage
from mplcopula._support.arguments import choose, generator, whole_number
from mplcopula._support.canvas import Axes, Figure
from mplcopula._support.types import Array, Seed
from mplcopula.cells.cells import Cells
from mplcopula.cells.likelihood import cell_likelihood
from mplcopula.core.points import strictly_inside
from mplcopula.data.labels import Labels, labelled, pack_index, unpack_index
from mplcopula.data.margins.scipy_laws import known_law
from mplcopula.distribution import conditionals, return_periods
from mplcopula.distribution.copula import Copula
from mplcopula.distribution.given_points import Columns, PerPoint, given_columns
from mplcopula.distribution.isoline_plot import plot_isolines
from mplcopula.distribution.margin_plots import Record, plot_margins
from mplcopula.distribution.probability import probability
from mplcopula.distribution.return_periods import ABSENT, KINDS, check_not_too_rare, positive
from mplcopula.exceptions import DataWarning, warn
from mplcopula.margins.laws import Law, ScipyObject
from mplcopula.samples.design import NO_DESIGN, Design

__all__ = ["JointDistribution"]


class JointDistribution:
    """A copula joined with its margins.

    A point `x` is an array whose last axis has one value a column, or a mapping, Series or frame
    by name. In `cdf`, `sf` and the "and" and "or" periods, a column that is not named is left out.

    Parameters
    ----------
    copula : Copula
    margins : list or mapping
        For each column, a frozen SciPy distribution or a random variable such as
        ``stats.Normal()``. A mapping gives the columns their names.

    Examples
    --------
    >>> from scipy import stats
    >>> from mplcopula import Copula
    >>> margins = {"peak": stats.gumbel_r(300, 80), "volume": stats.gamma(4, scale=20)}
    >>> floods = JointDistribution(Copula("gumbel", 2.0), margins)
    >>> float(floods.return_period({"peak": 600, "volume": 200}, "and").round(1))
    122.0
    """

    def __init__(self, copula: Copula, margins: Sequence[Any] | Mapping[Any, Any]) -> None:
        if not isinstance(copula, Copula):
            raise TypeError(f"copula must be a Copula, not {type(copula).__name__}.")
        labels = pd.Index(list(margins)) if isinstance(margins, Mapping) else None
        items = list(margins.values() if isinstance(margins, Mapping) else margins)
        self._assemble(copula, items, labels, None)
        for name, margin in zip(self._names, self._margins, strict=True):
            known_law(margin, name)

    def _assemble(
        self, copula: Copula, margins: list[ScipyObject], labels: Labels, data: Record | None
    ) -> None:
        if len(margins) != copula.dim:
            raise ValueError(
                f"The copula has {copula.dim} columns, but there are {len(margins)} margins."
            )
        self._columns = Columns(labels, copula.dim)
        self._names, self._read = self._columns.names, self._columns.read
        self._laws = list(map(_law, self._names, margins))
        self._copula, self._margins, self._labels, self._data = copula, margins, labels, data
        self._kernel, self._params = copula._kernel, copula.params
        self._discrete = [law.discrete for law in self._laws]

    @property
    def copula(self) -> Copula:
        """The copula."""
        return self._copula

    @property
    def margins(self) -> Mapping[Any, ScipyObject]:
        """The frozen margins: a dict by name if the columns have distinct names, else a list."""
        if self._labels is None or not self._labels.is_unique:
            return list(self._margins)  # type: ignore[return-value]
        return dict(zip(self._labels, self._margins, strict=True))

    def marginal(self, columns: Sequence[Any]) -> JointDistribution:
        """Return the distribution of two or more columns, which keep their order."""
        chosen = sorted(map(self._columns.position, columns))
        labels = None if self._labels is None else self._labels[chosen]
        data = None if self._data is None else self._data.columns(chosen)
        return joint(
            self._copula.marginal(chosen), [self._margins[j] for j in chosen], labels, data
        )

    def _places(self, x: Array) -> Array:
        """Return u and 1 - u, each of shape (m, columns)."""
        return np.stack([law.place(own) for law, own in zip(self._laws, x, strict=True)], axis=-1)

    def _labelled(self, columns: Sequence[Array]) -> pd.DataFrame:
        return labelled(np.column_stack(columns), self._labels)

    def _log_density(self, values: Array) -> Array:
        if any(self._discrete) and len(values) > 2:
            raise NotImplementedError("With discrete margins, the density is available for pairs.")
        logs = np.array([self._laws[j].log_density(own) for j, own in enumerate(values)]).sum(0)
        if (inside := logs > -np.inf).any():
            each = [self._laws[j].cell(own[None, inside]) for j, own in enumerate(values)]
            ends = np.stack(each, axis=2)
            wide = np.broadcast_to(np.reshape(self._discrete, (-1, 1, 1)), ends.shape[2:])
            ends = np.where(wide, ends, np.maximum(ends, 1e-300))
            codes = np.broadcast_to(np.arange(wide.shape[-1]), wide.shape)
            with np.errstate(all="ignore"):
                copula = cell_likelihood(
                    self._kernel, Cells(ends, wide, codes, bool(wide.any())), None
                )
                logs[inside] += copula.log_density(self._params[None])[0]
        return np.asarray(logs)

    def logpdf(self, x: Any) -> PerPoint:
        """Return the log-density, which in a pair's discrete columns is a mass."""
        values, shaped = self._read(x)
        return shaped(self._log_density(values))

    def pdf(self, x: Any) -> PerPoint:
        """Return the density."""
        values, shaped = self._read(x)
        return shaped(np.exp(self._log_density(values)))

    def cdf(self, x: Any) -> PerPoint:
        """Return the chance that all columns lie at or below `x`."""
        values, shaped = self._read(x, np.inf)
        return shaped(probability(self._kernel, self._params, *self._places(values)))

    def sf(self, x: Any) -> PerPoint:
        """Return the chance that all columns lie above `x`."""
        values, shaped = self._read(x, -np.inf)
        return shaped(
            return_periods.chance("and", self._kernel, self._params, *self._places(values))
        )

    def rvs(self, n: int, rng: Seed = None, given: Any = None) -> pd.DataFrame:
        """Draw `n` rows, as a frame if the columns have names.

        `given` maps known columns to their value, or to one value a row. A Series is one row
        by name, and a frame `n` rows.
        """
        size, rng = whole_number("n", n, 0), generator(rng)
        values = given_columns(given, size, self._columns.position)
        if len(values) > 1 and any(self._discrete[j] for j in values):
            raise NotImplementedError("A discrete column can be given only by itself.")
        known = {}
        for j, value in values.items():
            lower, upper = self._event(j, value, "equal")
            known[j] = lower + (upper - lower) * rng.random(size) if self._discrete[j] else lower
        if known:
            with np.errstate(all="ignore"):
                u = conditionals.sample(self._kernel, self._params, known, rng)
        else:
            u = self._copula.rvs(size, rng).T
        pairs = enumerate(zip(self._laws, u, strict=True))
        return self._labelled(
            [values[j] if j in values else law.quantile(own, 1 - own) for j, (law, own) in pairs]
        )

    def _event(self, column: int, value: Array, event: str) -> tuple[Array, Array]:
        """Return the interval of (0, 1) in which the event puts a column, if it can happen."""
        law, equal = self._laws[column], event == "equal"
        lower, upper = (
            law.cell(value) if equal else conditionals.event_ends(law.place(value), event)
        )
        possible = (upper[0] > 0) & (lower[1] > 0)
        if equal and law.discrete:
            possible = law.log_density(value) > -np.inf
        if not possible.all():
            relation = "equal to" if event == "equal" else event
            raise ValueError(
                f"Column {self._names[column]!r} cannot be {relation} {value[~possible][0]:g}."
            )
        if event != "below":
            check_not_too_rare(lower[1])
        return lower, upper

    def _needs_pair(self, what: str) -> None:
        if len(self._names) != 2:
            raise ValueError(f"{what} are available for pairs. Select one with marginal().")

    def conditional_ppf(
        self, q: ArrayLike, value: ArrayLike, given: Any = 0, event: str = "equal"
    ) -> Array:
        """Return the `q`-quantile of one column of a pair, given the other.

        Parameters
        ----------
        q : array_like
            Strictly inside (0, 1).
        value : array_like
            On the scale of column `given`. It broadcasts against `q`.
        given : name or position
        event : {"equal", "below", "above"}
            Whether that column equals `value`, lies at or below it (as for CoVaR), or above it.
        """
        self._needs_pair("Conditional quantiles")
        given, event = self._columns.position(given), choose("event", event, conditionals.EVENTS)
        q, value = np.broadcast_arrays(np.asarray(q, dtype=float), np.asarray(value, dtype=float))
        if not ((q > 0) & (q < 1)).all():
            raise ValueError("q must lie strictly inside (0, 1).")
        ends = self._event(given, value.ravel(), event)
        with np.errstate(all="ignore"):
            u = conditionals.quantile(self._kernel, self._params, given, q.ravel(), *ends)
        u = strictly_inside(u)
        return cast(Array, self._laws[1 - given].quantile(u, 1 - u).reshape(q.shape)[()])

    def _needs_continuous(self, what: str) -> None:
        if any(self._discrete):
            raise ValueError(f"{what} needs continuous margins.")

    def kendall_function(self, t: ArrayLike) -> Array:
        """Return K(t), the chance that the cdf at a random row is at most `t`."""
        self._needs_continuous("Kendall's function")
        return self._copula.kendall_function(t)

    def return_period(self, x: Any, kind: str, interval: float = 1) -> PerPoint:
        """Return the mean time between events as severe as `x`.

        Parameters
        ----------
        x : array_like or mapping
        kind : {"and", "or", "kendall"}
            All columns exceed `x`; any does; or the cdf at the event exceeds that at `x`.
        interval : float, default 1
            The mean time between rows: 1 year for annual maxima.
        """
        kind, interval = choose("kind", kind, KINDS), positive("interval", interval)
        if kind == "kendall":
            self._needs_continuous("Kendall's return period")
        values, shaped = self._read(x, ABSENT[kind])
        chance = return_periods.chance(kind, self._kernel, self._params, *self._places(values))
        with np.errstate(divide="ignore"):
            return shaped(interval / chance)

    def isoline(
        self, period: float, kind: str, interval: float = 1, points: int = 200
    ) -> pd.DataFrame:
        """Return `points` rows along the curve of a pair's events that have a return period.

        `kind` and `interval` are those of `return_period`. The first column rises or falls along
        the curve. Rows in the same place correspond between fits, so that a bootstrap of them
        gives a band.
        """
        curve, count = self._curve(period, kind, interval), whole_number("points", points, 2)
        return self._labelled(list(curve(np.linspace(-1, 1, count))))

    def _curve(self, period: float, kind: str, interval: float) -> Callable[[Array], Array]:
        """Return an isoline as a function from [-1, 1] to values of shape (columns, m)."""
        self._needs_pair("Isolines")
        self._needs_continuous("An isoline")
        chance = positive("interval", interval) / positive("period", period)
        curve = return_periods.isoline(
            choose("kind", kind, KINDS), self._kernel, self._params, chance
        )

        def values(along: Array) -> Array:
            places = curve(along)
            return np.array([self._laws[j].quantile(*places[:, j]) for j in (0, 1)])

        return values

    def _likeliest(self, curve: Callable[[Array], Array]) -> tuple[Array, bool]:
        """Return the point with the highest density, and whether that is inside the curve."""
        with np.errstate(all="ignore"):
            along = return_periods.highest(lambda own: self._log_density(curve(own)))
        return curve(np.array([along]))[:, 0], abs(along) < 1

    def design_event(self, period: float, kind: str, interval: float = 1) -> pd.Series:
        """Return the likeliest of a pair's events that have a return period.

        It is the point of `isoline` with the highest density (Salvadori, De Michele and Durante
        2011), as a Series if the columns have names. The arguments are those of `isoline`.

        Warns
        -----
        DataWarning
            If the density rises all the way to an end of the curve.
        """
        event, inside = self._likeliest(self._curve(period, kind, interval))
        if not inside:
            warn(
                "The density rises all the way to an end of the isoline, where one column is "
                "hardly involved. This is that end, and no joint event. Choose from isoline().",
                DataWarning,
            )
        return cast(pd.Series, event) if self._labels is None else pd.Series(event, self._labels)

    def plot_isolines(
        self,
        periods: ArrayLike,
        kind: str,
        interval: float = 1,
        *,
        data: Any = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Plot isolines with their design events, over `data`; by default those of the fit.

        Returns
        -------
        Figure
        """
        curves, events = {}, []
        for period in np.ravel(periods).tolist():
            curve = self._curve(period, kind, interval)
            curves[period], (event, inside) = curve(np.linspace(-1, 1, 200)), self._likeliest(curve)
            events += [event] * inside
        rows = (self._data and self._data.values) if data is None else self._read(data)[0]
        title = f"{KINDS[kind.lower()]} return periods"
        return plot_isolines(curves, events, rows, self._names, title, ax)

    def plot_margins(
        self, interval: float = 1, *, data: Any = None, fig: Figure | None = None
    ) -> Figure:
        """Draw a quantile plot and a return-level plot of each margin.

        The plotting positions follow the fit's weights and censoring. A censored value is not
        drawn, but moves the others.

        Parameters
        ----------
        interval : float, default 1
            The mean time between rows.
        data : optional
            By default those of the fit that this distribution is from.
        fig : Figure, optional

        Returns
        -------
        Figure
        """
        record = self._data if data is None else Record(self._read(data)[0])
        if record is None:
            raise ValueError("This distribution has no data of a fit. Pass data=.")
        return plot_margins(self._laws, record, self._names, positive("interval", interval), fig)

    def __repr__(self) -> str:
        margins = ", ".join(
            f"{name}: {law.family.name}" for name, law in zip(self._names, self._laws, strict=True)
        )
        return f"JointDistribution({self._copula!r}, {{{margins}}})"

    def __getstate__(self) -> storage.State:
        margins = [law.pack() for law in self._laws]
        values, design = (None, NO_DESIGN) if self._data is None else self._data
        parts = {"labels": pack_index(self._labels), "data": values, "design": design._asdict()}
        return storage.pack(copula=self._copula, margins=margins, **parts)

    def __setstate__(self, state: storage.State) -> None:
        state = storage.unpack(state)
        margins = [Law.unpack(own).frozen() for own in state["margins"]]
        design = Design(**state.get("design", {}))
        data = None if state["data"] is None else Record(state["data"], design)
        self._assemble(state["copula"], margins, unpack_index(state["labels"]), data)


def joint(
    copula: Copula, margins: list[ScipyObject], labels: Labels, data: Record | None
) -> JointDistribution:
    """Return a distribution that remembers the data for its plots."""
    result = JointDistribution.__new__(JointDistribution)
    result._assemble(copula, margins, labels, data)
    return result


def _law(name: str, margin: Any) -> Law:
    law = Law.of(margin)
    if law is None:
        raise TypeError(
            f"The margin of {name!r} must be frozen, such as stats.norm(0, 1), or a random "
            "variable, such as stats.Normal()."
        )
    return law
