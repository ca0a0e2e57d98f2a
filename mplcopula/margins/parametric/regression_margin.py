"""A regression model as a margin: a law whose mean is a link of regressors."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass

import numpy as np
from scipy import special, stats

from mplcopula._support.storage import State
from mplcopula._support.types import Array
from mplcopula.core.links import LogLink
from mplcopula.core.parameters import Axis
from mplcopula.margins.laws import Law
from mplcopula.margins.parametric.margin import POISSON_LIMIT, Margin, Observations

# Each link's inverse. Those for a probability come with one minus it, in full precision.
_PROBABILITIES: dict[str, Callable[[Array], tuple[Array, Array]]] = {
    "logit": lambda eta: (special.expit(eta), special.expit(-eta)),
    "probit": lambda eta: (special.ndtr(eta), special.ndtr(-eta)),
    "cloglog": lambda eta: (-np.expm1(-np.exp(eta)), np.exp(-np.exp(eta))),
    "loglog": lambda eta: (np.exp(-np.exp(-eta)), -np.expm1(-np.exp(-eta))),
    "cauchy": lambda eta: (np.arctan2(1, -eta) / np.pi, np.arctan2(1, eta) / np.pi),
    "logc": lambda eta: (-np.expm1(eta), np.exp(eta)),
}
LINKS = (*_PROBABILITIES, "log")
Link = str | float  # a name, or the power of the mean


def _inverse(link: Link, eta: Array) -> tuple[Array, Array]:
    if link in _PROBABILITIES:
        return _PROBABILITIES[str(link)](eta)
    mean = np.exp(eta) if link == "log" else eta ** (1 / float(link))
    return mean, 1 - mean


@dataclass
class RegressionMargin(Margin):
    """The parameters are the coefficients of each design, and then any dispersion."""

    title: str
    kind: str  # "normal", "gamma", "inverse_gaussian", "beta", "binomial", "poisson" or "negbin"
    links: list[Link]  # one a design
    names: list[str]
    sizes: list[int]
    units: list[float]  # the size of a step in each linear predictor
    start: list[float]
    power: float = 2  # a negative binomial's variance is mean + alpha mean^power
    alpha: float | None = None  # where that is held
    cov_type: str = "nonrobust"

    varies_by_row = True

    def __post_init__(self) -> None:
        self.discrete = self.kind in ("binomial", "poisson", "negbin")
        self.limit_advice = POISSON_LIMIT * (self.kind == "negbin")
        units = np.repeat(self.units, self.sizes[: len(self.units)])
        self.axes = [
            Axis.unbounded(name, unit, 0.0) for name, unit in zip(self.names, units, strict=False)
        ]
        if len(self.names) > len(units):
            search = (1e-9 * self.start[-1], 1e9 * self.start[-1])
            self.axes.append(Axis(self.names[-1], (0, math.inf), search, (False, False), LogLink()))

    def mean(self, arguments: Sequence[Array], rows: Observations) -> tuple[Array, Array]:
        """Return each row's mean, for a binomial of one trial, and one minus it."""
        return _inverse(self.links[0], arguments[0] + (0 if rows.offset is None else rows.offset))

    def law(self, arguments: Sequence[Array], rows: Observations) -> Law:
        (mean, rest), last = self.mean(arguments, rows), arguments[-1]
        if self.kind == "normal":
            return Law(stats.norm, {"loc": mean, "scale": last})
        if self.kind == "gamma":
            return Law(stats.gamma, {"a": 1 / last, "scale": mean * last})
        if self.kind == "inverse_gaussian":
            return Law(stats.invgauss, {"mu": mean * last, "scale": 1 / last})
        if self.kind == "beta":
            precision = _inverse(self.links[1], last)[0]
            return Law(stats.beta, {"a": mean * precision, "b": rest * precision})
        if self.kind == "binomial":
            return Law(stats.binom, {"n": 1 if rows.trials is None else rows.trials, "p": mean})
        if self.kind == "poisson":
            return Law(stats.poisson, {"mu": mean})
        size = mean ** (2 - self.power) / (self.alpha or last)
        return Law(stats.nbinom, {"n": size, "p": size / (size + mean)})

    def cell(self, arguments: Sequence[Array], rows: Observations) -> tuple[Array, Array]:
        if self.kind != "binomial" or rows.trials is not None:
            return super().cell(arguments, rows)
        (one, zero), is_one = self.mean(arguments, rows), rows.values > 0
        return (
            np.array([np.where(is_one, zero, 0), np.where(is_one, one, 1)]),
            np.array([np.where(is_one, 1, zero), np.where(is_one, 0, one)]),
        )

    def log_density(self, arguments: Sequence[Array], rows: Observations) -> Array:
        if self.kind != "binomial" or rows.trials is not None:
            return super().log_density(arguments, rows)
        return np.asarray(np.log(np.where(rows.values > 0, *self.mean(arguments, rows))))

    def starts(self, rows: Observations, thorough: bool) -> list[Array]:
        return [] if thorough else [np.array(self.start)]

    def pack(self) -> State:
        return asdict(self)
