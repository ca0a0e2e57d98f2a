"""The chi-plot, Kendall's function and Pickands' function."""

import numpy as np
import pytest
from drawn import clayton_cdf, labelled, points, rotated_clayton_cdf, with_missing_values
from numpy.testing import assert_allclose
from scipy import integrate, stats

from mplcopula import Copula, CopulaML, CopulaMPL

DATA = Copula("clayton", 2).rvs(60, rng=0)


def shares_of_other_rows(data):
    """Return the share at or below each row in the first column, in the second, and in both."""
    below = data[None] <= data[:, None]
    counts = np.c_[below.sum(axis=1), below.all(axis=2).sum(axis=1)]
    return (counts.T - 1) / (len(data) - 1)


def assert_chi_plot(ax, data, cdf):
    shares = shares_of_other_rows(data)
    f, g, h = shares[:, ((shares[:2] > 0) & (shares[:2] < 1)).all(axis=0)]
    distance = 4 * np.sign((f - 0.5) * (g - 0.5)) * np.maximum((f - 0.5) ** 2, (g - 0.5) ** 2)
    for label, joint in [("empirical", h), ("fitted", cdf(f, g))]:
        chi = (joint - f * g) / np.sqrt(f * (1 - f) * g * (1 - g))
        assert_allclose(points(labelled(ax, label)), np.c_[distance, chi], atol=1e-10)
    guide = labelled(ax, "independence, 95%")
    heights = guide.get_patch_transform().transform(guide.get_path().vertices)[:, 1]
    # The limit of Fisher and Switzer.
    assert_allclose([heights.min(), heights.max()], np.array([-1.78, 1.78]) / np.sqrt(len(data)))


def assert_kendall_plot(ax, data):
    t, heights = labelled(ax, "empirical").get_data()
    assert_allclose(heights, (shares_of_other_rows(data)[2] <= t[:, None]).mean(axis=1))


def assert_pickands_estimate(ax, u, weights=None):
    """Hold the curve to the estimate of Caperaa, Fougeres and Genest, corrected at its ends."""
    x, y = -np.log(u.T)

    def log_estimate(t):
        with np.errstate(divide="ignore"):
            minima = np.minimum(x / (1 - t), y / t)
        return -np.euler_gamma - np.average(np.log(minima), weights=weights)

    nodes, heights = labelled(ax, "from the ranks").get_data()
    logs = [log_estimate(t) - (1 - t) * log_estimate(0) - t * log_estimate(1) for t in nodes]
    assert_allclose(heights, np.exp(logs))


@pytest.mark.parametrize("rotation", [0, 90])
def test_chi_plot(rotation):
    data = Copula("clayton", 2, rotation=rotation).rvs(60, rng=0)
    results = CopulaMPL(data, "clayton", rotation=rotation).fit()
    ax = results.plot_chi().axes[0]
    assert_chi_plot(ax, data, lambda u, v: rotated_clayton_cdf(u, v, results.params[0], rotation))


def test_only_complete_rows_are_counted():
    data = with_missing_values()
    results = CopulaMPL(data, "clayton", missing="keep").fit()
    for pair, complete in [((0, 1), data[40:, :2]), ((0, 2), data[15:, ::2])]:
        ax = results.plot_chi(pair=pair).axes[0]
        assert_chi_plot(ax, complete, lambda u, v: clayton_cdf(u, v, results.params[0]))
        assert_kendall_plot(results.plot_kendall(pair=pair).axes[0], complete)
    assert_pickands_estimate(results.plot_pickands().axes[0], results.model.pseudo_obs[40:, :2])


def test_chi_of_tied_rows_follows_the_right_model():
    data = np.floor(3 * Copula("clayton", 2).rvs(2000, rng=0))
    ax = CopulaMPL(data, "clayton").fit().plot_chi().axes[0]
    distance, fitted = points(labelled(ax, "fitted")).T
    chi = points(labelled(ax, "data, filled in by the fit"))[:, 1]
    assert len(np.unique(distance)) > 500  # the data have only nine distinct rows
    # Chi is a correlation, with a standard error of about 1 / sqrt(n).
    assert np.sqrt(np.mean((chi - fitted) ** 2)) < 1 / np.sqrt(2000)


def test_kendall_function_of_a_rotated_fit_and_of_independence():
    data = Copula("clayton", 2, rotation=90).rvs(60, rng=0)
    results = CopulaMPL(data, "clayton", rotation=90).fit()
    ax = results.plot_kendall().axes[0]
    assert_kendall_plot(ax, data)
    u, v = results.get_distribution().rvs(20_000, rng=1).T
    simulated = rotated_clayton_cdf(u, v, results.params[0], 90)
    t, heights = labelled(ax, "fitted").get_data()
    # Kolmogorov's limit at a level of 0.1%.
    assert_allclose(heights, (simulated <= t[:, None]).mean(axis=1), atol=1.95 / np.sqrt(20_000))
    t, heights = labelled(ax, "independence").get_data()
    assert_allclose(heights[1:], stats.gamma.sf(-np.log(t[1:]), 2))  # the distribution of UV


@pytest.mark.parametrize(("rotation", "reflected"), [(0, []), (180, [0, 1]), (270, [1])])
def test_pickands_estimate_with_the_rotation_undone(rotation, reflected):
    data = DATA.copy()
    data[:, reflected] *= -1
    results = CopulaMPL(data, "clayton", rotation=rotation, pobs="mean").fit()
    assert_pickands_estimate(results.plot_pickands().axes[0], stats.rankdata(DATA, axis=0) / 61)


def test_pickands_estimate_follows_weights():
    weights = 1.5 + np.arange(60) % 4
    results = CopulaMPL(DATA, "clayton", weights=weights).fit()
    assert_pickands_estimate(results.plot_pickands().axes[0], results.model.pseudo_obs, weights)


def test_pickands_estimate_ranks_parametric_margins():
    results = CopulaML(stats.norm.ppf(DATA), "clayton", [stats.norm] * 2).fit()
    midpoints = (stats.rankdata(DATA, axis=0) - 0.5) / 60
    assert_pickands_estimate(results.plot_pickands().axes[0], midpoints)


def test_pickands_limit_of_a_family_that_is_not_extreme_value():
    results = CopulaMPL(DATA, "clayton").fit()
    ax = results.plot_pickands().axes[0]

    def integrand(s, t):
        survival = clayton_cdf(np.exp(-s * (1 - t)), np.exp(-s * t), results.params[0])
        return (survival - (s < 1)) / s

    for t, height in labelled(ax, "fitted").get_xydata()[10:-1:20]:
        mean_log = sum(integrate.quad(integrand, *ends, args=(t,))[0] for ends in [(0, 1), (1, 60)])
        assert_allclose(height, np.exp(-np.euler_gamma - mean_log), rtol=1e-6)
    corners = {tuple(corner) for corner in labelled(ax, "bounds").get_xydata()}
    assert corners == {(0, 1), (0.5, 0.5), (1, 1)}
