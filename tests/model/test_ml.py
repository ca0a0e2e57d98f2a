"""CopulaML as a statsmodels model, and as a coupling of others."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from cases import quiet
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.othermod.betareg import BetaModel

from mplcopula import Copula, CopulaML, CopulaMPL

MARGINS = [stats.logistic, stats.t]
FAMILIES, LINKS = sm.families, sm.families.links


@pytest.fixture
def results(growth):
    return CopulaML(growth, "gumbel", MARGINS).fit()


@pytest.fixture(scope="module")
def frame():
    rng, u = np.random.default_rng(0), Copula("frank", 3).rvs(300, rng=1)
    x, time = rng.normal(size=300), rng.uniform(1, 2, 300)
    mean, share = np.exp(0.8 + 0.3 * x), special.expit(0.5 * x)
    successes = stats.binom.ppf(u[:, 0], 6, share)
    columns = {
        "normal": stats.norm.ppf(u[:, 0], 1e4 * x, 1e4),
        "positive": stats.gamma.ppf(u[:, 0], 9, scale=mean / 9),
        "binary": stats.bernoulli.ppf(u[:, 0], share).clip(0),
        "count": stats.poisson.ppf(u[:, 0], mean * time),
        "spread": stats.nbinom.ppf(u[:, 0], 2, 2 / (2 + mean)),
        "share": stats.beta.ppf(u[:, 0], 8 * share, 8 - 8 * share),
        "other": x + special.ndtri(u[:, 1]),
    }
    return pd.DataFrame(columns).assign(x=x, time=time, won=successes, lost=6 - successes)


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
        *("gof", "test_independence", "predict", "get_prediction", "get_margeff"),
        *("t_test_pairwise", "correlation"),
    }


@pytest.mark.parametrize(
    ("margins", "options", "message"),
    [
        ([stats.norm], {}, "list of 2"),
        ({"realgdp": stats.norm}, {}, "none for column 'realcons'"),
        ([stats.norm, "gamma"], {}, "must be a SciPy family"),
        ([stats.norm, (stats.gamma, {"lco": 0})], {}, "loc"),
        ([stats.norm, (stats.gamma, {"loc": 0})], {}, "'realcons' has .* rules out"),
        ([stats.norm, (stats.gamma, {"a": -1})], {}, "no valid distribution"),
        ([stats.norm, stats.poisson], {}, "rules out"),
        ([stats.norm, stats.binom], {}, "Freeze binom"),
        (MARGINS, {"pobs": "mode"}, "pobs"),
    ],
)
def test_bad_margins(growth, margins, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        CopulaML(growth, "gumbel", margins, **options)


def test_other_refusals(results, frame):
    with pytest.raises(ValueError, match="ifm is not"):
        results.model.fit(method="ifm", cov_type="nonrobust")
    with pytest.raises(ValueError, match="needs a fit to ranks"):
        results.conf_int(method="exact")
    with pytest.raises(ValueError, match="pairs only"):
        CopulaML(frame[["count", "x", "other"]], "frank", [stats.poisson, stats.norm, stats.norm])


def test_saving(results, tmp_path):
    text, chance = str(results.summary()), results.joint_exceedance([0.05, 0.05])
    stored = pickle.dumps(results)
    assert b"scipy" not in stored
    assert_allclose(pickle.loads(stored).model.fit().params, results.params)
    results.save(tmp_path / "fit", remove_data=True)
    loaded = sm.load(tmp_path / "fit")
    assert (str(loaded.summary()), loaded.joint_exceedance([0.05, 0.05])) == (text, chance)


def location(fit):
    return fit.joint_distribution().margins["realgdp"].mean()


@pytest.mark.parametrize("scheme", ["row", "block", "parametric"])
def test_a_statistic_refits_the_margins(growth, scheme):
    results = CopulaML(growth, "gaussian", [stats.norm] * 2).fit()
    values = results.bootstrap(30, rng=0, scheme=scheme, statistic=location)[2]
    assert_allclose(values, results.bootstrap(30, rng=0, scheme=scheme)[2][:, 0])
    assert 0.6 < values.std() / results.bse.iloc[0] < 2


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


MODELS = {
    "OLS": lambda df: smf.ols("normal ~ x", df),
    "Logit": lambda df: smf.logit("binary ~ x", df),
    "Poisson": lambda df: smf.poisson("count ~ x", df, exposure=df["time"]),
    "NB2": lambda df: smf.negativebinomial("spread ~ x", df),
    "NB1": lambda df: sm.NegativeBinomialP.from_formula("spread ~ x", df, p=1),
    "Beta": lambda df: BetaModel.from_formula("share ~ x", df, exog_precision_formula="~ time"),
    "cloglog": lambda df: smf.glm("binary ~ x", df, family=FAMILIES.Binomial(LINKS.CLogLog())),
    "trials": lambda df: smf.glm("won + lost ~ x", df, family=FAMILIES.Binomial()),
    "offset": lambda df: smf.glm(
        "count ~ x", df, family=FAMILIES.Poisson(), offset=np.log(df["time"])
    ),
    "GLM NB": lambda df: smf.glm("spread ~ x", df, family=FAMILIES.NegativeBinomial(alpha=0.5)),
    "Gamma": lambda df: smf.glm("positive ~ x", df, family=FAMILIES.Gamma(LINKS.Log())),
    "Wald": lambda df: smf.glm("positive ~ x", df, family=FAMILIES.InverseGaussian(LINKS.Log())),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::mplcopula.DataWarning")
@pytest.mark.parametrize("name", MODELS)
def test_ifm_keeps_each_models_own_fit(frame, name):
    quietly = {} if name == "OLS" else {"disp": 0}
    first = MODELS[name](frame).fit(cov_type="HC0", **quietly)
    model = CopulaML.from_results([first, smf.ols("other ~ x", frame).fit()], "frank")
    results, size = model.fit(method="ifm"), len(first.params)
    assert_allclose(results.params[:size], first.params, rtol=2e-3, atol=1e-4)
    assert_allclose(results.bse[:size], first.bse, rtol=0.02)
    assert abs(results.params["theta"] - 3) < 3 * results.bse["theta"]
    assert_allclose(pickle.loads(pickle.dumps(model)).fit().llf, model.fit().llf)
    assert model.fit().llf >= results.llf
    margin = next(iter(results.joint_distribution(row=7).margins.values()))
    assert_allclose(margin.mean(), first.predict()[7] * (6 if name == "trials" else 1), rtol=1e-3)
    assert np.isfinite(results.bootstrap(2, rng=0, scheme="parametric")[2]).all()


def test_two_regressions_with_the_same_regressors_are_sur(frame):
    fits = [smf.ols(f"{name} ~ x", frame).fit() for name in ("normal", "other")]
    results = CopulaML.from_results(fits, "gaussian").fit()
    assert_allclose(results.params["rho"], fits[0].resid.corr(fits[1].resid), rtol=1e-6)
    with pytest.raises(ValueError, match="row="):
        results.simulate(3)


@quiet
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda df: smf.ols("normal ~ x", df.iloc[1:]).fit(),
            "'normal' and 'other' .* different rows",
        ),
        (lambda df: smf.ols("normal ~ x", df.iloc[::-1]).fit(), "different rows"),
        (lambda df: smf.rlm("normal ~ x", df).fit(), "'normal'.*RLM defines no distribution"),
        (lambda df: smf.wls("normal ~ x", df, weights=df["time"]).fit(), "WLS"),
        (lambda df: smf.glm("count ~ x", df, family=FAMILIES.Poisson()).fit(scale="X2"), "quasi"),
        (lambda df: smf.glm("normal ~ x", df, var_weights=df["time"]).fit(), "has weights"),
        (lambda df: smf.poisson("positive ~ x", df).fit(disp=0), "not a count"),
        (lambda df: smf.ols("normal ~ x", df).fit_regularized(alpha=1), "penalised"),
        (lambda df: smf.ols("normal ~ x", df), "Call fit"),
    ],
)
def test_models_that_cannot_be_coupled(frame, make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        CopulaML.from_results([make(frame), smf.ols("other ~ x", frame).fit()], "frank")
