"""The colours, axes and labels that the plots share. matplotlib loads on first use."""

from typing import Any

from mplcopula._support.arguments import optional_import

# Three of Okabe and Ito's colours, which stay apart in grey and for colour-blind readers.
MODEL, DATA, CENSORED = "#D55E00", "#0072B2", "#009E73"
GUIDE = "0.45"


def figure(fig: Any, size: tuple[float, float]) -> Any:
    """Return `fig`, or a new figure of `size` inches."""
    if fig is not None:
        return fig
    pyplot = optional_import("matplotlib.pyplot", "Plotting", "plot")
    return pyplot.figure(figsize=size, layout="constrained")


def axes(ax: Any, size: tuple[float, float] = (5.5, 4.0)) -> Any:
    """Return `ax`, or the axes of a new figure."""
    ax = figure(None, size).add_subplot() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    return ax


# Text properties under which matplotlib shows users' text as it is, whatever its settings.
LITERAL = {"parse_math": False, "usetex": False}


def label(ax: Any, **texts: str) -> None:
    """Set the ``xlabel``, ``ylabel`` or ``title``."""
    for part, text in texts.items():
        getattr(ax, f"set_{part}")(text, **LITERAL)
