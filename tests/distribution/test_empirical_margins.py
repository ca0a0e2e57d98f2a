"""Rows and probabilities on the data's own scale."""

import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import CopulaMPL


def test_simulation_on_the_scale_of_the_data(growth):
    results = CopulaMPL(growth, "gumbel").fit()
    rows = results.simulate(40_000, rng=0)
    assert list(rows.columns) == list(growth.columns)
    assert set(rows["realgdp"]) == set(growth["realgdp"])
    assert (
        abs(stats.kendalltau(rows["realgdp"], rows["realcons"])[0] - results.get_distribution().tau)
        < 0.015
    )
    levels = growth.quantile(0.8)
    for tail, passed in (("upper", rows > levels), ("lower", rows <= levels)):
        assert_allclose(
            results.joint_exceedance(levels, tail), passed.all(axis=1).mean(), atol=0.008
        )
    assert results.joint_exceedance([[0, 0], [0.01, 0.01]]).shape == (2,)
    assert results.joint_exceedance({"realcons": 0}) == pytest.approx(
        (growth["realcons"] > 0).mean()
    )


def test_exceedance_of_some_columns(macro):
    results = CopulaMPL(macro.iloc[:, :4], "student").fit()
    rows = results.simulate(40_000, rng=1)
    expected = ((rows["realinv"] <= -0.03) & (rows["realgdp"] <= 0)).mean()
    assert_allclose(
        results.joint_exceedance({"realinv": -0.03, "realgdp": 0}, "lower"), expected, atol=0.006
    )
    for levels, message in (
        ({"realgdp": 1, "realinv": 0}, "beyond"),
        ({"gdp": 0}, "Unknown column"),
        ([0], "each of the 4"),
    ):
        with pytest.raises(ValueError, match=message):
            results.joint_exceedance(levels)
