import numpy as np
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
