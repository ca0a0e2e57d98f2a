import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from cases import peak_memory, quiet
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose

from mplcopula import Copula, CopulaMPL, compare_estimators, fit_many
from mplcopula.estimation.estimator import ESTIMATORS, scheme_and_method


@quiet
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("cov_type", ["rank", "rank-opg"])
def test_rolling_windows_equal_single_fits(growth, estimator, cov_type):
    pobs, method = scheme_and_method(estimator)
    windows = sliding_window_view(growth, 40, axis=0).swapaxes(1, 2)
    frame = fit_many(windows, "clayton", pobs, method=method, cov_type=cov_type).to_frame()
    assert len(frame) == 163
    for start in (0, 77, 162):
        single = CopulaMPL(growth[start : start + 40], "clayton", pobs).fit(
            method=method, cov_type=cov_type
        )
        row = frame.loc[start, ["theta", "bse_theta", "llf"]].astype(float)
        assert_allclose(row, [*single.params, *single.bse, single.llf], rtol=1e-8)


@pytest.mark.parametrize("family", ["gumbel", "student"])
@pytest.mark.parametrize("method", [None, "itau"])
def test_degenerate_samples_are_flagged_and_leave_the_rest_alone(family, method):
    samples = Copula("student", [0.6, 2]).rvs(6 * 80, rng=0).reshape(6, 80, 2)
    clean = fit_many(samples, family, method=method)
    samples[0, 3, 1], samples[1, 0, 0] = np.nan, np.inf
    samples[2, :, 0], samples[3, :, 0] = 0.5, -samples[3, :, 1]
    fits = fit_many(samples, family, method=method)
    assert fits.status.tolist() == [
        *["missing or infinite"] * 2,
        "constant column",
        "perfect dependence",
        "ok",
        "ok",
    ]
    assert np.isnan(np.c_[fits.params, fits.bse, fits.llf][:4]).all()
    assert not fits.converged[:4].any()
    assert_allclose(fits.params[4:], clean.params[4:], rtol=1e-7)


def test_boundary_and_unit_interval_flags():
    samples = Copula("frank", -9).rvs(100, rng=0).reshape(2, 50, 2)
    samples[1, 0, 0] = 1
    assert fit_many(samples, "gumbel", "none").status.tolist() == ["boundary", "outside (0, 1)"]
    assert fit_many(samples[:0], "gumbel").to_frame().empty


def test_memory_is_bounded_by_blocks():
    windows = sliding_window_view(Copula("frank", 3).rvs(10_000, rng=0), 400, axis=0).swapaxes(1, 2)
    assert peak_memory(lambda: fit_many(windows, "frank")) < windows.nbytes / 3


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (np.zeros((9, 2)), "use CopulaMPL"),
        (np.zeros((9, 2, 30)), "swapaxes"),
        (np.zeros((9, 4, 2)), "at least 5 rows"),
        (np.zeros((9, 8, 2), dtype=str), "numeric"),
    ],
)
def test_bad_stacks(samples, message):
    with pytest.raises(ValueError, match=message):
        fit_many(samples, "gumbel")


def test_compare_estimators(growth):
    table = compare_estimators(growth, "gumbel")
    assert tuple(table.index) == ESTIMATORS
    # R's estimates and errors
    assert_allclose(
        table["theta"].iloc[:5], [1.7607805, 1.7411391, 1.717169, 1.7282789, 1.7525035], rtol=1e-6
    )
    assert_allclose(
        table["bse_theta"].iloc[:5], [0.1203, 0.11744, 0.1177, 0.11566, 0.13322], rtol=1e-3
    )
    assert_allclose(table["tau"], 1 - 1 / table["theta"])
    assert tuple(compare_estimators(growth, "bb1").index) == ESTIMATORS[:4]


@pytest.fixture
def dated(growth):
    days = np.random.default_rng(0).integers(1, 4, len(growth)).cumsum()
    return growth.set_axis(pd.Timestamp("2000") + pd.to_timedelta(days, "D")).rename_axis("day")


def assert_single_fits(many, parts):
    assert list(many.index) == list(parts)
    for place, part in list(enumerate(parts.values()))[:: max(len(parts) // 12, 1)]:
        if len(part) < 5:
            assert many.status.iloc[place] == "too few rows"
        elif many.status.iloc[place] == "ok":
            single = CopulaMPL(part, "frank").fit()
            assert_allclose(many.params.iloc[place], single.params, rtol=1e-6)
            assert_allclose(many.bse.iloc[place], single.bse, rtol=1e-5)
    assert (many.status == "ok").mean() > 0.8
    assert many.to_frame().index.equals(many.index)


@quiet
@pytest.mark.parametrize(
    ("window", "options", "least"),
    [
        (40, {}, 40),
        (41, {"center": True}, 41),
        (41, {"center": True, "min_periods": 30}, 30),
        (40, {"closed": "left"}, 40),
        (pd.api.indexers.FixedForwardWindowIndexer(window_size=40), {}, 40),
        (40, {"min_periods": 3}, 3),
        ("90D", {}, 1),
        ("90D", {"closed": "both", "min_periods": 20}, 20),
    ],
)
def test_windows_are_those_that_pandas_iterates_over(dated, window, options, least):
    windows = dated.rolling(window, **options)
    parts = {
        day: part for day, part in zip(dated.index, windows, strict=True) if len(part) >= least
    }
    assert_single_fits(fit_many(windows, "frank"), parts)


@quiet
def test_other_windows(dated):
    whole = fit_many(dated.rolling(40), "frank").params
    assert whole.index.name == "day"
    stepped = fit_many(dated.rolling(40, step=10), "frank").params
    assert list(stepped.index) == list(dated.index[40::10])
    assert_allclose(stepped, whole.loc[stepped.index], rtol=1e-6)
    by_column = dated.reset_index().assign(text="a").rolling(40, on="day")[list(dated)]
    pd.testing.assert_frame_equal(fit_many(by_column, "frank").params, whole)
    parts = {day: dated[:day] for day in dated.index[179:]}
    assert_single_fits(fit_many(dated.expanding(180), "frank"), parts)


@quiet
@pytest.mark.parametrize("options", [{}, {"sort": False}, {"as_index": False}])
@pytest.mark.parametrize("by", ["firm", ["firm"], ["firm", "late"]])
def test_groups_go_without_their_keys(dated, by, options):
    firms = np.random.default_rng(1).choice(["c", "a", "b"], len(dated))
    frame = dated.assign(firm=firms, late=np.arange(len(dated)) > 90)
    one = len(by) != 2
    grouped = frame.groupby(by, **options)
    many = fit_many(grouped[list(dated)] if one else grouped, "frank")
    parts = frame.groupby("firm" if one else by, **options)
    assert_single_fits(many, {key: part[list(dated)] for key, part in parts})
    assert list(many.index.names) == list(np.atleast_1d(by))


@quiet
def test_groups_of_periods_and_of_ordered_categories(dated):
    grades = pd.qcut(dated["realgdp"], 4, labels=["poor", "fair", "good", "best"])
    frame = dated.assign(realgdp=grades).sample(frac=1, random_state=0)
    grouped = frame.groupby(pd.Grouper(freq="100D"))
    many = fit_many(grouped, "frank")
    assert list(many.index) == [key for key, _ in grouped]
    for key, part in list(grouped)[:3]:
        assert_allclose(many.params.loc[key], CopulaMPL(part, "frank").fit().params, rtol=1e-6)
    again = pickle.loads(stored := pickle.dumps(many))
    assert b"pandas" not in stored
    pd.testing.assert_frame_equal(again.to_frame(), many.to_frame())
    pd.testing.assert_frame_equal(again.bse, many.bse)


def test_windows_name_their_correlations(macro):
    many = fit_many(macro.iloc[:45, :3].rolling(40), "gaussian", fixed={"rho[realgdp,realinv]": 0})
    assert list(many.params) == ["rho[realgdp,realcons]", "rho[realcons,realinv]"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda df: df.rolling(500), "No window is complete"),
        (lambda df: df.rolling(40, win_type="triang"), "weight their rows"),
        (lambda df: df.ewm(span=40), "weight their rows"),
        (lambda df: df.resample("100D"), "Grouper"),
        (lambda df: df["realgdp"].rolling(40), "at least 2 columns"),
        (lambda df: df["realgdp"].groupby(df.index.year), "at least 2 columns"),
        (lambda df: df.assign(name="x").rolling(40), "'name'"),
        (lambda df: df.groupby(df.index.year).rolling(40), "one group at a time"),
    ],
)
def test_windows_and_groups_that_are_refused(dated, make, message):
    with pytest.raises(ValueError, match=message):
        fit_many(make(dated), "frank")


def test_the_advice_for_windows_within_groups_works(growth):
    df, columns = growth.assign(half=np.arange(202) // 101), list(growth)
    parts = df.groupby("half")
    table = pd.concat({k: fit_many(p[columns].rolling(99), "frank").to_frame() for k, p in parts})
    assert list(table.index) == [(0, 99), (0, 100), (0, 101), (1, 200), (1, 201), (1, 202)]


def test_selected_columns_come_alone_and_in_their_order(macro):
    three = ["realinv", "realgdp", "realcons"]
    for split in (lambda df: df.rolling(200), lambda df: df.groupby(np.arange(202) % 2)):
        chosen, alone = (
            fit_many(own, "gaussian") for own in (split(macro)[three], split(macro[three]))
        )
        pd.testing.assert_frame_equal(chosen.params, alone.params)


def test_groups_of_decimals_keep_their_values_under_known_margins():
    floats = pd.DataFrame(Copula("frank", 4).rvs(80, rng=0))
    decimals = floats.apply(lambda column: column.map(Decimal))
    ours, expected = (
        fit_many(own.groupby(np.arange(80) % 2), "frank", "none") for own in (decimals, floats)
    )
    assert (ours.status == "ok").all()
    assert_allclose(ours.params, expected.params)
