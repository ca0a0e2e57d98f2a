"""L-moment margins, the log-Pearson III law, design events and the plots of margins."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from cases import quiet
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats
from statsmodels.duration.survfunc import SurvfuncRight

from mplcopula import Copula, CopulaML, CopulaMPL, DataWarning, JointDistribution, glo, logpearson3
from mplcopula.margins.parametric.population_l_moments import by_quadrature, population_l_moments

LAWS = {"peak": stats.genextreme(-0.1, 300, 80), "volume": stats.gamma(3, scale=20)}
TRUTH = JointDistribution(Copula("gumbel", 2), LAWS)
FLOODS = TRUTH.rvs(40, rng=0)


def by_definition(x, order):
    """An unbiased L-moment: the mean over all subsets of a contrast of their order statistics."""
    x, i, k = np.sort(x), np.arange(len(x))[:, None], np.arange(order)
    counts = special.comb(i, order - 1 - k) * special.comb(len(x) - 1 - i, k)
    return (
        x @ counts @ ((-1) ** k * special.comb(order - 1, k)) / order / special.comb(len(x), order)
    )


def of_law(ppf, order):
    return integrate.quad(lambda u: ppf(u) * special.eval_sh_legendre(order - 1, u), 0, 1)[0]


@quiet
@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize(
    ("margin", "orders"),
    [
        *((own, [1, 2, 3]) for own in (stats.genextreme, stats.pearson3, stats.genpareto)),
        *((own, [1, 2, 3]) for own in (stats.lognorm, stats.weibull_min, stats.fisk, logpearson3)),
        (glo, [1, 2, 3]),
        ((stats.invgauss, {"loc": 0}), [1, 2]),
        (stats.gumbel_r, [1, 2]),
        ((stats.gamma, {"loc": 0}), [1, 2]),
        ((stats.genextreme, {"scale": 80}), [1, 2]),
        ((stats.norm, {"loc": 340}), [2]),
        ((logpearson3, {"skew": 0.2}), [1, 2]),
        (stats.tukeylambda, [1, 2, 4]),
        (stats.johnsonsu, [1, 2, 3, 4]),
    ],
)
def test_the_fitted_law_has_the_samples_l_moments(margin, orders):
    data = TRUTH.rvs(300, rng=0) if 4 in orders else FLOODS
    data = data.assign(peak=stats.t(4).ppf(LAWS["peak"].cdf(data.peak))) if 4 in orders else data
    fit = CopulaMPL(data, "gumbel").fit()
    law = fit.joint_distribution([margin, stats.gamma(3, scale=20)], method="lmoments").margins[
        "peak"
    ]
    scale = np.log if law.dist.name == "logpearson3" else np.asarray
    for order in orders:
        found = of_law(lambda u: scale(law.ppf(u)), order)
        assert_allclose(found, by_definition(scale(data.peak), order), rtol=2e-6)


@quiet
def test_a_tail_that_barely_has_a_mean():
    x = FLOODS.assign(peak=FLOODS.peak.mask(FLOODS.peak == FLOODS.peak.max(), 3e4))
    law = CopulaMPL(x, "gumbel").fit().joint_distribution([stats.genextreme] * 2, method="lmoments")
    c = law.margins["peak"].kwds["c"]
    assert c < -0.9
    skewness = 2 * (1 - 3**-c) / (1 - 2**-c) - 3
    assert_allclose(skewness, by_definition(x.peak, 3) / by_definition(x.peak, 2), rtol=1e-6)


@quiet
@pytest.mark.parametrize("largest", np.geomspace(3e3, 3e6, 13))
@pytest.mark.parametrize("family", [stats.genextreme, stats.genpareto])
def test_one_huge_flood_gives_hoskings_closed_forms(family, largest):
    peaks = np.r_[largest, FLOODS.peak[1:]]
    results = CopulaMPL(FLOODS.assign(peak=peaks), "gumbel").fit()
    joint = results.joint_distribution([family, LAWS["volume"]], method="lmoments")
    c, loc, scale = (joint.margins["peak"].kwds[name] for name in ("c", "loc", "scale"))
    if family is stats.genextreme:
        mean = loc + scale * (1 - special.gamma(1 + c)) / c
        spread = scale * (1 - 2**-c) * special.gamma(1 + c) / c
        skewness = 2 * (1 - 3**-c) / (1 - 2**-c) - 3
    else:
        mean = loc + scale / (1 - c)
        spread = scale / ((1 - c) * (2 - c))
        skewness = (1 + c) / (3 - c)
    expected = [by_definition(peaks, order) for order in (1, 2, 3)]
    assert_allclose([mean, spread, spread * skewness], expected, rtol=1e-7)


@quiet
@pytest.mark.parametrize("shape", [0.02, 3000])
def test_a_shape_beyond_the_grid_is_bracketed(shape):
    peaks = stats.gamma(shape).ppf(LAWS["peak"].cdf(FLOODS.peak))
    results = CopulaMPL(FLOODS.assign(peak=peaks), "gumbel").fit()
    margins = [(stats.gamma, {"loc": 0}), LAWS["volume"]]
    a = results.joint_distribution(margins, method="lmoments").margins["peak"].kwds["a"]
    variation = special.poch(a + 1, -0.5) / np.sqrt(np.pi)
    assert_allclose(variation, by_definition(peaks, 2) / peaks.mean(), rtol=1e-7)


def test_what_l_moments_refuse_or_warn_of():
    def fit(margin, data=FLOODS, **options):
        results = CopulaMPL(data, "gumbel", **options).fit()
        return results.joint_distribution([margin, LAWS["volume"]], method="lmoments")

    with pytest.raises(ValueError, match="No cauchy with a mean"):
        fit(stats.cauchy)
    with pytest.raises(ValueError, match="method='ml'"):
        fit(stats.norm, censored={"peak": FLOODS.peak > 450})
    with pytest.warns(DataWarning, match="rules out"):
        fit(stats.uniform)


def test_the_band_keeps_its_resamples():
    def event(fit):
        return fit.joint_distribution([stats.genextreme] * 2, method="lmoments").design_event(
            100, "and"
        )

    results = CopulaMPL(FLOODS.head(25), "gumbel").fit()
    with pytest.warns(DataWarning, match=r"25 rows.*\.conf_int\(statistic\)") as seen:
        events = results.bootstrap(30, rng=0, statistic=event)[2]
    assert len(seen) == 1
    assert np.isfinite(events).all()


@quiet
def test_a_resample_without_a_match_is_nan():
    def quantile(fit):
        return fit.joint_distribution([stats.gamma] * 2, method="lmoments").margins["peak"].ppf(0.9)

    results = CopulaMPL(FLOODS.assign(peak=np.log(FLOODS.peak)), "gumbel").fit()
    with pytest.warns(DataWarning, match="are NaN"):
        assert 0 < np.isnan(results.bootstrap(20, rng=0, statistic=quantile)[2]).mean() < 1


@pytest.mark.parametrize("skew", [-0.8, 0, 0.5])
def test_logpearson3(skew):
    law, logs, q = (
        logpearson3(skew, 5, 0.4),
        stats.pearson3(skew, 5, 0.4),
        np.array([0.01, 0.6, 0.999]),
    )
    x = law.ppf(q)
    assert_allclose([np.log(x), law.cdf(x), 1 - law.sf(x), law.isf(1 - q)], [logs.ppf(q), q, q, x])
    assert_allclose(law.pdf(x), logs.pdf(np.log(x)) / x)
    assert_allclose(law.mean(), integrate.quad(law.ppf, 0, 1)[0], rtol=1e-7)
    assert_allclose(law.sf(law.isf(1e-20)), 1e-20, rtol=1e-5)
    data = JointDistribution(Copula("gumbel", 2), [law, stats.norm()]).rvs(400, rng=0)
    results = pickle.loads(pickle.dumps(CopulaML(data, "gumbel", [logpearson3, stats.norm]).fit()))
    assert (abs(results.params[:3] - [skew, 5, 0.4]) < 3.5 * results.bse[:3]).all()
    assert (
        pickle.loads(pickle.dumps(results.joint_distribution())).margins[0].dist.name
        == "logpearson3"
    )


@pytest.mark.parametrize("kind", ["and", "or", "kendall"])
def test_the_design_event_is_the_likeliest_of_its_period(kind):
    joint = JointDistribution(Copula("tawn", [0.6, 0.9, 3]), LAWS)
    event = joint.design_event(100, kind, 2)
    assert_allclose(joint.return_period(event, kind, 2), 100, rtol=1e-6)
    level = joint.sf if kind == "and" else joint.cdf
    for peak in event["peak"] + np.array([-0.01, 0.01]):
        volume = optimize.brentq(lambda v, p=peak: level([p, v]) - level(event), 1, 999)
        assert joint.logpdf([peak, volume]) < joint.logpdf(event)
    ax = joint.plot_isolines([10, 100], kind, 2, data=FLOODS).axes[0]
    assert_allclose(ax.collections[1].get_offsets()[1], event)
    label, mark = ax.transLimits.transform([ax.texts[1].get_position(), event])
    assert np.hypot(*(label - mark)) > 0.1


def test_a_density_that_rises_to_the_end_warns():
    joint = JointDistribution(Copula("frank", 1), [stats.expon(), stats.gamma(0.3)])
    with pytest.warns(DataWarning, match="end of the isoline"):
        joint.design_event(100, "and")


@quiet
def test_the_plots_of_margins_follow_censoring_and_weights():
    data = TRUTH.rvs(2000, rng=0)
    limits = np.random.default_rng(0).uniform(300, 900, 2000)
    over, data["peak"] = data.peak > limits, np.minimum(data.peak, limits)
    results = CopulaML(data, "gumbel", list(LAWS.values()), censored={"peak": over}).fit()
    curve = SurvfuncRight(data.peak, ~over)
    for figure in (
        results.plot_margins(),
        pickle.loads(pickle.dumps(results.joint_distribution())).plot_margins(),
    ):
        steps, fitted = (line.get_xydata().T for line in figure.axes[1].lines)
        events = curve.surv_times.searchsorted(steps[0], "right")
        assert_allclose(steps[1], np.r_[1, curve.surv_prob][events], atol=1e-12)
        assert_allclose(fitted[1], LAWS["peak"].sf(fitted[0]))
        quantiles, levels = figure.axes[0].collections[0].get_offsets().T
        survival = np.interp(levels, curve.surv_times, curve.surv_prob)
        assert_allclose(LAWS["peak"].sf(quantiles), survival, atol=0.004)
    weights = np.where(FLOODS.volume > 60, 3.0, 1)
    joint = CopulaMPL(FLOODS, "gumbel", weights=weights).fit().joint_distribution(LAWS)
    periods, levels = joint.plot_margins(interval=2).axes[3].collections[0].get_offsets().T
    assert_allclose(
        2 / periods,
        (np.less.outer(levels, FLOODS.volume.to_numpy()) @ weights) / weights.sum(),
        atol=0.03,
    )
    with pytest.raises(ValueError, match="data="):
        TRUTH.plot_margins()
    assert len(TRUTH.plot_margins(data=FLOODS).axes) == 4
    assert len(results.plot_diagnostics().axes) >= 4


def test_coupled_margins_are_plotted_by_their_residuals():
    x, u = np.linspace(0, 1, 2000), Copula("frank", 4).rvs(2000, rng=0)
    data = pd.DataFrame(
        {"x": x, "a": stats.norm.ppf(u[:, 0], x), "b": stats.poisson.ppf(u[:, 1], np.exp(x))}
    )
    fits = [smf.ols("a ~ x", data).fit(), smf.poisson("b ~ x", data).fit(disp=0)]
    results = CopulaML.from_results(fits, "frank").fit()
    for marks in results.plot_margins().axes[0].collections:
        assert np.abs(np.diff(marks.get_offsets())).mean() < 0.05
    assert len(results.plot_diagnostics().axes) >= 4


@quiet
def test_even_an_absurd_flood_gives_a_distribution_with_the_samples_mean():
    peaks = np.r_[1e14, FLOODS.peak[1:]]
    results = CopulaMPL(FLOODS.assign(peak=peaks), "gumbel").fit()
    joint = results.joint_distribution([stats.genpareto, LAWS["volume"]], method="lmoments")
    assert_allclose(joint.margins["peak"].mean(), peaks.mean(), rtol=1e-3)


@quiet
@pytest.mark.parametrize(
    ("family", "shapes"),
    [
        (stats.genextreme, {"c": [-0.7, -0.1, -5e-5, 0, 2e-4, 0.3, 2]}),
        (stats.gumbel_r, {}),
        (stats.genpareto, {"c": [-2, -0.3, 0, 0.2, 0.8]}),
        (glo, {"k": [-0.8, -0.2, 0, 5e-5, 0.4]}),
        (stats.pearson3, {"skew": [-2, -0.3, 0, 5e-4, 0.01, 1, 6]}),
        (stats.lognorm, {"s": [5e-4, 0.01, 0.5, 2.5]}),
    ],
)
def test_quadrature_agrees_with_the_known_forms(family, shapes):
    columns = {name: np.array(values, dtype=float)[:, None] for name, values in shapes.items()}
    with np.errstate(all="ignore"):
        known = population_l_moments(family, columns, 3)
        assert_allclose(by_quadrature(family, columns, 3), known, rtol=2e-6, atol=2e-7)


@quiet
@pytest.mark.parametrize("sign", [1, -1])
def test_the_generalised_logistic_fits_either_skew(sign):
    data = sign * FLOODS
    results = CopulaMPL(data, "gumbel").fit()
    margins = [glo, (stats.kappa4, {"h": -1})]
    for name, margin in results.joint_distribution(margins, method="lmoments").margins.items():
        skewness = by_definition(data[name], 3) / by_definition(data[name], 2)
        assert_allclose(margin.kwds["k"], -skewness, rtol=1e-6)


@pytest.mark.parametrize("k", [-0.3, 0, 1e-9, 0.2])
def test_glo(k):
    law, q = glo(k, 5, 2), np.array([0.01, 0.5, 0.999])
    peer = stats.kappa4(-1, k, 5, 2) if abs(k) > 1e-6 else stats.logistic(5, 2)
    x = law.ppf(q)
    assert_allclose([x, law.cdf(x), 1 - law.sf(x), law.isf(1 - q)], [peer.ppf(q), q, q, x], 1e-7)
    assert_allclose(law.pdf(x), peer.pdf(x), 1e-7)
    assert_allclose(law.mean(), integrate.quad(law.ppf, 0, 1)[0], 1e-7)
    assert_allclose(
        law.var(), integrate.quad(lambda u: (law.ppf(u) - law.mean()) ** 2, 0, 1)[0], 1e-6
    )
    assert_allclose(law.sf(law.isf(1e-20)), 1e-20, rtol=1e-5)
    data = JointDistribution(Copula("gumbel", 2), [law, stats.norm()]).rvs(400, rng=0)
    results = pickle.loads(pickle.dumps(CopulaML(data, "gumbel", [glo, stats.norm]).fit()))
    assert (abs(results.params[:3] - [k, 5, 2]) < 3.5 * results.bse[:3]).all()


@pytest.mark.parametrize("method", ["lmoments", "ml"])
def test_a_margin_takes_its_whole_column(method):
    short = FLOODS.assign(volume=FLOODS.volume.mask(FLOODS.index < 15))
    counts = 1 + np.arange(40) % 3 * (np.arange(40) < 15)
    options = [{}, {"freq_weights": counts}]
    if method == "ml":
        options += [{"weights": counts + 0.5}, {"censored": {"peak": FLOODS.peak > 480}}]
    for keywords in options:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # of repeated rows
            fits = [
                CopulaMPL(x, "gumbel", missing="keep", **keywords).fit() for x in (short, FLOODS)
            ]
        fits[0] = pickle.loads(pickle.dumps(fits[0]))
        joints = [fit.joint_distribution([stats.gumbel_r] * 2, method=method) for fit in fits]
        assert_allclose(*(joint.margins["peak"].ppf([0.5, 0.99]) for joint in joints), rtol=1e-6)


def test_a_fit_saved_without_its_unpaired_rows_says_so():
    short = FLOODS.assign(volume=FLOODS.volume.mask(FLOODS.index < 15))
    state = CopulaMPL(short, "gumbel", missing="keep").__getstate__()
    del state["data"]["unpaired"]
    model = CopulaMPL.__new__(CopulaMPL)
    model.__setstate__(state)
    with pytest.warns(DataWarning, match="Refit the model"):
        model.fit().joint_distribution([stats.gumbel_r] * 2)


@pytest.mark.parametrize(
    ("family", "message"), [(stats.pearson3, "rules out"), (stats.norm, "fit")]
)
def test_a_poor_margin_is_not_blamed_on_the_copula(family, message):
    data = JointDistribution(Copula("gumbel", 2), [stats.lognorm(1.3), stats.norm()]).rvs(70, 1)
    results = CopulaMPL(data, "gumbel").fit()
    with pytest.warns(DataWarning, match=message) as seen:
        results.joint_distribution([family, stats.norm], method="lmoments")
    assert not any("copula" in str(warning.message).lower() for warning in seen)


def test_design_events_by_period():
    events = TRUTH.design_event([10, 100], "or")
    assert (events.index.name, list(events.index), list(events)) == (
        "period",
        [10, 100],
        list(LAWS),
    )
    assert_allclose(events.loc[100], TRUTH.design_event(100, "or"))
    with pytest.raises(ValueError, match="positive number"):
        TRUTH.design_event([10, "100"], "or")


@pytest.mark.parametrize("given", ["peak", "volume"])
@pytest.mark.parametrize("event", ["equal", "below", "above"])
def test_the_conditional_cdf(given, event):
    joint = JointDistribution(Copula("tawn", [0.6, 0.9, 3], rotation=180), LAWS)
    other = "volume" if given == "peak" else "peak"
    value, q = LAWS[given].ppf(0.8), np.array([1e-4, 0.3, 0.9999])
    x = joint.conditional_ppf(q, value, given, event)
    assert_allclose(joint.conditional_cdf(x, value, given, event), q, rtol=1e-6)
    lower, upper = {"equal": (value - 1e-3, value + 1e-3), "below": (-1e4, value)}.get(
        event, (value, 1e9)
    )
    mass = joint.cdf({given: upper, other: x}) - joint.cdf({given: lower, other: x})
    assert_allclose(mass / np.diff(LAWS[given].cdf([lower, upper])), q, rtol=1e-4)
    assert joint.conditional_cdf([-np.inf, np.inf], value, given, event).tolist() == [0, 1]


def test_the_conditional_cdf_of_counts():
    joint = JointDistribution(Copula("clayton", 2), [stats.poisson(3), stats.poisson(2)])
    masses = joint.pdf([[4, k] for k in range(3)]) / stats.poisson(3).pmf(4)
    assert_allclose(joint.conditional_cdf([0, 1, 2.5], 4), masses.cumsum())


def test_a_heavy_tail_gets_log_axes():
    margins = [stats.lomax(1.2, scale=1e4), stats.norm(100, 10)]
    joint = JointDistribution(Copula("gumbel", 1.5), margins)
    data = joint.rvs(500, rng=0)
    scales = [ax.get_yscale() for ax in joint.plot_margins(data=data).axes]
    assert scales == ["log", "log", "linear", "linear"]
    ax = joint.plot_isolines([100], "and", data=data).axes[0]
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")


@quiet
def test_a_t_with_less_kurtosis_than_the_normal_has_no_fit():
    results = CopulaMPL(Copula("gumbel", 2).rvs(40, 0), "gumbel").fit()
    with pytest.raises(ValueError, match="No t with a mean"):
        results.joint_distribution([stats.t] * 2, method="lmoments")
