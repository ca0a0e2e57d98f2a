"""Files of SAS, Stata and SPSS as pandas reads them, and cross tables."""

import io

import numpy as np
import pandas as pd
import pytest
from cases import quiet
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula, CopulaML, CopulaMPL, DataWarning

U = Copula("gaussian", 0.6).rvs(300, 2)
RATINGS = pd.DataFrame(np.digitize(U, [0.12, 0.35, 0.65, 0.88]) + 1, columns=["a", "b"])
SCALE = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]
ANSWERS = RATINGS.apply(lambda codes: codes.map(dict(enumerate(SCALE, 1))).astype("category"))


def rho(data, **options):
    return CopulaMPL(data, "gaussian", **options).fit().params.iloc[0]


@pytest.mark.parametrize("convert", [np.asarray, pd.DataFrame, lambda x: x.astype({"y": "f4"})])
def test_zeros_from_sas(convert):
    clean = pd.DataFrame({"wait": stats.expon(scale=20).ppf(U[:, 0]).round(), "y": U[:, 1]})
    weights = np.where(np.arange(300) % 7, 0.5 + U[::-1, 0], 0)
    fits = [
        CopulaML(
            convert(clean.replace(0, zero)),
            "gaussian",
            [(stats.expon, {"loc": 0}), stats.uniform()],
            weights=np.where(weights, weights, zero),
        ).fit(method="ifm")
        for zero in (2.0**-260, 0)
    ]
    assert fits[0].nobs == fits[1].nobs
    assert_allclose(fits[0].params, fits[1].params)


@pytest.mark.parametrize(
    ("labels", "shown"), [({99: "Don't know"}, "Don't know"), ({1: "Never", 5: "Always"}, "99")]
)
def test_a_partly_labelled_stata_column(labels, shown):
    file, absent = io.BytesIO(), RATINGS.index % 10 == 0
    coded = RATINGS.assign(a=RATINGS.a.mask(absent, 99)).astype("int16")
    coded.to_stata(file, write_index=False, value_labels={"a": labels})
    data = pd.read_stata(io.BytesIO(file.getvalue()))
    with pytest.warns(DataWarning, match=f"{shown}.* in 30 row"):
        CopulaMPL(data, "gaussian")
    data["a"] = data.a.mask(data.a.isin([labels.get(99, 99)]))
    assert_allclose(rho(data, missing="drop"), rho(RATINGS[~absent]))


def test_labels_from_spss():
    with pytest.raises(ValueError, match=r"pd\.Categorical\(column, \['"):
        CopulaMPL(ANSWERS, "gaussian")
    ordered = ANSWERS.apply(lambda column: pd.Categorical(column, SCALE, ordered=True))
    assert_allclose(rho(ordered), rho(RATINGS))
    alphabetical = ANSWERS.apply(lambda column: column.cat.as_ordered())
    with pytest.warns(DataWarning, match="alphabetical order: Agree < Disagree"):
        CopulaMPL(alphabetical, "gaussian")
    assert_allclose(
        rho(alphabetical.apply(lambda x: x.cat.reorder_categories(SCALE))), rho(RATINGS)
    )


@pytest.mark.parametrize("labels", [list("ABCDE"), [f"{i} star" for i in range(1, 6)]])
def test_grades_and_numbered_labels_may_be_alphabetical(labels):
    data = RATINGS.apply(lambda codes: pd.Categorical.from_codes(codes - 1, labels, ordered=True))
    assert_allclose(rho(data), rho(RATINGS))


@quiet
def test_a_cross_table_is_pointed_to_freq_weights():
    table = pd.crosstab(RATINGS.a, RATINGS.b)
    with pytest.raises(ValueError, match="freq_weights"):
        CopulaMPL(table.head(3), "gaussian")
    with pytest.warns(DataWarning, match="freq_weights"):
        CopulaMPL(pd.crosstab(RATINGS.a, RATINGS.b.clip(3, 4)), "gaussian")
    cells = table.stack().reset_index(name="n")
    assert_allclose(rho(cells.iloc[:, :2], freq_weights=cells["n"]), rho(RATINGS))
