"""Margins that are known: the data are uniform already."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from mplcopula._support.storage import State
from mplcopula._support.types import Array
from mplcopula.core.points import Points
from mplcopula.margins.base import Margins
from mplcopula.margins.univariate import Univariate
from mplcopula.samples.design import Design
from mplcopula.samples.ranks import Ranks
from mplcopula.samples.sample import Sample


class KnownMargins(Margins):
    """The uniform margins that ``pobs="none"`` selects."""

    scheme = "none"
    ties_advice = "Let the model rank the data."

    def __init__(self, ties: str) -> None:
        if ties == "interval":
            raise ValueError(
                "pobs='none' has points only. For ties='interval', let the model rank the data."
            )

    def faults(self, values: Array) -> dict[str, Array]:
        return {"outside (0, 1)": np.asarray(((values <= 0) | (values >= 1)).any(axis=(0, 2)))}

    def check(self, values: Array, columns: Sequence[str], design: Design) -> None:
        outside = np.argwhere((values <= 0) | (values >= 1))
        if len(outside):
            j, row = outside[0]
            raise ValueError(
                f"Column {columns[j]!r} has values outside (0, 1), such as {values[j, row]:g}, but "
                "pobs='none' needs them strictly inside. Use pobs='mode' to rank the data."
            )
        if not design._replace(weights=None).is_empty:
            raise ValueError(
                "pobs='none' takes the margins as known, and has points only. For strata, "
                "censoring or missing values, let the model rank the data."
            )

    def sample(self, values: Array, ranks: Ranks, design: Design, extras: State) -> Sample:
        return Sample(ranks, Points.from_columns(np.asarray(values, dtype=float)), design)

    def distributions(self, params: Array, dim: int) -> list[Univariate]:
        return [Univariate(stats.uniform, {"loc": 0, "scale": 1})] * dim

    def known_note(self, inversion: bool) -> str:
        note = "The margins are taken as known (pobs='none'), so there is no ranking to allow for."
        return "" if inversion else note
