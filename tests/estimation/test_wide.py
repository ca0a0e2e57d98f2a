"""Inversion without a covariance matrix, held to the general estimator and to SciPy."""

import pickle

import numpy as np
import pytest
from cases import quiet
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula, CopulaML, CopulaMPL, DataWarning, copula_table, fit_many
from mplcopula.estimation.wide import WideEstimator

pytestmark = quiet


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("method", ["itau", "irho"])
def test_it_equals_the_general_estimator(method, tied):
    x = Copula("student", [0.4, 4], 6, corr="exchangeable").rvs(150, rng=0)
    results = CopulaMPL(x.round(2) if tied else x, "gaussian").fit(method=method)
    problem = results._fit.problem
    wide = WideEstimator(problem.kernel, method)
    estimate = wide.fit(problem.sample)
    assert_allclose(estimate.params[0], results.params)
    assert_allclose(wide.variances(problem.sample, estimate), results.bse**2)


@pytest.mark.parametrize("pobs", ["mode", "none"])
@pytest.mark.parametrize("copula", [Copula("student", [0.4, 4]), Copula("frank", 3)], ids=repr)
def test_a_pairs_df_equals_the_general_estimator(copula, pobs):
    results = CopulaMPL(copula.rvs(300, rng=1), "student", pobs).fit(method="itau")
    problem = results._fit.problem
    wide = WideEstimator(problem.kernel, "itau")
    estimate = wide.fit(problem.sample)
    assert_allclose(estimate.params[0], results.params, rtol=1e-4)
    assert_allclose(wide.variances(problem.sample, estimate), results.bse**2, rtol=1e-3)


def test_a_noisy_matrix_is_said_to_inflate_df(results):
    with pytest.warns(DataWarning, match="makes df too large"):
        inflated = CopulaMPL(results.endog[:, :60], "student").fit(method="itau")
    assert abs(results.params[-1] - 5) < min(3 * results.bse[-1], inflated.params[-1] - 5)


@pytest.fixture(scope="module")
def results():
    x = Copula("student", [0.3, 5], 102, corr="exchangeable").rvs(400, rng=0)
    return CopulaMPL(x, "student").fit(method="itau")


def test_over_100_columns(results):
    x, text = results.endog, str(results.summary())
    assert not results.repaired
    tau = stats.kendalltau(x[:, 100], x[:, 101]).statistic
    assert_allclose(results.correlation.iloc[100, 101], np.sin(np.pi / 2 * tau))
    assert_allclose(results.bse[-2], CopulaMPL(x[:, 100:], "gaussian").fit(method="itau").bse)
    assert np.isfinite([results.conf_int(), results.conf_int(method="link")]).all()
    assert len(text.splitlines()) < 70
    assert "See correlation" in text
    assert "\ndf " in text
    assert str(pickle.loads(pickle.dumps(results)).summary()) == text
    assert results.simulate(3, rng=0).shape == (3, 102)
    assert_allclose(copula_table([results]).to_frame().loc["bse_df"], results.bse[-1])


@pytest.mark.parametrize(
    "call",
    [
        lambda r: r.cov_params(),
        lambda r: r.t_test("df = 4"),
        lambda r: r.f_test("df = 4"),
        lambda r: r.wald_test_terms(),
        lambda r: r.dependence(),
        lambda r: r.covjhj,
        lambda r: r.test_constancy(),
        lambda r: r.get_robustcov_results("HAC"),
        lambda r: r.model.fit(),
        lambda r: r.model.hessian(r.params),
        lambda r: fit_many(r.endog[None], "gaussian"),
        lambda r: CopulaML(r.endog, "gaussian", [stats.norm] * 102),
    ],
)
def test_what_needs_the_matrix_refuses(results, call):
    with pytest.raises(ValueError, match="limit is 5,000 parameters"):
        call(results)


def test_too_many_replicates(results):
    with pytest.raises(ValueError, match="Replicates times parameters"):
        results.bootstrap(20_000)
