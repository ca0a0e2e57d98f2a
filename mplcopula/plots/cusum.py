"""The path of the test of constant dependence."""

import pandas as pd

from mplcopula._support import canvas
from mplcopula._support.canvas import Axes, Figure
from mplcopula.data.labels import axis_positions


def plot_cusum(path: pd.Series, critical: float, alpha: float, ax: Axes | None) -> Figure:
    """Draw a Series of partial sums, along its labels if they are increasing numbers or dates."""
    x, is_labelled = axis_positions(path.index)
    is_dated = isinstance(x, pd.DatetimeIndex)
    largest = int(path.to_numpy().argmax())
    ax = canvas.axes(ax)
    is_empty = not ax.has_data()
    drawn = canvas.in_units_of(ax, x) if is_dated else x
    ax.plot(drawn, path.to_numpy(), color=canvas.DATA, lw=1.1)
    ax.axhline(critical, color=canvas.MODEL, lw=1.1, label=f"{100 * alpha:g}% critical value")
    peak = path.to_numpy()[[largest]]
    ax.plot(drawn[[largest]], peak, "o", color=canvas.DATA, label="likeliest break")
    ax.set_ylim(0, 1.05 * max(critical, path.max()))
    default_name = "time" if is_dated else "row"
    name = x.name if is_labelled and x.name else default_name
    canvas.label(ax, xlabel=str(name), ylabel="standardised CUSUM", title="Constancy of dependence")
    if isinstance(x, pd.DatetimeIndex) and is_empty:
        canvas.concise_dates(ax, x.tz)
    canvas.legend_above(ax)
    return canvas.figure_of(ax)
