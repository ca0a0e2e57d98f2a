"""A batch of resamples gets the estimates that each would get as a user's data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from cases import quiet
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula, CopulaML
from mplcopula.inference.refitting import Refitter

N, RNG = 120, np.random.default_rng(0)
U = Copula("gumbel", 1.7).rvs(N, 1)
X = np.c_[stats.genextreme(-0.1).ppf(U[:, 0]), stats.gamma(3).ppf(U[:, 1])]
MARGINS = [stats.genextreme, (stats.gamma, {"loc": 0})]
T, W, Z = RNG.normal(size=(3, N))
FRAME = pd.DataFrame({"t": T, "z": Z, "a": 1 * (T + Z + stats.norm.ppf(U[:, 0]) > 0)})
FRAME["b"] = FRAME["a"] + T + stats.norm.ppf(U[:, 1])


def coupled(rows, second):
    frame = FRAME.iloc[rows].reset_index(drop=True)
    fits = smf.probit("a ~ t + z", frame).fit(disp=0), smf.ols(second, frame).fit()
    return CopulaML.from_results(fits, "gaussian")


MODELS = {
    "plain": lambda rows: CopulaML(X[rows], "gumbel", MARGINS),
    "two parameters": lambda rows: CopulaML(X[rows], "bb1", MARGINS),
    "weights": lambda rows: CopulaML(X[rows], "frank", MARGINS, weights=np.exp(W[rows] / 3)),
    "censored": lambda rows: CopulaML(X[rows], "gumbel", MARGINS, censored={1: W[rows] > 1}),
    "regressors": lambda rows: CopulaML(X[rows], "frank", MARGINS, exog=np.c_[T**0, T][rows]),
    "gaps": lambda rows: CopulaML(
        np.where(np.c_[W > 1, W < -1], np.nan, X)[rows], "gumbel", MARGINS, missing="keep"
    ),
    "counts": lambda rows: CopulaML(
        np.c_[X[:, 0], X[:, 1].round()][rows], "gumbel", [stats.gumbel_r, stats.poisson]
    ),
    "on an end": lambda rows: CopulaML(
        np.c_[X[:, 0], np.maximum(X[:, 1] - 2, 0)][rows],
        "clayton",
        [stats.gumbel_r, (stats.expon, {"loc": 0})],
        weights=np.exp(W[rows] / 3),
    ),
    "coupled": lambda rows: coupled(rows, "b ~ t"),
    "recursive": lambda rows: coupled(rows, "b ~ t + a"),
}


@quiet
@pytest.mark.parametrize(
    ("name", "method"), [*((name, "ml") for name in MODELS), ("plain", "ifm"), ("gaps", "ifm")]
)
def test_resamples_equal_single_fits(name, method):
    fitted = Refitter.of(MODELS[name](np.arange(N)).fit(method=method)._fit)
    rows = np.random.default_rng(2).integers(N, size=(3, N))
    batch = fitted.estimator.fit(fitted.sample.resampled(rows))
    assert batch.converged.all()
    for own, params, llf in zip(rows, batch.params, batch.llf, strict=True):
        single = MODELS[name](own).fit(method=method)
        assert_allclose(params, single.params, rtol=1e-5, atol=1e-6)
        assert_allclose(llf, single.llf, rtol=1e-8)


@quiet
def test_resamples_without_a_maximum_leave_the_others_alone():
    x = np.c_[stats.genextreme(0.45).ppf(U[:30, 0]), X[:30, 1]]
    fitted = Refitter.of(CopulaML(x, "gumbel", MARGINS).fit()._fit)
    rows = np.random.default_rng(3).integers(30, size=(16, 30))
    batch = fitted.estimator.fit(fitted.sample.resampled(rows))
    assert 0 < batch.converged.sum() < len(rows)
    for own, params, converged in zip(rows, batch.params, batch.converged, strict=True):
        single = (model := CopulaML(x[own], "gumbel", MARGINS)).fit()
        if single.converged:
            assert converged
            assert_allclose(params, single.params, rtol=1e-5, atol=1e-6)
        elif converged:  # from the estimate, a climb can stop at a peak on the way to the pole
            assert_allclose(model.score(params), 0, atol=1e-3)
            assert np.linalg.eigvalsh(model.hessian(params)).max() < 0
