"""The points and the shading of `plot_residuals`."""

import numpy as np
import pytest
from drawn import clayton_cdf, points, with_missing_values
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula, CopulaMPL

DATA = Copula("clayton", 2).rvs(200, rng=0)


def conditional_cdf(u, v, theta):
    return (clayton_cdf(u, v, theta) / u) ** (1 + theta)


def assert_shading(ax, side, weights):
    """Hold each square to the binomial z-score of the points that are drawn in it."""
    mesh, marks = ax.collections
    column, row = np.floor(side * points(marks)).T
    effective_size = weights.sum() ** 2 / (weights**2).sum()
    binomial_error = np.sqrt(side**-2 * (1 - side**-2) / effective_size)
    corners = np.asarray(mesh.get_coordinates())
    assert corners.shape == (side + 1, side + 1, 2)
    for (i, j), excess in np.ndenumerate(mesh.get_array().reshape(side, side)):
        assert_allclose(corners[i, j], [j / side, i / side])
        share = np.average((row == i) & (column == j), weights=weights)
        assert_allclose(excess, (share - side**-2) / binomial_error, atol=1e-12)
    assert mesh.norm(0) == 0.5  # no excess has the neutral colour


@pytest.mark.parametrize("rotation", [0, 90])
def test_points_and_shading(rotation):
    data = Copula("clayton", 2, rotation=rotation).rvs(200, rng=0)
    results = CopulaMPL(data, "clayton", rotation=rotation, pobs="mean").fit()
    ax = results.plot_residuals().axes[0]
    u, v = stats.rankdata(data, axis=0).T / 201
    second = conditional_cdf(1 - u if rotation else u, v, results.params[0])
    assert_allclose(points(ax.collections[1]), np.c_[u, second])
    assert_shading(ax, 4, np.ones(200))


def test_weights_set_the_areas_and_the_shading():
    weights = np.where(np.arange(200) % 4, 1.5, 6)
    ax = CopulaMPL(DATA, "clayton", weights=weights).fit().plot_residuals().axes[0]
    sizes = ax.collections[1].get_sizes()
    assert_allclose(sizes / sizes.sum(), weights / weights.sum())
    assert_shading(ax, 3, weights)


def test_a_pair_has_its_own_residuals_on_its_complete_rows():
    results = CopulaMPL(with_missing_values(), "clayton", missing="keep").fit()
    ax = results.plot_residuals(pair=(1, 2)).axes[0]
    pair = results.model.pseudo_obs[:, 1:]
    u, v = np.delete(pair, np.s_[15:40], axis=0).T
    assert_allclose(points(ax.collections[1]), np.c_[u, conditional_cdf(u, v, results.params[0])])
    assert_shading(ax, 3, np.ones(115))


def test_tied_rows_are_uniform_in_their_boxes():
    data = np.floor(3 * DATA)
    results = CopulaMPL(data, "clayton").fit()
    drawn = points(results.plot_residuals(rng=1).axes[0].collections[1])
    assert_allclose(drawn, results.rosenblatt(1))
    left, bottom = np.maximum(stats.rankdata(data, "min", axis=0).T - 1, 1e-12) / 200
    right, top = stats.rankdata(data, "max", axis=0).T / 200

    def given_the_first_cell(v):
        theta = results.params[0]
        return (clayton_cdf(right, v, theta) - clayton_cdf(left, v, theta)) / (right - left)

    lower = np.c_[left, given_the_first_cell(bottom)]
    upper = np.c_[right, given_the_first_cell(top)]
    within = (drawn - lower) / (upper - lower)
    assert ((within > 0) & (within < 1)).all()
    assert stats.kstest(within.ravel(), "uniform").pvalue > 0.001


def test_a_censored_row_lies_above_the_residual_of_its_limit():
    over = DATA[:, 1] > 0.7
    data = np.minimum(DATA, [1, 0.7])
    results = CopulaMPL(data, "clayton", censored={1: over}).fit()
    u, second = points(results.plot_residuals().axes[0].collections[1]).T
    at_limit = conditional_cdf(u, 1 - over.mean(), results.params[0])
    assert ((second > at_limit) == over).all()
    within = ((second - at_limit) / (1 - at_limit))[over]
    assert stats.kstest(within, "uniform").pvalue > 0.001
