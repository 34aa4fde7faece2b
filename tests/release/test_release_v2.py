"""A project of release 0.2.0 under today's code: a street with prices, cars and tanks.

As for 0.1.0, a test that fails is a broken promise: mend the code, and leave the archive as it is.
"""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

from hofje.models.components.adaptation import Adaptation
from hofje.models.storage import load_forecaster
from hofje.pipelines.settings import load_settings
from hofje.pipelines.simulate import Action, compare
from released import assert_holds, assert_starts_with_columns, leaves, serve_at

NEW_OPTIONS = {
    "init": "realistic ideal",
    "backtest": "as weather observed start end retrain weather-only percentiles out set",
    "doctor": "offline listen notify set",
    "backup": "project",
    "restore": "verify",
}
RESTART = pd.Timestamp("2023-01-24T19:20Z")
"""Within the last hour that the release decided."""


@pytest.fixture
def archive():
    return "project-v2.tar.xz"


@pytest.mark.parametrize("name", NEW_OPTIONS)
def test_every_new_option_is_still_offered(hofje, name):
    assert set(NEW_OPTIONS[name].split()) <= set(re.findall(r"--([a-z-]+)", hofje(name, "--help")))


def test_every_setting_is_read(project):
    stored = YAML(typ="safe").load(project / "params.yaml")
    assert_holds(load_settings().model_dump(mode="json"), stored)


@pytest.mark.parametrize("name", ["pipeline", "adapted"])
def test_a_model_file_forecasts_as_it_did(expected, name):
    hours = pd.read_csv(expected / "generated-hours.csv", index_col="time", parse_dates=True)
    parts = json.loads((expected / "adaptation.json").read_text())
    adaptation = Adaptation(**{key: np.array(values) for key, values in parts.items()})
    week = load_forecaster(Path("work/models/demand.npz")).forecast(
        hours.drop(columns="measured_kwh"),
        hours["measured_kwh"].dropna(),
        pd.Timestamp("2023-01-24T00:00Z"),
        adaptation=adaptation if name == "adapted" else None,
    )
    old = pd.read_csv(expected / f"demand-{name}.csv", index_col="time")
    assert_holds(week.to_dict("list"), old.to_dict("list"), abs=1e-4)


def test_simulate_gives_its_tables_and_metrics(hofje, expected):
    controllers = ("--controller", "rule", "--controller", "mpc")
    hofje("simulate", expected / "generated-series.csv", *controllers, "--out", "now")
    for name in ("trajectory-none.csv", "reasons-mpc.csv"):
        assert_starts_with_columns(Path("now", name), expected / name)
    new, old = (json.loads((out / "metrics.json").read_text()) for out in (Path("now"), expected))
    assert leaves(old).keys() <= leaves(new).keys()
    # A controller may get better. The plant without one has only one right answer.
    new, old = (pd.read_csv(out / "trajectory-none.csv") for out in (Path("now"), expected))
    assert_holds(new.to_dict("list"), old.to_dict("list"), abs=1e-5)


def test_an_own_controller_runs_in_the_plant(project, expected):
    series = pd.read_csv(expected / "generated-series.csv", index_col="time", parse_dates=True)
    settings = load_settings(["tariff.kind=fixed"])
    mine = {"mine": lambda seen: Action(level=1)}
    result = compare(series, mine, baselines=[], settings=settings, hindsight=False)
    # The promise allows a tenth of the 96 hours.
    assert (result.trajectories["mine"]["level"] > 0).sum() == 9


def test_the_service_answers_from_the_old_database(expected, server):
    old = json.loads((expected / "api.json").read_text())
    with serve_at(RESTART, server) as web:
        new = {route: web.get(f"/api/{route}").raise_for_status().json() for route in old}
    for route in ("plan", "orders", "loads", "forecasts", "history"):
        assert_holds(new[route], old[route], abs=1e-6)
    assert old["health"].keys() <= new["health"].keys()


@pytest.mark.slow
def test_the_service_decides_on_with_the_open_request(project, server):
    with serve_at(RESTART + pd.Timedelta(hours=1), server) as web:
        plan, (cars, _) = web.get("/api/plan").json(), web.get("/api/loads").json()
    assert plan["time"] == "2023-01-24T20:00:00Z"
    assert "fallback" not in plan["source"]
    assert cars["request"] == {"kwh": 20.0, "needed_by": "2023-01-25T06:00:00Z"}


@pytest.mark.slow
def test_the_pipeline_runs_again(hofje, project):
    old = json.loads(Path("results/metrics.json").read_text())
    hofje("run")
    new = json.loads(Path("results/metrics.json").read_text())
    assert leaves(old["control"]).keys() <= leaves(new["control"]).keys()
