"""CopulaML as a coupling of fitted statsmodels models."""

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

from mplcopula import Copula, CopulaML

FAMILIES, LINKS = sm.families, sm.families.links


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
