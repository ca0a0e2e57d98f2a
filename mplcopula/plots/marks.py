"""The marks of a pair's rows: their places, their areas, and what they stand for."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mplcopula._support import canvas
from mplcopula._support.canvas import Axes
from mplcopula._support.types import Array
from mplcopula.fit import Fit
from mplcopula.plots.filling import filled, pair_cells, thinned

_COPIES = 400
# By the signs of the censoring in the two columns. A triangle points away from the limit.
_MARKERS = {(0, 0): "o", (1, 0): ">", (-1, 0): "<", (0, 1): "^", (0, -1): "v"}


class Marks(NamedTuple):
    """One mark for each censored row, and for each distinct other one."""

    places: Array  # (2, marks)
    weights: Array
    censoring: Array  # (2, marks)
    tied: bool  # whether some mark stands for an interval of ranks
    left_out: int  # rows with a gap

    @classmethod
    def of(cls, fit: Fit, pair: list[int], scale: Callable[[Array], Array]) -> "Marks":
        """Place a row at a draw from the fit within its cell, and equal rows at their mean."""
        sample, wide = fit.placed(), pair_cells(fit, pair).wide[:, 0]
        u, (weights, _, flags, _) = sample.points.columns(pair).u[:, 0], sample.design
        flags = np.zeros(u.shape, dtype=int) if flags is None else flags[pair, 0]
        absent = np.isnan(fit.problem.table.values[pair].sum(axis=0))
        rows = groups = np.arange(u.shape[1])
        if sample.ranks.has_ties or wide.any():
            alone = np.where(flags.any(axis=0) | absent, rows, -1)
            keys = np.r_[u, sample.ends()[0, pair, 0], [alone]]
            _, rows, groups = np.unique(keys, axis=1, return_index=True, return_inverse=True)
        counts = np.bincount(groups.ravel())
        weights = counts if weights is None else np.bincount(groups.ravel(), weights[0])
        # Too many marks are thinned, but never one that stands for many rows.
        kept = np.union1d(thinned(len(rows)), np.flatnonzero(weights > 3 * weights.mean()))
        kept = kept[~absent[rows[kept]]]
        rows, counts = rows[kept], counts[kept]
        places = scale(u[:, rows])
        for own, copies in ((counts == 1, 1), (counts > 1, _COPIES)):
            if (own := own & wide[:, rows].any(axis=0)).any():
                places[:, own] = scale(filled(fit, pair, rows[own], copies)).mean(axis=1)
        tied = bool((wide & (flags == 0) & ~absent).any())
        return cls(places, weights[kept], flags[:, rows], tied, int(absent.sum()))

    def draw(self, ax: Axes, names: list[str], small: bool) -> None:
        """Give each mark an area in proportion to its weight, and a label if there are kinds."""
        largest, weights = 60 if small else 500, self.weights
        if not weights.size:
            return
        unit = np.clip(250 / np.sqrt(weights.sum()), 1.5, 22) * (0.3 if small else 1)
        sizes = np.maximum(weights * min(unit, largest / weights.max()), min(unit, 1.5))
        kinds, which = np.unique(self.censoring.T, axis=0, return_inverse=True)
        for k in np.abs(kinds).sum(axis=1).argsort(kind="stable"):
            own, hidden = which.ravel() == k, [names[j] for j in np.flatnonzero(kinds[k])]
            seen = "observed; area by count" if self.tied else "observed"
            ax.scatter(
                self.places[0, own],
                self.places[1, own],
                s=sizes[own],
                marker=_MARKERS.get(tuple(kinds[k]), "D"),
                color=canvas.CENSORED if hidden else canvas.DATA,
                alpha=np.clip(15 / np.sqrt(len(weights)), 0.15, 0.5),
                lw=0,
                rasterized=own.sum() > 1000,
                label=f"censored: {'both' if hidden[1:] else hidden[0]}" if hidden else seen,
            )

    @property
    def placed_by_fit(self) -> str:
        """Name the rows whose places the fit chose; empty if there are none."""
        return " and ".join(["tied"] * self.tied + ["censored"] * bool(self.censoring.any()))
