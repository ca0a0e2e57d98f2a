"""The tests of fit, between families and of constancy, as methods of the results."""

from typing import Any

import pandas as pd

from mplcopula._support.arguments import choose, generator
from mplcopula._support.types import Seed
from mplcopula.estimation.covariance import DEPENDENT_ROWS
from mplcopula.exceptions import DataWarning, warn
from mplcopula.fit import Fit
from mplcopula.inference.bias import simulating_from
from mplcopula.inference.covariance.long_run import z_distribution
from mplcopula.inference.hypotheses import constancy, goodness, vuong
from mplcopula.inference.hypotheses.monte_carlo import MonteCarloTest
from mplcopula.inference.hypotheses.rosenblatt import rosenblatt_test
from mplcopula.inference.refitting import Refitter
from mplcopula.report.findings import SMALL_STRATA
from mplcopula.results.outcomes import ConstancyTest, VuongTest
from mplcopula.results.statsmodels_contract import StandardResults


def fit_of(results: Any, where: str) -> Fit:
    """Return the fit behind results that a user has passed."""
    fit = getattr(results, "_fit", None)
    if not isinstance(fit, Fit):
        raise TypeError(
            f"{where} takes results of CopulaMPL or CopulaML, not {type(results).__name__}."
        )
    return fit


class HypothesisMethods(StandardResults):
    """Tests that every kind of fit has, and the residuals."""

    def gof(
        self,
        reps: int = 999,
        rng: Seed = None,
        *,
        statistic: str | None = None,
        method: str = "bootstrap",
        n_jobs: int = 1,
        progress: bool = False,
    ) -> MonteCarloTest:
        """Test that the family fits; for `CopulaML`, together with the margins.

        Parameters
        ----------
        reps : int, default 999
            The number of replicates.
        statistic : {"cvm", "rosenblatt"}, optional
            The Cramer-von Mises distance Sn of the empirical copula, or that of the `rosenblatt`
            residuals from uniformity. The default is the first where it exists, which is without
            censoring, strata, gaps, regressors and parametric margins. Neither takes weights.
        method : {"bootstrap", "multiplier"}
            "bootstrap" simulates samples like the data and refits each. "multiplier", for "cvm",
            needs only 40 refits, but a few hundred rows and few ties.
        rng, n_jobs, progress
            As for `bootstrap`.

        Returns
        -------
        MonteCarloTest
            A small ``pvalue`` speaks against the model.
        """
        method, problem = choose("method", method, goodness.METHODS), self._fit.problem
        exists = problem.has_plain_ranks
        statistic = ("cvm" if exists else "rosenblatt") if statistic is None else statistic
        statistic = choose("statistic", statistic, ("cvm", "rosenblatt"))
        fitted = Refitter.simulating(self._fit, "The goodness-of-fit test", "plot_residuals()")
        if statistic == "cvm" and not exists:
            raise ValueError(
                "The empirical copula knows nothing of censoring, strata, gaps, regressors or "
                "parametric margins. Use statistic='rosenblatt'."
            )
        if statistic == "cvm":
            if method == "bootstrap":
                fitted = simulating_from(fitted, self._fit)
            cov_type = self.cov_type
            return goodness.cramer_von_mises(fitted, method, cov_type, reps, rng, n_jobs, progress)
        if method != "bootstrap":
            raise ValueError("The Rosenblatt statistic has no multiplier. Use method='bootstrap'.")
        if not self.converged:
            raise ValueError("The fit did not converge, so there is no model to test.")
        fitted = simulating_from(fitted, self._fit)
        return rosenblatt_test(fitted, reps, rng, n_jobs, progress)

    def rosenblatt(self, rng: Seed = None) -> pd.DataFrame:
        """Return residuals that are independent uniforms under the model, labelled like the data.

        Each column goes through its cdf given the columns before it. For a tied or censored value
        that gives an interval, in which `rng` draws a point. Gaps stay NaN.
        """
        return self._fit.problem.table.like(self._fit.residuals(generator(rng)))

    def compare(self, other: Any, *, penalty: str | None = None) -> VuongTest:
        """Test which of two non-nested models is closer to the data; neither need be right.

        This is Vuong's test. Its variance allows for the ranking, and for the dependence between
        rows that this fit's ``cov_type`` does.

        Parameters
        ----------
        other : results
            A fit to the same data.
        penalty : {"aic", "bic"}, optional
            Charge each log-likelihood for its parameters.

        Returns
        -------
        VuongTest
            A positive ``statistic`` favours this fit.
        """
        theirs = fit_of(other, "compare")
        penalty = None if penalty is None else choose("penalty", penalty, ("aic", "bic"))
        vuong.check_comparable(self._fit, theirs)
        if self.cov_type not in DEPENDENT_ROWS:
            theirs.needs_independent_rows("compare, which follows the first fit,")
        if self._fit.problem.has_small_strata:
            warn(SMALL_STRATA, DataWarning)
        statistic, df = vuong.statistic(self._fit, theirs, penalty), self._df()
        tail = z_distribution(df).sf(abs(statistic))
        return VuongTest(statistic, float(2 * tail), df)

    def test_constancy(self) -> ConstancyTest:
        """Test that the copula's parameters are the same all along the rows, by a CUSUM.

        The rows must be in time order. A HAC fit uses the long-run variance. The margins are
        taken as constant within any strata, so a change in them can reject too.

        Returns
        -------
        ConstancyTest
            With the ``break_label`` of the likeliest break, and a ``plot()``.
        """
        path, count = constancy.cusum(self._fit)
        return ConstancyTest._of(pd.Series(path, self._fit.problem.table.row_labels), count)
