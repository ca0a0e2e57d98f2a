"""statsmodels' optimisers in place of our solver."""

import pytest
from numpy.testing import assert_allclose

from mplcopula import BoundaryWarning, CopulaMPL
from mplcopula.estimation.estimator import OPTIMIZERS


@pytest.mark.parametrize("method", OPTIMIZERS)
@pytest.mark.parametrize(
    ("family", "dim"), [("gumbel", 2), ("plackett", 2), ("bb7", 2), ("student", 3)]
)
def test_statsmodels_optimisers_reach_the_same_estimate(macro, method, family, dim, capsys):
    model = CopulaMPL(macro.iloc[:, :dim], family)
    results = model.fit(method=method, **({"niter": 2} if method == "basinhopping" else {}))
    assert results.converged
    assert results.mle_settings["optimizer"] == method
    assert_allclose(results.params, model.fit().params, rtol=1e-4)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("method", OPTIMIZERS)
def test_statsmodels_optimisers_respect_the_range(growth, method):
    with pytest.warns(BoundaryWarning):
        results = CopulaMPL(growth * [1, -1], "gumbel").fit([1.2], method=method)
    assert (results.params["theta"], results.llf, results.converged) == (1, 0, True)


def test_callback_and_retall_are_on_the_natural_scale(growth):
    seen = []
    results = CopulaMPL(growth, "gumbel").fit(method="bfgs", callback=seen.append, retall=True)
    assert_allclose([seen[-1], results.mle_retvals["allvecs"][-1]], [results.params] * 2)


@pytest.mark.parametrize(
    "keywords",
    [
        {"method": "newton"},
        {"method": "lbfgs", "epsilon": 1e-6},
        *(
            {"method": "minimize", "min_method": name}
            for name in ("BFGS", "COBYLA", "nelder-mead", "SLSQP", "trust-constr", "dogleg", "TNC")
        ),
    ],
    ids=str,
)
def test_optimisers_report_their_path(growth, keywords):
    model = CopulaMPL(growth, "gumbel")
    results = model.fit([1.3], retall=True, **keywords)
    path = results.mle_retvals["allvecs"]
    assert results.converged
    assert_allclose([path[0], path[-1]], [[1.3], model.fit().params], rtol=1e-3)
