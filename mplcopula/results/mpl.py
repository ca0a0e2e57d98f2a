"""The results of a copula fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base import wrapper
from statsmodels.base.model import LikelihoodResultsWrapper

from mplcopula._support.arguments import (
    choose,
    generator,
    probability,
    reject_unknown,
    whole_number,
)
from mplcopula._support.types import Array, Seed
from mplcopula.core import pairwise
from mplcopula.distribution.copula import Copula
from mplcopula.distribution.empirical_margins import EmpiricalMargins
from mplcopula.estimation.estimator import Estimator, method_name
from mplcopula.estimation.inversion import MEASURES
from mplcopula.exceptions import DataWarning, TiesWarning, warn
from mplcopula.inference import bootstrap, goodness, independence, measures
from mplcopula.inference.belt import Belt
from mplcopula.inference.link import link_interval
from mplcopula.inference.monte_carlo import MonteCarloTest
from mplcopula.inference.replication import Fitted
from mplcopula.report import summary
from mplcopula.results.plot_methods import PlotMethods

__all__ = ["CopulaMPLResults"]

_INTERVAL_OPTIONS = {
    "wald": (),
    "link": (),
    "exact": ("reps", "rng"),
    "bootstrap": ("reps", "rng", "scheme", "block_length", "n_jobs", "progress"),
}


class CopulaMPLResults(PlotMethods):
    """A fitted copula, as `CopulaMPL.fit` returns it.

    It has statsmodels' usual members: ``params``, ``bse``, ``cov_params()``, ``llf``, ``aic``,
    ``bic``, ``t_test()``, ``wald_test()``, ``save()`` and so on. ``tvalues`` and ``pvalues``
    test each parameter's independence value, which for Gumbel is 1.

    Attributes
    ----------
    converged : bool
        Whether the estimate is the maximum, or solves the inversion.
    on_boundary : bool
        Whether a parameter lies at an end of its range.
    repaired : bool
        Whether inverted correlations were changed to form a positive definite matrix.
    """

    def get_distribution(self) -> Copula:
        """Return the fitted copula."""
        return self._fit.copula()

    @property
    def correlation(self) -> Any:
        """The correlation matrix of a Gaussian or Student fit, as a frame."""
        problem = self._fit.problem
        labels = problem.columns if problem.labels is None else problem.labels
        return pd.DataFrame(self.get_distribution().correlation, index=labels, columns=labels)

    def conf_int(
        self, alpha: float = 0.05, method: Any = "wald", *, cols: Any = None, **options: Any
    ) -> Array:
        """Return confidence intervals for the parameters.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        method : {"wald", "link", "exact", "bootstrap"}
            "wald" is estimate +- z se, and can leave the range. "link" is the same on a scale
            natural to the family, mapped back. "exact", for pairs with one parameter, inverts
            the estimator's simulated law and holds at any sample size; with ties it is
            approximate. "bootstrap" is the bias-corrected percentile interval.
        cols : sequence of int or str, optional
            Only these parameters. As in statsmodels, they may come second instead of `method`.
        **options
            For "exact", ``reps`` (samples a node; 4,000, or more for a small `alpha`) and ``rng``
            (fixed by default). For "bootstrap", ``reps`` (1,999) and ``rng``, ``scheme``,
            ``block_length``, ``n_jobs`` and ``progress`` as in `bootstrap`.

        Returns
        -------
        DataFrame or ndarray
            One row a parameter, with the limits in columns 0 and 1.
        """
        if not isinstance(method, str):
            method, cols = "wald", cols if method is None else method
        if cols is not None:
            return np.asarray(self.conf_int(alpha, method, **options)[self._positions(cols)])
        alpha, method = probability("alpha", alpha), choose("method", method, _INTERVAL_OPTIONS)
        reject_unknown(f"conf_int(method={method!r})", options, _INTERVAL_OPTIONS[method])
        space = self._fit.problem.kernel.interval_space
        if method == "wald":
            return np.asarray(super().conf_int(alpha))
        if method == "link":
            return link_interval(space, self.params, self.bse, self._critical_value(alpha))
        if method == "exact":
            return self._belt(alpha, **options).interval(alpha)
        reps = whole_number("reps", options.pop("reps", 1999), int(np.ceil(2 / alpha)) - 1)
        estimates = self.bootstrap(reps, store=False, **options)[2]
        return bootstrap.interval(space, self.params, estimates, alpha)

    def _positions(self, params: Any) -> list[int]:
        names = self.model.exog_names
        wanted = np.array(params, dtype=object, ndmin=1)
        for name in wanted:
            if isinstance(name, str):
                choose("parameter", name, names)
        return [names.index(name) if isinstance(name, str) else name for name in wanted]

    def _belt(self, alpha: float, reps: int | None = None, rng: Seed = None) -> Belt:
        fitted = self._fit.simulable("The exact method", "method='link' or 'bootstrap'")
        belt = Belt(fitted, alpha, None if reps is None else whole_number("reps", reps, 1), rng)
        if fitted.sample.ranks.has_ties:
            warn(
                "With ties the exact method is approximate: it imposes the sample's pattern of "
                "ties on the simulated ranks.",
                TiesWarning,
            )
        return belt

    def median_unbiased(self, *, reps: int | None = None, rng: Seed = None) -> Array:
        """Return the estimate that is as often too high as too low.

        It comes from the simulations of ``conf_int(method="exact")``, and takes that method's
        `reps` and `rng`.
        """
        return self._belt(0.5, reps, rng).median_unbiased()

    def bootstrap(
        self,
        nrep: int = 100,
        method: str | None = None,
        disp: bool = False,
        store: bool = True,
        rng: Seed = None,
        *,
        scheme: str | None = None,
        block_length: int | None = None,
        n_jobs: int = 1,
        progress: bool = False,
    ) -> tuple[Array, Array, Array]:
        """Refit the model to resamples, ranking each anew.

        Parameters
        ----------
        nrep : int, default 100
            The number of resamples.
        method : str, optional
            By default the fit's own estimator. "itau" and "irho" choose inversion. An optimiser's
            name means pseudo-likelihood, which the package's solver then maximises.
        disp : bool, default False
            The same as `progress`.
        store : bool, default True
            Keep the estimates as ``bootstrap_results``.
        rng : int or Generator, optional
            The source of randomness.
        scheme : {"row", "block", "cluster", "parametric"}, optional
            Draw rows, circular blocks of rows, the fit's groups, or samples of the fitted copula.
            The default is "block" for a HAC fit, "cluster" for a clustered one, and else "row".
        block_length : int, optional
            By default 1.5 times the cube root of the number of rows, or a HAC fit's
            ``maxlags`` + 1 if that is more.
        n_jobs : int, default 1
            Workers, through joblib. The results do not depend on it.
        progress : bool, default False
            Show a tqdm bar.

        Returns
        -------
        mean, std : ndarray
            Of the estimates.
        estimates : ndarray of shape (nrep, k)
        """
        fitted = self._fit.fitted()
        if method is not None:
            method = method_name(method)
            estimator = Estimator(fitted.kernel, method if method in MEASURES else None)
            fitted = Fitted(estimator, fitted.sample, fitted.params)
        default = {"HAC": "block", "cluster": "cluster"}.get(self.cov_type, "row")
        scheme = default if scheme is None else choose("scheme", scheme, bootstrap.SCHEMES)
        if scheme == "row":
            self._fit.needs_independent_rows("The row bootstrap")
        elif scheme == "parametric":
            self._fit.simulable("The parametric bootstrap", "scheme='row'")
        estimates = bootstrap.replicates(
            fitted, scheme, nrep, rng, block_length, self.cov_kwds, n_jobs, progress or bool(disp)
        )
        space = fitted.kernel.space
        usable = np.isfinite(estimates).all(axis=1)
        runaway = space.settle(estimates)[2]
        if not usable.all() or runaway.any():
            warn(
                f"Of {nrep} resamples, {(~usable).sum()} had a constant column and are NaN, "
                f"and {runaway.sum()} ran to the limit of the search. The latter dominate the "
                "mean and standard deviation, but not percentile intervals.",
                DataWarning,
            )
        if store:
            self.bootstrap_results = estimates
        return estimates[usable].mean(axis=0), estimates[usable].std(axis=0), estimates

    def dependence(self, alpha: float = 0.05, method: str = "link", **options: Any) -> Any:
        """Return Kendall's tau, Spearman's rho and the tail coefficients that the fit implies.

        Parameters
        ----------
        alpha, method, **options
            The parameter interval to carry over, as for `conf_int`. With more than one
            parameter, only "link" is available.

        Returns
        -------
        DataFrame
            Rows ``tau``, ``rho``, ``lower_tail`` and ``upper_tail``, under each pair of columns
            where the pairs differ. Columns ``estimate``, ``std_err``, ``lower`` and ``upper``.
        """
        kernel, columns = self._fit.problem.kernel, self._fit.problem.columns
        method = choose("method", method, _INTERVAL_OPTIONS)
        if method != "link" and len(self.params) > 1:
            raise ValueError("With more than one parameter, dependence() has method='link' only.")
        limits = self.conf_int(alpha, method, **options)
        tables = measures.pair_tables(
            kernel,
            self.params,
            self.normalized_cov_params,
            self._critical_value(alpha),
            limits if len(limits) == 1 else None,
        )
        pairs, rows = zip(*tables, strict=True)
        index: Any = list(pairwise.MEASURES)
        if not kernel.exchangeable:
            codes = np.transpose([(*pair, i) for pair in pairs for i in range(len(index))])
            index = pd.MultiIndex(
                [columns, columns, index], codes, names=["first", "second", "measure"]
            )
        return pd.DataFrame(np.concatenate(rows), index, ["estimate", "std_err", "lower", "upper"])

    @property
    def llnull(self) -> float:
        """The log-likelihood of independence, which is zero."""
        return 0.0

    @property
    def llr(self) -> float:
        """The pseudo-likelihood ratio statistic against independence, 2 `llf`."""
        return 2 * self.llf

    @property
    def llr_pvalue(self) -> float:
        """The large-sample p-value of `llr`, allowing for independence lying on a bound.

        A weighted or pairwise `llr` is first divided by the effective parameters over their
        number. It is NaN for inversion estimates, and where the family does not contain
        independence. `test_independence` covers those, and is exact.
        """
        self._fit.needs_independent_rows("llr_pvalue")
        return self._fit.llr_pvalue()

    def test_independence(
        self, reps: int = 999, rng: Seed = None, *, n_jobs: int = 1, progress: bool = False
    ) -> MonteCarloTest:
        """Test independence by refitting to shuffled columns; exact at any size, with ties too.

        Parameters
        ----------
        reps : int, default 999
            The number of permutations.
        rng, n_jobs, progress
            As for `bootstrap`.

        Returns
        -------
        MonteCarloTest
            Its statistic is `llr`, so it detects the dependence that the family can express.
        """
        fitted = self._fit.simulable("The permutation test", "llr_pvalue")
        return independence.permutation_test(fitted, self.llr, reps, rng, n_jobs, progress)

    def gof(
        self,
        reps: int = 999,
        rng: Seed = None,
        *,
        method: str = "bootstrap",
        n_jobs: int = 1,
        progress: bool = False,
    ) -> MonteCarloTest:
        """Test that the family fits, by the Cramer-von Mises statistic Sn.

        Parameters
        ----------
        reps : int, default 999
            The number of replicates.
        method : {"bootstrap", "multiplier"}
            "bootstrap" simulates the fitted copula with the sample's ties and refits each
            replicate. "multiplier" needs only 40 refits, but a few hundred rows and few ties.
        rng, n_jobs, progress
            As for `bootstrap`.

        Returns
        -------
        MonteCarloTest
            A small ``pvalue`` speaks against the family.
        """
        method = choose("method", method, goodness.METHODS)
        fitted = self._fit.simulable("The goodness-of-fit test", "select_copula and plot()")
        return goodness.cramer_von_mises(fitted, method, self.cov_type, reps, rng, n_jobs, progress)

    def simulate(self, n: int, rng: Seed = None) -> Any:
        """Draw `n` new rows on the data's own scale, labelled like the data.

        Each column goes through its empirical quantiles, so only observed values occur; ordered
        categories come as their labels. With ``pobs="none"`` the margins are uniform. The margins
        follow any weights and censoring, and strata are drawn in proportion to their weight.
        """
        return self._margins().simulate(self.get_distribution(), n, generator(rng))

    def joint_exceedance(self, levels: Any, tail: str = "upper") -> Any:
        """Return the probability that columns all pass given levels, under empirical margins.

        Parameters
        ----------
        levels : mapping or array_like
            Levels on the data's scale: by name for some columns, or in order for all. Arrays of
            levels give an array of probabilities. For ordered categories, give their labels.
        tail : {"upper", "lower"}
            All above their levels, or all at or below them.

        Raises
        ------
        ValueError
            If no observation passes a level: ranks say nothing beyond the data.
        """
        upper = choose("tail", tail, ("upper", "lower")) == "upper"
        return self._margins().probability(self.get_distribution(), levels, upper)

    def _margins(self) -> EmpiricalMargins:
        return EmpiricalMargins(self._fit.problem.table, self._fit.problem.sample)

    def _describe(
        self,
        yname: str | None,
        xname: Sequence[str] | None,
        title: str | None,
        alpha: float,
        method: str,
        options: dict[str, Any],
    ) -> summary.Description:
        limits = self.conf_int(alpha, method, **options)
        return summary.describe(self, self._fit, limits, alpha, method.lower(), yname, xname, title)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        method: str = "wald",
        **options: Any,
    ) -> Any:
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
        return self._describe(yname, xname, title, alpha, method, options).as_summary()

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
        method: str = "wald",
        **options: Any,
    ) -> Any:
        """Return `summary` in statsmodels' second style, whose tables are DataFrames."""
        description = self._describe(yname, xname, title, alpha, method, options)
        return description.as_summary2(float_format)


class CopulaMPLResultsWrapper(LikelihoodResultsWrapper):  # type: ignore[misc]
    """Attaches pandas labels to results, as statsmodels does."""

    _wrap_methods = wrapper.union_dicts(
        LikelihoodResultsWrapper._wrap_methods, {"median_unbiased": "columns"}
    )

    def cov_params(self, *args: Any, **kwargs: Any) -> Any:
        """Return the covariance of the estimates, or of linear combinations of them."""
        result = self._results.cov_params(*args, **kwargs)
        arguments = dict(zip(("r_matrix", "column"), args, strict=False)) | kwargs
        if arguments.get("r_matrix") is None and arguments.get("column") is None:
            return self.model.data.wrap_output(result, "cov")
        return result

    def conf_int(self, alpha: float = 0.05, method: Any = "wald", **options: Any) -> Any:
        """Return confidence intervals; see `CopulaMPLResults.conf_int`."""
        limits = self._results.conf_int(alpha, method, **options)
        cols = options.get("cols") if isinstance(method, str | None) else method
        if not isinstance(self.params, pd.Series):
            return limits
        names = self.params.index
        return pd.DataFrame(limits, names if cols is None else names[self._positions(cols)])

    conf_int.__doc__ = CopulaMPLResults.conf_int.__doc__
    # statsmodels would label a part as if it were the whole.
    del _wrap_methods["cov_params"], _wrap_methods["conf_int"]

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "__doc__"}


wrapper.populate_wrapper(CopulaMPLResultsWrapper, CopulaMPLResults)
