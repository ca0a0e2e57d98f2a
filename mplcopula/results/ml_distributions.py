"""The fitted distribution under parametric margins, which may differ by row."""

from typing import Any, cast

import numpy as np
import pandas as pd

from mplcopula._support.canvas import Figure
from mplcopula._support.types import Seed
from mplcopula.data.labels import labelled
from mplcopula.distribution.copula import Copula
from mplcopula.distribution.joint import JointDistribution, joint
from mplcopula.distribution.margin_plots import plot_margins
from mplcopula.distribution.origin import Origin
from mplcopula.distribution.record import Record
from mplcopula.distribution.return_periods import positive
from mplcopula.fit import Fit
from mplcopula.inference.outcomes.rows import Rows, draw_in_turn, parts_of
from mplcopula.margins.parametric.margin import each_at
from mplcopula.margins.parametric.margins import ParametricMargins
from mplcopula.margins.parametric.scipy_margin import ScipyMargin
from mplcopula.margins.univariate import Univariate
from mplcopula.plots.scores import plot_scores
from mplcopula.results.origins import origin_of


class FittedDistribution:
    """The fitted distribution when the margins are the same in all rows."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.problem = fit.problem.original
        self.params = fit.solution.params

    @staticmethod
    def of(fit: Fit) -> "FittedDistribution":
        """Return the kind that suits a fit's margins."""
        kind = CoupledDistribution if fit.problem.margins.vary_by_row else FittedDistribution
        return kind(fit)

    def at(self, exog: Any, row: Any) -> JointDistribution:
        """Return the distribution at new regressors, or at those of one of the fit's rows."""
        problem = self.problem
        position = self._position(row)
        if exog is None and position is not None and problem.table.exog is not None:
            params = self.fit.curve().family_params(problem.table.exog[[position]])[0]
            copula = problem.copula(params)
        else:
            copula = self.fit.copula(exog)
        return joint(copula, self._distributions(), problem.labels, self.origin())

    def _distributions(self) -> list[Univariate]:
        distributions = self.problem.margins.distributions(self.params, len(self.problem.columns))
        return [distribution.scalar() for distribution in distributions]

    def origin(self) -> Origin | None:
        """Describe the estimation, for confidence bands, which match each margin's own score."""
        margins = cast(ParametricMargins, self.problem.margins).each
        return origin_of(self.fit, self._distributions(), cast(list[ScipyMargin], margins), "ml")

    def simulate(self, n: int, rng: Seed, exog: Any, row: Any) -> pd.DataFrame:
        """Draw rows."""
        return self.at(exog, row).rvs(n, rng)

    def plot_margins(self, interval: float, alpha: float | None, fig: Figure | None) -> Figure:
        """Show how the margins fit."""
        if alpha is not None:
            self.fit.needs_no_regressors("The margins have no bands")
            return self.at(None, None).plot_margins(interval, alpha=alpha, fig=fig)
        record = Record.of(self.fit.problem.table)
        interval = positive("interval", interval)
        return plot_margins(self._distributions(), record, self.problem.columns, interval, fig)

    def _position(self, row: Any) -> int | None:
        if row is None:
            return None
        table = self.problem.table
        positions = [i for i, label in enumerate(table.row_labels) if label == row]
        if len(set(table.sources[positions])) != 1:
            raise ValueError(f"row must be the label of one of the fit's rows, not {row!r}.")
        return positions[0]


class CoupledDistribution(FittedDistribution):
    """The fitted distribution when the margins are regressions."""

    def at(self, exog: Any, row: Any) -> JointDistribution:
        margins = parts_of(self.problem)[0]
        if margins.structure.feeds:
            raise ValueError(
                f"{margins.structure_note}, whose outcomes have no fixed margins to join. Use "
                "predict() for probabilities, and simulate() for draws."
            )
        rows = self._one_row(exog, row)
        equations = each_at(margins.each, self.params, rows.parts[:-1])
        frozen = (
            margin.distribution(arguments, part).frozen() for margin, arguments, part in equations
        )
        distributions = [cast(Univariate, Univariate.of(margin)) for margin in frozen]
        return joint(self._copula_at(rows), distributions, self.problem.labels)

    def origin(self) -> None:
        return None

    def simulate(self, n: int, rng: Seed, exog: Any, row: Any) -> pd.DataFrame:
        margins = parts_of(self.problem)[0]
        labels = self.problem.labels
        if margins.structure.feeds:
            rows = self._one_row(exog, row)
            uniforms = self._copula_at(rows).rvs(n, rng)
            drawn = labelled(draw_in_turn(self.fit, rows, uniforms), labels)
        else:
            drawn = super().simulate(n, rng, exog, row)
        for j, margin in enumerate(margins.each):
            if margin.labels and labels is not None:
                codes = drawn.iloc[:, j].to_numpy(int)
                categories = pd.Index(margin.labels)
                drawn.isetitem(j, pd.Categorical.from_codes(codes, categories, ordered=True))
        return drawn

    def plot_margins(self, interval: float, alpha: float | None, fig: Figure | None) -> Figure:
        if alpha is not None:
            raise ValueError("Coupled regressions have no return levels for alpha to give a band.")
        return plot_scores(self.fit, None, None if fig is None else fig.add_subplot())

    def _one_row(self, exog: Any, row: Any) -> Rows:
        problem = self.problem
        if exog is None and row is None:
            raise ValueError(
                "These margins are regressions, and differ by row. Pass row=, a row's label, or "
                "exog=, a new row."
            )
        if row is None:
            rows = Rows.read(problem, exog, {})
        else:
            rows = Rows.of_fit(problem).take(np.array([self._position(row)]))
            if exog is not None:
                self.fit.copula(exog)  # raises unless this is one row of the copula's regressors
                assert problem.regressors is not None
                design = problem.regressors.read(exog)[0].T
                rows.parts[-1] = rows.parts[-1]._replace(designs=(design,))
        if len(rows) != 1 or not rows.known(range(len(rows.parts))).all():
            raise ValueError("This needs one row, with the variables of every equation.")
        return rows

    def _copula_at(self, rows: Rows) -> Copula:
        designs = rows.parts[-1].designs
        if not designs:
            return self.fit.copula()
        return self.problem.copula(self.fit.curve().family_params(designs[0].T)[0])
