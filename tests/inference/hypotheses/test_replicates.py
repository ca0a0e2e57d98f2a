"""Each replicate of a test equals that test's statistic on its sample, refitted by hand."""

import numpy as np
import pytest
from cases import quiet
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from mplcopula import Copula, CopulaML, CopulaMPL
from mplcopula.inference.hypotheses.monte_carlo import upper_tail
from mplcopula.inference.refitting import Refitter

pytestmark = quiet
U = Copula("gumbel", 2).rvs(60, rng=0)
MODELS = {
    "plain": (U, lambda x: CopulaMPL(x, "gumbel")),
    "ratings": (np.floor(4 * U), lambda x: CopulaMPL(x, "gumbel", ties="interval")),
    "three": (Copula("frank", 4, 3).rvs(60, rng=0), lambda x: CopulaMPL(x, "frank")),
    "exog": (U, lambda x: CopulaMPL(x, "frank", exog=np.c_[np.ones(60), np.arange(60) % 2])),
    "margins": (special.ndtri(U), lambda x: CopulaML(x, "gumbel", [stats.norm] * 2)),
}


@pytest.fixture
def simulated(monkeypatch):
    """Collect the tables that a test draws from the fitted model."""
    tables, simulate = [], Refitter.simulate

    def recording(*arguments):
        sample = simulate(*arguments)
        tables.extend(sample.points.u.transpose(1, 2, 0))
        return sample

    monkeypatch.setattr(Refitter, "simulate", recording)
    return tables


@pytest.mark.parametrize(
    ("design", "statistic"),
    [*((design, "rosenblatt") for design in MODELS), ("plain", "cvm"), ("ratings", "cvm")],
)
def test_replicates_use_their_own_estimates(simulated, design, statistic):
    data, model = MODELS[design]
    replicates = model(data).fit().gof(4, rng=0, statistic=statistic).replicates
    refits = [model(table).fit() for table in simulated]
    by_hand = [refit.gof(1, rng=0, statistic=statistic).statistic for refit in refits]
    assert_allclose(replicates, by_hand, rtol=1e-5)


def test_a_grids_error_is_small_beside_the_replicates_spread(simulated):
    data = Copula("gumbel", 2).rvs(200, rng=0)
    replicates = CopulaMPL(data, "gumbel").fit().gof(20, rng=0, statistic="rosenblatt").replicates
    refits = [CopulaMPL(table, "gumbel").fit() for table in simulated]
    by_hand = [refit.gof(1, rng=0, statistic="rosenblatt").statistic for refit in refits]
    assert_allclose(replicates, by_hand, atol=0.25 * np.std(by_hand))


@pytest.mark.parametrize("design", ["plain", "three"])
def test_the_rosenblatt_statistic_is_snb(design):
    """Genest, Remillard and Beaudoin (2009) give it in closed form."""
    data, model = MODELS[design]
    results = model(data).fit()
    e = results.get_distribution().rosenblatt(results.model.pseudo_obs)
    n, dim = e.shape
    pairs = (1 - np.maximum(e[:, None], e)).prod(axis=2).sum()
    expected = n / 3**dim - (1 - e**2).prod(axis=1).sum() / 2 ** (dim - 1) + pairs / n
    assert_allclose(results.gof(1, rng=0, statistic="rosenblatt").statistic, expected)


@pytest.mark.parametrize(
    ("observed", "pvalue"), [(0.5, 1), (2, 0.8), (2 + 1e-12, 0.8), (2 + 1e-7, 0.6), (4, 0.4)]
)
def test_ties_and_failures_count_against_rejection(observed, pvalue):
    assert upper_tail(observed, np.array([1, 2, 3, np.nan])) == pvalue


@quiet
def test_the_empirical_copula_test_warns_of_a_fit_that_did_not_converge(growth):
    results = CopulaMPL(growth, "gumbel").fit(maxiter=0)
    with pytest.warns(ConvergenceWarning, match="p-value is not valid"):
        results.gof(reps=19, rng=0)
