"""Vuong's test between two fits, with the correction for ranking of Chen and Fan (2006)."""

import numpy as np

from mplcopula._support.types import Array
from mplcopula.estimation.covariance import DEPENDENT_ROWS
from mplcopula.families.registry import FAMILIES
from mplcopula.fit import Fit
from mplcopula.inference.covariance.long_run import long_run_variance
from mplcopula.inference.refitting import Refitter
from mplcopula.problem import Problem


def same_rows(first: Problem, second: Problem) -> bool:
    """Tell whether two problems have the same values and design."""
    a, b = first.table, second.table
    # Weights on another scale differ in their last bit.
    return np.array_equal(a.values, b.values, equal_nan=True) and all(
        mine is theirs if mine is None or theirs is None else np.allclose(mine, theirs, 1e-12, 0)
        for mine, theirs in zip(a.design, b.design, strict=True)
    )


def _likelihood_kind(fit: Fit) -> object:
    return fit.problem.margins.key, Refitter.of(fit).sample.has_intervals


def _spans(large: Array, small: Array) -> bool:
    large, small = (columns / np.linalg.norm(columns, axis=0) for columns in (large, small))
    return bool(np.abs(large @ np.linalg.lstsq(large, small, rcond=None)[0] - small).max() < 1e-9)


def _family_contains(large: Problem, small: Problem) -> bool:
    a, b = large.spec, small.spec
    if a.rotation != b.rotation and not (
        large.kernel.radially_symmetric or small.kernel.radially_symmetric
    ):
        return False
    # The kernels name a fixed correlation in one order, whichever the user wrote.
    in_large, in_small = (set(fit.kernel.held(fit.columns).items()) for fit in (large, small))
    if not isinstance(a.family, str) or not isinstance(b.family, str):
        keys = [spec.released.kernel(len(large.columns)).key for spec in (a, b)]
        same = type(a.family) is type(b.family) and keys[0] == keys[1]
        return same and in_large <= in_small
    held = {} if a.family == b.family else FAMILIES[a.family].special_cases.get(b.family)
    structure = len(large.columns) == 2 or a.corr in ("unstructured", b.corr)
    return held is not None and structure and in_large <= {*in_small, *held.items()}


def _contains(large: Problem, small: Problem) -> bool:
    designs = (
        np.ones((own.nobs, 1)) if own.table.exog is None else own.table.exog
        for own in (large, small)
    )
    nested = _family_contains(large, small) and _spans(*designs)
    return nested and large.margins.contain(small.margins)


def check_comparable(first: Fit, second: Fit) -> None:
    """Raise unless the fits are of the same data, in the same way, by models that differ."""
    if not same_rows(first.problem, second.problem):
        raise ValueError(
            "The fits are to different data. Fit both families to the same rows and columns, with "
            "the same weights, censoring and strata. To compare groups, use a regressor."
        )
    if _likelihood_kind(first) != _likelihood_kind(second):
        raise ValueError(
            "The two log-likelihoods are not of one kind. Use the same model class, pobs and ties "
            "for both, and margins that are discrete in the same columns."
        )
    if not (first.solution.converged and second.solution.converged):
        raise ValueError("One of the fits did not converge, so it has no likelihood to compare.")
    if _contains(first.problem, second.problem) or _contains(second.problem, first.problem):
        held = first.problem.spec.fixed or second.problem.spec.fixed
        raise ValueError(
            f"The models are nested or the same{', as a held fit is in the free one' * bool(held)}"
            ", and Vuong's statistic is then not normal. Test "
            "the extra parameters in the larger fit, by t_test or wald_test; halve the p-value "
            "where the smaller model lies on a bound. For Gaussian against Student, see whether "
            "conf_int(method='link') of df reaches its upper end."
        )


def _contributions(fit: Fit) -> Array:
    """Return each row's effect on the log-likelihood: its own term, and that through the ranks."""
    fitted = Refitter.of(fit)
    sample, estimate = fitted.sample, fitted.estimate()
    likelihood = estimate.objective.likelihood
    logs = likelihood.log_density(estimate.found)
    logs = (logs - likelihood.weighted(logs).mean())[..., None]
    parts = likelihood.sensitivity(estimate.found, "slope")
    z = sample.corrected_scores(parts._replace(score=logs, summed=None))
    if fit.inversion or fit.solution.method == "ifm":
        # Away from the maximum, the estimate's own error moves the likelihood too.
        slope = likelihood.totals(estimate.found).gradient[0] * ~estimate.at_bound[0] / fitted.nobs
        moves = fitted.estimator.sandwich(sample, estimate, "rank")._replace(basis=None)
        z += moves.influence() @ slope[:, None]
    return np.asarray(z[0] - z.mean())


def statistic(first: Fit, second: Fit, penalty: str | None) -> float:
    """Return the difference of the log-likelihoods over its standard error."""
    with np.errstate(all="ignore"):
        z = _contributions(first) - _contributions(second)
    nobs, record = len(z), first.solution
    variance = z.var(ddof=1)
    if record.cov_type in DEPENDENT_ROWS:
        variance = long_run_variance(z, record.cov_type, record.cov_kwds).item()
    if not variance > 1e-12:
        raise ValueError(
            "The difference of the log-likelihoods has no positive variance. That happens when "
            "both fits are the same copula, such as independence."
        )
    price = {None: 0, "aic": 1, "bic": np.log(nobs) / 2}[penalty]
    gap = (
        record.llf - second.solution.llf - price * (first.parameter_count - second.parameter_count)
    )
    return float(gap / np.sqrt(nobs * variance))
