"""A selected fit's bootstrap statistics and bands, in which each draw has its own family."""

import pickle
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from cases import quiet
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mplcopula import Copula, CopulaMPL, DataWarning, select_copula

FAMILIES = [("gumbel", 0), "gaussian", "frank", ("clayton", 0), ("bb1", 0)]
DATA = stats.norm.ppf(Copula("student", [0.55, 5]).rvs(60, rng=0))


@quiet
@pytest.mark.parametrize("criterion", ["aic", "bic"])
@pytest.mark.parametrize("design", ["ties", "weights", "margins"])
def test_each_resample_has_the_family_that_a_selection_on_it_gives(design, criterion):
    # On few values, a row that is drawn twice is a tie like any other.
    data = DATA if design == "margins" else np.digitize(DATA, [-1, -0.4, 0, 0.4, 1])
    options = {"criterion": criterion}
    if design == "margins":
        options["margins"] = [stats.norm] * 2
    weights = 0.3 + np.arange(60) % 3 if design == "weights" else None
    families = set()

    def difference(results):
        keywords = results.model._get_init_kwds()
        again = select_copula(
            results.model.endog, FAMILIES, weights=keywords.get("weights"), **options
        )
        families.add(results.model.family)
        own, direct = results.get_distribution(), again.results[0].get_distribution()
        return [own.family != direct.family, results.llf - again.best.llf]

    best = select_copula(data, FAMILIES, weights=weights, **options).best
    assert_allclose(best.bootstrap(8, rng=0, statistic=difference)[2], 0, atol=1e-4)
    assert len(families) > 1


def upper_tail(results):
    return results.get_distribution().tail_dependence.upper


def test_choosing_again_spreads_a_tail_and_does_not_depend_on_the_workers():
    best = select_copula(DATA, FAMILIES).best
    values = best.bootstrap(40, rng=0, statistic=upper_tail)[2]
    assert 0.1 < np.mean(values == 0) < 0.9
    loaded = pickle.loads(pickle.dumps(best))
    assert_allclose(loaded.bootstrap(40, rng=0, statistic=upper_tail, n_jobs=2)[2], values)


@pytest.mark.parametrize(
    "statistic",
    [
        lambda results: results.params[0],
        lambda results: results.bse[0],
        lambda results: results.conf_int()[0, 1],
        lambda results: results.get_distribution().params[0],
    ],
)
def test_a_statistic_of_the_parameters_keeps_the_family(statistic):
    best = select_copula(DATA, FAMILIES).best
    with pytest.warns(DataWarning, match="statistic reads.*keeps the family"):
        values = best.bootstrap(6, rng=0, statistic=statistic)[2]
    assert_array_equal(values, best.model.fit().bootstrap(6, rng=0, statistic=statistic)[2])


def test_the_parameters_own_bootstrap_and_a_clear_winner_are_quiet():
    best = select_copula(DATA, FAMILIES).best
    assert_array_equal(best.bootstrap(6, rng=0)[2], best.model.fit().bootstrap(6, rng=0)[2])
    clear = select_copula(Copula("clayton", 3).rvs(300, rng=0), [("clayton", 0), "frank"]).best
    assert clear.bootstrap(3, rng=0, statistic=lambda results: results.params)[2].shape == (3, 1)


def test_a_resample_whose_family_lacks_the_statistic_keeps_the_selected_one():
    best = select_copula(DATA, FAMILIES).best
    family = best.model.family

    def tau(results):
        value = results.get_distribution().tau
        return value if results.model.family == family else [value, value]

    with pytest.warns(DataWarning, match=r"In \d+ of 12 resamples.*another shape"):
        values = best.bootstrap(12, rng=0, statistic=tau)[2]
    assert_array_equal(values, best.model.fit().bootstrap(12, rng=0, statistic=tau)[2])


def test_inversion_keeps_the_family():
    best = select_copula(DATA, FAMILIES[:4]).best
    with pytest.warns(DataWarning, match="selection's own method"):
        best.bootstrap(3, "itau", rng=0, statistic=upper_tail)


def joint_of(results):
    return results.joint_distribution([stats.norm] * 2, method="lmoments")


@pytest.mark.parametrize("margins", [None, [stats.norm] * 2])
def test_draws_take_their_families_by_the_flattened_weights(margins):
    selection = select_copula(DATA, FAMILIES[:4], margins=margins)
    joint = selection.best.joint_distribution() if margins else joint_of(selection.best)
    drawn = []

    def tau(draw):
        drawn.append(draw.copula.family)
        return draw.copula.tau

    pickle.loads(pickle.dumps(joint)).conf_int(tau, reps=400, rng=0)
    shares = selection.table.set_index("family")["weight"] ** (2 / 3)
    counts = Counter(drawn[1:401])
    assert_allclose([counts[name] for name in shares.index], 400 * shares / shares.sum(), atol=3)


def tail(draw):
    return draw.copula.tail_dependence.upper


def test_a_band_holds_that_of_each_close_family():
    selection = select_copula(DATA, FAMILIES[:3])
    assert np.ptp(selection.table["aic"]) < 4
    lower, upper = joint_of(selection.best).conf_int(tail, 0.1, 1999, rng=0)
    alone = joint_of(CopulaMPL(DATA, "gumbel").fit()).conf_int(tail, 0.1, 1999, rng=1)
    assert lower == 0
    assert abs(upper - alone[1]) < 0.02


def test_a_band_is_the_mixture_where_the_rival_is_not_close():
    """The tail is 0 under Frank, so the upper limit is a quantile of Gumbel's own draws."""
    samples = (stats.norm.ppf(Copula("frank", 5).rvs(60, rng=seed)) for seed in range(99))
    for data in samples:
        selection = select_copula(data, ["frank", ("gumbel", 0)])
        gap = np.ptp(selection.table["aic"])
        if selection.best.model.family == "frank" and 4 < gap < 6:
            break
    level = 0.05 * (1 + np.exp(gap / 3))
    lower, upper = joint_of(selection.best).conf_int(tail, 0.1, 1999, rng=0)
    alone = joint_of(CopulaMPL(data, "gumbel").fit()).conf_int(tail, 2 * level, 1999, rng=1)
    assert lower == 0
    assert abs(upper - alone[1]) < 0.02


def test_the_band_of_a_margin_is_not_widened():
    draws = joint_of(select_copula(DATA, FAMILIES).best)._draws(199, 0)
    limits = draws.level_limits(0, 0.1, np.array([0.01]))
    assert len(draws.enclosed) > 1
    assert_array_equal(limits, replace(draws, enclosed=[]).level_limits(0, 0.1, np.array([0.01])))


def test_a_rivals_draws_are_calibrated_against_its_own_estimate():
    """Against the winner's, families that differ in their tails would pass for a bias."""
    draws = joint_of(select_copula(DATA, FAMILIES).best)._draws(1999, 0)
    family = draws.families.astype(float)
    noise = np.random.default_rng(0).normal(size=draws.count)
    noise[-(len(draws.origins) - 1) :] = 0
    values = 10 * family + noise
    limits = replace(draws, enclosed=[]).limits(values, np.array(0.0), 0.5)
    shares = [np.mean(values[:1999] < limit) for limit in limits]
    assert_allclose(shares, [0.25, 0.75], atol=0.06)


def test_a_band_of_the_copulas_parameter_keeps_the_family():
    best = select_copula(DATA, FAMILIES[:4]).best

    def parameter(draw):
        return draw.copula.params[0]

    with pytest.warns(DataWarning, match="reads the copula's params"):
        limits = joint_of(best).conf_int(parameter, reps=99, rng=0)
    assert_array_equal(limits, joint_of(best.model.fit()).conf_int(parameter, reps=99, rng=0))


@quiet
def test_the_margins_plotted_bands_hardly_change():
    best = select_copula(DATA, FAMILIES[:4]).best
    areas = []
    for results in (best, best.model.fit()):
        figure = joint_of(results).plot_margins(alpha=0.1)
        areas.append(np.ptp(figure.axes[-1].collections[0].get_paths()[0].vertices[:, 1]))
    # The margins' bands do not depend on the copula's family.
    assert_allclose(*areas, rtol=0.1)
