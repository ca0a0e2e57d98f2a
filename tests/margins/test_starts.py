"""Starting values: a poor one seldom shows in an estimate, but loses maxima on hard data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import logpearson3
from mplcopula.margins.parametric import starts

LEVELS = (np.arange(20_000) + 0.5) / 20_000


@pytest.fixture(autouse=True)
def _as_in_a_search():
    with np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize(
    ("family", "held", "free"),
    [
        (stats.genextreme, {}, {"c": -0.3, "loc": 7, "scale": 3}),
        (stats.genextreme, {}, {"c": 0.4, "loc": 7, "scale": 3}),
        (stats.genpareto, {"loc": 5}, {"c": 0.2, "scale": 3}),
        (logpearson3, {"loc": 5, "scale": 2}, {"skew": 0.3, "mu": 2, "sigma": 0.4}),
        (stats.poisson, {"loc": 2}, {"mu": 4}),
        (stats.nbinom, {"loc": 2}, {"n": 3, "p": 0.4}),
        (stats.nbinom, {"loc": 0, "n": 3}, {"p": 0.4}),
    ],
)
def test_moments_recover_a_distribution_from_its_quantiles(family, held, free):
    (found,) = starts.from_moments(family.name, family.ppf(LEVELS, **held, **free), held)
    assert_allclose([found[name] for name in free], list(free.values()), rtol=0.01)


@pytest.mark.parametrize("c", [-0.4, 0.1, 0.5])
def test_the_gev_start_has_hoskings_accuracy(c):
    x = stats.genextreme.ppf(LEVELS, c)
    _, spread, third = starts.sample_l_moments(x, 3)
    found = starts.from_moments("genextreme", x, {})[0]["c"]
    assert_allclose(2 * (1 - 3**-found) / (1 - 2**-found) - 3, third / spread, atol=9e-4)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_start_of_logpearson3_keeps_its_end_beyond_the_data(sign):
    logs = np.sort(sign * np.r_[stats.norm.ppf(LEVELS[::200]), 30])
    (found,) = starts.from_moments("logpearson3", np.exp(logs), {"loc": 0, "scale": 1})
    end = found["mu"] - 2 * found["sigma"] / found["skew"]
    nearest = logs[0] if sign > 0 else logs[-1]
    assert_allclose((end - logs.mean()) / (nearest - logs.mean()), 1.25)


@pytest.mark.parametrize("held", [{}, {"loc": 5}, {"scale": 3}])
def test_quantiles_choose_the_shape_and_place_it(held):
    x = stats.gamma.ppf(LEVELS, 4, 5, 3)
    (found,) = starts.from_quantiles(stats.gamma, x, held, {"a": np.array([1.0, 4, 40])}, 1)
    assert_allclose([found["a"], found["loc"], found["scale"]], [4, 5, 3], rtol=1e-3)


# Twelve values, whose outermost three gaps are 3 at the bottom and 6 at the top.
X = np.array([10.0, 11, 12, 13, 14, 15, 16, 17, 18, 20, 22, 24])


@pytest.mark.parametrize(
    ("family", "held", "start", "support"),
    [
        (stats.expon, {}, {"loc": 12, "scale": 2}, [7, np.inf]),
        (stats.expon, {}, {"loc": 9, "scale": 2}, [9, np.inf]),
        (stats.weibull_max, {"c": 2}, {"loc": 20, "scale": 2}, [-np.inf, 30]),
        (stats.semicircular, {}, {"loc": 12, "scale": 2}, [7, 30]),
        (stats.uniform, {"loc": 2}, {"scale": 5}, [2, 30]),
        (stats.pareto, {"b": 2, "loc": 2}, {"scale": 20}, [7, np.inf]),
    ],
)
def test_a_support_is_moved_past_the_data(family, held, start, support):
    assert_allclose(family.support(**starts.covering(family, X, held, held | start)), support)


def test_a_support_clears_tied_ends_by_a_thousandth_of_the_range():
    x = np.repeat([10.0, 30.0], 20)
    found = starts.covering(stats.uniform, x, {}, {"loc": 15, "scale": 2})
    assert_allclose(stats.uniform.support(**found), [9.98, 30.02])


@pytest.mark.parametrize("held", [{}, {"loc": 3}])
def test_scipys_fit_returns_to_the_datas_units(held):
    (found,) = starts.from_scipy(stats.norm, X, held, ["loc", "scale"], 7.0)
    centre = held.get("loc", X.mean())
    assert_allclose([found["loc"], found["scale"]], [centre, np.sqrt(np.mean((X - centre) ** 2))])
