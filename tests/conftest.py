import math
import sys

import matplotlib
import pytest
from statsmodels import datasets

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def macro():
    levels = datasets.macrodata.load_pandas().data
    levels = levels[["realgdp", "realcons", "realinv", "realdpi", "unemp"]]
    # np.log's last bit varies between builds, and decides which changes in unemp are tied.
    return levels.apply(lambda column: column.map(math.log)).diff().dropna()


@pytest.fixture
def growth(macro):
    return macro[["realgdp", "realcons"]].copy()


@pytest.fixture(scope="session")
def statecrime():
    return datasets.statecrime.load_pandas().data


@pytest.fixture(autouse=True)
def no_warning_of_a_long_wait(monkeypatch):
    """That warning depends on the machine's speed. test_progress.py has a clock of its own."""
    monkeypatch.setattr("mplcopula._support.progress.perf_counter", lambda: 0.0)
