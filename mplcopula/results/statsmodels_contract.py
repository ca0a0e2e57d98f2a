"""The statsmodels contract for results: every inherited member works, or refuses clearly."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModelResults, LikelihoodModelResults
from statsmodels.stats.contrast import WaldTestResults

from mplcopula._support import storage
from mplcopula._support.types import Array
from mplcopula.inference.covariance import covariance
from mplcopula.inference.fit import Fit, FitRecord


class StandardResults(GenericLikelihoodModelResults):  # type: ignore[misc]
    """What results of any statsmodels likelihood model offer."""

    def __init__(self, model: Any, fit: Fit, use_t: bool = False) -> None:
        self._fit, record = fit, fit.record
        # The generic initialiser reads the data, which stored results may no longer have.
        LikelihoodModelResults.__init__(self, model, record.params, record.cov, use_t=use_t)
        self._cache: dict[str, Any] = {}
        self._data_attr = ["endog"]
        self.endog, self.exog, self.nobs = model.endog, None, model.nobs
        self.df_model, self.df_resid = model.df_model, model.df_resid
        self.converged, self.on_boundary = record.converged, record.on_boundary
        self.repaired = record.repaired
        self.cov_type, self.cov_kwds = record.cov_type, record.cov_kwds
        if "n_groups" in self.cov_kwds and self.cov_kwds.get("df_correction") is not False:
            self.df_resid_inference = self.cov_kwds["n_groups"] - 1
        self.mle_settings = {"optimizer": record.method or "safeguarded Newton"}
        self.mle_retvals = {
            "fopt": -record.llf / self.nobs,
            "converged": record.converged,
            "iterations": record.iterations,
            **record.report,
        }

    def _critical_value(self, alpha: float) -> float:
        df = getattr(self, "df_resid_inference", self.df_resid)
        return float(stats.t.isf(alpha / 2, df) if self.use_t else stats.norm.isf(alpha / 2))

    @property
    def llf(self) -> float:
        """The pseudo-log-likelihood at the estimate."""
        return self._fit.record.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion. A weighted or pairwise fit counts trace(H^-1 var(z)) parameters."""
        return 2 * (self._fit.parameter_count - self.llf)

    @property
    def bic(self) -> float:
        """The Bayesian criterion, with the count of `aic`."""
        return float(np.log(self.nobs) * self._fit.parameter_count - 2 * self.llf)

    @property
    def bse(self) -> Array:
        """The standard errors."""
        return np.asarray(np.sqrt(self.normalized_cov_params.diagonal()))

    @property
    def tvalues(self) -> Array:
        """The z of each parameter against its independence value; NaN for Student's df."""
        return np.asarray((self.params - self._fit.problem.kernel.space.independence) / self.bse)

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """Return the covariance of the estimates, or of linear combinations of them.

        The arguments are statsmodels'. A parameter without a standard error makes only the
        combinations that involve it NaN.
        """
        missing = np.isnan(self.normalized_cov_params.diagonal())
        if r_matrix is None or cov_p is not None or not missing.any():
            return super().cov_params(r_matrix, column, scale, cov_p, other)
        known = np.nan_to_num(self.normalized_cov_params) * (1 if scale is None else scale)
        result = super().cov_params(r_matrix, column, scale, known, other)
        left, right = (
            np.asarray(matrix)[..., missing].any(axis=-1)
            for matrix in (r_matrix, r_matrix if other is None else other)
        )
        return np.where(np.logical_or.outer(left, right), np.nan, result)

    def _other_covariance(self, cov_type: str) -> Array:
        fitted = self._fit.fitted()
        return covariance(fitted.kernel, fitted.sample, fitted.estimate(), cov_type, {}).matrix

    @property
    def covjhj(self) -> Array:
        """The "rank" covariance: statsmodels' own would ignore the ranking."""
        return self._other_covariance("rank")

    @property
    def covjac(self) -> Array:
        """The "rank-opg" covariance: statsmodels' own would ignore the ranking."""
        return self._other_covariance("rank-opg")

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test linear restrictions, such as ``"theta = 1"``; the arguments are statsmodels'."""
        return super().wald_test(r_matrix, cov_p, invcov, use_f, df_constraints, scalar)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool = True,
    ) -> Any:
        """Test each parameter against its independence value, as the summary does."""
        if skip_single or extra_constraints or combine_terms:
            raise NotImplementedError(
                "A copula has no formula terms. Use wald_test for joint tests."
            )
        columns = {"statistic": self.tvalues**2, "pvalue": self.pvalues, "df_constraint": 1}
        if self.use_t:
            columns["df_denom"] = getattr(self, "df_resid_inference", self.df_resid)
        table = pd.DataFrame(columns, index=self.model.exog_names)
        return WaldTestResults(None, "F" if self.use_t else "chi2", None, table=table)

    def predict(self, *args: Any, **kwargs: Any) -> Any:
        """Refuse: a copula has no conditional mean."""
        return self.model.predict()

    get_prediction = predict

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: a copula has no categorical terms."""
        raise NotImplementedError("A copula has no categorical terms. Use t_test for contrasts.")

    def get_nlfun(self, fun: Any) -> NoReturn:
        """Refuse, as statsmodels does."""
        raise NotImplementedError(
            "For functions of the parameters, use dependence() or bootstrap()."
        )

    def remove_data(self) -> None:
        """Remove all arrays with one entry a row, from the results and their model.

        Estimates, Wald and link intervals, the summary and `get_distribution` remain.
        """
        super().remove_data()
        self.cov_kwds.pop("groups", None)
        self._cache.pop("score_obsv", None)

    def __getstate__(self) -> storage.State:
        return storage.pack(
            model=self.model,
            record=self._fit.record._asdict(),
            use_t=self.use_t,
            bootstrap_results=getattr(self, "bootstrap_results", None),
        )

    def __setstate__(self, state: storage.State) -> None:
        state = storage.unpack(state)
        # The problem is stored once, by the model that it belongs to.
        fit = Fit(state["model"]._problem, FitRecord(**state["record"]))
        StandardResults.__init__(self, state["model"], fit, state["use_t"])
        if state["bootstrap_results"] is not None:
            self.bootstrap_results = state["bootstrap_results"]
