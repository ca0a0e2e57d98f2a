"""The families that SciPy lacks. A stored margin names them, as it does SciPy's own."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from mplcopula._support.types import Array

# Below this skewness SciPy's Pearson III is the normal distribution.
_NORMAL_SKEW = 1.6e-5
# Nearer to 0, a series replaces the closed form of the log-Pearson moments, which cancels.
_SERIES_LIMIT = 1e-4
# Below this |n k| the binomial sum for the generalised logistic's moments cancels.
_QUADRATURE_LIMIT = 0.5
# SciPy's fit starts here. Its first steps are a share of each value, so 0 would hardly move.
_START_SHAPE = 0.05


class _Shape(NamedTuple):
    """What ``scipy.stats.fit`` and ``make_distribution`` ask of a shape parameter."""

    name: str
    integrality: bool = False
    domain: tuple[float, float] = (-np.inf, np.inf)
    inclusive: tuple[bool, bool] = (False, False)

    @property
    def endpoints(self) -> tuple[float, float]:
        """The domain, under its other name."""
        return self.domain


class _ZeroInflated(stats.rv_discrete):  # type: ignore[misc]
    """Zero with probability w, and otherwise a count.

    The version in statsmodels computes its upper tail only as 1 - cdf.
    """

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


# SciPy's Pearson III is imprecise in its long lower tail, so we use the gamma distribution.
def _pearson_cdf(z: Array, skew: Array) -> Array:
    root = 2 / np.where(np.abs(skew) < _NORMAL_SKEW, 1, skew)
    shape = root**2
    value = np.maximum(root * (root + z), 0)
    tail = np.where(skew > 0, special.gammainc(shape, value), special.gammaincc(shape, value))
    return np.asarray(np.where(np.abs(skew) < _NORMAL_SKEW, special.ndtr(z), tail))


def _pearson_ppf(q: Array, skew: Array) -> Array:
    root = 2 / np.where(np.abs(skew) < _NORMAL_SKEW, 1, skew)
    value = np.where(skew > 0, special.gammaincinv(root**2, q), special.gammainccinv(root**2, q))
    return np.asarray(np.where(np.abs(skew) < _NORMAL_SKEW, special.ndtri(q), value / root - root))


class _LogPearson3(stats.rv_continuous):  # type: ignore[misc]
    """The log-Pearson type III distribution of flood frequencies, as a SciPy family.

    ``logpearson3(skew, mu, sigma)`` is the distribution of x when the natural log of x is
    ``scipy.stats.pearson3(skew, mu, sigma)``. For logs to base 10, multiply their mean and
    standard deviation by log(10). As a margin to fit, it fixes ``loc=0`` and ``scale=1``.
    """

    def _shape_info(self) -> list[_Shape]:
        return [
            _Shape("skew"),
            _Shape("mu"),
            _Shape("sigma", domain=(np.finfo(float).tiny, np.inf)),
        ]

    def _argcheck(self, skew: Array, mu: Array, sigma: Array) -> Array:
        return np.asarray(np.isfinite(skew + mu) & (sigma > 0))

    def _get_support(self, skew: Array, mu: Array, sigma: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            end = np.exp(mu - np.divide(2 * sigma, skew))
        return np.where(skew > 0, end, 0), np.where(skew < 0, end, np.inf)

    def _fitstart(self, data: Array, args: object = None) -> tuple[float, ...]:
        # About the lognormal, whose support holds any positive data.
        logs = np.log(np.asarray(data))
        return _START_SHAPE, logs.mean(), logs.std(), 0, 1

    def _logpdf(self, x: Array, skew: Array, mu: Array, sigma: Array) -> Array:
        logs = np.log(np.maximum(x, 1e-300))
        return np.where(x > 0, stats.pearson3.logpdf(logs, skew, mu, sigma) - logs, -np.inf)

    def _pdf(self, x: Array, skew: Array, mu: Array, sigma: Array) -> Array:
        return np.asarray(np.exp(self._logpdf(x, skew, mu, sigma)))

    def _cdf(self, x: Array, skew: Array, mu: Array, sigma: Array) -> Array:
        return _pearson_cdf((np.log(x) - mu) / sigma, skew)

    def _sf(self, x: Array, skew: Array, mu: Array, sigma: Array) -> Array:
        return _pearson_cdf((mu - np.log(x)) / sigma, -skew)

    def _ppf(self, q: Array, skew: Array, mu: Array, sigma: Array) -> Array:
        return np.asarray(np.exp(mu + sigma * _pearson_ppf(q, skew)))

    def _isf(self, q: Array, skew: Array, mu: Array, sigma: Array) -> Array:
        return np.asarray(np.exp(mu - sigma * _pearson_ppf(q, -skew)))

    def _munp(self, n: int, skew: Array, mu: Array, sigma: Array) -> Array:
        # The gamma distribution's moment generating function, and near skew = 0 its series.
        t = n * sigma * skew / 2
        with np.errstate(all="ignore"):
            series = 0.5 + t / 3 + t * t / 4
            factor = np.where(np.abs(t) < _SERIES_LIMIT, series, -(np.log1p(-t) + t) / t**2)
            return np.where(t < 1, np.exp(n * mu + (n * sigma) ** 2 * factor), np.inf)


class _GeneralisedLogistic(stats.rv_continuous):  # type: ignore[misc]
    """Hosking's generalised logistic distribution, as a SciPy family.

    ``glo(k, loc, scale)`` has the quantiles ``loc + scale * (1 - ((1 - F) / F) ** k) / k``. Its
    L-skewness is -k, and ``loc`` is its median. It is the standard flood distribution of the
    United Kingdom. ``scipy.stats.genlogistic`` is a different distribution.
    """

    def _shape_info(self) -> list[_Shape]:
        return [_Shape("k")]

    def _argcheck(self, k: Array) -> Array:
        return np.asarray(np.isfinite(k))

    def _get_support(self, k: Array) -> tuple[Array, Array]:
        end = 1 / np.where(k == 0, 1, k)
        return np.where(k < 0, end, -np.inf), np.where(k > 0, end, np.inf)

    def _fitstart(self, data: Array, args: object = None) -> tuple[float, ...]:
        # About the logistic with the data's quartiles, bounded only on the side of the short tail.
        lower, median, upper = np.quantile(data, [0.25, 0.5, 0.75])
        scale = (upper - lower) / (2 * np.log(3)) or np.std(data)
        return np.copysign(_START_SHAPE, median - np.mean(data)), median, float(scale)

    def _logit(self, x: Array, k: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(k == 0, x, -np.log1p(-k * x) / k)

    def _from_logit(self, logit: Array, k: Array) -> Array:
        return np.asarray(logit * special.exprel(-k * logit))

    def _logpdf(self, x: Array, k: Array) -> Array:
        logit = self._logit(x, k)
        with np.errstate(invalid="ignore"):
            logs = k * logit + special.log_expit(logit) + special.log_expit(-logit)
        return np.where(np.isinf(logit), -np.inf, logs)

    def _pdf(self, x: Array, k: Array) -> Array:
        return np.asarray(np.exp(self._logpdf(x, k)))

    def _cdf(self, x: Array, k: Array) -> Array:
        return np.asarray(special.expit(self._logit(x, k)))

    def _sf(self, x: Array, k: Array) -> Array:
        return np.asarray(special.expit(-self._logit(x, k)))

    def _ppf(self, q: Array, k: Array) -> Array:
        return self._from_logit(special.logit(q), k)

    def _isf(self, q: Array, k: Array) -> Array:
        return self._from_logit(-special.logit(q), k)

    def _munp(self, n: int, k: Array) -> Array:
        # E ((1 - F) / F)^t = 1 / sinc(t). Near k = 0 the binomial sum cancels, so we integrate.
        k = np.asarray(k, dtype=float)
        n = int(n)
        orders = np.arange(n + 1).reshape(-1, *[1] * k.ndim)
        logits = np.linspace(-150, 150, 1201).reshape(-1, *[1] * k.ndim)
        with np.errstate(all="ignore"):
            terms = special.comb(n, orders) * (-1.0) ** orders / np.sinc(orders * k)
            integrand = self._from_logit(logits, k) ** n * stats.logistic.pdf(logits)
            by_quadrature = integrand.sum(axis=0) / 4  # the nodes are 1/4 apart
            by_sum = terms.sum(axis=0) / k**n
            moment = np.where(np.abs(n * k) < _QUADRATURE_LIMIT, by_quadrature, by_sum)
        infinite = np.inf * np.where(k > 0, -1, 1) ** n
        return np.asarray(np.where(np.abs(n * k) < 1, moment, infinite))


glo = _GeneralisedLogistic(name="glo", shapes="k")
glo.__doc__ = _GeneralisedLogistic.__doc__
logpearson3 = _LogPearson3(a=0.0, name="logpearson3", shapes="skew, mu, sigma")
logpearson3.__doc__ = _LogPearson3.__doc__
zipoisson = _ZeroInflatedPoisson(name="zipoisson", shapes="w, mu")
zinbinom = _ZeroInflatedNegativeBinomial(name="zinbinom", shapes="w, n, p")
OWN_FAMILIES = {family.name: family for family in (glo, logpearson3, zipoisson, zinbinom)}
