"""The statsmodels contract."""

import inspect

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel, GenericLikelihoodModelResults
from statsmodels.iolib.summary2 import summary_col

from mplcopula import Copula, CopulaMPL


@pytest.fixture
def results(growth):
    return CopulaMPL(growth, family="Gumbel", pobs="mode").fit()


def test_counts_and_labels(results, capsys):
    model = results.model
    assert isinstance(model, GenericLikelihoodModel)
    assert (results.nobs, results.df_model, results.df_resid) == (202, 1, 201)
    assert_allclose([results.aic, results.bic], -2 * results.llf + np.array([2, np.log(202)]))
    assert_allclose(results.llf, model.loglike(results.params), atol=1e-9)
    assert model.endog_names == "realgdp, realcons"
    for labelled in (
        results.params,
        results.bse,
        results.pvalues,
        results.cov_params(),
        results.conf_int(),
    ):
        assert list(labelled.index) == ["theta"]
    theta, error = results.params["theta"], results.bse["theta"]
    assert_allclose(
        results.conf_int(0.1).loc["theta", [0, 1]], stats.norm.interval(0.9, theta, error)
    )
    model.fit()
    assert capsys.readouterr().out == ""


def test_z_tests_independence(results):
    z = (results.params["theta"] - 1) / results.bse["theta"]
    assert_allclose(results.tvalues, z)
    assert_allclose(results.pvalues, 2 * stats.norm.sf(z))
    assert_allclose(results.t_test("theta = 1").tvalue, z)
    assert_allclose(results.wald_test("theta = 1").statistic, z**2)
    assert_allclose(results.f_test("theta = 1").fvalue, z**2)
    assert_allclose(results.wald_test_terms().table["pvalue"], results.pvalues)


def test_use_t(growth):
    results = CopulaMPL(growth, "frank").fit(
        use_t=True, cov_type="cluster", cov_kwds={"groups": np.arange(202) % 9}
    )
    assert_allclose(results.pvalues, 2 * stats.t.sf(results.tvalues, 8))
    assert_allclose(results.conf_int()[1], results.params + stats.t.isf(0.025, 8) * results.bse)


def test_contrasts_of_named_correlations(macro):
    results = CopulaMPL(macro.iloc[:, :3], "gaussian").fit()
    first, second, _ = names = list(results.params.index)
    assert names == ["rho[realgdp,realcons]", "rho[realgdp,realinv]", "rho[realcons,realinv]"]
    assert_allclose(
        results.t_test(f"{first} = {second}").effect, results.params[first] - results.params[second]
    )
    assert results.correlation.loc["realinv", "realgdp"] == results.params[second]
    assert_allclose(results.cov_params(column=[0, 1]), results.cov_params().iloc[:2, :2])
    assert_allclose(results.cov_params([[1, 0, 0]]), results.bse[first] ** 2)


def public(cls):
    return [name for name in dir(cls) if not name.startswith("_")]


def test_every_inherited_member_works_or_refuses(results, tmp_path):
    params = results.params.to_numpy()
    given = {"params": params, "r_matrix": "theta = 1", "fname": tmp_path / "r.pickle", "fun": abs}
    refused = set()
    for owner, base in (
        (results.model, GenericLikelihoodModel),
        (results, GenericLikelihoodModelResults),
    ):
        for name in set(public(base)) - {"from_formula", "load", "remove_data", "initialize"}:
            member = getattr(owner, name)
            if not callable(member):
                assert member is not None
                continue
            needed = [
                p for p in inspect.signature(member).parameters.values() if p.default is p.empty
            ]
            try:
                member(*(given[p.name] for p in needed if p.name in given))
            except NotImplementedError as error:
                refused.add(name)
                assert len(str(error)) > 30  # noqa: PT017
    assert refused == {
        *("predict", "get_prediction", "hessian_factor", "t_test_pairwise", "get_nlfun"),
        *("expandparams", "reduceparams"),
    }


def test_inherited_covariances_allow_for_ranking(results):
    assert_allclose(results.bsejhj, results.bse)
    assert_allclose(results.bsejac, results.model.fit(cov_type="rank-opg").bse)


def test_outside_the_range(results):
    model = results.model
    assert model.loglike([0.5]) == -np.inf
    assert np.isnan([model.score([0.5])[0], model.hessian([0.5])[0, 0]]).all()
    with pytest.raises(ValueError, match="1 parameter"):
        model.loglike([1, 2])


def test_cloning(growth):
    model = CopulaMPL(growth, "t", "median", rotation=90, df=4)
    clone = CopulaMPL(model.endog, **model._get_init_kwds())
    assert_allclose(clone.fit().params, model.fit().params)


def test_summary_col_beside_ols(growth, results):
    ols = sm.OLS(growth["realgdp"], sm.add_constant(growth["realcons"])).fit()
    text = str(summary_col([ols, results], stars=True))
    assert all(part in text for part in ("theta", "1.7172***", "(0.1177)", "const"))


def test_get_distribution(growth):
    results = CopulaMPL(growth * [1, -1], "bb1", rotation=270).fit()
    copula = results.get_distribution()
    assert isinstance(copula, Copula)
    assert_allclose(copula.logpdf(results.model.pseudo_obs).sum(), results.llf)
