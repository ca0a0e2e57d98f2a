"""Positions, dominance counts and rank correlations, against their definitions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mplcopula import pseudo_obs
from mplcopula.estimation.covariance import centred
from mplcopula.margins.ranked.empirical_cdf import EmpiricalCdf
from mplcopula.margins.ranked.kaplan_meier import KaplanMeier
from mplcopula.margins.ranked.positions import RANK_SCHEMES
from mplcopula.samples import dominance, rank_correlation
from mplcopula.samples.design import NO_DESIGN
from mplcopula.samples.ranks import Ranks


@pytest.mark.parametrize(
    ("scheme", "expected"),
    [
        ("mean", np.arange(1, 6) / 6),
        ("Canonical", np.arange(1, 6) / 6),
        ("median", stats.beta.median(np.arange(1, 6), np.arange(5, 0, -1))),
        ("median_approx", np.array([2, 5, 8, 11, 14]) / 16),
        ("mode", [1 / 6, 1 / 4, 2 / 4, 3 / 4, 5 / 6]),
        ("midpoint", [0.1, 0.3, 0.5, 0.7, 0.9]),
    ],
)
def test_positions(scheme, expected):
    assert_allclose(pseudo_obs([10, 20, 30, 40, 50], scheme), expected)


def test_ties_share_their_average_position():
    assert_allclose(pseudo_obs([4, 4, 9, 1], "mean"), [0.5, 0.5, 0.8, 0.2])


@pytest.mark.parametrize("scheme", RANK_SCHEMES)
def test_ties_average_positions_not_ranks(scheme):
    values = np.sort(np.random.default_rng(0).integers(12, size=40))
    untied = pd.Series(pseudo_obs(np.arange(40), scheme))
    assert_allclose(pseudo_obs(values, scheme), untied.groupby(values).transform("mean"))


def test_rows_are_dropped_before_ranking():
    frame = pd.DataFrame({"a": [5, np.nan, 2, 8], "b": [1, 2, 4, 3]}, index=list("wxyz"))
    expected = pd.DataFrame({"a": [0.5, 0.25, 0.75], "b": [0.25, 0.75, 0.5]}, index=list("wyz"))
    pd.testing.assert_frame_equal(pseudo_obs(frame, "mean", missing="drop"), expected)


def test_a_series_keeps_its_labels():
    series = pd.Series([3, 1, 2], index=list("abc"), name="x")
    pd.testing.assert_series_equal(pseudo_obs(series, "mean"), series / 4)


def batch(dim, nobs, levels):
    values = np.random.default_rng(nobs).random((dim, 3, nobs))
    values[1] += values[0]
    return np.floor(levels * values) if levels else values


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("nobs", [5, 64, 77, 1001])
@pytest.mark.parametrize("levels", [0, 4])
def test_dominance_against_all_pairs(dim, nobs, levels):
    values = batch(dim, nobs, levels)
    ranks, gaps = Ranks.of(values), values[..., :, None] - values[..., None, :]
    below = (gaps >= 0).all(axis=0)
    assert_array_equal(dominance.count_below(ranks), below.sum(axis=-1))
    assert_array_equal(dominance.concordance(ranks, 0, 1), np.sign(gaps[0] * gaps[1]).sum(axis=-1))
    weights = np.random.default_rng(1).normal(size=(nobs, 2))
    assert_allclose(
        dominance.sum_below(ranks.take(slice(1)), weights), below[0] @ weights, atol=1e-12
    )


@pytest.mark.parametrize("nobs", [9, 40_000])
@pytest.mark.parametrize("levels", [0, 5])
def test_coefficients_against_scipy(nobs, levels):
    values = batch(2, nobs, levels)
    ranks = Ranks.of(values)
    for ours, theirs in (
        (rank_correlation.kendall, stats.kendalltau),
        (rank_correlation.spearman, stats.spearmanr),
    ):
        expected = [theirs(x, y)[0] for x, y in zip(*values, strict=True)]
        assert_allclose(ours(ranks, 0, 1).value, expected, atol=1e-12)


@pytest.mark.parametrize("scheme", RANK_SCHEMES)
def test_the_empirical_cdf_is_the_kaplan_meier_curve_of_equal_rows(scheme):
    rng = np.random.default_rng(0)
    values = rng.random((2, 4, 30))
    ranks = Ranks.of(np.where(abs(values - 0.5) > 0.1, values.round(1), values))
    pulls = rng.standard_normal((2, 4, 30, 3))
    ours, general = EmpiricalCdf(ranks, 1), KaplanMeier(ranks, 1, NO_DESIGN)
    assert_allclose(ours.ends(), general.ends(), atol=1e-15)
    assert_allclose(*(own.centres(own.ends(), scheme) for own in (ours, general)), rtol=1e-13)
    assert_allclose(*(centred(own.pull_back(*pulls)) for own in (ours, general)), atol=1e-14)
