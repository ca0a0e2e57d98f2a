"""Calls that users of statsmodels and R try first."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from cases import quiet
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import (
    Copula,
    CopulaML,
    CopulaMPL,
    exchangeability_test,
    extreme_value_test,
    pseudo_obs,
    radial_symmetry_test,
    select_copula,
)

DATA = pd.DataFrame(Copula("gaussian", [0.6, 0.4, 0.5], 3).rvs(300, 0), columns=list("abc"))
PAIR = DATA[["a", "b"]]
FIRM, YEAR = np.divmod(np.arange(300), 10)


@quiet
@pytest.mark.parametrize("model", [smf.ols, smf.glm])
@pytest.mark.parametrize(
    ("cov_type", "keywords"),
    [
        ("cluster", {"groups": FIRM}),
        ("cluster", {"groups": np.c_[FIRM, YEAR], "df_correction": False}),
        ("HAC", {"maxlags": 3, "kernel": "uniform", "use_correction": False}),
        ("hac-panel", {"groups": FIRM, "maxlags": 2}),
        ("hac-groupsum", {"time": FIRM, "maxlags": 2}),
    ],
)
def test_the_cov_kwds_of_a_statsmodels_fit(model, cov_type, keywords):
    line = model("a ~ b", DATA).fit(cov_type=cov_type, cov_kwds=keywords)
    found, expected = (
        CopulaMPL(PAIR, "gaussian").fit(cov_type=cov_type, cov_kwds=each)
        for each in (line.cov_kwds, keywords)
    )
    assert_allclose([found.bse, found.pvalues], [expected.bse, expected.pvalues])


def test_a_correlation_is_fixed_in_either_order():
    fits = [
        CopulaMPL(DATA, "gaussian", fixed={name: 0.3}).fit() for name in ("rho[a,c]", "rho[c,a]")
    ]
    pd.testing.assert_series_equal(fits[0].params, fits[1].params)
    assert fits[1].correlation.loc["a", "c"] == 0.3
    with pytest.raises(ValueError, match="two values"):
        CopulaMPL(DATA, "gaussian", fixed={"rho[a,c]": 0.3, "rho[c,a]": 0.2})


def test_selection_with_fixed_values_and_a_cov_type():
    options = {"cov_type": "cluster", "cov_kwds": {"groups": FIRM}}
    selection = select_copula(PAIR, ["student", "frank"], fixed={"df": 9}, **options)
    for results in selection.results:
        fixed = {"df": 9} if results.model.family == "student" else None
        single = CopulaMPL(PAIR, results.model.family, fixed=fixed).fit(**options)
        assert_allclose([results.params, results.bse], [single.params, single.bse])
    with pytest.raises(ValueError, match="No candidate has a parameter 'delta'"):
        select_copula(PAIR, ["student", "frank"], fixed={"delta": 2})


def test_a_test_of_shape_advises_only_what_it_takes():
    with pytest.raises(ValueError, match=r"missing='drop' to leave out those rows\.$"):
        exchangeability_test(PAIR.mask(PAIR > 0.99))


def test_a_regressions_formula_gets_a_suggestion_that_works():
    with pytest.raises(ValueError, match=r"Did you mean 'a \+ b ~ 1'"):
        CopulaMPL.from_formula("a ~ b", DATA, family="gaussian")
    assert CopulaMPL.from_formula("a + b ~ 1", DATA, family="gaussian").nobs == 300


def test_writing_to_endog_changes_no_fit():
    fit = CopulaMPL(PAIR, "gaussian").fit()
    before = fit.simulate(5, rng=0)
    fit.model.endog[:] = 0
    pd.testing.assert_frame_equal(fit.simulate(5, rng=0), before)


def test_nesting_is_seen_in_either_order_of_a_correlation():
    large = CopulaMPL(DATA, "gaussian", fixed={"rho[b,a]": 0.6}).fit()
    small = CopulaMPL(DATA, "gaussian", fixed={"rho[a,b]": 0.6, "rho[a,c]": 0.3}).fit()
    with pytest.raises(ValueError, match="nested"):
        large.compare(small)


def test_aliases():
    model = CopulaMPL(PAIR, "gumbel")
    fit = model.fit()
    assert_allclose(model.fit(method="mpl", cov_type="HC1").bse, fit.bse)
    assert_allclose(fit.bootstrap(reps=7, rng=0)[2], fit.bootstrap(7, rng=0)[2])
    inverted = model.fit(method="itau")
    assert_allclose(inverted.bootstrap(7, "mpl", rng=0)[2], fit.bootstrap(7, rng=0)[2])
    assert_allclose(pseudo_obs(PAIR, pobs="mean"), pseudo_obs(PAIR, "mean"))
    assert CopulaML(PAIR, "gumbel", [stats.uniform()] * 2).fit(cov_type="HC1").cov_type == "HC0"
    with pytest.raises(TypeError, match="two names"):
        fit.bootstrap(7, reps=9)
    with pytest.raises(TypeError, match="two names"):
        pseudo_obs(PAIR, "median", pobs="mean")


def test_each_test_states_its_null_hypothesis():
    fit = CopulaMPL(PAIR, "gumbel").fit()
    tests = {
        "the fitted family": fit.gof(9, 0),
        "parametric margins": fit.gof(9, 0, statistic="rosenblatt"),
        "are independent": fit.test_independence(9, 0),
        "the same in all rows": fit.test_constancy(),
        "equally close": fit.compare(CopulaMPL(PAIR, "frank").fit()),
        "is exchangeable": exchangeability_test(PAIR, 9, 0),
        "radially symmetric": radial_symmetry_test(PAIR, 9, 0),
        "an extreme-value copula": extreme_value_test(PAIR),
    }
    for null, test in tests.items():
        figures, stated = " ".join(str(test.summary()).split()).split("Null hypothesis:")
        assert null in stated
        assert f"P-value: {test.pvalue:.3g}" in figures


def test_a_selection_prints_its_best_rows():
    selection = select_copula(PAIR)
    lines = repr(selection).splitlines()
    assert len(lines) == 12
    assert lines[-1].startswith(f"({len(selection.table) - 10} more in .table, ")
