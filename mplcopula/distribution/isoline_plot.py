"""Curves of equal return period, over the data."""

import numpy as np

from mplcopula._support import canvas
from mplcopula._support.canvas import Axes, Figure
from mplcopula._support.types import Array


def plot_isolines(
    curves: dict[float, Array], rows: Array | None, names: list[str], title: str, ax: Axes | None
) -> Figure:
    """Draw curves of shape (2, points), each labelled with its period."""
    if not curves:
        raise ValueError("periods is empty.")
    ax = canvas.axes(ax, (5.2, 4.6))
    if rows is not None:
        size = np.clip(250 / np.sqrt(rows.shape[1]), 1.5, 22)
        dense = rows.shape[1] > 1000
        ax.scatter(rows[0], rows[1], size, color=canvas.DATA, alpha=0.5, lw=0, rasterized=dense)
    # The ends of an "or" curve run far out along its asymptotes, and need not set the scale.
    for curve in curves.values():
        middle = curve[:, curve.shape[1] // 4 : -curve.shape[1] // 4]
        ax.update_datalim(middle.T)
    ax.margins(0.08)
    ax.autoscale_view()
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    for period, curve in curves.items():
        ax.plot(*curve, color=canvas.MODEL, lw=1.1)
        x, y = curve[:, curve.shape[1] // 2]
        text = ax.text(x, y, f"{period:g}", color=canvas.MODEL, size=8, ha="center", va="center")
        canvas.outlined([text])
    canvas.label(ax, xlabel=names[0], ylabel=names[1], title=title)
    return canvas.figure_of(ax)
