"""Every kind of margin, through a pickle and through two workers."""

import pickle

import numpy as np
import pytest
from cases import quiet
from numpy.testing import assert_allclose
from scipy import optimize, stats

from mplcopula import Copula, CopulaML, DataWarning, JointDistribution, glo, logpearson3

COPULA = Copula("gumbel", 2)


def stable():
    margin = stats.levy_stable(1.5, 0.9)
    margin.parameterization = "S0"
    return margin


def normal():
    return stats.Normal(mu=10, sigma=2)


MARGINS = {
    "frozen": lambda: stats.gamma(3, 1, scale=2),
    "count": lambda: stats.nbinom(4, 0.3),
    "glo": lambda: glo(-0.2, 5, 2),
    "logpearson3": lambda: logpearson3(0.3, 1, 0.4),
    "table": lambda: stats.rv_discrete(values=([1, 2, 5], [0.2, 0.5, 0.3]))(),
    "histogram": lambda: stats.rv_histogram(([1, 3, 2], [0, 1, 2, 3]))(),
    "poisson_binom": lambda: stats.poisson_binom([0.2, 0.5, 0.7, 0.4]),
    "normal": normal,
    "standard normal": lambda: stats.Normal(),
    "binomial": lambda: stats.Binomial(n=9, p=0.4),
    "mixture": lambda: stats.Mixture([normal(), stats.Normal(mu=6, sigma=3)], weights=[0.3, 0.7]),
    "truncated": lambda: stats.truncate(normal(), 9, 14),
    "folded": lambda: stats.abs(normal() - 9),
    "shifted": lambda: 2 * normal() + 3,
}


def made(maker):
    try:
        return maker()
    except AttributeError:
        pytest.skip("this SciPy lacks it")


@quiet
@pytest.mark.parametrize("name", MARGINS)
def test_a_margin_survives_a_pickle_and_two_workers(name):
    margins = [made(MARGINS[name]), stats.norm()]
    joint = JointDistribution(COPULA, margins)
    data = joint.rvs(40, rng=0)
    assert_allclose(pickle.loads(pickle.dumps(joint)).cdf(data), joint.cdf(data))
    fit = CopulaML(data, "gumbel", margins).fit()
    assert abs(fit.params[0] - 2) < 4 * fit.bse[0]
    assert_allclose(pickle.loads(pickle.dumps(fit)).model.fit().params, fit.params)
    alone, shared = (fit.bootstrap(3, rng=0, n_jobs=n_jobs)[2] for n_jobs in (1, 2))
    assert_allclose(shared, alone)


def test_a_stable_margin_keeps_its_parameterization():
    joint = JointDistribution(COPULA, [stable(), stats.norm()])
    assert_allclose(pickle.loads(pickle.dumps(joint)).cdf([0, 1]), joint.cdf([0, 1]))
    assert stats.levy_stable.parameterization == "S1"
    state = joint.__getstate__()
    state["margins"][0] = "levy_stable", state["margins"][0][1]  # as in format 3
    with pytest.warns(DataWarning, match="without its parameterization"):
        JointDistribution.__new__(JointDistribution).__setstate__(state)


def test_what_pickle_cannot_hold_fits_but_is_not_stored(tmp_path):
    margins = [made(lambda: stats.exp(normal() / 10)), stats.norm()]
    advised = [stats.lognorm(0.2, scale=np.e), stats.norm()]
    data = JointDistribution(COPULA, advised).rvs(40, rng=0)
    fit, expected = (CopulaML(data, "gumbel", each).fit() for each in (margins, advised))
    assert_allclose(fit.params, pickle.loads(pickle.dumps(expected)).params, 1e-6)
    expected.save(path := tmp_path / "fit.pickle")
    with pytest.raises(pickle.PicklingError, match=r"cannot be pickled.*frozen"):
        fit.save(path)
    assert_allclose(pickle.loads(path.read_bytes()).params, expected.params)
    with pytest.raises(pickle.PicklingError) as caught:
        fit.bootstrap(300, rng=0, n_jobs=2)
    assert "frozen SciPy distribution" in str(caught.value.__cause__)


class Forgetful(stats.rv_continuous):
    shift = 0.0

    def _ppf(self, q):
        return q + self.shift

    def _cdf(self, x):
        return np.clip(x - self.shift, 0, 1)

    def __reduce__(self):
        return Forgetful, ()


def test_a_margin_that_would_change_is_refused():
    margin = Forgetful(name="forgetful")()
    margin.dist.shift = 2.0
    with pytest.raises(pickle.PicklingError, match="another distribution"):
        pickle.dumps(JointDistribution(COPULA, [margin, stats.norm()]))


def test_poisson_binom_has_its_own_masses():
    margin = made(MARGINS["poisson_binom"])
    joint = JointDistribution(COPULA, [margin, stats.norm()])
    assert_allclose(joint.cdf([[k, np.inf] for k in range(5)]), margin.cdf(range(5)))


@quiet
@pytest.mark.parametrize(
    ("family", "truth"),
    [
        (logpearson3, {"skew": 0.3, "mu": 1, "sigma": 0.4}),
        (glo, {"k": -0.2, "loc": 1, "scale": 0.4}),
    ],
)
def test_scipys_fit_takes_our_families(family, truth):
    data = family(**truth).rvs(300, random_state=0)
    bounds = {name: (value - 0.39, value + 0.39) for name, value in truth.items()}

    def optimizer(objective, **keywords):
        return optimize.differential_evolution(objective, seed=0, **keywords)

    found = stats.fit(family, data, bounds, optimizer=optimizer)
    assert found.nllf() <= -family(**truth).logpdf(data).sum()
