"""Frequency weights: the fit is that of the repeated rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import few_rows, flat, quiet
from numpy.testing import assert_allclose
from scipy import stats

from mplcopula import Copula, CopulaML, CopulaMPL, DataWarning, select_copula

TABLE = pd.DataFrame(
    [(a, b, 10 + 30 * (a == b) + a) for a in range(3) for b in range(3)], columns=["a", "b", "n"]
)


@quiet
@pytest.mark.parametrize("seed", range(40))
def test_counts_equal_repeated_rows(seed):
    rng = np.random.default_rng(seed)
    dim, n, parametric = rng.integers(2, 4), 60, seed % 4 == 0
    frame = pd.DataFrame(Copula("gumbel", 1.6, dim).rvs(n, rng), columns=list("abc")[:dim])
    frame = np.floor(5 * frame) if rng.random() < 0.5 else frame
    frame = frame.mask(rng.random(frame.shape) < 0.08)
    left, counts = " + ".join(frame), rng.integers(0, 4, n)
    frame = frame.assign(n=counts, w=0.5 + rng.random(n), s=np.arange(n) % 2, x=rng.random(n))
    frame = frame.assign(over=rng.random(n) < 0.2, g=np.arange(n) % 12)
    offered = {"weights": "w", "censored": {"a": "over"}}
    offered |= {} if parametric else {"strata": "s", "pobs": "mean", "ties": "average"}
    options = {key: value for key, value in offered.items() if rng.random() < 0.4}
    options |= {"family": rng.choice(["frank", "gumbel"]), "missing": rng.choice(["drop", "keep"])}
    options |= {"margins": [stats.norm] * dim} if parametric else {}
    formula, model = f"{left} ~ {rng.choice(['1', 'x'])}", CopulaML if parametric else CopulaMPL
    how = [{}, {"cov_type": "HAC"}, {"cov_type": "cluster", "cov_kwds": {"groups": "g"}}][seed % 3]
    how |= {"method": "ifm"} if parametric else {"debias": seed % 5 == 1 and dim == 2}
    counted = model.from_formula(formula, frame, freq_weights="n", **options).fit(**how)
    repeated = model.from_formula(formula, frame.loc[frame.index.repeat(counts)], **options)
    repeated, counted = repeated.fit(**how), pickle.loads(pickle.dumps(counted))
    for name in ("params", "bse", "llf", "aic", "bic", "nobs", "df_resid"):
        assert_allclose(getattr(counted, name), getattr(repeated, name), rtol=1e-12)
    assert_allclose(*(fit.bootstrap(2, rng=0)[2] for fit in (counted, repeated)))


def test_a_two_by_two_table_gives_the_tetrachoric_correlation():
    rows, counts = [[0, 0], [0, 1], [1, 0], [1, 1]], [400, 100, 100, 400]
    results = CopulaMPL(rows, "gaussian", freq_weights=counts).fit()
    assert_allclose(results.params, np.sin(2 * np.pi * (0.4 - 0.25)), rtol=1e-6)
    assert "4 rows, each as often as its freq_weights" in flat(results.summary())
    with pytest.warns(DataWarning), pytest.raises(ValueError, match="freq_weights="):
        CopulaMPL(rows, "gaussian", weights=counts)


@few_rows
def test_counts_given_as_weights_warn_and_the_advice_works():
    with pytest.warns(DataWarning, match="freq_weights="):
        weighted = CopulaMPL(TABLE[["a", "b"]], "frank", weights=TABLE["n"]).fit()
    counted = select_copula(TABLE[["a", "b"]], "frank", freq_weights=TABLE["n"]).best
    assert counted.nobs == TABLE["n"].sum()
    assert (weighted.bse > 4 * counted.bse).all()


@pytest.mark.parametrize("levels", [5, 1000])
@pytest.mark.parametrize("dim", [2, 8])
def test_whole_survey_weights_do_not_warn(levels, dim):
    rows = np.floor(levels * Copula("frank", 2, dim).rvs(80, rng=0))
    assert CopulaMPL(rows, "frank", weights=1 + np.arange(80) % 7).nobs == 80


@pytest.mark.parametrize(
    ("count", "message"),
    [
        (1.5, "fractional.*row 4"),
        (-1, "negative"),
        (np.inf, "infinite"),
        (np.nan, "missing"),
        (1e7, "10,000,000"),
        (1e300, "limit"),
    ],
)
def test_what_is_refused(count, message):
    counts = TABLE["n"].astype(float).mask(TABLE.index == 4, count)
    with pytest.raises(ValueError, match=f"freq_weights.*{message}"):
        CopulaMPL(TABLE[["a", "b"]], "frank", freq_weights=counts)


def test_counted_continuous_rows_are_no_double_entries():
    rows = Copula("frank", 3).rvs(200, rng=0)
    model = CopulaMPL(rows, "frank", freq_weights=1 + (np.arange(200) % 4 == 0))
    assert model.fit(cov_type="cluster", cov_kwds={"groups": np.arange(200)}).nobs == 250
