"""missing="keep": ranks and parametric margins on what was observed."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import SAMPLES, assert_size, flat, quiet, slow
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula, CopulaML, CopulaMPL, DataWarning, pseudo_obs, select_copula

N = 240
ROWS, RNG = np.arange(N), np.random.default_rng(0)
FULL = pd.DataFrame(Copula("gumbel", 1.8, 3).rvs(N, RNG), columns=list("abc"))
GAPS, LIMITS = RNG.random((N, 3)) < 0.2, 0.4 + RNG.random(N)
DATA = FULL.mask(GAPS)
DESIGNS = {
    "plain": {"endog": DATA},
    "ties": {"endog": DATA * [3, 5, 1e9] // 1},
    "light ties": {"endog": DATA.round(2), "ties": "average"},
    "right": {
        "endog": DATA.assign(a=np.minimum(DATA.a, LIMITS)),
        "censored": {"a": DATA.a > LIMITS},
    },
    "left": {"endog": DATA.assign(b=np.maximum(DATA.b, 0.2)), "left_censored": {"b": DATA.b < 0.2}},
    "weights": {"endog": DATA, "weights": LIMITS},
    "strata": {"endog": DATA, "strata": ROWS % 3},
    "tied strata": {"endog": 4 * DATA // 1, "strata": ROWS % 3},
    "regressors": {"endog": DATA, "exog": np.c_[np.ones(N), ROWS % 2]},
}


def model(design="plain", family="gumbel", **more):
    return CopulaMPL(family=family, missing="keep", **DESIGNS[design] | more)


@pytest.mark.parametrize("scheme", ["mode", "mean", "median"])
def test_each_column_is_ranked_among_its_own_values(scheme):
    data = DATA.round(2)
    found = pseudo_obs(data, scheme, missing="keep")
    assert found.isna().equals(data.isna())
    for name in data:
        assert_allclose(found[name].dropna(), pseudo_obs(data[name].dropna(), scheme))


def test_the_likelihood_sums_over_the_pairs_present():
    results = model(strata=ROWS % 2).fit()
    usable = DATA.dropna(thresh=2)
    u = usable.groupby(usable.index % 2, group_keys=False).apply(pseudo_obs, missing="keep")
    assert_allclose(results.model.pseudo_obs, u.sort_index())
    pair = Copula("gumbel", results.params)
    total = sum(pair.logpdf(u[list(both)].dropna()).sum() for both in combinations("abc", 2))
    assert_allclose(results.llf, total)
    text = flat(results.summary())
    assert f"Missing values: {usable.a.isna().sum()} of a" in text
    assert "completely at random" in text
    assert "There are ties" not in text


def test_a_pair_of_ranks_keeps_its_complete_rows():
    kept, dropped = (
        CopulaMPL(DATA[["a", "b"]], "gumbel", missing=m).fit() for m in ("keep", "drop")
    )
    assert_allclose(kept.bse, dropped.bse)
    assert "Ranks need two values per row" in flat(kept.summary())


@quiet
@pytest.mark.parametrize("design", ["plain", "ties", "right", "left", "strata"])
def test_the_influence_is_the_derivative_in_a_rows_weight(design):
    weights = np.where(GAPS.sum(axis=1) < 2, LIMITS, 0)
    results = model(design, weights=weights, pobs="midpoint").fit()
    problem, kept = results._fit.problem, np.flatnonzero(weights)
    estimator = problem.estimator()
    parts = estimator.sandwich(problem.sample, estimator.fit(problem.sample), "rank")
    for place in np.flatnonzero(GAPS[kept].any(axis=1))[:3]:
        moved = (weights * np.where(kept[place] == ROWS, np.exp(step), 1) for step in (0.02, -0.02))
        up, down = (model(design, weights=own, pobs="midpoint").fit().params for own in moved)
        slope = (up - down) / 0.04 * len(kept)
        assert_allclose(parts.influence()[0, place], slope, rtol=0.02, atol=0.02)


@quiet
@pytest.mark.parametrize("design", DESIGNS)
def test_everything_follows(design):
    results = pickle.loads(pickle.dumps(model(design).fit()))
    schemes = ["row"] + ["parametric"] * (design != "weights")
    for scheme in schemes:
        mean, spread, _ = results.bootstrap(60, rng=0, scheme=scheme)
        assert_allclose(spread, results.bse, rtol=0.35)
        assert (abs(mean - results.params) < 0.7 * results.bse).all()
    assert results.rosenblatt(0).isna().equals(DATA.dropna(thresh=2).isna())
    assert results.plot_residuals().axes
    assert design == "weights" or results.gof(19, 0).pvalue > 0.05
    if design == "regressors":
        return
    assert results.simulate(200, 0).notna().all(axis=None)
    assert results.plot_diagnostics().axes + results.plot().axes
    assert design == "weights" or results.plot_chi().axes + results.plot_kendall().axes


@quiet
@pytest.mark.parametrize("design", ["plain", "ties", "right", "left", "tied strata"])
def test_samples_like_the_data_keep_its_gaps(design):
    fit = model(design).fit()._fit
    sample = fit.problem.sample
    like = sample.simulated(fit.problem.kernel, fit.solution.params, 20, np.random.default_rng(0))
    gaps = np.broadcast_to(sample.design.gaps, like.cells.wide.shape)
    assert (np.diff(like.ends(), axis=0)[0][gaps] == 1).all()
    assert like.design.censoring is None or not like.design.censoring[gaps].any()
    assert_allclose(
        like.cells.wide.mean(axis=(1, 2)), sample.cells.wide.mean(axis=(1, 2)), atol=0.03
    )


@pytest.mark.parametrize("design", ["plain", "strata"])
def test_a_statistic_of_simulated_samples_sees_values_of_the_data(design):
    def statistic(fit):
        values = fit.model.endog
        return np.r_[np.isnan(values).sum(), np.isin(values, DATA).sum(), fit.model.fit().params]

    results = model(design).fit()
    found = results.bootstrap(8, rng=0, scheme="parametric", statistic=statistic)[2]
    assert (found[:, :2] == statistic(results)[:2]).all()
    assert (abs(found[:, 2] - 1.8) < 0.6).all()


@slow
@quiet
@pytest.mark.parametrize("strata", [None, np.arange(60) % 6])
def test_tests_of_independence_hold_their_size(strata):
    rng = np.random.default_rng(0)
    gaps = np.arange(60)[:, None] % [4, 5, 7] == [0, 1, 2]
    gaps[gaps.sum(axis=1) > 1] = False
    samples = (np.where(gaps, np.nan, rng.random((60, 3))) for _ in range(SAMPLES))
    fits = [
        CopulaMPL(x, "gumbel", missing="keep", strata=strata).fit(debias=False) for x in samples
    ]
    assert_size([fit.llr_pvalue for fit in fits])
    assert_size([fit.test_independence(19, rng).pvalue for fit in fits])


def test_debiasing_and_selection():
    data = pd.DataFrame(Copula("clayton", 2, 3).rvs(1500, rng=0))
    data = data.mask(np.random.default_rng(1).random(data.shape) < 0.15)
    results = CopulaMPL(data, "clayton", missing="keep", strata=np.arange(1500) // 15).fit()
    assert (abs(results.params - 2) < 2.5 * results.bse).all()
    families = [("clayton", 0), ("gumbel", 0)]
    assert (
        select_copula(data, families, missing="keep", criterion="cv").best.model.family == "clayton"
    )


def test_empirical_margins_leave_out_the_gaps():
    usable = DATA.dropna(thresh=2)
    assert_allclose(model().fit().joint_exceedance({"a": 0.7}), (usable.a.dropna() > 0.7).mean())
    fitted = (
        model()
        .fit()
        .joint_distribution(
            [stats.beta(1, 1), (stats.beta, {"loc": 0, "scale": 1}), stats.uniform()]
        )
    )
    own = stats.beta.fit(DATA.b.dropna(), floc=0, fscale=1)
    assert_allclose(fitted.margins["b"].mean(), stats.beta(*own).mean(), rtol=1e-5)


def test_a_stratum_without_a_column():
    results = model(endog=DATA.assign(c=DATA.c.mask(ROWS % 3 == 0)), strata=ROWS % 3).fit()
    with pytest.raises(ValueError, match=r"no value in some stratum.*stratum="):
        results.simulate(5)
    assert results.simulate(5, stratum=1).notna().all(axis=None)


def test_pairs_that_do_not_overlap_are_named():
    data = FULL.assign(a=FULL.a.mask(ROWS % 2 == 0), c=FULL.c.mask(ROWS % 2 == 1))
    with pytest.raises(ValueError, match=r"'a' and 'c' have 0 .* fixed=\{'rho\[a,c\]'"):
        model(family="gaussian", endog=data)
    for options in ({"fixed": {"rho[a,c]": 0.5}}, {"corr": "exchangeable"}):
        with pytest.warns(DataWarning, match=r"both 'a' and 'c' \(0\)"):
            results = model(family="gaussian", endog=data, **options).fit()
        assert (abs(results.params - 0.64) < 3 * results.bse).all()
    with pytest.raises(ValueError, match="pair="):
        results.plot_tails(pair=["a", "c"])
    assert results.plot().axes
    with pytest.raises(ValueError, match="0 row"):
        CopulaML(data[["a", "c"]], "frank", [stats.norm] * 2, missing="keep")


def test_gaps_that_depend_on_other_values_warn_and_ml_allows_for_them():
    x = pd.DataFrame(stats.norm.ppf(Copula("gaussian", 0.7).rvs(2000, rng=0)), columns=["a", "b"])
    x["b"] = x.b.mask(x.a > 0.3)
    with pytest.warns(DataWarning, match="where 'b' is missing, 'a' tends to be high"):
        model(endog=x.assign(c=np.random.default_rng(0).random(2000))).fit()
    joint = CopulaML(x, "gaussian", [stats.norm] * 2, missing="keep")
    with pytest.warns(DataWarning, match="method='ml'"):
        joint.fit(method="ifm")
    results = joint.fit()
    # Anderson (1957): the first column alone, and the second by its regression on the first.
    line = sm.OLS(x.b, sm.add_constant(x.a), missing="drop").fit()
    spread = np.sqrt(line.ssr / line.nobs + (line.params["a"] * x.a.std(ddof=0)) ** 2)
    rho = line.params["a"] * x.a.std(ddof=0) / spread
    expected = [x.a.mean(), x.a.std(ddof=0), line.params @ [1, x.a.mean()], spread, rho]
    assert_allclose(results.params, expected, atol=1e-6)
    assert "may depend on the observed values" in flat(results.summary())
    assert results.plot().axes + results.plot_tails().axes + results.plot_residuals().axes


@quiet
def test_mixed_columns_by_inference_for_margins():
    x = pd.DataFrame({"a": stats.norm.ppf(DATA.a), "b": stats.poisson(2).ppf(DATA.b)})
    x["c"] = np.minimum(stats.expon.ppf(DATA.c), 2)
    margins = [stats.norm, stats.poisson, (stats.expon, {"loc": 0})]
    joint = CopulaML(x, "gaussian", margins, missing="keep", censored={"c": x.c == 2})
    with pytest.raises(ValueError, match="method='ifm'"):
        joint.fit()
    results = pickle.loads(pickle.dumps(joint.fit(method="ifm")))
    assert_allclose(results.params["c:scale"], x.c.sum() / (x.c < 2).sum(), rtol=1e-6)
    # Each correlation is that of its own pair, and so is its error.
    pair = CopulaML(x[["a", "b"]], "gaussian", margins[:2], missing="keep").fit(method="ifm")
    assert_allclose(results.params["rho[a,b]"], pair.params["rho"], rtol=1e-5)
    assert_allclose(results.bse["rho[a,b]"], pair.bse["rho"], rtol=1e-3)
    for scheme in ("row", "parametric"):
        assert_allclose(results.bootstrap(50, rng=0, scheme=scheme)[1], results.bse, rtol=0.4)
    assert "pairwise composite likelihood" in flat(results.summary())
    assert 0 < results.gof(9, 0).pvalue <= 1
    assert results.simulate(5, 0).notna().all(axis=None)


def test_screening_sees_past_the_gaps():
    data = (1 + 5 * DATA // 1).astype("Int64")
    data.loc[::9, "a"] = 99
    with pytest.warns(DataWarning, match="holds 99"):
        model(endog=data)
    labels = pd.cut(DATA.a, 3, labels=["low", "mid", "high"])
    assert set(model(endog=DATA.assign(a=labels)).fit().simulate(50, 0).a) == set(labels.dropna())


def test_a_missing_flag_is_a_gap_and_a_missing_weight_drops_its_row():
    flags = pd.Series(LIMITS > 1.2, dtype="boolean").mask(GAPS[:, 0])
    own = model(endog=DATA.assign(a=FULL.a), censored={"a": flags})
    assert_allclose(own.fit().params, model(censored={"a": LIMITS > 1.2}).fit().params)
    assert model(endog=FULL, weights=np.where(ROWS, LIMITS, np.nan)).nobs == N - 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pobs": "none"}, "let the model rank"),
        ({"endog": DATA.assign(c=DATA.c.mask(ROWS > 3))}, "'c' has . value"),
        ({"endog": DATA.assign(c=DATA.c * 0)}, "'c' is constant"),
        ({"censored": {"a": DATA.a > 0}}, "Every value of column 'a' is censored"),
    ],
)
def test_what_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        model(**options)
