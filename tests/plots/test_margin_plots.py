"""The plots on the scale of the data: `plot_margins` and `plot_isolines`."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from drawn import labelled, points
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula, CopulaML, JointDistribution

MARGINS = {"peak": stats.gumbel_r(300, 80), "volume": stats.expon(scale=20)}
JOINT = JointDistribution(Copula("gumbel", 2), MARGINS)
FLOODS = JOINT.rvs(50, rng=0)


def median_positions(count):
    return (np.arange(1, count + 1) - 1 / 3) / (count + 1 / 3)


def assert_diagonal(ax):
    (line,) = ax.lines
    x, y = (line.get_transform() - ax.transData).transform(line.get_xydata()).T
    assert x[0] != x[1]
    assert_allclose(x, y, atol=1e-9)


def assert_panels(panels, margin, values, positions, interval=1):
    quantiles, return_levels = panels
    assert_allclose(points(quantiles.collections[0]), np.c_[margin.ppf(positions), values])
    assert_diagonal(quantiles)
    observed = points(labelled(return_levels, "observed"))
    assert_allclose(observed, np.c_[interval / (1 - positions), values])
    periods, levels = labelled(return_levels, "fitted").get_data()
    assert_allclose(periods, interval / margin.sf(levels))
    assert periods.max() > observed[:, 0].max()
    assert return_levels.get_xscale() == "log"


def test_given_margins_against_given_data():
    panels = np.reshape(JOINT.plot_margins(0.5, data=FLOODS).axes, (2, 2))
    for row, (name, margin) in zip(panels, MARGINS.items(), strict=True):
        assert_panels(row, margin, np.sort(FLOODS[name]), median_positions(50), 0.5)
        assert row[0].get_ylabel() == name


def test_fitted_margins_use_every_value_that_is_present():
    data = FLOODS.copy()
    data.loc[:9, "peak"] = np.nan
    margins = [stats.gumbel_r, (stats.expon, {"loc": 0})]
    results = CopulaML(data, "gumbel", margins, missing="keep").fit()
    panels = results.plot_margins(2).axes
    peak = stats.gumbel_r(results.params["peak:loc"], results.params["peak:scale"])
    volume = stats.expon(scale=results.params["volume:scale"])
    assert_panels(panels[:2], peak, np.sort(data["peak"][10:]), median_positions(40), 2)
    assert_panels(panels[2:], volume, np.sort(data["volume"]), median_positions(50), 2)


@pytest.mark.parametrize("option", ["censored", "left_censored"])
def test_values_censored_at_one_limit_keep_their_ranks_and_are_not_drawn(option):
    data = FLOODS.copy()
    hidden = data["peak"] > 350 if option == "censored" else data["peak"] < 350
    data.loc[hidden, "peak"] = 350
    results = CopulaML(data, "gumbel", MARGINS, **{option: {"peak": hidden}}).fit()
    panels = results.plot_margins().axes[:2]
    order = FLOODS["peak"].to_numpy().argsort()
    positions = median_positions(50)[~hidden.to_numpy()[order]]
    values = np.sort(data["peak"][~hidden])
    if option == "censored":  # which has a survival curve in place of return levels
        assert_allclose(
            points(panels[0].collections[0]), np.c_[MARGINS["peak"].ppf(positions), values]
        )
        assert_allclose(panels[1].lines[0].get_ydata()[-1], hidden.mean())
    else:
        assert_panels(panels, MARGINS["peak"], values, positions)
    assert panels[0].get_title() == f"peak ({hidden.sum()} censored, not drawn)"


def test_tied_counts_take_successive_positions():
    margins = [stats.poisson(3), stats.poisson(5)]
    data = JointDistribution(Copula("frank", 4), margins).rvs(50, rng=0)
    ax = CopulaML(data, "frank", margins).fit().plot_margins().axes[2]
    expected = np.c_[margins[1].ppf(median_positions(50)), np.sort(np.asarray(data)[:, 1])]
    assert_allclose(points(ax.collections[0]), expected)


def test_a_long_record_keeps_all_of_both_tails():
    data = JOINT.rvs(5000, rng=0)
    drawn = points(JOINT.plot_margins(data=data).axes[0].collections[0])
    expected = np.c_[MARGINS["peak"].ppf(median_positions(5000)), np.sort(data["peak"])]
    assert len(drawn) < 2000
    assert_allclose(drawn[:200], expected[:200])
    assert_allclose(drawn[-200:], expected[-200:])


def test_quantile_residuals_of_coupled_regressions():
    x = np.linspace(0, 1, 80)
    u = Copula("frank", 4).rvs(80, rng=0)
    counts = stats.poisson.ppf(u[:, 1], np.exp(1 + x))
    data = pd.DataFrame({"x": x, "a": stats.norm.ppf(u[:, 0], x), "b": counts})
    fits = [smf.ols("a ~ x", data).fit(), smf.poisson("b ~ x", data).fit(disp=0)]
    results = CopulaML.from_results(fits, "frank").fit()
    ax = results.plot_margins().axes[0]
    continuous, discrete = map(points, ax.collections)
    params = results.params
    residuals = (data["a"] - params["a:Intercept"] - params["a:x"] * x) / params["a:sigma"]
    quantiles = stats.norm.ppf((np.arange(80) + 0.5) / 80)
    assert_allclose(continuous, np.c_[quantiles, np.sort(residuals)])
    # Each count is drawn within its step of the cdf, and sorting keeps those bounds.
    poisson = stats.poisson(np.exp(params["b:Intercept"] + params["b:x"] * x))
    drawn = stats.norm.cdf(discrete[:, 1])
    assert (np.sort(poisson.cdf(counts - 1)) < drawn).all()
    assert (drawn < np.sort(poisson.cdf(counts))).all()
    assert_diagonal(ax)


def test_quantile_residuals_follow_weights_and_skip_missing_values():
    data = FLOODS.copy()
    data.loc[:9, "peak"] = np.nan
    weights = 1.5 + np.arange(50) % 3
    results = CopulaML(data, "gumbel", MARGINS, weights=weights, missing="keep").fit()
    drawn = points(results.plot_diagnostics().axes[3].collections[0])
    values = np.sort(data["peak"][10:])
    signs = np.sign(values[:, None] - data["peak"].to_numpy()[10:])
    midranks = np.average((1 + signs) / 2, axis=1, weights=weights[10:])
    assert_allclose(stats.norm.cdf(drawn), np.c_[midranks, MARGINS["peak"].cdf(values)])


def return_period(places, kind):
    """Return the period of events every half year, by the closed forms of Gumbel's copula."""
    peak, volume = np.transpose(places)
    u = MARGINS["peak"].cdf(peak)
    v = MARGINS["volume"].cdf(volume)
    cdf = np.exp(-np.hypot(np.log(u), np.log(v)))
    exceedance = {"and": 1 - u - v + cdf, "or": 1 - cdf, "kendall": 1 - cdf + cdf * np.log(cdf) / 2}
    return 0.5 / exceedance[kind]


@pytest.mark.parametrize("kind", ["and", "or", "kendall"])
def test_isolines_their_labels_and_their_events_have_their_period(kind):
    ax = JOINT.plot_isolines([5, 50], kind, 0.5, data=FLOODS).axes[0]
    assert_allclose(points(ax.collections[0]), FLOODS)
    events = points(labelled(ax, "design event"))
    assert_allclose(return_period(events, kind), [5, 50], rtol=1e-6)
    for period, line, text in zip([5, 50], ax.lines, ax.texts, strict=True):
        assert_allclose(return_period(line.get_xydata(), kind), period, rtol=1e-6)
        assert text.get_text() == str(period)
        # A label lies on a chord between two of the curve's points.
        assert_allclose(return_period(text.get_position(), kind), period, rtol=1e-3)
    in_view = ax.transLimits.transform([*events, *(text.get_position() for text in ax.texts)])
    assert ((in_view > 0) & (in_view < 1)).all()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("peak", "volume")
