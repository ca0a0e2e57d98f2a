"""The statsmodels model."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from mplcopula._support import storage
from mplcopula._support.arguments import reject_unknown
from mplcopula.data import formulas
from mplcopula.data.ranked import read_ranked
from mplcopula.data.row_values import RowValues
from mplcopula.estimation.covariance import DEPENDENT_ROWS, INDEPENDENT_ROWS, cov_type_name
from mplcopula.estimation.estimator import OPTIMIZERS, method_name
from mplcopula.estimation.inversion import MEASURES
from mplcopula.exceptions import warn
from mplcopula.families import Family
from mplcopula.families.registry import specify
from mplcopula.inference.covariance import read_options
from mplcopula.inference.fit import Fit
from mplcopula.inference.problem import Problem
from mplcopula.model import fitting
from mplcopula.model.likelihood_methods import LikelihoodMethods
from mplcopula.model.state import pack_problem, unpack_problem
from mplcopula.results.mpl import CopulaMPLResults, CopulaMPLResultsWrapper

__all__ = ["CopulaMPL"]

_OPTIONS = ("family", "pobs", "rotation", "missing", "corr", "df", "ties")
_FIT_OPTIONS = ("start_params", "method", "cov_type", "cov_kwds", "disp", "maxiter", "use_t")
# Generic code passes these. The report and the covariance are always kept.
_WITHOUT_EFFECT = ("full_output", "skip_hessian")


class CopulaMPL(LikelihoodMethods):
    """A copula estimated from ranks, by maximum pseudo-likelihood.

    The estimate maximises the sum over rows of log c(u; theta), where u replaces each value by
    a position in (0, 1) that depends on its rank alone.

    Parameters
    ----------
    endog : DataFrame or array_like
        One row an observation and one column a variable, on any scale. It is copied.
    family : str or Family
        "clayton", "gumbel", "plackett", "frank", "joe", "gaussian" ("normal"), "student" ("t"),
        "bb1", "bb7", "galambos" or "husler_reiss", in any letter case; or your own `Family`.
    pobs : {"mode", "mean", "median", "median_approx", "midpoint", "none"}
        The positions; see `pseudo_obs`. "mean" is the usual rank/(n+1). "none" takes data that
        lie strictly inside (0, 1) as they are, with known margins.
    rotation : {0, 90, 180, 270}
        90 is the copula of (1-U1, U2), 180 of 1-U and 270 of (U1, 1-U2).
    missing : {"raise", "drop"}
        "drop" removes incomplete rows before ranking.
    corr : {"unstructured", "exchangeable", "ar1"}, optional
        The correlation structure of the Gaussian and Student families; by default the first.
    df : float, optional
        Holds Student's degrees of freedom fixed.
    exog : DataFrame or array_like, optional
        Regressors that move the family's first parameter: it is exp(x'b) for Clayton, 1 + exp(x'b)
        for Gumbel, x'b for Frank, tanh(x'b) for a correlation, and so on by its range. As in
        statsmodels, no constant is added.
    ties : {"auto", "interval", "average"}
        "interval" treats a tied value as the whole interval of its ranks, which is right for
        counts, ratings and zeros. "average" gives it the mean of those positions, as R does.
        "auto" is "average" while that does no harm.
    weights : array_like, optional
        Survey, kernel or decay weights, one a row, on any scale. They enter the margins too. They
        are not counts: to give a table of frequencies, repeat its rows.
    strata : array_like, optional
        One label a row. Values are ranked within each stratum, and the copula is common to all.
    censored, left_censored : mapping, optional
        From a column's name to Boolean flags, True where the true value is larger (`censored`)
        or smaller (`left_censored`) than the one given.

    Attributes
    ----------
    ties : {"average", "interval"}
        The treatment of ties that is used.

    References
    ----------
    Dias, A. (2022). Maximum pseudo-likelihood estimation in copula models for small weakly
    dependent samples.

    Examples
    --------
    >>> from mplcopula import Copula
    >>> data = Copula("gumbel", 2.0).rvs(500, rng=0)
    >>> results = CopulaMPL(data, family="gumbel", pobs="mode").fit()
    >>> bool(abs(results.params[0] - 2.0) < 3 * results.bse[0])
    True
    """

    def __init__(
        self,
        endog: Any,
        family: str | Family,
        pobs: str = "mode",
        *,
        rotation: int = 0,
        missing: str = "raise",
        corr: str | None = None,
        df: float | None = None,
        exog: Any = None,
        ties: str = "auto",
        weights: Any = None,
        strata: Any = None,
        censored: Any = None,
        left_censored: Any = None,
        **unknown: NoReturn,
    ) -> None:
        reject_unknown("CopulaMPL", unknown, (*_OPTIONS, *RowValues._fields))
        spec, given = (
            specify(family, rotation, corr, df),
            RowValues(weights, strata, censored, left_censored, exog),
        )
        self._assemble(
            Problem.of(spec, read_ranked(endog, pobs, missing, ties, given), missing).checked()
        )

    def _assemble(self, problem: Problem) -> None:
        self._problem, table = problem, problem.table
        self.family, self.rotation, self.corr, self.df = problem.spec
        self.pobs, self.missing, self.nobs = problem.scheme, problem.missing, problem.nobs
        self.ties = problem.ties
        super().__init__(table.labelled(table.values.T, table.index))
        self.exog, self.data.xnames = table.exog, problem.param_names
        self.data.ynames = ", ".join(table.names)
        self.data.missing_row_idx = (
            [] if table.kept is None else np.flatnonzero(~table.kept).tolist()
        )
        self._data_attr.extend(["_problem.rows", "data.missing_row_idx"])

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        family: str | Family,
        eval_env: Any = 0,
        **options: Any,
    ) -> CopulaMPL:
        """Create a model from a formula such as ``"a + np.log(b) ~ crisis + vix"``.

        Parameters
        ----------
        formula : str
            The variables, joined by ``+``, and then the regressors as in statsmodels, or ``~ 1``.
            ``I(a / b)`` computes and ``Q("a name")`` quotes. The terms run as Python code.
        data : DataFrame or mapping
            The columns that the formula names.
        subset : array_like, optional
            Row labels or a mask, as for ``data.loc``.
        family : str or Family
            As for `CopulaMPL`.
        eval_env : int, mapping or patsy's EvalEnvironment, default 0
            Where to find other names: so many frames above the caller, nowhere (-1), or a mapping.
        **options
            The other keywords of `CopulaMPL`. `weights`, `strata` and each flag may also name a
            column of `data`.
        """
        eval_env = 0 if eval_env is None else eval_env
        namespace = {} if isinstance(eval_env, int) else getattr(eval_env, "namespace", eval_env)
        if isinstance(eval_env, int) and eval_env >= 0:
            caller = inspect.stack(0)[eval_env + 1].frame
            namespace = {**caller.f_globals, **caller.f_locals}
        frame = formulas.Frame(data, subset)
        if options.get("exog") is not None:
            raise TypeError("from_formula takes its regressors from the right side, not from exog.")
        endog, right_side, options["exog"] = frame.split(formula, namespace)
        options |= {
            name: frame.row_values(name, options[name])
            for name in RowValues._fields
            if name in options and name != "exog"
        }
        model = cls(endog, family, **options)
        if model._problem.regressors is not None:
            model._problem.regressors = model._problem.regressors._replace(right_side=right_side)
        model.formula = formula
        return model

    @property
    def pseudo_obs(self) -> Any:
        """The pseudo-observations, labelled like the data. An interval shows as its middle."""
        table, sample = self._problem.table, self._problem.sample
        return table.labelled(sample.points.u[:, 0].T.copy(), table.index)

    def fit(
        self,
        start_params: Any = None,
        method: str | None = None,
        *,
        cov_type: str = "rank",
        cov_kwds: Mapping[str, Any] | None = None,
        disp: bool = False,
        maxiter: int | None = None,
        use_t: bool | None = False,
        warn_convergence: bool = True,
        **options: Any,
    ) -> CopulaMPLResultsWrapper:
        """Estimate the parameters.

        Parameters
        ----------
        start_params : array_like, optional
            A start for the search. The default solver tries it beside its own.
        method : str, optional
            None is the package's solver, which searches the whole range. "itau" and "irho"
            invert Kendall's tau and Spearman's rho. A statsmodels optimiser ("newton", "nm",
            "bfgs", "lbfgs", "powell", "cg", "ncg", "basinhopping", "minimize") runs inside
            the range.
        cov_type : {"rank", "rank-opg", "nonrobust", "HAC", "cluster"}
            "rank" (alias "HC0") is the Hessian sandwich, corrected for ranking. "rank-opg" is the
            variant of R's copula package. "nonrobust" ignores the ranking and is too small.
            "HAC" and "cluster" are "rank" for time series and for grouped rows.
        cov_kwds : dict, optional
            For "HAC", ``maxlags`` (by default chosen from the data) and ``kernel`` ("bartlett" or
            "uniform"). For "cluster", ``groups``, one label a row. For both, ``use_correction``
            (default True). As in statsmodels, ``use_t``, and ``df_correction=False`` to take the
            degrees of freedom from the rows and not the groups.
        disp : bool, default False
            Print how the search ended.
        maxiter : int, optional
            The most iterations from any one start.
        use_t : bool, default False
            Take p-values and Wald intervals from Student's t.
        warn_convergence : bool, default True
            False leaves a failure to converge to ``converged`` and the summary.
        **options
            For a statsmodels optimiser: ``callback``, ``retall`` and its own tolerances.
            ``full_output`` and ``skip_hessian`` are accepted, and change nothing.

        Returns
        -------
        CopulaMPLResults

        Warns
        -----
        BoundaryWarning, ConvergenceWarning, HessianInversionWarning, RepairWarning
            Each also becomes a note in the summary.
        """
        problem, method = self._problem, method_name(method)
        own = (*OPTIMIZERS[method], "callback", "retall") if method in OPTIMIZERS else ()
        options = {
            key: value
            for key, value in options.items()
            if key not in _WITHOUT_EFFECT and (key not in ("callback", "retall") or value)
        }
        reject_unknown("fit", options, (*_FIT_OPTIONS, "warn_convergence", *own))
        cov_type = cov_type_name(cov_type, method in MEASURES, (*INDEPENDENT_ROWS, *DEPENDENT_ROWS))
        cov_options = read_options(cov_type, cov_kwds, problem.table)
        estimate, report = fitting.estimate(problem, method, start_params, maxiter, disp, options)
        self._check_likelihood_is_ours(estimate.params[0])
        use_t = bool(cov_options.pop("use_t", None) or use_t)
        fit, found = fitting.record(problem, estimate, method, cov_type, cov_options, report)
        for message, category in found:
            if warn_convergence or category is not ConvergenceWarning:
                warn(message, category)
        return CopulaMPLResultsWrapper(CopulaMPLResults(self, fit, use_t))

    def _get_init_kwds(self) -> dict[str, Any]:
        # These go with `endog`, which holds the remaining rows and no names.
        weights, strata, censoring = self._problem.table.design
        flags = [] if censoring is None else list(enumerate(censoring[:, 0]))
        given = {
            "exog": self.exog,
            "weights": None if weights is None else weights[0].copy(),
            "strata": None if strata is None else strata[0].copy(),
            "censored": {j: own > 0 for j, own in flags if own.max() > 0} or None,
            "left_censored": {j: own < 0 for j, own in flags if own.min() < 0} or None,
        }
        return {name: getattr(self, name) for name in _OPTIONS} | {
            name: value for name, value in given.items() if value is not None
        }

    def __getstate__(self) -> storage.State:
        state = pack_problem(self._problem) | {"param_names": list(self.exog_names)}
        return storage.pack(**state, formula=getattr(self, "formula", None))

    def __setstate__(self, state: storage.State) -> None:
        state = storage.unpack(state)
        self._assemble(unpack_problem(state))
        if state["formula"] is not None:
            self.formula = state["formula"]
        if state["data"] is None:
            self._problem.rows = self.endog = self.data.endog = self.data.orig_endog = None


def results_of(fit: Fit) -> CopulaMPLResultsWrapper:
    """Return the results, with a model, of a problem that was solved without one."""
    model = CopulaMPL.__new__(CopulaMPL)
    model._assemble(fit.problem)
    return CopulaMPLResultsWrapper(CopulaMPLResults(model, fit))
