"""SciPy's laws at their edges: steps that are not 1, thresholds, and random variables."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import quiet
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula, CopulaML, CopulaMPL, JointDistribution

GUMBEL, MASSES = Copula("gumbel", 2), [0.4, 0.3, 0.2, 0.1]


def beside_a_normal(law, copula=GUMBEL):
    return JointDistribution(copula, [law, stats.norm()])


@pytest.mark.parametrize("points", [[0, 0.5, 1, 1.5], [-3, 0.1, 0.2, 40], [10, 20, 30, 40]])
def test_only_the_order_of_a_discrete_laws_points_matters(points):
    laws = [stats.rv_discrete(values=(own, MASSES))() for own in (points, range(4))]
    uneven, whole = map(beside_a_normal, laws)
    rows = whole.rvs(200, rng=0)
    moved = np.c_[np.take(points, rows[:, 0].astype(int)), rows[:, 1]]
    assert_allclose(uneven.rvs(200, rng=0), moved)
    assert_allclose(uneven.pdf(moved), whole.pdf(rows))
    assert_allclose(uneven.conditional_ppf(0.3, points), whole.conditional_ppf(0.3, range(4)))
    assert uneven.pdf([points[0] + 0.01, 0]) == 0
    fits = [
        CopulaML(x, "gumbel", [law, stats.norm])
        for x, law in zip((moved, rows), laws, strict=False)
    ]
    assert_allclose(fits[0].fit().params, fits[1].fit().params)
    moved[0, 0] = points[-1] - 0.01
    with pytest.raises(ValueError, match="rules out"):
        CopulaML(moved, "gumbel", [laws[0], stats.norm])


@pytest.mark.parametrize(
    "law",
    [stats.yulesimon(3), stats.hypergeom(20, 7, 12), stats.zipf(3), stats.poisson(2, loc=0.1)],
)
def test_a_discrete_cdf_is_level_between_its_points(law):
    loc = law.kwds.get("loc", 0)
    masses = law.dist.pmf(np.arange(6), *law.args)
    for shift in (0, 0.5):
        x = np.c_[np.arange(6) + loc + shift, np.full(6, 40)]
        assert_allclose(beside_a_normal(law).cdf(x), masses.cumsum())
        assert_allclose(beside_a_normal(law).sf(x * [1, -1]), 1 - masses.cumsum())


def test_a_cdf_that_leaves_the_unit_interval_is_refused():
    x = beside_a_normal(stats.vonmises_line(2)).rvs(100, rng=0)
    for call in (
        lambda: beside_a_normal(stats.vonmises(2)),
        lambda: CopulaML(x, "gumbel", [stats.vonmises, stats.norm]),
        lambda: CopulaMPL(x, "gumbel").fit().joint_distribution([stats.vonmises(2), stats.norm]),
    ):
        with pytest.raises(ValueError, match=r"leaves \[0, 1\].*vonmises_line"):
            call()
    held = stats.vonmises_line, {"loc": 0, "scale": 1}
    assert CopulaML(x, "gumbel", [held, stats.norm]).fit().converged


@pytest.mark.parametrize(
    ("truth", "margin", "sign"),
    [
        (stats.pareto(2, scale=10), (stats.pareto, {"loc": 0, "scale": 10}), 1),
        (stats.genpareto(0.2, 10, 5), (stats.genpareto, {"loc": 10}), 1),
        (stats.truncnorm(0, np.inf, 10, 5), (stats.truncnorm, {"a": 0, "b": np.inf, "loc": 10}), 1),
        (stats.truncnorm(-np.inf, 0, 10, 5), stats.truncnorm(-np.inf, 0, 10, 5), -1),
    ],
)
def test_rounded_values_on_a_held_threshold(truth, margin, sign):
    """Clayton's tail lies on the threshold, where a cdf of 0 would swamp the likelihood."""
    rotation = 0 if sign > 0 else 180
    exact = beside_a_normal(truth, Copula("clayton", 1, rotation=rotation)).rvs(3000, rng=0)
    x = np.c_[(exact[:, 0] * 2).round() / 2, exact[:, 1]]
    assert (x[:, 0] == 10).sum() > 100
    results, best = (
        CopulaML(own, "clayton", [margin, stats.norm], rotation=rotation).fit()
        for own in (x, exact)
    )
    assert (abs(results.params - best.params) < best.bse).all()
    assert_allclose(pickle.loads(pickle.dumps(results)).model.loglike(results.params), results.llf)


def test_a_threshold_at_the_least_value_works_in_any_number_of_columns():
    x = JointDistribution(Copula("clayton", 2, 3), [stats.expon(5)] * 3).rvs(400, rng=0)
    least = [(stats.expon, {"loc": own}) for own in x.min(axis=0)]
    results, without = (
        CopulaML(rows, "clayton", least).fit() for rows in (x, x[(x > x.min(axis=0)).all(axis=1)])
    )
    assert (abs(results.params - without.params) < 0.5 * results.bse).all()
    held = [(stats.expon, {"loc": 5})] * 3
    with pytest.raises(ValueError, match=r"on a threshold.*pairs only"):
        CopulaML(x.round(), "clayton", held).fit()
    with pytest.raises(ValueError, match="rules out"):
        CopulaML(x.round()[:, :2], "clayton", held[:2], left_censored={0: x[:, 0] < 5.5})


@quiet
def test_random_variables_are_known_margins():
    if not hasattr(stats, "Binomial"):
        pytest.skip("this SciPy has no random variables")
    new = {"a": 2 * stats.Normal() + 1, "b": stats.Binomial(n=5, p=0.3)}
    old = {"a": stats.norm(1, 2), "b": stats.binom(5, 0.3)}
    ours, theirs = JointDistribution(GUMBEL, new), JointDistribution(GUMBEL, old)
    x = theirs.rvs(100, rng=0)
    assert ours.margins["a"] is new["a"]
    assert_allclose(pickle.loads(pickle.dumps(ours)).rvs(100, rng=0), x)
    assert_allclose([ours.pdf(x), ours.sf(x + 0.5)], [theirs.pdf(x), theirs.sf(x + 0.5)])
    results = pickle.loads(pickle.dumps(CopulaML(x, "gumbel", new).fit()))
    assert_allclose(results.params, CopulaML(x, "gumbel", old).fit().params)
    assert_allclose(CopulaML(x, **results.model._get_init_kwds()).fit().llf, results.llf)
    assert_allclose(results.joint_distribution().cdf([1, 9]), 0.5)
    assert_allclose(CopulaMPL(x, "gumbel").fit().joint_distribution(new).cdf([1, 9]), 0.5)


def test_given_takes_a_row_or_a_frame():
    joint = JointDistribution(Copula("gumbel", 2, 3), dict.fromkeys("abc", stats.norm()))
    rows = joint.rvs(4, rng=0)[["a", "c"]]
    for given, plain in ((rows.iloc[0], rows.iloc[0].to_dict()), (rows, rows.to_dict("list"))):
        assert_allclose(joint.rvs(4, 1, given), joint.rvs(4, 1, plain))
    assert_allclose(GUMBEL.rvs(4, 1, pd.Series({1: 0.3})), GUMBEL.rvs(4, 1, {1: 0.3}))


def test_a_discrete_margin_with_a_whole_location():
    x = np.c_[np.arange(2, 9), np.full(7, 40)]
    assert_allclose(
        beside_a_normal(stats.poisson(2, loc=3)).cdf(x), stats.poisson.cdf(x[:, 0], 2, 3)
    )
