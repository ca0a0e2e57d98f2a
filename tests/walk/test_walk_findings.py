"""Faults that the random walk found, each on the smallest input that shows it."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from cases import quiet
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import HessianInversionWarning

from mplcopula import (
    Copula,
    CopulaML,
    CopulaMPL,
    DataWarning,
    RepairWarning,
    compare_estimators,
    exchangeability_test,
    extreme_value_test,
    radial_symmetry_test,
    select_copula,
    simulation_study,
)

PAIR = Copula("gumbel", 2.0).rvs(40, rng=0)
TOO_MANY = 10**8 + 1
SIMULATIONS = {
    "exchangeability": lambda fit: exchangeability_test(PAIR, TOO_MANY),
    "radial symmetry": lambda fit: radial_symmetry_test(PAIR, TOO_MANY),
    "exact interval": lambda fit: fit.conf_int(method="exact", reps=TOO_MANY),
    "median_unbiased": lambda fit: fit.median_unbiased(reps=TOO_MANY),
    "bootstrap": lambda fit: fit.bootstrap(TOO_MANY),
    "long statistic": lambda fit: fit.bootstrap(10**6, statistic=lambda _: np.zeros(101)),
    "gof": lambda fit: fit.gof(TOO_MANY),
    "test_independence": lambda fit: fit.test_independence(TOO_MANY),
    "select_copula": lambda fit: select_copula(PAIR, gof=TOO_MANY),
    "simulation_study": lambda fit: simulation_study("gumbel", 0.5, 20, reps=TOO_MANY),
}


@pytest.mark.parametrize("name", SIMULATIONS)
def test_every_simulation_has_the_limit_on_replicates(name):
    with pytest.raises(ValueError, match="limited to 100,000,000"):
        SIMULATIONS[name](CopulaMPL(PAIR, "gumbel").fit())


def test_extreme_value_test_says_why_it_has_no_statistic():
    with pytest.warns(DataWarning, match="jackknife standard error is zero"):
        test = extreme_value_test(np.c_[np.arange(6), [3, 4, 5, 0, 1, 2]])
    assert np.isnan(test.pvalue)


def test_bootstrap_without_a_usable_resample_takes_no_empty_mean():
    fit = CopulaMPL(PAIR, "gumbel").fit()
    with pytest.warns(DataWarning, match="Of 5 resamples, 5"):
        mean, std, values = fit.bootstrap(5, rng=0, statistic=lambda _: [np.nan, np.nan])
    assert np.isnan([mean, std]).all()
    assert (mean.shape, values.shape) == ((2,), (5, 2))


@quiet
def test_constancy_refuses_a_cosine_fit_without_standard_errors():
    negative = Copula("gaussian", -0.6).rvs(60, rng=0)
    fit = CopulaMPL(negative, "bb6").fit(cov_type="HAC", cov_kwds={"kernel": "ewc"})
    assert np.isnan(fit.bse).all()
    with pytest.raises(ValueError, match="needs standard errors"):
        fit.test_constancy()


@quiet
def test_wald_test_names_a_parameter_without_a_standard_error():
    light_tails = Copula("fgm", 0.9).rvs(200, rng=0)
    fit = CopulaMPL(light_tails, "student").fit()
    assert np.isnan(fit.bse[1])
    assert fit.wald_test("rho = 0").pvalue < 0.05
    for test in (fit.wald_test, fit.f_test):
        with pytest.raises(ValueError, match="This fit has none for: df"):
            test("rho = 0, df = 5")


def unsorted_frame():
    """Return two outcomes, each missing in other rows, under labels in no order."""
    frame = pd.DataFrame(PAIR.copy(), np.random.default_rng(0).permutation(40), ["a", "b"])
    frame.iloc[[3, 10], 0] = np.nan
    frame.iloc[[4, 20, 21], 1] = np.nan
    return frame


def coupled(frames, **options):
    fits = [smf.ols(f"{name} ~ 1", frame).fit() for name, frame in zip("ab", frames, strict=True)]
    return CopulaML.from_results(fits, "gaussian", missing="keep", **options)


@quiet
def test_joined_rows_keep_the_order_of_their_frame():
    frame = unsorted_frame()
    renumbered = frame.reset_index(drop=True)
    weights = np.linspace(0.5, 2, 40)
    found = coupled([frame] * 2, weights=weights).fit(cov_type="HAC")
    expected = coupled([renumbered] * 2, weights=weights).fit(cov_type="HAC")
    assert_allclose(found.params, expected.params)
    assert_allclose(found.bse, expected.bse)


def test_joined_rows_warn_if_their_order_is_unknown():
    frame = unsorted_frame()
    with pytest.warns(DataWarning, match="Sort the frame's index"):
        coupled([frame.dropna(subset=name) for name in "ab"])
    coupled([frame.sort_index().dropna(subset=name) for name in "ab"])


@quiet
@pytest.mark.parametrize("sign", [1, -1])
def test_missing_values_do_not_make_columns_perfectly_dependent(sign):
    # With its missing value ranked last, each column would be the other's reverse.
    a = [1, 1, 1, 1, 1, 1, 0, np.nan]
    b = [1, 1, 1, 1, 1, 1, np.nan, 0]
    c = [3, 1, 4, 8, 5, 9, 2, 6]
    assert CopulaMPL(sign * np.c_[a, b, c], "frank", missing="keep").fit().nobs == 8


@quiet
def test_outer_product_errors_say_why_they_are_nan():
    # The dummy's one row has a score of zero at the estimate.
    ranks = np.c_[[3, 5, 2, 4, 1], [2, 1, 3, 4, 5]]
    exog = np.c_[np.ones(5), [0, 0, 1, 0, 0]]
    fit = CopulaMPL(ranks, "bb1", rotation=90, exog=exog).fit()
    with pytest.warns(HessianInversionWarning, match="'rank-opg' are NaN"):
        assert np.isnan(fit.bsejac).all()


@quiet
def test_compare_estimators_says_why_standard_errors_are_nan():
    data = Copula("gaussian", 0.6, 4, corr="exchangeable").rvs(12, rng=18)
    data[np.random.default_rng(18).random(data.shape) < 0.15] = np.nan
    with pytest.warns(HessianInversionWarning, match="NaN for mean, median, mode, midpoint"):
        compare_estimators(data, "gaussian", missing="keep")


@quiet
def test_equal_empty_corners_give_one_estimate_in_any_orientation():
    # The largest empty corners of the first pair are 0.2 by 0.4 and 0.1 by 0.8.
    pair = np.repeat([[0, 0], [0, 1], [1, 1], [1, 2]], [3, 3, 12, 12], axis=0)
    data = np.c_[pair, np.arange(30) % 3]
    orientations = [data, -data, data[:, [1, 0, 2]]]
    found = [CopulaMPL(values, "gaussian").fit().params[0] for values in orientations]
    assert_allclose(found, found[0], rtol=1e-5)


@quiet
def test_compare_estimators_says_which_matrices_were_repaired():
    rows = np.array(list(np.ndindex(2, 2, 2))).repeat([2, 30, 30, 1, 30, 1, 1, 1], axis=0)
    with pytest.warns(RepairWarning, match="For mean, median, mode, midpoint"):
        table = compare_estimators(rows, "gaussian")
    assert list(table.columns[-3:]) == ["tau", "converged", "on_boundary"]


@quiet
def test_equal_estimates_at_the_limit_of_the_search_keep_a_linear_axis():
    table = np.repeat([[0, 0], [1, 0], [1, 1]], [70, 10, 20], axis=0)
    results = CopulaMPL(table, "plackett", weights=1 + np.arange(100) % 2).fit()
    assert results.params[0] > 1000
    assert results.plot_estimators().axes[0].get_xscale() == "linear"
