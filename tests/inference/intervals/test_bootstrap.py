import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import SAMPLES, assert_coverage, quiet, slow
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, special, stats

from mplcopula import Copula, CopulaML, CopulaMPL, CopulaMPLResults, DataWarning, fit_many


def test_statsmodels_signature_and_return_value(growth):
    results = CopulaMPL(growth, "bb1").fit()
    mean, std, estimates = results.bootstrap(30, "nm", 0, 1, rng=0)
    assert estimates.shape == (30, 2)
    assert_allclose([mean, std], [estimates.mean(axis=0), estimates.std(axis=0)])
    assert_array_equal(results.bootstrap_results, estimates)
    assert list(results.conf_int(method="bootstrap", reps=39, rng=0).index) == ["theta", "delta"]
    assert_array_equal(results.bootstrap_results, estimates)


@quiet
@pytest.mark.parametrize("scheme", ["row", "block", "parametric"])
@pytest.mark.parametrize(
    ("pobs", "method", "levels"), [("mode", None, 0), ("mode", "itau", 6), ("none", None, 0)]
)
def test_spread_matches_the_standard_error(scheme, pobs, method, levels):
    data = Copula("gumbel", 2).rvs(600, rng=0)
    data = np.floor(levels * data) if levels else data
    if scheme == "parametric":
        method = None  # heavy ties bias tau-b, and this scheme rightly shows that bias
    results = CopulaMPL(data, "gumbel", pobs).fit(method=method)
    mean, std, _ = results.bootstrap(500, rng=1, scheme=scheme)
    assert_allclose(std, results.bse, rtol=0.2)
    assert abs(mean - results.params) < results.bse


@quiet
@pytest.mark.parametrize("family", ["clayton", "gumbel"])
def test_resampling_ties_add_no_bias(family):
    """The bootstrap's bias should be the estimator's own. Average ranks miss it by 0.1 here."""
    copula, rng = Copula.from_tau(family, 0.8), np.random.default_rng(2)
    samples = copula.rvs(3000 * 30, rng).reshape(-1, 30, 2)
    true_bias = np.nanmean(np.log(fit_many(samples, family).params / copula.params))
    fits = [CopulaMPL(sample, family).fit() for sample in samples[:100]]
    seen = [np.median(np.log(fit.bootstrap(60, rng=rng)[2] / fit.params)) for fit in fits]
    assert abs(np.mean(seen) - true_bias) < 0.05


@pytest.mark.parametrize(("below", "equal"), [(499, 1), (299, 1), (690, 20)])
@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_the_interval_is_efrons_bias_corrected_one(growth, monkeypatch, below, equal, alpha):
    results = CopulaMPL(growth.to_numpy(), "frank").fit()
    steps = np.r_[-below:0, np.zeros(equal), 1 : 1000 - below - equal]
    replicates = results.params + 1e-3 * np.r_[steps, np.nan][:, None]
    monkeypatch.setattr(CopulaMPLResults, "bootstrap", lambda *_, **__: (0, 0, replicates))
    bias = stats.norm.ppf((below + equal / 2 + 0.5) / 1000)
    levels = stats.norm.cdf(2 * bias + stats.norm.ppf([alpha / 2, 1 - alpha / 2]))
    expected = np.interp(levels, np.arange(1, 1000) / 1000, replicates[:-1, 0])
    assert_allclose(results.conf_int(alpha, "bootstrap")[0], expected)


@quiet
def test_on_a_bound_the_interval_is_the_plain_percentile_one():
    results = CopulaMPL(Copula("frank", -0.5).rvs(50, rng=1), "gumbel").fit()
    replicates = np.sort(results.bootstrap(199, rng=0)[2][:, 0])
    assert results.params[0] == 1 < replicates[189]
    assert_allclose(results.conf_int(0.1, "bootstrap", reps=199, rng=0)[0], replicates[[9, 189]])


def resampled_rows(results, count, **options):
    """Return the rows of each resample, and its estimate."""
    rows = []

    def estimate(fit):
        rows.append(fit.model.pseudo_obs.index.to_numpy())
        return fit.params

    estimates = results.bootstrap(count, rng=0, statistic=estimate, **options)[2]
    return rows[-count:], estimates


@quiet
@pytest.mark.parametrize(
    ("nobs", "fit_options", "options", "length"),
    [
        (200, {}, {"scheme": "block"}, 9),
        (64, {}, {"scheme": "block", "block_length": 5}, 5),
        (64, {"cov_type": "HAC", "cov_kwds": {"maxlags": 10}}, {}, 11),
        (64, {}, {}, 1),
    ],
)
def test_blocks_are_circular_and_each_is_refitted(nobs, fit_options, options, length):
    data = pd.DataFrame(Copula("frank", 4).rvs(nobs, rng=0))
    results = CopulaMPL(data, "frank", "none").fit(**fit_options)
    resamples, estimates = resampled_rows(results, 8, **options)
    breaks = (np.diff(resamples) % nobs != 1).any(axis=0)
    assert_array_equal(np.flatnonzero(breaks) + 1, np.arange(length, nobs, length))
    refits = [CopulaMPL(data.loc[rows], "frank", "none").fit().params for rows in resamples]
    assert_allclose(estimates, refits, rtol=1e-7)


@quiet
def test_each_copy_of_a_cluster_has_strata_of_its_own():
    # Ratings keep their ties in a resample, so that a refit by hand is exact.
    data = pd.DataFrame(np.floor(2 * Copula("frank", 4).rvs(240, rng=0)))
    strata, groups = np.arange(240) // 20, np.arange(240) // 40
    weights = 1.0 + np.arange(240) % 7 / 4
    model = CopulaMPL(data, "frank", strata=strata, weights=weights)
    results = model.fit(cov_type="cluster", cov_kwds={"groups": groups}, debias=False)
    for rows, estimate in zip(*resampled_rows(results, 4), strict=True):
        assert (np.diff(rows.reshape(6, 40)) == 1).all()
        refit = CopulaMPL(data.loc[rows], "frank", strata=strata, weights=weights[rows])
        assert_allclose(estimate, refit.fit(debias=False).params, rtol=1e-6)


@slow
@quiet
@pytest.mark.parametrize("scheme", ["row", "parametric"])
def test_interval_coverage(scheme):
    copula, rng, hits = Copula.from_tau("gumbel", 0.4), np.random.default_rng(3), []
    for _ in range(SAMPLES):
        results = CopulaMPL(copula.rvs(50, rng), "gumbel").fit()
        lower, upper = results.conf_int(method="bootstrap", scheme=scheme, reps=199, rng=rng)[0]
        hits.append(lower <= copula.params[0] <= upper)
    assert_coverage(hits)


@pytest.mark.parametrize("cov_type", ["HAC", "cluster"])
def test_the_default_scheme_follows_the_covariance(cov_type):
    noise = special.ndtri(Copula("gaussian", 0.5).rvs(1500, rng=4))
    model = CopulaMPL(signal.lfilter([1], [1, -0.8], noise, axis=0), "gaussian")
    kwds = {"maxlags": 17} if cov_type == "HAC" else {"groups": np.arange(1500) // 35}
    robust = model.fit(cov_type=cov_type, cov_kwds=kwds)
    with pytest.warns(DataWarning, match="persistent"):
        assert robust.bse > 1.5 * model.fit().bse
    assert_allclose(robust.bootstrap(300, rng=0)[1], robust.bse, rtol=0.15)


def test_workers_do_not_change_the_result(growth):
    results = CopulaMPL(growth, "frank").fit()
    assert_array_equal(results.bootstrap(600, rng=5, n_jobs=2)[2], results.bootstrap(600, rng=5)[2])


def test_failed_resamples_are_reported():
    with pytest.warns(DataWarning):
        results = CopulaMPL(
            np.c_[np.arange(8), [0, 0, 0, 0, 0, 1, 0, 1]], "frank", ties="average"
        ).fit()
    with pytest.warns(DataWarning, match="constant column"):
        mean, _, estimates = results.bootstrap(200, rng=0)
    assert np.isnan(estimates).any()
    assert np.isfinite(mean)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"scheme": "cluster"}, "cov_type='cluster'"),
        ({"scheme": "wild"}, "row, block, cluster, parametric"),
        ({"block_length": 5}, "scheme='block' only"),
        ({"scheme": "block", "block_length": 500}, "less than"),
        ({"nrep": 0}, "at least 1"),
    ],
)
def test_refusals(growth, keywords, message):
    with pytest.raises(ValueError, match=message):
        CopulaMPL(growth, "frank").fit().bootstrap(**keywords)


@quiet
@pytest.mark.parametrize("labelled", [False, True])
def test_a_statistic_means_the_datas_own_rows(labelled):
    x, e, f = np.random.default_rng(0).normal(size=(3, 150))
    data = pd.DataFrame({"a": x + e, "b": np.tanh(x) * e + f, "x": x})
    exog = np.c_[np.ones(150), x]
    fits = [
        sm.OLS(data[name] if labelled else data[name].to_numpy(), exog).fit() for name in ("a", "b")
    ]
    results = CopulaML.from_results(fits, "gaussian", exog=exog).fit()

    def gaps(fit):
        params, joint = np.asarray(fit.params), fit.joint_distribution(row=7)
        rho, first = np.tanh(exog @ params[-2:]), next(iter(joint.margins.values()))
        return [
            joint.copula.params[0] - rho[7],
            first.mean() - exog[7] @ params[:2],
            np.abs(np.asarray(fit.predict()) - rho).max(),
        ]

    assert_allclose(results.bootstrap(4, rng=0, statistic=gaps)[2], 0, atol=1e-12)
