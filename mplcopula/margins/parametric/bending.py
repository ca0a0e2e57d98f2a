"""Whether the joint fit has moved a margin far from its own fit: a Hausman comparison."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from mplcopula._support.types import Array
from mplcopula.estimation.covariance import DEPENDENT_ROWS
from mplcopula.estimation.estimate import Estimate
from mplcopula.inference.covariance.long_run import long_run_variance
from mplcopula.inference.covariance.matrix import Covariance
from mplcopula.margins.parametric.estimator import JointEstimator
from mplcopula.margins.parametric.margin import each_at
from mplcopula.margins.parametric.sample import JointSample

# In standard errors, both of the margin's own fit and of the shift itself.
_FAR = 2.0
# A longer list of coefficients has one that far by chance, and is tested at this level in all.
_FEW_PARAMETERS, _LEVEL = 3, 0.01
# Margins that lose less log-likelihood than this have not moved, and are spared a second fit.
_LEAST_LOSS = 0.5


def bent_parameters(
    estimator: JointEstimator, sample: JointSample, estimate: Estimate, covariance: Covariance
) -> Iterator[tuple[int, float, float]]:
    """Yield each bent margin's most moved parameter: its place, own estimate and own error."""
    if _own_loss(estimator, sample, estimate) < _LEAST_LOSS or _is_recursive(sample):
        return
    stepwise, count = replace(estimator, method="ifm"), estimator.first
    own = stepwise.fit(sample)
    alone, joint = (
        method.sandwich(sample, found, "HC0").influence()[0, :, :count]
        for method, found in ((stepwise, own), (estimator, estimate))
    )

    def errors(influence: Array) -> Array:
        variance = influence.var(axis=0)
        if covariance.cov_type in DEPENDENT_ROWS:
            variance = long_run_variance(influence, covariance.cov_type, covariance.options)
            variance = variance.diagonal()
        return np.asarray(np.sqrt(variance / len(influence)))

    shift, first = np.abs(estimate.params - own.params)[0, :count], 0
    own_errors, by_chance = errors(alone), errors(joint - alone)
    for margin in estimator.margins:
        mine, first = np.arange(first, first + len(margin.axes)), first + len(margin.axes)
        critical = _FAR if len(mine) <= _FEW_PARAMETERS else -special.ndtri(_LEVEL / (2 * count))
        far = mine[shift[mine] > np.maximum(_FAR * own_errors, critical * by_chance)[mine]]
        if far.size:
            worst = int(far[np.argmax(shift[far] / own_errors[far])])
            yield worst, own.params[0, worst], own_errors[worst]


def _own_loss(estimator: JointEstimator, sample: JointSample, estimate: Estimate) -> float:
    weights = 1 if sample.design.weights is None else sample.design.weights[0]
    parts = each_at(estimator.margins, estimate.params[0], sample.columns[0])
    there = sum((weights * margin.log_likelihood(at, rows)).sum() for margin, at, rows in parts)
    alone = estimator.margins_alone(sample)
    return float(sum(own.value[0] for own in alone) - there) * all(own.converged for own in alone)


def _is_recursive(sample: JointSample) -> bool:
    """Tell whether an outcome is a regressor too. Then it is a margin's own fit that is wrong."""
    columns = sample.columns[0]
    regressors = [row for own in columns for design in own.designs for row in design]
    return any(np.array_equal(own.values, row) for own in columns for row in regressors)
