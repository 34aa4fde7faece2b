"""The hourly cycle, on a simulated site."""

import sqlite3
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hofje.control.explain.reason import explain
from hofje.control.mpc.controller import MpcController
from hofje.control.plant.dynamics import step
from hofje.control.simulation import loop
from hofje.control.solver import Solver
from hofje.control.types import banded_forecast
from hofje.features.errors import InputError
from hofje.features.inputs import input_table, known_in_advance
from hofje.features.parameters import Site
from hofje.features.types import HOUR, TARGETS, hours_from
from hofje.features.weather.normals import fit_normals
from hofje.features.weather.simulation import simulated_runs
from hofje.models import forecaster
from hofje.models.components.run_inputs import RunInputs
from hofje.models.forecaster import Forecaster
from hofje.models.parameters import Train
from hofje.models.storage import load_forecaster
from hofje.models.training.fitting import TrainingData, fit_forecaster
from hofje.pipelines.closed_loop.setup import energy_of, make_controller, period_of, plant_of
from hofje.pipelines.live.checks import strings, symptoms
from hofje.pipelines.live.hourly.controller import LiveController
from hofje.pipelines.live.hourly.forecasting import COLUMNS, ModelFolder
from hofje.pipelines.live.hourly.records import PlannedHour
from hofje.pipelines.live.metering import measurements, project_data
from hofje.pipelines.live.metering.corrections import Corrections
from hofje.pipelines.live.metering.readings import Reading
from hofje.pipelines.live.storage import alerts, decisions
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.project.data.loading import read_dataset
from hofje.pipelines.settings import load_settings
from live_site import LiveSite, dataset, models
from support import ROOT

OLD_MODEL = ROOT / "tests/models/forecaster-v1.npz"


def evaluated(site, start, hours, forecast_at):
    """The first decisions of the evaluation's own loop, over three years.

    As on a live site, each load is ordered what it would take if the forecast holds.
    """
    settings, plans = site.settings, []
    period = period_of(settings, hours_from(start, 3 * 8784))
    actual = dataset().year.reindex(period.time, fill_value=0.0)
    prices = site.plant.prices.reindex(period.time, fill_value=0.0).to_numpy()
    case = loop.Case(plant_of(settings), period, energy_of(actual), forecast_at, prices)
    controller = make_controller("mpc", settings, period)

    def recording(situation):
        if len(plans) == hours:
            raise StopIteration
        plan = controller(situation)
        hour = step(situation.plant, situation.state, plan.decision, situation.expected(0))[1]
        plans.append(
            replace(plan, decision=replace(plan.decision, loads_kw=hour.loads_kwh or None))
        )
        return plans[-1]

    with suppress(StopIteration):
        loop.run(case, recording)
    return plans


def assert_as_evaluated(site, records, forecast_at):
    start = records[0].hour
    plans = evaluated(site, start, len(records), forecast_at)
    for record, plan in zip(records, plans, strict=True):
        live, simulated = record.decision(plan.situation.plant), plan.decision
        assert (live.level, live.grid) == (plan.level, simulated.grid), record.time
        assert record.reasons["en"] == explain(plan)
        for name in ("target_kwh", "import_cap_kw", "loads_kw"):
            assert getattr(live, name) == pytest.approx(getattr(simulated, name), abs=1e-5)
    assert len({record.level for record in records}) > 2
    stored = measurements.measured(site.store, site.settings, start, site.plant.now - HOUR)
    assert stored.to_numpy() == pytest.approx(dataset().year.loc[stored.index].to_numpy())


def before_two_poor_days():
    return (dataset().year[:2000] @ [1, 1, -1])[::-1].rolling(48).sum().idxmin()


@pytest.mark.slow
def test_a_replay_decides_as_the_evaluation_does(tmp_path):
    overrides = "tariff.kind=day_ahead", "residents.rebound_pct=30", "promise.max_restricted_pct=30"
    site = LiveSite(tmp_path, *overrides, start=(start := before_two_poor_days()))

    def forecast_at(now):
        weeks = [
            model.forecast(None, dataset().year[f"{target}_kwh"][start:], start + now * HOUR)
            for target, model in models().items()
        ]
        return banded_forecast(now, np.array([week[COLUMNS] for week in weeks]))

    assert_as_evaluated(site, site.run(24), forecast_at)


def tiny_forecasters(until):
    """Fitted on the eight weeks before a time."""
    site, weather = Site(), dataset().weather[until - 56 * 24 * HOUR : until - HOUR]
    tiny = {"layers": (8,), "members": 1, "epochs": 10}
    options = Train(lead_steps=100, pv=tiny, wind=tiny, demand=tiny)
    runs = simulated_runs(dataset().weather, weather.index, site, fit_normals(weather, site), 1)
    return {
        t: fit_forecaster(
            TrainingData(t, site, input_table(t, weather, site), RunInputs.of(t, runs, site)),
            dataset().series(t)[weather.index],
            options,
        )
        for t in TARGETS
    }


def spare_what_decides_nothing(site, monkeypatch):
    """Most of an hour's time goes to the alerts, the week's table and adding up the sources.

    Other tests cover those. Here each series has one meter, so its readings are its hours.
    """
    forecast, known = Forecaster.forecast, known_in_advance(dataset().year.index, Site())
    band = pd.DataFrame(0.0, [0], COLUMNS)

    def send(*readings):
        samples = [s for r in readings for s in r.samples(site.plant.now, site.settings)]
        rows = [(s.quantity, s.time_ms // 1000, s.value) for s in samples]
        site.store.write_many("REPLACE INTO hours VALUES (?, ?, ?)", rows)

    def daily_weather():
        if site.plant.now.hour and site.plant.balance:
            raise InputError("no new run")
        return site.plant.weather()

    site.send, site.feeds = send, replace(site.feeds, weather=daily_weather)
    monkeypatch.setattr(symptoms, "find", lambda *_: {})
    monkeypatch.setattr(PlannedHour, "week", lambda *_: pd.DataFrame(index=pd.DatetimeIndex([])))
    monkeypatch.setattr(PlannedHour, "requests", lambda *_: {})
    monkeypatch.setattr(MpcController, "week", lambda *_: None)
    monkeypatch.setattr(forecaster, "known_in_advance", lambda time, _: known.reindex(time))
    # The forecast without measurements is only for the alerts.
    monkeypatch.setattr(Forecaster, "forecast", lambda *a: forecast(*a) if len(a[2]) else band)
    site.restart()


@pytest.mark.slow
def test_ten_replayed_days_with_flexible_loads_decide_as_the_evaluation_does(tmp_path, monkeypatch):
    start, forecasts = before_two_poor_days(), []
    trained, plan = tiny_forecasters(start), LiveController.plan
    site = LiveSite(
        tmp_path,
        "flexible=[{name: cars, kwh_per_day: 8, max_kw: 6, from_hour: 18, until_hour: 7, "
        "spread_pct: 30}, {name: boiler, kwh_per_day: 1.7, max_kw: 1, store_kwh: 3, "
        "loss_pct_per_hour: 0.5, spread_pct: 20, part_of_demand: true}]",
        "levels=[{name: a, saves_pct: 10}, {name: b, saves_kwh_per_day: 2, rebound_pct: 50}]",
        "promise={max_restricted_pct: 30, max_hours_per_week: 30, max_days_in_a_row: 2}",
        "tariff={kind: fixed, peak_eur_per_kw: 3, time_of_use: [{eur_per_kwh: 0.1, hours: [18]}]}",
        "mpc={scenarios: 1, detailed_hours: 6, priced_hours: 18, step_hours: 24}",
        start=start,
        models=lambda: trained,
    )

    def noting(controller, situation, remember):
        forecasts.append(situation.forecast)
        return plan(controller, situation, remember)

    monkeypatch.setattr(LiveController, "plan", noting)
    spare_what_decides_nothing(site, monkeypatch)
    records = site.run(10 * 24)
    assert not any({"model", "season", "solver"} & {*record.notes} for record in records)
    # The evaluation is given the same forecasts, whose inputs are checked against the data set.
    assert_as_evaluated(site, records, lambda now: forecasts[min(now, len(forecasts) - 1)])
    restricted = pd.Series([r.level > 0 for r in records], [r.hour for r in records])
    assert restricted.rolling(168).sum().max() <= 30
    days = restricted.tz_convert(site.settings.site.timezone).resample("D").max()
    assert days.rolling(3).sum().max() == 2


def test_the_promise_binds_an_override_and_survives_a_restart(tmp_path):
    site = LiveSite(tmp_path, "promise.max_restricted_pct=0.07")  # Six hours a year.
    site.cycle.set_manual_level(4, 24, site.plant.now)
    levels = [record.level for record in site.run(2)]
    site.restart()
    first = site.cycle.run(site.plant.now)
    assert site.cycle.run(site.plant.now + HOUR / 2) == first
    assert levels + [record.level for record in site.run(6)] == [4, 4, 4, 3, 2, 1, 0, 0]
    assert site.service.views.decision(site.plant.now)["promise"]["used_hours"] == 6
    assert site.service.views.decision(site.plant.now + HOUR)["source"] == "none"


def test_a_missing_charge_is_estimated_as_the_plant_would(tmp_path):
    site = LiveSite(tmp_path, "battery.discharge_efficiency=0.9", "battery.capacity_kwh=200")
    decided = site.run(6, lambda reading: None if reading.soc_pct else reading)
    assert [record.soc_measured for record in decided] == [True] + [False] * 5
    assert [v.stored_kwh for v in decided[1:]] == pytest.approx(
        [b.stored_kwh for b in site.plant.balance[:5]]
    )
    assert "silent.soc" in {alert["key"] for alert in alerts.active(site.store)}


def test_without_weather_it_plans_on_the_last_forecast_and_then_on_the_season(tmp_path):
    old = load_forecaster(OLD_MODEL)
    site = LiveSite(tmp_path, models=lambda: models() | {old.target: old})
    site.run(1)

    def down():
        raise InputError("no connection")

    site.feeds = replace(site.feeds, weather=down)
    site.restart()
    found = []
    for hours in (7, 9 * 24):
        site.plant.now += hours * HOUR
        record = site.cycle.run(site.plant.now)
        week = decisions.week_of(site.store, record)
        found.append((record.weather_age_hours, week[0][f"{old.target}_basis"] == "season"))
        assert ("weather" in record.notes, len(week)) == (True, 168)
    assert found == [(8, False), (224, True)]
    assert {"weather", "fallback"} <= {alert["key"] for alert in alerts.active(site.store)}


@pytest.mark.parametrize(
    "broken", [(Solver, "solve", lambda *_: None), (MpcController, "__init__", None)]
)
def test_without_a_solver_the_rule_decides_and_says_so(tmp_path, monkeypatch, broken):
    monkeypatch.setattr(*broken)
    site = LiveSite(tmp_path, "mpc.skip_provable=false", start="2023-01-20T16:00Z")
    (record,) = site.run(1)
    assert (record.source, record.level) == ("fallback rule", 1)
    assert "eenvoudige regel beslist" in record.reasons["nl"]
    assert "the solver gave no plan" in alerts.active(site.store)[0]["message"]


def test_a_dead_inverter_and_bad_meters_are_raised_once_and_cleared(tmp_path):
    site = LiveSite(tmp_path, start="2023-06-10T08:00Z")

    def faulty(reading):
        broken = {"pv_kwh": 0.0, "wind_kwh": None, "demand_kwh": 1.5}
        return reading if reading.soc_pct else reading.model_copy(update=broken)

    site.run(7, faulty)
    site.run(3)
    cleared = {alert["key"]: alert["raised"][11:13] for alert in alerts.cleared(site.store)}
    assert cleared == {"silent.wind": "10", "band.pv": "11", "frozen.demand": "14"}
    assert (len(alerts.cleared(site.store)), alerts.active(site.store)) == (3, [])
    events = []
    alerts.tell(site.store, 1, lambda event: False)
    for _ in range(2):
        alerts.tell(site.store, 1, lambda event: not events.append(event["event"]))
    assert events == ["raised"] * 3 + ["cleared"] * 3


def test_a_dead_string_is_found_against_the_others(tmp_path):
    settings, store = load_settings(["site.pv_kwh_per_year=8766"], None), Store(tmp_path / "a.db")
    start = pd.Timestamp("2024-06-01T00:00Z")

    def findings(day, **kw):
        """After a day's sun from 10:00 to 12:00. A source that is left out stays silent."""
        noon = start + (24 * day + 12) * HOUR
        for source, power in kw.items():
            for hours in (2, 1):
                reading = Reading(time=noon - hours * HOUR, source=source, pv_kw=power)
                store.add_samples(reading.samples(noon, settings))
        measurements.fold(store, settings, noon)
        alerts.update(store, strings.find(store, settings, noon), noon)
        return [alert["key"] for alert in alerts.active(store)]

    for day, sun in enumerate((1, 0.3, 2, 1)):
        assert findings(day, roof=4 * sun, shed=sun, unused=0) == []
    assert findings(4, roof=0.4, shed=0) == []  # Too dull to tell.
    assert findings(5, roof=4, shed=0.3) == []  # In shade.
    assert findings(6, roof=4, shed=0.01) == ["string.shed"]
    assert findings(7, roof=0.1, shed=0.02) == ["string.shed"]
    assert findings(8, roof=4, shed=1) == []
    assert findings(9, roof=4) == ["string.shed"]
    assert findings(23, roof=4) == ["string.shed"]
    Corrections(store, settings, start + 24 * 24 * HOUR).retire(2, None)
    assert findings(24, roof=4) == []


def test_power_counters_and_late_readings_make_hours(tmp_path):
    settings, store = load_settings(["battery.capacity_kwh=10"], None), Store(tmp_path / "a.db")
    noon = pd.Timestamp("2024-06-01T12:00Z")

    def send(minutes, **values):
        reading = Reading(time=noon + pd.Timedelta(minutes=minutes), **values)
        store.add_samples(reading.samples(noon + HOUR, settings))
        measurements.fold(store, settings, noon + HOUR)
        return measurements.measured(store, settings, noon, noon + HOUR).iloc[0].tolist()

    send(0, pv_kw=2, wind_kwh=0.5, import_counter_kwh=100, export_counter_kwh=7)
    send(-25, soc_pct=50)
    send(0, source="shed", pv_kw=1)
    assert send(60, import_counter_kwh=101, export_counter_kwh=7.5, soc_pct=60) == pytest.approx(
        [3, 0.5, 3]
    )
    for _ in range(2):
        assert send(45, pv_kw=6) == pytest.approx([4, 0.5, 4])


def test_the_measurements_become_the_projects_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "params.yaml").write_text("site: {homes: 12}")
    site = LiveSite(tmp_path, start="2023-01-20T18:00Z")
    site.cycle.set_manual_level(4, 3, site.plant.now)
    site.run(6)
    project_data.export(site.store, site.settings, site.plant.now)
    own, time = read_dataset(load_settings()), hours_from(pd.Timestamp("2023-01-20T18:00Z"), 5)
    assert own.name == "own"
    assert own.year.loc[time].to_numpy() == pytest.approx(dataset().year.loc[time].to_numpy())


def test_a_new_champion_is_loaded_and_a_damaged_one_passed_over(tmp_path):
    folder, file = ModelFolder(tmp_path), tmp_path / "pv.npz"
    assert folder() == {}
    file.write_bytes(OLD_MODEL.read_bytes())
    loaded = folder()["pv"]
    file.write_bytes(b"cut off")
    assert folder()["pv"] is loaded


def test_a_newer_schema_is_refused(tmp_path):
    store = Store(tmp_path / "copy.db")
    assert store.rows("PRAGMA journal_mode") == [{"journal_mode": "wal"}]
    sqlite3.connect(tmp_path / "copy.db").execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match=r"copy\.db was written by a newer Hofje"):
        Store(tmp_path / "copy.db")


def test_a_dark_night_and_a_turbine_at_its_rating_are_no_frozen_meters(tmp_path):
    site = LiveSite(tmp_path, start="2023-01-20T20:00Z")
    site.run(
        7, lambda r: r if r.soc_pct else r.model_copy(update={"pv_kwh": 1e-9, "wind_kwh": 3.4})
    )
    assert not [alert for alert in alerts.active(site.store) if "frozen" in alert["key"]]
