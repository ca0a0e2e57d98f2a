"""The left side of a formula."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mplcopula import CopulaMPL


def test_from_formula(statecrime):
    def double(x):
        return 2 * x

    data = statecrime.rename(columns={"poverty": "in poverty"})
    formula = "np.log(violent) + double(Q('in poverty')) ~ 1"
    model = CopulaMPL.from_formula(formula, data, data["urban"] > 30, family="frank", pobs="mean")
    direct = CopulaMPL(statecrime.loc[data["urban"] > 30, ["violent", "poverty"]], "frank", "mean")
    assert_allclose(model.fit().params, direct.fit().params)
    assert model.endog_names == "np.log(violent), double(Q('in poverty'))"


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("a + b ~ c", "Cannot evaluate the right side 'c'"),
        ("a + b", "needs a right side"),
        ("a * b ~ 1", r"I\(a \* b\)"),
        ("a + z ~ 1", "The columns are"),
        ("a + text ~ 1", "'text' holds text"),
        ("a + gap ~ 1", "'gap' has 1 missing"),
        ("a + b c ~ 1", "Cannot read"),
    ],
)
def test_formula_refusals(formula, message):
    data = pd.DataFrame({"a": range(6), "b": [1, 0, 3, 2, 5, 4], "text": list("uvwxyz")})
    with pytest.raises(ValueError, match=message):
        CopulaMPL.from_formula(formula, data.assign(gap=data["b"].shift()), family="frank")
