import pickle

import numpy as np
import pytest
from cases import quiet
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import CopulaML, CopulaMPL, copula_table, select_copula


def test_the_table_holds_each_fit(growth):
    fits = [CopulaMPL(growth, "clayton", rotation=180).fit(), CopulaMPL(growth, "student").fit()]
    table = copula_table(fits)
    frame = table.to_frame()
    assert list(frame.columns) == ["Clayton 180", "Student t"]
    for fit, (_, column) in zip(fits, frame.items(), strict=True):
        names = fit.params.index
        assert_allclose([column[names], column["bse_" + names]], [fit.params, fit.bse])
        assert_allclose(column[["tau", "aic", "nobs"]], [fit.get_distribution().tau, fit.aic, 202])
        for text in (table.as_text(), table.as_html(), table.as_latex(), table.as_csv()):
            assert f"({fit.bse.iloc[0]:.4f})" in text
    assert str(pickle.loads(pickle.dumps(table))) == str(table)


@quiet
def test_names_stay_text_and_faults_are_noted(growth):
    named = growth.set_axis(["<b>", "a_%"], axis=1)
    fits = {
        "=1+1": CopulaML(named, "gumbel", [stats.norm] * 2).fit(),
        "&": CopulaMPL(named, "joe", rotation=90).fit(),
    }
    table = copula_table(fits)
    assert "<b>" not in table.as_html()
    assert r"a\_\%:loc" in table.as_latex()
    assert "'=1+1: Gumbel" in table.as_csv()
    assert "not comparable" in table.as_html()
    assert "Joe 90 is on a boundary" in table.as_html()
    assert list(copula_table([fits["&"]] * 2).to_frame()) == ["(1) Joe 90", "(2) Joe 90"]
    with pytest.raises(TypeError, match="not CopulaMPL"):
        copula_table([fits["&"].model])


def test_selection_with_fit_tests(growth):
    selection = select_copula(growth, ["gaussian", ("joe", 0)], gof=99)
    assert selection.table["gof_pvalue"].tolist() == [
        fit.gof(99, 0).pvalue for fit in selection.results
    ]
    with pytest.raises(ValueError, match="gof cannot imitate"):
        select_copula(growth, gof=99, weights=np.arange(202) + 1)


@quiet
def test_aics_of_other_rows_or_designs_are_not_comparable(growth):
    half, places = growth[:100], np.arange(100)
    first = CopulaMPL(half, "gumbel").fit()
    for data, options in (
        (growth[100:200], {}),
        (half, {"weights": 1.5 + np.sin(places)}),
        (half, {"strata": places // 50}),
    ):
        table = copula_table([first, CopulaMPL(data, "gumbel", **options).fit()])
        assert "not comparable" in table.as_html()
    assert "not comparable" not in copula_table([first, CopulaMPL(half, "frank").fit()]).as_html()
