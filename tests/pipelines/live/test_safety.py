"""Orders that hold the connection, and decisions that neither a kill nor a server can keep back."""

import sys
import threading
from dataclasses import replace

import pytest

from hofje.features.errors import InputError
from hofje.features.services.web import Web
from hofje.features.types import HOUR
from hofje.pipelines.live.checks import watchdog
from hofje.pipelines.live.hourly import feeds
from hofje.pipelines.live.hourly.controller import LiveController
from hofje.pipelines.live.metering import requests
from hofje.pipelines.live.storage import alerts
from live_site import LiveSite

SMALL_CONNECTION = (
    "grid={max_import_kw: 5, max_export_kw: 4, margin_pct: 10, charge_battery: true}",
    "battery={max_charge_kw: 20, initial_soc_pct: 10, charge_efficiency: 0.9}",
    "tariff={kind: fixed, time_of_use: [{eur_per_kwh: -0.25, hours: [1]}]}",
    "site={pv_kwh_per_year: 0, wind_kwh_per_year: 0}",
    "promise.max_restricted_pct=0",
)


@pytest.fixture
def site(tmp_path):
    """In its first hour a kWh is cheap, and the battery could take four times the connection."""
    return LiveSite(tmp_path, *SMALL_CONNECTION)


def decided(site):
    site.cycle.run(site.plant.now)
    views = site.service.views
    return views.decision(site.plant.now), views.week(site.plant.now)


def test_an_order_to_charge_carries_the_limits_and_a_power_that_fits_under_them(site):
    decision, week = decided(site)
    orders = decision["orders"]
    limits = {"import_cap_kw": 4.5, "import_limit_kw": 5, "export_limit_kw": 4}
    assert (orders["battery_mode"], limits.items() <= orders.items()) == ("charge", True)
    assert orders["charge_kw"] + week[0]["demand_kwh"] == pytest.approx(4.5, abs=1e-3)
    assert "we charge the battery" in decision["reason"] or "reserve" in decision["reason"]
    lapsed = site.service.views.decision(site.plant.now + 2 * HOUR)["orders"]
    assert (lapsed["charge_kw"], limits.items() <= lapsed.items()) == (0, True)


def test_a_plan_counts_only_on_the_battery_and_the_grid_that_work(site):
    def with_defect(part, working_pct):
        number = alerts.report_defect(site.store, part, "broken", working_pct, site.plant.now)
        found = decided(site)
        alerts.resolve_defect(site.store, number, site.plant.now)
        return found

    whole = decided(site)[0]["orders"]
    decision, week = with_defect("battery", 0)
    assert decision["orders"]["battery_mode"] == "self_consumption"
    assert [h["import_kwh"] for h in week] == pytest.approx(
        [h["demand_kwh"] for h in week], abs=1e-3
    )
    decision, week = with_defect("battery", 10)
    assert decision["soc_pct"] == 10
    assert [h["stored_kwh"] for h in week] == pytest.approx(
        [0.03 * h["soc_pct"] for h in week], abs=1e-3
    )
    assert max(hour["import_kwh"] for hour in with_defect("grid", 0)[1]) == 0
    assert with_defect("grid", 50)[0]["orders"]["import_cap_kw"] == 2.25
    assert decided(site)[0]["orders"] == whole


def test_a_request_gets_its_order_although_the_service_was_killed_while_planning(
    tmp_path, monkeypatch
):
    site = LiveSite(tmp_path, "flexible=[{name: cars, kind: sessions, cars: 1, kwh_per_day: 5}]")
    site.cycle.run(now := site.plant.now)
    request = requests.LoadRequest(car="anna", kwh=7, max_kw=7, needed_by=now + HOUR)
    requests.ask(site.store, site.settings, "cars", request, now)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(LiveController, "plan", lambda *_, **__: sys.exit())
        site.cycle.run(now)
    site.restart()
    assert site.cycle.run(now).loads_kw["cars/anna"] == 7


def test_a_request_ends_although_its_server_never_falls_silent(server, monkeypatch):
    server.drips = True
    with pytest.raises(InputError, match="too slowly"):
        Web(attempts=1, longest_s=0.5).ask(f"{server.url}/forecast", bytes)
    assert server.hung_up.wait(60)
    monkeypatch.setenv(watchdog.WEBHOOK_VARIABLE, f"{server.url}/hook")
    monkeypatch.setattr(watchdog, "_TIMEOUT_S", 0.5)
    assert not watchdog.call_webhook({"event": "raised", "message": ""})


@pytest.mark.parametrize("is_stopped", [False, True])
def test_an_hour_is_decided_while_the_weather_never_comes(site, monkeypatch, is_stopped):
    over = threading.Event()
    site.feeds = replace(site.feeds, weather=over.wait)
    site.restart()
    if is_stopped:
        site.cycle.stopping.set()
    monkeypatch.setattr(feeds, "_DEADLINE_S", 1e9 if is_stopped else 0.1)
    assert "weather" in site.cycle.run(site.plant.now).notes
    assert "weather" in site.alerts
    over.set()


def test_a_site_on_trial_keeps_to_the_promise_and_spends_none_of_it(tmp_path):
    site = LiveSite(tmp_path, "live.restrictions_act=false", "promise.max_hours_per_week=2")
    site.cycle.set_manual_level(1, 9, site.plant.now)
    assert [record.level for record in site.run(3)] == [1, 1, 0]
    promise = decided(site)[0]["promise"]
    assert (promise["used_hours"], promise["trial_hours"]) == (0, 2)
    live = site.settings.live.model_copy(update={"restrictions_act": True})
    site.settings = site.settings.model_copy(update={"live": live})
    site.restart()
    assert [record.level for record in site.run(4)] == [0, 1, 1, 0]
    assert decided(site)[0]["promise"]["used_hours"] == 2


def with_cars(tmp_path, limit_kw, *requested):
    """A site without battery or generation, whose cars ask for (kWh, hours) at 11 kW each."""
    site = LiveSite(
        tmp_path,
        *("battery.capacity_kwh=0", "site={pv_kwh_per_year: 0, wind_kwh_per_year: 0}"),
        "tariff={kind: fixed, time_of_use: [{eur_per_kwh: -0.1, hours: [1]}]}",
        "flexible=[{name: cars, kind: sessions, cars: 2, kwh_per_day: 1}]",
        *(f"grid.max_import_kw={limit_kw}", "promise.max_restricted_pct=0"),
    )
    site.cycle.run(now := site.plant.now)
    for car, (kwh, hours) in zip("ab", requested, strict=True):
        request = requests.LoadRequest(car=car, kwh=kwh, max_kw=11, needed_by=now + hours * HOUR)
        requests.ask(site.store, site.settings, "cars", request, now)
    return site


@pytest.mark.parametrize("hours", [1, 6], ids=["too late for the connection", "in a cheap hour"])
def test_the_loads_orders_fit_under_the_connection_without_load_balancing(tmp_path, hours):
    decision, week = decided(with_cars(tmp_path, 12, (11, hours), (11, hours)))
    orders, room_kw = decision["orders"], 12 - week[0]["demand_kwh"]
    assert orders["loads_kw"]["cars"] == pytest.approx(room_kw, abs=2e-3)
    assert sum(orders["cars_kw"]["cars"].values()) == pytest.approx(room_kw, abs=2e-3)


@pytest.mark.parametrize(("asked_kwh", "short_kwh"), [(33, 0), (40, 7)])
def test_a_car_is_not_told_that_it_will_lack_what_another_got_early(tmp_path, asked_kwh, short_kwh):
    """The first needs all of its three hours. The second charges in the first, which is cheap."""
    site = with_cars(tmp_path, 40, (asked_kwh, 3), (11, 9))
    lacks = {car: r["short_kwh"] for car, r in site.cycle.run(site.plant.now).requests.items()}
    assert lacks == pytest.approx({"cars/a": short_kwh, "cars/b": 0}, abs=2e-3)


def test_a_car_without_a_meter_counts_only_what_the_connection_let_it_be_ordered(tmp_path):
    site = with_cars(tmp_path, 12, (22, 2), (22, 2))
    first, second = (site.cycle.run(site.plant.now + hour * HOUR) for hour in (0, 1))
    left_kwh = sum(request["left_kwh"] for request in second.requests.values())
    assert left_kwh == pytest.approx(44 - first.loads_kw["cars"], abs=2e-3)
