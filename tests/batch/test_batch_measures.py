"""Intervals, measures and plots of many fits, against single fits; and missing values."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import quiet
from numpy.testing import assert_allclose

from mplcopula import Copula, CopulaMPL, DataWarning, fit_many

DAYS = pd.date_range("2020", periods=140, name="day")
DATA = pd.DataFrame(Copula("student", [0.6, 0.4, 0.5, 4], 3).rvs(140, 0), DAYS, list("abc"))
PAIR = DATA[["a", "b"]]


@quiet
@pytest.mark.parametrize("measure", ["tau", "rho", "lower_tail", "upper_tail"])
@pytest.mark.parametrize(
    ("family", "columns", "options"),
    [
        ("gumbel", "ab", {}),
        ("plackett", "ab", {}),
        ("clayton", "ab", {"rotation": 90}),
        ("bb1", "ab", {}),
        ("student", "ab", {}),
        ("gaussian", "abc", {}),
        ("gaussian", "abc", {"corr": "ar1"}),
        ("gaussian", "abc", {"fixed": {"rho[c,a]": 0.4}}),
    ],
)
def test_each_window_has_the_table_of_its_own_fit(family, columns, options, measure):
    data, step = DATA[list(columns)], 1 if family in ("gumbel", "plackett") else 39
    batch = pickle.loads(pickle.dumps(fit_many(data.rolling(100, step=step), family, **options)))
    last = batch.index[-1]
    single = CopulaMPL(data[:last].tail(100), family, **options).fit()
    found, expected = batch.dependence(measure, 0.1), single.dependence(0.1)
    if len(columns) > 2:
        found, expected = found.loc["a"].loc["b"], expected.loc["a"].loc["b"]
    # With several parameters, a single fit also searches in the other measures' directions.
    assert_allclose(found.loc[last], expected.loc[measure], atol=1e-3 if family == "bb1" else 1e-6)
    assert list(found) == list(expected)
    assert_allclose(batch.conf_int(0.1).loc[last], np.ravel(single.conf_int(0.1)), atol=1e-5)


def test_a_stack_and_its_degenerate_samples():
    stack = Copula("clayton", 2).rvs(150, 0).reshape(3, 50, 2)
    stack[1, 0, 0] = np.nan
    batch = fit_many(stack, "clayton")
    assert batch.conf_int().shape == (3, 1, 2)
    assert batch.dependence().isna().all(axis=1).tolist() == [False, True, False]
    dropped = fit_many(stack, "clayton", missing="drop")
    assert_allclose(dropped.params[1], CopulaMPL(stack[1, 1:], "clayton").fit().params)
    assert len(batch.plot().axes[0].lines[0].get_xdata()) == 3


@pytest.mark.parametrize(
    "windows",
    [
        lambda data: data.rolling(40, min_periods=38),
        lambda data: data.rolling(20),
        lambda data: data.rolling("30D", min_periods=12, center=True),
        lambda data: data.expanding(10),
    ],
)
def test_dropping_follows_min_periods_as_corr_does(windows):
    data = PAIR.mask(np.random.default_rng(0).random(PAIR.shape) < 0.03)
    found = fit_many(windows(data), "gaussian", missing="drop").params["rho"].dropna()
    assert list(found.index) == list(windows(data.a).corr(data.b).dropna().index)
    rows = dict(zip(data.index, windows(data), strict=True))
    for day in found.index[[0, -1]]:
        assert_allclose(
            found[day], CopulaMPL(rows[day], "gaussian", missing="drop").fit().params, 1e-6
        )


def test_groups_with_missing_values():
    data = PAIR.assign(a=PAIR.a.mask((DAYS.month == 2) | (DAYS.day == 3)))
    batch = fit_many(data.groupby(DAYS.month), "frank", missing="drop")
    assert batch.status.tolist() == ["ok", "too few rows", "ok", "ok", "ok"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (PAIR.assign(year=1880 + np.arange(140)), "looks like a year"),
        (PAIR.assign(a=PAIR.a.mask(DAYS.day == 9, -9999).mask(DAYS.day == 5)), "code for missing"),
    ],
)
def test_the_frame_is_screened_once(data, message):
    for samples in (data.rolling(50), data.groupby(DAYS.month)):
        with pytest.warns(DataWarning, match=message) as seen:
            fit_many(samples, "gumbel")
        assert len(seen) == 1


def test_the_plots_show_the_table():
    rolling = fit_many(PAIR.rolling(60), "gumbel")
    ax, table = rolling.plot("upper_tail").axes[0], rolling.dependence("upper_tail")
    assert_allclose(ax.lines[0].get_ydata(), table["estimate"])
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose([heights.min(), heights.max()], [table["lower"].min(), table["upper"].max()])
    ax = fit_many(DATA.groupby(np.where(DAYS.month < 3, "$x^", "y")), "gaussian").plot().axes[0]
    ax.figure.canvas.draw()
    assert [label.get_text() for label in ax.get_xticklabels()] == ["$x^", "y"]
    assert len(ax.lines) == 3


def test_results_of_an_earlier_format_say_what_they_lack():
    batch = fit_many(PAIR.rolling(130), "gumbel")
    state = {key: value for key, value in batch.__getstate__().items() if key != "model"}
    batch.__setstate__(state)
    assert batch.conf_int().notna().all().all()
    with pytest.raises(ValueError, match="fit_many anew"):
        batch.dependence()
