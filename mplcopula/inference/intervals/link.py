"""Wald intervals on the scale where an estimate is closest to normal."""

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.parameters import Space


def link_interval(space: Space, params: Array, bse: Array, critical: float) -> Array:
    """Return limits of shape (..., k, 2), mapped back and kept inside the range."""
    inside = space.clip(params)
    with np.errstate(all="ignore"):
        eta = space.to_eta(inside)
        half_width = critical * bse / space.derivatives(inside)[0]
        limits = [space.widen(space.from_eta(eta + side * half_width)) for side in (-1, 1)]
    return np.stack(limits, axis=-1)
