"""A small project, made by `hofje init` and run by DVC itself."""

import json
import re
import shlex

import pandas as pd
import pytest

from hofje.models.tracking.runs import connect
from support import ROOT, SMALL_TRAINING, command, imbalance_kwh, sets

MARKUP = "<script>alert(1)</script>"
SMALL = [
    *SMALL_TRAINING,
    "data.days=21",
    "site.wind_kwh_per_year=0",
    "planning.years=2",
    "studies={restricted_pcts: [], saving_spread_pct: 0}",
    f"levels.0.name={MARKUP}",
]


def ran(output):
    return re.findall(r"Running stage '(\w+)'", output)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my site")
    command("hofje", "init", ".", *sets(SMALL), cwd=folder)
    command("git", "config", "user.name", "Test", cwd=folder)
    command("git", "config", "user.email", "test@example.org", cwd=folder)
    command("git", "add", ".", cwd=folder)
    command("git", "commit", "-m", "Start", cwd=folder)
    output = command("hofje", "run", cwd=folder)
    assert "generated sample data" in output
    assert "tensorflow" not in output.lower()
    return folder


@pytest.mark.slow
def test_the_results(project):
    metrics = json.loads((project / "results/metrics.json").read_text())
    assert (metrics["dataset"], metrics["generated"]) == ("sample", True)
    assert list(metrics["forecast"]) == ["pv", "demand"]
    assert list(metrics["what_if"]) == ["rebound_pct", "persistence", "perfect"]
    for name in ("none", "rule", "setpoint", "mpc"):
        table = pd.read_csv(project / f"results/trajectory-{name}.csv")
        assert len(table) == 21 * 24
        assert imbalance_kwh(table, 0.55 * 72.2) < 1e-6
        assert metrics["control"][name]["import_kwh"] == pytest.approx(table["import_kwh"].sum())
        assert metrics["control"][name]["share_of_bound_pct"] <= 100.5
    for line in command("git", "status", "--porcelain", cwd=project).splitlines():
        assert line.endswith(("dvc.lock", "data.dvc"))


@pytest.mark.slow
def test_the_report_is_self_contained_labelled_and_escaped(project):
    page = (project / "results/report.html").read_text(encoding="utf-8")
    body = page[page.rindex("<body>") :]
    assert re.search(r"<h1>This community needs [\d,.]+ kWh in 21 days from the grid", body)
    assert "<strong>Generated</strong> data is no measurement" in body
    assert MARKUP not in body
    assert "&lt;script&gt;alert(1)" in body
    assert not re.search(r"<(script|link|img)[^>]+(src|href)=\"(?!data:)", page[:2000] + body)


@pytest.mark.slow
def test_every_candidate_is_a_comparable_mlflow_run(project, monkeypatch):
    monkeypatch.chdir(project)
    mlflow = connect()
    runs = mlflow.search_runs(experiment_names=["hofje-pv"], output_format="list")
    assert {run.info.run_name for run in runs} == {"network", "gradient_boosting", "persistence"}
    scores = {tuple(sorted(m for m in run.data.metrics if "_loss" not in m)) for run in runs}
    assert len(scores) == len({run.data.params["data_hash"] for run in runs}) == 1
    (data,) = {(d.dataset.name, d.dataset.digest) for r in runs for d in r.inputs.dataset_inputs}
    assert data[0] == "sample pv: generated, observed weather"
    for run in runs:
        client = mlflow.MlflowClient()
        assert len(client.get_metric_history(run.info.run_id, "fold_rmse_pct")) == 2
        assert [file.path for file in client.list_artifacts(run.info.run_id)] == ["held_out.png"]
        (model,) = mlflow.get_run(run.info.run_id).outputs.model_outputs
        assert mlflow.pyfunc.load_model(f"models:/{model.model_id}")


@pytest.mark.slow
def test_the_year_and_the_leads_are_linked_to_the_described_champion(project, monkeypatch):
    monkeypatch.chdir(project)
    client = connect().MlflowClient()
    version = client.get_model_version_by_alias("hofje-pv", "champion")
    assert "sample pv: generated, simulated weather" in version.description
    assert {"phase", "period", "rmse_pct", "data_origin"} <= version.tags.keys()
    for curve in ("response_training_loss", "leads_validation_loss"):
        assert client.get_metric_history(version.run_id, curve)
    (model,) = client.get_run(version.run_id).outputs.model_outputs
    assert "rmse_pct" in {metric.key for metric in client.get_logged_model(model.model_id).metrics}
    for experiment, name in (("hofje-year", "mpc"), ("hofje-pv-by-lead", "network")):
        *_, first = connect().search_runs(
            experiment_names=[experiment],
            filter_string=f"run_name = '{name}'",
            output_format="list",
        )
        inputs = client.get_run(first.info.run_id).inputs
        assert model.model_id in {used.model_id for used in inputs.model_inputs}
        assert inputs.dataset_inputs[0].dataset.name.endswith("generated, simulated weather")
        assert first.data.tags["pv_model"] == "models:/hofje-pv/1"


@pytest.mark.slow
def test_dvc_repeats_nothing_and_shows_metrics_and_plots(project):
    assert ran(command("dvc", "repro", cwd=project)) == ["track"]
    titles, values = command("dvc", "metrics", "show", cwd=project).splitlines()[:2]
    shown = dict(zip(titles.split(), values.split(), strict=True))
    imported = pd.read_csv(project / "results/trajectory-mpc.csv")["import_kwh"].sum()
    assert float(shown["shortfall_kwh"]) == pytest.approx(imported, abs=0.006)
    assert shown["inputs"] == "generated"
    assert "WARNING" not in command("dvc", "plots", "show", cwd=project)
    assert "generated" in (project / "dvc_plots/index.html").read_text()


@pytest.mark.slow
def test_a_new_battery_trains_nothing(project):
    command("git", "add", ".", cwd=project)
    command("git", "commit", "-m", "Baseline", cwd=project)
    output = command("dvc", "exp", "run", "-S", "battery.capacity_kwh=20", cwd=project)
    assert ran(output) == ["control", "studies", "evaluate", "track"]
    assert pd.read_csv(project / "results/trajectory-none.csv")["stored_kwh"].max() <= 20

    # The documented command.
    manual = (ROOT / "docs/experiments.md").read_text(encoding="utf-8")
    words = shlex.split(re.search(r"dvc exp show --.*", manual)[0])
    table = command(*words, cwd=project, COLUMNS="1000")
    assert max(map(len, table.splitlines())) <= 160
    assert {"inputs", "shortfall_kwh", "battery.capacity_kwh"} <= set(table.split())


@pytest.mark.slow
def test_missing_data_is_refused_before_any_training(tmp_path):
    command("hofje", "init", ".", cwd=tmp_path)
    output = command("hofje", "run", "--set", "data.dataset=reference", cwd=tmp_path, status=2)
    assert "uurgeg_344_2011-2020.zip: no such file; `hofje fetch`" in output
    assert ran(output) == ["ingest"]
    assert "Traceback" not in output


def test_init_and_run_refuse_the_wrong_folder(hofje, tmp_path):
    (tmp_path / "mine.txt").write_text("keep")
    assert "not an empty folder" in hofje("init", ".", status=2)
    assert "not a project folder" in hofje("run", status=2)
    assert "no runs here yet" in hofje("ui", status=2)
