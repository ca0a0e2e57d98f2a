"""The methods that the results of all models share."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mplcopula._support.arguments import choose
from mplcopula._support.types import Options
from mplcopula.core.measures import MEASURES
from mplcopula.distribution.copula import Copula
from mplcopula.inference.hypotheses.independence import fit_pvalue
from mplcopula.inference.intervals import measures
from mplcopula.rendering import Summary, Summary2
from mplcopula.report import summary
from mplcopula.results.hypothesis_methods import HypothesisMethods
from mplcopula.results.interval_methods import INTERVAL_OPTIONS
from mplcopula.results.plot_methods import PlotMethods
from mplcopula.results.regression_methods import RegressionMethods


class CopulaResults(PlotMethods, HypothesisMethods, RegressionMethods):
    """The fitted copula, its measures, its test against independence, and its summary."""

    def get_distribution(self, exog: Any = None) -> Copula:
        """Return the fitted copula; with regressors, at the single row `exog`."""
        return self._fit.copula(exog)

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlation matrix of a Gaussian or Student fit, as a frame."""
        problem = self._fit.problem
        labels = problem.columns if problem.labels is None else problem.labels
        return pd.DataFrame(self.get_distribution().correlation, index=labels, columns=labels)

    def dependence(self, alpha: float = 0.05, method: str = "link", **options: Any) -> pd.DataFrame:
        """Return Kendall's tau, Spearman's rho and the tail coefficients that the fit implies.

        Parameters
        ----------
        alpha, method, **options
            The confidence interval of the parameter, as for `conf_int`, which is mapped to each
            measure. With more than one parameter, only "link" is available.

        Returns
        -------
        DataFrame
            Rows ``tau``, ``rho``, ``lower_tail`` and ``upper_tail``, under each pair of columns
            where the pairs differ. Columns ``estimate``, ``std_err``, ``lower`` and ``upper``.

        See Also
        --------
        conf_int : Confidence intervals for the parameters.
        get_prediction : The same measures when the dependence varies with regressors.

        Examples
        --------
        >>> from mplcopula import Copula, CopulaMPL
        >>> data = Copula("gumbel", 2.0).rvs(200, rng=0)
        >>> table = CopulaMPL(data, "gumbel").fit().dependence()
        >>> table[["estimate", "lower", "upper"]].round(2)
                    estimate  lower  upper
        tau             0.54   0.47   0.60
        rho             0.73   0.64   0.79
        lower_tail      0.00   0.00   0.00
        upper_tail      0.62   0.55   0.68
        """
        self._fit.needs_no_regressors("There is no one value of tau")
        problem = self._fit.problem
        kernel = problem.kernel
        method = choose("method", method, INTERVAL_OPTIONS)
        if method != "link" and len(self._fit.copula_params) > 1:
            raise ValueError("With more than one parameter, dependence() has method='link' only.")
        limits = self.conf_int(alpha, method, **options)[problem.margin_parameters :]
        params = self._fit.copula_params[None]
        cov = self._fit.copula_cov[None]
        models = list(measures.pair_models(kernel))
        table_of = partial(
            measures.measure_table,
            names=list(MEASURES),
            critical=self._critical_value(alpha),
            limits=limits if len(limits) == 1 else None,
        )
        rows = [
            table_of(model, params=model.params(params), covariance=model.covariance(cov))[0]
            for model in models
        ]
        index = pd.Index(list(MEASURES))
        if not kernel.exchangeable:
            codes = [(*model.pair, i) for model in models for i in range(len(MEASURES))]
            levels = [problem.columns, problem.columns, list(MEASURES)]
            names = ["first", "second", "measure"]
            index = pd.MultiIndex(levels, np.transpose(codes).tolist(), names=names)
        return pd.DataFrame(np.concatenate(rows), index, measures.COLUMNS)

    @property
    def llnull(self) -> float:
        """The log-likelihood of independence, which for ranks is zero."""
        return self._fit.solution.llnull

    @property
    def llr(self) -> float:
        """The likelihood ratio statistic against independence, 2 (`llf` - `llnull`)."""
        return 2 * (self.llf - self.llnull)

    @property
    def llr_pvalue(self) -> float:
        """The large-sample p-value of `llr`, allowing for independence lying on a bound.

        For a weighted or pairwise composite likelihood, `llr` is first divided by the ratio of the
        copula's effective number of parameters to its actual number. The p-value is NaN for
        inversion estimates, and for a family that does not contain independence.
        `test_independence` covers those cases, and is exact.
        """
        self._fit.needs_independent_rows("llr_pvalue")
        return fit_pvalue(self._fit)

    def _describe(
        self,
        *,
        yname: str | None,
        xname: Sequence[str] | None,
        title: str | None,
        alpha: float,
        method: str,
        options: Options,
    ) -> summary.Description:
        limits = self.conf_int(alpha, method, **options)
        return summary.describe(
            self,
            self._fit,
            limits=limits,
            df=self._df(),
            alpha=alpha,
            method=method.lower(),
            yname=yname,
            xname=xname,
            title=title,
        )

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        method: str = "wald",
        **options: Any,
    ) -> Summary:
        """Summarise the fit, in text of 80 columns, HTML, LaTeX or CSV.

        Parameters
        ----------
        yname, xname, title : optional
            Replace the variables' names, the parameters' names and the title.
        alpha, method, **options
            The interval to show, as for `conf_int`.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        description = self._describe(
            yname=yname, xname=xname, title=title, alpha=alpha, method=method, options=options
        )
        return description.as_summary()

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
        method: str = "wald",
        **options: Any,
    ) -> Summary2:
        """Return `summary` in statsmodels' second style, whose tables are DataFrames."""
        description = self._describe(
            yname=yname, xname=xname, title=title, alpha=alpha, method=method, options=options
        )
        return description.as_summary2(float_format)
