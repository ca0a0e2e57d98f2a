"""What code written for any statsmodels model passes and expects."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools import numdiff
from statsmodels.tools.sm_exceptions import HessianInversionWarning

from mplcopula import Copula, CopulaMPL, DataWarning, select_copula

GROUPS = np.arange(202) % 9


@pytest.fixture
def model(growth):
    return CopulaMPL(growth, "bb1")


@pytest.mark.parametrize("method", [None, "bfgs"])
def test_generic_keywords(model, method):
    results = model.fit(
        method=method, skip_hessian=True, callback=None, retall=0, use_t=None, full_output=1
    )
    assert_allclose(results.bse, model.fit().bse, rtol=1e-5)
    assert not model.fit(method=method, maxiter=1, warn_convergence=False).converged


def test_numpy_integers_and_eval_env(growth):
    def twice(x):
        return 2 * x

    model = CopulaMPL.from_formula(
        "twice(realgdp) + realcons ~ 1", growth, family="joe", eval_env=None
    )
    assert model.fit().plot_tails(pair=np.array([0, 1])).axes
    assert select_copula(growth, [("joe", np.int64(180))]).best.model.rotation == 180


def test_conf_int_of_some_parameters(model):
    results = model.fit()
    whole = results.conf_int(0.1)
    for part in (results.conf_int(0.1, [1]), results.conf_int(0.1, cols=["delta"])):
        pd.testing.assert_frame_equal(part, whole.iloc[[1]])
    pd.testing.assert_frame_equal(results.conf_int(0.1, None), whole)


@pytest.mark.parametrize(
    ("cov_type", "kwds"), [("rank", {}), ("HAC", {}), ("cluster", {"groups": GROUPS})]
)
def test_a_fits_own_cov_kwds(model, cov_type, kwds):
    first = model.fit(cov_type=cov_type, cov_kwds=kwds | {"use_t": True})
    assert first.use_t
    assert_allclose(model.fit(cov_type=first.cov_type, cov_kwds=first.cov_kwds).bse, first.bse)


def test_one_column_of_groups_and_df_correction(model, growth):
    expected = model.fit(cov_type="cluster", cov_kwds={"groups": GROUPS})
    for groups in (GROUPS[:, None], pd.DataFrame(GROUPS, index=growth.index)):
        kwds = {"groups": groups, "use_t": True, "df_correction": False}
        results = model.fit(cov_type="cluster", cov_kwds=kwds)
        assert_allclose(results.pvalues, 2 * stats.t.sf(expected.tvalues, 200))


def test_a_random_state_is_a_source_of_randomness(model):
    first, second = (model.fit().bootstrap(3, rng=np.random.RandomState(1))[2] for _ in "12")
    assert_allclose(first, second)


def test_a_correlation_matrix_as_parameters(macro):
    matrix = macro.corr()
    assert_allclose(Copula("gaussian", matrix).correlation, matrix)
    assert Copula("t", [[1, 0.3], [0.3, 1]], df=4).params == [0.3]
    for family, given, message in (("t", matrix, "df="), ("gaussian", macro.cov(), "ones on")):
        with pytest.raises(ValueError, match=message):
            Copula(family, given)


def test_a_subclass_may_watch_the_likelihood_but_not_change_it(growth):
    class Penalised(CopulaMPL):
        penalty = 0

        def loglike(self, params):
            return super().loglike(params) - self.penalty * params[0] ** 2

    model = Penalised(growth, "gumbel")
    assert model.fit().converged
    model.penalty = 1
    with pytest.raises(NotImplementedError, match=r"Penalised changes.*Family"):
        model.fit()


def test_complex_steps(model):
    at = np.array([0.5, 1.4])
    assert_allclose(numdiff.approx_fprime_cs(at, model.loglike), model.score(at))
    assert_allclose(numdiff.approx_fprime_cs(at, model.score), model.hessian(at))
    assert_allclose(numdiff.approx_hess_cs(at, model.loglike), model.hessian(at), rtol=1e-6)
    with pytest.raises(TypeError, match="Complex"):
        model.hessian(at + 1e-20j)


def test_an_indefinite_or_singular_covariance_is_not_passed_off(macro):
    model = CopulaMPL(macro.iloc[:60, :4], "gaussian")
    with pytest.warns(HessianInversionWarning, match="uniform kernel.*bartlett"):
        results = model.fit(cov_type="HAC", cov_kwds={"kernel": "uniform", "maxlags": 12})
    assert results.cov_params().isna().all(axis=None)
    with pytest.warns(DataWarning, match="5 groups for 6 parameters"):
        model.fit(cov_type="cluster", cov_kwds={"groups": np.arange(60) % 5})
