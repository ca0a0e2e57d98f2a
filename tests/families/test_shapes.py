"""What Tawn and BB8 have that no other family has: asymmetry, spikes, limits, idle parameters."""

import mpmath as mp
import numpy as np
import pytest
from cases import biased, flat, quiet
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from mplcopula import (
    BoundaryWarning,
    Copula,
    CopulaML,
    CopulaMPL,
    DataWarning,
    fit_many,
    select_copula,
)

TAWN = Copula("tawn", [0.45, 0.9, 3])
U = TAWN.rvs(500, rng=0)


@pytest.mark.parametrize("params", [[0.45, 0.9, 3], [0.02, 1, 40], [1, 1, 2], [0.7, 0.7, 1.001]])
def test_tawns_measures_from_pickands_function(params):
    first, second, theta = params

    def pickands(t):
        norm = ((first * (1 - t)) ** theta + (second * t) ** theta) ** (1 / mp.mpf(theta))
        return (1 - first) * (1 - t) + (1 - second) * t + norm

    def by_parts(t):
        value, slope = pickands(t), mp.diff(pickands, t, direction=1 if t < 0.5 else -1)
        return slope * ((2 * t - 1) / value + t * (1 - t) * slope / value**2)

    copula, cuts = Copula("tawn", params), [0, first / (first + second), 1]
    assert_allclose(copula.tau, float(mp.quad(by_parts, cuts)), rtol=1e-7)
    assert_allclose(copula.rho, float(12 * mp.quad(lambda t: (1 + pickands(t)) ** -2, cuts) - 3))
    assert_allclose(copula.tail_dependence.upper, float(2 - 2 * pickands(0.5)))


@pytest.mark.parametrize("tied", [False, True])
def test_exchanging_the_columns_exchanges_psi(tied):
    data = np.c_[np.floor(8 * U[:, 0]), U[:, 1]] if tied else U
    one, other = (CopulaMPL(x, "tawn").fit() for x in (data, data[:, ::-1]))
    assert_allclose([one.params, one.bse], [other.params[[1, 0, 2]], other.bse[[1, 0, 2]]], 1e-4)
    assert_allclose(one.dependence(), other.dependence(), rtol=1e-3, atol=1e-9)
    turned = CopulaMPL(data * [1, -1], "tawn", rotation=270).fit()
    assert_allclose(turned.params, one.params, rtol=1e-5)
    assert tied or one.gof(19, 0).pvalue > 0.05


@quiet
def test_a_spike_is_higher_but_is_never_the_estimate():
    x = Copula("gumbel", 1.3).rvs(40, rng=0)
    results = CopulaMPL(x, "tawn").fit()
    depths = -np.log(results.model.pseudo_obs)
    shares = depths[:, ::-1] / depths.max(axis=1, keepdims=True)
    spikes = [np.r_[0.1 * own, 1e12] for own in shares]
    assert max(map(results.model.loglike, spikes)) > results.llf + 5
    for own in spikes[:5]:
        assert_allclose(results.model.fit(np.r_[own[:2], 500]).llf, results.llf)


@quiet
def test_no_spike_wins_a_selection():
    failed = 0
    for seed in range(12):
        x = Copula("frank", 1.5).rvs(40, seed)
        table = select_copula(x, ["tawn", "frank"]).table
        assert all(own[-1] < 30 for own in table.dropna(subset="aic")["params"])
        for rotation in table.loc[table["note"] == "failed: no regular maximum", "rotation"]:
            failed += 1
            with pytest.warns(ConvergenceWarning, match="no regular maximum"):
                assert not CopulaMPL(x, "tawn", rotation=rotation).fit().converged
    assert failed


@quiet
@pytest.mark.parametrize("seed", range(3))
def test_no_other_start_finds_a_higher_peak_of_tawn(seed):
    rng = np.random.default_rng(seed)
    model = CopulaMPL(TAWN.rvs(100, rng), "tawn")
    found = (
        optimize.minimize(lambda p: -model.loglike(p), start, bounds=[(0.01, 1), (0.01, 1), (1, 6)])
        for start in rng.uniform([0.1, 0.1, 1], [1, 1, 4], (4, 3))
    )
    assert model.fit().llf > -min(own.fun for own in found) - 1e-6


@biased
def test_a_narrow_ridge_with_many_rows_is_regular():
    results = CopulaMPL(Copula("tawn", [0.6, 0.8, 15]).rvs(400, rng=0), "tawn").fit()
    assert (abs(results.params - [0.6, 0.8, 15]) < 3 * results.bse).all()


@quiet
@pytest.mark.parametrize("seed", range(3))
def test_bb8_reaches_the_maximum(seed):
    model = CopulaMPL(Copula("bb8", [2.5, 0.9]).rvs(150, seed), "bb8")
    best = optimize.differential_evolution(
        lambda p: -model.loglike(p), [(1, 30), (0.01, 1)], seed=0
    )
    assert model.fit().llf > -best.fun - 1e-6


def test_bb8_runs_to_frank_and_says_so():
    x = Copula("clayton", 1).rvs(300, rng=0)
    with pytest.warns(BoundaryWarning, match="Frank's limit.*family='frank'"):
        results = CopulaMPL(x, "bb8").fit()
    frank = CopulaMPL(x, "frank").fit()
    assert results.converged
    assert_allclose([results.llf, results.params.prod()], [frank.llf, frank.params[0]], rtol=1e-4)
    assert_allclose(results.dependence().loc["tau"][:2], frank.dependence().loc["tau"][:2], 1e-3)
    with pytest.raises(ValueError, match="nested"):
        results.compare(frank)


@quiet
@pytest.mark.parametrize(("seed", "nobs"), [(17, 50), (17, 80), (20, 80)])
def test_the_plateau_that_a_spike_makes_in_a_table_is_no_peak(seed, nobs):
    x = np.floor(8 * Copula("gaussian", 0.3).rvs(nobs, rng=seed))
    results, mirrored = (CopulaMPL(own, "tawn").fit() for own in (x, x[::-1, ::-1]))
    assert results.converged == mirrored.converged
    if results.converged:
        assert_allclose(results.params, mirrored.params[[1, 0, 2]], rtol=1e-5)
        assert results.model.loglike([*results.params[:2], 1e4]) < results.llf - 1e-6


@pytest.mark.parametrize("family", ["tawn", "bb8"])
def test_independence_is_one_point(family):
    x = Copula("gaussian", -0.8).rvs(300, rng=0)
    with pytest.warns(BoundaryWarning, match="independence.*rotation=90"):
        results = CopulaMPL(x, family).fit()
    assert (results.converged, results.llf, results.get_distribution().tau) == (True, 0, 0)
    assert np.isnan(results.llr_pvalue)
    assert "Kendall's tau: 0.000" in flat(results.summary())


@pytest.mark.parametrize("family", ["tawn", "bb8"])
@pytest.mark.parametrize("seed", range(3))
def test_at_independence_only_the_margins_have_errors(family, seed):
    x = stats.norm.ppf(Copula("gaussian", -0.6).rvs(80, rng=seed))
    for data in (x, x.round()):
        with pytest.warns(BoundaryWarning, match="independence"):
            assert np.isnan(CopulaMPL(data, family).fit().bse).all()
        assert np.isnan(fit_many(data[None], family).bse).all()
    for method in ("ml", "ifm"):
        with pytest.warns(BoundaryWarning, match="independence"):
            results = CopulaML(x, family, [stats.norm] * 2).fit(method=method)
        assert results.converged
        assert np.isnan(results.bse[4:]).all()
        assert_allclose(results.bse[[0, 2]], x.std(axis=0) / np.sqrt(80), rtol=1e-4)


@quiet
def test_a_jump_of_the_tail_has_no_error_and_weak_families_say_so():
    results = CopulaMPL(Copula("clayton", 3).rvs(200, rng=0), "amh").fit()
    assert results.params == 1
    assert np.isnan(results.dependence().loc["lower_tail", "std_err"])
    assert "weak dependence only" in flat(results.summary())


def test_tawn_with_both_shares_held_is_gumbel_also_with_regressors():
    exog = np.c_[np.ones(500), np.arange(500) % 2]
    for options in ({}, {"exog": exog}):
        held = CopulaMPL(U, "tawn", fixed={"psi1": 1, "psi2": 1}, **options).fit()
        gumbel = CopulaMPL(U, "gumbel", **options).fit()
        assert_allclose([held.params, held.bse], [gumbel.params, gumbel.bse], rtol=1e-4)
        assert_allclose(np.log(held.llr_pvalue), np.log(gumbel.llr_pvalue), rtol=1e-6)


def test_all_families_and_none_that_beats_independence():
    assert set(select_copula(U, "all").table["family"]) - set(select_copula(U).table["family"]) == {
        *("tawn", "bb6", "bb8", "amh", "fgm")
    }
    assert select_copula(U, "all").best.model.family == "tawn"
    x = np.array([(a, b) for a in range(30) for b in range(30)]) / 31 + 0.03
    for options in (
        {},
        {"criterion": "cv"},
        {"margins": [(stats.beta, {"loc": 0, "scale": 1})] * 2},
    ):
        with pytest.warns(DataWarning, match="No family beats independence"):
            select_copula(x, ["frank", "gaussian"], **options)


@pytest.mark.parametrize("rotation", [0, 90])
def test_the_plot_of_pickands_function(rotation):
    x = Copula("tawn", TAWN.params, rotation=rotation).rvs(5000, rng=0)
    results = CopulaMPL(x, "tawn", rotation=rotation).fit()
    _, data, model = results.plot_pickands().axes[0].lines
    t = model.get_xdata()[1:-1]
    exact = -np.log(Copula("tawn", results.params).cdf(np.exp(np.c_[t - 1, -t])))
    assert_allclose(model.get_ydata()[1:-1], exact, atol=1e-7)
    assert_allclose(data.get_ydata()[1:-1], exact, atol=0.01)


def test_the_plot_agrees_with_any_right_family_on_tied_and_weighted_rows():
    x = Copula("clayton", 2).rvs(4000, rng=0).round(1)
    results = CopulaMPL(x, "clayton", weights=1.5 + np.arange(4000) % 3).fit()
    _, data, model = results.plot_pickands().axes[0].lines
    assert_allclose(data.get_ydata(), model.get_ydata(), atol=0.015)
