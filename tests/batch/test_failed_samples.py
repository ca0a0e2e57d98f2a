"""A sample that has no fit must not disturb the others' results."""

import numpy as np
import pytest
from cases import quiet
from numpy.testing import assert_allclose

from mplcopula import Copula, CopulaMPL, fit_many


@quiet
@pytest.mark.parametrize("failed", [[0], [1, 2]])
def test_later_samples_keep_their_own_standard_errors(failed):
    stack = np.stack([Copula("clayton", theta).rvs(80, rng=theta) for theta in range(1, 6)])
    stack[failed, 0, 0] = np.nan
    table = fit_many(stack, "clayton").dependence("tau")
    assert table.iloc[failed].isna().all(axis=None)
    for sample in np.delete(np.arange(len(stack)), failed):
        single = CopulaMPL(stack[sample], "clayton").fit(debias=False)
        # Kendall's tau is theta / (theta + 2).
        slope = 2 / (single.params[0] + 2) ** 2
        assert_allclose(table["std_err"].iloc[sample], slope * single.bse[0], rtol=1e-5)
        assert_allclose(table.iloc[sample], single.dependence().loc["tau"], rtol=1e-5)
