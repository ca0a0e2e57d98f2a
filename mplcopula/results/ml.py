"""The results of a fit with parametric margins."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base import wrapper

from mplcopula._support import canvas
from mplcopula._support.arguments import choose
from mplcopula._support.canvas import Figure
from mplcopula._support.types import Array, Seed
from mplcopula.data.labels import labelled
from mplcopula.distribution.copula import Copula
from mplcopula.distribution.given_points import PerPoint
from mplcopula.distribution.joint import JointDistribution, joint
from mplcopula.distribution.margin_plots import Record, plot_margins
from mplcopula.distribution.return_periods import positive
from mplcopula.estimation.covariance import inverse_information
from mplcopula.inference.outcomes.rows import Rows, draw_in_turn, parts_of
from mplcopula.margins.parametric.margin import each_at
from mplcopula.plots.scores import plot_scores
from mplcopula.results.copula_results import CopulaResults
from mplcopula.results.labelling import Labelled, ResultsWrapper
from mplcopula.results.outcome_methods import OutcomeMethods

__all__ = ["CopulaMLResults"]


class CopulaMLResults(Labelled, OutcomeMethods, CopulaResults):  # type: ignore[misc]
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
            One row of the copula's regressors, if it has any. For coupled models without `row`,
            one row of the variables of every equation.
        row : optional
            The label of one of the fit's rows, whose regressors to use.
        """
        problem, params = self._fit.problem.original, self._fit.solution.params
        if problem.margins.vary_by_row:
            margins = parts_of(problem)[0]
            if margins.structure.feeds:
                raise ValueError(
                    f"{margins.entangled}, whose outcomes have no fixed margins to join. Use "
                    "predict() for probabilities, and simulate() for draws."
                )
            rows = self._one_row(exog, row)
            laws = [
                own.law(at, part)
                for own, at, part in each_at(margins.each, params, rows.parts[:-1])
            ]
            return joint(
                self._copula_at(rows), [own.frozen() for own in laws], problem.labels, None
            )
        place, laws = self._place(row), problem.margins.laws(params, len(problem.columns))
        if exog is None and place is not None and problem.table.exog is not None:
            copula = problem.copula(self._fit.curve().family_params(problem.table.exog[[place]])[0])
        else:
            copula = self.get_distribution(exog)
        shown = problem.rows and Record.of(self._fit.problem.table)
        return joint(copula, [law.frozen() for law in laws], problem.labels, shown)

    def _one_row(self, exog: Any, row: Any) -> Rows:
        problem = self._fit.problem.original
        if exog is None and row is None:
            raise ValueError(
                "These margins are regressions, and differ by row. Pass row=, a row's label, or "
                "exog=, a new row."
            )
        if row is None:
            rows = Rows.read(problem, exog, {})
        else:
            rows = Rows.own(problem).take(np.array([self._place(row)]))
            if exog is not None:
                self.get_distribution(exog)  # refuses all but a row of the copula's regressors
                assert problem.regressors is not None
                own = problem.regressors.read(exog)[0].T
                rows.parts[-1] = rows.parts[-1]._replace(designs=(own,))
        if len(rows) != 1 or not rows.known(range(len(rows.parts))).all():
            raise ValueError("This needs one row, with the variables of every equation.")
        return rows

    def _copula_at(self, rows: Rows) -> Copula:
        for design in rows.parts[-1].designs:
            return self._fit.problem.copula(self._fit.curve().family_params(design.T)[0])
        return self._fit.copula()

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
        """Draw `n` rows of `joint_distribution`; in a recursive model, one outcome after another.

        A selection model gives every outcome in every row, also where it would not be seen.
        """
        problem = self._fit.problem
        if not problem.margins.vary_by_row:
            return self.joint_distribution(exog=exog, row=row).rvs(n, rng)
        margins = parts_of(problem)[0]
        if margins.structure.feeds:
            rows = self._one_row(exog, row)
            values = draw_in_turn(self._fit, rows, self._copula_at(rows).rvs(n, rng))
            drawn = labelled(values, problem.labels)
        else:
            drawn = self.joint_distribution(exog=exog, row=row).rvs(n, rng)
        for j, margin in enumerate(margins.each if problem.labels is not None else ()):
            if margin.labels:
                codes = drawn.iloc[:, j].to_numpy(int)
                drawn.isetitem(j, pd.Categorical.from_codes(codes, pd.Index(margin.labels), True))
        return drawn

    def joint_exceedance(
        self, levels: Any, tail: str = "upper", *, exog: Any = None, row: Any = None
    ) -> PerPoint:
        """Return the ``sf`` of `joint_distribution` at `levels`, or for "lower" its ``cdf``."""
        distribution = self.joint_distribution(exog=exog, row=row)
        upper = choose("tail", tail, ("upper", "lower")) == "upper"
        return (distribution.sf if upper else distribution.cdf)(levels)

    def plot_margins(self, interval: float = 1, *, fig: Figure | None = None) -> Figure:
        """Draw a quantile plot and a return-level plot of each margin; see `JointDistribution`.

        Coupled regressions have no one law, and get a normal quantile plot of their residuals.
        """
        problem = self._fit.problem
        if problem.margins.vary_by_row:
            return plot_scores(self._fit, None, None if fig is None else fig.add_subplot())
        laws = problem.margins.laws(self._fit.solution.params, len(problem.columns))
        record = Record.of(problem.table)
        return plot_margins(laws, record, problem.columns, positive("interval", interval), fig)

    def plot_diagnostics(self, *, pair: Any = None, fig: Figure | None = None) -> Figure:
        """Draw `plot`, `plot_tails`, `plot_residuals` and the margins' residuals on one page."""
        self._fit.needs_no_regressors("There is no one fitted copula")
        fig, (fit, tail, residuals, margins) = canvas.four_panels(fig)
        self.plot(pair=pair, ax=fit)
        self.plot_tails(pair=pair, ax=tail)
        self.plot_residuals(pair=pair, ax=residuals)
        plot_scores(self._fit, pair, margins)
        return fig

    def test_independence(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: the permutation test rests on ranks."""
        raise NotImplementedError(
            "This test rests on ranks. Use llr_pvalue, or fit the same family with CopulaMPL."
        )


class CopulaMLResultsWrapper(ResultsWrapper):
    """Attaches pandas labels to results, as statsmodels does."""


wrapper.populate_wrapper(CopulaMLResultsWrapper, CopulaMLResults)
