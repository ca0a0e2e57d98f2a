"""Held parameters: against smaller families, profiles, and a general optimiser."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from cases import flat, quiet
from numpy.testing import assert_allclose
from scipy import optimize, stats

from mplcopula import Copula, CopulaML, CopulaMPL, compare_estimators, copula_table, fit_many

U = Copula("bb1", [1.0, 1.3]).rvs(300, rng=0)
ROWS = np.arange(300)
LIMITS = 0.4 + np.random.default_rng(1).random(300)
DESIGNS = {
    "plain": {"endog": U},
    "rotated": {"endog": np.c_[-U[:, 0], U[:, 1]], "rotation": 90},
    "ties": {"endog": np.floor(4 * U)},
    "censored": {
        "endog": np.c_[np.minimum(U[:, 0], LIMITS), U[:, 1]],
        "censored": {0: U[:, 0] > LIMITS},
    },
    "weights": {"endog": U, "weights": LIMITS},
    "strata": {"endog": U, "strata": ROWS % 10},
    "regressors": {"endog": U, "exog": np.c_[np.ones(300), ROWS % 2]},
}
MATRIX = np.array([[1, 0.6, 0.3, 0.1], [0.6, 1, 0.5, 0.2], [0.3, 0.5, 1, 0.4], [0.1, 0.2, 0.4, 1]])
WIDE = pd.DataFrame(Copula("student", MATRIX, df=5).rvs(400, rng=0), columns=list("abcd"))


@pytest.mark.parametrize("design", DESIGNS)
def test_bb1_with_delta_at_one_is_clayton(design):
    held = CopulaMPL(family="bb1", fixed={"delta": 1}, **DESIGNS[design]).fit()
    clayton = CopulaMPL(family="clayton", **DESIGNS[design]).fit()
    # Debiasing simulates, and the two families have different samplers.
    close = {"atol": 0.3 * clayton.bse[0]} if design == "strata" else {"rtol": 1e-5}
    assert_allclose(held.params, clayton.params, **close)
    assert_allclose(held.bse, clayton.bse, rtol=0.15 if design == "strata" else 1e-3)
    assert_allclose([held.llf, held.aic], [clayton.llf, clayton.aic], rtol=1e-5)
    assert "Fixed, and taken as known: delta = 1." in flat(held.summary())


def test_what_follows_from_a_held_fit_is_claytons_too():
    held, clayton = CopulaMPL(U, "bb1", fixed={"delta": 1}), CopulaMPL(U, "clayton")
    for call in (
        lambda fit: fit.dependence().to_numpy(),
        lambda fit: np.log(fit.llr_pvalue),
        lambda fit: fit.gof(9, 0).statistic,
        lambda fit: fit.rosenblatt(),
        lambda fit: fit.bootstrap(5, rng=0)[2],
        lambda fit: fit.get_distribution().sf([0.9, 0.8]),
        lambda fit: fit.model.fit(method="itau").bse,
        lambda fit: fit.model.fit(method="bfgs").params,
        lambda fit: pickle.loads(pickle.dumps(fit)).model.fit().params,
        lambda fit: CopulaMPL(fit.endog, **fit.model._get_init_kwds()).fit().params,
    ):
        assert_allclose(call(held.fit()), call(clayton.fit()), rtol=1e-4, atol=1e-9)
    assert held.fit().get_distribution().params[1] == 1
    assert len(held.fit().plot_diagnostics().axes) == 4
    stack = U.reshape(3, 100, 2)
    assert_allclose(
        fit_many(stack, "bb1", fixed={"delta": 1}).bse, fit_many(stack, "clayton").bse, 1e-5
    )
    tables = compare_estimators(U, "bb1", fixed={"delta": 1}), compare_estimators(U, "clayton")
    assert_allclose(*(table["theta"] for table in tables), rtol=1e-5)


def test_with_parametric_margins():
    x, margins = stats.norm.ppf(U), [stats.norm] * 2
    held, gumbel = CopulaML(x, "bb1", margins, fixed={"theta": 0}), CopulaML(x, "gumbel", margins)
    assert_allclose(held.fit(method="ifm").bse, gumbel.fit(method="ifm").bse, rtol=1e-4)


def test_df_is_a_case_of_fixed():
    short, long = CopulaMPL(WIDE, "t", df=4), CopulaMPL(WIDE, "t", fixed={"df": 4})
    assert short._problem.kernel is long._problem.kernel
    assert (short.fixed, long.df) == ({"df": 4}, 4)


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(
    ("family", "columns", "fixed"),
    [
        ("gaussian", "abcd", {"rho[a,d]": 0}),
        ("gaussian", "abc", {"rho[a,b]": 0.7, "rho[a,c]": 0.2}),
        ("student", "abc", {"rho[b,c]": 0.3, "df": 6}),
        ("student", "abc", {"rho[b,c]": 0.3}),
        ("student", "abc", {"rho[a,b]": 0.6, "rho[a,c]": 0.3, "rho[b,c]": 0.5}),
        ("student", "ab", {"rho": 0.5}),
    ],
)
@quiet
def test_held_correlations_maximise_the_free_likelihood(family, columns, fixed, tied):
    data = np.floor(6 * WIDE[list(columns)]) if tied else WIDE[list(columns)]
    held, free = CopulaMPL(data, family, fixed=fixed).fit(), CopulaMPL(data, family)
    assert held.converged
    assert list(held.params.index) == [name for name in free.exog_names if name not in fixed]

    def loglike(params):
        values = fixed | dict(zip(held.params.index, params, strict=True))
        return free.loglike([values[name] for name in free.exog_names])

    assert_allclose(held.llf, loglike(held.params))
    slope = optimize.approx_fprime(held.params.to_numpy(), loglike, 1e-6)
    assert np.abs(slope * held.bse).max() < 2e-3
    assert np.isfinite(held.dependence().to_numpy()).all()
    assert_allclose(held.get_distribution().correlation, held.correlation)
    for text in (held.summary(), copula_table([held])):
        assert re.search(r"(?i)fixed|rho\S*=0", flat(text))


def test_the_errors_of_a_held_matrix_against_the_bootstrap():
    held = CopulaMPL(WIDE, "gaussian", fixed={"rho[a,b]": 0.6, "rho[c,d]": 0.4}).fit()
    assert_allclose(held.bootstrap(400, rng=0)[1], held.bse, rtol=0.13)


@pytest.mark.parametrize("columns", ["abc", "abcd"])
def test_held_values_that_the_data_contradict_leave_a_valid_matrix(columns):
    fixed = {"rho[a,b]": 0.97, "rho[a,c]": -0.95}
    held = CopulaMPL(WIDE[list(columns)], "gaussian", fixed=fixed).fit()
    assert held.converged
    assert np.linalg.eigvalsh(held.correlation)[0] > 0


def test_compare_knows_which_held_fits_are_nested():
    def fit(family, **fixed):
        return CopulaMPL(U, family, fixed=fixed).fit()

    for other in (fit("bb1"), fit("clayton")):
        with pytest.raises(
            ValueError, match=r"nested .* fit with fixed parameters is nested in the free one"
        ):
            other.compare(fit("bb1", delta=1))
    for other in (fit("bb1", delta=1.1), fit("clayton")):
        assert np.isfinite(other.compare(fit("bb1", delta=1.5)).statistic)


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("bb1", {"fixed": {"rho": 1}}, "no parameter 'rho' to fix. It has: theta, delta"),
        ("bb1", {"fixed": {"y1:loc": 1}}, "in margins="),
        ("bb1", {"fixed": {"delta": 0.5}}, "outside the range"),
        ("bb1", {"fixed": {"delta": np.nan}}, "finite number"),
        ("bb1", {"fixed": {"delta": "1"}}, "finite number"),
        ("bb1", {"fixed": [1]}, "must map"),
        ("t", {"fixed": {"rho": 0}, "exog": np.ones(300)}, "Regressors move rho"),
        ("t", {"fixed": {"rho": 0}, "exog": np.ones(300), "rotation": 90}, "Regressors move"),
        ("gumbel", {"fixed": {"theta": 2}}, "leaves none to estimate"),
        ("student", {"fixed": {"df": 3}, "df": 4}, "disagree"),
    ],
)
def test_what_is_refused(family, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        CopulaMPL(U, family, **options)


def test_held_correlations_that_no_matrix_has_and_inversion():
    with pytest.raises(ValueError, match="No positive definite"):
        CopulaMPL(WIDE, "gaussian", fixed={"rho[a,b]": 0.9, "rho[a,c]": 0.9, "rho[b,c]": 0})
    with pytest.raises(ValueError, match="method=None"):
        CopulaMPL(WIDE, "gaussian", fixed={"rho[a,b]": 0.5}).fit(method="itau")
