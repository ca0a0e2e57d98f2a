"""The default numbers of lags and cosines, and time that is kept by weight.

The influence values of a normal margin's location are the centred data, so each has a closed form.
"""

import numpy as np
import pytest
from cases import quiet
from numpy.testing import assert_allclose
from scipy import signal, stats

from mplcopula import CopulaML, CopulaMPL
from mplcopula.inference.covariance.long_run import with_lags

pytestmark = quiet


def autoregression(rho, nobs, columns=2):
    noise = np.random.default_rng(0).normal(size=(nobs, columns))
    series = signal.lfilter([1], [1, -rho], noise, axis=0)
    return series - series.mean(axis=0)


def andrews(z, nobs):
    rho = np.clip((z[1:] * z[:-1]).sum(axis=0) / (z * z).sum(axis=0), -0.97, 0.97)
    return 1.1447 * (np.mean(4 * rho**2 / ((1 - rho) * (1 + rho)) ** 2) * nobs) ** (1 / 3)


@pytest.mark.parametrize("rho", [-0.8, 0.5, 0.9, 0.999])
def test_lags_follow_andrews_rule(rho):
    z = autoregression(rho, 20_000)
    assert with_lags(z, "HAC", {"maxlags": None})["maxlags"] == int(andrews(z, 20_000))


@pytest.mark.parametrize(("rho", "nobs", "lags"), [(0, 1000, 6), (0, 20_000, 12), (0.99, 80, 20)])
def test_lags_lie_between_statsmodels_default_and_a_quarter_of_the_rows(rho, nobs, lags):
    assert with_lags(autoregression(rho, nobs), "HAC", {"maxlags": None})["maxlags"] == lags


def test_a_panels_lags_stay_within_its_longest_series():
    options = {"maxlags": None, "groups": np.arange(600) // 6}
    assert with_lags(autoregression(0.95, 600), "hac-panel", options)["maxlags"] == 5


@pytest.mark.parametrize(("nobs", "cosines"), [(27, 3), (125, 10), (1000, 40)])
def test_the_default_number_of_cosines(nobs, cosines):
    model = CopulaMPL(autoregression(0, nobs), "frank")
    assert model.fit(cov_type="HAC", cov_kwds={"kernel": "ewc"}).cov_kwds["cosines"] == cosines


@pytest.mark.parametrize(
    ("cov_type", "keywords", "name", "most"),
    [
        ("HAC", {}, "maxlags", 58),
        ("HAC", {"kernel": "ewc"}, "cosines", 58),
        ("hac-panel", {"groups": np.arange(60) // 10}, "maxlags", 9),
        ("hac-groupsum", {"time": np.arange(60) % 10}, "maxlags", 8),
    ],
)
def test_the_most_lags_that_a_series_takes(cov_type, keywords, name, most):
    model = CopulaMPL(autoregression(0, 60), "frank")
    assert model.fit(cov_type=cov_type, cov_kwds=keywords | {name: most}).cov_kwds[name] == most
    with pytest.raises(ValueError, match=f"less than {most + 1}, "):
        model.fit(cov_type=cov_type, cov_kwds=keywords | {name: most + 1})


def test_cosines_run_on_the_weights_clock():
    """Weights of 1 and 3 that average 2 give half a step, and a step and a half."""
    x, weights = autoregression(0.5, 120), np.repeat([1, 3], 60)
    model = CopulaML(x, "frank", [(stats.norm, {"scale": 1}), stats.norm()], weights=weights)
    results = model.fit(method="ifm", cov_type="HAC", cov_kwds={"kernel": "ewc"})
    cosines = int(0.4 * (weights.sum() ** 2 / (weights @ weights)) ** (2 / 3))
    assert results.cov_kwds["cosines"] == cosines == 8
    halves = np.repeat(x[:, 0] - np.average(x[:, 0], weights=weights), weights) / 2
    steps = halves.reshape(120, 2).sum(axis=1)
    waves = np.cos(np.pi * np.outer(np.arange(1, 9), np.arange(120) + 0.5) / 120) @ steps
    assert_allclose(results.bse[0] ** 2, 2 * np.mean(waves**2) / 120**2, rtol=1e-5)


@pytest.mark.parametrize(("late", "uneven"), [(1.45, False), (1.55, True)])
def test_time_is_kept_by_weight_once_it_is_a_tenth_off(late, uneven):
    model = CopulaMPL(autoregression(0, 100), "frank", weights=np.repeat([1, late], 50))
    assert ("clock" in model.fit(cov_type="HAC").cov_kwds) == uneven
