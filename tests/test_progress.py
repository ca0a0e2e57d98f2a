"""Long calls say so early, or show a bar."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from cases import quiet
from scipy import stats

from mplcopula import Copula, CopulaMPL, exchangeability_test, fit_many, select_copula
from mplcopula._support import progress

DATA = pd.DataFrame(Copula("gumbel", 2).rvs(2000, 0))
FIT = CopulaMPL(DATA, "gumbel").fit()
SHORT = CopulaMPL(DATA[:60], "gumbel").fit()
CALLS = {
    "bootstrap": lambda **more: FIT.bootstrap(70, rng=0, **more),
    "exact": lambda **more: SHORT.conf_int(method="exact", reps=1200, rng=len(more), **more),
    "shape": lambda **more: exchangeability_test(DATA, 49, 0, **more),
    "windows": lambda **more: fit_many(DATA.rolling(100), "gumbel", **more),
    "selection": lambda **more: select_copula(DATA[:99], ["frank", "gaussian"], **more),
    "debiasing": CopulaMPL(DATA, "gumbel", strata=np.arange(2000) // 10).fit,
    "band": lambda **more: SHORT.joint_distribution(
        [stats.uniform] * 2, method="lmoments"
    ).conf_int(lambda draw: draw.copula.tau, reps=39, rng=0, **more),
}


@quiet
@pytest.mark.parametrize("name", CALLS)
def test_a_long_call_gives_its_time_and_a_way_out_or_a_bar(name, monkeypatch, capsys):
    pytest.importorskip("tqdm")
    monkeypatch.setattr(progress, "perf_counter", itertools.count(step=100).__next__)
    with pytest.warns(UserWarning, match=r"about \d+ more minute.*progress=True"):
        CALLS[name]()
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "This will take")
        CALLS[name](progress=True)
    assert "100%" in capsys.readouterr().err


def test_a_short_call_is_silent(monkeypatch):
    monkeypatch.setattr(progress, "perf_counter", itertools.count(step=1).__next__)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert CALLS["bootstrap"]()[2].shape == (70, 1)
