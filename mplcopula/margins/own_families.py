"""The families that SciPy lacks. A stored margin names them, as it does SciPy's own."""

from collections.abc import Sequence

import numpy as np
from scipy import special, stats

from mplcopula._support.types import Array


class _ZeroInflated(stats.rv_discrete):  # type: ignore[misc]
    """Zero with chance w, and else a count. statsmodels' own has no upper tail but 1 - cdf."""

    counts: stats.rv_discrete

    def _argcheck(self, w: Array, *shapes: Array) -> Array:
        return np.asarray((w >= 0) & (w < 1) & ~np.isnan(self.counts.support(*shapes)[0]))

    def _logpmf(self, k: Array, w: Array, *shapes: Array) -> Array:
        logs = np.log1p(-w) + self.counts.logpmf(k, *shapes)
        return np.asarray(np.where(k == 0, np.log(w + np.exp(logs)), logs))

    def _pmf(self, k: Array, *shapes: Array) -> Array:
        return np.asarray(np.exp(self._logpmf(k, *shapes)))

    def _cdf(self, k: Array, w: Array, *shapes: Array) -> Array:
        return np.asarray(w + (1 - w) * self.counts.cdf(k, *shapes))

    def _sf(self, k: Array, w: Array, *shapes: Array) -> Array:
        return np.asarray((1 - w) * self.counts.sf(k, *shapes))

    def _ppf(self, q: Array, w: Array, *shapes: Array) -> Array:
        return np.asarray(np.maximum(self.counts.ppf(np.maximum(q - w, 0) / (1 - w), *shapes), 0))

    def _isf(self, q: Array, w: Array, *shapes: Array) -> Array:
        return np.asarray(np.maximum(self.counts.isf(np.minimum(q / (1 - w), 1), *shapes), 0))

    def _stats(self, w: Array, *shapes: Array) -> tuple[Array, Array, None, None]:
        mean, variance = self.counts.stats(*shapes)
        return (1 - w) * mean, (1 - w) * (variance + w * mean**2), None, None


class _ZeroInflatedPoisson(_ZeroInflated):
    counts = stats.poisson


class _ZeroInflatedNegativeBinomial(_ZeroInflated):
    counts = stats.nbinom


# Below this skew SciPy's Pearson III is the normal law. Its long lower tail lacks digits, so we
# go to the gamma law ourselves.
_NORMAL = 1.6e-5


def _pearson_cdf(z: Array, skew: Array) -> Array:
    root = 2 / np.where(np.abs(skew) < _NORMAL, 1, skew)
    shape, value = root**2, np.maximum(root * (root + z), 0)
    tail = np.where(skew > 0, special.gammainc(shape, value), special.gammaincc(shape, value))
    return np.asarray(np.where(np.abs(skew) < _NORMAL, special.ndtr(z), tail))


def _pearson_ppf(q: Array, skew: Array) -> Array:
    root = 2 / np.where(np.abs(skew) < _NORMAL, 1, skew)
    value = np.where(skew > 0, special.gammaincinv(root**2, q), special.gammainccinv(root**2, q))
    return np.asarray(np.where(np.abs(skew) < _NORMAL, special.ndtri(q), value / root - root))


class _LogPearson3(stats.rv_continuous):  # type: ignore[misc]
    """The log-Pearson type III law of flood frequencies, as a SciPy family.

    ``logpearson3(skew, mu, sigma)`` is the law of x when the natural log of x is
    ``scipy.stats.pearson3(skew, mu, sigma)``. For logs to base 10, multiply their mean and
    deviation by log(10). As a margin to fit, it holds ``loc=0`` and ``scale=1``.
    """

    def _argcheck(self, skew: Array, mu: Array, sigma: Array) -> Array:
        return np.asarray(np.isfinite(skew + mu) & (sigma > 0))

    def _get_support(self, skew: Array, mu: Array, sigma: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            end = np.exp(mu - np.divide(2 * sigma, skew))
        return np.where(skew > 0, end, 0), np.where(skew < 0, end, np.inf)

    def _logpdf(self, x: Array, *shapes: Array) -> Array:
        logs = np.log(np.maximum(x, 1e-300))
        return np.where(x > 0, stats.pearson3.logpdf(logs, *shapes) - logs, -np.inf)

    def _pdf(self, x: Array, *shapes: Array) -> Array:
        return np.asarray(np.exp(self._logpdf(x, *shapes)))

    def _cdf(self, x: Array, skew: Array, mu: Array, sigma: Array) -> Array:
        return _pearson_cdf((np.log(x) - mu) / sigma, skew)

    def _sf(self, x: Array, skew: Array, mu: Array, sigma: Array) -> Array:
        return _pearson_cdf((mu - np.log(x)) / sigma, -skew)

    def _ppf(self, q: Array, skew: Array, mu: Array, sigma: Array) -> Array:
        return np.asarray(np.exp(mu + sigma * _pearson_ppf(q, skew)))

    def _isf(self, q: Array, skew: Array, mu: Array, sigma: Array) -> Array:
        return np.asarray(np.exp(mu - sigma * _pearson_ppf(q, -skew)))

    def _munp(self, n: int, skew: Array, mu: Array, sigma: Array) -> Array:
        # The gamma law's moment generating function, and near skew = 0 its series.
        t = n * sigma * skew / 2
        with np.errstate(all="ignore"):
            bend = np.where(np.abs(t) < 1e-4, 0.5 + t / 3 + t * t / 4, -(np.log1p(-t) + t) / t**2)
            return np.where(t < 1, np.exp(n * mu + (n * sigma) ** 2 * bend), np.inf)


logpearson3 = _LogPearson3(a=0.0, name="logpearson3", shapes="skew, mu, sigma")
logpearson3.__doc__ = _LogPearson3.__doc__
zipoisson = _ZeroInflatedPoisson(name="zipoisson", shapes="w, mu")
zinbinom = _ZeroInflatedNegativeBinomial(name="zinbinom", shapes="w, n, p")
OWN_FAMILIES = {family.name: family for family in (logpearson3, zipoisson, zinbinom)}


class Binary:
    """Bernoulli's law by the chances of `one` and of `zero`, so that both keep their digits."""

    name, discrete, xk = "binom", True, np.array([0.0, 1.0])

    def cdf(self, k: Array, one: Array, zero: Array) -> Array:
        return np.where(k == 0, zero, k > 0)

    def sf(self, k: Array, one: Array, zero: Array) -> Array:
        return np.where(k == 0, one, k < 0)

    def logpmf(self, k: Array, one: Array, zero: Array) -> Array:
        return np.asarray(np.log(np.where(k > 0, one, zero)))

    def ppf(self, q: Array, one: Array, zero: Array) -> Array:
        return np.asarray(q > zero)

    def mean(self, one: Array, zero: Array) -> Array:
        return one

    def support(self, one: Array, zero: Array) -> tuple[float, float]:
        return 0, 1

    def __call__(self, one: float, zero: float) -> object:
        return stats.binom(n=1, p=one)


class Thresholds:
    """Ordered values `xk`, between which a latent variable is cut. It acts as a SciPy family.

    Its keywords are the cuts, in order.
    """

    name, discrete = "ordered", True

    def __init__(self, latent: stats.rv_continuous, values: Sequence[float]) -> None:
        self.latent, self.xk = latent, np.array(values, dtype=float)

    def _cut(self, k: Array, cuts: dict[str, Array], side: str = "right") -> Array:
        """Return the cut above the values up to k; or, from the "left", below k."""
        place = np.searchsorted(self.xk, k, side)  # type: ignore[call-overload]
        ends = [np.array(-np.inf), *cuts.values(), np.array(np.inf)]
        return np.select([place == i for i in range(len(ends))], ends)

    def cdf(self, k: Array, **cuts: Array) -> Array:
        return np.asarray(self.latent.cdf(self._cut(k, cuts)))

    def sf(self, k: Array, **cuts: Array) -> Array:
        return np.asarray(self.latent.sf(self._cut(k, cuts)))

    def logpmf(self, k: Array, **cuts: Array) -> Array:
        lower, upper, latent = self._cut(k, cuts, "left"), self._cut(k, cuts), self.latent
        masses = latent.sf(lower) - latent.sf(upper), latent.cdf(upper) - latent.cdf(lower)
        return np.asarray(np.log(np.where(lower > 0, *masses)))

    def ppf(self, q: Array, **cuts: Array) -> Array:
        z = self.latent.ppf(q)
        return np.asarray(self.xk[sum(z > cut for cut in cuts.values())])

    def mean(self, **cuts: Array) -> Array:
        steps = zip(np.diff(self.xk), cuts.values(), strict=True)
        return np.asarray(self.xk[0] + sum(step * self.latent.sf(cut) for step, cut in steps))

    def support(self, **cuts: Array) -> tuple[float, float]:
        return self.xk[0], self.xk[-1]

    def __call__(self, **cuts: Array) -> object:
        masses = np.diff(self.cdf(self.xk, **cuts), prepend=0)
        return stats.rv_discrete(name=self.name, values=(self.xk, masses))()
