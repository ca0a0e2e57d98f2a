"""Estimates that match the model's tau or rho to the sample's."""

from typing import NamedTuple

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.kernel import Kernel
from mplcopula.samples.rank_correlation import kendall, spearman
from mplcopula.samples.ranks import Ranks

MEASURES = {"itau": "tau", "irho": "rho"}


class Inversion(NamedTuple):
    """The m parameters that inversion gives: all of them, but for Student's df."""

    params: Array  # (R, m)
    influence: Array  # (R, n, m), by the delta method
    repaired: Array  # (R,)
    # (R, k), where there are too many influence values to keep.
    variances: Array | None = None


def invert(kernel: Kernel, ranks: Ranks, method: str) -> Inversion:
    """Invert, for each parameter, the mean coefficient of the pairs that share it."""
    measure = MEASURES[method]
    coefficient = kendall if measure == "tau" else spearman
    groups = kernel.inversion_pairs(measure)
    _, count, nobs = ranks.order.shape
    values, influence = np.zeros((count, len(groups))), np.zeros((count, nobs, len(groups)))
    for i, pairs in enumerate(groups):
        for pair in pairs:
            found = coefficient(ranks, *pair)
            values[:, i] += found.value / len(pairs)
            influence[..., i] += found.influence / len(pairs)
    params, slope = kernel.invert(measure, np.clip(values, -1, 1))
    space, own = kernel.space, slice(len(groups))
    params, repaired = kernel.repair(
        np.clip(params, space.search_lower[own], space.search_upper[own])
    )
    influence *= slope[:, None]
    return Inversion(params, influence, repaired)
