"""Finding out whether a user's statistic reads a copula's parameters.

A parameter means something in one family only. Such a statistic cannot be evaluated under
another, even where that would give a number of the same shape.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_reads: ContextVar[list[str] | None] = ContextVar("reads", default=None)


def note_read(name: str) -> None:
    """Record that a public member which depends on the family's parametrisation was read."""
    reads = _reads.get()
    if reads is not None:
        reads.append(name)


@contextmanager
def parameter_reads() -> Iterator[list[str]]:
    """Collect the names of such members that are read inside the block, in this thread."""
    reads: list[str] = []
    token = _reads.set(reads)
    try:
        yield reads
    finally:
        _reads.reset(token)
