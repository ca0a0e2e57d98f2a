"""Progress bars for long loops, and an early warning when the wait will be long."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from time import perf_counter
from typing import TypeVar

from mplcopula._support.arguments import optional_import
from mplcopula._support.warning import warn

Item = TypeVar("Item")

# A longer expected wait than this, in seconds, gets a warning.
_LONG_WAIT = 60.0
# Fewer seconds than this are too few to extrapolate from, since a first step also fills caches.
_MIN_ELAPSED = 2.0

_shows_bars: ContextVar[bool] = ContextVar("shows_bars", default=False)
_is_tracking: ContextVar[bool] = ContextVar("is_tracking", default=False)


@contextmanager
def _set(variable: ContextVar[bool], value: bool) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def bars(progress: bool) -> AbstractContextManager[None]:
    """Pass a user's `progress` setting to the loops inside a call."""
    if not progress:
        return nullcontext()
    optional_import("tqdm.auto", "progress=True", "progress")
    return _set(_shows_bars, True)


@contextmanager
def tracked(
    items: Sequence[Item], way_out: str | None, rounds: int = 1
) -> Iterator[Iterator[Item]]:
    """Iterate over steps of about equal cost. Loops inside it are silent.

    `way_out` says how to shorten the wait; with None, there is no warning. The call is
    expected to run such a loop `rounds` times.
    """
    if _is_tracking.get():
        yield iter(items)
        return
    with ExitStack() as stack:
        stack.enter_context(_set(_is_tracking, True))
        if _shows_bars.get():
            tqdm = optional_import("tqdm.auto", "progress=True", "progress").tqdm
            yield iter(stack.enter_context(tqdm(items, unit="step")))
        elif way_out is None:
            yield iter(items)
        else:
            yield _timed(items, way_out, rounds)


def _timed(items: Sequence[Item], way_out: str, rounds: int) -> Iterator[Item]:
    start = perf_counter()
    has_warned = False
    for done, item in enumerate(items):
        elapsed = perf_counter() - start
        if done and not has_warned and elapsed >= _MIN_ELAPSED:
            remaining = elapsed / done * (rounds * len(items) - done)
            has_warned = remaining > _LONG_WAIT
            if has_warned:
                warn(
                    f"This will take about {remaining / 60:.0f} more minute(s). {way_out} "
                    "progress=True shows a bar instead of this warning.",
                    UserWarning,
                )
        yield item
