"""Parametric margins on one scale: their residuals against the normal law."""

from typing import Any

import numpy as np
from scipy import special

from mplcopula._support import canvas
from mplcopula._support.canvas import Axes, Figure
from mplcopula.distribution.margin_plots import shown_places
from mplcopula.fit import Fit
from mplcopula.plots.contours import one_pair
from mplcopula.plots.filling import SEED


def plot_scores(fit: Fit, pair: Any, ax: Axes | None) -> Figure:
    """Draw each column's quantile residuals. A count or a censored value is drawn in its cell."""
    problem, sample = fit.problem, fit.placed()
    (weights, _, _, gaps), rng = sample.design, np.random.default_rng(SEED)
    lower, upper = sample.ends()[:, :, 0]
    # Where an outcome is seen only for some values of another, it has not its margin's law.
    hidden = problem.margins.selected
    ax, colours = canvas.axes(ax, (4.8, 4.6)), [canvas.DATA, canvas.CENSORED]
    for j in range(len(lower)) if pair is None else one_pair(problem, pair):
        rows = np.arange(problem.nobs) if gaps is None else np.flatnonzero(~gaps[j, 0])
        u = lower[j, rows] + (upper[j, rows] - lower[j, rows]) * rng.random(len(rows))
        mass = (np.ones(len(rows)) if weights is None else weights[0, rows])[u.argsort()]
        places = (mass.cumsum() - mass / 2) / mass.sum()
        x, y = special.ndtri(np.clip([places, np.sort(u)], 1e-15, 1 - 1e-15))[
            :, shown_places(len(u))
        ]
        label = problem.columns[j] + " (selected, so off the line)" * (j in hidden)
        ax.scatter(x, y, 9, colours.pop(0) if colours else None, alpha=0.7, lw=0, label=f" {label}")
    ax.axline((0, 0), slope=1, color=canvas.MODEL, lw=1.1)
    ax.set(xlabel="normal quantile", ylabel="quantile residual", title="Margins")
    for text in ax.legend(loc="upper left", fontsize=8, frameon=False).get_texts():
        text.set(**canvas.LITERAL)
    return canvas.figure_of(ax)
