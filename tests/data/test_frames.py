"""Other libraries' tables, ordered categories, and columns whose names clash."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from cases import quiet
from numpy.testing import assert_allclose

from mplcopula import Copula, CopulaMPL, DataWarning, fit_many, pseudo_obs


def polars(columns):
    return pytest.importorskip("polars").DataFrame(columns)


def arrow(columns):
    return pytest.importorskip("pyarrow").table(columns)


def xarray(columns):
    variables = {name: ("row", pd.Series(values).to_numpy()) for name, values in columns.items()}
    return pytest.importorskip("xarray").Dataset(variables, {"site": "Berlin"})


@pytest.mark.parametrize("table", [polars, arrow, xarray])
def test_other_libraries_tables_are_read_like_pandas(table, growth):
    columns, expected = growth.to_dict("list"), CopulaMPL(growth, "frank").fit().params
    model = CopulaMPL(table(columns), "frank")
    assert model.endog_names == "realgdp, realcons"
    assert list(pseudo_obs(table(columns))) == list(columns)
    pd.testing.assert_series_equal(model.fit().params, expected)

    dated = table(columns | {"day": [datetime.date(2000 + i % 9, 1, 1) for i in range(202)]})
    with pytest.raises(ValueError, match="'day' holds dates"):
        CopulaMPL(dated, "frank")
    model = CopulaMPL.from_formula("np.exp(realgdp) + realcons ~ 1", dated, family="frank")
    assert_allclose(model.fit().params, expected)
    with pytest.raises(ValueError, match="'realgdp' has 1 missing"):
        CopulaMPL(table(columns | {"realgdp": [None, *columns["realgdp"][1:]]}), "frank")


@pytest.mark.parametrize("table", [polars, arrow])
def test_large_integers_beside_a_missing_one_stay_exact(table):
    data = table({"a": [2**62 + 2, None, 2**62 + 1, 2**62]})
    assert pseudo_obs(data, "mean", missing="drop")["a"].tolist() == [0.75, 0.5, 0.25]


def test_polars_enums_and_lazy_frames_and_xarrays_arrays(growth):
    pl, xr = pytest.importorskip("polars"), pytest.importorskip("xarray")
    sizes = pl.Series("size", ["low", "high", "mid"], pl.Enum(["low", "mid", "high"]))
    assert pseudo_obs(sizes, "mean").tolist() == [0.25, 0.75, 0.5]
    with pytest.raises(ValueError, match="collect"):
        CopulaMPL(polars(growth.to_dict("list")).lazy(), "frank")
    assert CopulaMPL(xr.DataArray(growth), "frank").endog_names == "realgdp, realcons"
    with pytest.raises(ValueError, match="different dimensions"):
        CopulaMPL(xr.Dataset({"a": ("x", np.arange(9)), "b": ("y", np.arange(9))}), "frank")


def test_masked_structured_arrays(growth):
    data = np.ma.masked_array(growth.to_records(index=False))
    data["realcons"][4] = np.ma.masked
    expected = CopulaMPL(growth.drop(growth.index[4]), "frank").fit().params
    assert_allclose(CopulaMPL(data, "frank", missing="drop").fit().params, expected)


@quiet
@pytest.mark.parametrize(
    "labels", [list("12345"), [50, 40, 30, 20, 10], pd.interval_range(0, 5)], ids=str
)
def test_ordered_categories_go_in_and_come_out_as_labels(labels):
    codes = (5 * Copula("clayton", 3).rvs(300, rng=0)).astype(int)
    data = {
        name: pd.Categorical.from_codes(c, labels, True)
        for name, c in zip("ab", codes.T, strict=True)
    }
    results, plain = CopulaMPL(data, "clayton").fit(), CopulaMPL(codes, "clayton").fit()
    for levels in ({"a": labels[2], "b": labels[1]}, [labels[2], labels[1]]):
        for tail in ("upper", "lower"):
            assert results.joint_exceedance(levels, tail) == plain.joint_exceedance([2, 1], tail)
    drawn = results.simulate(50, rng=0)["a"].tolist()
    assert drawn == [labels[int(code)] for code in plain.simulate(50, rng=0)[:, 0]]
    with pytest.raises(ValueError, match="not among the categories of column 'a'"):
        results.joint_exceedance({"a": 3})


def test_columns_of_one_name(macro):
    data = macro.iloc[:, :3].set_axis(["x", "x", "y"], axis=1)
    results, levels = CopulaMPL(data, "gumbel").fit(), data.quantile(0.8)
    assert results.joint_exceedance(levels) == results.joint_exceedance(levels.to_numpy())
    assert results.joint_exceedance({"x.1": 0}) == pytest.approx((macro["realcons"] > 0).mean())
    for call in (
        lambda: results.joint_exceedance({"x": 0, "y": 0}),
        lambda: results.plot(pair=("x", "y")),
        lambda: CopulaMPL.from_formula("x + y ~ 1", data, family="gumbel"),
    ):
        with pytest.raises(ValueError, match=r"columns are named 'x'|share a name"):
            call()


def test_commas_in_names_leave_the_parameters_distinct(macro):
    data = macro.iloc[:, :4].set_axis(["a,b", "c", "a", "b,c"], axis=1)
    params = CopulaMPL(data, "gaussian").fit().params
    assert params.index.is_unique
    assert params['rho[a,"b,c"]'] == params.iloc[-1]


def test_fewer_rows_than_columns_suit_few_parameters():
    data = Copula("gaussian", 0.5, 30, corr="exchangeable").rvs(20, rng=0)
    with pytest.warns(DataWarning, match="transposed"):
        results = CopulaMPL(data, "gaussian", corr="exchangeable").fit()
    with pytest.warns(DataWarning, match="transposed"):
        assert_allclose(
            fit_many(data[None], "gaussian", corr="exchangeable").params, [results.params]
        )
    assert abs(results.params[0] - 0.5) < 3 * results.bse[0]


@pytest.mark.parametrize("table", [polars, arrow])
def test_numbers_with_nulls_and_decimals_are_no_factors(table, growth):
    k = [None, *(np.arange(201) % 4).tolist()]
    price = [Decimal(int(cents)) / 100 for cents in np.arange(202) * 37 % 11]
    columns = growth.to_dict("list") | {"k": k, "price": price}
    frame = pd.DataFrame(columns).astype({"k": "Int64", "price": float})
    for side in ("k + price", "C(k)", "I(k * price)"):
        ours, expected = (
            CopulaMPL.from_formula(
                f"realgdp + realcons ~ {side}", data, family="frank", missing="drop"
            ).fit()
            for data in (table(columns), frame)
        )
        pd.testing.assert_series_equal(ours.params, expected.params)
        assert_allclose(ours.predict(table(columns)), expected.predict(frame))


def test_labels_of_groups_from_other_libraries(growth):
    pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    model, groups, time = CopulaMPL(growth, "frank"), np.arange(202) // 4, np.arange(202) % 40

    def errors(labels):
        return model.fit(cov_type="cluster", cov_kwds={"groups": labels}).bse

    for one in (pl.Series(groups), pa.array(groups), pa.array(groups).dictionary_encode()):
        assert_allclose(errors(one), errors(groups))
    both = {"g": groups, "t": time}
    for two in (pl.DataFrame(both), pa.table(both), [pl.Series(groups), pa.array(time)]):
        assert_allclose(errors(two), errors(np.c_[groups, time]))


def test_an_ordered_arrow_dictionary_is_an_ordered_categorical(growth):
    pa = pytest.importorskip("pyarrow")
    levels = pd.qcut(growth["realgdp"], 3, ["low", "mid", "high"]).mask(growth.index == 9)
    frame = growth.assign(realgdp=levels)
    table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
    expected = CopulaMPL(frame, "frank", missing="drop").fit().params
    for data in (table, table.to_pandas(types_mapper=pd.ArrowDtype)):
        assert_allclose(CopulaMPL(data, "frank", missing="drop").fit().params, expected)


def test_xarray_values_are_matched_by_label(growth):
    xr = pytest.importorskip("xarray")
    data, numbers = xr.Dataset(growth), xr.DataArray(pd.Series(np.arange(202.0), growth.index))
    turned = numbers[::-1]
    for keywords in (
        {"weights": turned},
        {"strata": turned // 101},
        {"exog": turned},
        {"censored": {"realgdp": turned > 190}},
        {"censored": xr.Dataset({"realgdp": turned > 190})},
    ):
        with pytest.raises(ValueError, match="different row labels"):
            CopulaMPL(data, "frank", **keywords)
    with pytest.raises(ValueError, match="different row labels"):
        CopulaMPL(data, "frank").fit(cov_type="cluster", cov_kwds={"groups": turned // 4})
    expected = CopulaMPL(growth, "frank", weights=np.arange(202)).fit().params
    for table, weights in (
        (data, turned.loc[growth.index]),
        (data, xr.DataArray(np.arange(202))),
        (growth.to_dict("list"), numbers.assign_coords(dim_0=1900 + np.arange(202))),
    ):
        assert_allclose(CopulaMPL(table, "frank", weights=weights).fit().params, expected)


def test_a_column_without_labels_keeps_its_place_beside_a_series(growth):
    shuffled = growth.reset_index(drop=True).sample(frac=1, random_state=0)
    mixed = {"a": shuffled["realgdp"], "b": polars({"b": shuffled["realcons"].tolist()})["b"]}
    assert_allclose(CopulaMPL(mixed, "frank").fit().params, CopulaMPL(growth, "frank").fit().params)
