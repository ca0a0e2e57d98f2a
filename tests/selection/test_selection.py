import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ModelWarning

from mplcopula import BoundaryWarning, Copula, CopulaMPL, select_copula


def test_the_table_holds_every_candidate_in_order(growth):
    selection = select_copula(growth)
    table = selection.table
    assert len(table) == 4 + 7 * 4
    assert table["aic"].is_monotonic_increasing
    assert table["note"].str.contains("on boundary").sum() == 14
    assert selection.best is selection.results[0]
    for row in table.head(5).itertuples():
        direct = CopulaMPL(growth, row.family, rotation=row.rotation).fit()
        assert_allclose([*row.params, row.aic, row.bic], [*direct.params, direct.aic, direct.bic])
        assert_allclose(row.tau, direct.get_distribution().tau)
    assert_allclose(
        selection.best.bse,
        CopulaMPL(growth, table["family"][0], rotation=table["rotation"][0]).fit().bse,
    )
    assert table["family"][0] in repr(selection)


@pytest.mark.parametrize("criterion", ["aic", "bic", "cv"])
def test_the_true_family_wins_and_more_candidates_never_hurt(criterion):
    data = Copula("clayton", 2, rotation=270).rvs(503, rng=0)
    few, more = (
        select_copula(data, names, criterion=criterion).table
        for names in (["frank", ("gumbel", 90)], ["frank", "gumbel", "clayton", "gaussian"])
    )
    assert len(few) == 2
    assert (more["family"][0], more["rotation"][0]) == ("clayton", 270)
    assert set(few[criterion]) < set(more[criterion])


def test_cross_validation_equals_a_plain_loop(growth):
    data, total = growth[:20].to_numpy(), 0
    for i, row in enumerate(data):
        rest = np.delete(data, i, axis=0)
        copula = CopulaMPL(rest, "frank").fit().get_distribution()
        total += copula.logpdf(((rest < row).sum(axis=0) + 0.5) / 20)
    assert_allclose(select_copula(data, "frank", criterion="cv", folds=99).table["cv"], -2 * total)


def test_folds_do_not_depend_on_the_order_of_rows(growth):
    first, second = (
        select_copula(x, "frank", criterion="cv").table["cv"] for x in (growth, growth[::-1])
    )
    assert_allclose(first, second)


def test_more_columns_and_failed_candidates(macro):
    data = macro.iloc[:, :3]
    assert set(select_copula(data).table["family"]) == {
        "clayton",
        "gumbel",
        "frank",
        "joe",
        "gaussian",
        "student",
    }
    selection = select_copula(data, ["plackett", "gaussian"])
    assert "failed: The plackett family takes at most 2 columns" in selection.table["note"][1]
    assert selection.results[1] is None
    with pytest.raises(ValueError, match="No candidate"):
        select_copula(data, ["plackett"])
    with pytest.raises(ValueError, match="Unknown family"):
        select_copula(data, ["gaussian", "gumble"])


def test_only_the_winner_warns(growth):
    with pytest.warns(ModelWarning) as caught:
        select_copula(growth, [("gumbel", 90), ("joe", 90), ("gumbel", 270)])
    (bound,) = (own for own in caught if own.category is BoundaryWarning)
    (other,) = (own for own in caught if own is not bound)
    assert "selected model" in str(bound.message)
    assert "No family beats independence" in str(other.message)


def test_a_failed_candidate_that_might_have_won_warns():
    y = np.arange(20)
    y[[3, 4]] = 4, 3
    with pytest.warns(ConvergenceWarning, match=r"might have won: plackett.*no maximum"):
        select_copula(np.c_[np.arange(20), y], ["plackett", "frank"])


@pytest.mark.parametrize("keyword", [None, "weights", "exog"])
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_results_that_are_read_later_are_the_direct_fits(growth, keyword):
    trend = np.linspace(1, 2, len(growth))
    options = {"weights": {"weights": trend}, "exog": {"exog": np.c_[trend**0, trend]}}
    data, options = growth.copy(), options.get(keyword, {})
    selection = select_copula(data, ["student", "frank", ("bb1", 180), ("gumbel", 0)], **options)
    data[:] = 0
    selection.best.remove_data()
    assert selection.results is selection.results
    assert selection.results[0] is selection.best
    for row, results in zip(selection.table.itertuples(), selection.results, strict=True):
        direct = CopulaMPL(growth, row.family, rotation=row.rotation, **options).fit()
        tau = (
            direct.predict(which="tau").mean()
            if keyword == "exog"
            else direct.dependence().iloc[0, 0]
        )
        assert_array_equal(results.cov_params(), direct.cov_params())
        assert_allclose([row.aic, row.bic, row.tau], [direct.aic, direct.bic, tau], rtol=1e-12)


def test_a_refused_fit_test_leaves_the_fit():
    data = Copula("frank", 3, 3).rvs(20_001, 0)
    selection = select_copula(data, ["frank"], exog=np.ones(20_001), gof=2)
    assert selection.table["note"][0].startswith("no gof: Beyond two columns")
    assert selection.results[0].llf == selection.table["llf"][0]
