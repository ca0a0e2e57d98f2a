from contextlib import nullcontext

import numpy as np
import pytest
from cases import PAIRS, SAMPLES, WIDE, assert_size, biased, each, options, peak_memory, quiet, slow
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula, CopulaMPL
from mplcopula.core.points import Points
from mplcopula.inference.hypotheses.goodness import METHODS, _Multiplier
from mplcopula.inference.refitting import Refitter


@quiet
@each(PAIRS[::5] + WIDE[::2])
def test_statistic_equals_its_definition(copula):
    data = np.floor(25 * copula.rvs(40, rng=0))
    results = CopulaMPL(data, **options(copula)).fit()
    u = stats.rankdata(data, "max", axis=0) / 41
    empirical = (u <= u[:, None]).all(axis=-1).mean(axis=1)
    test = results.gof(3, rng=0)
    expected = ((empirical - results.get_distribution().cdf(u)) ** 2).sum()
    # Beyond two columns, the two sides use different quasi-random integrals.
    integrated = copula.dim > 2 and copula.family in ("gaussian", "student")
    assert_allclose(test.statistic, expected, rtol=1e-3 if integrated else 1e-7)
    assert np.isfinite(test.replicates).all()


@slow
@quiet
@pytest.mark.parametrize(
    ("nobs", "levels", "method", "estimator"),
    [
        (60, 0, "bootstrap", None),
        (60, 6, "bootstrap", None),
        (60, 0, "bootstrap", "itau"),
        (300, 0, "multiplier", None),
    ],
)
def test_size(nobs, levels, method, estimator):
    copula, rng, pvalues = Copula("gumbel", 1.7), np.random.default_rng(1), []
    for _ in range(SAMPLES):
        data = copula.rvs(nobs, rng)
        results = CopulaMPL(np.floor(levels * data) if levels else data, "gumbel").fit(
            method=estimator
        )
        pvalues.append(results.gof(39, rng, method=method).pvalue)
    assert_size(pvalues)


@pytest.mark.parametrize("method", ["bootstrap", "multiplier"])
def test_power(method):
    results = CopulaMPL(Copula("clayton", 2).rvs(300, rng=2), "gumbel").fit()
    assert results.gof(99, rng=0, method=method).pvalue == 0.01


@each(
    [
        Copula("bb1", [0.7, 1.5], rotation=90),
        Copula("clayton", 1, 3, 180),
        Copula("gaussian", [0.5, 0.2, 0.3], 3),
    ]
)
def test_multiplier_and_bootstrap_agree_on_the_null_law(copula):
    results = CopulaMPL(copula.rvs(500, rng=3), **options(copula)).fit()
    bootstrap, multiplier = (results.gof(150, rng=0, method=m) for m in ("bootstrap", "multiplier"))
    assert bootstrap.statistic == multiplier.statistic
    assert_allclose(multiplier.replicates.mean(), bootstrap.replicates.mean(), rtol=0.2)


@pytest.mark.parametrize("method", ["bootstrap", "multiplier"])
def test_no_n_by_n_array(method):
    results = CopulaMPL(Copula("frank", 3).rvs(30_000, rng=0), "frank").fit()
    assert peak_memory(lambda: results.gof(3, rng=0, method=method)) < 30_000**2 / 20


@quiet
def test_the_multiplier_refuses_heavy_ties(growth):
    with pytest.raises(ValueError, match="heavy ties"):
        CopulaMPL(growth.round(2), "gumbel").fit().gof(method="multiplier")


@quiet
def test_the_multiplier_allows_for_the_schemes_bias():
    """The mode scheme makes Sn a fifth larger here. The replicates must grow alike."""
    rng, sums = np.random.default_rng(0), np.zeros((2, 2))
    for data in Copula("gumbel", 2).rvs(60 * 100, rng).reshape(60, 100, 2):
        for own, pobs in zip(sums, ("mode", "mean"), strict=True):
            results = CopulaMPL(data, "gumbel", pobs).fit()
            own += [results.gof(100, rng, method=method).replicates.mean() for method in METHODS]
    bootstrap, multiplier = sums[0] / sums[1]
    assert bootstrap > 1.15
    assert_allclose(multiplier, bootstrap, rtol=0.05)


@pytest.mark.parametrize(("family", "params"), [("gaussian", [0.6]), ("student", [0.6, 3])])
def test_counted_rows_agree_with_the_integral(family, params):
    copula = Copula(family, params, 6, corr="ar1")
    u = copula.rvs(200, rng=0) ** 0.3
    kernel, points = copula._kernel, Points.from_columns(u.T[:, None])
    counted, exact = (
        kernel.replicate_cdf(points, copula.params[None])[0],
        kernel.cdf(points, copula.params[None])[0],
    )
    assert (np.abs(counted - exact) < 3 * np.sqrt(exact * (1 - exact) / 2048)).all()


@biased
@pytest.mark.parametrize("dim", [2, 3])
def test_a_multiplier_replicate_is_the_linearised_process(dim):
    results = CopulaMPL(Copula("clayton", 2, dim).rvs(40, rng=0), "clayton").fit()
    fitted, theta = Refitter.of(results._fit), results.params[0]
    replicates = _Multiplier(fitted, "rank", results.params + 0.1)(3, np.random.default_rng(0))
    weights = np.random.default_rng(0).standard_normal((40, 3))
    weights -= weights.mean(axis=0)

    def clayton(u, theta):
        return ((u**-theta).sum(axis=-1) - dim + 1) ** (-1 / theta)

    u = stats.rankdata(results.endog, axis=0) / 41
    cdf, below = clayton(u, theta), u[None] <= u[:, None]
    in_u = (cdf[:, None] / u) ** (theta + 1)
    in_theta = (clayton(u, theta + 1e-6) - cdf) / 1e-6
    influence = fitted.estimator.sandwich(fitted.sample, fitted.estimate(), "rank").influence()[0]
    terms = below.all(axis=2) - (below * in_u[:, None]).sum(axis=2) - np.outer(in_theta, influence)
    drift = 1 - cdf + (in_u * (2 * u - 1)).sum(axis=1) + 40 * (cdf - clayton(u, theta + 0.1))
    expected = np.square((terms @ weights + drift[:, None]) / 40).sum(axis=0)
    assert_allclose(replicates, expected, rtol=0.01)  # the package's slopes are differences


@quiet
@pytest.mark.parametrize(("size", "refused"), [(5, False), (10, True)])
def test_the_multipliers_limit_on_ties(size, refused):
    """Of 120 rows in blocks of 5 or 10, two are tied with probability 3.4% or 7.6%."""
    ranks = stats.rankdata(Copula("frank", 4).rvs(120, rng=0), axis=0) - 1
    results = CopulaMPL(ranks // [size, 1], "frank").fit()
    with pytest.raises(ValueError, match="heavy ties") if refused else nullcontext():
        assert results.gof(5, rng=0, method="multiplier").statistic > 0
