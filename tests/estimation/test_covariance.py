import numpy as np
import pytest
from cases import derivative, each, options, peak_memory, quiet
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import HessianInversionWarning

from mplcopula import Copula, CopulaMPL, fit_many


def by_definition(model, params):
    """Return the Hessian, the scores, and z for "rank" and "rank-opg", with n by n weights."""
    u, n = np.asarray(model.pseudo_obs), model.nobs

    def logpdf(rows, theta):
        return Copula(model.family, theta, u.shape[1], model.rotation).logpdf(rows)

    def scores(rows):
        return derivative(lambda theta: logpdf(rows, theta), params, 1e-3)

    score, mixed = scores(u), derivative(scores, u, 1e-4)
    slope = derivative(lambda rows: logpdf(rows, params), u, 1e-4)
    z, z_opg = score.copy(), score.copy()
    for j, column in enumerate(u.T):
        above = column > column[:, None]
        z += (above + 0.5 * (column == column[:, None])) @ mixed[..., j] / n
        z_opg -= above @ (score * slope[:, [j]]) / n
    return -model.hessian(params) / n, score, z, z_opg


def sandwich(bread, meat, n):
    inverse = np.linalg.inv(bread)
    return inverse @ np.atleast_2d(meat) @ inverse / n


@quiet
@each(
    [
        Copula("clayton", 2, rotation=270),
        Copula("bb1", [0.8, 1.6]),
        Copula("student", [0.5, 0.3, 0.2, 3], 3),
        Copula("student", [0.5, 0.3, 0.2, 0.4, 0.1, -0.2, 2], 4),
        Copula("gaussian", [0.5, 0.3, 0.2, 0.4, 0.1, -0.2], 4),
    ]
)
@pytest.mark.parametrize("levels", [0, 15])
def test_covariances_equal_their_definitions(copula, levels):
    data = copula.rvs(120, rng=0)
    model = CopulaMPL(
        np.floor(levels * data) if levels else data, ties="average", **options(copula)
    )
    results, n = model.fit(), len(data)
    hessian, score, z, z_opg = by_definition(model, results.params)
    expected = {
        "rank": sandwich(hessian, np.cov(z.T), n),
        "HC0": sandwich(hessian, np.cov(z.T), n),
        "rank-opg": sandwich(score.T @ score / n, np.cov(z_opg.T), n),
        "nonrobust": np.linalg.inv(hessian) / n,
    }
    for cov_type, covariance in expected.items():
        assert_allclose(model.fit(cov_type=cov_type).cov_params(), covariance, rtol=1e-4, atol=1e-9)
    z -= z.mean(axis=0)
    weights = np.maximum(1 - abs(np.subtract.outer(np.arange(n), np.arange(n))) / 4, 0)
    hac = model.fit(cov_type="HAC", cov_kwds={"maxlags": 3}).cov_params()
    assert_allclose(hac, sandwich(hessian, z.T @ weights @ z / (n - 1), n), rtol=1e-4)
    groups = np.arange(n) % 12
    cluster = model.fit(cov_type="cluster", cov_kwds={"groups": groups}).cov_params()
    meat = z.T @ (groups == groups[:, None]) @ z / n * 12 / 11
    assert_allclose(cluster, sandwich(hessian, meat, n), rtol=1e-4)


def test_known_margins_need_no_correction():
    model = CopulaMPL(Copula("gumbel", 2).rvs(100, rng=0), "gumbel", "none")
    results = model.fit()
    score, hessian = model.score_obs(results.params), model.hessian(results.params)
    assert_allclose(results.cov_params(), 100 * np.var(score, ddof=1) / hessian**2)


@pytest.mark.parametrize(
    ("copula", "method", "levels"),
    [
        (Copula("gumbel", 2), None, 0),
        (Copula("bb7", [1.6, 1.0]), None, 0),
        (Copula("frank", 5), None, 6),
        (Copula("clayton", 2), "itau", 0),
        (Copula("plackett", 0.3), "irho", 0),
        (Copula("gaussian", 0.5), "itau", 3),
        (Copula("gaussian", -0.5), "irho", 3),
        (Copula("joe", 2, 4), "itau", 0),
        (Copula("gaussian", 0.5, 4, corr="ar1"), "irho", 0),
        (Copula("student", [0.6, 0.3, 0.4, 2.0], 3), "itau", 0),
    ],
    ids=repr,
)
def test_standard_errors_match_the_spread_of_estimates(copula, method, levels):
    reps, n = 700, 600
    samples = copula.rvs(reps * n, rng=1).reshape(reps, n, -1)
    samples = np.floor(levels * samples**2) if levels else samples
    fits = fit_many(samples, method=method, **options(copula))
    # A standard deviation from 700 samples has a relative error of 2.7%.
    assert_allclose(np.sqrt(np.mean(fits.bse**2, axis=0)), fits.params.std(axis=0), rtol=0.1)


def test_an_unusable_hessian_gives_nan(growth):
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        results = CopulaMPL(growth * [1, -1], "galambos").fit()
    assert HessianInversionWarning in [warning.category for warning in caught]
    assert results.params["theta"] == 0
    assert np.isnan([*results.bse, *results.conf_int().iloc[0], *results.pvalues]).all()
    assert "Standard errors are NaN" in str(results.summary())


@pytest.mark.parametrize("method", [None, "itau", "irho"])
def test_memory_is_linear(method):
    data = Copula("gumbel", 2).rvs(300_000, rng=0)
    CopulaMPL(data[:50], "gumbel").fit(method=method)
    assert peak_memory(lambda: CopulaMPL(data, "gumbel").fit(method=method)) < 12 * data.nbytes
