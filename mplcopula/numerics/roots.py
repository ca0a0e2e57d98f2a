"""The numerical inverse of a pair's conditional cdf."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from mplcopula._support.types import Array
from mplcopula.core.points import Points

if TYPE_CHECKING:
    from mplcopula.core.kernel import Kernel

_LOGIT_RANGE = (-700.0, 37.0)


def invert_conditional(kernel: Kernel, points: Points, params: Array, given: int) -> Array:
    """Solve for the other column of one sample by Newton's method, kept inside a bracket.

    Both the unknown and the probability are on the logit scale, where the relation is close to
    a straight line at weak and at strong dependence.
    """
    u, ubar = points.u[:, 0], points.ubar[:, 0]
    logits = np.log(u / ubar)
    target, guess = logits[1 - given], logits[given].copy()
    lower, upper = (np.full_like(guess, end) for end in _LOGIT_RANGE)
    live = np.arange(guess.size)
    for iteration in range(120):
        x = guess[live]
        v, vbar = special.expit(x), special.expit(-x)
        pair = Points(
            np.stack([u[given, live], v])[:, None], np.stack([ubar[given, live], vbar])[:, None]
        ).columns([given, 1 - given])
        cdf = np.clip(kernel.conditional(pair, params, given)[0], 0, 1)
        density = np.exp(kernel.likelihood(pair).log_density(params)[0])
        excess = special.logit(cdf) - target[live]
        low = lower[live] = np.where(excess < 0, x, lower[live])
        high = upper[live] = np.where(excess > 0, x, upper[live])
        step = -excess * cdf * (1 - cdf) / (density * v * vbar)
        # Late bisections end a slow creep; early ones stay near x, as the bracket is huge.
        newton = (x + step >= low) & (x + step <= high) & (iteration < 12 or iteration % 2 == 0)
        reach = 2.0 ** min(iteration, 10)
        guess[live] = np.where(newton, x + step, np.clip((low + high) / 2, x - reach, x + reach))
        live = live[~((newton & (np.abs(excess) < 1e-6)) | (high - low < 1e-12))]
        if not live.size:
            break
    return np.asarray(special.expit(guess)[None])
