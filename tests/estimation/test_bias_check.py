"""The short simulation of the bias, against long ones of the score and of the estimate."""

import numpy as np
import pytest
from cases import quiet
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula, CopulaMPL, fit_many
from mplcopula.estimation import bias_check
from mplcopula.estimation.estimator import Estimator
from mplcopula.inference.refitting import Refitter

pytestmark = quiet


def checked(results, monkeypatch, rows=40_000):
    """Return the check's figures from many samples, whether or not they matter."""
    monkeypatch.setattr(bias_check, "_ROWS", rows)
    monkeypatch.setattr(bias_check, "_MOST_SAMPLES", 1000)
    fitted = Refitter.of(results._fit)
    estimate = fitted.estimate()
    with np.errstate(all="ignore"):
        parts = fitted.estimator.sandwich(fitted.sample, estimate, "rank")
    return bias_check.material_bias(fitted.estimator, fitted.sample, estimate, parts, 0)


MISSING = np.arange(60)[:, None] % 4 == [0, 1, 2]
DESIGNS = {
    "plain": lambda u: CopulaMPL(u, "clayton"),
    "missing": lambda u: CopulaMPL(np.where(MISSING, np.nan, u), "clayton", missing="keep"),
    "strata": lambda u: CopulaMPL(u, "clayton", strata=np.arange(60) % 3),
    "weights": lambda u: CopulaMPL(u, "clayton", weights=1 + np.arange(60) % 5),
    "exog": lambda u: CopulaMPL(u, "clayton", exog=np.full(60, 1000.0)),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_the_check_is_a_newton_step_on_the_mean_score(design, monkeypatch):
    model, rng = DESIGNS[design], np.random.default_rng(0)
    results = model(Copula("clayton", 12, 3).rvs(60, rng)).fit(debias=False)
    copula = results.get_distribution([1000] if design == "exog" else None)
    scores = [model(copula.rvs(60, rng)).score(results.params)[0] for _ in range(300)]
    steps = np.array(scores) / -results.model.hessian(results.params)[0, 0] / results.bse[0]
    assert steps.mean() < -0.6
    assert_allclose(checked(results, monkeypatch), steps.mean(), atol=3.5 * stats.sem(steps))


def test_inversion_is_checked_by_refits(monkeypatch):
    results = CopulaMPL(Copula("gaussian", 0.98).rvs(30, rng=0), "gaussian").fit(method="irho")
    samples = results.get_distribution().rvs(30 * 5000, rng=1).reshape(-1, 30, 2)
    refits = np.arctanh(fit_many(samples, "gaussian", method="irho").params[:, 0])
    rho = results.params[0]
    expected = (np.nanmean(refits) - np.arctanh(rho)) * (1 - rho**2) / results.bse[0]
    assert expected < -0.15
    assert_allclose(checked(results, monkeypatch, 30_000), expected, rtol=0.15)


class KnownBias(Estimator):
    """On Fisher's z scale, its estimate from any n rows is too low by exactly 8 / n."""

    def fit(self, sample):
        estimates = super().fit(sample)
        rho = np.tanh(0.5 - 8 / sample.ranks.nobs)
        return estimates._replace(params=np.full_like(estimates.params, rho))


@pytest.mark.parametrize("nobs", [60, 400, 1000])
def test_a_known_bias_is_found_in_full_however_few_samples_are_pooled(nobs):
    results = CopulaMPL(Copula("gaussian", 0.5).rvs(nobs, rng=0), "gaussian").fit(method="itau")
    fitted = Refitter.of(results._fit)
    estimate = fitted.estimate()
    parts = fitted.estimator.sandwich(fitted.sample, estimate, "rank")
    estimator = KnownBias(fitted.kernel, "itau")
    found = bias_check.material_bias(estimator, fitted.sample, estimate, parts, limit=0)
    bias = -8 / nobs * (1 - results.params**2)
    assert_allclose(found, bias / results.bse, rtol=1e-6)


def test_a_parameter_on_its_bound_stays_there(monkeypatch):
    results = CopulaMPL(Copula("joe", 8).rvs(100, rng=0), "bb1").fit()
    assert results.params[0] == 0
    held = CopulaMPL(results.endog, "bb1", fixed={"theta": 0}).fit()
    both, alone = checked(results, monkeypatch), checked(held, monkeypatch)
    assert np.isnan(both[0])
    assert_allclose(both[1] * results.bse[1], alone * held.bse, rtol=1e-4)


@pytest.mark.parametrize(("tau", "sizes"), [(0.3, [400]), (0.99, [400, 2400, 6000])])
def test_a_large_sample_is_simulated_whole_only_while_its_bias_matters(tau, sizes, monkeypatch):
    simulate, seen = bias_check._simulated_bias, []

    def recording(estimator, template, *others):
        seen.append(template.ranks.nobs)
        return simulate(estimator, template, *others)

    monkeypatch.setattr(bias_check, "_simulated_bias", recording)
    CopulaMPL(Copula.from_tau("clayton", tau, 3).rvs(6000, rng=0), "clayton").fit()
    assert seen == sizes


def test_some_rows_are_judged_by_their_own_standard_error(monkeypatch):
    results = CopulaMPL(Copula("frank", 3, 3).rvs(3600, rng=0), "frank").fit()
    # On 400 of the 3,600 rows the error is three times as large.
    for errors, expected in ((1.6, None), (1.7, [1.7])):
        monkeypatch.setattr(bias_check, "_simulated_bias", lambda *_, e=errors: e * results.bse)
        fitted = Refitter.of(results._fit)
        parts = fitted.estimator.sandwich(fitted.sample, fitted.estimate(), "rank")
        given = fitted.estimator, fitted.sample, fitted.estimate(), parts
        found = bias_check.material_bias(*given, limit=0.55)
        assert found is expected or np.allclose(found, expected)


def test_short_strata_are_also_judged_at_the_far_end_of_the_interval(monkeypatch):
    model = CopulaMPL(Copula("gumbel", 2).rvs(60, rng=0), "gumbel", strata=np.arange(60) % 3)
    plain, visited = model.fit(debias=False), []

    def recording(estimator, template, params, inverse_hessian, rng):
        visited.append((params[0], inverse_hessian[0, 0]))
        return -0.3 * len(visited) * plain.bse

    monkeypatch.setattr(bias_check, "_simulated_bias", recording)
    assert model.fit().params != plain.params
    (estimate, near), (end, far) = visited
    assert_allclose([estimate, end], [*plain.params, plain.conf_int(method="link")[0, 1]], 1e-4)
    assert_allclose(far / near, end / estimate)
