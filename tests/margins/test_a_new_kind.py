"""Margins are a part: a kind that the package has never seen works throughout."""

import pytest
from cases import flat
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula, CopulaMPL
from mplcopula.core.points import Points
from mplcopula.data import checked
from mplcopula.margins.base import Margins
from mplcopula.margins.univariate import Univariate
from mplcopula.samples.sample import Sample


class StandardNormal(Margins):
    scheme = "normal"

    def sample(self, values, ranks, design, extras):
        return Sample(ranks, Points(stats.norm.cdf(values), stats.norm.sf(values)), design)

    def distributions(self, params, dim):
        return [Univariate(stats.norm, {"loc": 0, "scale": 1})] * dim

    def known_note(self, inversion):
        return "The margins are standard normal."


@pytest.mark.filterwarnings("ignore::mplcopula.DataWarning")
def test_it_needs_no_change_elsewhere(monkeypatch):
    u = Copula("gumbel", 2).rvs(120, rng=0)
    known = CopulaMPL(u, "gumbel", "none").fit()
    monkeypatch.setattr(checked, "margins_named", lambda pobs, ties: StandardNormal())
    results = CopulaMPL(stats.norm.ppf(u), "gumbel").fit()
    for call in (
        lambda fit: [fit.params, fit.bse],
        lambda fit: fit.bootstrap(5, rng=0)[2],
        lambda fit: fit.gof(9, 0).replicates,
        lambda fit: fit.test_constancy().statistic,
    ):
        assert_allclose(call(results), call(known), rtol=1e-6)
    assert "The margins are standard normal." in flat(results.summary())
    assert_allclose(results.joint_distribution().cdf([0, 0]), known.joint_exceedance([0.5, 0.5]))
