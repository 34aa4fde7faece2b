"""The service keeps each day's weather forecast, and learns from it."""

import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from hofje.features.types import HOUR
from hofje.models.storage import load_forecaster
from hofje.pipelines.live.metering import project_data
from hofje.pipelines.live.storage import weather_runs
from hofje.pipelines.live.storage.schema import MIGRATIONS
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.project.data.loading import read_dataset
from hofje.pipelines.settings import load_settings
from live_site import LiveSite, dataset
from support import ROOT

START, DAY = pd.Timestamp("2023-01-20T00:00Z"), 24 * HOUR
OLD_MODEL = ROOT / "tests/models/forecaster-v1.npz"


def test_each_days_first_run_is_kept_and_reaches_the_data_set(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = load_forecaster(OLD_MODEL)
    site = LiveSite(tmp_path, start="2023-01-20T22:00Z", models=lambda: {"wind": model})
    fetched = {}
    for _ in range(4):
        fetched[site.plant.now] = site.plant.weather()["wind_m_s"]
        # The export may come before the hour's fetch.
        project_data.export(site.store, site.settings, site.plant.now)
        site.run(1)

    data = read_dataset(load_settings(["data.dataset=own"], path=None))
    runs = data.archive[data.archive["issued"] <= data.archive["time"]].groupby("issued")
    assert list(runs.groups) == [START + 22 * HOUR, START + DAY]
    for issued, run in runs:
        assert run["wind_m_s"].tolist() == pytest.approx(
            fetched[issued][issued:].tolist(), abs=1e-3
        )
    assert len(data.unobserved) == len(data.weather)


def test_a_database_of_format_2_gains_the_table(tmp_path):
    with closing(sqlite3.connect(tmp_path / "live.db")) as old:
        old.executescript(
            f"{MIGRATIONS[0]} {MIGRATIONS[1]} INSERT INTO facts VALUES ('a', '1'); "
            "PRAGMA user_version = 2;"
        )
    store = Store(tmp_path / "live.db")
    assert (store.tuples("PRAGMA user_version"), store.fact("a")) == ([(len(MIGRATIONS),)], 1)
    weather_runs.keep(store, START, dataset().weather)
    assert len(weather_runs.between(store, START, START + DAY)) == 198
