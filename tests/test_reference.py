"""Agreement with R and mpmath; reference/README.md gives the origin of the figures."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from cases import REFERENCE, biased, quiet
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels import datasets
from statsmodels.discrete.count_model import ZeroInflatedPoisson
from statsmodels.miscmodels.ordinal_model import OrderedModel

import mplcopula
from mplcopula import Copula, CopulaMPL


def rows(name):
    table = pd.read_csv(REFERENCE / name, dtype=str, keep_default_na=False)
    ids = [f"{family}-line{i + 2}" for i, family in enumerate(table["family"])]
    return pytest.mark.parametrize("row", table.to_dict("records"), ids=ids)


def numbers(text):
    return np.array(text.split(), dtype=float)


@biased
@rows("fits.csv")
def test_fit(row, request):
    data = request.getfixturevalue(row["sample"])[row["columns"].split()]
    method = row["estimator"] if row["estimator"] in ("itau", "irho") else None
    pobs = "mean" if method else row["estimator"]
    model = CopulaMPL(
        data, row["family"], pobs, rotation=int(row["rotation"]), corr=row["corr"] or None
    )
    results = model.fit(method=method)
    assert results.converged
    assert_allclose(
        results.params, numbers(row["params"]), rtol=1e-4 if row["family"] == "student" else 2e-6
    )
    assert_allclose(results.bse, numbers(row["bse"]), rtol=5e-3)
    if row["llf"]:
        assert_allclose(results.llf, float(row["llf"]), rtol=0, atol=1e-5)
    for column, cov_type in (("bse_opg", "rank-opg"), ("bse_nonrobust", "nonrobust")):
        if row[column]:
            assert_allclose(model.fit(cov_type=cov_type).bse, numbers(row[column]), rtol=2e-3)
    if row["cvm"]:
        assert_allclose(results.gof(reps=1, rng=0).statistic, float(row["cvm"]), rtol=1e-3)


@rows("values.csv")
def test_value(row):
    point = numbers(row["point"])
    member = getattr(
        Copula(row["family"], numbers(row["params"]), max(point.size, 2)), row["quantity"]
    )
    assert_allclose(
        member(point) if point.size else member, float(row["value"]), rtol=1e-7, atol=1e-12
    )


def test_gaussian_estimate_is_the_maximiser_not_the_normal_scores_correlation():
    data = np.c_[np.arange(1, 11), [2, 1, 5, 3, 8, 4, 10, 6, 7, 9]]
    assert_allclose(CopulaMPL(data, "gaussian", "mean").fit().params, 0.83872579, atol=1e-8)


def with_gaps(df):
    return df.mask(np.arange(1, len(df) + 1)[:, None] % (5 + 2 * np.arange(df.shape[1])) == 0)


@pytest.mark.parametrize(
    "row", list(pd.read_csv(REFERENCE / "models.csv").itertuples()), ids=lambda row: row.Index
)
@quiet
def test_models(row, macro):
    df = macro if row.sample == "macro" else getattr(datasets, row.sample).load_pandas().data
    df = df.head(1500) if row.sample == "randhie" else df
    trend = np.linspace(0, 1, len(df))
    df = df.assign(
        trend=trend, late=1.0 * (np.arange(len(df)) >= len(df) // 2), decay=0.5 ** (4 * (1 - trend))
    )
    names = {"df": df, "np": np, "smf": smf, "stats": stats, "with_gaps": with_gaps}
    names |= {"OrderedModel": OrderedModel, "ZeroInflatedPoisson": ZeroInflatedPoisson}
    results = eval(row.call, vars(mplcopula) | names)
    params = np.array(row.params.split(), dtype=float)
    if not hasattr(results, "params"):  # a statistic
        assert_allclose(results, params, rtol=1e-4)
        return
    assert_allclose(
        results.params.iloc[-len(params) :],
        params,
        rtol=1e-3 if "student" in row.call else 1e-4,
        atol=1e-6,
    )
    if not np.isnan(row.llf):
        assert_allclose(results.llf, row.llf, atol=1e-3)
    if isinstance(row.bse, str):
        assert_allclose(
            results.bse.iloc[-len(params) :], np.array(row.bse.split(), dtype=float), rtol=0.01
        )
