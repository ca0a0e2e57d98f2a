"""The implicit bootstrap's limits for a copula's parameter, against the same steps by hand."""

import numpy as np
from cases import quiet
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula, CopulaMPL, fit_many

NOBS = 20
REPS = 200


@quiet
def test_each_draw_subtracts_a_simulated_error_from_the_estimate():
    fit = CopulaMPL(Copula("gaussian", 0.6).rvs(NOBS, rng=0), "gaussian").fit(debias=False)
    joint = fit.joint_distribution([stats.norm] * 2, method="lmoments")
    found = joint.conf_int(lambda draw: draw.copula.params[0], 0.2, REPS, rng=1)

    # The same seed gives the same samples. Their errors are taken on Fisher's z scale.
    samples = joint.copula.rvs(REPS * NOBS, rng=1).reshape(REPS, NOBS, 2)
    estimate = np.arctanh(fit.params[0])
    errors = np.arctanh(fit_many(samples, "gaussian").params[:, 0]) - estimate
    draws = np.tanh(estimate - errors)

    # To calibrate, each sample of a pair is corrected by the other's error. One of the two then
    # lies below the estimate and one above, so the percentiles need no shift.
    assert_allclose(found, np.quantile(draws, [0.1, 0.9], method="weibull"), rtol=1e-5)
