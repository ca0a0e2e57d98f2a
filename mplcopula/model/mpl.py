"""The statsmodels model."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np
from statsmodels.base.model import GenericLikelihoodModel

from mplcopula._support import storage
from mplcopula._support.arguments import choose, reject_unknown, whole_number
from mplcopula._support.types import Array
from mplcopula.core.likelihood import Likelihood
from mplcopula.data import formulas
from mplcopula.data.table import Table, check_ranks, distinct_values, read_table
from mplcopula.estimation import covariance
from mplcopula.estimation.estimator import Estimate, Estimator
from mplcopula.estimation.inversion import MEASURES
from mplcopula.estimation.newton import MAX_ITERATIONS
from mplcopula.estimation.positions import scheme_name
from mplcopula.estimation.sample import Sample
from mplcopula.exceptions import warn
from mplcopula.families import Family
from mplcopula.families.registry import FamilySpec, specify
from mplcopula.inference import dependent_rows
from mplcopula.model import optimizers
from mplcopula.report.findings import findings
from mplcopula.results.mpl import CopulaMPLResults, CopulaMPLResultsWrapper
from mplcopula.results.statsmodels_contract import FitRecord

__all__ = ["CopulaMPL"]

_OPTIONS = ("family", "pobs", "rotation", "missing", "corr", "df")
_FIT_OPTIONS = ("start_params", "method", "cov_type", "cov_kwds", "disp", "maxiter", "use_t")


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
        check_ranks(sample.ranks, table.names)
        self._assemble(spec, table, sample, missing.lower())

    @classmethod
    def _from_ranked(
        cls, spec: FamilySpec, table: Table, sample: Sample, missing: str
    ) -> CopulaMPL:
        """Build a model on data that were checked and ranked already."""
        spec.kernel(len(table.names)).check_nobs(table.nobs)
        model = cls.__new__(cls)
        model._assemble(spec, table, sample, missing)
        return model

    def _assemble(self, spec: FamilySpec, table: Table, sample: Sample, missing: str) -> None:
        self.family, self.rotation, self.corr, self.df = self._spec = spec
        self.pobs, self.missing = sample.scheme, missing
        self._kernel = spec.kernel(len(table.names))
        self._data: tuple[Table, Sample] | None = table, sample
        self._columns, self._labels = table.names, table.labels
        self._distinct = distinct_values(sample.ranks)
        self._dropped = 0 if table.kept is None else len(table.kept) - table.nobs
        self.nobs = table.nobs
        super().__init__(table.labelled(table.values.T, table.index))
        self.data.xnames = self._kernel.names(table.names)
        self.data.ynames = ", ".join(table.names)
        self.data.missing_row_idx = (
            [] if table.kept is None else np.flatnonzero(~table.kept).tolist()
        )
        self._init_keys.extend(_OPTIONS)
        self._data_attr.extend(["_data", "data.missing_row_idx"])

    def initialize(self) -> None:
        """Count the parameters; statsmodels calls this on construction."""
        self.nparams = self.df_model = self._kernel.space.size
        self.df_resid = self.nobs - self.nparams

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        family: str | Family,
        eval_env: int | Mapping[str, Any] = 0,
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
        eval_env : int or mapping, default 0
            Where to find other names: so many frames above the caller, nowhere (-1), or a mapping.
        **options
            The other keywords of `CopulaMPL`.
        """
        namespace = {} if isinstance(eval_env, int) else eval_env
        if isinstance(eval_env, int) and eval_env >= 0:
            frame = inspect.stack(0)[eval_env + 1].frame
            namespace = {**frame.f_globals, **frame.f_locals}
        model = cls(formulas.evaluate(formula, data, subset, namespace), family, **options)
        model.formula = formula
        return model

    def _ranked(self) -> tuple[Table, Sample]:
        if self._data is None:
            raise ValueError("This needs the data, which remove_data() has removed. Fit anew.")
        return self._data

    @property
    def pseudo_obs(self) -> Any:
        """The pseudo-observations that the likelihood sees, labelled like the data."""
        table, sample = self._ranked()
        return table.labelled(sample.points.u[:, 0].T.copy(), table.index)

    def _evaluate(self, params: Any, part: Callable[[Likelihood, Array], Array]) -> Array | None:
        """Return a part of the likelihood, or None outside the parameter range."""
        kernel, points = self._kernel, self._ranked()[1].points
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
        values = self._evaluate(params, lambda rows, at: rows.log_density(at))
        return np.full(self.nobs, -np.inf) if values is None else values

    def nloglikeobs(self, params: Any) -> Array:
        """Return minus `loglikeobs`."""
        return -self.loglikeobs(params)

    def score(self, params: Any) -> Array:
        """Return the gradient of the log-likelihood; NaN outside the parameter range."""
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
        use_t: bool = False,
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
            (default True).
        disp : bool, default False
            Print how the search ended.
        maxiter : int, optional
            The most iterations from any one start.
        use_t : bool, default False
            Take p-values and Wald intervals from Student's t.
        **options
            For a statsmodels optimiser: ``callback``, ``retall`` and its own tolerances.

        Returns
        -------
        CopulaMPLResults

        Warns
        -----
        BoundaryWarning, ConvergenceWarning, HessianInversionWarning, RepairWarning
            Each also becomes a note in the summary.
        """
        if method is not None:
            method = choose("method", method, (*MEASURES, *optimizers.OPTIONS))
        own = (
            (*optimizers.OPTIONS[method], "callback", "retall")
            if method in optimizers.OPTIONS
            else ()
        )
        reject_unknown("fit", options, (*_FIT_OPTIONS, "full_output", *own))
        options.pop("full_output", None)  # the report is always kept
        valid = (*covariance.INDEPENDENT_ROWS, *covariance.DEPENDENT_ROWS)
        cov_type = covariance.cov_type_name(cov_type, method in MEASURES, valid)
        cov_options = dependent_rows.read_options(cov_type, cov_kwds, self._ranked()[0])
        estimate, report = self._estimate(method, start_params, maxiter, disp, options)
        results, found = self._results(estimate, method, cov_type, cov_options, use_t, report)
        for message, category in found:
            warn(message, category)
        return results

    def _estimate(
        self,
        method: str | None,
        start: Any,
        maxiter: int | None,
        disp: bool,
        options: dict[str, Any],
    ) -> tuple[Estimate, dict[str, Any]]:
        kernel, sample = self._kernel, self._ranked()[1]
        if start is not None:
            start = np.array(start, dtype=float, ndmin=1)
            kernel.check(start)
        if maxiter is not None:
            maxiter = whole_number("maxiter", maxiter, 0)
        if method is not None and method not in MEASURES:
            callback: Callable[..., Any] | None = options.pop("callback", None)
            return optimizers.optimise(
                kernel, sample, method, start, maxiter, disp, callback, options
            )
        limit = MAX_ITERATIONS if maxiter is None else maxiter
        estimate = Estimator(kernel, method).fit(sample, start, limit)
        if disp:
            print(
                f"{'Converged' if estimate.converged[0] else 'Did not converge'} after "
                f"{estimate.iterations[0]} iterations; log-likelihood {estimate.llf[0]:.6f}."
            )
        return estimate, {}

    def _covariance(self, estimate: Estimate, cov_type: str, options: dict[str, Any]) -> Array:
        """Return the covariance, recording in `options` a number of lags chosen from the data."""
        with np.errstate(all="ignore"):
            parts = covariance.sandwich(self._kernel, self._ranked()[1], estimate, cov_type)
            meat = None
            if cov_type in covariance.DEPENDENT_ROWS and parts.z is not None:
                if options.get("maxlags", 0) is None:
                    options["maxlags"] = dependent_rows.default_maxlags(parts.z[0])
                meat = dependent_rows.long_run_variance(parts.z[0], cov_type, options)
            return np.asarray(parts.covariance(self.nobs, meat)[0])

    def _results(
        self,
        estimate: Estimate,
        method: str | None,
        cov_type: str,
        cov_options: dict[str, Any],
        use_t: bool = False,
        report: Mapping[str, Any] | None = None,
    ) -> tuple[CopulaMPLResultsWrapper, list[tuple[str, type[Warning]]]]:
        """Return the results, and the warnings that they call for."""
        cov = self._covariance(estimate, cov_type, cov_options)
        found = list(
            findings(self._kernel, self._ranked()[1].ranks, estimate, cov, self.exog_names)
        )
        record = FitRecord(
            params=estimate.params[0],
            cov=cov,
            llf=float(estimate.llf[0]),
            method=method,
            converged=bool(estimate.converged[0]),
            iterations=int(estimate.iterations[0]),
            on_boundary=bool(np.count_nonzero(estimate.at_bound)),
            repaired=bool(estimate.repaired[0]),
            cov_type=cov_type,
            cov_kwds=storage.plain(cov_options),
            notes=[finding.message for finding in found],
            report=storage.plain(dict(report or {})),
        )
        return CopulaMPLResultsWrapper(CopulaMPLResults(self, record, use_t)), list(found)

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
        data = None
        if self._data is not None:
            table = self._data[0]
            keys = None if table.keys is table.values else table.keys
            index = storage.pack_index(table.index)
            data = {"values": table.values, "keys": keys, "index": index, "kept": table.kept}
        return storage.pack(
            **{name: getattr(self, name) for name in _OPTIONS},
            formula=getattr(self, "formula", None),
            columns=self._columns,
            labels=storage.pack_index(self._labels),
            param_names=list(self.exog_names),
            nobs=self.nobs,
            distinct=self._distinct,
            dropped=self._dropped,
            data=data,
        )

    def __setstate__(self, state: storage.State) -> None:
        state = storage.unpack(state)
        spec = specify(*(state[name] for name in FamilySpec._fields))
        # statsmodels cannot set up a model without data, so removed data get a stand-in.
        stand_in = np.full((len(state["columns"]), 2), [0.25, 0.75])
        data = state["data"] or {"values": stand_in, "keys": None, "index": None, "kept": None}
        keys = data["values"] if data["keys"] is None else data["keys"]
        labels, index = storage.unpack_index(state["labels"]), storage.unpack_index(data["index"])
        table = Table(data["values"], keys, state["columns"], labels, index, data["kept"])
        self._assemble(spec, table, table.sample(state["pobs"]), state["missing"])
        self.nobs, self._distinct, self._dropped = (
            state["nobs"],
            state["distinct"],
            state["dropped"],
        )
        self.data.xnames = state["param_names"]
        self.initialize()
        if state["formula"] is not None:
            self.formula = state["formula"]
        if state["data"] is None:
            self._data = self.endog = self.data.endog = self.data.orig_endog = None
