"""Curves of equal return period, over the data."""

import numpy as np

from mplcopula._support import canvas
from mplcopula._support.canvas import Axes, Figure
from mplcopula._support.types import Array


def plot_isolines(
    curves: dict[float, Array],
    events: list[Array],
    rows: Array | None,
    names: list[str],
    title: str,
    ax: Axes | None,
) -> Figure:
    """Draw curves of shape (2, points), each labelled with its period, and their `events`."""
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
    if events:
        x, y = np.transpose(events)
        ax.scatter(x, y, 40, canvas.MODEL, marker="D", ec="white", zorder=4, label="design event")
        ax.legend(
            loc="lower center", bbox_to_anchor=(0.5, 1), fontsize=8, frameon=False, borderaxespad=0
        )
    ax.margins(0.08)
    ax.autoscale_view()
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    for period, curve in curves.items():
        ax.plot(*curve, color=canvas.MODEL, lw=1.1)
        x, y = _label_place(curve, np.array([ax.get_xlim(), ax.get_ylim()]))
        text = ax.text(x, y, f"{period:g}", color=canvas.MODEL, size=8, ha="center", va="center")
        canvas.outlined([text])
    canvas.label(ax, xlabel=names[0], ylabel=names[1])
    ax.set_title(title, pad=20 if events else None)
    return canvas.figure_of(ax)


def _label_place(curve: Array, limits: Array) -> Array:
    """Return a point near the upper left end of the part in view, far from the corner."""
    shares = (curve - limits[:, :1]) / np.diff(limits)
    curve, shares = (own[:, np.argsort(shares[0] - shares[1])] for own in (curve, shares))
    lengths = np.r_[0, np.hypot(*np.diff(np.clip(shares, 0, 1))).cumsum()]
    inside = ((shares > 0) & (shares < 1)).all(axis=0)
    start, end = lengths[inside][[0, -1]] if inside.any() else lengths[[0, -1]]
    return np.array([np.interp(start + 0.12 * (end - start), lengths, own) for own in curve])
