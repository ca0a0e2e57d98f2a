"""Joint upper tails of Archimedean copulas, as sums of positive terms.

With the frailty V and t_j = psi^-1(u_j), all U_j exceed u_j when V exceeds M = max(E_j / t_j).
The cdf of M is the product of 1 - exp(-m t_j). So the probability is an integral of one monotone
function, P(V > m), against another, and sums over a grid bound it from both sides.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from scipy import special

from mplcopula._support.types import Array
from mplcopula.core.formula import FormulaKernel
from mplcopula.core.kernel import Probability
from mplcopula.core.points import Points, flattened, some_rows, strictly_inside
from mplcopula.core.survival import FEW_COLUMNS
from mplcopula.families.archimedean.generators import MAX_DIM
from mplcopula.numerics.quadrature import tanh_sinh
from mplcopula.numerics.roots import invert_cdfs

# Inclusion-exclusion is used while its relative error stays below this.
_KEPT = 1e-7
# The gap between the two bounds. Their mean is far closer.
_GAP = 2e-3


class FrailtyKernel(FormulaKernel):
    """A one-parameter Archimedean family in any number of columns."""

    max_dim = MAX_DIM

    @abstractmethod
    def log_inverse_generator(self, u: Array, ubar: Array, theta: float) -> Array:
        """Return log(t)."""

    @abstractmethod
    def frailty_sf(self, log_v: Array, theta: float) -> Array:
        """Return P(V > v)."""

    def _next_distribution(
        self, places: Array, params: Array
    ) -> Callable[[Array, Array, Array], tuple[Array, Array]]:
        """Return the cdf and density of v given k columns: a ratio of the generator's derivatives.

        In densities, that ratio is h(v | u_1) c(C(u_1, v), u_2, ...) / c(u_1, u_2, ...).
        """

        def log_density(own: Array, rows: Array) -> Array:
            if own.shape[1] == 1:
                return np.zeros(own.shape[2])
            return type(self)(own.shape[1]).row_log_density(*some_rows(own, params, rows)).ravel()

        pair, base = self.bivariate(), log_density(places, np.arange(places.shape[2]))

        def distribution(rows: Array, v: Array, vbar: Array) -> tuple[Array, Array]:
            own, new = places[..., rows], np.array([v, vbar])[:, None]
            first = some_rows(np.concatenate([own[:, :1], new], axis=1), params, rows)
            joint = strictly_inside(pair.cdf(*first)).reshape(1, -1)
            merged = np.concatenate([np.array([joint, 1 - joint]), own[:, 1:]], axis=1)
            cdf = pair.conditional(*first, 0).ravel() * np.exp(
                log_density(merged, rows) - base[rows]
            )
            logs = log_density(np.concatenate([own, new], axis=1), rows)
            return np.clip(cdf, 0, 1), np.exp(logs - base[rows])

        return distribution

    def extended(self, places: Array, params: Array, q: Array) -> Array:
        """Add to `flattened` places a column, at the quantiles q of its law given theirs."""
        guess = np.log(places[0] / places[1]).mean(axis=0)
        v = strictly_inside(
            invert_cdfs(self._next_distribution(places, params), special.logit(q), guess)
        )
        return np.concatenate([places, np.array([v, 1 - v])[:, None]], axis=1)

    def sample_given(
        self, params: Array, known: list[int], places: Array, rng: np.random.Generator
    ) -> Array:
        while places.shape[1] < self.dim:
            levels = strictly_inside(rng.random(places.shape[2:]))
            places = self.extended(places, params[None], levels)
        return places[0, len(known) :]

    def rosenblatt(self, points: Points, params: Array) -> Array:
        if self.dim == 2:
            return super().rosenblatt(points, params)
        (places, params), rows = flattened(points, params), np.arange(points.u[0].size)
        w = [
            self._next_distribution(places[:, :j], params)(rows, *places[:, j])[0]
            for j in range(1, self.dim)
        ]
        return np.reshape([places[0, 0], *w], points.shape)

    def inverse_rosenblatt(self, points: Points, params: Array) -> Array:
        if self.dim == 2:
            return super().inverse_rosenblatt(points, params)
        w, params = flattened(points, params)
        places = w[:, :1]
        for q in w[0, 1:]:
            places = self.extended(places, params, q)
        return np.reshape(places[0], points.shape)

    def survival(self, points: Points, params: Array) -> Probability:
        if self.dim == 2:  # which has a better way, and for Frank no frailty below 0
            return super().survival(points, params)
        u, ubar, theta = points.u[:, 0], points.ubar[:, 0], params[0]
        if theta == self.space.independence[0]:
            return Probability(ubar.prod(axis=0), np.zeros(u.shape[1]))
        result = Probability(np.zeros(u.shape[1]), np.ones(u.shape[1]))
        if self.dim <= FEW_COLUMNS:
            result = super().survival(points, params)
        for row in np.flatnonzero(result.error > _KEPT * result.value):
            log_t = self.log_inverse_generator(u[:, row], ubar[:, row], theta)
            result.value[row], result.error[row] = self._integrate(
                partial(_largest_ratio_cdf, log_t), -log_t.min(), theta
            )
        return result

    def kendall_survival(self, t: Array, params: Array) -> Array:
        """Return P(C(U) > t), which is P(V s > G) for s = psi^-1(t) and a Gamma(dim) variable G."""
        if params[0] == self.space.independence[0]:
            return np.asarray(special.gammainc(self.dim, -np.log(t)))

        def above(log_s: float) -> float:
            return self._integrate(
                lambda log_m: special.gammainc(self.dim, np.exp(log_m + log_s)),
                2 - log_s,
                params[0],
            )[0]

        return np.array([above(log_s) for log_s in self.log_inverse_generator(t, 1 - t, params[0])])

    def _integrate(
        self, cdf: Callable[[Array], Array], centre: float, theta: float
    ) -> tuple[float, float]:
        """Return P(V > M) with an error bound, from the cdf of log(M), which rises at `centre`."""

        def both(log_m: Array) -> Array:
            return np.array([cdf(log_m), self.frailty_sf(log_m, theta)])

        # Over this range the cdf of M rises from 0 to 1, in floats.
        nodes = np.r_[-750, np.linspace(-60, 4, 65)] + centre
        values = both(nodes)
        for _ in range(80):
            rise = np.diff(values[0])
            value, gaps = rise @ (values[1, 1:] + values[1, :-1]) / 2, -rise * np.diff(values[1])
            wide = np.flatnonzero(gaps >= gaps.mean() / 2)
            if not gaps.sum() > _GAP * value or len(nodes) > 20_000:
                break
            new = (nodes[wide] + nodes[wide + 1]) / 2
            nodes = np.insert(nodes, wide + 1, new)
            values = np.insert(values, wide + 1, both(new), 1)
        return float(value), float(gaps.sum() / 2)


def _largest_ratio_cdf(log_t: Array, log_m: Array) -> Array:
    return np.asarray(np.prod(-np.expm1(-np.exp(log_m + log_t[:, None])), axis=0))


def gamma_sf(log_v: Array, shape: float) -> Array:
    """Return the tail of the gamma law, also where v underflows."""
    tiny = -np.expm1(shape * log_v - special.gammaln(shape + 1))
    return np.asarray(np.where(log_v < -600, tiny, special.gammaincc(shape, np.exp(log_v))))


def sibuya_sf(log_v: Array, alpha: float) -> Array:
    """Return the tail of Sibuya's law."""
    count = np.floor(np.exp(np.minimum(log_v, 40)))
    tail = np.where(log_v < 40, special.poch(count + 1, -alpha), np.exp(-alpha * log_v))
    return np.asarray(tail * special.rgamma(1 - alpha))


def log_series_sf(log_v: Array, theta: float, log_rate: float) -> Array:
    """Return the tail of the masses exp(-rate k) / (k theta): 200 terms and an integral."""
    count = np.floor(np.exp(np.minimum(log_v, 40)))
    k = count[:, None] + np.arange(1, 201)
    terms = (np.exp(-np.exp(log_rate) * k) / k).sum(axis=1) * (log_v < 40)
    log_x = log_rate + np.where(log_v < 40, np.log(count + 200.5), log_v)
    rest = np.where(log_x < -40, -np.euler_gamma - log_x, special.exp1(np.exp(log_x)))
    return np.asarray((terms + rest) / theta)


@lru_cache(maxsize=8)
def _kanter_table(alpha: float) -> tuple[float, Array, Array]:
    """Tabulate Kanter's A at a uniform angle: min log A, log(log A - min), and logit P(A > it)."""
    logit, beta = np.arange(-9, 45, 0.005), 1 - alpha
    angle, rest = np.pi * special.expit(logit), np.pi * special.expit(-logit)
    sine = np.sin(np.minimum(angle, rest))
    # sin(alpha angle) / sine - 1, which would cancel as alpha nears 1.
    excess = -2 * np.sin(beta * angle / 2) ** 2 - np.cos(angle) * np.sin(beta * angle) / sine
    log_a = alpha / beta * np.log1p(excess) + np.log(np.sin(beta * angle) / sine)
    least = alpha / beta * np.log1p(-beta) + np.log(beta)
    return least, np.log(np.maximum.accumulate(np.maximum(log_a - least, 1e-300))), -logit


def stable_sf(log_v: Array, alpha: float) -> Array:
    """Return the tail of the law with Laplace transform exp(-t^alpha).

    Far out this is a power series in v^-alpha. Nearer, V = (A / E)^((1 - alpha) / alpha) by
    Kanter's formula, and we integrate over log(E).
    """
    k, beta, result = np.arange(1, 51), 1 - alpha, np.empty_like(log_v)
    far = alpha * log_v > np.log(2)
    series = special.gamma(k * alpha) * special.rgamma(k + 1) * np.sin(np.pi * k * beta) / np.pi
    result[far] = np.exp(-alpha * log_v[far, None] * k) @ series
    (least, heights, logits), rule = _kanter_table(alpha), tanh_sinh(16)
    shift = log_v[~far, None] * (alpha / beta) - least
    start = np.clip(-shift, -40, 4)
    log_e = start + (4 - start) * rule.nodes
    above = special.expit(np.interp(np.log(np.maximum(shift + log_e, 1e-300)), heights, logits))
    inner = (4 - start) * np.exp(log_e - np.exp(log_e)) * above
    result[~far] = inner @ rule.weights - np.expm1(-np.exp(-shift[:, 0]))
    return result
