"""The statsmodels model."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from mplcopula._support import storage
from mplcopula._support.arguments import reject_unknown
from mplcopula._support.types import Array
from mplcopula.core.likelihood import Likelihood
from mplcopula.data import formulas
from mplcopula.data.checks import check_ranks
from mplcopula.data.labels import pack_index, unpack_index
from mplcopula.data.table import Table, read_table
from mplcopula.estimation.covariance import DEPENDENT_ROWS, INDEPENDENT_ROWS, cov_type_name
from mplcopula.estimation.estimator import OPTIMIZERS, method_name
from mplcopula.estimation.inversion import MEASURES
from mplcopula.estimation.positions import scheme_name
from mplcopula.exceptions import warn
from mplcopula.families import Family
from mplcopula.families.registry import FamilySpec, specify
from mplcopula.inference.covariance import read_options
from mplcopula.inference.fit import Fit
from mplcopula.inference.problem import Problem
from mplcopula.model import fitting
from mplcopula.results.mpl import CopulaMPLResults, CopulaMPLResultsWrapper

__all__ = ["CopulaMPL"]

_OPTIONS = ("family", "pobs", "rotation", "missing", "corr", "df")
_FIT_OPTIONS = ("start_params", "method", "cov_type", "cov_kwds", "disp", "maxiter", "use_t")
# Generic code passes these. The report and the covariance are always kept.
_WITHOUT_EFFECT = ("full_output", "skip_hessian")
_LIKELIHOOD = ("loglike", "loglikeobs", "nloglikeobs")


class CopulaMPL(GenericLikelihoodModel):  # type: ignore[misc]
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
        **unknown: NoReturn,
    ) -> None:
        reject_unknown("CopulaMPL", unknown, _OPTIONS)
        spec, scheme = specify(family, rotation, corr, df), scheme_name(pobs)
        table = read_table(endog, missing, scheme)
        spec.kernel(len(table.names)).check_nobs(table.nobs)
        sample = table.sample(scheme)
        check_ranks(sample.ranks, table)
        self._assemble(Problem.of(spec, table, sample, missing.lower()))

    def _assemble(self, problem: Problem) -> None:
        self._problem, table = problem, problem.table
        self.family, self.rotation, self.corr, self.df = problem.spec
        self.pobs, self.missing, self.nobs = problem.scheme, problem.missing, problem.nobs
        super().__init__(table.labelled(table.values.T, table.index))
        self.data.xnames = problem.param_names
        self.data.ynames = ", ".join(table.names)
        self.data.missing_row_idx = (
            [] if table.kept is None else np.flatnonzero(~table.kept).tolist()
        )
        self._init_keys.extend(_OPTIONS)
        self._data_attr.extend(["_problem.rows", "data.missing_row_idx"])

    def initialize(self) -> None:
        """Count the parameters; statsmodels calls this on construction."""
        self.nparams = self.df_model = self._problem.kernel.space.size
        self.df_resid = self.nobs - self.nparams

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
        """Create a model from a formula such as ``"a + np.log(b) ~ 1"``.

        Parameters
        ----------
        formula : str
            The variables, joined by ``+``, and then ``~ 1``. Other right sides are reserved.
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
            The other keywords of `CopulaMPL`.
        """
        eval_env = 0 if eval_env is None else eval_env
        namespace = {} if isinstance(eval_env, int) else getattr(eval_env, "namespace", eval_env)
        if isinstance(eval_env, int) and eval_env >= 0:
            frame = inspect.stack(0)[eval_env + 1].frame
            namespace = {**frame.f_globals, **frame.f_locals}
        model = cls(formulas.evaluate(formula, data, subset, namespace), family, **options)
        model.formula = formula
        return model

    @property
    def pseudo_obs(self) -> Any:
        """The pseudo-observations that the likelihood sees, labelled like the data."""
        table, sample = self._problem.table, self._problem.sample
        return table.labelled(sample.points.u[:, 0].T.copy(), table.index)

    def _evaluate(self, params: Any, part: Callable[[Likelihood, Array], Array]) -> Array | None:
        """Return a part of the likelihood, or None outside the parameter range."""
        kernel, points = self._problem.kernel, self._problem.sample.points
        if np.iscomplexobj(params):
            raise TypeError("Complex steps work in loglike, loglikeobs and score only.")
        values = np.array(params, dtype=float, ndmin=1)
        kernel.check_size(values)
        try:
            kernel.check(values)
        except ValueError:
            return None
        with np.errstate(all="ignore"):
            return np.asarray(part(kernel.likelihood(points), values[None])[0])

    def loglikeobs(self, params: Any) -> Array:
        """Return each row's log-density; minus infinity outside the parameter range."""
        if np.iscomplexobj(params):
            return _complex_step(CopulaMPL.loglikeobs, CopulaMPL.score_obs, self, params)
        values = self._evaluate(params, lambda rows, at: rows.log_density(at))
        return np.full(self.nobs, -np.inf) if values is None else values

    def nloglikeobs(self, params: Any) -> Array:
        """Return minus `loglikeobs`."""
        return -self.loglikeobs(params)

    def score(self, params: Any) -> Array:
        """Return the gradient of the log-likelihood; NaN outside the parameter range."""
        if np.iscomplexobj(params):
            return _complex_step(CopulaMPL.score, CopulaMPL.hessian, self, params)
        values = self._evaluate(params, lambda rows, at: rows.totals(at).gradient)
        return np.full(self.nparams, np.nan) if values is None else values

    def score_obs(self, params: Any) -> Array:
        """Return each row's score, of shape (nobs, k), without the correction for ranking."""
        values = self._evaluate(params, lambda rows, at: rows.sensitivity(at, "slope").score)
        return np.full((self.nobs, self.nparams), np.nan) if values is None else values

    def hessian(self, params: Any) -> Array:
        """Return the Hessian of the log-likelihood; NaN outside the parameter range."""
        values = self._evaluate(params, lambda rows, at: rows.totals(at).hessian)
        return np.full((self.nparams, self.nparams), np.nan) if values is None else values

    def information(self, params: Any) -> Array:
        """Return the observed information, minus `hessian`."""
        return -self.hessian(params)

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

    def _check_likelihood_is_ours(self, params: Array) -> None:
        """Refuse a subclass that changes the likelihood, which the solver would not see."""
        if type(self) is CopulaMPL and vars(self).keys().isdisjoint(_LIKELIHOOD):
            return
        space = self._problem.kernel.space
        for at in (params, space.from_eta(0.9 * space.to_eta(space.clip(params)) + 0.01)):
            rows = CopulaMPL.loglikeobs(self, at)
            totals = [self.loglike(at), np.sum(self.loglikeobs(at)), -np.sum(self.nloglikeobs(at))]
            if not np.allclose(totals, rows.sum(), rtol=1e-9, equal_nan=True):
                raise NotImplementedError(
                    f"{type(self).__name__} changes the log-likelihood, but the fit and its "
                    "standard errors come from the family. For another density, pass a Family."
                )

    def predict(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: a copula has no conditional mean."""
        raise NotImplementedError(
            "A copula has no regressors to predict from. Use results.simulate(), "
            "results.joint_exceedance() or results.get_distribution().conditional_ppf()."
        )

    def hessian_factor(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: this applies to models with a linear predictor."""
        raise NotImplementedError("A copula has no linear predictor. Use hessian().")

    def expandparams(self, params: Any) -> NoReturn:
        """Refuse: parameters cannot be fixed through a mask."""
        raise NotImplementedError("Parameters cannot be masked. Only Student's can be fixed: df=4.")

    reduceparams = expandparams

    def __getstate__(self) -> storage.State:
        problem, data = self._problem, None
        if problem.rows is not None:
            table = problem.table
            keys = None if table.keys is table.values else table.keys
            index = pack_index(table.index)
            data = {
                "values": table.values,
                "keys": keys,
                "index": index,
                "kept": table.kept,
                "categories": {j: pack_index(labels) for j, labels in table.categories.items()},
            }
        return storage.pack(
            **problem.spec._asdict(),
            pobs=problem.scheme,
            missing=problem.missing,
            formula=getattr(self, "formula", None),
            columns=problem.columns,
            labels=pack_index(problem.labels),
            param_names=list(self.exog_names),
            nobs=problem.nobs,
            distinct=problem.distinct,
            dropped=problem.dropped,
            data=data,
        )

    def __setstate__(self, state: storage.State) -> None:
        state = storage.unpack(state)
        spec = specify(*(state[name] for name in FamilySpec._fields))
        # statsmodels cannot set up a model without data, so removed data get a stand-in.
        stand_in = np.full((len(state["columns"]), 2), [0.25, 0.75])
        data = state["data"] or {"values": stand_in, "keys": None, "index": None, "kept": None}
        keys = data["values"] if data["keys"] is None else data["keys"]
        labels, index = unpack_index(state["labels"]), unpack_index(data["index"])
        categories = {j: unpack_index(own) for j, own in data.get("categories", {}).items()}
        table = Table(
            data["values"], keys, state["columns"], labels, index, data["kept"], categories
        )
        problem = Problem.of(spec, table, table.sample(state["pobs"]), state["missing"])
        counted = ("param_names", "nobs", "distinct", "dropped")
        self._assemble(replace(problem, **{name: state[name] for name in counted}))
        if state["formula"] is not None:
            self.formula = state["formula"]
        if state["data"] is None:
            self._problem.rows = self.endog = self.data.endog = self.data.orig_endog = None


def _complex_step(
    function: Callable[..., Array], derivative: Callable[..., Array], model: CopulaMPL, params: Any
) -> Array:
    """Extend a function to just off the real line, which is all that a complex step needs."""
    params = np.array(params, ndmin=1)
    if (np.abs(params.imag) > 1e-3 * np.maximum(np.abs(params.real), 1)).any():
        raise ValueError(
            "Parameters must be real, but for the tiny step of a complex-step derivative."
        )
    return np.asarray(
        function(model, params.real) + 1j * (derivative(model, params.real) @ params.imag)
    )


def results_of(fit: Fit) -> CopulaMPLResultsWrapper:
    """Return the results, with a model, of a problem that was solved without one."""
    model = CopulaMPL.__new__(CopulaMPL)
    model._assemble(fit.problem)
    return CopulaMPLResultsWrapper(CopulaMPLResults(model, fit))
