"""The statsmodels contract for results: every inherited member works, or refuses clearly."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, NoReturn, TypeVar, cast

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base.model import (
    GenericLikelihoodModel,
    GenericLikelihoodModelResults,
    LikelihoodModelResults,
)
from statsmodels.stats.contrast import ContrastResults, WaldTestResults
from statsmodels.tools.sm_exceptions import HessianInversionWarning

from mplcopula._support import storage
from mplcopula._support.types import Array, Options
from mplcopula.core.likelihood import check_parameter_count
from mplcopula.exceptions import warn
from mplcopula.fit import Fit, Solution, information_criteria
from mplcopula.inference.covariance.long_run import (
    degrees_of_freedom,
    f_distribution,
    z_distribution,
)
from mplcopula.inference.covariance.matrix import carried_over, covariance, variances
from mplcopula.inference.covariance.options import read_cov_type
from mplcopula.inference.hypotheses.independence import fit_pvalue
from mplcopula.inference.intervals.prediction import wald
from mplcopula.inference.refitting import Refitter
from mplcopula.results.recording import record, with_effective_tested

Same = TypeVar("Same", bound="StandardResults")


class ModelServices(NamedTuple):
    """All that results ask of their model, besides statsmodels' public attributes."""

    # From a cov_type, a user's cov_kwds and use_t, to checked options and whether to use t.
    read_cov_options: Callable[[str, Mapping[str, Any] | None, bool | None], tuple[Options, bool]]
    # These give labelled results: of another fit of this model, and of a fit to other data.
    results_of_refit: Callable[[Fit, bool], StandardResults]
    results_of_resample: Callable[[Fit], StandardResults]


class StandardResults(GenericLikelihoodModelResults):  # type: ignore[misc]
    """What results of any statsmodels likelihood model offer."""

    def __init__(self, model: GenericLikelihoodModel, fit: Fit, use_t: bool = False) -> None:
        self._fit, found = fit, fit.solution
        # The generic initialiser reads the data, which stored results may no longer have.
        matrix = found.cov if found.cov.ndim == 2 else None
        LikelihoodModelResults.__init__(self, model, found.params, matrix, use_t=use_t)
        self._cache: dict[str, object] = {}
        self._data_attr = ["endog", "exog"]
        self.endog, self.exog, self.nobs = model.endog, model.exog, int(model.nobs)
        self.df_model, self.df_resid = int(model.df_model), int(model.df_resid)
        self.converged, self.on_boundary = found.converged, found.on_boundary
        self.repaired = found.repaired
        self.cov_type, self.cov_kwds = found.cov_type, found.cov_kwds
        if (df := degrees_of_freedom(self.cov_kwds)) is not None:
            self.df_resid_inference = df
        self.mle_settings = {"optimizer": found.method or "safeguarded Newton"}
        self.mle_retvals = {
            "fopt": -found.llf / self.nobs,
            "converged": found.converged,
            "iterations": found.iterations,
            **found.report,
        }

    @property
    def _services(self) -> ModelServices:
        return cast(ModelServices, self.model._services)

    def _df(self) -> float | None:
        """Return the degrees of freedom of tests and intervals, if they use Student's t."""
        return getattr(self, "df_resid_inference", self.df_resid) if self.use_t else None

    def _needs_matrix(self) -> None:
        check_parameter_count(self._fit.problem.kernel.space.size)

    def _critical_value(self, alpha: float) -> float:
        return float(z_distribution(self._df()).isf(alpha / 2))

    @property
    def llf(self) -> float:
        """The pseudo-log-likelihood at the estimate; if that is debiased, at the plain one."""
        return self._fit.solution.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion. A weighted or pairwise fit counts trace(H^-1 var(z)) parameters."""
        return information_criteria(self.llf, self._fit.parameter_count, self.nobs)["aic"]

    @property
    def bic(self) -> float:
        """The Bayesian criterion, with the count of `aic`."""
        return information_criteria(self.llf, self._fit.parameter_count, self.nobs)["bic"]

    @property
    def bse(self) -> Array:
        """The standard errors."""
        return np.asarray(np.sqrt(variances(self._fit.solution.cov)))

    @property
    def tvalues(self) -> Array:
        """The z of each parameter against its independence value; NaN for Student's df."""
        return np.asarray((self.params - self._fit.problem.space.independence) / self.bse)

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Array:
        """Return the covariance of the estimates, or of linear combinations of them.

        The arguments are statsmodels'. A parameter without a standard error makes only the
        combinations that involve it NaN.
        """
        self._needs_matrix()
        missing = np.isnan(self.normalized_cov_params.diagonal())
        if r_matrix is None or cov_p is not None or not missing.any():
            return cast(Array, super().cov_params(r_matrix, column, scale, cov_p, other))
        known = np.nan_to_num(self.normalized_cov_params) * (1 if scale is None else scale)
        result = super().cov_params(r_matrix, column, scale, known, other)
        left, right = (
            np.asarray(matrix)[..., missing].any(axis=-1)
            for matrix in (r_matrix, r_matrix if other is None else other)
        )
        return np.where(np.logical_or.outer(left, right), np.nan, result)

    def get_robustcov_results(
        self: Same, cov_type: str | None = None, use_t: bool | None = None, **cov_kwds: Any
    ) -> Same:
        """Return new results with the same estimates and another covariance.

        The arguments are those of the model's `fit`, with its ``cov_kwds`` as keywords.
        """
        problem, old = self._fit
        cov_type = read_cov_type(problem, old.method, cov_type)
        options, use_t = self._services.read_cov_options(cov_type, cov_kwds, use_t)
        llf, converged, iterations, repaired = (
            np.array([own]) for own in (old.llf, old.converged, old.iterations, old.repaired)
        )
        estimate = Refitter.of(self._fit).estimate()._replace(params=old.peak[None].copy(), llf=llf)
        estimate = estimate._replace(converged=converged, iterations=iterations, repaired=repaired)
        fit, found = record(
            problem, estimate, old.method, cov_type, options, old.report, old.correction or False
        )
        for message, category in found:
            if message not in old.notes:
                warn(message, category)
        return cast(Same, self._services.results_of_refit(fit, use_t))

    def _other_covariance(self, cov_type: str) -> Array:
        fitted = Refitter.of(self._fit)
        given = fitted.estimator, fitted.sample, fitted.estimate()
        plain, correction = covariance(*given, cov_type, {}), self._fit.solution.correction
        matrix = plain.matrix if correction is None else carried_over(correction, plain, *given)
        if (np.isnan(variances(matrix)) & ~np.isnan(self.bse)).any():
            warn(
                f"Standard errors of cov_type={cov_type!r} are NaN: its estimate of the "
                "information is singular, or the rows' influence values do not vary.",
                HessianInversionWarning,
            )
        return matrix

    @property
    def covjhj(self) -> Array:
        """The default covariance: statsmodels' own would ignore the margins' estimation."""
        return self._other_covariance(self._fit.problem.margins.cov_type_name(None, None))

    @property
    def covjac(self) -> Array:
        """The "rank-opg" covariance: statsmodels' own would ignore the ranking."""
        return self._other_covariance("rank-opg")

    def t_test(
        self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test each linear restriction by itself; the arguments are statsmodels'."""
        self._needs_matrix()
        return super().t_test(r_matrix, cov_p, use_t)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test linear restrictions, such as ``"theta = 1"``; the arguments are statsmodels'."""
        self._needs_matrix()
        lacks_errors = cov_p is None and invcov is None and np.isnan(self.bse).any()
        if lacks_errors and np.isnan(self.t_test(r_matrix).sd).any():
            names = np.array(self.model.exog_names)[np.isnan(self.bse)]
            raise ValueError(
                "A Wald test needs standard errors, and a restriction involves a parameter "
                f"without one. This fit has none for: {', '.join(names)}."
            )
        test = super().wald_test(r_matrix, cov_p, invcov, use_f, df_constraints, scalar)
        if test.distribution != "F" or "cosines" not in self.cov_kwds:
            return test
        scale, df = f_distribution(test.df_num, test.df_denom, self.cov_kwds)
        return ContrastResults(F=test.fvalue * test.df_num * scale, df_denom=df, df_num=test.df_num)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test each term of the formula, and each other parameter as the summary does.

        The arguments are statsmodels'.
        """
        self._needs_matrix()
        names, regressors = self.model.exog_names, self._fit.problem.regressors
        first = self._fit.problem.margin_parameters
        terms = {
            term: [first + j for j in own]
            for term, own in (regressors.terms if regressors else {}).items()
        }
        covered = {j for own in terms.values() for j in own}
        terms |= {name: [j] for j, name in enumerate(names) if j not in covered}
        tests = [(term, own) for term, own in terms.items() if len(own) > 1 or not skip_single]
        for part in combine_terms or ():
            own = [j for term, columns in terms.items() if part in term for j in columns]
            if not own:
                raise ValueError(f"No term contains {part!r}. The terms are: {list(terms)}.")
            tests.append((part, own))
        gaps, cov = self.params - self._fit.problem.space.independence, self.normalized_cov_params
        rows = [
            (wald(np.eye(len(own)), gaps[own], cov[np.ix_(own, own)]), len(own)) for _, own in tests
        ]
        for _, constraint in extra_constraints or ():
            test = self.wald_test(constraint, use_f=False)
            rows.append((test.statistic, test.df_denom))
        labels, df = [name for name, _ in (*tests, *(extra_constraints or ()))], self._df()
        table = pd.DataFrame(rows, labels, ["statistic", "df_constraint"])
        count, distribution = table["df_constraint"], stats.chi2(table["df_constraint"])
        if df is not None:
            parts = [f_distribution(own, df, self.cov_kwds) for own in count]
            scale, second = [own for own, _ in parts], [own for _, own in parts]
            table["statistic"], table["df_denom"] = table["statistic"] * scale, second
            distribution = stats.f(count, second)
        table.insert(1, "pvalue", distribution.sf(table["statistic"]))
        return WaldTestResults(None, "chi2" if df is None else "F", None, table=table)

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: write the contrasts out."""
        raise NotImplementedError(
            "Pairwise tests of a factor's levels are not available. Use t_test."
        )

    def get_nlfun(self, fun: Any) -> NoReturn:
        """Refuse, as statsmodels does."""
        raise NotImplementedError(
            "For functions of the parameters, use dependence() or bootstrap()."
        )

    def remove_data(self) -> None:
        """Remove all arrays with one entry a row, from the results and their model.

        Estimates, Wald and link intervals, the summary and `get_distribution` remain. So do the
        variables of a formula's right side, which `predict` needs to rebuild its terms.
        """
        if self._fit.problem.has_small_strata:
            fit_pvalue(self._fit)  # which then needs the data, and is kept
        super().remove_data()
        if (equations := self._fit.problem.equations) is not None:
            self._fit.problem.equations = equations.without_data()
        for by_row in ("groups", "time", "clock"):
            self.cov_kwds.pop(by_row, None)
        self._cache.pop("score_obsv", None)

    def __getstate__(self) -> storage.State:
        return storage.pack(
            model=self.model,
            record=self._fit.solution._asdict(),
            use_t=self.use_t,
            bootstrap_results=getattr(self, "bootstrap_results", None),
        )

    def __setstate__(self, state: storage.State) -> None:
        state = storage.unpack(state)
        # The problem is stored once, by the model that it belongs to.
        fit = Fit(state["model"]._problem, Solution(**state["record"]))
        if "effective_tested" not in state["record"]:
            fit = with_effective_tested(fit)
        StandardResults.__init__(self, state["model"], fit, state["use_t"])
        if state["bootstrap_results"] is not None:
            self.bootstrap_results = state["bootstrap_results"]
