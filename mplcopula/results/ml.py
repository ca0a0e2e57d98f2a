"""The results of a fit with parametric margins."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base import wrapper

from mplcopula._support.arguments import choose
from mplcopula._support.types import Array, Seed
from mplcopula.distribution.given_points import PerPoint
from mplcopula.distribution.joint import JointDistribution, joint
from mplcopula.estimation.covariance import inverse_information
from mplcopula.results.copula_results import CopulaResults
from mplcopula.results.labelling import Labelled, ResultsWrapper

__all__ = ["CopulaMLResults"]


class CopulaMLResults(Labelled, CopulaResults):  # type: ignore[misc]
    """A fitted copula with its margins, as `CopulaML.fit` returns it.

    ``params`` lists each margin's free parameters, as ``column:name``, and then the copula's.
    ``llf`` is the joint log-likelihood, and ``llnull`` that of the margins fitted alone. The other
    members are those of `CopulaMPLResults`, but for what needs ranks.
    """

    @property
    def covjac(self) -> Array:
        """The inverse of the outer product of the joint scores; NaN if there is no estimate."""
        if self._fit.problem.counts.pairwise:
            raise ValueError("A sum over pairs has no joint scores. Use cov_params().")
        scores = self.model.score_obs(self.params)
        weights = self._fit.problem.table.design.weights
        with np.errstate(all="ignore"):
            information = scores.T @ (scores if weights is None else scores / weights.T)
            inverse = inverse_information(information[None], np.zeros((1, len(information)), bool))
        return np.where(self.converged, inverse[0], np.nan)

    def joint_distribution(self, *, exog: Any = None, row: Any = None) -> JointDistribution:
        """Return the fitted distribution, on the data's own scale.

        Parameters
        ----------
        exog : optional
            One row of the copula's regressors, if it has any.
        row : optional
            The label of one of the fit's rows, whose regressors to use. Margins from
            `CopulaML.from_results` need it, because each row has its own.
        """
        problem, place = self._fit.problem.original, self._place(row)
        sample = problem.rows and problem.sample
        laws = problem.margins.laws(self._fit.solution.params, len(problem.columns), sample, place)
        if exog is None and place is not None and problem.table.exog is not None:
            copula = problem.copula(self._fit.curve().family_params(problem.table.exog[[place]])[0])
        else:
            copula = self.get_distribution(exog)
        shown = (
            None if problem.margins.vary_by_row or not sample else self._fit.problem.table.values
        )
        return joint(copula, [law.frozen() for law in laws], problem.labels, shown)

    def _place(self, row: Any) -> int | None:
        if row is None:
            return None
        table = self._fit.problem.original.table
        places = [i for i, label in enumerate(table.row_labels) if label == row]
        if len(set(table.sources[places])) != 1:
            raise ValueError(f"row must be the label of one of the fit's rows, not {row!r}.")
        return places[0]

    def simulate(
        self, n: int, rng: Seed = None, *, exog: Any = None, row: Any = None
    ) -> pd.DataFrame:
        """Draw `n` rows of `joint_distribution`."""
        return self.joint_distribution(exog=exog, row=row).rvs(n, rng)

    def joint_exceedance(
        self, levels: Any, tail: str = "upper", *, exog: Any = None, row: Any = None
    ) -> PerPoint:
        """Return the ``sf`` of `joint_distribution` at `levels`, or for "lower" its ``cdf``."""
        distribution = self.joint_distribution(exog=exog, row=row)
        upper = choose("tail", tail, ("upper", "lower")) == "upper"
        return (distribution.sf if upper else distribution.cdf)(levels)

    def test_independence(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: the permutation test rests on ranks."""
        raise NotImplementedError(
            "This test rests on ranks. Use llr_pvalue, or fit the same family with CopulaMPL."
        )


class CopulaMLResultsWrapper(ResultsWrapper):
    """Attaches pandas labels to results, as statsmodels does."""


wrapper.populate_wrapper(CopulaMLResultsWrapper, CopulaMLResults)
