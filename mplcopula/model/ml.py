"""The model with parametric margins."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NoReturn, cast

from numpy.typing import ArrayLike

from mplcopula._support.arguments import reject_unknown
from mplcopula.core.likelihood import check_parameter_count
from mplcopula.data.checked import CheckedData, checked_ranks
from mplcopula.data.margins.fitted_models import read_results
from mplcopula.data.margins.scipy_laws import by_column, read_margin
from mplcopula.data.row_values import RowValues
from mplcopula.data.table import Table, read_table
from mplcopula.families import Family
from mplcopula.families.registry import specify
from mplcopula.margins.base import Margins
from mplcopula.margins.parametric.margin import Margin, Observations
from mplcopula.margins.parametric.margins import ParametricMargins
from mplcopula.margins.parametric.sample import JointSample
from mplcopula.margins.parametric.scipy_margin import ScipyMargin
from mplcopula.model.base import CopulaModel
from mplcopula.problem import Problem
from mplcopula.results.ml import CopulaMLResults, CopulaMLResultsWrapper

__all__ = ["CopulaML"]

_OPTIONS = ("family", "margins", "rotation", "missing", "corr", "df")


class _Coupled(list[tuple[Margin, Observations]]):
    """Margins that come with their own regressors, for all the rows as they were given."""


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
        table = read_table(endog, missing, given, least_values=1)
        ranks = checked_ranks(table)
        check_parameter_count(spec.kernel(len(table.names), table.names).space.size)
        each, columns = zip(*_read_margins(margins, table), strict=True)
        extras = {"columns": [own.extras() for own in columns]}
        data = CheckedData.of(table, cast(Margins, ParametricMargins(each)), ranks, extras)
        problem = Problem.of(spec, data, missing)
        if len(problem.param_names) >= table.nobs:
            raise ValueError(
                f"{table.nobs} rows are too few for {len(problem.param_names)} parameters."
            )
        self._assemble(problem.checked())

    @classmethod
    def from_results(cls, results: Sequence[Any], family: str | Family, **options: Any) -> CopulaML:
        """Couple statsmodels models that were fitted to the same rows.

        Parameters
        ----------
        results : list
            Results of OLS, GLM, Logit, Probit, Poisson, NegativeBinomial(P) or BetaModel. Their
            parameters are estimated anew, with ``sigma`` or ``scale`` last where the law has one.
            Two probits and the Gaussian family are the bivariate probit. Their ``cov_type`` does
            not carry over: give it to `fit`.
        family : str or Family
        **options
            The other keywords of `CopulaML`, for the rows that those models used.
        """
        endog, margins, columns = read_results(results)
        return cls(endog, family, _Coupled(zip(margins, columns, strict=True)), **options)

    @property
    def margins(self) -> Sequence[object]:
        """The margins, as the constructor takes them for `endog`."""
        each = cast(ParametricMargins, self._problem.margins).each
        scipy = [own.as_given() for own in each if isinstance(own, ScipyMargin)]
        return scipy or _Coupled(
            zip(each, cast(JointSample, self._problem.sample).columns[0], strict=True)
        )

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


def _read_margins(margins: Any, table: Table) -> list[tuple[Margin, Observations]]:
    columns = [Observations.of(table.values, table.design, j) for j in range(len(table.names))]
    if not isinstance(margins, _Coupled):
        items = by_column(margins, table.names, table.labels)
        return [(read_margin(item, table, j), columns[j]) for j, item in enumerate(items)]
    pairs = zip(margins, columns, strict=True)
    return [
        (margin, own._replace(**rows.take(table.sources).extras())) for (margin, rows), own in pairs
    ]
