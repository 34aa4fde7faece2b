"""What MLflow is told of data, models and the year, without training anything."""

import json
import socket
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from hofje.features.datasets.sample import sample_dataset
from hofje.features.parameters import Site
from hofje.models.tracking import registry
from hofje.models.tracking.artifacts import log_forecaster
from hofje.models.tracking.datasets import series_data
from hofje.models.tracking.descriptions import ModelCard
from hofje.models.tracking.lineage import FILES_TAG, files_digest
from hofje.models.tracking.runs import connect, log_curves, tracked_run
from hofje.models.tracking.views import opening_page, view_tags
from hofje.pipelines.forecasting.year_runs import log_year
from hofje.pipelines.project import layout
from hofje.pipelines.settings import Settings

FIGURES = {"import_kwh": 8.0, "unserved_kwh": 1, "new": {"peak_kw": 3}, "note": "x", "gap": None}
METRICS = {
    "control": {"none": FIGURES, "mpc": FIGURES},
    "what_if": {"persistence": {"shortfall_kwh": 12.0}, "rebound_pct": {"shortfall_kwh": 5.0}},
}


@pytest.fixture(scope="module")
def dataset():
    return sample_dataset(Site(), 2, 7)


def test_data_says_whether_its_own_hours_were_measured(dataset):
    kwh = dataset.series("pv")
    is_real = pd.DataFrame({"pv": kwh.index >= kwh.index[48]}, kwh.index)
    mixed = replace(dataset, is_real=is_real)
    parts = [series_data(mixed, "pv", "observed", part) for part in (kwh[:48], kwh, kwh[48:])]
    assert [part.origin for part in parts] == ["generated", "part generated", "measured"]
    assert len({part.digest for part in parts}) == 3
    assert parts[0].tags["hours"] == "48"


@pytest.mark.slow
def test_a_trial_year_reaches_the_project_and_links_the_model_with_its_files(
    dataset, tmp_path, monkeypatch
):
    trial = tmp_path / ".dvc/tmp/exps/standalone/one"
    (trial / ".dvc").mkdir(parents=True)
    (trial / layout.MODELS).mkdir(parents=True)
    (trial / layout.MODELS / "pv.npz").write_bytes(b"first")
    monkeypatch.chdir(tmp_path)
    data = series_data(dataset, "pv", "simulated", dataset.series("pv"))
    card = ModelCard("pv", "own", (data,), {"rmse_pct": 4.2}, "folds")
    client = connect().MlflowClient()
    for digest in (files_digest(trial / layout.MODELS, "pv"), "later"):
        with tracked_run("hofje-pv", "network", {}) as mlflow:
            mlflow.set_tag(FILES_TAG, digest)
            log_curves({"leads": pd.DataFrame({"training_loss": [2.0, 1.0]}, [50, 100])})
            uri = log_forecaster(None, "pv")
        registry.promote("hofje-pv", uri, registry.champion("hofje-pv"), {}, card)
        if digest != "later":
            assert "PV generation" in client.get_registered_model("hofje-pv").description
            client.update_registered_model("hofje-pv", "Ours")
    assert client.get_registered_model("hofje-pv").description == "Ours"
    version = client.get_model_version("hofje-pv", "1")
    assert "`rmse_pct` 4.2" in version.description
    curve = client.get_metric_history(version.run_id, "leads_training_loss")
    assert sorted((point.step, point.value) for point in curve) == [(50, 2), (100, 1)]

    monkeypatch.chdir(trial)
    monkeypatch.setenv("DVC_EXP_NAME", "small")
    log_year(Settings(), dataset, METRICS)
    assert not Path("mlflow.db").exists()
    monkeypatch.chdir(tmp_path)
    found = connect().search_runs(experiment_names=["hofje-year"], output_format="list")
    runs = {run.info.run_name: client.get_run(run.info.run_id) for run in found}
    assert runs.keys() == {"none", "mpc", "mpc on persistence"}
    mpc = runs["mpc"].data
    assert mpc.metrics == {"shortfall_kwh": 9, "import_kwh": 8, "unserved_kwh": 1, "new.peak_kw": 3}
    assert (mpc.tags["pv_model"], mpc.tags["dvc_experiment"]) == ("models:/hofje-pv/1", "small")
    assert "battery.capacity_kwh" in mpc.params
    assert [name for name, run in runs.items() if run.inputs.model_inputs] == ["mpc"]
    assert "compare-experiments" in opening_page(connect().search_experiments())


def test_a_server_that_is_down_does_not_cost_the_year(dataset, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{closed.getsockname()[1]}")
        log_year(Settings(), dataset, METRICS)
    assert "The year is not logged to MLflow" in capsys.readouterr().out


def experiment(number, name, has_views=True):
    tags = view_tags(name) if has_views else {}
    return SimpleNamespace(experiment_id=str(number), name=name, tags=tags, creation_time=number)


def test_the_ui_opens_on_the_best_comparison_that_the_store_has():
    pv, year = experiment(1, "hofje-pv"), experiment(2, "hofje-year")
    assert "%5B%222%22%2C%221%22%5D&viewStateShareKey=hofje-overview" in opening_page([pv, year])
    saved = json.loads(year.tags["mlflow.sharedViewState.hofje-overview"])
    columns = json.loads(saved["state"])["selectedColumns"]
    assert {"metrics.`wind_rmse_pct`", "metrics.`import_kwh`"} <= set(columns)
    assert "/3/runs?viewStateShareKey=hofje&" in opening_page([experiment(3, "hofje-backtest")])
    assert "/1/runs?compareRunsMode=CHART" in opening_page([experiment(1, "hofje-pv", False)])
    assert opening_page([experiment(0, "Default")]) == "/"
