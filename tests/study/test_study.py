import sys

import numpy as np
import pandas as pd
import pytest
from cases import REFERENCE
from numpy.testing import assert_allclose

from mplcopula import Copula, asymptotic_efficiency, simulation_study, study_table
from mplcopula.study.figures import figures

FAMILIES = ["clayton", "gumbel", "plackett"]
SMALL = {"families": "gumbel", "taus": [0.2, 0.5], "nobs": [20, 400], "reps": 400, "rng": 7}


def test_a_slice_of_the_published_study():
    study = simulation_study(FAMILIES, [0.1, 0.4], 50, cov_type="rank-opg", rng=0)
    published = pd.read_csv(REFERENCE / "dias_finite_sample.csv")
    assert list(study.columns[: published.shape[1]]) == list(published.columns)
    both = study.merge(published, on=["nobs", "tau", "family", "estimator"], suffixes=("", "_"))
    assert len(both) == 36
    assert (both["failed"] == 0).all()
    for name in ("prb", "coverage"):
        assert (abs(both[name] - both[f"{name}_"]) < 4 * np.sqrt(2) * both[f"{name}_mcse"]).all()
    for name, tolerance in (("mean_se", 0.05), ("sd", 0.1), ("pre", 0.1)):
        assert_allclose(both[name], both[f"{name}_"], rtol=tolerance)
    assert study_table(study).shape == (6, 24)
    efficiency = study_table(study, "efficiency")
    assert efficiency.loc[(50, 0.1, "clayton", 0.22), ("mode", "pre")] > 140


def test_a_slice_of_the_asymptotic_table():
    table = asymptotic_efficiency(["clayton", "gumbel"], 0.4, cov_type="rank-opg", rng=0)
    published = pd.read_csv(REFERENCE / "dias_asymptotic.csv")
    both = table.merge(published, on=["tau", "family", "estimator"], suffixes=("", "_"))
    assert len(both) == 10
    assert_allclose(both["pre"], both["pre_"], rtol=0.1)
    assert study_table(table).shape == (2, 5)


def test_monte_carlo_errors_match_the_spread_of_the_figures():
    rng, rows = np.random.default_rng(0), []
    for _ in range(400):
        baseline = rng.gamma(8, 0.25, 500)
        estimates = 0.9 * baseline + rng.normal(0.25, 0.2, 500)
        rows.append(figures(2.0, estimates, rng.uniform(0.4, 0.8, 500), baseline))
    frame = pd.DataFrame(rows)
    for name in ("prb", "sd", "mean_se", "coverage", "rmse", "pre"):
        assert_allclose(frame[f"{name}_mcse"].mean(), frame[name].std(), rtol=0.13)


def test_failures_are_counted():
    study = simulation_study("plackett", 0.9, 8, ["mode", "itau"], reps=500, rng=0).set_index(
        "estimator"
    )
    assert 0 < study.loc["itau", "failed"] < study.loc["mode", "failed"] < 500
    assert np.isfinite(study["prb"]).all()


def test_an_estimators_figures_do_not_depend_on_the_others():
    alone, among = (
        simulation_study("frank", 0.3, 30, names, reps=100, rng=1)
        for names in ("mode", ["itau", "mode"])
    )
    pd.testing.assert_series_equal(alone.iloc[0], among.iloc[1], check_names=False)


def test_models_with_several_parameters():
    models = [Copula("bb1", [0.8, 1.5], rotation=180), Copula("gaussian", [0.5, 0.2, 0.3], 3)]
    study = simulation_study(models, None, 300, ["mean", "mode"], reps=60, rng=0)
    assert list(study["parameter"][:2]) == ["theta", "delta"]
    assert set(study["family"]) == {"bb1_180", "gaussian"}
    assert (abs(study["prb"]) < 15).all()
    assert len(study_table(study)) == 5


def test_the_seed_fixes_the_figures_for_any_workers(capsys):
    parallel = simulation_study(**SMALL, n_jobs=2, progress=True)
    pd.testing.assert_frame_equal(parallel, simulation_study(**SMALL), check_exact=True)
    assert "100%" in capsys.readouterr().err


def test_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    import joblib

    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client, joblib.parallel_config(backend="dask"):
        study = simulation_study(**SMALL, n_jobs=-1, progress=True)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) > 0
    pd.testing.assert_frame_equal(study, simulation_study(**SMALL), check_exact=True)


@pytest.mark.parametrize(
    ("module", "keywords", "extra"),
    [("joblib", {"n_jobs": 2}, "parallel"), ("tqdm.auto", {"progress": True}, "progress")],
)
def test_a_missing_extra_is_named(monkeypatch, module, keywords, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"\.\[{extra}\]"):
        simulation_study(**SMALL, **keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"families": "bb1"}, "Copula objects"),
        ({"taus": -0.2}, "cannot have tau"),
        ({"nobs": 3}, "nobs"),
        ({"estimators": ["none"]}, "Unknown estimator"),
        ({"estimators": []}, "at least one"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(ValueError, match=message):
        simulation_study(**SMALL | keywords)
