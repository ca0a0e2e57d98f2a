import datetime
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import MissingDataError

from mplcopula import Copula, CopulaMPL, DataWarning, TiesWarning, pseudo_obs

RANKS = Copula("gumbel", 2).rvs(30, rng=0).argsort(axis=0).argsort(axis=0)
FRAME = pd.DataFrame(RANKS, columns=["a", "b"])


def theta(data, **keywords):
    return np.asarray(CopulaMPL(data, "gumbel", **keywords).fit().params)[0]


def with_cell(value, dtype=object):
    column = FRAME["b"].astype(dtype).copy()
    column[4] = value
    return FRAME.assign(b=column)


@pytest.mark.parametrize(
    "data",
    [
        RANKS.tolist(),
        RANKS.astype(np.float32),
        RANKS.astype(np.uint8),
        np.asfortranarray(RANKS),
        RANKS + 2**62,
        RANKS.astype(np.uint64) + np.uint64(2**63),
        [(2**70 + int(a), float(b)) for a, b in RANKS],
        np.ma.masked_array(RANKS),
        FRAME.to_records(index=False),
        FRAME.to_dict("list"),
        FRAME.astype("Int64") + 2**62,
        FRAME.astype("Float64"),
        FRAME.astype(object),
        FRAME.assign(a=FRAME["a"] + 2**62, b=FRAME["b"] / 7),
        FRAME.assign(a=[1 + Decimal(int(a)) * Decimal("1e-25") for a in FRAME["a"]]),
        FRAME.astype("category"),
        FRAME.assign(a=pd.Categorical.from_codes(FRAME["a"], [f"c{-i}" for i in range(30)], True)),
        FRAME.set_axis(["x", "x"], axis=1),
        FRAME.set_axis(pd.MultiIndex.from_tuples([("x", 1), ("x", 2)]), axis=1),
        FRAME.set_axis([0] * 30),
    ],
    ids=lambda data: type(data).__name__,
)
def test_every_container_gives_the_same_fit(data):
    assert theta(data) == theta(RANKS.astype(float))


@pytest.mark.parametrize(
    "data",
    [
        with_cell(np.nan, float),
        with_cell(None),
        with_cell(pd.NA, "Int64"),
        with_cell(pd.NA),
        with_cell(pd.NaT),
        with_cell(np.nan, "category"),
        np.ma.masked_array(RANKS, np.arange(60).reshape(30, 2) == 9),
        with_cell(None).to_numpy().tolist(),
    ],
)
def test_missing_values_in_any_form(data):
    with pytest.raises(MissingDataError, match=r"'(b|y2)' has 1 missing.*row 4.*missing='drop'"):
        theta(data)
    assert theta(data, missing="drop") == theta(FRAME.drop(4))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (with_cell(np.inf, float), "'b' has 1 infinite"),
        (with_cell(-np.inf), "'b' has 1 infinite"),
        (with_cell("n.a."), "'b' holds text such as 'n.a.'.*na_values"),
        (with_cell("n.a.").astype({"b": str}), "'b' holds text such as 'n.a.'"),
        (with_cell([1]), "'b' holds list"),
        (FRAME.astype({"b": str}), "'b' holds numbers stored as text.*to_numeric"),
        (
            pd.read_csv(
                io.StringIO((FRAME / 8).to_csv(sep=";", decimal=",", index=False)), sep=";"
            ),
            "'a'.*decimal=','",
        ),
        (pd.read_csv(io.StringIO(FRAME.to_csv(sep=";", index=False))), "another sep="),
        (FRAME.assign(b=pd.date_range("2020", periods=30)), "'b' holds dates.*set_index"),
        (FRAME.assign(b=pd.date_range("2020", periods=30, tz="UTC")), "'b' holds dates"),
        (FRAME.assign(b=pd.period_range("2020", periods=30, freq="M")), "'b' holds dates"),
        (FRAME.assign(b=pd.to_timedelta(FRAME["b"], "s")), "'b' holds dates"),
        (FRAME.assign(b=datetime.date(2020, 1, 1)), "'b' holds dates"),
        (FRAME.assign(b="2020-01-31"), "'b' holds dates"),
        (RANKS.astype("datetime64[s]"), "'y1' holds dates"),
        (RANKS + 1j, "'y1' holds complex"),
        (FRAME.assign(b=7), "'b' is constant"),
        (FRAME.assign(b=np.nan), "'b' has only missing"),
        (FRAME.assign(c=np.exp(FRAME["a"])), "'a' and 'c' are perfectly dependent"),
        (
            FRAME.assign(a=FRAME["a"] // 3, b=-(FRAME["a"] // 3)),
            "'a' and 'b' are perfectly dependent",
        ),
        (FRAME.head(4), "At least 5 rows.*only 4"),
        (FRAME.head(0), "At least 5 rows.*only 0"),
        (FRAME.T, "transposed"),
        ([FRAME["a"], FRAME["b"]], "transposed"),
        (FRAME["a"], "at least 2 columns"),
        ([[1, 2], [3]] * 4, "different lengths"),
        (np.zeros((4, 9, 2)), "fit_many"),
        ("data.csv", "Read a file with pandas"),
    ],
)
@pytest.mark.parametrize("missing", ["raise", "drop"])
def test_bad_data_names_the_cause(data, message, missing):
    with pytest.raises(ValueError, match=message):
        CopulaMPL(data, "gumbel", missing=missing)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"family": "gumble"}, "Did you mean 'gumbel'.*clayton, gumbel, plackett"),
        ({"family": RANKS}, "one table"),
        ({"pobs": "mdoe"}, "mean, median, median_approx, mode, midpoint, none"),
        ({"pobs": None}, "Unknown pobs"),
        ({"pobs": "none"}, r"'a' has values outside \(0, 1\)"),
        ({"rotation": 45}, "0, 90, 180, 270"),
        ({"missing": "none"}, "raise, drop"),
        ({"rotaton": 90}, "'rotaton'.*rotation"),
        ({"corr": "ar1"}, "gaussian and student"),
        ({"df": 4}, "student family only"),
        ({"family": "t", "df": 0}, "at least 0.2"),
        ({"family": "Normal", "corr": "toeplitz"}, "unstructured, exchangeable, ar1"),
    ],
)
def test_bad_arguments_list_the_valid_ones(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        CopulaMPL(FRAME, **{"family": "gumbel"} | keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "itua"}, "itau, irho, newton"),
        ({"covtype": "rank"}, "'covtype'.*cov_type"),
        ({"method": "bfgs", "xtol": 1}, "'xtol'.*gtol"),
        ({"start_params": [0.2]}, "outside the range"),
        ({"method": "itau", "cov_type": "nonrobust"}, "Hessian"),
    ],
)
def test_bad_fit_arguments(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        CopulaMPL(FRAME, "gumbel").fit(**keywords)


def test_too_many_parameters_or_too_few_rows():
    data = np.random.default_rng(0).random((250, 101))
    with pytest.raises(ValueError, match="limit is 5,000 parameters"):
        CopulaMPL(data, "student").fit()
    with pytest.raises(ValueError, match="at least 30 are needed"):
        CopulaMPL(data[:20, :15], "gaussian")
    with pytest.warns(DataWarning, match="singular"):
        CopulaMPL(data[:40, :12], "gaussian").fit()
    assert CopulaMPL(data, "gaussian", corr="ar1").fit().converged


def test_doubtful_data_warn_at_the_callers_line():
    with pytest.warns(TiesWarning, match="heavy ties in 'b'.*either direction") as caught:
        CopulaMPL(FRAME.assign(b=FRAME["b"] // 10), "gumbel", ties="average")
    assert caught[0].filename == __file__
    with pytest.warns(DataWarning, match="index_col=0"):
        CopulaMPL(pd.read_csv(io.StringIO(FRAME.to_csv())), "gumbel")


@pytest.mark.parametrize("pobs", ["mode", "none"])
def test_the_model_keeps_its_own_copy(pobs):
    data = pseudo_obs(FRAME)
    before = data.copy()
    model = CopulaMPL(data, "gumbel", pobs)
    expected = model.fit().params
    pd.testing.assert_frame_equal(data, before)
    data.iloc[:] = 0.5
    exposed = model.pseudo_obs
    exposed.iloc[:] = 0.5
    assert_allclose(model.fit().params, expected)
    assert_allclose(model.endog, before)


@pytest.mark.parametrize(
    ("name", "family", "rotation"),
    [
        ("survival_clayton", "clayton", 180),
        ("Survival Gumbel", "gumbel", 180),
        ("sjoe", "joe", 180),
        ("rotated_bb1_270", "bb1", 270),
        ("clayton90", "clayton", 90),
    ],
)
def test_a_rotated_familys_name_leads_to_its_rotation(growth, name, family, rotation):
    with pytest.raises(ValueError, match=f"family='{family}', rotation={rotation};"):
        CopulaMPL(growth, name)
    assert CopulaMPL(growth, family, rotation=rotation).rotation == rotation
