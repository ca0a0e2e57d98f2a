"""The families that SciPy lacks. A stored margin names them, as it does SciPy's own."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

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


zipoisson = _ZeroInflatedPoisson(name="zipoisson", shapes="w, mu")
zinbinom = _ZeroInflatedNegativeBinomial(name="zinbinom", shapes="w, n, p")
OWN_FAMILIES = {family.name: family for family in (zipoisson, zinbinom)}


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
