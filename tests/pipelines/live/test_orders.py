"""Orders, flexible loads, the peak and the short limits, on a simulated site."""

import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from hofje.control.parameters import Promise
from hofje.control.plant.dynamics import Decision, Disturbance, State, step
from hofje.features.errors import InputError
from hofje.features.types import HOUR, STAMP
from hofje.pipelines.closed_loop.setup import period_of, plant_of
from hofje.pipelines.live.hourly import short_limits
from hofje.pipelines.live.hourly.loads import LoadTracker
from hofje.pipelines.live.hourly.orders import orders_of
from hofje.pipelines.live.metering import imports, measurements, requests, savings
from hofje.pipelines.live.metering.readings import Reading
from hofje.pipelines.live.metering.requests import LoadRequest
from hofje.pipelines.live.mqtt import outbox
from hofje.pipelines.live.mqtt.broker import Broker
from hofje.pipelines.live.storage import clock, decisions, promise
from hofje.pipelines.live.storage.decisions import DecisionRecord
from hofje.pipelines.live.storage.schema import MIGRATIONS
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.live.views import Views
from hofje.pipelines.settings import load_settings
from live_site import WRITER, LiveSite, Mosquitto, client_of, needs_broker, wait_for

CARS = "{name: shared_cars, kwh_per_day: 12, max_kw: 6, from_hour: 18, until_hour: 7}"
BOILER = "{name: boiler, kwh_per_day: 1.7, max_kw: 2, store_kwh: 4, part_of_demand: true}"
EVENING = pd.Timestamp("2023-01-20T17:00Z")  # The cars' window opens.


def decision(hour=EVENING, **fields):
    year = {"year_start": f"{EVENING:{STAMP}}", "year_end": "2024-01-20T17:00:00Z"}
    plain = dict.fromkeys(("planned_level", "highest_level", "owed_kwh", "depth_kwh"), 0) | {
        "grid": "islanded",
        "target_kwh": None,
        "source": "solver",
        "reasons": {"en": "", "nl": ""},
        "stored_kwh": 20.0,
        "soc_measured": True,
        "allowed_hours": 876,
        "hours_left": 876,
        "weather_age_hours": 0.0,
    }
    return DecisionRecord(time=f"{hour:{STAMP}}", **(year | plain | fields))


class Meters:
    """A site's readings and its loads, without forecasts or plans. Hours count from the evening."""

    def __init__(self, folder, *overrides):
        self.settings = load_settings([f"flexible=[{CARS}, {BOILER}]", *overrides], None)
        self.store = Store(folder / "live.db")
        period = period_of(self.settings, pd.date_range(EVENING, periods=600, freq="h"))
        self.tracker = LoadTracker(self.store, self.settings, plant_of(self.settings), period)

    def send(self, hour, **values):
        reading = Reading(time=EVENING + hour * HOUR, **values)
        self.store.add_samples(reading.samples(EVENING + 9 * HOUR, self.settings))

    def order(self, hour, cars_kw):
        """Returns what the loads hold at the start of that hour."""
        now = EVENING + hour * HOUR
        measurements.fold(self.store, self.settings, now)
        self.tracker.track(hour)
        decisions.save(self.store, decision(now, loads_kw={"shared_cars": cars_kw, "boiler": 0}))
        return self.tracker.content_kwh(hour)

    def demand(self, hours):
        table = measurements.measured(self.store, self.settings, EVENING, EVENING + hours * HOUR)
        return table["demand_kwh"].tolist()


def test_a_load_counts_by_its_meter_even_if_that_is_late_and_else_by_its_order(tmp_path):
    site = Meters(tmp_path)
    assert site.order(0, 4) == (0, 4)
    site.send(0, demand_kwh=5.0)
    assert site.order(1, 4) == pytest.approx((4, 3.9))
    assert site.demand(1) == pytest.approx([1.1])  # With the boiler as it usually runs.
    site.send(0, load="shared_cars", load_counter_kwh=100.0)
    site.send(1, load="shared_cars", load_counter_kwh=101.5)
    site.send(1, demand_kwh=1.0)
    site.send(2, load="boiler", load_soc_pct=50.0)
    assert site.order(2, 0) == pytest.approx((1.5 + 4, 2))
    # The second hour's meter shows that the cars cannot have followed their order.
    assert site.demand(2) == pytest.approx([3.6, np.nan], nan_ok=True)


def test_a_load_beside_the_demand_meter_is_not_taken_off_it(tmp_path):
    site = Meters(tmp_path, "live.loads_beside_meter=[shared_cars]")
    site.order(0, 4)
    site.send(0, demand_kwh=1.0)
    site.order(1, 4)
    assert site.demand(1) == pytest.approx([1.1])
    with pytest.raises(InputError, match="named 'bikes'"):
        Meters(tmp_path, "live.loads_beside_meter=[bikes]")


def test_a_request_replaces_its_window_also_once_it_is_over(tmp_path):
    site = Meters(tmp_path)
    site.order(0, 4)
    site.order(1, 2)
    request = LoadRequest(kwh=5, needed_by=EVENING + 4.5 * HOUR)
    for minutes in (30, 45):
        now = EVENING + HOUR + pd.Timedelta(minutes=minutes)
        requests.ask(site.store, site.settings, "shared_cars", request, now)
    assert site.order(1, 2)[0] == 0
    assert site.tracker.needs(1, 20).draw_kwh[0].tolist() == [0, 0, 5 + 1] + [0] * 17
    assert site.tracker.needs(5, 48).draw_kwh[0].nonzero()[0].tolist() == [31]
    requests.withdraw(site.store, site.settings, "shared_cars")
    assert site.tracker.needs(1, 20).draw_kwh[0].sum() == 12


@pytest.mark.parametrize("level", [0, 1, 2])
def test_a_saving_that_is_a_share_is_added_back_from_the_real_demand(tmp_path, level):
    levels = "levels=[{name: a, saves_kwh_per_day: 2.4}, {name: b, saves_pct: 20}]"
    plant, store = plant_of(load_settings([levels], None)), Store(tmp_path / "live.db")
    _, real = step(plant, State(0, owed_kwh=3), Decision(level), Disturbance(0, 7, 18))
    for noted in (2, level):
        savings.note(store, EVENING, *savings.terms(plant, noted, 18, 3))
    demand = savings.added_back(store, pd.Series([7 - real.saved_kwh], [EVENING]))
    savings.settle(store, demand)
    saved = store.hours(["saved_kwh"], EVENING, EVENING + HOUR).iloc[0, 0]
    assert (demand.iloc[0], saved) == pytest.approx((7, real.saved_kwh))


def test_the_short_limits_count_lost_and_misplaced_hours(tmp_path):
    store, limits = Store(tmp_path / "live.db"), Promise(max_hours_per_week=10)
    year = EVENING - 99 * HOUR, EVENING + HOUR

    def hours_ago(now=EVENING):
        return (1 + np.flatnonzero(short_limits.restricted(store, limits, now)[::-1])).tolist()

    clock.believe(store, EVENING)
    decisions.save(store, decision(EVENING - 2 * HOUR, restricted=True))
    promise.debit(store, int((EVENING - HOUR).timestamp()), "clock", 2)
    promise.debit_unknown(store, pd.date_range(EVENING - 9 * HOUR, periods=2, freq="h"))
    assert hours_ago() == [1, 2, 3, 8, 9]
    assert promise.set_used(store, *year, 4) == promise.used_hours(store, *year) == 4
    assert hours_ago() == [1, 2, 3, 8, 9]  # Either may be the one.
    promise.set_used(store, *year, 0)
    assert hours_ago() == [1, 2, 3]
    assert len(hours_ago(EVENING + 30 * 24 * HOUR)) == 168


@pytest.mark.parametrize(
    ("grid", "target_kwh", "allowed", "mode"),
    [
        ("import", None, True, "self_consumption"),
        ("import", 30, True, "charge"),
        ("import", 30, False, "hold"),
        ("import", 10, True, "hold"),
        ("export", 10, True, "discharge"),
        ("export", 10, False, "export_first"),
    ],
)
def test_the_battery_s_mode(grid, target_kwh, allowed, mode):
    may = f"grid={{charge_battery: {allowed}, export_battery: {allowed}}}"
    settings = load_settings([may, "battery.capacity_kwh=50"], None)
    orders = orders_of(settings, decision(grid=grid, target_kwh=target_kwh))
    assert orders["battery_mode"] == mode
    assert orders["target_soc_pct"] == (target_kwh and 2 * target_kwh)


def test_a_decision_of_version_3_has_no_orders(tmp_path):
    body = json.loads(decisions._encoded(decision()))
    old = {
        k: v
        for k, v in body.items()
        if k not in ("import_cap_kw", "curtail", "loads_kw", "generation_off")
    }
    with closing(sqlite3.connect(tmp_path / "live.db")) as db, db:
        db.executescript(f"{''.join(MIGRATIONS[:3])} PRAGMA user_version = 3;")
        db.execute("INSERT INTO decisions VALUES (?, 0, ?)", (EVENING.timestamp(), json.dumps(old)))
    store = Store(tmp_path / "live.db")
    assert store.tuples("PRAGMA user_version") == [(len(MIGRATIONS),)]
    assert decisions.latest(store, EVENING) == decision()


@needs_broker
def test_orders_go_out_and_expire_and_loads_report_back_by_mqtt(tmp_path):
    broker, now = Mosquitto(tmp_path), [EVENING]
    grid = "grid={curtail: true, max_import_kw: 9}"
    site, home = Meters(tmp_path, *broker.settings, grid), broker.client()
    ordered = "hold", "10.0", "5.0", "9.0", "None", "0.0", "0.0", "ON", "ON", "3.0", "0.0"
    free = (
        "self_consumption",
        "None",
        "9.0",
        "9.0",
        "None",
        "0.0",
        "0.0",
        "OFF",
        "OFF",
        "None",
        "None",
    )
    given = {"import_cap_kw": 5.0, "curtail": True, "loads_kw": {"shared_cars": 3.0, "boiler": 0}}
    decisions.save(
        site.store, decision(grid="import", target_kwh=7.22, generation_off=True, **given)
    )
    configs = [json.loads(m.payload) for m in outbox.discovery_messages(site.settings) if m.payload]
    topics = [c["state_topic"] for c in configs if "/order/" in c["state_topic"]]
    hofje = Broker(Views(site.settings, site.store), lambda: now[0])

    def shows(*states):
        hofje.tick(changed=True)
        wait_for(lambda: tuple(map(home.last.get, topics)) == states, 20)

    try:
        hofje.start()
        wait_for(lambda: home.last.get("hofje/status") == "online")
        shows(*ordered)
        root = "hofje/in/load/shared_cars"
        for bad in ("{", "[]", '{"kwh": 1}', '{"kwh": 1, "needed_by": "2001-01-01T00:00Z"}'):
            home.say(f"{root}/request", bad)
        home.say(f"{root}/kw", "2.5")
        home.say(f"{root}/request", {"kwh": 9, "needed_by": "2023-01-21T06:30+01:00"})
        asked = wait_for(lambda: requests.deadlines(site.store))["shared_cars"]
        assert (asked.kwh, asked.until) == (9, EVENING + 12 * HOUR)
        assert site.store.tuples("SELECT value FROM samples") == [(2.5,)]
        now[0] += 1.1 * HOUR
        shows(*free)
        now[0] = EVENING
        shows(*ordered)
        hofje.stop()
        shows(*free)
    finally:
        broker.stop()


def test_a_site_with_cars_a_peak_charge_and_a_limit_on_the_week(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    site = LiveSite(
        tmp_path,
        f"flexible=[{CARS}]",
        "tariff={peak_eur_per_kw: 5, currency: NOK}",
        "promise.max_hours_per_week=3",
        "battery.initial_soc_pct=10",
        "mpc={scenarios: 1, priced_hours: 12}",
        start=EVENING,
    )
    site.service.tick()
    route = "/api/loads/shared_cars/request"
    with client_of(site) as web:
        web.post("/api/override", json={"level": 1, "hours": 24}, headers=WRITER)
        plan = web.get("/api/plan").json()
        assert [hour["level"] for hour in plan["hours"][:24]] == [1] * 3 + [0] * 21
        assert (plan["currency"], plan["orders"]) == ("NOK", web.get("/api/orders").json())

        request = {"kwh": 20, "needed_by": f"{EVENING + 2 * HOUR:{STAMP}}"}
        late = request | {"needed_by": "9999-12-31T23:00Z"}
        assert web.post(route, json=request).status_code == 401
        assert web.post(route, json=late, headers=WRITER).status_code == 422
        assert web.post("/api/loads/x/request", json=request, headers=WRITER).status_code == 404
        for reading in ({"load_kw": 1}, {"load": "x", "load_kw": 1}):
            assert web.post("/api/readings", json=reading, headers=WRITER).status_code == 422
        assert web.post(route, json=request, headers=WRITER).status_code == 204
        site.service.tick()
        assert "lack 8.0 kWh" in site.alerts["loads"]
        site.store.rows(f"VACUUM INTO '{tmp_path / 'old.db'}'")
        site.serve(1)
        (cars,) = web.get("/api/loads").json()
        assert (cars["order_kw"], cars["request"], cars["metered"]) == (6, request, True)
    site.serve(1)

    site.store.close()
    for file in tmp_path.glob("live.db*"):
        file.unlink()
    shutil.copy(tmp_path / "old.db", site.path)
    site.restart()
    site.serve(1)
    assert [balance.level for balance in site.plant.balance] == [1, 1, 1]
    assert decisions.in_force(site.store, site.plant.now).level == 0
    imported = [balance.import_kwh for balance in site.plant.balance[:2]]
    assert imports.by_hour(site.store, EVENING, EVENING + 2 * HOUR) == pytest.approx(imported)

    site.cycle.set_manual_level(1, 1, later := site.plant.now + 30 * 24 * HOUR)
    assert site.cycle.run(later).level == 0  # The clock is in doubt.
