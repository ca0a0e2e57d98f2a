"""Long loops: a bar if one is wanted, and early word if the wait will be long."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from time import perf_counter
from typing import TypeVar

from mplcopula._support.arguments import optional_import
from mplcopula._support.warning import warn

Item = TypeVar("Item")

_LONG_WAIT = 60.0  # seconds
# Less than this is too little to extrapolate from, since a first step also fills caches.
_LEAST_TIMED = 2.0

_shows_bars: ContextVar[bool] = ContextVar("shows_bars", default=False)
_is_tracking: ContextVar[bool] = ContextVar("is_tracking", default=False)


@contextmanager
def _set(variable: ContextVar[bool], value: bool) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def bars(progress: bool) -> Iterator[None]:
    """Give a user's `progress` to the loops inside a call."""
    if progress:
        optional_import("tqdm.auto", "progress=True", "progress")
    with _set(_shows_bars, bool(progress) or _shows_bars.get()):
        yield


@contextmanager
def tracked(
    items: Sequence[Item], way_out: str | None, rounds: int = 1
) -> Iterator[Iterator[Item]]:
    """Iterate over steps of about equal cost. Loops inside it are silent.

    `way_out` says how to shorten the wait; with None, there is no warning. The call is
    expected to run so many `rounds` of such a loop.
    """
    if _is_tracking.get():
        yield iter(items)
        return
    with ExitStack() as stack:
        stack.enter_context(_set(_is_tracking, True))
        if _shows_bars.get():
            tqdm = optional_import("tqdm.auto", "progress=True", "progress").tqdm
            yield iter(stack.enter_context(tqdm(items, unit="step")))
        else:
            yield iter(items) if way_out is None else _timed(items, way_out, rounds)


def _timed(items: Sequence[Item], way_out: str, rounds: int) -> Iterator[Item]:
    start, has_warned = perf_counter(), False
    for done, item in enumerate(items):
        elapsed = perf_counter() - start
        if done and not has_warned and elapsed >= _LEAST_TIMED:
            remaining = elapsed / done * (rounds * len(items) - done)
            has_warned = remaining > _LONG_WAIT
            if has_warned:
                warn(
                    f"This will take about {remaining / 60:.0f} more minute(s). {way_out} "
                    "progress=True shows a bar instead of this warning.",
                    UserWarning,
                )
        yield item
