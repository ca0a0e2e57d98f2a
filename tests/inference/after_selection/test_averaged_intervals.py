"""The measures of a selected fit, against the formula applied to each candidate's own fit."""

import pickle

import numpy as np
import pytest
from cases import flat, quiet, slow
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import optimize, stats

from mplcopula import Copula, CopulaMPL, DataWarning, Family, Parameter, select_copula
from mplcopula.inference.after_selection.averaging import averaged

FAMILIES = ["gaussian", "frank", ("gumbel", 0), ("clayton", 0), ("bb1", 0), "student"]


def wald_tables(estimates, errors, alpha):
    z = stats.norm.isf(alpha / 2)
    limits = [estimates + share * z * errors for share in (-0.5, -1, 0.5, 1)]
    return np.stack([estimates, errors, *limits], axis=-1)


@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.3])
def test_wald_intervals_average_to_turek_and_fletchers(alpha):
    estimates, errors = np.array([0.3, 0.1, 0.6]), np.array([0.05, 0.1, 0.2])
    weights = np.array([0.6, 0.25, 0.15])

    def limit(level):
        return optimize.brentq(
            lambda t: weights @ stats.norm.cdf(t, estimates, errors) - level, -2, 2
        )

    error = np.sqrt(weights @ (errors**2 + (estimates - 0.3) ** 2))
    found = averaged(wald_tables(estimates, errors, alpha), weights, alpha)
    assert_allclose(found, [0.3, error, limit(alpha / 2), limit(1 - alpha / 2)], atol=1e-9)


@pytest.mark.parametrize("error", [0, np.nan])
def test_a_point_mass_sets_a_limit_once_it_fills_the_tail(error):
    tables = wald_tables(np.array([0.5, 0]), np.array([0.05, error]), 0.05)
    assert averaged(tables, np.array([0.97, 0.03]), 0.05)[2] == 0
    lower = averaged(tables, np.array([0.98, 0.02]), 0.05)[2]
    assert_allclose(lower, stats.norm.ppf(0.005 / 0.98, 0.5, 0.05))


def by_hand(selection, name, alpha, pair=()):
    """Follow the manual, from each candidate's own intervals at two levels."""
    fits = [
        fit.model.fit(cov_type=fit.cov_type, cov_kwds=fit.cov_kwds) for fit in selection.results
    ]
    best = fits[0]
    dispersion = max((best.aic / 2 + best.llf) / len(best.params), 1)
    gaps = (selection.table["aic"] - selection.table["aic"].min()).to_numpy() / dispersion
    weights = np.exp(-gaps / 3) / np.exp(-gaps / 3).sum()
    z = stats.norm.isf(alpha / 2)
    curves, rows = [], []
    for fit in fits:
        outer, inner = (fit.dependence(level) for level in (alpha, 2 * stats.norm.sf(z / 2)))
        key = (*pair, name) if outer.index.nlevels > 1 else name
        outer, inner = outer.loc[key], inner.loc[key]
        rows.append(outer.fillna({"std_err": 0, "lower": 0, "upper": 0}).to_numpy())
        knots = np.nan_to_num([outer.lower, inner.lower, outer.estimate, inner.upper, outer.upper])
        knots = np.r_[21 * knots[0] - 20 * knots[1], knots, 21 * knots[4] - 20 * knots[3]]
        curves.append(knots + 1e-13 * np.arange(7))
    deviates = z * np.array([-11, -1, -0.5, 0, 0.5, 1, 11])

    def limit(level):
        def excess(t):
            return weights @ stats.norm.cdf([np.interp(t, c, deviates) for c in curves]) - level

        return optimize.brentq(excess, -1, 1)

    estimates, errors, lower, upper = np.transpose(rows)
    is_enclosed = (gaps <= 2) | (np.arange(len(fits)) == 0)
    return [
        estimates[0],
        np.sqrt(weights @ (errors**2 + (estimates - estimates[0]) ** 2)),
        min(limit(alpha / 2), *lower[is_enclosed]),
        max(limit(1 - alpha / 2), *upper[is_enclosed]),
    ]


def design(name, u):
    rng = np.random.default_rng(0)
    return {
        "plain": (u, {}),
        "bic": (u, {"criterion": "bic"}),
        "cv": (u, {"criterion": "cv", "folds": 3}),
        "ties": (np.floor(8 * u), {}),
        "censoring": (np.minimum(u, 0.9), {"censored": dict(enumerate((u > 0.9).T))}),
        "weights": (u, {"weights": 0.2 + rng.exponential(size=len(u))}),
        "margins": (stats.norm.ppf(u), {"margins": [stats.norm] * 2}),
        "cluster": (u, {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(len(u)) // 3}}),
    }[name]


@quiet
@pytest.mark.parametrize(
    "name", ["plain", "bic", "cv", "ties", "censoring", "weights", "margins", "cluster"]
)
def test_dependence_follows_the_manual(name):
    data, options = design(name, Copula("student", [0.5, 4]).rvs(90, rng=1))
    selection = select_copula(data, FAMILIES, **options)
    table = selection.best.dependence(0.1)
    for measure in ("tau", "upper_tail"):
        assert_allclose(table.loc[measure], by_hand(selection, measure, 0.1), atol=4e-3)


@quiet
@pytest.mark.parametrize(("seed", "winner"), [(4, "frank"), (1, "gaussian")])
def test_one_row_for_all_pairs_holds_for_each(seed, winner):
    data = Copula("gaussian", [0.6, 0.45, 0.4], 3).rvs(50, rng=seed)
    selection = select_copula(data, ["gaussian", ("frank", 180)])
    table = selection.best.dependence()
    pairs = [("y1", "y2"), ("y1", "y3"), ("y2", "y3")]
    each = np.array([by_hand(selection, "tau", 0.05, pair) for pair in pairs])
    if table.index.nlevels > 1:
        assert_allclose([table.loc[(*pair, "tau")] for pair in pairs], each, atol=1e-3)
    else:
        assert_allclose(table.loc["tau"].iloc[2:], [each[:, 2].min(), each[:, 3].max()], atol=1e-3)
    assert (table.index.nlevels > 1) == (winner == "gaussian")
    assert "means over the pairs" in repr(selection)


def test_uneven_weights_flatten_the_average_by_their_design_effect():
    """Frank's tail is 0, so its share decides at which level the lower limit drops to 0."""
    weights = np.tile([1, 1, 1, 12], 50)
    data = Copula("gumbel", 2.5).rvs(200, rng=0)
    selection = select_copula(data, [("gumbel", 0), "frank"], weights=weights)
    best = selection.best
    dispersion = best.aic / 2 + best.llf
    assert dispersion > 2
    share = 1 / (1 + np.exp(np.diff(selection.table["aic"])[0] / (3 * dispersion)))
    assert best.dependence(2 * share * 0.95).loc["upper_tail", "lower"] == 0
    assert best.dependence(2 * share * 1.05).loc["upper_tail", "lower"] > 0


@quiet
def test_negative_dependence_shows_the_corners_of_the_rivals():
    data = Copula("gaussian", -0.6).rvs(40, rng=1)
    best = select_copula(data, ["gaussian", "gumbel"]).best
    mirrored = select_copula(data * [-1, 1], ["gaussian", "gumbel"]).best.dependence()
    assert best.model.family == "gaussian"
    assert len(mirrored) == len(best.model.fit().dependence()) == 4
    assert_allclose(
        best.dependence().loc["lower_upper_tail"], mirrored.loc["upper_tail"], atol=1e-6
    )
    assert mirrored.loc["upper_tail", "upper"] > 0.5


@quiet
def test_a_winner_at_the_gaussian_limit_takes_its_tails_interval_from_the_rivals():
    best = select_copula(Copula("frank", 4).rvs(60, rng=0), ["student", ("bb1", 0)]).best
    assert best.model.fit().dependence().loc["upper_tail", ["lower", "upper"]].isna().all()
    estimate, _, lower, upper = best.dependence().loc["upper_tail"]
    assert lower == 0 <= estimate < 1e-12
    assert upper > 0.1


@quiet
def test_a_rivals_flat_likelihood_does_not_blow_up_the_standard_error():
    table = select_copula(Copula("gumbel", 2).rvs(8, rng=2)).best.dependence()
    assert (table["std_err"] < (table["upper"] - table["lower"]) / 1.5).all()


def test_the_advice_to_debias_says_what_a_refit_loses():
    with pytest.warns(DataWarning, match="debias=True.*A refit takes the family as known"):
        select_copula(Copula("gaussian", 0.9995).rvs(40, rng=0), ["gaussian", "frank"])


def test_the_weights_are_akaikes_under_any_criterion(growth):
    table = select_copula(growth, [*FAMILIES, ("plackett", 0)], criterion="bic").table
    relative = np.exp(-table["aic"] / 2)
    assert_allclose(table["weight"], relative / relative.sum())


def test_a_single_or_a_clear_winner_changes_nothing():
    data = Copula("clayton", 3).rvs(300, rng=0)
    alone = CopulaMPL(data, "clayton").fit()
    single = select_copula(data, [("clayton", 0)]).best
    assert str(single.summary()) == str(alone.summary())
    clear = select_copula(data, [("clayton", 0), ("gumbel", 0)]).best
    assert "No rival comes close" in flat(clear.summary())
    for best in (single, clear):
        assert_frame_equal(best.dependence(), alone.dependence())


def test_the_estimates_stay_the_winners_and_the_others_are_conditional(growth):
    selection = select_copula(growth, FAMILIES)
    best, second = selection.results[:2]
    alone = best.model.fit()
    assert_array_equal([best.params, best.bse], [alone.params, alone.bse])
    assert_array_equal(best.dependence()["estimate"], alone.dependence()["estimate"])
    assert_frame_equal(second.dependence(), second.model.fit().dependence())
    weights = selection.table["weight"]
    text = flat(best.summary())
    assert (
        f"by AIC among 6 families and rotations, and has an Akaike weight of {weights[0]:.2f}"
        in text
    )
    assert f"Close rivals: Student t ({weights[1]:.2f}), Gaussian ({weights[2]:.2f})." in text
    assert "standard errors are conditional on the family" in text
    assert "means over" not in repr(selection)


@pytest.mark.parametrize("method", ["wald", "exact"])
def test_another_method_gives_the_winners_part(method):
    data = Copula("gumbel", 1.8).rvs(30, rng=0)
    best = select_copula(data, [("gumbel", 0), "gaussian", "frank"]).best
    options = {"reps": 200} if method == "exact" else {}
    table = best.dependence(method=method, **options)
    alone = best.model.fit().dependence(method=method, **options)
    assert (table["lower"] <= alone["lower"] + 1e-12).all()
    assert (table["upper"] >= alone["upper"] - 1e-12).all()
    assert table.loc["upper_tail", "lower"] == 0 < table.loc["upper_tail", "upper"]
    assert not np.allclose(table, best.dependence(), atol=1e-3)


@pytest.mark.parametrize("removes", [False, True])
def test_the_rivals_outlive_saving_and_the_data(growth, removes):
    expected = select_copula(growth, FAMILIES).best
    best = select_copula(growth, FAMILIES).best
    if removes:
        best.remove_data()
    loaded = pickle.loads(pickle.dumps(best))
    assert_frame_equal(loaded.dependence(0.2), expected.dependence(0.2))
    assert str(loaded.summary()) == str(expected.summary())


def test_data_removed_through_another_fit_leave_a_conditional_interval_and_a_warning(growth):
    best = select_copula(growth, FAMILIES).best
    alone = best.model.fit()
    alone.remove_data()
    best.remove_data()
    with pytest.warns(DataWarning, match="has removed the data.*conditional"):
        assert_frame_equal(best.dependence(), alone.dependence())


def test_another_covariance_reaches_the_rivals(growth):
    best = select_copula(growth, FAMILIES).best
    before = best.dependence()
    direct = select_copula(growth, FAMILIES, cov_type="HAC", cov_kwds={"maxlags": 9}).best
    assert_frame_equal(
        best.get_robustcov_results("HAC", maxlags=9).dependence(), direct.dependence()
    )
    assert not np.allclose(direct.dependence(), before, atol=1e-3)
    assert_frame_equal(best.dependence(), before)


class Quadratic(Family):
    parameters = (Parameter("theta", -1, 1, independence=0),)

    def logpdf(self, u, params):
        return np.log1p(params[0] * (1 - 2 * u[..., 0]) * (1 - 2 * u[..., 1]))


@pytest.mark.parametrize("fault", [None, "local", "undefined"])
def test_a_users_rival_never_keeps_the_winner_from_loading(fault, monkeypatch):
    class Local(Quadratic):
        pass

    data = Copula("clayton", 0.8).rvs(40, rng=2)
    family = Local() if fault == "local" else Quadratic()
    best = select_copula(data, [("clayton", 0), (family, 0)]).best
    assert best.model.family == "clayton"
    stored = pickle.dumps(best)
    if fault is None:
        assert_frame_equal(pickle.loads(stored).dependence(), best.dependence())
        return
    monkeypatch.delitem(globals(), "Quadratic")
    with pytest.warns(DataWarning, match="only in part.*could not be stored or loaded"):
        assert_frame_equal(pickle.loads(stored).dependence(), best.model.fit().dependence())


def test_what_cannot_be_averaged_says_so():
    data = Copula("student", [0.5, 8]).rvs(202, rng=0)
    exog = np.c_[np.ones(202), np.linspace(-1, 1, 202)]
    best = select_copula(data, ["gaussian", "student"], exog=exog).best
    for call in (best.get_prediction, best.get_margeff, lambda: best.plot_partial("x1")):
        with pytest.warns(DataWarning, match="not averaged.*conditional on the selected family"):
            call()
    # The advice works.
    values = best.bootstrap(4, rng=0, statistic=lambda r: r.predict(exog[:1], which="tau"))[2]
    assert np.isfinite(values).all()
    with pytest.warns(DataWarning, match="reads which='param'"):
        best.bootstrap(2, rng=0, statistic=lambda r: r.predict(exog[:1]))
    with pytest.warns(DataWarning, match="Small strata"):
        best = select_copula(data, ["gaussian", "frank"], strata=np.arange(202) // 10).best
    with pytest.warns(DataWarning, match="Small strata distort the candidates' Akaike weights"):
        best.dependence()


@slow
@quiet
@pytest.mark.parametrize("truth", [Copula("student", [0.6, 4]), Copula("gumbel", 2)], ids=str)
def test_the_tail_is_covered_after_a_selection(truth):
    rng = np.random.default_rng(0)
    families = [*FAMILIES, ("gumbel", 180), ("joe", 0)]
    covers = []
    for _ in range(300):
        table = select_copula(truth.rvs(60, rng), families).best.dependence()
        lower, upper = table.loc["upper_tail", ["lower", "upper"]]
        covers.append(lower <= truth.tail_dependence.upper <= upper)
    assert np.mean(covers) > 0.91
