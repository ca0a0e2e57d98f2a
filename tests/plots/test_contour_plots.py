"""The marks and the contours of `plot` and `plot_pairs`."""

import numpy as np
import pytest
from cases import assert_rate
from drawn import clayton_cdf, clayton_pdf, contours, labelled, points, with_missing_values
from numpy.testing import assert_allclose
from scipy import special, stats

from mplcopula import Copula, CopulaML, CopulaMPL

PROBABILITIES = [0.95, 0.8, 0.5, 0.25]


def probability_in_ellipse(z, rho):
    """The squared Mahalanobis distance of a normal pair is chi-squared."""
    x, y = np.transpose(z)
    return stats.chi2.cdf((x**2 - 2 * rho * x * y + y**2) / (1 - rho**2), 2)


@pytest.mark.parametrize("rho", [0.2, -0.7])
def test_gaussian_contours_are_the_ellipses_that_their_labels_name(rho):
    results = CopulaMPL(Copula("gaussian", rho).rvs(100, rng=0), "gaussian").fit()
    ax = results.plot().axes[0]
    # The grid resolves a probability to 0.003, and labels round it to 0.005.
    for vertices, probability in zip(contours(ax), PROBABILITIES, strict=True):
        enclosed = probability_in_ellipse(vertices, results.params[0])
        assert_allclose(enclosed, probability, atol=0.003)
    assert {text.get_text() for text in ax.texts} == {"95%", "80%", "50%", "25%"}
    for text in ax.texts:
        enclosed = probability_in_ellipse(text.get_position(), results.params[0])
        assert f"{enclosed:.0%}" == text.get_text()


def test_rotated_contours_enclose_their_probability():
    data = Copula("clayton", 2, rotation=90).rvs(100, rng=0)
    results = CopulaMPL(data, "clayton", rotation=90).fit()

    def density(z):
        u, v = special.ndtr(z).T
        return clayton_pdf(1 - u, v, results.params[0]) * stats.norm.pdf(z).prod(axis=1)

    simulated = density(special.ndtri(results.get_distribution().rvs(40_000, rng=1)))
    ax = results.plot().axes[0]
    for vertices, probability in zip(contours(ax), PROBABILITIES, strict=True):
        for level in np.quantile(density(vertices), [0, 1]):
            assert_rate(simulated > level, probability)
    assert ax.get_title() == "Fitted Clayton copula, rotated 90\N{DEGREE SIGN}"


def test_uniform_contours_are_labelled_with_the_density():
    data = Copula("clayton", 1, rotation=270).rvs(100, rng=0)
    results = CopulaMPL(data, "clayton", rotation=270).fit()
    ax = results.plot("uniform").axes[0]

    def density(place):
        u, v = np.transpose(place)
        return clayton_pdf(u, 1 - v, results.params[0])

    # Next to the pole, a line between two nodes of the grid cannot follow the density.
    levels = [np.median(density(vertices)) for vertices in contours(ax)]
    assert_allclose(levels, [0.25, 0.5, 1, 1.5, 2, 4, 8], rtol=0.01)
    assert len(ax.texts) >= 5
    for text in ax.texts:
        nearest = min(levels, key=lambda level: abs(level - density(text.get_position())))
        assert_allclose(float(text.get_text()), nearest, rtol=0.01)


def test_each_panel_of_the_grid_has_its_pair_and_its_correlation():
    data = Copula("gaussian", [0.6, 0.1, -0.5], 3).rvs(100, rng=0)
    results = CopulaMPL(data, "gaussian", pobs="mean").fit()
    scores = special.ndtri(stats.rankdata(data, axis=0) / 101)
    panels = results.plot_pairs().axes
    for ax, pair, rho in zip(panels, [(0, 1), (0, 2), (1, 2)], results.params, strict=True):
        place = ax.get_subplotspec()
        assert (place.colspan.start, place.rowspan.start + 1) == pair
        assert_allclose(points(ax.collections[0]), scores[:, pair])
        # These contours have no labels, and a grid with a fifth of the nodes.
        for vertices, probability in zip(contours(ax), PROBABILITIES, strict=True):
            assert_allclose(probability_in_ellipse(vertices, rho), probability, atol=0.015)


def test_areas_are_in_proportion_to_weights():
    weights = 1.5 + np.arange(60) % 4
    results = CopulaMPL(Copula("clayton", 2).rvs(60, rng=0), "clayton", weights=weights).fit()
    marks = labelled(results.plot("uniform").axes[0], "observed")
    assert_allclose(points(marks), results.model.pseudo_obs)
    assert_allclose(marks.get_sizes() / marks.get_sizes().sum(), weights / weights.sum())


def test_parametric_margins_place_a_row_at_its_cdf():
    data = stats.norm.ppf(Copula("clayton", 2).rvs(60, rng=0), [1, 5], [2, 3])
    results = CopulaML(data, "clayton", [stats.norm] * 2).fit()
    means, deviations = results.params[:4].reshape(2, 2).T
    marks = labelled(results.plot().axes[0], "observed")
    assert_allclose(points(marks), (data - means) / deviations)


def test_rows_with_a_missing_value_are_ranked_but_not_drawn():
    data = with_missing_values()
    results = CopulaMPL(data, "clayton", pobs="mean", missing="keep").fit()
    ax = results.plot("uniform", pair=(0, 1)).axes[0]
    ranks = (data[None] <= data[40:, None]).sum(axis=1)
    expected = ranks[:, :2] / [125 + 1, 115 + 1]
    drawn = points(ax.collections[0])
    assert_allclose(drawn[drawn[:, 0].argsort()], expected[expected[:, 0].argsort()])
    assert ax.get_legend().get_title().get_text().startswith("40 rows")


def test_tied_rows_are_drawn_at_the_mean_of_their_cell():
    data = (Copula("clayton", 4).rvs(300, rng=0) > [0.4, 0.7]).astype(float)
    data[:5] = [0, 1]  # the rarest cell
    results = CopulaMPL(data, "clayton").fit()
    marks = labelled(results.plot("uniform").axes[0], "observed; area by count")
    cuts = np.c_[[1e-9, 1e-9], (data == 0).mean(axis=0), [1, 1]]
    for mark, (i, j) in zip(points(marks), np.ndindex(2, 2), strict=True):
        edges = np.linspace(cuts[0, i], cuts[0, i + 1], 101), np.linspace(*cuts[1, j : j + 2], 101)
        cdf = clayton_cdf(edges[0][:, None], edges[1], results.params[0])
        mass = np.diff(np.diff(cdf, axis=0), axis=1)
        for axis in (0, 1):
            middles = (edges[axis][1:] + edges[axis][:-1]) / 2
            marginal = mass.sum(axis=1 - axis) / mass.sum()
            mean = middles @ marginal
            # A mark is the mean of 400 draws.
            standard_error = np.sqrt((middles - mean) ** 2 @ marginal / 400)
            assert abs(mark[axis] - mean) < 3.5 * standard_error


def test_censored_rows_lie_beyond_their_limit_and_point_away_from_it():
    u = Copula("clayton", 1).rvs(200, rng=0)
    over = u[:, 0] > 0.7
    under = u[:, 1] < 0.4
    data = {"a": np.minimum(u[:, 0], 0.7), "b": np.maximum(u[:, 1], 0.4)}
    results = CopulaMPL(data, "clayton", censored={"a": over}, left_censored={"b": under}).fit()
    ax = results.plot("uniform").axes[0]
    for label, is_over, is_under in [
        ("observed", False, False),
        ("censored: a", True, False),
        ("censored: b", False, True),
        ("censored: both", True, True),
    ]:
        x, y = points(labelled(ax, label)).T
        assert len(x) == ((over == is_over) & (under == is_under)).sum()
        assert ((x > 1 - over.mean()) == is_over).all()
        assert ((y < under.mean()) == is_under).all()
    for label, direction in [("censored: a", [1, 0]), ("censored: b", [0, -1])]:
        tip = labelled(ax, label).get_paths()[0].vertices[0]
        assert_allclose(tip / np.hypot(*tip), direction, atol=1e-12)
