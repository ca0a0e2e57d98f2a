"""What a user must know about a fit. Each finding is a warning now and a summary note later."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning, HessianInversionWarning

from mplcopula._support.types import Array
from mplcopula.core.kernel import Kernel
from mplcopula.estimation.estimator import Estimate
from mplcopula.estimation.rank_correlation import spearman
from mplcopula.estimation.ranks import Ranks
from mplcopula.exceptions import BoundaryWarning, DataWarning, RepairWarning


class Finding(NamedTuple):
    """A message with its kind of warning."""

    message: str
    category: type[Warning]


def findings(
    kernel: Kernel, ranks: Ranks, estimate: Estimate, covariance: Array, names: Sequence[str]
) -> Iterator[Finding]:
    """Describe whatever is unusual about the fit of one sample."""
    params, space = estimate.params[0], kernel.space
    bounded = estimate.at_bound[0].nonzero()[0].tolist()
    unexplained = set(np.isnan(covariance.diagonal()).nonzero()[0].tolist())
    if estimate.runaway[0]:
        where = ", ".join(f"{names[i]} = {params[i]:.10g}" for i in bounded)
        yield Finding(
            f"The fit still improves at the limit of the search ({where}), so there is no "
            "estimate inside the range. Many rows with equal or opposite ranks in two columns "
            "cause this. Try another family or estimator.",
            ConvergenceWarning,
        )
        bounded, unexplained = [], set()
    elif not estimate.converged[0]:
        yield Finding(
            "The search did not converge to the maximum, so these numbers are not estimates. "
            "Use method=None, raise maxiter, or try another family.",
            ConvergenceWarning,
        )
    for i in bounded:
        if space.capped[i]:
            unexplained.discard(i)
            yield Finding(
                f"{names[i]} is on its boundary, {params[i]:g}, which stands for the Gaussian "
                "limit. It has no standard error, and the others take it as known. The data show "
                "no tail dependence: consider family='gaussian'.",
                BoundaryWarning,
            )
        else:
            yield Finding(
                f"{names[i]} is on the boundary of its range, {params[i]:g}, where its standard "
                f"error and z do not have their usual meaning.{_advice(kernel, ranks, params)}",
                BoundaryWarning,
            )
    if unexplained:
        yield Finding(
            "Standard errors are NaN: the Hessian is not negative definite at the estimate, or "
            "the rows' influence values do not vary. conf_int(method='exact') and "
            "conf_int(method='bootstrap') need neither.",
            HessianInversionWarning,
        )
    if estimate.repaired[0]:
        yield Finding(
            "The inverted correlations did not form a positive definite matrix, and were repaired "
            "by reflecting its negative eigenvalues. Their standard errors are those before the "
            "repair. Pseudo-likelihood (method=None) needs no repair.",
            RepairWarning,
        )
    if ranks.nobs <= len(params):
        yield Finding(
            f"With {ranks.nobs} rows for {len(params)} parameters the covariance is singular, so "
            "joint tests of many parameters are not valid. Consider corr='exchangeable'.",
            DataWarning,
        )


def _advice(kernel: Kernel, ranks: Ranks, params: Array) -> str:
    if not np.array_equal(params, kernel.space.independence):
        return ""
    if kernel.dim > 2:
        return " This family has positive dependence only; the Gaussian family has both signs."
    rho = spearman(ranks, 0, 1).value[0]
    reflected = kernel.rotation in (90, 270)
    if (rho if reflected else -rho) * np.sqrt(ranks.nobs - 1) < 1.96:
        return " That is common under weak dependence; conf_int(method='exact') remains valid." * (
            len(params) == 1
        )
    sign, rotations = ("positive", "0 or 180") if reflected else ("negative", "90 or 270")
    return f" The data show {sign} dependence (Spearman's rho {rho:.2f}): try rotation={rotations}."
