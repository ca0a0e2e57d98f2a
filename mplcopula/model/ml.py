"""The model with parametric margins."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NoReturn, cast

from numpy.typing import ArrayLike

from mplcopula._support.arguments import reject_unknown
from mplcopula.data.formulas.frame import Frame
from mplcopula.data.formulas.variables import callers_names
from mplcopula.data.margins.joint_data import Coupled, couple, flags_for_all_rows, read_joint
from mplcopula.data.row_values import RowValues
from mplcopula.families import Family
from mplcopula.families.registry import specify
from mplcopula.margins.parametric.margins import ParametricMargins
from mplcopula.margins.parametric.sample import JointSample
from mplcopula.margins.parametric.scipy_margin import ScipyMargin
from mplcopula.model.base import CopulaModel
from mplcopula.problem import Problem
from mplcopula.results.ml import CopulaMLResults, CopulaMLResultsWrapper

__all__ = ["CopulaML"]

_OPTIONS = ("family", "margins", "rotation", "missing", "corr", "df")


class CopulaML(CopulaModel[CopulaMLResults]):
    """A copula with parametric margins, by maximum likelihood or inference for margins.

    Parameters
    ----------
    endog : DataFrame or array_like
        One row an observation and one column a variable, in any units. It is copied.
    family : str or Family
        As for `CopulaMPL`.
    margins : list or mapping
        One for each column, in order or by name: a SciPy family such as ``stats.genextreme``; a
        pair such as ``(stats.gamma, {"loc": 0})``, which holds some parameters; or a known law,
        such as ``stats.gamma(2)`` or ``stats.Normal()``. Any continuous family can be fitted, and
        ``stats.poisson`` and ``stats.nbinom``. With discrete, censored or missing values, more
        than two columns need ``fit(method="ifm")``.
    missing : {"raise", "drop", "keep"}
        "keep" uses every row that has a value.
    rotation, corr, df, exog, weights, censored, left_censored, freq_weights, fixed
        As for `CopulaMPL`.

    Examples
    --------
    >>> from scipy import stats
    >>> from mplcopula import Copula, JointDistribution
    >>> truth = JointDistribution(Copula("gumbel", 2.0), {"a": stats.norm(), "b": stats.gamma(3)})
    >>> model = CopulaML(truth.rvs(500, rng=0), "gumbel", [stats.norm, (stats.gamma, {"loc": 0})])
    >>> list(model.fit().params.index)
    ['a:loc', 'a:scale', 'b:a', 'b:scale', 'theta']
    """

    _options, _results_class, _wrapper = _OPTIONS, CopulaMLResults, CopulaMLResultsWrapper

    def __init__(
        self,
        endog: Any,
        family: str | Family,
        margins: Any,
        *,
        rotation: int = 0,
        missing: str = "raise",
        corr: str | None = None,
        df: float | None = None,
        exog: Any = None,
        weights: Any = None,
        censored: Any = None,
        left_censored: Any = None,
        freq_weights: Any = None,
        fixed: Mapping[str, float] | None = None,
        **unknown: NoReturn,
    ) -> None:
        by_row = (name for name in RowValues._fields if name != "strata")
        reject_unknown("CopulaML", unknown, (*_OPTIONS, *by_row, "fixed"))
        spec = specify(family, rotation, corr, df, fixed)
        given = RowValues(weights, None, censored, left_censored, exog, freq_weights)
        data = read_joint(endog, margins, missing, given)
        self._assemble(Problem.of(spec, data, missing).checked())

    @classmethod
    def from_results(cls, results: Sequence[Any], family: str | Family, **options: Any) -> CopulaML:
        """Couple fitted statsmodels models.

        Parameters
        ----------
        results : list
            Results of OLS, GLM, Logit, Probit, OrderedModel, Poisson, NegativeBinomial(P), the
            zero-inflated two, or BetaModel. Their parameters are estimated anew, with ``sigma`` or
            ``scale`` last where the law has one. Two probits and the Gaussian family are the
            bivariate probit. Their ``cov_type`` does not carry over: give it to `fit`.
        family : str or Family
        **options
            The other keywords of `CopulaML`, for the rows that those models used. Under
            ``missing="keep"`` the models may have different rows, which are joined by label: a
            probit on all rows with a regression on the selected ones is Heckman's model. As
            in `from_formula`, weights and flags may name a column of the models' data, and so may
            `groups` and `time` in the ``cov_kwds`` of `fit`.
        """
        endog, margins = couple(results, options.get("missing"), callers_names(1))
        frame = Frame(margins.frame, None)
        for key in options.keys() & ("weights", "freq_weights", "censored", "left_censored"):
            options[key] = frame.row_values(key, options[key])
        for key in options.keys() & ("censored", "left_censored"):
            options[key] = flags_for_all_rows(options[key], endog)
        model = cls(endog, family, margins, **options)
        model._frame = frame
        return model

    @property
    def margins(self) -> Sequence[object]:
        """The margins, as the constructor takes them for `endog`."""
        problem = self._problem
        each = cast(ParametricMargins, problem.margins).each
        if scipy := [own.as_given() for own in each if isinstance(own, ScipyMargin)]:
            return scipy
        return Coupled.of(each, cast(JointSample, problem.sample).columns[0], problem.equations)

    def fit(
        self,
        start_params: ArrayLike | None = None,
        method: str | None = "ml",
        *,
        cov_type: str = "HC0",
        cov_kwds: Mapping[str, Any] | None = None,
        disp: bool = False,
        maxiter: int | None = None,
        use_t: bool | None = None,
        warn_convergence: bool = True,
        **options: Any,
    ) -> CopulaMLResults:
        """Estimate the margins and the copula.

        Parameters
        ----------
        method : str, default "ml"
            "ml" maximises the joint likelihood. "ifm", inference for margins, fits each margin
            alone and then the copula, so that a wrong copula cannot bias the margins. A
            statsmodels optimiser's name means "ml" by that optimiser.
        cov_type : {"HC0", "nonrobust", "HAC", "cluster", "hac-panel", "hac-groupsum"}
            "HC0" is the sandwich of the scores, for "ifm" of the stacked ones. "nonrobust", for
            "ml" only, is the inverse Hessian. All allow for the margins' estimation.
        start_params, cov_kwds, disp, maxiter, use_t, warn_convergence, **options
            As for `CopulaMPL.fit`. "ifm" has its own starts.

        Returns
        -------
        CopulaMLResults

        Warns
        -----
        ConvergenceWarning, DataWarning
            If a margin's likelihood has no maximum, or a margin plainly does not fit.
        """
        given = cov_type, cov_kwds, disp, maxiter, use_t, warn_convergence, options
        return self._fit(start_params, method, *given)
