import numpy as np
import pytest
from cases import quiet
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula, CopulaML, CopulaMPL, DependentRowsWarning

X = Copula("gumbel", 1.8).rvs(60, rng=0)


@quiet
@pytest.mark.parametrize(
    "make",
    [
        lambda f, w: CopulaMPL(X, f, weights=w).fit(),
        lambda f, w: CopulaMPL(np.floor(4 * X), f, weights=w).fit(),
        lambda f, w: CopulaMPL(X, f, weights=w, censored={0: np.arange(60) % 4 == 0}).fit(),
        lambda f, w: CopulaMPL(X, f, weights=w, exog=np.c_[np.ones(60), np.arange(60) % 2]).fit(),
        lambda f, w: CopulaML(stats.norm.ppf(X), f, [stats.norm] * 2, weights=w).fit(method="ifm"),
    ],
    ids=["plain", "ratings", "censored", "exog", "ifm"],
)
def test_the_variance_is_that_of_each_rows_effect(make):
    def gap(weights):
        return make("gumbel", weights).llf - make("gaussian", weights).llf

    weights = 1 + np.arange(60) % 3 / 2
    effects = (
        np.array([gap(weights * (1 + 1e-5 * own)) - gap(weights) for own in np.eye(60)]) / 1e-5
    )
    test = make("gumbel", weights).compare(make("gaussian", weights))
    # The scheme's broken line moves with a slope slightly above the 1 of the formula.
    assert_allclose(test.statistic, gap(weights) / np.sqrt(60 * effects.var(ddof=1)), rtol=0.1)


@pytest.mark.parametrize("method", [None, "itau"])
@pytest.mark.parametrize("family", ["clayton", "gaussian"])
def test_against_the_jackknife(family, method):
    x = Copula("frank", 4).rvs(400, rng=1)

    def fits(rows):
        return [CopulaMPL(x[rows], name).fit(method=method) for name in ("frank", family)]

    first, second = fits(slice(None))
    gaps = [a.llf - b.llf for a, b in (fits(np.arange(400) != i) for i in range(400))]
    test = first.compare(second)
    assert_allclose(test.statistic, (first.llf - second.llf) / (20 * np.std(gaps)), rtol=0.1)
    assert_allclose(
        [second.compare(first).statistic, test.pvalue],
        [-test.statistic, 2 * stats.norm.sf(test.statistic)],
    )


@quiet
def test_it_follows_the_covariance(growth):
    first, second = (CopulaMPL(growth, name, "midpoint").fit() for name in ("student", "gumbel"))
    doubled = [
        CopulaMPL(growth.loc[growth.index.repeat(2)], name, "midpoint", ties="average")
        for name in ("student", "gumbel")
    ]
    grouped = doubled[0].fit(
        cov_type="cluster", cov_kwds={"groups": np.arange(404) // 2}, use_t=True
    )
    test = grouped.compare(doubled[1].fit())
    assert_allclose(test.statistic, first.compare(second).statistic, rtol=1e-6)
    assert test.df == 201
    with pytest.warns(DependentRowsWarning):
        doubled[1].fit().compare(grouped)
    ratio = first.compare(second, penalty="aic").statistic / first.compare(second).statistic
    assert_allclose(ratio, (second.aic - first.aic) / 2 / (first.llf - second.llf))


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_a_penalty_gives_half_the_difference_of_the_criteria(growth, criterion):
    first, second = (CopulaMPL(growth, name).fit() for name in ("bb1", "frank"))
    error = (first.llf - second.llf) / first.compare(second).statistic
    difference = getattr(second, criterion) - getattr(first, criterion)
    assert_allclose(first.compare(second, penalty=criterion).statistic, difference / 2 / error)


@quiet
@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (CopulaMPL(X, "gumbel"), CopulaMPL(X, "bb1"), "nested.*wald_test"),
        (CopulaMPL(X, "student"), CopulaMPL(X, "gaussian"), "nested"),
        (CopulaMPL(X, "student"), CopulaMPL(X, "student", df=4), "nested"),
        (CopulaMPL(X, "frank"), CopulaMPL(X, "frank", rotation=180), "nested"),
        (
            CopulaMPL(X, "joe"),
            CopulaMPL(X, "joe", exog=np.c_[np.ones(60), np.arange(60)]),
            "nested",
        ),
        (CopulaMPL(X, "joe"), CopulaMPL(X[1:], "frank"), "different data"),
        (CopulaMPL(X, "joe"), CopulaMPL(X, "frank", weights=1 + X[:, 0]), "different data"),
        (CopulaMPL(X, "joe"), CopulaMPL(X, "frank", "mean"), "not of one kind"),
        (CopulaMPL(X, "joe"), CopulaML(X, "frank", [stats.norm] * 2), "not of one kind"),
        (CopulaMPL(X, "joe", rotation=90), CopulaMPL(X, "gumbel", rotation=90), "independence"),
    ],
)
def test_refusals(first, second, message):
    for a, b in ((first, second), (second, first)):
        with pytest.raises(ValueError, match=message):
            a.fit().compare(b.fit())


@quiet
def test_an_inverted_estimate_on_its_bound_does_not_move_the_likelihood():
    x = Copula("gaussian", -0.7).rvs(100, rng=0)
    rival = CopulaMPL(x, "frank").fit()
    inverted, peak = (CopulaMPL(x, "gumbel").fit(method=method) for method in ("itau", None))
    assert inverted.params == peak.params == 1
    assert_allclose(rival.compare(inverted).statistic, rival.compare(peak).statistic)
