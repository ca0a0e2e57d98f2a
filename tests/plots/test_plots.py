import io
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from cases import PAIRS, WIDE, each, flat, options, quiet
from numpy.testing import assert_allclose
from scipy import optimize, special

from mplcopula import Copula, CopulaMPL, compare_estimators


@quiet
@each(PAIRS[::9] + WIDE[::5] + [Copula("frank", 0.01)])
def test_diagnostics_render(copula):
    names = [f"${j} \\x_$" for j in range(copula.dim)]  # invalid if read as mathematics
    data = dict(zip(names, copula.rvs(30, rng=0).T, strict=True))
    figure = CopulaMPL(data, **options(copula)).fit().plot_diagnostics()
    figure.savefig(io.BytesIO(), dpi=30)
    assert len(figure.axes) == 4
    assert all(ax.has_data() and ax.get_xlabel() for ax in figure.axes)


@pytest.mark.parametrize(
    ("scale", "transform"), [("normal", special.ndtri), ("uniform", np.asarray)]
)
def test_points_and_labels_on_given_axes(growth, scale, transform):
    results, (figure, ax) = CopulaMPL(growth, "gumbel").fit(), plt.subplots()
    assert results.plot(scale, ax=ax) is figure
    assert_allclose(ax.collections[0].get_offsets(), transform(results.model.pseudo_obs))
    assert ax.get_xlabel().startswith("realgdp")
    assert ax.get_ylabel().startswith("realcons")


def test_the_profile_maximises_over_the_other_parameter(growth):
    model = CopulaMPL(growth, "bb1")
    deltas, heights = model.fit().plot_profile("delta").axes[0].lines[0].get_data()
    for delta, height in zip(deltas[::13], heights[::13], strict=True):
        best = optimize.minimize_scalar(
            lambda t, d=delta: -model.loglike([t, d]), bounds=(0, 3), method="bounded"
        )
        assert_allclose(height, -best.fun, atol=1e-3)


@pytest.mark.parametrize("rotation", [0, 90])
def test_tail_concentration_of_a_large_sample_follows_the_model(rotation):
    data = Copula("clayton", 2, rotation=rotation).rvs(20_000, rng=0)
    fitted, empirical, _ = (
        CopulaMPL(data, "clayton", rotation=rotation).fit().plot_tails().axes[0].lines
    )
    assert_allclose(
        np.interp(empirical.get_xdata(), *fitted.get_data()), empirical.get_ydata(), atol=0.08
    )
    assert_allclose(fitted.get_ydata()[-1 if rotation else 0], 2**-0.5, atol=0.02)


def test_estimators(growth):
    ax = CopulaMPL(growth, "gumbel").fit().plot_estimators().axes[0]
    assert_allclose(
        ax.collections[1].get_offsets()[:, 0], compare_estimators(growth, "gumbel")["theta"]
    )


def test_pairs_grid(macro):
    results = CopulaMPL(macro, "gaussian").fit()
    assert len(results.plot().axes) == 10
    figure = plt.figure()
    assert results.plot_pairs(columns=["unemp", "realgdp", 1], fig=figure) is figure
    assert [ax.get_ylabel() for ax in figure.axes] == ["realcons", "unemp", ""]
    with pytest.raises(ValueError, match="Unknown column"):
        results.plot(pair=("realgdp", "gdp"))


def test_without_matplotlib(growth, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"\.\[plot\]"):
        CopulaMPL(growth, "gumbel").fit().plot()


@pytest.mark.parametrize("parse_math", [True, False])
def test_dollars_stay_dollars(growth, parse_math):
    with plt.rc_context({"text.parse_math": parse_math}):
        results = CopulaMPL(growth.set_axis(["US$ in $bn", "b"], axis=1), "gumbel").fit()
        label = results.plot().axes[0].xaxis.label
    assert label.get_text() == "US$ in $bn (normal score)"
    assert not label.get_parse_math()


def test_chi_and_kendall_by_counting():
    x = Copula("clayton", 2).rvs(40, rng=0)
    results, below = CopulaMPL(x, "clayton").fit(), x[None] < x[:, None]
    (f, g), h = below.sum(axis=1).T / 39, below.all(axis=2).sum(axis=1) / 39
    inner = (f * (1 - f) * g * (1 - g)) > 0
    f, g, joint = f[inner], g[inner], h[inner]
    chi = (joint - f * g) / np.sqrt(f * (1 - f) * g * (1 - g))
    assert_allclose(results.plot_chi().axes[0].collections[1].get_offsets()[:, 1], chi, atol=1e-12)
    empirical, fitted = results.plot_kendall().axes[0].lines[:2]
    t, theta = fitted.get_xdata(), results.params[0]
    assert_allclose(fitted.get_ydata(), t + t * (1 - t**theta) / theta, atol=1e-6)
    assert_allclose(empirical.get_ydata(), (h <= empirical.get_xdata()[:, None]).mean(axis=1))


@pytest.mark.parametrize("design", ["ties", "censoring"])
def test_rows_within_ranges_are_shown_where_the_right_model_puts_them(design):
    u = Copula("clayton", 2, rotation=180).rvs(4000, rng=0)
    given = {"endog": np.floor(3 * u)}
    if design == "censoring":
        given = {"endog": np.minimum(u, 0.5), "censored": dict(enumerate((u > 0.5).T))}
    results = CopulaMPL(family="clayton", rotation=180, **given).fit()
    empirical, fitted = results.plot_kendall().axes[0].lines[:2]
    assert "filled in" in empirical.get_label()
    t, heights = fitted.get_data()
    assert_allclose(np.interp(t, *empirical.get_data()), heights, atol=0.025)
    fitted, empirical, _ = results.plot_tails().axes[0].lines
    q, heights = empirical.get_data()
    # A height counts the rows in a corner, and so has at most Poisson's error.
    errors = np.sqrt(heights / (len(u) * np.minimum(q, 1 - q)))
    assert (abs(np.interp(q, *fitted.get_data()) - heights) < 2 * errors).all()
    ax = results.plot().axes[0]
    marks = [own for own in ax.collections if not own.get_label().startswith("_")]
    places = np.concatenate([own.get_offsets() for own in marks])
    areas = np.concatenate([own.get_sizes() for own in marks])
    assert_allclose(np.average(places, axis=0, weights=areas), 0, atol=0.06)
    assert "The fit places" in ax.get_legend().get_title().get_text()


def test_what_was_never_observed_is_shaded_and_noted():
    u = Copula("gumbel", 2).rvs(500, rng=0)
    data = {"$a \\x_$": np.minimum(u[:, 0], 0.7), "b": u[:, 1]}
    results = CopulaMPL(data, "gumbel", censored={0: u[:, 0] > 0.7}).fit()
    shade = results.plot_tails().axes[0].collections[-1]
    assert shade.get_label() == "never observed"
    assert_allclose(shade.get_paths()[0].vertices[:, 0].min(), (u[:, 0] <= 0.7).mean())
    assert "upper tail coefficient lies beyond all uncensored data" in flat(results.summary())
    results.plot().savefig(io.BytesIO(), dpi=30)  # the legend holds the column's name
    lower = CopulaMPL(data, "clayton", censored={0: u[:, 0] > 0.7}).fit()
    assert "beyond all uncensored" not in flat(lower.summary())


@pytest.mark.parametrize("name", ["plot_tails", "plot_profile", "plot_chi"])
def test_legends_stay_off_the_curves_at_8_cm(growth, name):
    figure, ax = plt.subplots(figsize=(3.15, 2.6), layout="constrained")
    getattr(CopulaMPL(growth, "gumbel").fit(), name)(ax=ax)
    figure.canvas.draw()
    box = ax.get_legend().get_window_extent()
    assert box.y0 > ax.transData.transform([0, ax.dataLim.y1])[1]
    assert 0 < box.x0 < box.x1 < figure.bbox.width
