"""Each margin against its data: quantiles, and return levels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mplcopula._support import canvas
from mplcopula._support.canvas import Figure
from mplcopula._support.types import Array
from mplcopula.data.table import Table
from mplcopula.margins.laws import Law
from mplcopula.margins.ranked.kaplan_meier import KaplanMeier
from mplcopula.margins.ranked.positions import broken_line
from mplcopula.samples.design import NO_DESIGN, Design
from mplcopula.samples.ranks import Ranks

_MOST_COLUMNS, _MOST_POINTS, _TAIL = 8, 1500, 200


class Record(NamedTuple):
    """The data that a distribution was fitted to."""

    values: Array  # (columns, rows)
    design: Design = NO_DESIGN

    @classmethod
    def of(cls, table: Table) -> "Record":
        """Keep what the plots need of a table. Given margins are set against all its strata."""
        return cls(table.values, table.design._replace(strata=None))

    def columns(self, chosen: list[int]) -> "Record":
        """Select columns."""
        weights, _, *by_column = self.design
        censoring, gaps = (None if own is None else own[chosen] for own in by_column)
        return Record(self.values[chosen], Design(weights, None, censoring, gaps))

    def positions(self, column: int) -> tuple[Array, Array]:
        """Return the uncensored values in order, and their median positions as F and 1 - F."""
        curve = KaplanMeier(
            Ranks.of(self.design.blanked(self.values[:, None])), column, self.design
        )
        ends, share = curve.ends(), (curve.place_in_block() + 0.5) / (curve.high - curve.low + 1)
        middles = (1 - share) * ends[0] + share * ends[1]
        places = broken_line(middles, curve.stratum_sizes, "median_approx")[:, 0]
        rows = np.flatnonzero(~curve.hidden[0])
        rows = rows[places[0, rows].argsort()]
        return self.values[column, rows], places[:, rows]


def shown_places(count: int) -> Array:
    """Choose among sorted values: all in both tails, and some between."""
    some = np.linspace(0, count - 1, min(count, _MOST_POINTS)).astype(int)
    return np.union1d(some, np.r_[: min(_TAIL, count), max(count - _TAIL, 0) : count])


def plot_margins(
    laws: Sequence[Law], record: Record, names: list[str], interval: float, fig: Figure | None
) -> Figure:
    """Draw two panels for each column."""
    if len(laws) > _MOST_COLUMNS:
        raise ValueError(f"A page holds at most {_MOST_COLUMNS} columns. Choose with marginal().")
    fig = canvas.figure(fig, (9, 0.4 + 3.1 * len(laws)))
    for j, (law, panels) in enumerate(zip(laws, fig.subplots(len(laws), 2), strict=True)):
        (values, places), (left, right) = record.positions(j), map(canvas.axes, panels)
        shown = shown_places(len(values))
        values, places, flags = values[shown], places[:, shown], record.design.censoring
        fitted = law.quantile(*places)
        left.scatter(fitted, values, 12, canvas.DATA, alpha=0.7, lw=0)
        left.axline((fitted[len(fitted) // 2],) * 2, slope=1, color=canvas.MODEL, lw=1.1)
        hidden = 0 if flags is None else np.count_nonzero(flags[j])
        note = f" ({hidden} censored, not drawn)" * bool(hidden)
        canvas.label(
            left, xlabel=f"quantile of {law.family.name}", ylabel=names[j], title=names[j] + note
        )
        chances = np.geomspace(min(places[1, -1] / 5, 0.005), min(places[1, 0], 0.99), 200)
        levels = law.quantile(1 - chances, chances)
        right.plot(interval / chances, levels, color=canvas.MODEL, lw=1.1, label="fitted")
        right.scatter(
            interval / places[1], values, 12, canvas.DATA, alpha=0.7, lw=0, label="observed"
        )
        right.set(xscale="log", xlabel="return period", title="Return levels")
        right.xaxis.set_major_formatter("{x:,g}")
        right.legend(loc="upper left", fontsize=8, frameon=False)
    return fig
