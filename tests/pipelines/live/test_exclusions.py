"""Hours that the live site must not learn from, and a site that has changed."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hofje.pipelines.live.hourly.controller import LiveController
from hofje.pipelines.live.jobs import Jobs
from hofje.pipelines.live.metering import measurements
from hofje.pipelines.live.storage import alerts
from hofje.pipelines.project import layout
from hofje.pipelines.project.data.loading import latest_data, read_dataset
from hofje.pipelines.settings import load_settings
from live_site import WRITER, Blurred, LiveSite, client_of, exported


class Noting(Blurred):
    """Keeps the measurements that it was last given."""

    basis = "model"

    def forecast(self, weather, measured, issued, weather_issued=None):
        if len(measured):
            self.given = measured
        return super().forecast(weather, measured, issued).assign(basis=self.basis)


@pytest.fixture
def models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return {target: Noting(target) for target in ("pv", "wind", "demand")}


def learned(target):
    return latest_data(load_settings(["data.dataset=own"], None))[1][f"{target}_kwh"].dropna().index


def test_curtailed_hours_reach_neither_the_forecast_nor_the_training(tmp_path, models):
    site = LiveSite(
        tmp_path, "grid.max_export_kw=1", start="2023-06-10T00:00Z", models=lambda: models
    )
    site.serve(24)
    time = pd.date_range("2023-06-10", periods=24, freq="h", tz="UTC")
    cut = time[[hour.curtailed_kwh > 0 for hour in site.plant.balance]]
    assert len(cut) > 2
    assert models["pv"].given[cut].isna().all()
    assert models["demand"].given[time].notna().all()
    assert cut.isin(exported("pv").index).all()
    assert not cut.isin(learned("pv")).any()
    assert len(learned("pv")) >= 24 - len(cut) - 2


def test_the_controller_does_not_take_curtailment_for_a_wrong_forecast(tmp_path, monkeypatch):
    seen, plan = [], LiveController.plan

    def noting(self, situation, **options):
        seen.append(situation)
        return plan(self, situation, **options)

    monkeypatch.setattr(LiveController, "plan", noting)
    site = LiveSite(tmp_path, "grid.max_export_kw=1", start="2023-06-10T00:00Z")
    site.run(24)
    was_cut = np.array([hour.curtailed_kwh > 0 for hour in site.plant.balance[:-1]])
    past = seen[-1].past
    expected = np.array([situation.expected(0).generation_kwh for situation in seen[:-1]])
    measured = measurements.measured(site.store, site.settings, *seen[0].period.time[[0, 23]])
    assert (expected - measured["pv_kwh"] - measured["wind_kwh"])[was_cut].max() > 0.1
    assert (past.pv_kwh + past.wind_kwh >= expected - 1e-6)[was_cut].all()
    assert past.demand_kwh == pytest.approx(measured["demand_kwh"].to_numpy())


def test_the_operator_a_defect_and_a_file_mark_hours(tmp_path, models):
    site = LiveSite(tmp_path, models=lambda: models)
    site.serve(4)
    span = {"series": "demand", "start": "2023-01-20T01:00Z", "end": "2023-01-20T03:00Z"}
    with client_of(site) as web:
        number = web.post("/api/exclusions", json=span | {"text": "<b>"}, headers=WRITER).json()[
            "id"
        ]
        backwards = web.post("/api/exclusions", json=span | {"end": span["start"]}, headers=WRITER)
        assert (backwards.status_code, web.post("/api/exclusions", json=span).status_code) == (
            422,
            401,
        )
        assert "&lt;b&gt;" in web.get("/operator").text
        alerts.report_defect(site.store, "wind", "A blade", 0, site.plant.now)
        layout.EXCLUDED.write_text("series,start\ndemand,2023-01-20T00:00Z\n")
        site.serve(2)
        assert models["demand"].given[-6:].isna().tolist() == [True] * 3 + [False] * 3
        assert models["wind"].given[-6:].isna().tolist() == [False] * 4 + [True] * 2
        assert (len(learned("demand")), len(learned("wind"))) == (3, 4)
        notes = read_dataset(load_settings(["data.dataset=own"], None)).notes
        assert "demand: 3 marked hours are not learned from or scored." in notes

        assert web.delete(f"/api/exclusions/{number}", headers=WRITER).status_code == 204
        Path(layout.EXCLUDED).write_text("series,start\nsun,2023-01-20T00:00Z\n")
        site.serve(1)
    assert models["demand"].given[-7:].notna().all()
    assert "line 2" in site.alerts["exclusions"]


def test_a_changed_site_is_an_alert_and_is_retrained_sooner(tmp_path, models):
    site = LiveSite(tmp_path, "live.retrain_days=30", models=lambda: models)
    jobs, later = Jobs(site.settings, site.store), site.plant.now + pd.Timedelta(days=4)
    site.store.set_fact("retrain_due", (site.plant.now + pd.Timedelta(days=30)).isoformat())
    site.store.set_fact("retrain_started", site.plant.now.timestamp())
    site.run(1)
    assert not jobs._retraining_is_due(later)
    models["pv"].basis = "recent days"
    site.run(1)
    assert "follows the last days" in site.alerts["changed.pv"]
    assert [jobs._retraining_is_due(now) for now in (site.plant.now, later)] == [False, True]
    models["pv"].basis = "model"
    site.run(1)
    assert "changed.pv" not in site.alerts
