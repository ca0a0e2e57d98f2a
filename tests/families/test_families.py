"""The laws that every family and rotation obeys."""

import numpy as np
import pytest
from cases import EDGES, ORDINARY, PAIRS, WHOLE_RANGE, WIDE, derivative, each, options, quiet
from numpy.testing import assert_allclose
from scipy import special, stats

from mplcopula import Copula, CopulaMPL, fit_many
from mplcopula.core.points import Points
from mplcopula.families.registry import FAMILIES, specify
from mplcopula.samples import batches

POINTS = np.array([[0.3, 0.6], [0.9, 0.85], [0.05, 0.1], [0.02, 0.7], [0.5, 0.5]])


def test_the_registry_of_cases_has_every_family():
    assert set(ORDINARY) == set(FAMILIES)


@each(PAIRS + WIDE)
def test_derivatives_in_the_parameters(copula):
    model = CopulaMPL(copula.rvs(40, rng=1), **options(copula))
    params = copula.params
    assert_allclose(
        model.score_obs(params), derivative(model.loglikeobs, params, 1e-3), rtol=1e-6, atol=1e-7
    )
    assert_allclose(model.score(params), model.score_obs(params).sum(axis=0), atol=1e-9)
    assert_allclose(
        model.hessian(params), derivative(model.score, params, 1e-3), rtol=1e-5, atol=1e-6
    )


@each(PAIRS + WIDE)
def test_derivatives_in_u(copula):
    u, params = 0.02 + 0.96 * copula.rvs(20, rng=2), copula.params[None]

    def parts(rows, kind="slope"):
        with np.errstate(all="ignore"):
            return copula._kernel.likelihood(Points.from_rows(rows)).sensitivity(params, kind)

    slopes = derivative(copula.logpdf, u, 1e-4)
    mixed = derivative(lambda rows: parts(rows).score[0], u, 1e-4)
    for j in range(copula.dim):
        assert_allclose(parts(u).in_u(j)[0, :, 0], slopes[:, j], rtol=1e-5, atol=1e-6)
        assert_allclose(parts(u, "mixed").in_u(j)[0], mixed[..., j], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("family", ["clayton", "gumbel", "frank", "gaussian"])
@pytest.mark.parametrize("tau", [0.0, 1e-4, 0.01, 0.5, 0.98])
def test_fast_pair_kernels_equal_the_general_ones(family, tau):
    copula = Copula.from_tau(family, tau)
    points, params = Points.from_rows(copula.rvs(50, rng=3)), copula.params[None]
    fast, general = specify(family).kernel(2), FAMILIES[family](2)
    assert type(fast) is not type(general)
    with np.errstate(all="ignore"):
        ours, theirs = (kernel.likelihood(points) for kernel in (fast, general))
        for left, right in zip(ours.totals(params), theirs.totals(params), strict=True):
            assert_allclose(left, right, rtol=1e-7, atol=1e-9)
        for kind in ("slope", "mixed"):
            left, right = (rows.sensitivity(params, kind).in_u(1) for rows in (ours, theirs))
            assert_allclose(left, right, rtol=1e-6, atol=1e-8)


@each(PAIRS)
def test_density_has_uniform_margins_and_the_stated_rho(copula):
    z = np.linspace(-7.5, 7.5, 401)
    u, weights = special.ndtr(z), stats.norm.pdf(z) * (z[1] - z[0])
    density = copula.pdf(np.stack(np.meshgrid(u, u), axis=-1))
    central = np.abs(z) < 4
    assert_allclose((density @ weights)[central], 1, atol=1e-5)
    assert_allclose((weights @ density)[central], 1, atol=1e-5)
    assert_allclose(12 * (weights * u) @ density @ (weights * u) - 3, copula.rho, atol=1e-6)


@each(PAIRS)
def test_conditionals_link_cdf_and_density(copula):
    partials = derivative(copula.cdf, POINTS, 1e-4)
    for given in (0, 1):
        conditional = copula.conditional_cdf(POINTS, given)
        assert_allclose(conditional, partials[:, given], atol=1e-6)
        slopes = derivative(lambda u, given=given: copula.conditional_cdf(u, given), POINTS, 1e-4)
        assert_allclose(slopes[:, 1 - given], copula.pdf(POINTS), rtol=1e-6)
        recovered = copula.conditional_ppf(conditional, POINTS[:, given], given)
        assert_allclose(recovered, POINTS[:, 1 - given], atol=1e-8)


@each(PAIRS + WIDE)
def test_sampler_matches_cdf_sf_and_tau(copula):
    n = 20_000
    u = copula.rvs(n, rng=4)
    assert u.shape == (n, copula.dim)
    for point in np.random.default_rng(5).uniform(0.15, 0.85, (4, copula.dim)):
        for inside, expected in ((u <= point, copula.cdf(point)), (u > point, copula.sf(point))):
            assert abs(inside.all(axis=1).mean() - expected) < 4.5 * np.sqrt(expected / n)
    tau = copula.tau if np.ndim(copula.tau) == 0 else copula.tau[0, -1]
    assert abs(stats.kendalltau(u[:, 0], u[:, -1])[0] - tau) < 4 * np.sqrt(0.5 / n)


@each(
    [Copula(name, params) for name, edges in EDGES.items() for params in edges]
    + [Copula("frank", theta) for theta in (60, -60, 0)]
    + [Copula(name, 1e4, 5) for name in ("clayton", "gumbel", "frank", "joe")]
    + [Copula(name, 1, 3) for name in ("gumbel", "joe")]
    + [Copula("student", [0.999, 0.3]), Copula("clayton", 0), Copula("galambos", 0)]
)
def test_sampler_at_the_edges(copula):
    u = copula.rvs(10_000, rng=6)
    assert ((u > 0) & (u < 1)).all()
    assert np.isfinite(copula.logpdf(u)).all()
    assert min(stats.kstest(column, "uniform").pvalue for column in u.T) > 1e-4
    spread = np.sqrt(0.5 * (1 - abs(copula.tau)) / len(u))
    assert abs(stats.kendalltau(u[:, 0], u[:, 1])[0] - copula.tau) < 4 * spread


@each([copula for copula in PAIRS if isinstance(copula.family, str)])
def test_tail_coefficients_are_the_limits_of_the_cdf(copula):
    q = 1e-9
    limits = copula.cdf([q, q]) / q, copula.sf([1 - q, 1 - q]) / q
    assert_allclose(copula.tail_dependence, limits, atol=0.012)  # Gumbel's lower one is q^0.47


@quiet
@each(PAIRS[::3] + WIDE)
@pytest.mark.parametrize("nobs", [25, 60])
def test_batch_equals_single(copula, nobs):
    samples = copula.rvs(4 * nobs, rng=7).reshape(4, nobs, -1)
    samples[1] = np.floor(12 * samples[1])
    batch = fit_many(samples, **options(copula))
    for i, sample in enumerate(samples):
        single = CopulaMPL(sample, **options(copula)).fit()
        assert_allclose(batch.params[i], single.params, rtol=1e-6, atol=1e-8)
        assert_allclose(batch.bse[i], single.bse, rtol=1e-5)
        assert_allclose(batch.llf[i], single.llf, atol=1e-8)
        assert (batch.converged[i], batch.on_boundary[i]) == (single.converged, single.on_boundary)


@each(PAIRS[::3] + WIDE)
def test_fit_recovers_the_parameters(copula):
    results = CopulaMPL(copula.rvs(3000, rng=8), **options(copula)).fit()
    assert results.converged
    assert (np.abs(results.params - copula.params) < 4 * results.bse).all()


@pytest.mark.parametrize("family", WHOLE_RANGE)
@pytest.mark.parametrize("value", [1e-3, 0.1, 0.55, 0.9, 0.999])
def test_tau_and_rho_invert(family, value):
    assert_allclose(Copula.from_tau(family, value).tau, value, atol=2e-8)
    assert_allclose(Copula.from_rho(family, -value, rotation=90).rho, -value, atol=2e-8)


@pytest.mark.parametrize("family", ["amh", "fgm"])
@pytest.mark.parametrize("value", [-0.17, 1e-3, 0.21])
def test_weak_families_invert_within_their_range(family, value):
    assert_allclose(Copula.from_tau(family, value).tau, value, atol=2e-8)
    assert_allclose(Copula.from_rho(family, value).rho, value, atol=2e-8)
    with pytest.raises(ValueError, match="cannot have tau"):
        Copula.from_tau(family, 0.4)


@pytest.mark.parametrize("family", ["amh", "fgm"])
@pytest.mark.parametrize("theta", [-0.9999, -0.5, 0.95, 0.999, 0.99999])
def test_weak_families_invert_up_to_their_ends(family, theta):
    copula = Copula(family, theta)
    assert_allclose(Copula.from_tau(family, copula.tau).params, theta, atol=1e-7)
    assert_allclose(Copula.from_rho(family, copula.rho).params, theta, atol=1e-7)


@pytest.mark.parametrize(
    ("family", "params", "same"),
    [
        ("bb1", [0, 1.7], Copula("gumbel", 1.7)),
        ("bb1", [1.7, 1], Copula("clayton", 1.7)),
        ("bb6", [1, 1.7], Copula("gumbel", 1.7)),
        ("bb6", [1.7, 1], Copula("joe", 1.7)),
        ("bb8", [1.7, 1], Copula("joe", 1.7)),
        ("tawn", [1, 1, 1.7], Copula("gumbel", 1.7)),
        ("amh", [1], Copula("clayton", 1)),
        ("bb7", [1.7, 0], Copula("joe", 1.7)),
        ("bb7", [1, 1.7], Copula("clayton", 1.7)),
        ("student", [0.4, 1e10], Copula("gaussian", 0.4)),
        *(
            (name, 0, Copula("gaussian", 0))
            for name in ("clayton", "frank", "galambos", "husler_reiss")
        ),
        *((name, 1, Copula("gaussian", 0)) for name in ("gumbel", "joe", "plackett")),
    ],
)
def test_limits_are_other_families(family, params, same):
    copula = Copula(family, params)
    assert_allclose(copula.logpdf(POINTS), same.logpdf(POINTS), atol=1e-8)
    assert_allclose(copula.cdf(POINTS), same.cdf(POINTS), atol=1e-8)
    assert_allclose([copula.tau, copula.rho], [same.tau, same.rho], atol=1e-8)


@pytest.mark.parametrize(("rotation", "flips"), [(90, [1, 0]), (180, [1, 1]), (270, [0, 1])])
def test_rotation_convention(rotation, flips):
    reflected = np.where(flips, 1 - POINTS, POINTS)
    assert_allclose(
        Copula("joe", 3, rotation=rotation).pdf(POINTS), Copula("joe", 3).pdf(reflected)
    )


def test_rotation_keeps_the_digits_of_a_tiny_argument():
    u = [1e-30, 2e-30]
    # Far into a dependent tail the density is homogeneous of degree -1.
    far, near = Copula("gumbel", 2, rotation=180).logpdf([u, np.multiply(u, 1e18)])
    assert_allclose(far - near, np.log(1e18), atol=1e-9)


@each(PAIRS + WIDE)
def test_draws_for_ranking_have_the_samplers_order(copula):
    order, draws = (
        source(copula._kernel, copula.params, 2, 200, np.random.default_rng(0)).argsort()
        for source in (batches.draw_order, batches.draw)
    )
    assert (order == draws).all()
