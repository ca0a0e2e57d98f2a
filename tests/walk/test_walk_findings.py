"""Faults that the random walk found, each on the smallest input that shows it."""

import numpy as np
import pytest
from cases import quiet

from mplcopula import (
    Copula,
    CopulaMPL,
    DataWarning,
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
