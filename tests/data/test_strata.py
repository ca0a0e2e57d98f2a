"""Strata as users have them: short, unbalanced, and labelled by several columns."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import SAMPLES, assert_coverage, flat, quiet, slow
from numpy.testing import assert_allclose, assert_array_equal

from mplcopula import Copula, CopulaMPL, DataWarning

FIRM = np.repeat(np.arange(240), 1 + np.arange(240) % 6)
U = Copula("clayton", 2).rvs(len(FIRM), rng=0)
FRAME = pd.DataFrame(U[:120], columns=["a", "b"]).assign(
    region=np.tile(["north", "south"], 60), year=2000 + np.arange(120) // 60
)
CODES = np.arange(120) % 2 + 2 * (np.arange(120) // 60)


def test_strata_of_one_row_are_left_out_with_a_note():
    results = CopulaMPL(U, "clayton", strata=FIRM).fit()
    longer = np.bincount(FIRM)[FIRM] > 1
    assert_array_equal(
        results.params, CopulaMPL(U[longer], "clayton", strata=FIRM[longer]).fit().params
    )
    assert abs(results.params - 2) < 2 * results.bse
    assert results.nobs == longer.sum()
    clustered = results.get_robustcov_results("cluster", groups=FIRM)
    assert clustered.cov_kwds["n_groups"] == 200
    text = flat(pickle.loads(pickle.dumps(results)).summary())
    assert "40 strata of one row were left out" in text
    assert "missing values" not in text


def test_a_stratum_is_counted_after_missing_values_and_with_its_frequencies():
    x, strata = U[:44].copy(), np.r_[np.arange(40) // 20, 7, 7, 8, 9]
    x[40, 0] = np.nan
    counts = np.r_[np.ones(42), 3, 1]
    model = CopulaMPL(x, "clayton", strata=strata, missing="drop", freq_weights=counts)
    assert model.nobs == 43
    assert (model._problem.counts.dropped, model._problem.counts.lone) == (1, 2)


def test_a_short_stratum_is_always_corrected():
    model = CopulaMPL(U[:104], "clayton", strata=np.arange(104) // 50)
    assert "MPL, debiased" in flat(model.fit().summary())
    with pytest.raises(ValueError, match=r"1 of the strata have under 5 rows.*Leave out debias"):
        model.fit(debias=False)


@pytest.mark.parametrize(
    "strata",
    [
        FRAME[["region", "year"]],
        (FRAME.region, FRAME.year),
        [FRAME.region.to_numpy(), FRAME.year.tolist()],
        pd.MultiIndex.from_frame(FRAME[["region", "year"]]),
        list(zip(FRAME.region, FRAME.year, strict=True)),
        FRAME[["region", "year"]].to_numpy(),
        {"region": FRAME.region, "year": FRAME.year},
    ],
    ids=["frame", "tuple", "list", "index", "rows", "array", "mapping"],
)
def test_several_columns_of_labels(strata):
    expected = CopulaMPL(FRAME[["a", "b"]], "frank", strata=CODES).fit()
    results = pickle.loads(pickle.dumps(CopulaMPL(FRAME[["a", "b"]], "frank", strata=strata).fit()))
    assert_array_equal(results.params, expected.params)
    drawn = results.simulate(5, rng=0, stratum=("south", 2001))
    assert_array_equal(drawn, expected.simulate(5, rng=0, stratum=3))


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize("subset", [None, np.arange(120) % 7 > 0])
def test_a_formula_names_columns_or_index_levels(indexed, subset):
    data = FRAME.set_index(["region", "year"]) if indexed else FRAME
    rows = slice(None) if subset is None else subset
    expected = CopulaMPL(U[:120][rows], "frank", strata=CODES[rows]).fit()
    for strata in (["region", "year"], np.c_[CODES % 2, CODES // 2], CODES.tolist()):
        model = CopulaMPL.from_formula("a + b ~ 1", data, subset, family="frank", strata=strata)
        assert_allclose(model.fit().params, expected.params)
    by_name = model.fit(cov_type="cluster", cov_kwds={"groups": "year"})
    assert_allclose(
        by_name.bse, expected.get_robustcov_results("cluster", groups=CODES[rows] // 2).bse
    )


def test_a_row_that_lacks_one_label_has_no_stratum():
    labels = FRAME[["region", "year"]].assign(year=FRAME.year.mask(FRAME.index < 4))
    with pytest.raises(ValueError, match="strata has 4 missing"):
        CopulaMPL(FRAME[["a", "b"]], "frank", strata=labels)
    assert CopulaMPL(FRAME[["a", "b"]], "frank", strata=labels, missing="drop").nobs == 116
    with pytest.raises(ValueError, match="different row labels"):
        CopulaMPL(FRAME[["a", "b"]], "frank", strata=labels[::-1])


@slow
@quiet
def test_intervals_cover_in_an_unbalanced_panel():
    rng, hits = np.random.default_rng(0), []
    for _ in range(SAMPLES):
        results = CopulaMPL(Copula("clayton", 2).rvs(len(FIRM), rng), "clayton", strata=FIRM).fit()
        lower, upper = results.conf_int(method="link")[0]
        hits.append(lower <= 2 <= upper)
    assert_coverage(hits)


TRIPLES = np.arange(600) // 3


def test_the_outer_product_gives_a_debiased_fit_the_same_errors():
    model = CopulaMPL(U[:600], "clayton", strata=TRIPLES)
    results = model.fit()
    assert_allclose([model.fit(cov_type="rank-opg").bse, results.bsejac], [results.bse] * 2)


@pytest.mark.parametrize("statistic", [None, lambda results: results.params])
def test_a_bootstrap_that_a_bound_cuts_off_warns(statistic):
    u, strata = Copula("fgm", 0.8).rvs(900, rng=0), np.arange(900) // 3
    results = CopulaMPL(u, "fgm", strata=strata).fit()
    assert results.params + results.bias == 1 > results.params
    with pytest.warns(DataWarning, match="lie on a bound of the range.*'frank'"):
        results.bootstrap(10, rng=0, statistic=statistic)
    wider = CopulaMPL(u, "frank", strata=strata).fit()
    assert_allclose(wider.bootstrap(100, rng=0)[1], wider.bse, rtol=0.2)


@quiet
def test_short_strata_do_not_show_a_shape():
    u = Copula("student", [0.6, 4], 2).rvs(600, rng=0)
    with pytest.warns(DataWarning, match="hardly its shape.*fixed="):
        CopulaMPL(u, "student", strata=TRIPLES).fit()
    held = CopulaMPL(u, "student", strata=TRIPLES, fixed={"df": 4}).fit()
    assert abs(held.params - 0.6) < 2.5 * held.bse
    wide = Copula("gaussian", [0.3] * 3, 3).rvs(600, rng=0)
    for results in (held, CopulaMPL(wide, "gaussian", strata=TRIPLES).fit()):
        assert "shape" not in flat(results.summary())


def test_the_stratas_levels_are_not_taken_for_persistence():
    rng, firm = np.random.default_rng(0), np.arange(600) // 20
    noise = rng.normal(size=(600, 2))
    assert (
        CopulaMPL(noise + 5 * rng.normal(size=(30, 2))[firm], "gaussian", strata=firm)
        .fit()
        .converged
    )
    with pytest.warns(DataWarning, match="very persistent"):
        CopulaMPL(noise.cumsum(axis=0), "gaussian", strata=np.arange(600) // 300).fit()
