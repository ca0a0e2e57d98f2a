"""The package beside threads, pandas' plots and SciPy's own tools."""

import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from cases import quiet
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import BoundaryWarning, Copula, CopulaML, CopulaMPL, fit_many, glo, logpearson3

PAIR = pd.DataFrame(Copula("gaussian", 0.4).rvs(90, 0), columns=["u", "v"])


def test_a_resample_silences_only_its_own_thread():
    results = CopulaMPL(PAIR, "gumbel").fit()
    filters = list(warnings.filters)
    raised = []

    def other_thread():
        try:
            CopulaMPL(PAIR, "gumbel", rotation=90).fit()
        except BoundaryWarning as warning:  # the tests turn warnings into errors
            raised.append(warning)

    def statistic(fit):
        assert warnings.filters == filters
        thread = threading.Thread(target=other_thread)
        thread.start()
        thread.join()
        if fit.llf != results.llf:  # a resample, in which this warning is silent
            CopulaMPL(PAIR, "gumbel", rotation=90).fit()
        return fit.llf

    results.bootstrap(2, rng=0, statistic=statistic)
    assert len(raised) == 3


def ticks(figure):
    figure.canvas.draw()
    return [label.get_text() for label in figure.axes[0].get_xticklabels()]


def test_dates_are_in_their_own_time_zone():
    times = pd.date_range("2024-03-01 09:30", periods=90, freq="4min", tz="America/New_York")
    data = PAIR.set_axis(times)
    for figure in (
        fit_many(data.rolling(30), "frank").plot(),
        CopulaMPL(data, "frank").fit().test_constancy().plot(),
    ):
        assert "12:00" in ticks(figure)
        assert "18:00" not in ticks(figure)


def test_axes_that_pandas_drew_keep_their_years():
    data = PAIR.set_axis(pd.date_range("2000", periods=90, freq="MS"))
    batch = fit_many(data.rolling(30), "frank")
    ax = batch.params.plot()
    assert "2005" in ticks(batch.plot(ax=ax))
    assert_allclose(*(line.get_xydata()[:, 0] for line in ax.lines))


def test_a_name_with_an_underscore_stays_in_the_legend():
    data = pd.DataFrame(Copula("frank", 3, 3).rvs(45, 0), columns=["_u", "v", "x"])
    legend = fit_many(data.rolling(40), "gaussian").plot().axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["_u, v", "_u, x", "v, x"]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("family", "truth", "fixed"),
    [
        (glo, (-0.2, 100, 20), {}),
        (glo, (0.3, 1e4, 300), {}),
        (logpearson3, (0.4, 5.7, 0.4), {"floc": 0, "fscale": 1}),
    ],
)
def test_scipys_fit_of_our_families_finds_the_maximum(family, truth, fixed):
    values = family(*truth).rvs(2000, random_state=0)
    fitted = family.fit(values, **fixed)
    assert family.logpdf(values, *fitted).sum() >= family.logpdf(values, *truth).sum()
    assert_allclose(fitted[:3], truth, rtol=0.06, atol=0.12)


@pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="SciPy is older than 1.15")
@pytest.mark.parametrize(
    ("family", "shapes"),
    [(glo, {"k": -0.2}), (logpearson3, {"skew": 0.3, "mu": 1.0, "sigma": 0.4})],
)
def test_scipy_makes_random_variables_of_our_families(family, shapes):
    variable = stats.make_distribution(family)(**shapes)
    frozen = family(**shapes)
    assert_allclose(variable.icdf(0.9), frozen.ppf(0.9))
    assert_allclose([variable.pdf(2.5), variable.mean()], [frozen.pdf(2.5), frozen.mean()])


def test_a_resample_without_a_value_beyond_the_level_has_no_exceedance():
    results = CopulaMPL(PAIR, "gumbel").fit()
    levels = np.sort(PAIR, axis=0)[-2]
    values = results.bootstrap(20, rng=0, statistic=lambda fit: fit.joint_exceedance(levels))[2]
    assert values.min() == 0 < values.max()
    with pytest.raises(ValueError, match="known to lie beyond"):
        results.joint_exceedance(PAIR.max().to_numpy())


@quiet
def test_a_resample_may_lack_a_stratum():
    exog = np.c_[np.ones(90), np.linspace(0, 1, 90)]
    strata = np.r_[0, 0, np.ones(88)]
    results = CopulaMPL(PAIR, "frank", exog=exog, strata=strata).fit()
    assert np.isfinite(results.bootstrap(30, rng=0, statistic=lambda fit: fit.llf)[2]).all()


def test_clear_refusals_in_place_of_crashes():
    with pytest.raises(NotImplementedError, match="rests on ranks"):
        CopulaML(PAIR, "frank", [stats.norm] * 2).fit().median_unbiased()
    with pytest.raises(ValueError, match="no samples"):
        fit_many(np.empty((0, 20, 2)), "frank").plot()
    labels = [(row % 3, np.nan if row < 7 else 1.0) for row in range(90)]
    with pytest.raises(ValueError, match="strata has 7 missing"):
        CopulaMPL(PAIR, "frank", strata=labels)
    with pytest.raises(ValueError, match="groups has missing labels"):
        CopulaMPL(PAIR, "frank").fit(cov_type="cluster", cov_kwds={"groups": pd.Series(labels)})
