"""What a fit on a bound advises."""

import numpy as np
import pytest

from mplcopula import BoundaryWarning, Copula, CopulaMPL, DataWarning


@pytest.mark.parametrize("method", [None, "itau", "irho"])
@pytest.mark.parametrize(("family", "bound"), [("gumbel", 1), ("clayton", 0), ("joe", 1)])
def test_negative_dependence_ends_exactly_on_the_bound(growth, family, bound, method):
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        results = CopulaMPL(growth * [1, -1], family).fit(method=method)
    assert caught[0].category is BoundaryWarning
    assert "rotation=90 or 270" in str(caught[0].message)
    assert (results.params["theta"], results.llf) == (bound, 0)
    assert results.on_boundary
    assert results.converged


def test_no_rotation_is_suggested_for_weak_dependence():
    data = np.c_[np.arange(10), [5, 9, 0, 3, 7, 1, 8, 4, 6, 2]]
    with pytest.warns(BoundaryWarning, match="common under weak dependence"):
        CopulaMPL(data, "gumbel").fit()


@pytest.mark.parametrize(
    ("design", "least", "cause"),
    [
        ("weights", 38, "effective sample size of only 29"),
        ("pairwise", 30, "rests on only 28 rows per pair"),
        ("missing", 90, "rests on only 29 rows per pair"),
        ("exog", 30, "only 28 rows for 2 coefficients"),
    ],
)
def test_designs_whose_errors_are_too_small_on_few_rows_say_so(design, least, cause):
    def fit(nobs):
        u, odd = Copula("frank", 2, 3).rvs(nobs, rng=0), np.arange(nobs) % 2
        if design == "pairwise":
            return CopulaMPL(np.floor(4 * u), "frank").fit()
        if design == "missing":
            u[np.arange(nobs), np.arange(nobs) % 3] = np.nan
            return CopulaMPL(u, "frank", missing="keep").fit()
        given = {"weights": 1 + 2 * odd, "exog": np.c_[np.ones(nobs), odd]}
        return CopulaMPL(u[:, :2], "frank", **{design: given[design]}).fit()

    assert fit(least).converged
    with pytest.warns(DataWarning, match=f"{cause}. In such small samples"):
        fit(least - 2)
