"""Whether the joint fit has moved a margin far from its own fit: a Hausman comparison."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from mplcopula._support.types import Array
from mplcopula.exceptions import DataWarning, Finding
from mplcopula.margins.base import Outcome
from mplcopula.margins.parametric.estimator import JointEstimator
from mplcopula.margins.parametric.sample import JointSample

# In standard errors, both of the margin's own fit and of the shift itself.
_FAR = 2.0
# A longer list of coefficients has one that far by chance, and is tested at this level in all.
_FEW_PARAMETERS, _LEVEL = 3, 0.01
# Margins that lose less log-likelihood than this have not moved, and are spared a second fit.
_LEAST_LOSS = 1.0


def hausman_findings(
    estimator: JointEstimator, sample: JointSample, outcome: Outcome, names: list[str]
) -> Iterator[Finding]:
    """Name the most moved parameter of each margin that is bent."""
    params, count = outcome.estimate.params[0], len(names)
    with np.errstate(all="ignore"):
        if _own_loss(sample, params) < _LEAST_LOSS:
            return
        stepwise = replace(estimator, method="ifm")
        own = stepwise.fit(sample)
        alone, joint = (
            method.sandwich(sample, found, "HC0").influence()[0, :, :count]
            for method, found in ((stepwise, own), (estimator, outcome.estimate))
        )
        errors, by_chance = (
            np.sqrt(outcome.row_variance(rows).diagonal() / len(rows))
            for rows in (alone, joint - alone)
        )
    shift, first, moves = np.abs(params - own.params[0])[:count], 0, []
    for margin in sample.margins:
        mine, first = np.arange(first, first + len(margin.axes)), first + len(margin.axes)
        critical = _FAR if len(mine) <= _FEW_PARAMETERS else -special.ndtri(_LEVEL / (2 * count))
        far = mine[shift[mine] > np.maximum(_FAR * errors, critical * by_chance)[mine]]
        if far.size:
            i = int(far[np.argmax(shift[far] / errors[far])])
            moves.append(
                f"{names[i]} from {own.params[0, i]:.4g} (error {errors[i]:.2g}) to {params[i]:.4g}"
            )
    if moves:
        yield Finding(
            f"The copula has bent a margin far from its own fit: {'; '.join(moves)}. If the family "
            "is wrong, so are this margin and its quantiles. Compare with fit(method='ifm'), which "
            "fits each margin alone.",
            DataWarning,
        )


def _own_loss(sample: JointSample, params: Array) -> float:
    loss = sample.null_llf() - float(sample.likelihood(None).value(params[None])[0])
    return loss * all(own.converged[0] for own in sample.alone())
