"""Curves of equal return period, over the data."""

from typing import Any

import numpy as np

from mplcopula._support import canvas
from mplcopula._support.types import Array


def plot_isolines(
    curves: dict[float, Array], rows: Array | None, names: list[str], title: str, ax: Any
) -> Any:
    """Draw curves of shape (2, points), each labelled with its period."""
    if not curves:
        raise ValueError("periods is empty.")
    ax = canvas.axes(ax, (5.2, 4.6))
    if rows is not None:
        size = np.clip(250 / np.sqrt(rows.shape[1]), 1.5, 22)
        ax.scatter(
            *rows, s=size, color=canvas.DATA, alpha=0.5, lw=0, rasterized=rows.shape[1] > 1000
        )
    # The ends of an "or" curve run far out along its asymptotes, and need not set the scale.
    for curve in curves.values():
        middle = curve[:, curve.shape[1] // 4 : -curve.shape[1] // 4]
        ax.update_datalim(middle.T)
    ax.margins(0.08)
    ax.autoscale_view()
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    for period, curve in curves.items():
        ax.plot(*curve, color=canvas.MODEL, lw=1.1)
        middle = curve[:, curve.shape[1] // 2]
        canvas.outlined(
            [
                ax.text(
                    *middle, f"{period:g}", color=canvas.MODEL, fontsize=8, ha="center", va="center"
                )
            ]
        )
    canvas.label(ax, xlabel=names[0], ylabel=names[1], title=title)
    return ax.figure
