"""A fit with regressors behaves as a statsmodels regression."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import derivative, few_rows, flat, quiet
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.iolib.summary2 import summary_col

from mplcopula import Copula, CopulaMPL


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"x": rng.uniform(-1, 1, 400), "g": rng.choice(list("pqr"), 400)}, range(7, 407)
    )
    theta = 1 + np.exp(0.6 * frame["x"] + 0.5 * (frame["g"] == "q"))
    frame[["a", "b"]] = [Copula("gumbel", own).rvs(1, rng)[0] for own in theta]
    return frame


@pytest.fixture
def results(data):
    return CopulaMPL.from_formula("a + b ~ x + C(g)", data, family="gumbel").fit()


def test_names_tests_and_summary(results):
    assert list(results.params.index) == ["Intercept", "C(g)[T.q]", "C(g)[T.r]", "x"]
    assert_allclose(results.tvalues, results.params / results.bse)
    assert_allclose(results.t_test("x = 0").pvalue, results.pvalues["x"])
    terms = results.wald_test_terms(
        combine_terms=["g"], extra_constraints=[("all", np.eye(4)[1:])]
    ).table
    assert list(terms.index) == ["Intercept", "C(g)", "x", "g", "all"]
    assert_allclose(terms.loc["C(g)", "pvalue"], results.wald_test(np.eye(4)[1:3]).pvalue)
    text, tau = flat(results.summary()), results.predict(which="tau")
    for part in (
        "theta = 1 + exp(x'b)",
        f"{tau.min():.2f} to {tau.max():.2f}",
        f"chi2(3) = {terms.loc['all', 'statistic']:.3f}",
    ):
        assert part in text
    assert "C(g)[T.q]" in str(summary_col([results]))


def test_the_test_of_constancy_needs_no_intercept(data, results):
    def note(fit):
        return next(line for line in fit.summary().extra_txt.splitlines() if "constant" in line)

    assert note(
        CopulaMPL.from_formula("a + b ~ 0 + C(g) + x", data, family="gumbel").fit()
    ) == note(results)


@few_rows
def test_llr_pvalue_counts_the_coefficients(data, results):
    frank = CopulaMPL.from_formula("a + b ~ x", data.head(12), family="frank").fit()
    assert_allclose(frank.llr_pvalue, stats.chi2.sf(frank.llr, 2))
    assert np.isnan(results.llr_pvalue)


@quiet
@pytest.mark.parametrize("family", ["joe", "frank", "student", "bb1"])
@pytest.mark.parametrize("which", ["tau", "rho", "upper_tail"])
def test_predictions_and_their_errors(data, family, which):
    results = CopulaMPL.from_formula("a + b ~ x", data, family=family).fit()
    rows = results.get_prediction(which=which).summary_frame().iloc[:3]
    for label, row in rows.iterrows():
        copula = results.get_distribution(exog=data.loc[label])
        expected = copula.tail_dependence.upper if which == "upper_tail" else getattr(copula, which)
        assert_allclose(row["predicted"], expected, atol=1e-7)
    gradient = derivative(
        lambda at: results.model.predict(at, results.model.exog[:3], which), results.params, 1e-4
    )
    assert_allclose(
        rows["se"],
        np.sqrt(np.diag(gradient @ results.cov_params() @ gradient.T)),
        rtol=1e-4,
        atol=1e-9,
    )
    assert_allclose(
        rows["ci_upper"] - rows["ci_lower"], 2 * 1.96 * rows["se"], rtol=0.05, atol=1e-9
    )


def test_new_rows_in_any_form(data, results):
    b = results.params
    expected = 1 + np.exp(b["Intercept"] + b["C(g)[T.q]"] + 0.5 * b["x"])
    for row in (
        {"x": 0.5, "g": "q"},
        pd.Series({"x": 0.5, "g": "q"}),
        pd.DataFrame({"g": ["q"], "x": [0.5]}),
    ):
        assert_allclose(results.predict(row), [expected])
    assert_allclose(results.predict([1, 1, 0, 0.5], transform=False), [expected])
    holes = results.predict(pd.DataFrame({"x": [np.nan, 0.5], "g": "q"}, ["u", "v"]))
    assert_allclose(holes[["u", "v"]], [np.nan, expected])
    assert results.predict().index.equals(data.index)
    for row, message in (({"x": 0}, "lacks.*'g'"), ({"x": 0, "g": "z"}, "Cannot evaluate")):
        with pytest.raises(ValueError, match=message):
            results.predict(row)
    plain = CopulaMPL(data[["a", "b"]], "gumbel", exog=data[["x"]].assign(one=1)).fit()
    assert_allclose(plain.predict({"one": 1, "x": 0.5}, "linear"), plain.params @ [0.5, 1])


@quiet
@pytest.mark.parametrize("family", ["gumbel", "bb1"])
def test_marginal_effects(data, family):
    results = CopulaMPL.from_formula("a + b ~ x + C(g)", data, family=family).fit()
    exog = results.model.exog

    def effects(at):
        def mean_tau(rows):
            return results.model.predict(at, rows, "tau").mean()

        base, step = exog * [1, 0, 0, 1], np.array([0, 0, 0, 1e-4])
        changes = [mean_tau(base + level) - mean_tau(base) for level in np.eye(4)[1:3]]
        return np.array([*changes, (mean_tau(exog + step) - mean_tau(exog - step)) / 2e-4])

    found, gradient = results.get_margeff(dummy=True), derivative(effects, results.params, 1e-3)
    assert_allclose(found.margeff, effects(results.params.to_numpy()), rtol=1e-5)
    assert_allclose(
        found.margeff_cov, gradient @ results.cov_params() @ gradient.T, rtol=1e-3, atol=1e-8
    )
    assert list(found.summary_frame().index) == ["C(g)[T.q]", "C(g)[T.r]", "x"]
    assert f"{found.margeff[2]:.4f}" in str(found.summary())
    assert_allclose(results.get_margeff("linear", at="mean").margeff, results.params.iloc[1:4])


@pytest.mark.parametrize("remove_data", [False, True])
def test_a_saved_formula_fit_still_predicts(data, remove_data, tmp_path):
    frame = data.assign(x=data["x"].mask(data.index == 9), g=data["g"].astype("category"))
    formula = "a + b ~ bs(x, df=4) + g + center(np.exp(x)):g"
    results = CopulaMPL.from_formula(formula, frame, family="frank", missing="drop").fit()
    assert results.nobs == 399
    assert_allclose(results.model.pseudo_obs.max(), 399 / 400)
    expected, text = (
        results.get_prediction(data.head(), "tau").summary_frame(),
        str(results.summary()),
    )
    results.save(tmp_path / "fit.pickle", remove_data=remove_data)
    assert b"pandas" not in (tmp_path / "fit.pickle").read_bytes()
    loaded = results.load(tmp_path / "fit.pickle")
    pd.testing.assert_frame_equal(
        loaded.get_prediction(data.head(), "tau").summary_frame(), expected
    )
    assert str(loaded.summary()) == text


def test_a_local_function_works_until_the_fit_is_stored(data):
    def double(x):
        return 2 * x

    results = CopulaMPL.from_formula("a + b ~ double(x)", data, family="frank").fit()
    assert_allclose(results.predict({"x": 1}), results.params @ [1, 2])
    with pytest.raises(ValueError, match="must be defined"):
        pickle.loads(pickle.dumps(results)).predict({"x": 1})


@pytest.mark.parametrize("scheme", ["row", "block", "cluster"])
@quiet
def test_bootstraps(results, scheme):
    clustered = results.model.fit(cov_type="cluster", cov_kwds={"groups": np.arange(400) // 4})
    assert_allclose(clustered.bootstrap(200, rng=0, scheme=scheme)[1], results.bse, rtol=0.25)


def test_simulation_at_given_regressors(data):
    shifted = data.assign(a=data["a"] + 10 * (data["g"] == "q"))
    results = CopulaMPL.from_formula("a + b ~ x + g", shifted, family="gumbel", strata="g").fit()
    row = {"x": 1, "g": "q"}
    drawn = results.simulate(20_000, rng=0, exog=row, stratum="q")
    assert drawn["a"].min() > 10
    assert_allclose(
        stats.kendalltau(*drawn.to_numpy().T)[0], results.predict(row, "tau"), atol=0.015
    )
    share = results.joint_exceedance([10.5, 0.5], exog=row, stratum="q")
    assert_allclose((drawn > [10.5, 0.5]).all(axis=1).mean(), share, atol=0.012)


def test_plot_partial(data, results):
    x, tau = results.plot_partial("x").axes[0].lines[0].get_data()
    assert_allclose(tau, results.predict({"x": x, "g": data["g"].mode()[0]}, "tau"))
    ax = results.plot_partial("g", "param").axes[0]
    assert [label.get_text() for label in ax.get_xticklabels()] == list("pqr")


def test_what_needs_constant_dependence_refuses(results, macro):
    model = results.model
    for call in (
        *(results.get_distribution, results.dependence),
        *(results.plot, results.plot_tails, results.plot_profile, results.plot_diagnostics),
        lambda: results.simulate(5),
        lambda: results.conf_int(method="exact"),
        lambda: model.fit(method="itau"),
        lambda: model.fit(method="irho"),
    ):
        with pytest.raises(ValueError, match="regressors"):
            call()
    with pytest.raises(ValueError, match="exchangeable"):
        CopulaMPL(macro.iloc[:, :3], "gaussian", exog=np.ones(202))
