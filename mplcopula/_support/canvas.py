"""The colours, axes and labels that the plots share. matplotlib loads on first use."""

from collections.abc import Iterable
from datetime import tzinfo
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from mplcopula._support.arguments import optional_import
from mplcopula._support.types import Array, Options

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
    from matplotlib.text import Text
else:
    Axes = Figure = Text = Any

Dates = TypeVar("Dates")  # an index of pandas, which this layer does not import

# Three of Okabe and Ito's colours, which stay apart in grey and for colour-blind readers.
MODEL = "#D55E00"
DATA = "#0072B2"
CENSORED = "#009E73"
GUIDE = "0.45"
# A linear axis is crowded if three quarters of the values take up less than this share of it.
_CROWDED = 0.1


def figure(fig: Figure | None, size: tuple[float, float]) -> Figure:
    """Return `fig`, or a new figure of `size` inches."""
    if fig is not None:
        return fig
    pyplot = optional_import("matplotlib.pyplot", "Plotting", "plot")
    return cast(Figure, pyplot.figure(figsize=size, layout="constrained"))


def four_panels(fig: Figure | None) -> tuple[Figure, list[Axes]]:
    """Return a figure, and its two rows of two axes."""
    spacing = {"hspace": 0.08} if fig is None else None
    page = figure(fig, (9.5, 8.4))
    return page, list(page.subplots(2, 2, gridspec_kw=spacing).flat)


def axes(ax: Axes | None, size: tuple[float, float] = (5.5, 4.0)) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    ax = figure(None, size).add_subplot() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    return ax


# Text properties under which matplotlib shows users' text as it is, whatever its settings.
LITERAL: Options = {"parse_math": False, "usetex": False}


def figure_of(ax: Axes) -> Figure:
    """Return the figure that contains `ax`."""
    return cast(Figure, ax.figure)


def label(ax: Axes, **texts: str) -> None:
    """Set the ``xlabel``, ``ylabel`` or ``title``."""
    for part, text in texts.items():
        getattr(ax, f"set_{part}")(text, **LITERAL)


def legend_above(ax: Axes) -> None:
    """Put the legend in a strip of its own above the curves."""
    low, high = ax.get_ylim()
    ticks = ax.get_yticks()
    legend = ax.legend(
        loc="upper center",
        ncol=2,
        fontsize=8,
        frameon=False,
        columnspacing=1,
        handlelength=1.4,
        borderaxespad=0,
    )
    inches = ax.get_position().height * ax.figure.bbox.height / ax.figure.dpi
    legend_rows = (len(legend.get_texts()) + 1) // 2
    curve_share = 1 - min(0.19 * legend_rows / inches + 0.05, 0.5)
    visible_ticks = ticks[(ticks >= low) & (ticks <= high)]
    ax.set(yticks=visible_ticks, ylim=(low, low + (high - low) / curve_share))
    ax.spines["left"].set_bounds(low, high)


def legend_below(ax: Axes, title: str) -> None:
    """Put a legend of markers under the axis label. Its labels may contain users' text."""
    transforms = optional_import("matplotlib.transforms", "Plotting", "plot")
    below_label = ax.transAxes + transforms.ScaledTranslation(0, -0.5, ax.figure.dpi_scale_trans)
    legend = ax.legend(
        title=title,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below_label,
        ncol=2,
        fontsize=8,
        title_fontsize=8,
        frameon=False,
    )
    for text in legend.get_texts():
        text.set(**LITERAL)
    for marker in legend.findobj(lambda artist: hasattr(artist, "set_sizes")):
        marker.set(sizes=[25], alpha=0.7)


def band_style(alpha: float) -> Options:
    """Return the style and the label of a confidence band."""
    return {"color": MODEL, "alpha": 0.15, "lw": 0, "label": f"{100 * (1 - alpha):g}% band"}


def is_heavy_tailed(values: Array, furthest: float) -> bool:
    """Tell whether positive values would crowd a corner of a linear axis up to `furthest`."""
    values = values[~np.isnan(values)]
    if not values.size or values.min() <= 0:
        return False
    span = max(furthest, values.max()) - values.min()
    return bool(np.quantile(values, 0.75) - values.min() < _CROWDED * span)


def in_units_of(ax: Axes, dates: Dates) -> "Dates | Array":
    """Convert dates as the axes' earlier plot did, if any: pandas counts them in periods."""
    if not ax.has_data():
        return dates
    return np.asarray(ax.xaxis.convert_units(dates))  # type: ignore[no-untyped-call]


def concise_dates(ax: Axes, zone: tzinfo | None) -> None:
    """Label an axis of dates in their time zone, so that it fits a narrow figure.

    Axes that held a plot before must keep their own labels.
    """
    dates = optional_import("matplotlib.dates", "Plotting", "plot")
    locator = dates.AutoDateLocator(zone, minticks=3, maxticks=6)
    ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, zone))


def outlined(texts: Iterable[Text]) -> None:
    """Keep texts readable over points, with a white background."""
    for text in texts:
        text.set(
            zorder=5, bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.8, "alpha": 0.9}
        )
