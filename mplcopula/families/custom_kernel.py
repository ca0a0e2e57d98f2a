"""The numerics that complete a user's log-density to a family."""

import math
import pickle
from collections.abc import Hashable, Sequence
from itertools import pairwise

import numpy as np
from scipy import special

from mplcopula._support.types import Array
from mplcopula.core import grid
from mplcopula.core.kernel import Kernel
from mplcopula.core.likelihood import InU
from mplcopula.core.links import LinearLink, Link, LogLink, SinhLink, TanhLink
from mplcopula.core.parameters import SEARCH_LIMIT, Axis
from mplcopula.core.points import Points, strictly_inside
from mplcopula.core.rowwise import Arrays, RowKernel, Terms, split
from mplcopula.core.search_hints import SearchHints
from mplcopula.families.custom import Family, Parameter
from mplcopula.numerics.quadrature import tanh_sinh

_MOST_PARAMETERS = 6
_PROBES = 256


def _axis(parameter: Parameter) -> Axis:
    """Choose a link and a search range from a user's range."""
    lower, upper = float(parameter.lower), float(parameter.upper)
    has_lower, has_upper = math.isfinite(lower), math.isfinite(upper)
    shift = float(parameter.closed)
    margin = 0.0 if parameter.closed else 1e-6
    link: Link
    if has_lower and has_upper:
        link = LinearLink((upper - lower) / 3) if parameter.closed else TanhLink(lower, upper)
        margin *= upper - lower
    elif has_lower or has_upper:
        link = LogLink(lower - shift) if has_lower else LogLink(upper + shift, -1.0)
    else:
        link = SinhLink()
    search = (
        lower + margin if has_lower else min(upper, 0) - SEARCH_LIMIT,
        upper - margin if has_upper else max(lower, 0) + SEARCH_LIMIT,
    )
    closed = (parameter.closed and has_lower, parameter.closed and has_upper)
    null = math.nan if parameter.independence is None else parameter.independence
    return Axis(parameter.name, (lower, upper), search, closed, link, null)


class CustomKernel(RowKernel):
    """A user's `Family`, completed by differences and quadrature."""

    closed_form = False

    def __init__(self, family: Family, dim: int) -> None:
        self.family = family
        self.name = self.title = family.name or type(family).__name__
        self.max_dim = family.max_dim
        parameters = family.parameters
        if not parameters or not all(isinstance(item, Parameter) for item in parameters):
            raise TypeError(f"{self.name}.parameters must be a non-empty list of Parameter.")
        if len(parameters) > _MOST_PARAMETERS:
            raise ValueError(
                f"{self.name} has {len(parameters)} parameters, but the search of a user's family "
                f"takes at most {_MOST_PARAMETERS}: its grid grows fivefold with each."
            )
        if len({parameter.name for parameter in parameters}) < len(parameters):
            raise ValueError(f"{self.name} has two parameters of one name.")
        super().__init__(dim)
        self.probed = self._probe()

    def axes(self) -> Sequence[Axis]:
        return [_axis(parameter) for parameter in self.family.parameters]

    def _probe(self) -> Array:
        """Return the density at fixed points and parameters all over their ranges."""
        space, rng = self.space, np.random.default_rng(0)
        eta = grid.origin(space) + rng.uniform(-1, 1, (_PROBES, space.size)) ** 3 * 5
        u = special.expit(2 * rng.standard_normal((self.dim, _PROBES, 4)))
        with np.errstate(all="ignore"):
            return self.log_density(list(u), split(space.from_eta(eta)))

    def _check_unchanged(self) -> None:
        """Refuse to mix two versions of a family. No copy can freeze its code and its globals."""
        if not np.allclose(self._probe(), self.probed, rtol=1e-7, atol=1e-9, equal_nan=True):
            raise ValueError(
                f"{self.name}.logpdf gives other values than when this model or copula was made: "
                "a global or a function that it uses has changed. Restore that, or fit anew."
            )

    @property
    def key(self) -> Hashable:
        self._check_unchanged()
        try:
            state: Hashable = pickle.dumps(self.family.__reduce_ex__(2)[2:3])
        except (pickle.PicklingError, TypeError, AttributeError):
            state = self
        return type(self.family), state, self.space.axes, self.dim, self.probed.tobytes()

    def prepare(self, points: Points) -> Arrays:
        self._check_unchanged()
        return list(points.u)

    def log_density(self, features: Arrays, params: Arrays) -> Array:
        shape = np.broadcast_shapes(*(array.shape for array in (*features, *params)))
        u = strictly_inside(np.stack([np.broadcast_to(column, shape) for column in features], -1))
        values = np.asarray(self.family.logpdf(u, params), dtype=float)
        if values.shape != shape:
            raise ValueError(
                f"{self.name}.logpdf returned shape {values.shape} for u of shape {u.shape}. "
                "It must work elementwise, with the columns taken as u[..., 0], u[..., 1]."
            )
        return values

    def terms(self, features: Arrays, params: Arrays, points: Points, in_u: InU | None) -> Terms:
        params = [np.reshape(theta, np.shape(theta) or (1, 1)) for theta in params]
        stencils = [self.space.axes[i].stencil(theta) for i, theta in enumerate(params)]
        own = range(len(params))

        def along(i: int, u: Arrays, at: Arrays) -> Array:
            return self.log_density(u, [stencils[i].nodes if j == i else at[j] for j in own])

        def score(i: int, u: Arrays, at: Arrays) -> Array:
            return np.asarray((stencils[i].first * along(i, u, at)).sum(axis=0))

        def second(i: int, j: int) -> Array:
            if i == j:
                return np.asarray((stencils[i].second * along(i, features, params)).sum(axis=0))
            moved = [[node if m == j else params[m] for m in own] for node in stencils[j].nodes]
            scores = np.array([score(i, features, at) for at in moved])
            return np.asarray((stencils[j].first * scores).sum(axis=0))

        triangle = [[second(i, j) for j in range(i + 1)] for i in own]
        columns = []
        for j in range(self.dim if in_u else 0):
            step = 1e-4 * np.minimum(features[j], 1 - features[j])
            up, down = ([*features[:j], features[j] + h, *features[j + 1 :]] for h in (step, -step))
            if in_u == "slope":
                rises = [self.log_density(up, params) - self.log_density(down, params)]
            else:
                rises = [score(i, up, params) - score(i, down, params) for i in own]
            columns.append([rise / (2 * step) for rise in rises])
        hessian = [[triangle[max(i, j)][min(i, j)] for j in own] for i in own]
        scores = [score(i, features, params) for i in own]
        return Terms(self.log_density(features, params), scores, hessian, columns)

    def search_hints(self) -> SearchHints:
        # Nothing is known about its shape.
        return SearchHints(self.space, doubtful=lambda params: np.ones(len(params), dtype=bool))

    def _require_pair(self) -> None:
        if self.dim > 2:
            raise NotImplementedError(
                f"In more than two columns, {self.name} has only its density: the cdf and "
                "sampling of a user-defined family are available for pairs."
            )

    def conditional_logit(self, points: Points, params: Array, given: int) -> Array:
        return np.asarray(special.logit(np.clip(self.conditional(points, params, given), 0, 1)))

    def conditional(self, points: Points, params: Array, given: int) -> Array:
        self._check_unchanged()
        u, v = points.u[given], points.u[1 - given]
        rule, result = tanh_sinh(8), np.zeros_like(u)
        # Cutting at both diagonals puts any ridge of the density at an end of a piece.
        cuts = [0 * v, *(np.minimum(v, cut) for cut in np.sort([u, 1 - u], axis=0)), v]
        for start, stop in pairwise(cuts):
            for node, weight in zip(rule.nodes, rule.weights, strict=True):
                pair = [u, start + node * (stop - start)][:: 1 - 2 * given]
                result += weight * (stop - start) * np.exp(self.log_density(pair, split(params)))
        return np.asarray(result)

    def cdf(self, points: Points, params: Array) -> Array:
        self._require_pair()
        u, v = points.u
        rule, result = tanh_sinh(4), np.zeros_like(u)
        # The integral runs over the smaller coordinate, so it stops short of the diagonal.
        for given, chosen in enumerate([u <= v, u > v]):
            samples, _ = np.nonzero(chosen)
            end, other = (column[chosen][:, None] for column in (u, v)[:: 1 - 2 * given])
            pair = np.stack(np.broadcast_arrays(end * rule.nodes, other)[:: 1 - 2 * given])
            inner = self.conditional(Points.from_columns(pair), params[samples], given)
            result[chosen] = end[:, 0] * (inner @ rule.weights)
        return np.asarray(result)

    def sample(self, params: Array, size: int, rng: np.random.Generator) -> Array:
        self._require_pair()
        return super().sample(params, size, rng)

    def bivariate(self) -> Kernel:
        if self.dim == 2:
            return self
        self._check_unchanged()
        return CustomKernel(self.family, 2)

    def _masses(self, params: Array) -> Array:
        """Return the probability at each node of a product rule; NaN if the rule is too coarse."""
        self._check_unchanged()
        rule = tanh_sinh(32)
        values = self.log_density([rule.nodes[:, None], rule.nodes], list(params[:, None, None]))
        masses = np.exp(values) * np.outer(rule.weights, rule.weights)
        error = max(np.abs(masses.sum(axis) - rule.weights).sum() for axis in (0, 1))
        return np.asarray(masses if error < 1e-6 else masses * np.nan)

    def tau(self, params: Array) -> float:
        masses = self._masses(params)
        # Sinc interpolation integrates up to each node, which gives the cdf there.
        lags = np.subtract.outer(np.arange(len(masses)), np.arange(len(masses)))
        partial = 0.5 + special.sici(np.pi * np.arange(1 - len(masses), len(masses)))[0] / np.pi
        cumulate = partial[lags + len(masses) - 1]
        return float(4 * np.sum(cumulate @ masses @ cumulate.T * masses) - 1)

    def rho(self, params: Array) -> float:
        centred = tanh_sinh(32).nodes - 0.5
        return float(12 * centred @ self._masses(params) @ centred)

    def corners(self, params: Array) -> Array:
        return np.full((2, 2), np.nan)
