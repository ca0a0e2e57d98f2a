"""CopulaML as a statsmodels model."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from cases import quiet
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula, CopulaML, CopulaMPL

MARGINS = [stats.logistic, stats.t]


@pytest.fixture
def results(growth):
    return CopulaML(growth, "gumbel", MARGINS).fit()


def test_the_contract(results, growth):
    model, params = results.model, results.params
    assert list(params.index[[0, 2, -1]]) == ["realgdp:loc", "realcons:df", "theta"]
    assert_allclose([model.loglike(params), -model.nloglikeobs(params).sum()], results.llf)
    assert_allclose(results.aic, 12 - 2 * results.llf)
    assert_allclose(results.covjhj, results.cov_params(), rtol=1e-5)
    assert_allclose(
        np.linalg.inv(-results.hessv), model.fit(cov_type="nonrobust").cov_params(), 1e-3
    )
    assert_allclose(results.t_test("theta = 1").tvalue, results.tvalues["theta"])
    assert_allclose(results.dependence().loc["tau", "estimate"], 1 - 1 / params["theta"])
    assert_allclose(model.fit(method="bfgs").params, params, rtol=1e-3)
    assert_allclose(model.fit(params * 1.1).params, params, rtol=1e-5)
    assert_allclose(CopulaML(model.endog, **model._get_init_kwds()).fit().params, params)
    by_name = {"realcons": stats.t, "realgdp": stats.logistic}
    formula = CopulaML.from_formula(
        "realgdp + realcons ~ 1", growth, family="gumbel", margins=by_name
    )
    assert_allclose(formula.fit().params, params)
    alone = sum(
        law(*law.fit(growth[name])).logpdf(growth[name]).sum() for name, law in by_name.items()
    )
    assert_allclose(results.llnull, alone, atol=1e-3)
    assert results.plot().axes
    assert results.plot_tails().axes


@quiet
def test_every_member_works_or_refuses(results):
    refused = set()
    for name in dir(results._results):
        if name.startswith("_") or name in (
            "load",
            "save",
            "remove_data",
            "initialize",
            "bootstrap",
            "gof",
        ):
            continue
        try:
            member = getattr(results, name)
            member = member() if callable(member) else member
        except (NotImplementedError, ValueError, AttributeError):
            refused.add(name)
        except TypeError as error:
            if "required positional" not in str(error):
                raise
    assert refused == {
        *("test_independence", "predict", "get_prediction", "get_margeff"),
        *("t_test_pairwise", "correlation", "median_unbiased"),
    }


@pytest.mark.parametrize(
    ("margins", "options", "message"),
    [
        ([stats.norm], {}, "list of 2"),
        ({"realgdp": stats.norm}, {}, "none for column 'realcons'"),
        ([stats.norm, "gamma"], {}, "must be a SciPy family"),
        ([stats.norm, (stats.gamma, {"lco": 0})], {}, "loc"),
        ([stats.norm, (stats.gamma, {"loc": 0})], {}, "'realcons' has .* rules out"),
        ([stats.norm, (stats.gamma, {"a": -1})], {}, "not a valid distribution"),
        ([stats.norm, stats.poisson], {}, "rules out"),
        ([stats.norm, stats.binom], {}, "Freeze binom"),
        (MARGINS, {"pobs": "mode"}, "pobs"),
    ],
)
def test_bad_margins(growth, margins, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        CopulaML(growth, "gumbel", margins, **options)


def test_other_refusals(results):
    with pytest.raises(ValueError, match="ifm is not"):
        results.model.fit(method="ifm", cov_type="nonrobust")
    with pytest.raises(ValueError, match="needs a fit to ranks"):
        results.conf_int(method="exact")
    with pytest.raises(ValueError, match="pairs only"):
        CopulaML(
            np.ceil(9 * Copula("frank", 3, 3).rvs(99, 0)),
            "frank",
            [stats.poisson, stats.norm, stats.norm],
        ).fit()


def test_saving(results, tmp_path):
    text, chance = str(results.summary()), results.joint_exceedance([0.05, 0.05])
    stored = pickle.dumps(results)
    assert b"scipy" not in stored
    assert_allclose(pickle.loads(stored).model.fit().params, results.params)
    results.save(tmp_path / "fit", remove_data=True)
    loaded = sm.load(tmp_path / "fit")
    assert (str(loaded.summary()), loaded.joint_exceedance([0.05, 0.05])) == (text, chance)


short_record = pytest.mark.filterwarnings("ignore:This statistic fits margins")


def location(fit):
    return fit.joint_distribution().margins["realgdp"].mean()


@short_record
@pytest.mark.parametrize("scheme", ["row", "block", "parametric"])
def test_a_statistic_refits_the_margins(growth, scheme):
    results = CopulaML(growth, "gaussian", [stats.norm] * 2).fit()
    values = results.bootstrap(30, rng=0, scheme=scheme, statistic=location)[2]
    assert_allclose(values, results.bootstrap(30, rng=0, scheme=scheme)[2][:, 0])
    assert 0.6 < values.std() / results.bse.iloc[0] < 2


@short_record
@pytest.mark.parametrize("scheme", ["row", "parametric"])
def test_a_statistic_of_a_rank_fit(growth, scheme):
    def both(fit):
        return [
            fit.params["theta"],
            fit.joint_distribution([stats.norm] * 2).margins["realgdp"].mean(),
        ]

    results = CopulaMPL(growth, "gumbel").fit()
    values = results.bootstrap(20, rng=0, scheme=scheme, statistic=both)[2]
    assert_allclose(values[:, 0], results.bootstrap(20, rng=0, scheme=scheme)[2][:, 0])
    assert 0.5 < values[:, 1].std() / growth["realgdp"].sem() < 1.5
