"""Starting values for a SciPy family, in any units. The data x are sorted."""

from collections.abc import Mapping

import numpy as np
from scipy import integrate, special

from mplcopula._support.types import Array
from mplcopula._support.warning import filtered
from mplcopula.margins.univariate import Parameters, ScipyObject

_LEVELS = np.array([0.2, 0.5, 0.8])  # of the quantiles that a start matches
_MAX_ROWS = 200  # on which the candidate starts are compared
# The support extends beyond the data by at least this share of their range.
_MIN_CLEARANCE = 1e-3


def sample_l_moments(x: Array, count: int) -> Array:
    """Return the first unbiased L-moments of values that are sorted along the last axis."""
    n = x.shape[-1]
    mean = x.mean(axis=-1, keepdims=True)
    # The weights of the probability-weighted moments, one row per order.
    shares = np.ones((count, n))
    for order in range(1, count):
        shares[order] = shares[order - 1] * (np.arange(n) - order + 1) / (n - order)
    r = np.arange(count)[:, None]
    k = np.arange(count)
    legendre = (-1.0) ** (r - k) * special.comb(r, k) * special.comb(r + k, k)
    moments = (x - mean) @ (legendre @ shares).T / n
    moments[..., :1] = mean
    return np.asarray(moments)


def from_moments(name: str, x: Array, held: Mapping[str, float]) -> list[Parameters]:
    """Return the start of a family that has a good one: by L-moments (Hosking 1990), or moments."""
    if name == "genextreme" and not held:
        mean, spread, third = sample_l_moments(x, 3)
        z = 2 / (3 + third / spread) - np.log(2) / np.log(3)
        c = float(np.clip(7.859 * z + 2.9554 * z * z, -0.9, 0.7)) or 1e-6
        scale = spread * c / (-np.expm1(-c * np.log(2)) * special.gamma(1 + c))
        return [{"c": c, "loc": mean - scale * (1 - special.gamma(1 + c)) / c, "scale": scale}]
    if name == "glo" and not held:
        mean, spread, third = sample_l_moments(x, 3)
        k = float(np.clip(-third / spread, -0.8, 0.8)) or 1e-6
        return [{"k": k, "loc": mean + spread * (1 - np.sinc(k)) / k, "scale": spread * np.sinc(k)}]
    if name == "genpareto" and set(held) == {"loc"}:
        mean, spread = sample_l_moments(x - held["loc"], 2)
        c = float(np.clip(2 - mean / spread, -0.7, 0.9))
        return [{"c": c, "scale": mean * (1 - c)}]
    if name == "logpearson3":
        logs = np.log((x - held["loc"]) / held["scale"])
        z = (logs - logs.mean()) / logs.std()
        # The end of the support, -2/skew standard deviations from the mean, stays beyond the data.
        skew = np.clip(np.mean(z**3), -1.6 / z[-1], -1.6 / z[0])
        return [{"skew": skew, "mu": logs.mean(), "sigma": logs.std()}]
    mean = max(x.mean() - held.get("loc", 0), 1e-3)
    if name == "poisson":
        return [{"mu": mean}]
    if name == "nbinom":
        p = held.get("p", min(mean / x.var(), 0.95))
        n = held.get("n", mean * p / (1 - p))
        return [{"n": n, "p": n / (n + mean)}]
    return []


def from_quantiles(
    family: ScipyObject,
    x: Array,
    held: Mapping[str, float],
    shapes: Mapping[str, Array],
    count: int,
) -> list[Parameters]:
    """Match three quantiles for each of some shapes, and return the `count` likeliest."""
    fixed_shapes = {name: value for name, value in held.items() if name not in ("loc", "scale")}
    grid = fixed_shapes | {name: values[:, None] for name, values in shapes.items()}
    standard = np.atleast_2d(family.ppf(_LEVELS, **grid))
    target = np.quantile(x, _LEVELS)
    spread = (target[2] - target[0]) or np.ptp(x)
    scale = spread / (standard[:, 2:] - standard[:, :1])
    if "loc" in held and (standard > 0).all():
        scale = np.abs((target - held["loc"]).sum() / standard.sum(axis=1, keepdims=True))
    scale = held.get("scale", scale) + np.zeros((len(standard), 1))
    loc = held.get("loc", target[1] - scale * standard[:, 1:2])
    candidates = covering(family, x, held, grid | {"loc": loc, "scale": scale})
    thinned = x[np.linspace(0, len(x) - 1, min(len(x), _MAX_ROWS)).astype(int)]
    llfs = np.nan_to_num(family.logpdf(thinned, **candidates).sum(axis=1), nan=-np.inf)
    return [
        {name: np.broadcast_to(value, scale.shape)[best, 0] for name, value in candidates.items()}
        for best in np.argsort(-llfs, kind="stable")[:count]
    ]


def covering(
    family: ScipyObject, x: Array, held: Mapping[str, float], start: Parameters
) -> Parameters:
    """Shift or stretch a distribution until its support contains all the data."""
    loc, scale = start["loc"], start["scale"]
    lower, upper = family.support(**start)
    # The data should lie inside by a typical spacing of the outermost values.
    inner = max(min(len(x) // 4, 5), 1)
    clearance = _MIN_CLEARANCE * np.ptp(x)
    wanted_lower = x[0] - max(x[inner] - x[0], clearance)
    wanted_upper = x[-1] + max(x[-1] - x[-1 - inner], clearance)
    if "loc" in held and "scale" not in held:
        for_lower = np.where(lower >= x[0], (wanted_lower - loc) / (lower - loc), 1)
        for_upper = np.where(upper <= x[-1], (wanted_upper - loc) / (upper - loc), 1)
        for_lower = np.where(np.isfinite(for_lower), for_lower, 1)
        for_upper = np.where(np.isfinite(for_upper), for_upper, 1)
        return start | {"scale": scale * for_lower * for_upper}
    if "loc" not in held:
        width = wanted_upper - wanted_lower
        stretch = 1 if "scale" in held else np.maximum(width / (upper - lower), 1)
        scale = scale * stretch
        lower, upper = (loc + (end - loc) * stretch for end in (lower, upper))
        shift_for_upper = np.where(upper <= x[-1], wanted_upper - upper, 0)
        loc = loc + np.where(lower >= x[0], wanted_lower - lower, shift_for_upper)
    return start | {"loc": loc, "scale": scale}


def from_scipy(
    family: ScipyObject, x: Array, held: Mapping[str, float], names: list[str], unit: float
) -> list[Parameters]:
    """Return SciPy's own fit, made on standardised data; it is slow, and can fail."""
    if not hasattr(family, "fit"):
        return []
    centre = held.get("loc", np.median(x))
    unit = held.get("scale", unit)
    standard = {"loc": 0, "scale": 1}
    fixed = {f"f{name}": standard.get(name, value) for name, value in held.items()}
    try:
        with filtered("ignore", RuntimeWarning), filtered("ignore", integrate.IntegrationWarning):
            fitted = dict(zip(names, family.fit((x - centre) / unit, **fixed), strict=True))
    except (ValueError, RuntimeError):
        return []
    return [fitted | {"loc": centre + unit * fitted["loc"], "scale": unit * fitted["scale"]}]
