"""Warnings that point at the user's own line."""

import inspect
import warnings


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the first caller outside this package and statsmodels' wrappers."""
    level = 1
    frame = inspect.currentframe()
    inside = ("mplcopula.", "statsmodels.")
    while frame is not None and frame.f_globals.get("__name__", "").startswith(inside):
        level += 1
        frame = frame.f_back
    warnings.warn(message, category, stacklevel=level)
