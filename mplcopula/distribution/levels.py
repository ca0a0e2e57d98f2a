"""The level sets of a copula: Kendall's function, and the curves of equal probability."""

import numpy as np
from scipy import optimize, special

from mplcopula._support.types import Array
from mplcopula.cells.mean_density import over_strip
from mplcopula.core.kernel import Kernel
from mplcopula.core.points import Points, strictly_inside
from mplcopula.distribution.conditionals import event_ends, quantile
from mplcopula.families.archimedean.frailty import FrailtyKernel
from mplcopula.numerics.quadrature import tanh_sinh
from mplcopula.numerics.roots import increasing_roots

# At a curve's ends, one column's share of the rarity is about e^-this.
_REACH = 5.5


def kendall_survival(kernel: Kernel, params: Array, t: Array) -> Array:
    """Return P(C(U) > t) for values t in [0, 1]."""
    result, inner = 1.0 - t, (t > 0) & (t < 1)
    if kernel.dim > 2 and not isinstance(kernel, FrailtyKernel):
        raise NotImplementedError(
            "In more than two columns, Kendall's function is available for Archimedean families "
            "without rotation. Select a pair with marginal()."
        )
    with np.errstate(all="ignore"):
        if inner.any():
            own = t[inner]
            result[inner] = (
                kernel.kendall_survival(own, params)
                if isinstance(kernel, FrailtyKernel) and kernel.dim > 2
                else _of_pair(kernel, params, own)
            )
    return np.asarray(np.clip(result, 0, 1 - t))


def _of_pair(kernel: Kernel, params: Array, t: Array) -> Array:
    """Integrate, over u > t, the chance that v lies beyond the curve C(u, v) = t."""
    rule, t = tanh_sinh(12), t[:, None]
    place = np.array([t + (1 - t) * rule.nodes, (1 - t) * rule.complement]).reshape(2, -1)
    share = strictly_inside(t.repeat(len(rule.nodes)) / place[0])
    v = strictly_inside(quantile(kernel, params, 0, share, *event_ends(place, "below")))
    beyond = over_strip(
        kernel, np.tile(params, (len(v), 1)), 0, place, *event_ends(np.array([v, 1 - v]), "above")
    )
    return np.asarray(
        (1 - t[:, 0]) * ((np.exp(beyond) * (1 - v)).reshape(len(t), -1) @ rule.weights)
    )


def kendall_level(kernel: Kernel, params: Array, chance: float) -> float:
    """Return the t at which P(C(U) > t) is `chance`."""

    def excess(logit: float) -> float:
        return float(
            np.log(kendall_survival(kernel, params, special.expit([logit]))[0] / chance + 1e-300)
        )

    # K(t) >= t, so t is at most 1 - chance.
    return float(
        special.expit(optimize.brentq(excess, -35, 1e-6 - special.logit(chance), xtol=1e-10))
    )


def level_curve(kernel: Kernel, params: Array, log_level: float, along: Array) -> Array:
    """Return places, as (2, columns, m), at which a pair's cdf has a given log.

    They lie on fixed rays of (-log u, -log v), so that curves of different fits correspond.
    `along` chooses the rays, and runs from -1 to 1.
    """
    rays = special.expit([_REACH * along, -_REACH * along])

    def places_at(log_radius: Array, some: Array | slice) -> Array:
        logs = -rays[:, some] * np.exp(log_radius)
        return np.array([np.exp(logs), -np.expm1(logs)])

    def excess(log_radius: Array, some: Array) -> Array:
        """For an extreme-value copula, this is a straight line of slope 1."""
        points = Points(*places_at(log_radius, some)[:, :, None])
        cdf = np.maximum(kernel.absolute_cdf(points, params[None])[0], 0)
        return np.asarray(np.log(np.log(cdf) / log_level))

    # Frechet's bounds: C <= min(u, v), and C >= u + v - 1 >= 1 - radius.
    nearest = np.full(len(along), np.log(-np.expm1(log_level)) - 0.1)
    furthest = np.log(-log_level / rays.max(axis=0))
    with np.errstate(all="ignore"):
        return places_at(increasing_roots(excess, nearest, furthest), slice(None))
