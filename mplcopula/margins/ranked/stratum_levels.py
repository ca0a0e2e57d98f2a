"""Ordered categories whose level differs between strata: an ordered probit with random effects.

A latent normal value plus its stratum's shift is cut at thresholds that all strata share. The
shifts' distribution is estimated on a grid by EM, since that of counts is skewed.
"""

import numpy as np
from scipy import sparse, special

from mplcopula._support.types import Array

# The grid of shifts, in units of their standard deviation, and the values that are tried for that.
_NODES = np.linspace(-4, 4, 41)
_DEVIATIONS = (0, 0.15, 0.3, 0.5, 0.75, 1, 1.4, 2, 3)
# Later steps of EM only make the distribution spiky.
_EM_STEPS = 40
_LATENT_GRID = np.linspace(-9, 9, 300)


class StratumLevels:
    """Fitted to a table of counts, with a row for each stratum and a column for each category."""

    def __init__(self, counts: sparse.csr_matrix) -> None:
        self._counts = counts
        self._shares = np.asarray(counts.sum(axis=0))[0] / counts.sum()
        self._masses = special.softmax(-(_NODES**2) / 2)
        fits = [self._posterior(deviation * _NODES) for deviation in _DEVIATIONS]
        best = int(np.argmax([llf for llf, _ in fits]))
        self.deviation = _DEVIATIONS[best]
        # The likelihood is that of normal shifts, which have one parameter, as the Dirichlet has.
        self.llf, self._by_stratum = fits[best]
        self._shifts = self.deviation * _NODES

    def _thresholds(self, shifts: Array, shares: Array) -> Array:
        """Return the inner thresholds at which all strata together have these shares."""
        latent = _LATENT_GRID * np.hypot(1, shifts[-1] / _NODES[-1])
        cdf = special.ndtr(latent[:, None] - shifts) @ self._masses
        scores = special.ndtri(np.clip(cdf, 1e-15, 1 - 1e-15))
        return np.asarray(np.interp(special.ndtri(shares.cumsum()[:-1]), scores, latent))

    def _posterior(self, shifts: Array) -> tuple[float, Array]:
        """Return the log-likelihood, and each stratum's probabilities of the shifts."""
        thresholds = np.r_[-np.inf, self._thresholds(shifts, self._shares), np.inf]
        probabilities = np.diff(special.ndtr(thresholds[:, None] - shifts), axis=0)
        logs = self._counts @ np.log(np.maximum(probabilities, 1e-300))
        logs += np.log(np.maximum(self._masses, 1e-300))
        totals = special.logsumexp(logs, axis=1, keepdims=True)
        return float(totals.sum()), np.exp(logs - totals)

    def refine(self, shares: Array) -> None:
        """Free the shifts' distribution, and set the thresholds to give these overall shares."""
        if self.deviation:
            for _ in range(_EM_STEPS):
                self._masses = self._by_stratum.mean(axis=0)
                self._by_stratum = self._posterior(self._shifts)[1]
        self._cuts = self._thresholds(self._shifts, shares)
        self._cdfs = self._by_stratum.cumsum(axis=1)[:, :-1]

    def categories(self, u: Array, strata: Array, rng: np.random.Generator) -> Array:
        """Draw each stratum's shift given its rows, and return the categories that u fall in."""
        nodes = np.count_nonzero(self._cdfs < rng.random((len(self._cdfs), 1)), axis=1)
        return np.asarray(self._cuts.searchsorted(special.ndtri(u) + self._shifts[nodes][strata]))
