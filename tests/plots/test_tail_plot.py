"""The curve, the points, the band and the shading of `plot_tails`."""

import numpy as np
import pytest
from cases import derivative, quiet
from drawn import band, clayton_cdf, labelled, rotated_clayton_cdf, with_missing_values
from numpy.testing import assert_allclose
from scipy import interpolate, stats

from mplcopula import Copula, CopulaML, CopulaMPL

DATA = Copula("clayton", 2).rvs(100, rng=0)
WEIGHTS = 1 + np.arange(100) % 3


def counted_concentration(data, levels, weights=None):
    """Count the rows in both tails. A row at a tail's edge counts by its part inside."""
    weights = np.ones(len(data)) if weights is None else weights
    weights = weights / weights.sum()
    below = np.einsum("ikj,k->ij", data[None] < data[:, None], weights)
    equal = np.einsum("ikj,k->ij", data[None] == data[:, None], weights)
    heights = []
    for q in levels:
        inside = np.clip((q - below) / equal, 0, 1)
        inside = inside if q <= 0.5 else 1 - inside
        heights.append(inside.prod(axis=1) @ weights / min(q, 1 - q))
    return np.minimum(heights, 1)


def concentration(q, diagonal):
    return np.where(q <= 0.5, diagonal / q, (1 - 2 * q + diagonal) / (1 - q))


def assert_band(ax, theta, nobs):
    """Hold the band to the delta method on the four quadrants about (q, q)."""
    q, lower, upper = band(labelled(ax, "95% range"))
    joint = clayton_cdf(q, q, theta)
    slope = derivative(lambda u: clayton_cdf(u[:, 0], q, theta), q[:, None], 1e-5)[:, 0]
    probabilities = np.array([joint, q - joint, q - joint, 1 - 2 * q + joint])
    influence = np.array([1 - 2 * slope, -slope, -slope, 0 * slope])
    influence -= (probabilities * influence).sum(axis=0)
    variance = (probabilities * influence**2).sum(axis=0)
    width = 1.96 * np.sqrt(variance / nobs) / np.minimum(q, 1 - q)
    assert_allclose(lower, np.maximum(concentration(q, joint) - width, 0), atol=1e-7)
    assert_allclose(upper, np.minimum(concentration(q, joint) + width, 1), atol=1e-7)


@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
def test_curve_and_points(rotation):
    data = Copula("clayton", 2, rotation=rotation).rvs(100, rng=0)
    results = CopulaMPL(data, "clayton", rotation=rotation).fit()
    ax = results.plot_tails().axes[0]
    opposite = rotation in (90, 270)
    q, heights = labelled(ax, "fitted").get_data()
    # Reflecting the second column turns 90 degrees into 180, and 270 into 0.
    diagonal = rotated_clayton_cdf(q, q, results.params[0], 180 * (rotation in (90, 180)))
    assert_allclose(heights, concentration(q, diagonal))
    q, heights = labelled(ax, "empirical").get_data()
    reflected = data * [1, -1] if opposite else data
    assert_allclose(heights, counted_concentration(reflected, q), atol=1e-12)
    assert ("opposite" in ax.get_ylabel()) == opposite
    guide = np.interp(q, *labelled(ax, "independence").get_data())
    assert_allclose(guide, concentration(q, q**2))
    if rotation in (0, 270):
        assert_band(ax, results.params[0], 100)


def test_weights_count_and_widen_the_band():
    results = CopulaMPL(DATA, "clayton", weights=WEIGHTS + 0.5).fit()
    ax = results.plot_tails().axes[0]
    q, heights = labelled(ax, "empirical").get_data()
    assert_allclose(heights, counted_concentration(DATA, q, WEIGHTS + 0.5), atol=1e-12)
    effective_size = (WEIGHTS + 0.5).sum() ** 2 / ((WEIGHTS + 0.5) ** 2).sum()
    assert_band(ax, results.params[0], effective_size)


def test_ties_are_spread_over_their_ranks_in_both_curves():
    data = np.floor([4, 6] * DATA)
    results = CopulaMPL(data, "clayton").fit()
    ax = results.plot_tails().axes[0]
    q, heights = labelled(ax, "empirical").get_data()
    assert_allclose(heights, counted_concentration(data, q), atol=1e-12)
    knots = [np.r_[1e-15, np.bincount(column).cumsum() / 100] for column in data.astype(int).T]
    cdf = clayton_cdf(knots[0][:, None], knots[1], results.params[0])
    checkerboard = interpolate.RegularGridInterpolator(knots, cdf)
    q, heights = labelled(ax, "fitted").get_data()
    assert_allclose(heights, concentration(q, checkerboard(np.c_[q, q])))


# The band is that of ranks, so the points have to be ranks too, whatever the margins.
@quiet
@pytest.mark.parametrize(
    ("model", "weights"),
    [
        (lambda: CopulaMPL(DATA, "clayton", pobs="none"), None),
        (lambda: CopulaML(stats.norm.ppf(DATA), "clayton", [stats.norm] * 2), None),
        (lambda: CopulaML(DATA, "clayton", [stats.uniform()] * 2, weights=WEIGHTS), WEIGHTS),
    ],
    ids=["known", "parametric", "weighted"],
)
def test_other_margins_are_ranked(model, weights):
    q, heights = labelled(model().fit().plot_tails().axes[0], "empirical").get_data()
    assert_allclose(heights, counted_concentration(DATA, q, weights), atol=1e-12)


def test_parametric_margins_are_ranked_after_censored_values_are_filled_in():
    data = stats.norm.ppf(DATA)
    over = data[:, 0] > 1
    data[over, 0] = 1
    results = CopulaML(data, "clayton", [stats.norm] * 2, censored={0: over}).fit()
    q, heights = labelled(results.plot_tails().axes[0], "data, filled in by the fit").get_data()
    seen = q < 1 - over.mean() - 0.005
    assert_allclose(heights[seen], counted_concentration(data, q[seen]), atol=1e-12)


def test_complete_rows_are_ranked_among_themselves():
    data = with_missing_values()
    results = CopulaMPL(data, "clayton", missing="keep").fit()
    ax = results.plot_tails().axes[0]
    q, heights = labelled(ax, "empirical").get_data()
    assert_allclose(heights, counted_concentration(data[40:, :2], q), atol=1e-12)


def test_complete_rows_are_ranked_within_their_strata():
    data = with_missing_values()
    results = CopulaMPL(data, "clayton", missing="keep", strata=np.arange(140) % 2).fit()
    q, heights = labelled(results.plot_tails().axes[0], "empirical").get_data()
    by_stratum = [counted_concentration(data[start::2, :2], q) for start in (40, 41)]
    assert_allclose(heights, np.mean(by_stratum, axis=0), atol=1e-12)


@pytest.mark.parametrize("rotation", [0, 90])
def test_left_censoring_of_the_second_column_shades_the_tail_that_it_hides(rotation):
    data = Copula("clayton", 2, rotation=rotation).rvs(100, rng=0)
    under = data[:, 1] < 0.2
    data[under, 1] = 0.2
    results = CopulaMPL(data, "clayton", rotation=rotation, left_censored={1: under}).fit()
    span, _, _ = band(labelled(results.plot_tails().axes[0], "never observed"))
    assert_allclose(span, [1 - under.mean(), 1] if rotation else [0, under.mean()])
