"""Weights, strata and flags as users give them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import flat
from numpy.testing import assert_allclose

from mplcopula import Copula, CopulaMPL

DATA = pd.DataFrame(Copula("frank", 4).rvs(40, rng=0), range(100, 140), ["a", "b"])
W = pd.Series(np.linspace(1, 2, 40), DATA.index)
FLAGS = pd.Series(np.arange(40) % 4 == 0, DATA.index)
GROUP = pd.Series(list("xy") * 20, DATA.index)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"weights": W - 1.1}, "weights has 4 negative value.*row 100"),
        ({"weights": W.mask(FLAGS)}, "weights has 10 missing value.*row 100"),
        ({"weights": W.mask(FLAGS, np.inf)}, "weights has 10 infinite"),
        ({"weights": 0 * W}, "all zero"),
        ({"weights": W.where(W < 1.08, 0)}, "only 4 after dropping 36"),
        ({"weights": GROUP}, "'weights' holds text"),
        ({"weights": W[:39]}, "weights has 39 values, but the data have 40"),
        ({"weights": W.reset_index(drop=True)}, "different row labels"),
        ({"weights": W[::-1]}, "different row labels"),
        ({"weights": DATA}, r"one value a row, not of shape \(40, 2\)"),
        ({"weights": 2}, "one value a row"),
        ({"weights": "w"}, "Only from_formula"),
        ({"strata": GROUP.mask(FLAGS)}, "strata has 10 missing"),
        ({"strata": GROUP.to_dict()}, "strata must be one value a row"),
        ({"strata": np.arange(len(W))}, "have one row only"),
        ({"censored": FLAGS}, "must map columns"),
        ({"censored": {"c": FLAGS}}, "Unknown column 'c'"),
        ({"censored": {"a": 1 * FLAGS}}, r"censored\['a'\] must be Boolean.*event == 0"),
        ({"left_censored": {"a": GROUP}}, "must be Boolean"),
        ({"censored": {"a": FLAGS.astype("boolean").mask(W < 1.01)}}, "has 1 missing"),
        ({"censored": {"a": FLAGS[:5]}}, "has 5 values"),
        ({"censored": {"a": W > 0}}, "Every value of column 'a' is censored"),
        ({"censored": {"a": FLAGS}, "left_censored": {"a": ~FLAGS}}, "not both"),
        ({"censored": {"a": FLAGS}, "pobs": "none"}, "points only"),
        ({"strata": GROUP, "pobs": "none"}, "points only"),
        ({"ties": "interval", "pobs": "none"}, "points only"),
        ({"ties": "max"}, "auto, interval, average"),
    ],
)
def test_bad_input_names_its_cause(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        CopulaMPL(DATA, "frank", **keywords)


def test_rows_are_dropped_together_and_inputs_are_left_alone():
    data, weights = DATA.copy(), W.copy()
    data.loc[103, "a"], weights[105], weights[107] = np.nan, np.nan, 0
    before, rest = weights.copy(), DATA.index.drop([103, 105, 107])
    model = CopulaMPL(
        data, "frank", weights=weights, strata=GROUP, censored={"b": FLAGS}, missing="drop"
    )
    same = CopulaMPL(
        DATA.loc[rest], "frank", weights=W[rest], strata=GROUP[rest], censored={"b": FLAGS[rest]}
    )
    results = model.fit(cov_type="cluster", cov_kwds={"groups": np.arange(40) // 2})
    assert_allclose(results.params, same.fit().params)
    pd.testing.assert_series_equal(weights, before)
    text = flat(results.summary())
    for part in (
        "2 row(s) with missing",
        "1 row(s) of weight zero",
        "2 strata",
        "10 of b from the right",
        "effective",
    ):
        assert part in text
    for again in (
        CopulaMPL(model.endog, **model._get_init_kwds()),
        pickle.loads(pickle.dumps(model)),
    ):
        assert_allclose(again.fit().params, results.params)
    results.remove_data()
    assert flat(pickle.loads(pickle.dumps(results)).summary()) == text


def test_a_formula_takes_names_or_values_and_subsets_them():
    frame, some = DATA.assign(w=W, g=GROUP, c=FLAGS), W > 1.2
    expected = CopulaMPL(
        DATA[some], "frank", weights=W[some], strata=GROUP[some], censored={"a": FLAGS[some]}
    )
    for w, g, c in (("w", "g", "c"), (W, GROUP.to_numpy(), list(FLAGS)), (W[some], "g", "c")):
        model = CopulaMPL.from_formula(
            "a + b ~ 1", frame, some, family="frank", weights=w, strata=g, censored={"a": c}
        )
        assert_allclose(model.fit().params, expected.fit().params)
