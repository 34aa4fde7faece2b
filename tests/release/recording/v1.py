"""Makes `project-v1.tar.xz`: a small project of generated data, as release 0.1.0 wrote it.

The archive is a record, so it is never made again with later code. This script uses that release's
internals, and runs only against it:

    git clone . RELEASE/hofje && git -C RELEASE/hofje checkout 98e70c0
    PYTHONPATH=RELEASE python tests/release/recording/v1.py tests/release/project-v1.tar.xz

The archive holds the project `courtyard/`, and in `expected/` what the release made of it.
"""

import json
import shutil
import sys
from contextlib import chdir, closing
from pathlib import Path

import pandas as pd
from fastapi.testclient import TestClient
from packing import STAMP, hofje, record

from hofje.features.sample import sample_dataset
from hofje.models.storage import load_forecaster
from hofje.pipelines import layout
from hofje.pipelines.live import decisions
from hofje.pipelines.live.api import make_app
from hofje.pipelines.live.cycle import Cycle
from hofje.pipelines.live.forecasting import ModelFolder
from hofje.pipelines.live.guard import Access
from hofje.pipelines.live.replay import Replay
from hofje.pipelines.live.service import Service
from hofje.pipelines.live.store import Store
from hofje.pipelines.settings import load_settings

TARGETS = ("pv", "wind", "demand")
LIVE_START, LIVE_HOURS = pd.Timestamp("2023-01-20T00:00Z"), 72
SMALL = [
    *(f"train.{target}={{layers: [8], members: 2, epochs: 3}}" for target in TARGETS),
    "train={lead_steps: 100, folds: 2}",
    "data.days=7",
    "planning.years=2",
    "battery.capacity_kwh=30",
    "rule.below_soc_pct=60",
    "retrain.history_years=1",
    "studies={restricted_pcts: [], rebound_pct: 0, saving_spread_pct: 0, forecast_worth: false}",
]
SWEEP = ["--vary", "battery.capacity_kwh=20,40", "--controller", "rule", "--workers", "1"]


def study(dataset):
    """Poor champions, four months of measurements, better champions, and one pipeline run."""
    hofje("retrain", "--until", "2023-01-05", "--set", "train.lead_steps=1")
    measured = dataset.measured["2022-09-20":"2023-01-19"]
    for target in TARGETS:
        file = Path(f"../generated-{target}.csv")
        measured[f"{target}_kwh"].round(3).to_csv(file, date_format=STAMP)
        hofje("add", file, "--as", target)
    hofje("retrain")
    hofje("champions")
    hofje("run")


def live(dataset, expected):
    """Three winter days. The shed has a meter of its own, and a defect is open at the end."""
    settings = load_settings(["live.delay_s=0"])
    plant = Replay(dataset, settings, LIVE_START)
    with closing(Store(layout.LIVE_DATABASE)) as store:
        (layout.LIVE / ".gitignore").write_text("*\n")
        cycle = Cycle(settings, store, plant.feeds, ModelFolder(layout.LIVE_MODELS), plant.now)
        service = Service(cycle, lambda: plant.now)
        app = make_app(service, Access("generated", True, False))
        api = TestClient(app, "http://127.0.0.1/api", headers={"Authorization": "Bearer generated"})

        def post(route, body):
            api.post(route, json=body).raise_for_status()

        post("readings", plant.soc_reading().model_dump(mode="json", exclude_none=True))
        for hour in range(LIVE_HOURS):
            service.tick()
            if hour == 30:
                post("override", {"level": 2, "hours": 3})
            if hour == 60:
                post("defects", {"part": "wind", "text": "A blade is cracked", "working_pct": 50})
            start = plant.now
            sent = plant.live_through(decisions.in_force(store, start))
            readings = [reading.model_dump(mode="json", exclude_none=True) for reading in sent]
            shed = [
                {"time": f"{time:{STAMP}}", "source": "shed", "demand_kw": 0.2}
                for time in pd.date_range(start, periods=2, freq="30min")
            ]
            post("readings", readings + shed)
        service.tick()
        routes = ("plan", "forecasts", "history", "alerts", "defects", "health")
        answers = {route: api.get(route).json() for route in routes}
        (expected / "api.json").write_text(json.dumps(answers))


def answers(dataset, expected):
    """Inputs for the public commands and names, and what the release makes of them."""
    week = dataset.year["2023-01-10":"2023-01-13"].round(3)
    forecast = (0.9 * week).round(3).rename(columns=lambda name: name[:-4] + "_forecast_kwh")
    week.join(forecast).to_csv(expected / "generated-series.csv", date_format=STAMP)
    series, scratch = expected / "generated-series.csv", Path("../scratch")
    hofje("simulate", series, "--controller", "rule", "--controller", "mpc", "--out", scratch)
    hofje("forecast", "--out", scratch)
    for name in ("metrics.json", "trajectory-rule.csv", "reasons-mpc.csv", "forecast.csv"):
        shutil.copy(scratch / name, expected)
    shutil.copy(scratch / "forecast.json", expected)
    hours = dataset.weather["2023-02-01":"2023-02-11"].round(2)
    hours["measured_kwh"] = dataset.measured["pv_kwh"][:"2023-02-03"].round(3)
    hours.to_csv(expected / "generated-hours.csv", date_format=STAMP)
    weather, issued = hours.drop(columns="measured_kwh"), pd.Timestamp("2023-02-04T00:00Z")
    for name, folder in {"champion": layout.LIVE_MODELS, "pipeline": layout.MODELS}.items():
        model = load_forecaster(folder / "pv.npz")
        table = model.forecast(weather, hours["measured_kwh"].dropna(), issued)
        table.to_csv(expected / f"pv-{name}.csv", date_format=STAMP)


def make(folder):
    project, expected = folder / "courtyard", folder / "expected"
    expected.mkdir()
    hofje("init", project, "--offline", *(word for s in SMALL for word in ("--set", s)))
    with chdir(project):
        dataset = sample_dataset(load_settings().site, 2, 7)
        study(dataset)
        live(dataset, expected)
        hofje("sweep", *SWEEP)
        answers(dataset, expected)


if __name__ == "__main__":
    record("98e70c0", make, Path(sys.argv[1]))
