"""What a fit on a bound advises."""

import numpy as np
import pytest

from mplcopula import BoundaryWarning, CopulaMPL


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
