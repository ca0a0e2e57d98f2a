"""The model of ranks."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NoReturn

import pandas as pd
from numpy.typing import ArrayLike

from mplcopula._support.arguments import reject_unknown
from mplcopula._support.progress import bars
from mplcopula.data.checked import read_data
from mplcopula.data.row_values import RowValues
from mplcopula.families import Family
from mplcopula.families.registry import specify
from mplcopula.inference.bias import read_debias
from mplcopula.model.base import CopulaModel
from mplcopula.problem import Problem
from mplcopula.results.mpl import CopulaMPLResults, CopulaMPLResultsWrapper

__all__ = ["CopulaMPL"]

_OPTIONS = ("family", "pobs", "rotation", "missing", "corr", "df", "ties")


class CopulaMPL(CopulaModel[CopulaMPLResults]):
    """A copula estimated from ranks, by maximum pseudo-likelihood.

    The estimate maximises the sum over rows of log c(u; theta), where u replaces each value by
    a position in (0, 1) that depends on its rank alone.

    Parameters
    ----------
    endog : DataFrame or array_like
        One row an observation and one column a variable, on any scale. It is copied.
    family : str or Family
        "clayton", "gumbel", "plackett", "frank", "joe", "gaussian" ("normal"), "student" ("t"),
        "bb1", "bb6", "bb7", "bb8", "galambos", "husler_reiss", "tawn", "amh" or "fgm", in any
        letter case; or your own `Family`.
    pobs : {"mode", "mean", "median", "median_approx", "midpoint", "none"}
        The positions; see `pseudo_obs`. "mean" is the usual rank/(n+1). "none" takes data that
        lie strictly inside (0, 1) as they are, with known margins.
    rotation : {0, 90, 180, 270}
        90 is the copula of (1-U1, U2), 180 of 1-U and 270 of (U1, 1-U2).
    missing : {"raise", "drop", "keep"}
        "drop" removes incomplete rows before ranking. "keep" uses every row with two or more
        values, and assumes that the gaps are completely at random.
    corr : {"unstructured", "exchangeable", "ar1"}, optional
        The correlation structure of the Gaussian and Student families; by default the first.
    df : float, optional
        Holds Student's degrees of freedom: short for ``fixed={"df": df}``.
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
        are not counts: for those, use `freq_weights`.
    strata : array_like, optional
        One label a row, or several columns of labels. Values are ranked within each stratum, and
        the copula is common to all. Strata of one row are left out.
    censored, left_censored : mapping, optional
        From a column's name to Boolean flags, True where the true value is larger (`censored`)
        or smaller (`left_censored`) than the one given.
    freq_weights : array_like, optional
        How often each row occurred: whole numbers, with a total of at most 10,000,000. The model
        is that of the repeated rows, and has them as its ``endog`` and ``nobs``.
    fixed : mapping, optional
        Holds parameters of the copula, by their names in ``params``, which then leaves them out:
        ``{"delta": 1}`` or ``{"rho[a,b]": 0}``.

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

    _options, _results_class, _wrapper = _OPTIONS, CopulaMPLResults, CopulaMPLResultsWrapper

    _fit_options = ("debias",)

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
        freq_weights: Any = None,
        fixed: Mapping[str, float] | None = None,
        **unknown: NoReturn,
    ) -> None:
        reject_unknown("CopulaMPL", unknown, (*_OPTIONS, *RowValues._fields, "fixed"))
        spec = specify(family, rotation, corr, df, fixed)
        given = RowValues(weights, strata, censored, left_censored, exog, freq_weights)
        self._assemble(
            Problem.of(spec, read_data(endog, pobs, missing, ties, given), missing).checked()
        )

    def _assemble(self, problem: Problem) -> None:
        super()._assemble(problem)
        self.pobs, self.ties = problem.margins.scheme, problem.margins.ties

    @property
    def pseudo_obs(self) -> pd.DataFrame:
        """The pseudo-observations, labelled like the data. An interval shows as its middle."""
        table, sample = self._problem.table, self._problem.sample
        return table.like(sample.points.u[:, 0])

    def fit(
        self,
        start_params: ArrayLike | None = None,
        method: str | None = None,
        *,
        cov_type: str = "rank",
        cov_kwds: Mapping[str, Any] | None = None,
        disp: bool = False,
        maxiter: int | None = None,
        use_t: bool | None = None,
        warn_convergence: bool = True,
        debias: bool | str = "auto",
        progress: bool = False,
        **options: Any,
    ) -> CopulaMPLResults:
        """Estimate the parameters.

        Parameters
        ----------
        start_params : array_like, optional
            A start for the search. The default solver tries it beside its own.
        method : str, optional
            None or "mpl" is maximum pseudo-likelihood by the package's solver, which searches the
            whole range. "itau" and "irho" invert Kendall's tau and Spearman's rho. A statsmodels
            optimiser ("newton", "nm", "bfgs", "lbfgs", "powell", "cg", "ncg", "basinhopping",
            "minimize") runs inside the range.
        cov_type : {"rank", "rank-opg", "nonrobust", "HAC", "cluster", "hac-panel", "hac-groupsum"}
            "rank" (or "HC0", "HC1") is the sandwich, corrected for ranking. "rank-opg" is the
            variant of R's copula package. "nonrobust" ignores the ranking and is too small.
            The others are "rank" for time series, grouped rows and panels, as in statsmodels.
        cov_kwds : dict, optional
            For "HAC", ``kernel``: "bartlett" or "uniform" with ``maxlags``, by default chosen from
            the data; or "ewc", which holds its level best, with ``cosines``. For "cluster",
            ``groups``, one or two labels a row, and ``jackknife=True`` for few groups.
            "hac-panel" takes ``groups``, ``time`` or both, and "hac-groupsum" ``time``; both take
            the options of "HAC", but the first has no "ewc". As in statsmodels, ``use_t``, and
            ``df_correction=False`` to take the degrees of freedom from the rows. ``use_correction``
            multiplies by m/(m - 1), for m groups, periods or rows. Unlike statsmodels', it has no
            factor (n - 1)/(n - k), and is True by default for "HAC" too.
        disp : bool, default False
            Print how the search ended.
        maxiter : int, optional
            The most iterations from any one start.
        use_t : bool, optional
            Take p-values and intervals from Student's t. By default, for "ewc" and the jackknife.
        warn_convergence : bool, default True
            False leaves a failure to converge to ``converged`` and the summary.
        debias : {"auto", True, False}
            Correct the bias of the ranks, by indirect inference. "auto" does so from 5 strata on,
            and with any stratum of under 5 rows. With missing values, censoring, weights or fewer
            strata, it does where a short simulation finds a bias of about 0.6 standard errors or
            more. Any other fit with such a bias warns. The correction is the same in every run,
            and costs about 100 plain fits. `llf` stays the plain estimate's.
        progress : bool, default False
            Show a tqdm bar for each round of that correction.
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
        DataWarning
            If the bias of the ranks matters and is not corrected, or its correction is in doubt.
        """
        given = cov_type, cov_kwds, disp, maxiter, use_t, warn_convergence, options
        with bars(progress):
            return self._fit(start_params, method, *given, read_debias(self._problem, debias))
