"""The chi-plot, and the plot of Kendall's function (Genest and Favre 2007)."""

from typing import Any

import numpy as np
from scipy import special

from mplcopula._support import canvas
from mplcopula._support.canvas import Axes, Figure
from mplcopula._support.types import Array
from mplcopula.distribution.copula import Copula
from mplcopula.fit import Fit
from mplcopula.plots.contours import one_pair
from mplcopula.plots.filling import FILLED, filled, pair_cells, shown_rows, thinned
from mplcopula.samples.dominance import count_below
from mplcopula.samples.ranks import Ranks

_MOST_POINTS = 3000
# Over the root of n, this holds 95% of the chi values of independent columns.
_CHI_LIMIT = 1.78


def _shares(fit: Fit, pair: Any) -> tuple[Copula, Array, Array, str]:
    """Return the copula, the share of other rows at or below each (by column, in both), a label."""
    positions = one_pair(fit.problem, pair)
    copula, sample = fit.copula().marginal(positions), fit.placed()
    if sample.design.weights is not None:
        raise ValueError(
            "This plot counts the rows below each row, and has no weights. Use plot()."
        )
    shown = shown_rows(fit, positions)
    u, label = sample.points.u[positions][..., shown], "empirical"
    if pair_cells(fit, positions).wide[..., shown].any():
        u, label = filled(fit, positions, shown[thinned(len(shown))]), FILLED
    ranks = Ranks.of(np.ascontiguousarray(u))
    others = ranks.nobs - 1
    return copula, ranks.high[:, 0] / others, (count_below(ranks)[0] - 1) / others, label


def plot_chi(fit: Fit, pair: Any, ax: Axes | None) -> Figure:
    """Draw the correlation of each row's two-by-two table against its distance from the centre."""
    copula, each, both, source = _shares(fit, pair)
    nobs = len(both)
    shown = np.flatnonzero(np.abs(each - 0.5).max(axis=0) <= 0.5 - 1 / (nobs - 1) + 1e-12)
    shown = shown[thinned(len(shown), _MOST_POINTS)]
    each, size = each[:, shown], np.clip(200 / np.sqrt(nobs), 2, 18)
    distance = 4 * np.sign((each - 0.5).prod(axis=0)) * ((each - 0.5) ** 2).max(axis=0)
    ax = canvas.axes(ax)
    limit = _CHI_LIMIT / np.sqrt(nobs)
    ax.axhspan(-limit, limit, color=canvas.GUIDE, alpha=0.2, lw=0, label="independence, 95%")
    for joint, label, colour, marker in (
        (copula.cdf(each.T), "fitted", canvas.MODEL, "s"),
        (both[shown], source, canvas.DATA, "o"),
    ):
        chi = (joint - each.prod(axis=0)) / np.sqrt((each * (1 - each)).prod(axis=0))
        ax.scatter(distance, chi, size, colour, marker=marker, alpha=0.6, lw=0, label=label)
    xlabel = "\N{GREEK SMALL LETTER LAMDA}, signed distance from the centre"
    ax.set(xlim=(-1, 1), xlabel=xlabel, ylabel="\N{GREEK SMALL LETTER CHI}", title="Chi-plot")
    canvas.legend_above(ax)
    return canvas.figure_of(ax)


def plot_kendall(fit: Fit, pair: Any, ax: Axes | None) -> Figure:
    """Draw the empirical and the fitted law of the joint cdf at a random row."""
    copula, _, both, source = _shares(fit, pair)
    t, fine = np.linspace(0, 1, 41) ** 2, np.linspace(0, 1, 1001)
    empirical = np.sort(both).searchsorted(fine, side="right") / len(both)
    ax = canvas.axes(ax, (4.8, 4.4))
    ax.step(fine, empirical, where="post", color=canvas.DATA, lw=1.1, label=source)
    ax.plot(t, copula.kendall_function(t), color=canvas.MODEL, lw=1.1, label="fitted")
    ax.plot(t, t - special.xlogy(t, t), color=canvas.GUIDE, lw=0.8, ls=":", label="independence")
    ax.set(xlim=(0, 1), ylim=(0, 1.02), xlabel="t", ylabel="K(t)", title="Kendall's function")
    ax.legend(loc="lower right", fontsize=8, frameon=False, handlelength=1.4)  # K(t) >= t
    return canvas.figure_of(ax)
