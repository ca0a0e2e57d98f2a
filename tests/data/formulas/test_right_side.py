"""The right side of a formula, against statsmodels' own design matrix and under both engines."""

import pickle
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula
import statsmodels.formula.api as smf
from cases import quiet
from numpy.testing import assert_allclose

from mplcopula import Copula, CopulaMPL, DataWarning


@pytest.fixture(autouse=True, params=["patsy", "formulaic"])
def engine(request, monkeypatch):
    if hasattr(statsmodels.formula, "options"):
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", request.param)
    elif request.param != "patsy":
        pytest.skip("this statsmodels has one engine")
    return request.param


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(Copula("frank", 4).rvs(120, rng), columns=["a", "b"])
    frame = frame.assign(x=rng.normal(size=120), z=rng.normal(size=120), g=list("pqr") * 40)
    return frame.assign(w=frame["z"].mask(rng.random(120) < 0.3)).sample(frac=1, random_state=0)


def model(side, data, **options):
    return CopulaMPL.from_formula(
        f"a + b ~ {side}", data, family="frank", missing="drop", **options
    )


@pytest.mark.parametrize(
    "side",
    [
        "w + x.shift(1)",
        "w + x.diff()",
        "w.fillna(0) + g",
        "w.ffill() + x",
        "w + I(x - x.mean())",
        "w + center(x)",
        "w + I(x.groupby(g).shift(1))",
        "w + I(x.rolling(3).mean()):g",
    ],
)
@pytest.mark.parametrize("subset", [None, slice(None, None, 2)])
def test_the_design_is_statsmodels(data, side, subset):
    subset = subset and data.index[subset]
    ours, theirs = model(side, data, subset=subset), smf.ols(f"a ~ {side}", data, subset=subset)
    assert ours.exog_names == theirs.exog_names
    assert_allclose(ours.exog, theirs.exog)
    assert_allclose(ours.endog[:, 0], theirs.endog)


def test_repeated_row_labels_change_nothing(data):
    side = "w + x.shift(1)"
    assert_allclose(model(side, data.set_axis(np.arange(120) // 30)).exog, model(side, data).exog)


@quiet
def test_a_series_from_outside_keeps_its_rows(data):
    names = {"own": data["z"], "lookup": pd.Series(np.arange(120.0))}
    results = model("I(x + z - own)", data, eval_env=names).fit()
    assert_allclose(results.model.exog, model("x", data).exog)
    with pytest.raises(ValueError, match=r"outside the frame|Cannot evaluate"):
        results.predict(data.iloc[::-1])
    keyed = data.assign(key=np.arange(120))
    assert_allclose(model("key.map(lookup)", keyed, eval_env=names).exog[:, 1], np.arange(120))


def test_patsys_environment(data):
    patsy = pytest.importorskip("patsy")
    environment = patsy.EvalEnvironment([{"twice": lambda value: 2 * value}])
    found = CopulaMPL.from_formula(
        "twice(a) + b ~ twice(x)", data, family="frank", eval_env=environment
    )
    assert_allclose(found.exog[:, 1], 2 * data["x"])


@pytest.mark.parametrize("side", ["center(w) + x", "bs(w, df=4)", "w + h"])
def test_terms_that_cannot_learn_from_gaps_take_the_complete_rows(data, side):
    data["h"] = data["g"].mask(data["w"].isna() & (data["x"] > 0), "only with gaps")
    assert_allclose(model(side, data).exog, smf.ols(f"a ~ {side}", data.dropna()).exog)


@pytest.mark.parametrize("other", ["x.shift(1)", "v.fillna(0)"])
def test_but_not_beside_a_term_that_needs_the_other_rows(data, other, engine):
    data["v"], data["h"] = data["x"].mask(data["x"] > 1), data["g"].mask(data["w"].isna(), "s")
    data["ready"] = eval(other, {"x": data["x"], "v": data["v"]})
    ready = model("w + h + ready", data)
    assert ready.nobs == data[["w", "ready"]].notna().all(axis=1).sum()
    if engine == "formulaic":  # which takes its levels from the complete rows by itself
        assert_allclose(model(f"w + h + {other}", data).exog, ready.exog)
    else:
        with pytest.raises(ValueError, match="as columns of the frame first"):
            model(f"w + h + {other}", data)


def test_a_comparison_with_a_missing_value_warns(data):
    with pytest.warns(DataWarning, match=r"compares 'w' in \d+ row.*subset=data\['w'\].notna"):
        model("I(w > 0)", data)
    assert model("I(w > 0)", data, subset=data["w"].notna()).nobs == data["w"].count()
    assert model("I(w.fillna(0) > 0)", data).nobs == 120


def test_a_missing_regressor_is_named(data):
    for side, culprit in (("x + w", "'w' has"), ("z + x.shift(1)", r"'x.shift\(1\)' has 1 ")):
        with pytest.raises(ValueError, match=culprit):
            CopulaMPL.from_formula(f"a + b ~ {side}", data, family="frank")


def test_levels_with_a_null_keep_their_names(data):
    data["k"] = pd.array([None, *np.arange(119) % 3], "Int64")
    assert model("C(k)", data).exog_names == ["Intercept", "C(k)[T.1]", "C(k)[T.2]"]


@quiet
@pytest.mark.parametrize(
    "term",
    [
        "I(x - x.mean())",
        "I(x / np.std(x))",
        "x.shift(1)",
        "x.rank()",
        "x.cumsum()",
        "x.clip(upper=x.quantile(0.9))",
        "w.fillna(w.mean())",
    ],
)
def test_predict_refuses_a_term_that_depends_on_the_other_rows(data, term):
    results = model(f"z + {term}", data).fit()
    new = pd.DataFrame({"x": [3.0, 1.0], "z": [0.0, 1.0], "w": [np.nan, 1.0]})
    for rows in (new, new.head(1)):
        with pytest.raises(ValueError, match=r"depends on the other rows.*center\(\)"):
            results.predict(rows)
    assert_allclose(results.predict(data).dropna(), results.predict())
    assert_allclose(results.predict(results.model.exog, transform=False), results.predict())


@quiet
def test_predict_takes_terms_that_do_not(data):
    results = model("center(x) + w.fillna(2) + g", data).fit()
    b, new = results.params, {"x": [1.0, np.nan], "w": [np.nan, 1.0], "g": ["p", "p"]}
    expected = b["Intercept"] + b["center(x)"] * (1 - data["x"].mean()) + 2 * b["w.fillna(2)"]
    for own in (results, pickle.loads(pickle.dumps(results))):
        assert_allclose(own.predict(new), [expected, np.nan])
        assert np.isnan(own.predict({"x": None, "w": 1.0, "g": "p"})).all()
    with pytest.raises(ValueError, match="Cannot evaluate"):
        results.predict(new | {"g": ["unseen", "p"]})


@quiet
@pytest.mark.parametrize("changed", [lambda x: -x, lambda x: x[::-1].set_axis(x.index), np.abs])
def test_a_stored_function_that_has_changed_is_refused(data, monkeypatch, changed):
    monkeypatch.setattr(sys.modules["__main__"], "own", np.positive, raising=False)
    results = model("own(x)", data, eval_env={"own": np.positive}).fit()
    stored = pickle.dumps(results)
    assert_allclose(pickle.loads(stored).predict({"x": 1.0}), results.params.sum())
    monkeypatch.setattr(sys.modules["__main__"], "own", changed)
    with pytest.raises(ValueError, match="has changed"):
        pickle.loads(stored).predict({"x": 1.0})


@quiet
def test_so_is_one_that_changes_in_the_same_program(data):
    sign = [1]
    results = model("own(x)", data, eval_env={"own": lambda x: sign[0] * x}).fit()
    sign[0] = -1
    with pytest.raises(ValueError, match="has changed"):
        results.predict({"x": 1.0})


def test_a_stored_fit_keeps_its_engine(data, engine, monkeypatch):
    side = "poly(x, 2)" if engine == "formulaic" else "Q('x') + standardize(x):x"
    results = CopulaMPL.from_formula(f"a + b ~ {side}", data, family="gaussian").fit()
    stored = pickle.dumps(results)
    if hasattr(statsmodels.formula, "options"):
        other = "patsy" if engine == "formulaic" else "formulaic"
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", other)
    assert_allclose(pickle.loads(stored).predict(data.head()), results.predict(data.head()))


def test_a_formulas_error_can_cross_between_processes(data):
    with pytest.raises(ValueError, match="unknown") as caught:
        CopulaMPL.from_formula("a + b ~ unknown(x)", data, family="gaussian")
    assert caught.value.__cause__ is caught.value.__context__ is None
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
