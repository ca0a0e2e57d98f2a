"""The tests between families and of constancy, as methods of the results."""

from typing import Any

import pandas as pd

from mplcopula._support.arguments import choose
from mplcopula.estimation.covariance import DEPENDENT_ROWS
from mplcopula.fit import Fit
from mplcopula.inference.covariance.long_run import z_law
from mplcopula.inference.hypotheses import constancy, vuong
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
    """Tests that rest on each row's influence."""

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
        statistic, df = vuong.statistic(self._fit, theirs, penalty), self._df()
        tail = z_law(df).sf(abs(statistic))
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
