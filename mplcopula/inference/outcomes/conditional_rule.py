"""Quadrature for the mean of a continuous outcome, given another outcome's value."""

import numpy as np
from scipy import special
from statsmodels.tools.sm_exceptions import PrecisionWarning

from mplcopula._support.types import Array
from mplcopula.core.kernel import Kernel
from mplcopula.core.likelihood import BLOCK_SIZE
from mplcopula.core.points import Points
from mplcopula.distribution.boxes import box
from mplcopula.exceptions import warn

_REACH = 7.5  # in normal scores
_KEPT_VALUES = 2**21


class ConditionalRule:
    """The trapezoid rule in the outcome's normal score.

    The outcome's own margin does not change the weights, so effects and their gradients ask for
    the same ones again and again. They are kept.
    """

    def __init__(self, tau: float) -> None:
        # A share of the standard deviation that strong dependence leaves a normal score.
        self._spacing = float(np.clip(0.3 * np.cos(np.pi / 2 * tau), 0.02, 0.3))
        self.nodes = np.arange(-_REACH, _REACH, self._spacing)[:, None]
        self._known: dict[tuple[bytes, bytes], tuple[Array, Array]] = {}

    def weights(
        self, kernel: Kernel, params: Array, outcome: int, other: int, cell: Array, is_point: bool
    ) -> tuple[Array, Array]:
        """Return weights of shape (nodes, rows), and the probability of the other's `cell`."""
        key = cell.tobytes(), params.tobytes()
        if key in self._known:
            return self._known[key]
        rows = len(params)
        cell = np.broadcast_to(cell, (2, 2, rows))
        blocks = min(1 + self.nodes.size * rows // BLOCK_SIZE, self.nodes.size)
        densities = []
        for z in np.array_split(self.nodes[:, 0], blocks):
            place = special.ndtr([z, -z]).repeat(rows, axis=1)
            each, ends = np.tile(params, (len(z), 1)), np.tile(cell, len(z))
            if is_point:
                densities.append(_density(kernel, each, {other: ends[0], outcome: place}))
            else:
                densities.append(
                    box(kernel, each, {other: ends, outcome: np.array([place] * 2)}, outcome)
                )
        masses = np.concatenate(densities).reshape(-1, rows) * np.exp(-(self.nodes**2) / 2)
        total = masses.sum(axis=0)
        whole = box(kernel, params, {other: cell}, other if is_point else None)
        if (np.abs(total * self._spacing / np.sqrt(2 * np.pi) / whole - 1) > 1e-3).any():
            warn(
                "So far out, or under so strong a dependence, these means are rough.",
                PrecisionWarning,
            )
        if len(self._known) * masses.size > _KEPT_VALUES:
            self._known.clear()
        self._known[key] = masses / total, whole
        return self._known[key]


def _density(kernel: Kernel, params: Array, places: dict[int, Array]) -> Array:
    a, b = sorted(places)
    points = Points(*np.stack([places[a], places[b]], axis=1)[..., None])
    logs = kernel.bivariate().row_log_density(points, kernel.pair_params(params, (a, b)))
    return np.asarray(np.exp(logs[:, 0]))
