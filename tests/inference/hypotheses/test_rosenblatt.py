"""Rosenblatt's transform, the residuals of every design, and the test on them."""

import numpy as np
import pandas as pd
import pytest
from cases import PAIRS, SAMPLES, WIDE, assert_rate, assert_size, each, quiet, slow
from numpy.testing import assert_allclose
from scipy import special, stats

from mplcopula import Copula, CopulaML, CopulaMPL, DataWarning
from mplcopula.cells.cells import Cells
from mplcopula.cells.residuals import draw_within
from mplcopula.inference.hypotheses.rosenblatt import _grid_distance, exact_distance

DESIGNS = ["plain", "ties", "censoring", "left", "strata", "regressors", "margins", "three"]


def model(design, true, tested, n, rng):
    copula, options = Copula.from_tau(true, 0.5, 3 if design == "three" else 2), {}
    u, x, limits = copula.rvs(n, rng), np.arange(n) % 2, 0.3 + 1.2 * rng.random((n, 1))
    if design == "margins":
        return CopulaML(special.ndtri(u), tested, [stats.norm] * 2)
    if design in ("ties", "three"):
        u = np.floor(5 * u)
    elif design == "censoring":
        u, options = np.minimum(u, limits), {"censored": dict(enumerate((u > limits).T))}
    elif design == "left":
        u[:, 0], options = np.maximum(u[:, 0], 0.3), {"left_censored": {0: u[:, 0] < 0.3}}
    elif design == "strata":
        options = {"strata": np.arange(n) // 50}
    elif design == "regressors":
        u = np.where(x[:, None], Copula.from_tau(true, 0.7).rvs(n, rng), u)
        options = {"exog": np.c_[np.ones(n), x]}
    return CopulaMPL(u, tested, **options)


@each(PAIRS[::3] + WIDE)
def test_the_transform_makes_rows_independent_and_can_be_undone(copula):
    u = copula.rvs(3000, rng=0)
    w = copula.rosenblatt(u)
    assert_allclose(w[:, 0], u[:, 0], atol=1e-12)
    assert stats.kstest(-np.log(w).sum(axis=1), stats.gamma(copula.dim).cdf).pvalue > 1e-3
    assert np.abs(np.corrcoef(w.T) - np.eye(copula.dim)).max() < 4 / np.sqrt(3000)
    assert_allclose(copula.inverse_rosenblatt(w[:200]), u[:200], atol=1e-7)


@each(WIDE)
def test_the_transforms_jacobian_is_the_density(copula):
    u, step = copula.rvs(5, rng=1), 1e-6 * np.eye(copula.dim)[:, None]
    slopes = (copula.rosenblatt(u + step) - copula.rosenblatt(u - step)) / 2e-6
    assert_allclose(np.linalg.det(slopes.swapaxes(0, 1)), copula.pdf(u), rtol=1e-4)


@quiet
@pytest.mark.parametrize("design", DESIGNS)
def test_residuals_are_uniform_under_the_right_family_only(design):
    def pvalue(tested):
        results = model(design, "clayton", tested, 3000, np.random.default_rng(0)).fit()
        w = np.asarray(results.rosenblatt(rng=1))
        assert results.plot_residuals().axes[0].has_data()
        counts = np.histogram2d(*w.T[[0, -1]], np.linspace(0, 1, 6))[0]
        return stats.chisquare(counts.ravel()).pvalue

    assert pvalue("gumbel") < 1e-4 < 0.01 < pvalue("clayton")


def test_residuals_keep_labels_and_spread_averaged_ties():
    rows = Copula("frank", 3).rvs(500, rng=0).round(2)
    data = pd.DataFrame(rows, columns=["a", "b"], index=np.arange(500) + 7)
    w = CopulaMPL(data, "frank", ties="average").fit().rosenblatt(0)
    assert w.index.equals(data.index)
    assert w.nunique().to_dict() == {"a": 500, "b": 500}


def test_residuals_of_many_small_strata_warn():
    results = CopulaMPL(Copula("frank", 3).rvs(500, 0), "frank", strata=np.arange(500) // 5).fit()
    with pytest.warns(DataWarning, match="coarse"):
        results.rosenblatt()


def test_the_statistic_of_boxes_against_a_grid():
    ends = np.sort(np.random.default_rng(0).random((2, 2, 30)), axis=0)
    ends[1, :, :10] = ends[0, :, :10]
    with np.errstate(all="ignore"):
        exact = exact_distance(ends)
    assert_allclose(exact, _grid_distance(ends, 3000), rtol=1e-3)


@slow
@quiet
@pytest.mark.parametrize("design", ["ties", "censoring", "strata", "regressors"])
def test_size(design):
    # Censored samples of 100 are rejected a little too often; the manual has the figure.
    rng, n = np.random.default_rng(0), 300 if design == "censoring" else 100
    fits = (model(design, "gumbel", "gumbel", n, rng).fit() for _ in range(SAMPLES))
    assert_size([fit.gof(19, rng, statistic="rosenblatt").pvalue for fit in fits])


@quiet
@pytest.mark.parametrize("design", DESIGNS)
def test_power(design):
    def excess(tested):
        results = model(design, "clayton", tested, 800, np.random.default_rng(0)).fit()
        test = results.gof(19, 0, statistic="rosenblatt")
        return (test.statistic - test.replicates.mean()) / test.replicates.std()

    assert excess("gumbel") > 5 > excess("clayton")


def test_the_default_statistic_and_what_is_refused():
    plain, censored = (
        model(design, "frank", "frank", 60, np.random.default_rng(0)).fit()
        for design in ("plain", "censoring")
    )
    assert plain.gof(9, 0).statistic == plain.gof(9, 0, statistic="cvm").statistic
    assert "Rosenblatt" in censored.gof(9, 0).method
    with pytest.raises(ValueError, match="statistic='rosenblatt'"):
        censored.gof(statistic="cvm")
    with pytest.raises(ValueError, match="method='bootstrap'"):
        censored.gof(method="multiplier")


@pytest.mark.parametrize("design", ["censoring", "left", "strata", "regressors", "margins"])
def test_the_parametric_bootstrap_agrees_with_the_standard_error(design):
    results = model(design, "gumbel", "gumbel", 400, np.random.default_rng(0)).fit()
    mean, spread, _ = results.bootstrap(120, rng=0, scheme="parametric")
    assert_allclose(spread, results.bse, rtol=0.25)
    assert np.abs((mean - results.params) / results.bse).max() < 0.6


@pytest.mark.parametrize("dim", [2, 3])
def test_points_within_cells_have_the_copulas_law(dim):
    copula, rng = Copula("gumbel", 2.5, dim), np.random.default_rng(0)
    u = copula.rvs(8000, rng).T[:, None]
    wide = u > np.reshape([0.4, 0.7, 0.5][:dim], (-1, 1, 1))
    ends = np.where(wide, [np.where(wide, u, 1).min(2, keepdims=True), np.ones((dim, 1, 1))], u)
    cells = Cells(np.stack([ends, 1 - ends], axis=1), wide, u.argsort(), True)
    with np.errstate(all="ignore"):
        drawn = draw_within(copula._kernel, cells, copula.params[None], rng)
    assert ((ends[0] <= drawn) & (drawn <= ends[1])).all()
    for q in (0.8, 0.95) + (0.99,) * (dim == 2):
        assert_rate((drawn[:2, 0] > q).all(axis=0), 1 - 2 * q + copula.marginal([0, 1]).cdf([q, q]))


def test_the_grid_is_the_midpoint_rule():
    """One point at (0.3, 0.6) lies below the midpoint (3/4, 3/4) alone."""
    ends = np.array([[[0.3], [0.6]]] * 2)
    assert_allclose(_grid_distance(ends, 2), (1 + 9 + 9 + 49) / 256 / 4)


@quiet
@pytest.mark.parametrize("dim", [2, 3])
def test_in_strata_the_process_is_centred_at_its_mean(dim):
    """Uncentred, the coarse ranks of 40 strata of 5 give a statistic far above that of one."""
    u, strata = Copula("clayton", 2, dim).rvs(200, rng=0), np.arange(200) // 5
    results = CopulaMPL(u, "clayton", strata=strata).fit()
    test = results.gof(19, rng=0)
    whole = CopulaMPL(u[:, :2], "clayton").fit().gof(19, rng=0, statistic="rosenblatt")
    assert test.replicates.mean() < 1.5 * (2 * dim - 3) * whole.replicates.mean()
    assert test.pvalue > 0.05
    order = np.random.default_rng(0).permutation(200)
    shuffled = CopulaMPL(u[order], "clayton", strata=strata[order]).fit()
    assert_allclose(shuffled.gof(1, rng=1).statistic, test.statistic, rtol=1e-6)
