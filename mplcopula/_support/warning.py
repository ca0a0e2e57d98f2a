"""Warnings that point at the user's own line, and ways to silence them that suit threads."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import RLock
from typing import Literal

_silenced: ContextVar[tuple[type[Warning], ...]] = ContextVar("silenced", default=())
_FILTERS = RLock()


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the first caller outside this package and statsmodels' wrappers."""
    if issubclass(category, _silenced.get()):
        return
    level = 1
    frame = inspect.currentframe()
    inside = ("mplcopula.", "statsmodels.")
    while frame is not None and frame.f_globals.get("__name__", "").startswith(inside):
        level += 1
        frame = frame.f_back
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def silenced(category: type[Warning]) -> Iterator[None]:
    """Drop this package's warnings of a kind, in this thread alone."""
    token = _silenced.set((*_silenced.get(), category))
    try:
        yield
    finally:
        _silenced.reset(token)


@contextmanager
def filtered(
    action: Literal["ignore", "error"], category: type[Warning], message: str = ""
) -> Iterator[None]:
    """Filter another library's warnings. Name them narrowly, since all threads share the filters.

    The lock keeps two threads' blocks apart, or one's filter would stay in place for good.
    """
    with _FILTERS, warnings.catch_warnings():
        warnings.filterwarnings(action, message, category)
        yield
