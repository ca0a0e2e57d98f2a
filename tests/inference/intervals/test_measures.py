"""Tau, rho and the tail coefficients of a fit, with their errors."""

import numpy as np
import pytest
from cases import derivative, quiet
from numpy.testing import assert_allclose

from mplcopula import Copula, CopulaMPL


def test_dependence_of_one_parameter(growth):
    results = CopulaMPL(growth * [-1, 1], "gumbel", rotation=90).fit()
    theta, error = results.params["theta"], results.bse["theta"]
    for method in ("link", "wald"):
        table, (lower, upper) = (
            results.dependence(method=method),
            results.conf_int(method=method).iloc[0],
        )
        assert_allclose(
            table.loc["tau"], [1 / theta - 1, error / theta**2, 1 / upper - 1, 1 / lower - 1]
        )
    assert list(table.index) == ["tau", "rho", "lower_tail", "upper_tail"]
    assert (table.iloc[2:] == 0).all(axis=None)


@pytest.mark.parametrize(
    ("family", "dim", "corr"), [("bb7", 2, None), ("student", 3, None), ("student", 3, "ar1")]
)
def test_dependence_is_the_delta_method(macro, family, dim, corr):
    results = CopulaMPL(macro.iloc[:, :dim], family, corr=corr).fit()

    def measures(params):
        copula = Copula(family, params, dim, corr=corr)
        values = np.array([copula.tau, copula.rho, *copula.tail_dependence])
        return values if dim == 2 else values[:, 0, 2]

    table = results.dependence() if dim == 2 else results.dependence().loc[("realgdp", "realinv")]
    gradient = derivative(measures, results.params, 1e-3)
    assert_allclose(table["estimate"], measures(results.params))
    assert_allclose(
        table["std_err"] ** 2,
        np.diag(gradient @ results.cov_params().to_numpy() @ gradient.T),
        rtol=1e-4,
    )
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()
    assert_allclose(
        (table["upper"] - table["lower"]).iloc[:2], 3.92 * table["std_err"].iloc[:2], rtol=0.1
    )


@quiet
def test_a_tail_coefficient_of_zero_on_a_bound_keeps_an_interval():
    results = CopulaMPL(Copula("joe", 2).rvs(60, rng=0), "bb1").fit()
    assert results.params[0] == 0
    estimate, _, lower, upper = results.dependence().loc["lower_tail"]
    assert estimate == lower == 0 < upper


@pytest.mark.parametrize("use_t", [False, True])
def test_a_measure_of_one_of_two_parameters_takes_its_link_interval(growth, use_t):
    results = CopulaMPL(growth, "student").fit(use_t=use_t)
    limits = results.conf_int(0.1, "link").loc["rho"]
    tau = results.dependence(0.1).loc["tau", ["lower", "upper"]]
    assert_allclose(tau, 2 / np.pi * np.arcsin(limits))
