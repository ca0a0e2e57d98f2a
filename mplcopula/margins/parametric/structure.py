"""How the outcomes of coupled models enter each other's equations, or decide each other's gaps."""

from collections.abc import Hashable
from typing import NamedTuple

from mplcopula._support.storage import State


class Feed(NamedTuple):
    """An outcome among the regressors of another's equation: a recursive model."""

    source: int
    target: int
    variable: str
    # The variable's value at each of the outcome's; empty if they are equal, and None if unknown.
    values: list[tuple[float, Hashable]] | None


class Structure(NamedTuple):
    """Either part makes a margin's own fit inconsistent, and can give the joint one two peaks."""

    feeds: tuple[Feed, ...] = ()
    selection: tuple[tuple[int, int], ...] = ()  # an outcome, and one that it hides in some rows
    cautions: tuple[str, ...] = ()  # what each fit must say of the data's layout

    @property
    def links(self) -> list[tuple[int, int]]:
        """Each outcome of a first equation, with that of a second."""
        recursive = ((feed.source, feed.target) for feed in self.feeds)
        return list(dict.fromkeys([*recursive, *self.selection]))

    @property
    def separates(self) -> bool:
        """Whether each margin can be fitted and simulated by itself."""
        return not (self.feeds or self.selection)

    def refusal(self, names: list[str]) -> str:
        """Say why the margins do not separate."""
        if self.feeds:
            source, target, *_ = self.feeds[0]
            return f"{names[source]!r} is a regressor of {names[target]!r}, in a recursive model"
        selector, hidden = self.selection[0]
        return f"{names[selector]!r} decides where {names[hidden]!r} is seen, in a selection model"

    def pack(self) -> State:
        """Return plain values."""
        return {
            "feeds": list(map(tuple, self.feeds)),
            "selection": list(self.selection),
            "cautions": list(self.cautions),
        }

    @classmethod
    def unpack(cls, state: State) -> "Structure":
        """Undo `pack`."""
        feeds = tuple(Feed(*feed) for feed in state["feeds"])
        return cls(feeds, tuple(state["selection"]), tuple(state.get("cautions", ())))
