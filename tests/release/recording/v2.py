"""Makes `project-v2.tar.xz` and `names-v2.txt`: release 0.2.0's project, and its public names.

The project is a generated street with prices, a peak charge, cars and tanks. Its live database
holds orders, an open request and weather runs. Both files are a record, so they are never made
again with later code. This script uses that release's internals, and runs only against it:

    git clone . RELEASE/hofje && git -C RELEASE/hofje checkout 91e38c4
    PYTHONPATH=RELEASE python tests/release/recording/v2.py tests/release
"""

import ast
import json
import shutil
import sys
from contextlib import chdir, closing
from pathlib import Path

import pandas as pd
from fastapi.testclient import TestClient
from packing import RELEASE, STAMP, hofje, record

from hofje.features.datasets.sample import sample_dataset
from hofje.features.weather.normals import fit_normals
from hofje.models.evaluation.adaptive import adaptation_on
from hofje.models.storage import load_forecaster
from hofje.pipelines.live.hourly.cycle import Cycle
from hofje.pipelines.live.hourly.forecasting import ModelFolder
from hofje.pipelines.live.http.api import make_app
from hofje.pipelines.live.http.guard import Access
from hofje.pipelines.live.replay import Replay
from hofje.pipelines.live.service import Service
from hofje.pipelines.live.storage import decisions, weather_runs
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.project import layout
from hofje.pipelines.settings import load_settings

TARGETS = ("pv", "demand")
LIVE_START, LIVE_HOURS = pd.Timestamp("2023-01-20T00:00Z"), 4 * 24 + 19
SITE = [
    *(f"train.{target}={{layers: [8], members: 2, epochs: 3}}" for target in TARGETS),
    "train={lead_steps: 100, folds: 2}",
    "site.wind_kwh_per_year=0",
    "data.days=7",
    "planning.years=2",
    "battery={capacity_kwh: 30, max_charge_kw: 10, charge_efficiency: 0.95}",
    "grid={max_import_kw: 12, charge_battery: true, curtail: true}",
    "tariff={kind: day_ahead, peak_eur_per_kw: 4}",
    "promise.max_hours_per_week=30",
    "residents.rebound_pct=30",
    "flexible=[{name: cars, kwh_per_day: 20, max_kw: 11, from_hour: 18, until_hour: 7},"
    " {name: tanks, kwh_per_day: 10, max_kw: 6, store_kwh: 20, loss_pct_per_hour: 0.4}]",
    "rule.below_soc_pct=60",
    "retrain.history_years=1",
    "studies={restricted_pcts: [], rebound_pct: 0, saving_spread_pct: 0, forecast_worth: false}",
]


def study(dataset):
    """Four months of measurements, and one pipeline run, whose models become the champions."""
    measured = dataset.measured["2022-09-20":"2023-01-19"]
    for target in TARGETS:
        file = Path(f"../generated-{target}.csv")
        measured[f"{target}_kwh"].round(3).to_csv(file, date_format=STAMP)
        hofje("add", file, "--as", target)
    hofje("run")
    hofje("champions")


def live(dataset, expected):
    """Nearly five winter days. They end in an evening, with a car's request open."""
    settings = load_settings(["live.delay_s=0"])
    plant = Replay(dataset, settings, LIVE_START)
    with closing(Store(layout.LIVE_DATABASE)) as store:
        (layout.LIVE / ".gitignore").write_text("*\n")
        cycle = Cycle(settings, store, plant.feeds, ModelFolder(layout.LIVE_MODELS), plant.now)
        service = Service(cycle, lambda: plant.now)
        app = make_app(service, Access("generated", True, False))
        api = TestClient(app, "http://127.0.0.1/api", headers={"Authorization": "Bearer generated"})

        def post(route, *models):
            bodies = [model.model_dump(mode="json", exclude_none=True) for model in models]
            api.post(route, json=bodies if len(bodies) > 1 else bodies[0]).raise_for_status()

        post("readings", plant.soc_reading())
        for _ in range(LIVE_HOURS):
            if request := plant.arrivals().get("cars"):
                post("loads/cars/request", request)
            service.tick()
            post("readings", *plant.live_through(decisions.in_force(store, plant.now)))
        service.tick()
        routes = ("plan", "orders", "loads", "forecasts", "history", "alerts", "sources", "health")
        answers = {route: api.get(route).raise_for_status().json() for route in routes}
        (expected / "api.json").write_text(json.dumps(answers))
        return weather_runs.between(store, LIVE_START, plant.now)


def answers(dataset, runs, expected):
    """Inputs for the public commands and names, and what the release makes of them."""
    week = dataset.year["2023-01-20":"2023-01-23"].round(3)
    forecast = (0.9 * week).round(3).rename(columns=lambda name: name[:-4] + "_forecast_kwh")
    table = week.join(forecast)
    series, scratch = expected / "generated-series.csv", Path("../scratch")
    table.to_csv(series, date_format=STAMP)
    hofje("simulate", series, "--controller", "rule", "--controller", "mpc", "--out", scratch)
    for name in ("metrics.json", "trajectory-none.csv", "reasons-mpc.csv"):
        shutil.copy(scratch / name, expected)

    hours = dataset.weather["2023-01-15":"2023-02-01"].round(2)
    issued, site = pd.Timestamp("2023-01-24T00:00Z"), load_settings().site
    hours["measured_kwh"] = (2 * dataset.measured["demand_kwh"][:"2023-01-23"]).round(3)
    hours.to_csv(expected / "generated-hours.csv", date_format=STAMP)
    model, measured = load_forecaster(layout.MODELS / "demand.npz"), hours["measured_kwh"].dropna()
    adaptation = adaptation_on(issued, model, runs, measured, fit_normals(dataset.weather, site))
    parts = {name: values.tolist() for name, values in vars(adaptation).items()}
    (expected / "adaptation.json").write_text(json.dumps(parts))
    for name, correction in {"pipeline": None, "adapted": adaptation}.items():
        week = model.forecast(
            hours.drop(columns="measured_kwh"), measured, issued, None, correction
        )
        week.to_csv(expected / f"demand-{name}.csv", date_format=STAMP)


def make(folder):
    project, expected = folder / "courtyard", folder / "expected"
    expected.mkdir()
    hofje("init", project, "--offline", *(word for s in SITE for word in ("--set", s)))
    with chdir(project):
        dataset = sample_dataset(load_settings().site, 2, 7)
        study(dataset)
        answers(dataset, live(dataset, expected), expected)


def public_names():
    """A line for each module: its name, then the public names that its top level defines."""
    for folder in ("control", "features", "models", "pipelines"):
        for file in sorted((RELEASE / "hofje" / folder).rglob("*.py")):
            parts = file.relative_to(RELEASE).with_suffix("").parts
            names = []
            for node in ast.parse(file.read_text(encoding="utf-8")).body:
                if isinstance(node, ast.FunctionDef | ast.ClassDef):
                    names.append(node.name)
                elif isinstance(node, ast.Assign | ast.AnnAssign):
                    targets = node.targets if isinstance(node, ast.Assign) else [node.target]
                    names += [n.id for t in targets for n in ast.walk(t) if isinstance(n, ast.Name)]
                    if names[-1] == "__all__":
                        names += ast.literal_eval(node.value)
            public = (name for name in dict.fromkeys(names) if not name.startswith("_"))
            yield " ".join([".".join(parts).removesuffix(".__init__"), *public]) + "\n"


if __name__ == "__main__":
    out = Path(sys.argv[1]).resolve()
    record("91e38c4", make, out / "project-v2.tar.xz")
    (out / "names-v2.txt").write_text("".join(public_names()))
