"""Tau, rho and the tail coefficients of a fit, with their errors."""

import numpy as np
import pytest
from cases import derivative, quiet, slow
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula, CopulaMPL, fit_many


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
    assert list(table.index[:4]) == ["tau", "rho", "lower_tail", "upper_tail"]
    assert (table.loc[["lower_tail", "upper_tail", "upper_lower_tail"]] == 0).all(axis=None)


@pytest.mark.parametrize(
    ("rotation", "corner", "signs"), [(90, "lower_upper", [-1, 1]), (270, "upper_lower", [1, -1])]
)
def test_a_rotated_fit_has_the_tail_of_the_reflected_data(growth, rotation, corner, signs):
    upright = CopulaMPL(growth, "bb1").fit().dependence()
    rotated = CopulaMPL(growth * signs, "bb1", rotation=rotation).fit().dependence()
    opposite = "_".join(corner.split("_")[::-1])
    assert len(upright) == 4
    assert_allclose(rotated.loc[f"{corner}_tail"], upright.loc["upper_tail"], rtol=1e-5)
    assert_allclose(rotated.loc[f"{opposite}_tail"], upright.loc["lower_tail"], rtol=1e-5)
    assert_allclose(rotated.loc["tau"].iloc[2:], -upright.loc["tau"].iloc[:1:-1], rtol=1e-5)
    batch = fit_many((growth * signs).to_numpy()[None], "bb1", rotation=rotation)
    assert_allclose(batch.dependence(f"{corner}_tail").iloc[0], upright.loc["upper_tail"], 1e-5)


@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_a_measure_of_several_parameters_has_the_wald_interval_of_its_own_scale(growth, alpha):
    results = CopulaMPL(growth, "bb1").fit()
    table = results.dependence(alpha)
    shifts = stats.norm.ppf([alpha / 2, 1 - alpha / 2])
    cov = results.cov_params().to_numpy()

    def interval(scale):
        gradient = np.ravel(derivative(scale, results.params, 1e-4))
        return scale(results.params.to_numpy()) + shifts * np.sqrt(gradient @ cov @ gradient)

    # BB1 has tau = 1 - 2 / (delta (theta + 2)), and a lower tail of 2^(-1 / (theta delta)).
    fisher = interval(lambda p: np.arctanh(1 - 2 / (p[1] * (p[0] + 2))))
    assert_allclose(table.loc["tau", ["lower", "upper"]], np.tanh(fisher), rtol=1e-5)
    product = np.expm1(interval(lambda p: np.log1p(p[0] * p[1])))
    assert_allclose(table.loc["lower_tail", ["lower", "upper"]], 2 ** (-1 / product), rtol=1e-5)
    delta = results.conf_int(alpha, "link").loc["delta"]
    assert_allclose(table.loc["upper_tail", ["lower", "upper"]], 2 - 2 ** (1 / delta))


@quiet
@pytest.mark.parametrize(
    ("family", "params"), [("tawn", [0.8, 0.9, 2.5]), ("bb6", [1.3, 1.4]), ("bb8", [3, 0.8])]
)
def test_weakly_identified_families_have_intervals_around_their_estimates(family, params):
    samples = Copula(family, params).rvs(600, rng=0).reshape(12, 50, 2)
    batch = fit_many(samples, family)
    single = CopulaMPL(samples[3], family).fit().dependence()
    for name in ("tau", "rho", "upper_tail"):
        table = batch.dependence(name)
        assert_allclose(table.iloc[3], single.loc[name], rtol=1e-3)
        table = table.dropna()
        assert len(table) >= 6
        assert table["estimate"].between(table["lower"], table["upper"]).all()
        assert (table["lower"] >= 0).all()
        assert name == "upper_tail" or (table["upper"] - table["lower"] > 0.1).all()


@quiet
def test_a_tail_that_jumps_on_a_bound_within_reach_is_in_the_interval():
    results = CopulaMPL(Copula("bb8", [3, 0.97]).rvs(100, rng=4), "bb8").fit()
    assert results.params[1] < 1 == results.conf_int(method="link")[1, 1]
    estimate, _, lower, upper = results.dependence().loc["upper_tail"]
    assert estimate == lower == 0
    assert upper > 0.5


@quiet
def test_a_jumping_tail_reaches_its_value_at_the_end_of_thetas_interval():
    results = CopulaMPL(Copula("joe", 2.5).rvs(80, rng=1), "bb8").fit()
    for alpha in (0.05, 0.001):
        theta = results.conf_int(alpha, "link")[0, 1]
        assert_allclose(results.dependence(alpha).loc["upper_tail", "upper"], 2 - 2 ** (1 / theta))


@slow
@quiet
@pytest.mark.parametrize(
    ("family", "params"), [("tawn", [0.8, 0.9, 2.5]), ("bb6", [1.3, 1.4]), ("bb8", [2.5, 1])]
)
def test_weakly_identified_families_cover_tau_and_the_tail(family, params):
    truth = Copula(family, params)
    batch = fit_many(truth.rvs(400 * 50, rng=5).reshape(400, 50, 2), family)
    for name, value in (("tau", truth.tau), ("upper_tail", truth.tail_dependence.upper)):
        table = batch.dependence(name)[batch.converged]
        assert ((table["lower"] <= value) & (value <= table["upper"])).mean() > 0.92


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
