import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from cases import FGM
from numpy.testing import assert_allclose

from mplcopula import (
    BoundaryWarning,
    Copula,
    CopulaMPL,
    Family,
    Parameter,
    select_copula,
    simulation_study,
)


class PlainClayton(Family):
    """The textbook formula, which has no value at theta = 0."""

    parameters = (Parameter("theta", 0, closed=False),)
    max_dim = 3

    def logpdf(self, u, params):
        (theta,), dim = params, u.shape[-1]
        total = sum(u[..., j] ** -theta for j in range(dim)) - dim + 1
        constant = sum(np.log1p(j * theta) for j in range(dim))
        return constant - (1 + theta) * np.log(u).sum(axis=-1) - (dim + 1 / theta) * np.log(total)


class Lopsided(Family):
    """C = uv + u(1-u) v(1-v) (a + b u): two parameters, and not exchangeable."""

    parameters = (
        Parameter("a", -0.5, 0.5, independence=0),
        Parameter("b", -0.5, 0.5, independence=0),
    )

    def logpdf(self, u, params):
        x, y = u[..., 0], u[..., 1]
        return np.log1p((params[0] * (1 - 2 * x) + params[1] * x * (2 - 3 * x)) * (1 - 2 * y))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "keywords", [{}, {"cov_type": "rank-opg"}, {"method": "itau"}, {"method": "bfgs"}], ids=str
)
def test_equals_the_built_in_family(macro, dim, keywords):
    own, built_in = (
        CopulaMPL(macro.iloc[:, :dim], family).fit(**keywords)
        for family in (PlainClayton(), "clayton")
    )
    assert_allclose(own.params, built_in.params, rtol=1e-5)
    assert_allclose(own.bse, built_in.bse, rtol=1e-4)
    assert own.tvalues.isna().all()
    assert "PlainClayton" in str(own.summary())


def test_numerical_measures():
    assert_allclose([Copula(FGM(), -0.9).tau, Copula(FGM(), -0.9).rho], [-0.2, -0.3])
    u = np.array([[0.2, 0.9], [0.6, 0.5], [0.01, 0.02]])
    assert_allclose(Copula(PlainClayton(), 4).cdf(u), Copula("clayton", 4).cdf(u), rtol=1e-5)
    assert np.isnan(Copula(PlainClayton(), 15_000).tau)


def test_two_parameters_without_symmetry():
    copula = Copula(Lopsided(), [0.3, 0.4])
    u, v = 0.3, 0.8
    assert_allclose(
        copula.cdf([[u, v], [v, u]]),
        u * v * (1 + (1 - u) * (1 - v) * (0.3 + 0.4 * np.array([u, v]))),
    )
    assert_allclose(
        copula.conditional_cdf([u, v], given=1), u + u * (1 - u) * (1 - 2 * v) * (0.3 + 0.4 * u)
    )
    copula = Copula(Lopsided(), [0.2, 0.0])
    data = copula.rvs(10_000, rng=0)
    results = CopulaMPL(data, Lopsided()).fit()
    assert (abs(results.params - copula.params) < 3.5 * results.bse).all()


def test_an_upper_bound(growth):
    with pytest.warns(BoundaryWarning):
        results = CopulaMPL(growth, FGM()).fit()
    assert results.params["theta"] == 1
    assert results.converged


def test_in_the_workflows(growth):
    assert list(select_copula(growth, [FGM(), "frank"]).table["family"][:2]) == ["frank", "FGM"]
    study = simulation_study(FGM(), 0.1, 200, ["mode", "irho"], reps=60, rng=0)
    assert (abs(study["prb"]) < 4 * study["prb_mcse"]).all()


def test_mistakes_are_named(growth):
    class Summed(FGM):
        def logpdf(self, u, params):
            return super().logpdf(u, params).sum()

    class Bare(FGM):
        parameters = ()

    with pytest.raises(ValueError, match="elementwise"):
        CopulaMPL(growth, Summed()).fit()
    with pytest.raises(TypeError, match="list of Parameter"):
        CopulaMPL(growth, Bare())
    with pytest.raises(TypeError, match=r"FGM\(\)"):
        CopulaMPL(growth, FGM)
    with pytest.raises(ValueError, match="lower must be less"):
        Parameter("theta", 1, 0)
    with pytest.raises(NotImplementedError, match="pairs"):
        Copula(PlainClayton(), 2, 3).rvs(1)


SIGN = 1


def signed(sign, u, params):
    return np.log1p(sign * params[0] * (1 - 2 * u[..., 0]) * (1 - 2 * u[..., 1]))


class InASlot(FGM):
    __slots__ = ("sign",)

    def __init__(self):
        self.sign = 1

    def logpdf(self, u, params):
        return signed(self.sign, u, params)


class InTheClass(FGM):
    sign = 1

    def logpdf(self, u, params):
        return signed(self.sign, u, params)


class InAGlobal(FGM):
    def logpdf(self, u, params):
        return signed(SIGN, u, params)


@dataclass
class InADataclass(FGM):
    sign: int = 1

    def logpdf(self, u, params):
        return signed(self.sign, u, params)


@pytest.mark.parametrize(
    ("kind", "change", "frozen"),
    [
        (InASlot, lambda patch, family: patch.setattr(family, "sign", -1), True),
        (InADataclass, lambda patch, family: patch.setattr(family, "sign", -1), True),
        (InTheClass, lambda patch, family: patch.setattr(InTheClass, "sign", -1), True),
        (InAGlobal, lambda patch, family: patch.setitem(globals(), "SIGN", -1), False),
        (
            InAGlobal,
            lambda patch, family: patch.setattr(InAGlobal, "logpdf", lambda _, *a: signed(-1, *a)),
            False,
        ),
    ],
)
def test_a_changed_family_gets_its_own_answers_and_leaves_old_fits_alone(
    kind, change, frozen, monkeypatch
):
    data, family = Copula(FGM(), 0.6).rvs(300, rng=0), kind()
    before = CopulaMPL(data, family).fit(method="itau")
    tau = before.get_distribution().tau
    change(monkeypatch, family)
    assert_allclose(CopulaMPL(data, family).fit(method="itau").params, -before.params)
    if frozen:
        assert before.get_distribution().tau == tau
        assert_allclose(pickle.loads(pickle.dumps(before)).model.loglike(before.params), before.llf)
    else:
        with pytest.raises(ValueError, match="has changed"):
            before.summary()


def test_selection_takes_unhashable_families():
    data, family = Copula(FGM(), 0.6).rvs(300, rng=0), InADataclass()
    assert len(select_copula(data, [family, (family, 90), (InADataclass(-1), 0)]).table) == 5
