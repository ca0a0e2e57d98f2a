"""Build the margins from a user's arguments or from a stored state."""

from typing import cast

from mplcopula._support.arguments import choose
from mplcopula._support.storage import State
from mplcopula.margins.base import Margins
from mplcopula.margins.known import KnownMargins
from mplcopula.margins.parametric.margins import ParametricMargins
from mplcopula.margins.ranked.margins import RankedMargins
from mplcopula.margins.ranked.positions import ALIASES, RANK_SCHEMES


def margins_named(pobs: object, ties: object, argument: str = "pobs") -> Margins:
    """Return the margins that `pobs` and `ties` select."""
    scheme = choose(argument, pobs, (*RANK_SCHEMES, KnownMargins.scheme), ALIASES)
    rule = choose("ties", ties, ("auto", "interval", "average"))
    return KnownMargins(rule) if scheme == KnownMargins.scheme else RankedMargins(scheme, rule)


def unpack_margins(state: State) -> Margins:
    """Undo `Margins.pack`. Format 1 always averaged ties."""
    if state["pobs"] == ParametricMargins.scheme:
        return cast(Margins, ParametricMargins.unpack(state))
    return margins_named(state["pobs"], state.get("ties", "average"))
