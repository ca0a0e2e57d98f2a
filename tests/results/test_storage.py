import copy
import datetime
import pickle
import pickletools
import time

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import FGM
from numpy.testing import assert_allclose

from mplcopula import Copula, CopulaMPL, pseudo_obs


def test_round_trip(growth, tmp_path):
    growth.index = pd.date_range("1959-06-30", periods=202, freq="91D")
    growth.iloc[5, 1] = np.nan
    model = CopulaMPL.from_formula("realgdp + realcons ~ 1", growth, family="bb1", missing="drop")
    results = model.fit(cov_type="cluster", cov_kwds={"groups": np.arange(202) // 4})
    replicates = results.bootstrap(5, rng=0)[2]
    results.save(tmp_path / "fit.pickle")
    for loaded in (sm.load(tmp_path / "fit.pickle"), copy.deepcopy(results)):
        assert str(loaded.summary()) == str(results.summary())
        assert loaded.model.formula == model.formula
        assert list(loaded.model.pseudo_obs.index) == list(growth.dropna().index)
        assert_allclose([loaded.bootstrap_results, loaded.bootstrap(5, rng=0)[2]], [replicates] * 2)
        pd.testing.assert_series_equal(loaded.model.fit().params, results.params)


def test_exact_order_and_own_families_survive():
    data = Copula(FGM(), 0.5).rvs(100, rng=1).argsort(axis=0).argsort(axis=0) + 2**62
    model = pickle.loads(pickle.dumps(CopulaMPL(data, FGM())))
    assert_allclose(model.pseudo_obs, pseudo_obs(data))
    assert isinstance(model.family, FGM)


def test_remove_data(tmp_path):
    data = pd.DataFrame(Copula("gumbel", 2).rvs(5000, rng=0), columns=["a", "b"])
    results = CopulaMPL(data, "gumbel").fit(
        cov_type="cluster", cov_kwds={"groups": np.arange(5000) // 5}
    )
    text, table = str(results.summary()), results.dependence()
    results.save(tmp_path / "fit.pickle", remove_data=True)
    assert (tmp_path / "fit.pickle").stat().st_size < 3000
    for light in (results, results.load(tmp_path / "fit.pickle")):
        assert light.endog is light.model.endog is light.model.data.orig_endog is None
        assert str(light.summary()) == text
        pd.testing.assert_frame_equal(light.dependence(), table)
        for needs_data in (light.gof, light.bootstrap, light.model.fit, light.plot):
            with pytest.raises(ValueError, match="remove_data"):
                needs_data()


def test_the_state_is_plain(growth):
    stored = pickle.dumps(CopulaMPL(growth, "student").fit(method="bfgs"), protocol=2)
    used = {name for code, name, _ in pickletools.genops(stored) if code.name == "GLOBAL"}
    assert {name for name in used if not name.startswith(("numpy", "_codecs", "__builtin__"))} == {
        "mplcopula.model.mpl CopulaMPL",
        "mplcopula.results.mpl CopulaMPLResults",
        "mplcopula.results.mpl CopulaMPLResultsWrapper",
    }


DAYS = pd.date_range("2020-03-01", periods=30)
INDEXES = [
    DAYS,
    DAYS.tz_localize("Europe/Lisbon"),
    DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=2))),
    pd.date_range("2020", periods=30, freq=pd.offsets.QuarterEnd(startingMonth=2), name="when"),
    pd.date_range("2020", periods=30, freq=pd.offsets.CustomBusinessDay(holidays=["2020-01-06"])),
    pd.period_range("2020Q1", periods=30, freq="Q"),
    pd.timedelta_range("1 day", periods=30),
    pd.interval_range(0, 30, closed="left"),
    pd.CategoricalIndex(list("abc") * 10, list("cba"), ordered=True),
    pd.MultiIndex.from_product([DAYS[:10].tz_localize("UTC"), list("abc")], names=["day", 2]),
    pd.Index([*"abcdefghijklmnopqrstuvwxyz123", None], dtype="string"),
    pd.Index([*range(29), None], dtype="Int64"),
    pd.Index([("a", DAYS[0]), DAYS[1], pd.NaT, *range(27)], dtype=object),
    pd.Index(DAYS.date),
    pd.Index(map(str, range(30))),
    "string[pyarrow]",
    "int64[pyarrow]",
]


@pytest.mark.parametrize("index", INDEXES, ids=lambda index: str(getattr(index, "dtype", index)))
def test_every_kind_of_label_is_stored_plainly(growth, index):
    if isinstance(index, str):
        pytest.importorskip("pyarrow")
        index = pd.Index(range(30)).astype(index)
    model = CopulaMPL(growth.head(30).set_axis(index).set_axis(index[:2], axis=1), "gumbel")
    stored = pickle.dumps(model.fit())
    assert not any(name in stored for name in (b"pandas", b"pyarrow.", b"pytz"))
    loaded = pickle.loads(stored).model.pseudo_obs
    pd.testing.assert_frame_equal(loaded, model.pseudo_obs)
    assert getattr(loaded.index, "freq", None) == getattr(index, "freq", None)


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="needs the TZ variable")
def test_labels_in_the_local_time_zone(growth, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        try:
            growth.index = pd.date_range("2020-01-01 12:00", periods=202, tz="tzlocal()")
            loaded = pickle.loads(pickle.dumps(CopulaMPL(growth, "frank"))).pseudo_obs.index
            assert list(map(str, loaded)) == list(map(str, growth.index))
            assert set(loaded.hour) == {12}
        finally:
            patch.undo()
            time.tzset()
