"""The inverse of many distribution functions on (0, 1) at once."""

from collections.abc import Callable

import numpy as np
from scipy import special

from mplcopula._support.types import Array

_LOGIT_RANGE = (-700.0, 37.0)


def invert_cdfs(
    law: Callable[[Array, Array, Array], tuple[Array, Array]], target: Array, guess: Array
) -> Array:
    """Solve by Newton's method inside a bracket; ``law(which, v, 1 - v)`` gives cdf and density.

    `target` and `guess` are logits. On that scale a conditional cdf is close to a straight line,
    at weak and at strong dependence.
    """
    guess = guess.copy()
    lower, upper = (np.full_like(guess, end) for end in _LOGIT_RANGE)
    live = np.arange(guess.size)
    for iteration in range(120):
        x = guess[live]
        v, vbar = special.expit(x), special.expit(-x)
        cdf, density = law(live, v, vbar)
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
    return np.asarray(special.expit(guess))
