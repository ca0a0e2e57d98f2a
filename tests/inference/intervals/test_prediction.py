"""Intervals of predictions, and the steps by which variables move in their effects."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from cases import quiet
from numpy.testing import assert_allclose
from scipy import special, stats

from mplcopula import Copula, CopulaML, CopulaMPL
from mplcopula.inference.intervals.prediction import OutcomePrediction, wald

pytestmark = quiet
Z90 = stats.norm.ppf([0.05, 0.95])


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        ([-np.inf, np.inf], 3 + 0.5 * Z90),
        ([1, np.inf], 1 + 2 * np.exp(0.25 * Z90)),
        ([1, 9], 1 + 8 * special.expit(special.logit(0.25) + 0.5 * (1 / 2 + 1 / 6) * Z90)),
        ([3, 9], [3, 3]),
    ],
)
def test_an_outcomes_interval_is_walds_on_the_scale_of_its_range(bounds, expected):
    prediction = OutcomePrediction(np.array([3.0]), np.array([0.5]), bounds, None, None)
    assert_allclose(prediction.conf_int(0.1)[0], expected)


@pytest.mark.parametrize(
    ("copula", "which", "lower"),
    [(Copula("bb7", [1.6, 1]), "tau", -1), (Copula("student", [0.5, 4]), "upper_tail", 0)],
)
def test_a_measure_of_two_parameters_has_a_logit_interval(copula, which, lower):
    exog = np.c_[np.ones(300), np.linspace(-1, 1, 300)]
    results = CopulaMPL(copula.rvs(300, rng=0), copula.family, exog=exog).fit()
    prediction = results.get_prediction([[1, 0.5]], which)
    share = (prediction.predicted - lower) / (1 - lower)
    error = prediction.se / (1 - lower) / (share * (1 - share))
    expected = lower + (1 - lower) * special.expit(special.logit(share) + error * Z90)
    assert_allclose(prediction.conf_int(0.1)[0], expected)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_walds_statistic_in_any_units(unit):
    cov, params = np.array([[2.0, 0.5], [0.5, 1.0]]), np.array([1.0, -2.0])
    scale = np.array([unit, 1])
    found = wald(np.eye(2), scale * params, cov * np.outer(scale, scale))
    assert_allclose(found, params @ np.linalg.solve(cov, params))
    assert np.isnan(wald(np.ones((2, 2)), params, cov))


@pytest.mark.parametrize(
    ("term", "effect"),
    [
        ("np.log(x)", lambda x: 1 / x),
        ("np.sqrt(x)", lambda x: 0.5 / np.sqrt(x)),
        ("I(x > 2)", lambda x: (x > 1) & (x <= 2)),
    ],
)
def test_effects_of_a_variable_that_comes_close_to_zero(term, effect):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(special.ndtri(Copula("frank", 3).rvs(200, rng)), columns=["a", "b"])
    data["x"] = np.geomspace(1e-4, 5, 200)
    fits = [smf.ols(f"a ~ {term}", data).fit(), smf.ols("b ~ 1", data).fit()]
    results = CopulaML.from_results(fits, "frank").fit(method="ifm")
    expected = fits[0].params.iloc[1] * np.mean(effect(data.x))
    assert_allclose(results.get_margeff(y_values="a").margeff, expected, rtol=1e-4)
