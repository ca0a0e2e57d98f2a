"""The plots that show an interval or a critical value, and the pages of diagnostics."""

import numpy as np
import pandas as pd
import pytest
from cases import biased
from drawn import band, clayton_pdf, labelled, points
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from mplcopula import Copula, CopulaML, CopulaMPL

DATA = Copula("clayton", 2).rvs(100, rng=0)
Z_90 = stats.norm.ppf(0.95)


def link_interval(estimate, standard_error):
    """Return the 90% interval of Clayton's parameter, which is symmetric in log(1 + theta)."""
    half_width = Z_90 * standard_error / (1 + estimate)
    return np.expm1(np.log1p(estimate) + np.array([-half_width, half_width]))


@pytest.fixture(scope="module")
def regression():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(Copula("clayton", 2).rvs(200, rng), columns=["a", "b"])
    frame["x"] = rng.exponential(size=200)  # skewed, so that the median is not the mean
    frame["g"] = rng.choice(list("pqr"), 200, p=[0.2, 0.6, 0.2])
    model = CopulaMPL.from_formula("a + b ~ x + C(g)", frame, family="clayton")
    return frame, model.fit()


def predicted_theta(results, exog):
    """Return Clayton's parameter and its 90% limits, for columns 1, q, r and x."""
    linear = exog @ results.params.to_numpy()
    errors = np.sqrt(np.diag(exog @ results.cov_params().to_numpy() @ exog.T))
    return np.exp([linear, linear - Z_90 * errors, linear + Z_90 * errors])


def test_partial_band_and_rug(regression):
    frame, results = regression
    ax = results.plot_partial("x", alpha=0.1).axes[0]
    curve, rug = ax.lines
    x, lower, upper = band(ax.collections[0])
    theta = predicted_theta(results, np.c_[np.tile([1, 1, 0], (len(x), 1)), x])
    assert_allclose([curve.get_ydata(), lower, upper], theta / (theta + 2))
    assert_allclose(x[[0, -1]], [frame["x"].min(), frame["x"].max()])
    assert_allclose(rug.get_xdata(), np.sort(frame["x"]))
    assert "90%" in ax.get_title()


def test_partial_intervals_of_a_factor_at_the_median_of_the_rest(regression):
    frame, results = regression
    ax = results.plot_partial("g", "lower_tail", alpha=0.1).axes[0]
    exog = np.c_[np.ones(3), np.eye(3)[:, 1:], np.full(3, frame["x"].median())]
    tail = 2 ** (-1 / predicted_theta(results, exog))
    segments = np.array(ax.collections[0].get_segments())
    assert_allclose(ax.lines[0].get_xydata(), np.c_[ax.get_xticks(), tail[0]])
    assert_allclose(segments[:, 0], np.c_[ax.get_xticks(), tail[1]])
    assert_allclose(segments[:, 1], np.c_[ax.get_xticks(), tail[2]])


@pytest.mark.parametrize("weights", [None, 1.5 + np.arange(100) % 3], ids=["plain", "weighted"])
def test_profile_with_its_estimate_and_interval(weights):
    results = CopulaMPL(DATA * [-1, 1], "clayton", rotation=90, weights=weights).fit()
    ax = results.plot_profile(alpha=0.1).axes[0]
    curve, estimate = ax.lines
    thetas, heights = curve.get_data()
    u, v = results.model.pseudo_obs.T
    log_densities = np.log(clayton_pdf(1 - u, v, thetas[:, None]))
    assert_allclose(heights, 100 * np.average(log_densities, axis=1, weights=weights))
    assert_allclose(estimate.get_xdata(), results.params[0])
    limits, _, _ = band(labelled(ax, "90% link"))
    assert_allclose(limits, link_interval(results.params[0], results.bse[0]))
    assert thetas[0] < limits[0] < limits[1] < thetas[-1]


def test_profile_shades_the_interval_of_the_chosen_parameter_and_method(growth):
    results = CopulaMPL(growth, "bb1").fit()
    limits, _, _ = band(labelled(results.plot_profile("delta", 0.1, "wald").axes[0], "90% wald"))
    half_width = Z_90 * results.bse["delta"]
    assert_allclose(limits, results.params["delta"] + np.array([-half_width, half_width]))


def test_estimators_have_the_intervals_of_their_own_fits():
    fits = {
        scheme: CopulaMPL(DATA, "clayton", pobs=scheme).fit()
        for scheme in ["mean", "median", "mode", "midpoint"]
    }
    fits |= {method: CopulaMPL(DATA, "clayton").fit(method=method) for method in ["itau", "irho"]}
    ax = fits["median"].plot_estimators(alpha=0.1).axes[0]
    bars, marks = ax.collections
    assert [label.get_text() for label in ax.get_yticklabels()] == list(fits)
    for k, results in enumerate(fits.values()):
        row = ax.get_yticks()[k]
        limits = link_interval(results.params[0], results.bse[0])
        assert_allclose(bars.get_segments()[k], np.c_[limits, [row, row]], rtol=1e-6)
        assert_allclose(points(marks)[k], [results.params[0], row], rtol=1e-6)
    assert_allclose(ax.lines[0].get_xdata(), fits["median"].params[0])
    colours = [to_hex(colour) for colour in marks.get_facecolors()]
    assert [colours.count(colour) for colour in colours] == [5, 1, 5, 5, 5, 5]


def test_a_debiased_fit_is_shown_beside_the_plain_one():
    model = CopulaMPL(DATA[:40], "clayton")
    plain = model.fit()
    debiased = model.fit(debias=True)
    _, estimate, peak = debiased.plot_profile().axes[0].lines
    assert_allclose(estimate.get_xdata(), debiased.params[0])
    assert_allclose(peak.get_xdata(), plain.params[0])
    bars, marks = debiased.plot_estimators(alpha=0.1).axes[0].collections
    assert_allclose(points(marks)[-1, 0], debiased.params[0])
    assert_allclose(bars.get_segments()[-1][:, 0], debiased.conf_int(0.1, "link")[0])


@pytest.mark.parametrize(
    ("index", "places", "name"),
    [
        (pd.Index(np.arange(1900, 2100, 2), name="year"), np.arange(1900, 2100, 2), "year"),
        (pd.Index(np.arange(100)[::-1], name="age"), np.arange(100), "row"),
        (
            pd.period_range("1980-01", periods=100, freq="M"),
            pd.date_range("1980-01", periods=100, freq="MS"),
            "time",
        ),
    ],
)
def test_constancy_along_the_labels_with_its_break(index, places, name):
    test = CopulaMPL(pd.DataFrame(DATA, index), "clayton").fit().test_constancy()
    ax = test.plot(alpha=0.1).axes[0]
    assert_array_equal(ax.lines[0].get_xdata(), places)
    assert ax.get_xlabel() == name
    mark = labelled(ax, "likeliest break")
    assert_array_equal(mark.get_xdata(), places[[index.get_loc(test.break_label) - 1]])
    assert_allclose(mark.get_ydata(), test.statistic)
    # Kolmogorov's quantile, with Siegmund's correction for a path of 100 steps.
    critical = special.kolmogi(0.1) - 0.5826 / np.sqrt(100)
    assert_allclose(labelled(ax, "10% critical value").get_ydata(), critical, rtol=1e-4)


def assert_same_drawing(panel, figure):
    alone = figure.axes[0]
    assert panel.get_title() == alone.get_title()
    for line, expected in zip(panel.lines, alone.lines, strict=True):
        assert_array_equal(line.get_xydata(), expected.get_xydata())
    for marks, expected in zip(panel.collections, alone.collections, strict=True):
        assert_array_equal(points(marks), points(expected))


@biased
def test_diagnostics_of_ranks_are_the_four_plots_of_the_pair():
    results = CopulaMPL(Copula("clayton", 2, 3).rvs(60, rng=0), "clayton").fit()
    panels = results.plot_diagnostics(pair=(1, 2)).axes
    assert_same_drawing(panels[0], results.plot(pair=(1, 2)))
    assert_same_drawing(panels[1], results.plot_tails(pair=(1, 2)))
    assert_same_drawing(panels[2], results.plot_profile())
    assert_same_drawing(panels[3], results.plot_estimators())


def test_diagnostics_of_parametric_margins_are_the_four_plots_of_the_pair():
    data = stats.norm.ppf(Copula("clayton", 2, 3).rvs(60, rng=0), [0, 1, 5], [1, 2, 3])
    results = CopulaML(data, "clayton", [stats.norm] * 3).fit()
    panels = results.plot_diagnostics(pair=(1, 2)).axes
    assert_same_drawing(panels[0], results.plot(pair=(1, 2)))
    assert_same_drawing(panels[1], results.plot_tails(pair=(1, 2)))
    assert_same_drawing(panels[2], results.plot_residuals(pair=(1, 2)))
    means, deviations = results.params[:6].reshape(3, 2).T
    residuals = np.sort((data - means) / deviations, axis=0)
    quantiles = stats.norm.ppf((np.arange(60) + 0.5) / 60)
    for marks, j in zip(panels[3].collections, (1, 2), strict=True):
        assert_allclose(points(marks), np.c_[quantiles, residuals[:, j]])
