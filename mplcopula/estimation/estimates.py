"""The objective of a search, and the estimates that it gives."""

from typing import NamedTuple

import numpy as np

from mplcopula._support.types import Array
from mplcopula.core.likelihood import Likelihood
from mplcopula.core.search_hints import SearchHints
from mplcopula.estimation.inversion import Inversion
from mplcopula.samples.sample import Sample
from mplcopula.search.newton import Ascent


class Objective(NamedTuple):
    """A batch that is ready to be searched, in coordinates that suit the search."""

    likelihood: Likelihood  # with its prepared features, which the covariance reuses
    hints: SearchHints
    basis: Array | None = None  # (R, k, k): from those coordinates to the user's, if they differ
    inversion: Inversion | None = None
    # Where one sample can have several local maxima, the search stores all that it found.
    maxima: list[Ascent] | None = None

    def to_user(self, params: Array) -> Array:
        """Map parameters of shape (R, k) out of the search's coordinates."""
        return params if self.basis is None else (self.basis @ params[..., None])[..., 0]

    def from_user(self, params: Array) -> Array:
        """Map parameters of shape (R, k) into the search's coordinates."""
        if self.basis is None:
            return params
        return np.linalg.solve(self.basis, params[..., None])[..., 0]


class Estimates(NamedTuple):
    """The estimates of R samples, with the objective that a covariance needs."""

    params: Array  # (R, k)
    llf: Array  # (R,)
    converged: Array  # (R,)
    at_bound: Array  # (R, k): at an end of the range
    diverged: Array  # (R,): at an open end, with the likelihood still rising
    iterations: Array  # (R,)
    repaired: Array  # (R,): an indefinite matrix of pairs' correlations was replaced
    objective: Objective
    found: Array  # (R, k): `params` in the objective's coordinates

    @classmethod
    def settled(cls, objective: Objective, ascent: Ascent) -> "Estimates":
        """Take the end of a search as it is, but with the bounds exact and flagged."""
        params, at_bound, diverged = objective.hints.space.settle(ascent.params)
        return cls(
            params=objective.to_user(params),
            llf=ascent.value,
            converged=ascent.converged,
            at_bound=at_bound,
            diverged=diverged,
            iterations=ascent.iterations,
            repaired=np.zeros(len(params), bool),
            objective=objective,
            found=params,
        )

    def are_regular(self, sample: Sample) -> Array:
        """Flag the replicates whose search converged and that have no degenerate column.

        Means, variances and test statistics use these.
        """
        return np.asarray(self.converged & ~sample.without_order())

    def are_ordered(self, sample: Sample) -> Array:
        """Flag the regular replicates and the divergent ones, which still count in a percentile."""
        return np.asarray((self.converged | self.diverged) & ~sample.without_order())

    @property
    def on_boundary(self) -> bool:
        """Whether one sample's estimate is at an end of the range, or diverging to one."""
        return bool(np.count_nonzero(self.at_bound) or self.diverged.item())

    @property
    def inverted(self) -> Array | None:
        """The influence values of inverted parameters, of shape (R, n, m)."""
        return None if self.objective.inversion is None else self.objective.inversion.influence
