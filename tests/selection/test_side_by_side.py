import pickle

import numpy as np
import pytest
from cases import flat, quiet
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula, CopulaML, CopulaMPL, copula_table, select_copula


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


def cells_of(table, label, below=0):
    rows = [line.split(",") for line in table.as_csv().splitlines()]
    place = [row[0].strip() for row in rows].index(label)
    return [cell.strip() for cell in rows[place + below][1:]]


def stars_of(results, label):
    return cells_of(copula_table([results], stars=True), label)[0].count("*")


def test_stars_follow_the_test_that_the_summary_trusts(statecrime):
    model = CopulaMPL(statecrime[["violent", "poverty"]], "plackett")
    results = model.fit()
    assert results.llr_pvalue < 0.01 < 0.1 < results.pvalues.iloc[0]
    assert stars_of(results, "theta") == 3
    for other in (model.fit(cov_type="HAC"), model.fit(method="itau")):
        expected = sum(other.pvalues.iloc[0] < level for level in (0.1, 0.05, 0.01))
        assert stars_of(other, "theta") == expected < 3


@quiet
@pytest.mark.parametrize("families", [["gumbel", "clayton", "frank"], ["bb1", "bb7"]])
def test_a_selected_fit_has_no_more_stars_than_its_search_allows(families):
    fewer = 0
    for seed in range(12):
        best = select_copula(Copula("frank", 1.5).rvs(60, rng=seed), families).best
        allowed = sum(best.llr_pvalue < level for level in (0.1, 0.05, 0.01))
        for name in best.model.exog_names:
            assert stars_of(best, name) <= allowed
            fewer += stars_of(best, name) < stars_of(best.model.fit(), name)
    assert fewer or len(families) == 2


@pytest.mark.parametrize("method", [None, "wald", "link", "bootstrap"])
def test_the_spreads_are_those_of_conf_int_and_dependence(growth, method):
    rotated = CopulaMPL(growth * [-1, 1], "joe", rotation=90).fit()
    fits = [rotated, select_copula(growth, [("bb1", 0), "gaussian"]).best]
    table = copula_table(fits, intervals=method)
    options = {"rng": 0} if method == "bootstrap" else {}
    for fit, (_, column) in zip(fits, table.to_frame().items(), strict=True):
        is_mapped = method is not None and fit is rotated
        measures = fit.dependence(method=method, **options) if is_mapped else fit.dependence()
        measures = measures.drop("rho")
        assert_allclose(column[measures.index], measures["estimate"])
        if method is None:
            assert_allclose(column["bse_" + measures.index], measures["std_err"])
            continue
        limits = fit.conf_int(method=method, **options)
        for side, name in enumerate(["lower", "upper"]):
            assert_allclose(column[f"ci_{name}_" + limits.index], limits[side])
            assert_allclose(column[f"ci_{name}_" + measures.index], measures[name])
    text = flat(table)
    assert "BB1 was chosen among 2 candidates" in text
    assert ("Standard errors are in parentheses" in text) == (method is None)
    if method:
        assert "[{:.4f}, {:.4f}]".format(*limits.iloc[0]) in text


def test_a_measure_with_a_range_or_without_a_tail_prints_no_spread(macro):
    fits = [CopulaMPL(macro.iloc[:, :3], name).fit() for name in ("gaussian", "gumbel")]
    table = copula_table(fits)
    error = fits[1].dependence().loc["tau", "std_err"]
    assert cells_of(table, "Kendall's tau", below=1)[0] == ""
    assert f"({error:.3f})" in table.as_text()
    assert "Lower-upper" not in table.as_text()
    assert "(0.000)" not in table.as_text()
    with pytest.raises(ValueError, match="Unknown intervals 'profile'"):
        copula_table(fits, intervals="profile")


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
