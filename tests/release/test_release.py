"""A project of release 0.1.0, and programs written against it, under today's code.

These tests use only what `docs/interface.md` lists. One that fails is a broken promise: mend the
code, and leave the test and the archive as they are.
"""

import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from ruamel.yaml import YAML

from hofje.features.errors import InputError
from hofje.models.storage import load_forecaster
from hofje.pipelines.settings import load_settings
from hofje.pipelines.simulate import simulate
from released import assert_holds, assert_starts_with_columns, leaves, serve_at, serving

READER = "column unit timezone kind stamps date-order decimal"
OPTIONS = {
    "init": "ask latitude longitude timezone homes demand-kwh pv-kwp pv-tilt pv-azimuth "
    "turbine-kw battery-kwh offline set",
    "inspect": f"{READER} as json set",
    "add": f"{READER} as part force set",
    "fetch": "from start end set",
    "run": "set",
    "simulate": "controller out timezone stamps date-order decimal no-hindsight set",
    "forecast": "weather at format out set",
    "tune": "series preset set",
    "retrain": "until rollback set",
    "ui": "port no-browser",
    "serve": "demo hour-seconds host port set",
    "backup": "",
    "household": "preset days out profiles prices set",
    "sweep": "vary controller years sample seed preset out scheduler workers set",
    "size": "vary max-import-kwh max-connected-hours years sample seed out scheduler workers set",
    "sites": "retrain out scheduler workers set",
}
STAGES = ("ingest", "prices", "features", "train", "forecast", "control", "studies", "evaluate")
DECISIONS, RESTRICTED_HOURS = 73, 14
RESTART = pd.Timestamp("2023-01-23T00:20Z")
"""Within the last hour that the release decided."""


@pytest.mark.parametrize("name", OPTIONS)
def test_every_option_is_still_offered(hofje, name):
    offered = re.findall(r"--([a-z-]+)", hofje(name, "--help"))
    assert set(OPTIONS[name].split()) <= set(offered)


def test_every_setting_is_read_and_can_be_set(project):
    stored = YAML(typ="safe").load(project / "params.yaml")
    assert_holds(load_settings([], project / "params.yaml").model_dump(mode="json"), stored)
    del stored["format_version"]
    overrides = [f"{'.'.join(map(str, k))}={json.dumps(v)}" for k, v in leaves(stored).items()]
    assert_holds(load_settings(overrides, project / "params.yaml").model_dump(mode="json"), stored)
    with pytest.raises(InputError):
        load_settings(["battery.capacity_kwh=-1"], project / "params.yaml")


def test_a_model_file_forecasts_as_it_did(expected):
    hours = pd.read_csv(expected / "generated-hours.csv", index_col="time", parse_dates=True)
    issued = pd.Timestamp("2023-02-04T00:00Z")
    week = load_forecaster(Path("work/models/pv.npz")).forecast(
        weather=hours.drop(columns="measured_kwh"),
        measured=hours["measured_kwh"].dropna(),
        issued=issued,
        weather_issued=None,
    )
    old = pd.read_csv(expected / "pv-pipeline.csv", index_col="time")
    assert week.index[0] == issued
    assert_holds(week.to_dict("list"), old.to_dict("list"), abs=1e-4)


def test_simulate_gives_its_tables_and_metrics(hofje, expected):
    series, old = expected / "generated-series.csv", (expected / "metrics.json").read_text()
    hofje("simulate", series, "--controller", "rule", "--controller", "mpc", "--out", "command")
    for name in ("trajectory-rule.csv", "reasons-mpc.csv"):
        assert_starts_with_columns(Path("command", name), expected / name)
    metrics, old = json.loads(Path("command/metrics.json").read_text()), json.loads(old)
    assert leaves(old).keys() <= leaves(metrics).keys()
    # A controller may get better. The plant without one has only one right answer.
    returned = simulate(series=series, controllers=[], settings=load_settings(), out=Path("python"))
    for new in (metrics, returned):
        assert new["control"]["none"]["import_kwh"] == pytest.approx(26.1, abs=0.05)


def test_the_champions_forecast_and_roll_back(hofje, expected, assert_same_forecast):
    week = json.loads(hofje("forecast", "--format", "json"))
    assert leaves(json.loads((expected / "forecast.json").read_text())).keys() <= set(leaves(week))
    assert_starts_with_columns("results/forecast.csv", expected / "forecast.csv")
    assert_same_forecast()
    assert "hofje-pv: version 1" in hofje("retrain", "--rollback", "--set", "retrain.series=[pv]")
    hofje("forecast", "--out", "earlier")
    now, earlier = (pd.read_csv(f"{out}/forecast.csv") for out in ("results", "earlier"))
    assert set(now["series"][now["mean_kwh"] != earlier["mean_kwh"]]) == {"pv"}


def test_a_file_is_inspected_and_added_to_the_old_ones(hofje, project):
    time = pd.date_range("2023-01-23", periods=48, freq="h", tz="UTC", name="time")
    pd.Series(1.5, time, name="kwh").to_csv("generated.csv")
    report = json.loads(hofje("inspect", "generated.csv", "--json"))
    assert_holds(report, {"hours": 48, "missing_hours": 0, "total_kwh": 72, "mean_kw": 1.5})
    others = "layout columns unit kind step zone stamps start end coverage_days gaps repairs doubts"
    assert set(others.split()) <= report.keys()
    old = {path: path.read_bytes() for path in Path("data/own").rglob("*.parquet")}
    hofje("add", "generated.csv", "--as", "demand")
    assert all(path.read_bytes() == content for path, content in old.items())
    # A forecast replays the last week with measured demand, which now ends two days later.
    assert json.loads(hofje("forecast", "--format", "json"))["issued"] == "2023-01-17T00:00:00Z"


def test_backup_copies_the_live_database_to_a_file(hofje, project):
    hofje("backup", "copy.db")
    with closing(sqlite3.connect("copy.db")) as db:
        counts = db.execute("SELECT COUNT(*), SUM(restricted) FROM decisions").fetchone()
    assert counts == (DECISIONS, RESTRICTED_HOURS)
    hofje("backup", "copy.db", status=2)


@pytest.mark.slow
def test_a_sweep_keeps_its_old_journal_but_computes_the_points_with_todays_code(hofje, project):
    out = Path("results/sweep")
    journal, old = (out / "points.jsonl").read_bytes(), (out / "sweep.csv").rename("old.csv")
    grid = ("--vary", "battery.capacity_kwh=20,40", "--controller", "rule", "--workers", 1)
    assert "done already" not in hofje("sweep", *grid)
    assert (out / "points.jsonl").read_bytes().startswith(journal)
    assert_starts_with_columns(out / "sweep.csv", old)
    # The rule uses no forecast, so its answer stands.
    new, old = (pd.read_csv(file)["import_kwh"].tolist() for file in (out / "sweep.csv", old))
    assert new == pytest.approx(old, abs=1e-3)


def test_the_service_answers_from_the_old_database(expected, server):
    old = json.loads((expected / "api.json").read_text())
    with serve_at(RESTART, server) as web:
        new = {route: web.get(f"/api/{route}").raise_for_status().json() for route in old}
        for route in ("plan", "forecasts", "history", "defects"):
            assert_holds(new[route], old[route], abs=1e-6)
        assert new["plan"]["promise"]["used_hours"] == RESTRICTED_HOURS
        assert old["health"].keys() <= new["health"].keys()
        assert_holds(new["alerts"]["active"][0], old["alerts"]["active"][0])
        for page in ("/", "/operator", "/openapi.json"):
            web.get(page).raise_for_status()

        for reading in ({"pv_kw": 0.0, "soc_pct": 63}, [{"source": "shed", "demand_kw": 0.2}]):
            web.post("/api/readings", json=reading).raise_for_status()
        assert web.delete("/api/defects/1").status_code == 204
        assert web.post("/api/defects", json={"part": "pv", "text": "Snow"}).json()["id"] == 2
        held = web.post("/api/override", json={"level": 1, "hours": 1}).json()
        assert (held["level"], held["promise"]["used_hours"]) == (1, RESTRICTED_HOURS + 1)
        assert web.delete("/api/override").json()["level"] == 0


@pytest.mark.slow
def test_the_service_decides_on_and_keeps_the_promise_and_the_exports(project, server):
    exports = {path: pd.read_parquet(path) for path in project.glob("data/own/*/live-2023.parquet")}
    with serve_at(RESTART + pd.Timedelta(hours=1), server) as web:
        plan = web.get("/api/plan").json()
    assert plan["time"] == "2023-01-23T01:00:00Z"
    assert "fallback" not in plan["source"]
    assert plan["promise"]["since"] == "2023-01-20T00:00:00Z"
    assert plan["promise"]["used_hours"] == RESTRICTED_HOURS + (plan["level"] > 0)
    assert len(exports) == 3
    for path, old in exports.items():
        new = pd.read_parquet(path)["kwh"][old.index]
        assert new.tolist() == pytest.approx(old["kwh"].tolist())


@pytest.mark.slow
def test_retraining_challenges_the_old_champion_and_plain_mlflow_loads_it(
    hofje, project, assert_plain_mlflow_forecasts
):
    printed = hofje("retrain", "--set", "retrain.series=[demand]")
    assert re.search(r"hofje-demand: .*champion 0\.\d+", printed)
    assert_plain_mlflow_forecasts("sqlite:///mlflow.db", project)


@pytest.mark.slow
def test_the_ui_shows_the_old_models(project):
    with serving(pd.Timestamp.now("UTC"), "ui", "--no-browser", ready="/health") as web:
        asked = {"name": "hofje-pv", "version": 2, "path": "data/model/forecaster.npz"}
        file = web.get("/model-versions/get-artifact", params=asked).raise_for_status()
    assert file.content == (project / "live/models/pv.npz").read_bytes()


def test_the_stages_keep_their_names(hofje, project):
    hofje("init", "../new", "--offline")
    assert set(STAGES) <= YAML(typ="safe").load(project / "../new/dvc.yaml")["stages"].keys()
