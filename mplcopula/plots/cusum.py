"""The path of the test of constant dependence."""

import numpy as np
import pandas as pd

from mplcopula._support import canvas
from mplcopula._support.canvas import Axes, Figure


def plot_cusum(path: pd.Series, critical: float, alpha: float, ax: Axes | None) -> Figure:
    """Draw a Series of partial sums, along its labels if they are increasing numbers or dates."""
    index = path.index.to_timestamp() if isinstance(path.index, pd.PeriodIndex) else path.index
    dated = isinstance(index, pd.DatetimeIndex)
    usable = (dated or pd.api.types.is_numeric_dtype(index)) and index.is_monotonic_increasing
    x, peak = index if usable else np.arange(len(path)), int(path.to_numpy().argmax())
    ax = canvas.axes(ax)
    ax.plot(x, path.to_numpy(), color=canvas.DATA, lw=1.1)
    ax.axhline(critical, color=canvas.MODEL, lw=1.1, label=f"{100 * alpha:g}% critical value")
    ax.plot(x[[peak]], path.to_numpy()[[peak]], "o", color=canvas.DATA, label="likeliest break")
    ax.set_ylim(0, 1.05 * max(critical, path.max()))
    name = index.name if usable and index.name else "time" if usable and dated else "row"
    canvas.label(ax, xlabel=str(name), ylabel="standardised CUSUM", title="Constancy of dependence")
    if dated and usable:
        canvas.concise_dates(ax)
    canvas.legend_above(ax)
    return canvas.figure_of(ax)
