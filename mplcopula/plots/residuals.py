"""Rosenblatt residuals, which are independent uniforms if the model is right."""

from typing import Any

import numpy as np

from mplcopula._support import canvas
from mplcopula._support.canvas import Axes, Figure
from mplcopula.fit import Fit
from mplcopula.plots.contours import one_pair
from mplcopula.plots.filling import shown_rows, thinned

_MOST_POINTS = 5000
_ROWS_A_SQUARE, _DEEPEST = 12, 4.0


def plot_residuals(fit: Fit, pair: Any, rng: np.random.Generator, ax: Axes | None) -> Figure:
    """Draw a pair's own residuals over squares, shaded by their excess of rows."""
    problem, positions = fit.problem, one_pair(fit.problem, pair)
    used, weights = shown_rows(fit, positions), problem.sample.design.weights
    w, nobs = fit.residuals(rng, positions)[:, used], len(used)
    weights = np.ones(nobs) if weights is None else weights[0, used] / weights[0, used].mean()
    ax, names = canvas.axes(ax, (5.4, 4.6)), [problem.columns[j] for j in positions]
    rows = weights.sum() ** 2 / (weights @ weights)
    edges = np.linspace(0, 1, int(np.clip(np.sqrt(rows / _ROWS_A_SQUARE), 2, 6)) + 1)
    shares, chance = np.histogram2d(w[0], w[1], edges, weights=weights)[0] / nobs, edges[1] ** 2
    excess = (shares - chance) / np.sqrt(chance * (1 - chance) / rows)
    mesh = ax.pcolormesh(edges, edges, excess.T, cmap="PuOr_r", vmin=-_DEEPEST, vmax=_DEEPEST)
    mesh.set_alpha(0.6)
    shown = thinned(nobs, _MOST_POINTS)
    sizes = np.minimum(np.clip(200 / np.sqrt(nobs), 1.5, 18) * weights[shown], 200)
    ax.scatter(
        w[0, shown], w[1, shown], sizes, color="0.1", alpha=0.6, lw=0, rasterized=nobs > 1000
    )
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    canvas.label(ax, xlabel=names[0], ylabel=f"{names[1]}, given {names[0]}")
    canvas.label(ax, title="Residuals: uniform under the model")
    bar = ax.inset_axes((1.03, 0, 0.04, 1))
    canvas.figure_of(ax).colorbar(mesh, bar, label="excess of rows, in standard errors")
    return canvas.figure_of(ax)
