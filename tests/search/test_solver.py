import numpy as np
import pytest
from cases import ONE_PARAMETER, ORDINARY, biased, quiet
from numpy.testing import assert_allclose
from scipy import optimize
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from mplcopula import Copula, CopulaMPL, fit_many
from mplcopula.core import grid
from mplcopula.core.points import Points
from mplcopula.families.registry import FAMILIES, specify
from mplcopula.margins.ranked.positions import positions
from mplcopula.margins.ranked.sample import rank_sample
from mplcopula.samples.ranks import Ranks
from mplcopula.search.newton import newton_step

SINGLE_PEAKED = [name for name in FAMILIES if specify(name).kernel(2).hints.single_peaked]

BOUNDED = [name for name in ORDINARY if specify(name).kernel(2).hints.is_spike is None]


def awkward(count, nobs, rng):
    """Samples that fit no family: crosses, vees, outliers, reversed tails and ties."""
    x = rng.standard_normal((count, nobs))
    y = x * rng.choice([1, 1, -1], (count, 1))
    y += np.exp(rng.uniform(-3, 2, (count, 1))) * rng.standard_normal(x.shape)
    spoilt = np.choose(rng.integers(3, size=(count, 1)), [-y, rng.normal(0, 3, x.shape), -abs(y)])
    y = np.where(rng.random(x.shape) < rng.choice([0, 0.05, 0.3, 0.5], (count, 1)), spoilt, y)
    y = np.where((abs(x) > 1.8) & (rng.random((count, 1)) < 0.2), -3 * y, y)
    return np.stack([x, y], axis=-1)


@pytest.mark.parametrize("family", BOUNDED)
@pytest.mark.parametrize(
    ("nobs", "rounded"), [(8, False), (20, True), (45, False), (250, False), (250, True)]
)
def test_no_point_of_a_dense_grid_beats_the_estimate(family, nobs, rounded):
    kernel = specify(family).kernel(2)
    space, one = kernel.space, family in ONE_PARAMETER
    samples = awkward((8000 if one else 1200) // nobs, nobs, np.random.default_rng(nobs))
    samples = np.round(3 * samples) if rounded else samples
    fits = fit_many(samples, family, ties="average")
    distances = (
        np.r_[np.geomspace(1e-3, 0.1, 12), np.arange(0.13, 4, 0.04)]
        if one
        else np.arange(0.03, 3.5, 0.17)
    )
    axes = np.meshgrid(
        *(grid.spread(space, i, distances) for i in range(space.size)), indexing="ij"
    )
    with np.errstate(all="ignore"):
        likelihood = kernel.likelihood(
            rank_sample(Ranks.of(samples.transpose(2, 0, 1).copy()), "mode").points
        )
        heights = likelihood.scan(space.from_eta(np.stack(axes, axis=-1))[..., None, :])
    fitted = np.isfinite(fits.llf)
    assert fitted.mean() > 0.7
    assert (fits.llf >= heights.reshape(-1, len(samples)).max(axis=0) - 1e-6)[fitted].all()
    assert (fits.converged | fits.on_boundary)[fitted].all()


@pytest.mark.parametrize("family", BOUNDED)
def test_no_point_of_a_grid_beats_the_estimate_of_intervals(family):
    kernel, one = specify(family).kernel(2), family in ONE_PARAMETER
    samples = np.round(awkward(30 if one else 4, 40, np.random.default_rng(0)))
    fits, space = fit_many(samples, family, ties="interval"), kernel.space
    distances = np.arange(0.02, 3, 0.07 if one else 0.4)
    axes = np.meshgrid(
        *(grid.spread(space, i, distances) for i in range(space.size)), indexing="ij"
    )
    with np.errstate(all="ignore"):
        likelihood = rank_sample(
            Ranks.of(samples.transpose(2, 0, 1).copy()), "mode", "interval"
        ).likelihood(kernel)
        nodes = space.from_eta(np.stack(axes, axis=-1)).reshape(-1, space.size)
        every = likelihood.select(np.tile(np.arange(len(samples)), len(nodes)))
        heights = every.value(nodes.repeat(len(samples), axis=0))
    fitted = np.isfinite(fits.llf)
    assert fitted.mean() > 0.7
    assert (fits.llf >= np.nanmax(heights.reshape(-1, len(samples)), axis=0) - 1e-6)[fitted].all()
    assert (fits.converged | fits.on_boundary)[fitted].all()


@quiet
@pytest.mark.parametrize("family", ONE_PARAMETER)
@pytest.mark.parametrize("nobs", [12, 40, 300])
def test_the_scalar_solver_equals_the_batch_solver(family, nobs):
    # 200 samples of 40 are enough for the batch to scan by table.
    samples = awkward(200 if nobs == 40 else 25, nobs, np.random.default_rng(1))
    batch, space = fit_many(samples, family, rotation=90), specify(family).kernel(2).space
    for i in np.flatnonzero(np.isfinite(batch.llf))[:25]:
        single = CopulaMPL(samples[i], family, rotation=90).fit()
        # On the working scale, where the solver's tolerance is set.
        ends = space.to_eta(space.clip(np.array([single.params, batch.params[i]])))
        assert_allclose(ends[0], ends[1], rtol=0, atol=1e-8)
        assert_allclose(single.llf, batch.llf[i], atol=1e-8)
        assert single.converged == batch.converged[i]


@quiet
@pytest.mark.parametrize("family", ["student", "bb1", "bb7"])
def test_awkward_samples_fit_alike_alone_and_in_a_batch(family):
    samples = awkward(20, 12, np.random.default_rng(2))
    batch = fit_many(samples, family)
    for i in np.flatnonzero(np.isfinite(batch.llf)):
        single = CopulaMPL(samples[i], family).fit()
        assert_allclose(single.params, batch.params[i], rtol=1e-6, atol=1e-8)
        assert_allclose(single.llf, batch.llf[i], atol=1e-8)
        assert single.converged == batch.converged[i]


def distance_to_top(kernel, samples, params):
    """Return the Newton step that is left, on the working scale, and the log-likelihood."""
    with np.errstate(all="ignore"):
        likelihood = rank_sample(Ranks.of(samples.transpose(2, 0, 1).copy()), "mode").likelihood(
            kernel
        )
        totals = likelihood.totals(params)
        return newton_step(kernel.hints, params, totals, likelihood.nobs, None).move, totals.value


@pytest.mark.parametrize("family", SINGLE_PEAKED)
@pytest.mark.parametrize("tau", [0.03, 0.3, 0.85, None])
def test_tops_found_without_a_last_evaluation_are_exact(family, tau):
    """The series of a large batch and the quintic of a single fit both stop on an error bound."""
    rng, kernel = np.random.default_rng(3), specify(family).kernel(2)
    samples = (
        Copula.from_tau(family, tau).rvs(400 * 40, rng).reshape(400, 40, 2)
        if tau
        else awkward(400, 40, rng)
    )
    batch = fit_many(samples, family)
    samples, params, llf = (own[batch.converged] for own in (samples, batch.params, batch.llf))
    assert len(samples) > 380
    left, values = distance_to_top(kernel, samples, params)
    assert_allclose(left, 0, atol=1e-9)
    assert_allclose(llf, values, atol=1e-9, rtol=0)
    singles = [fit_many(sample[None], family) for sample in samples[:60]]
    left, values = distance_to_top(kernel, samples[:60], np.vstack([s.params for s in singles]))
    assert_allclose(left, 0, atol=3e-9)
    assert_allclose(np.hstack([s.llf for s in singles]), values, atol=1e-9, rtol=0)


@pytest.mark.parametrize("family", SINGLE_PEAKED)
@pytest.mark.parametrize(("nobs", "scheme"), [(31, "mode"), (31, "midpoint"), (90, "mean")])
def test_single_peaked_families_have_no_valley(family, nobs, scheme):
    """If Hessian + a score < 0 for all pairings of the ranks, a zero score is a maximum."""
    kernel, u = specify(family).kernel(2), positions(nobs, scheme)
    points = Points.from_columns(np.array(np.meshgrid(u, u)).reshape(2, -1, 1))
    for eta in (0, 0.02, 0.07, 0.15, 0.3, 0.5, 0.8, 1.2, 2, 3, 5, 8):
        params = kernel.space.from_eta(np.array([[eta]], dtype=float))
        with np.errstate(all="ignore"):
            _, score, hessian = kernel.likelihood(points).totals(params.repeat(nobs**2, axis=0))
        slope = kernel.space.derivatives(params)[0].item()

        def worst(a, score=score * slope, hessian=hessian * slope**2):
            matrix = hessian.reshape(nobs, nobs) + a * score.reshape(nobs, nobs)
            return matrix[optimize.linear_sum_assignment(matrix, maximize=True)].sum()

        best = optimize.minimize_scalar(
            worst, bounds=(-10, 10), method="bounded", options={"xatol": 0.02}
        )
        assert best.fun < 0 or kernel.hints.doubtful(params)[0]


@biased
@pytest.mark.parametrize(
    ("family", "theta"), [("frank", 35), ("clayton", 150), ("gumbel", 80), ("plackett", 1e-4)]
)
def test_strong_dependence_converges(family, theta):
    results = CopulaMPL(Copula(family, theta).rvs(500, rng=0), family).fit()
    assert results.converged
    assert abs(results.model.score(results.params) * results.bse) < 1e-6
    assert 0.7 < results.params[0] / theta < 1.4


@quiet
def test_students_gaussian_limit_can_top_an_inner_hill():
    model = CopulaMPL(np.c_[[0, 5, 4, 0, 7, 3, 5, 0], [2, 3, 3, 7, 0, 6, 0, 3]], "student")
    results = model.fit()
    assert results.params[1] == 1000
    assert results.llf > model.loglike([-0.551, 1.79]) + 0.02


def test_a_peak_along_a_bound_can_lead_to_the_top():
    model = CopulaMPL(np.c_[np.arange(10), [4, 1, 3, 0, 2, 8, 6, 5, 7, 9]], "bb7")
    assert model.fit().llf > model.loglike([2.808, 0]) + 0.015


def test_a_likelihood_without_maximum_is_not_converged():
    y = np.arange(20)
    y[[3, 4]] = 4, 3
    with pytest.warns(ConvergenceWarning, match="still improves"):
        results = CopulaMPL(np.c_[np.arange(20), y], "plackett").fit()
    assert results.on_boundary
    assert not results.mle_retvals["converged"]
    assert np.isnan(results.bse).all()


@pytest.mark.parametrize(("family", "method"), [("gumbel", None), ("bb1", None), ("gumbel", "nm")])
def test_running_out_of_iterations_is_not_converged(growth, family, method):
    with pytest.warns(ConvergenceWarning):
        results = CopulaMPL(growth, family).fit(method=method, maxiter=0 if method is None else 1)
    assert not results.converged
    assert "did not converge" in str(results.summary())


@pytest.mark.parametrize("start", [[-0.9, 0.5], [0.0, 900.0], [0.99, 5.0]])
def test_student_does_not_depend_on_the_start(growth, start):
    model = CopulaMPL(growth, "student")
    assert_allclose(model.fit(start).params, model.fit().params, rtol=1e-7)


def test_any_step_leaves_the_correlations_positive_definite():
    kernel, rng = specify("gaussian").kernel(6), np.random.default_rng(0)
    structure, start = kernel.structure, np.full((200, 15), 0.5)
    rho = kernel.hints.advance(start, start, rng.normal(0, 3, (200, 15)))
    assert np.linalg.eigvalsh(structure.matrix(rho)).min() > 0
