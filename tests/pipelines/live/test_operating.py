"""What the pages say, the gain, the metrics, and how the service tells that it is in trouble."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hofje.control.explain.phrases import PHRASES
from hofje.features.types import HOUR
from hofje.models.monitoring.faults import against_band
from hofje.pipelines.live.checks import symptoms, watchdog
from hofje.pipelines.live.metering import measurements
from hofje.pipelines.live.metering.readings import Reading
from hofje.pipelines.live.mqtt.broker import Broker
from hofje.pipelines.live.storage import alerts, decisions, sources
from hofje.pipelines.live.views import Views
from hofje.pipelines.live.views.flows import present_flows
from hofje.pipelines.live.views.gain import gain_so_far
from hofje.pipelines.live.views.plan_table import plan_table
from hofje.pipelines.settings import changed
from live_site import WRITER, LiveSite, Mosquitto, client_of, needs_broker, wait_for

MARKUP = '<b>"roof"\\\n'


@pytest.fixture(scope="module")
def _site(tmp_path_factory):
    """Six restricted night hours on a small battery, and the seventh decided."""
    site = LiveSite(tmp_path_factory.mktemp("live"), "battery.capacity_kwh=4", "tariff.kind=fixed")
    site.cycle.set_manual_level(2, 6, site.plant.now)
    site.run(6)
    site.cycle.run(site.plant.now)
    with client_of(site) as site.client:
        yield site


@pytest.fixture
def site(_site):
    """Each test finds the database as it was."""
    now = _site.plant.now
    _site.store.rows("BEGIN")
    yield _site
    _site.store.rows("ROLLBACK")
    _site.plant.now = now


def replan(site, levels, **fields):
    """Put other levels in the stored week, as if they were planned."""
    record = decisions.in_force(site.store, site.plant.now)
    week = pd.DataFrame(decisions.week_of(site.store, record))
    week = week.set_axis(pd.to_datetime(week.pop("time")))
    week["level"] = [*levels, *[0] * (168 - len(levels))]
    decisions.save(site.store, replace(record, planned_level=levels[0], **fields), week)


def test_an_override_for_a_day_shows_at_once_and_no_washing_is_advised_in_it(site):
    site.client.post("/api/override", json={"level": 3, "hours": 24}, headers=WRITER)
    page = site.client.get("/").text
    assert int(re.search(r"About (\d+) restricted hours", page)[1]) >= 24
    assert "<li>Friday" not in page
    assert "expected until Saturday" in page


def test_the_page_tells_the_end_of_the_restriction_and_not_the_expiry(site):
    replan(site, [1, 1, 1])
    page = site.client.get("/").text
    assert "Restrictions are expected until Friday 10:00." in page
    assert "08:05" not in page
    assert "beperkingen tot vrijdag 10:00" in site.client.get("/?lang=nl").text
    replan(site, [1, 0, 1])
    assert "until Friday 08:00, and again later." in site.client.get("/").text
    replan(site, [1] * 168)
    assert "No end to them is planned" in site.client.get("/").text
    replan(site, [1])
    assert "Only one restricted hour is expected" in site.client.get("/").text


def test_restrictions_are_ending_only_if_no_more_are_expected(site):
    reasons = dict(zip(("en", "nl"), PHRASES["ending"], strict=True))
    replan(site, [2, 1], reasons=reasons)
    assert "are ending" in site.client.get("/").text
    replan(site, [2, 1, 0] + [1] * 29, reasons=reasons)
    assert "more restricted hours are expected" in site.client.get("/api/plan").json()["reason"]
    assert "lopen af" not in site.client.get("/?lang=nl").text


@pytest.mark.parametrize("capacity_kwh", [2, 40])
def test_another_battery_in_the_settings_does_not_change_the_charge(site, capacity_kwh):
    replan(site, [0], stored_kwh=3.0)
    views = Views(changed(site.settings, {"battery.capacity_kwh": capacity_kwh}), site.store)
    assert views.decision(site.plant.now)["soc_pct"] == 75


def test_an_alert_follows_its_figure_and_is_raised_once(site):
    record, events = decisions.in_force(site.store, site.plant.now), []
    floor_pct = site.settings.battery.min_soc_pct
    for pct in (floor_pct + 4, floor_pct, floor_pct + 9):
        state = replace(record, stored_kwh=0.04 * pct)
        found = symptoms.find(site.store, site.settings, state, pd.DataFrame())
        alerts.update(site.store, found, site.plant.now)
        assert f"is at {pct:.0f} %" in site.alerts["battery"]
        alerts.tell(site.store, 0, lambda event: not events.append(event))
    numbers = [event["id"] for event in events if event["key"] == "battery"]
    assert numbers.count(numbers[-1]) == 1


def test_the_gain_is_the_plants_own_against_a_site_without_control(site, tmp_path):
    gain = site.client.get("/api/gain").json()
    free = LiveSite(tmp_path, "battery.capacity_kwh=4").plant
    for _ in range(6):
        free.live_through(None)
    for name, plant in (("hofje", site.plant), ("none", free)):
        imported = sum(hour.import_kwh for hour in plant.balance)
        assert gain[name]["import_kwh"] == pytest.approx(imported, abs=1e-3)
        assert gain[name]["energy_charge_eur"] == pytest.approx(0.3 * imported, abs=1e-3)
    assert (gain["hours"], gain["hofje"]["restricted_hours"]) == (6, 6)
    assert gain["hofje"]["import_kwh"] < gain["none"]["import_kwh"]
    saved = gain["none"]["energy_charge_eur"] - gain["hofje"]["energy_charge_eur"]
    assert gain["gain_eur"] == pytest.approx(saved + 0.3 * gain["kept_kwh"], abs=2e-3)
    assert (
        f"gained EUR {gain['gain_eur']:.2f} against no control" in site.client.get("/operator").text
    )

    now = site.plant.now
    sources.strike(site.store, "demand", None, now - 2 * HOUR, now)
    assert site.client.get("/api/gain").json()["unmeasured_hours"] == 2
    assert gain_so_far(site.store, site.settings, now - 6 * HOUR) is None


def test_a_flow_is_present_power_only_while_every_meter_reports(site):
    def pv():
        return present_flows(site.store, site.plant.now)[0]

    assert (pv()["series"], pv()["basis"]) == ("pv", "hour")
    site.send(Reading(source="east", pv_kw=1.0), Reading(source="west", pv_kw=500.0))
    *_, east, west = sources.known(site.store)
    for source in (east, west):
        sources.accept(site.store, source)
    sources.rescale(site.store, west, 0.001, None)
    assert (pv()["kw"], pv()["basis"]) == (1.5, "power")
    site.plant.now += HOUR / 2
    site.send(Reading(source="east", pv_kw=1.0))
    assert pv()["basis"] == "hour"
    site.plant.now += 3 * HOUR
    assert (pv()["kw"], pv()["basis"]) == (None, "none")


def test_the_plan_table_has_whichever_columns_the_week_has():
    hour = {"time": "t", "level": 1, "pv_p10_kwh": 1.0, "load_my_car_kwh": -1e-9}
    table = plan_table([hour | {"price_eur_per_kwh": 1.25, "new": None}], "NOK")
    assert table["columns"] == [("level", ""), ("my_car", "kWh"), ("price", "NOK/kWh"), ("new", "")]
    assert table["rows"] == [("t", 1, ["1", "0.0", "1.250", ""])]


def test_users_text_stays_text_on_the_page_and_in_the_metrics(site):
    site.send(Reading(source=MARKUP, pv_kw=1.0))
    measurements.fold(site.store, site.settings, site.plant.now)
    site.client.post("/api/defects", json={"part": "other", "text": MARKUP}, headers=WRITER)
    page = site.client.get("/operator").text
    assert ("<b>" in page, "It is mended" in page, page.count('<th scope="row">Sat')) == (
        False,
        True,
        24,
    )
    lines = site.client.get("/metrics").text.splitlines()
    assert r'hofje_source_age_seconds{quantity="pv_kw",source="<b>\"roof\"\\\n"} 0.0' in lines
    assert {"hofje_up 1.0", 'hofje_alert{key="defect.1"} 1.0'} < set(lines)
    assert all(re.fullmatch(r"# .*|hofje_\w+(\{.*\})? [-+.e\d]+", line) for line in lines)


def test_head_tells_the_health_and_all_pages_stand_without_a_decision(site):
    assert site.client.head("/api/health").status_code == 200
    site.plant.now += 2 * HOUR
    assert site.client.head("/api/health").status_code == 503
    assert "hofje_up 0" in site.client.get("/metrics").text
    assert [site.client.get(path).status_code for path in ("/", "/operator")] == [200, 200]


@pytest.mark.parametrize(
    ("path", "body", "detail"),
    [
        ("readings", {}, "body: holds no value"),
        ("readings", {"pv_kw": "1"}, "body.pv_kw: Input should be a valid number"),
        ("readings", [{"pv_kw": 1}, {"P[v]": 1}], "body.1.P[v]: Extra inputs are not permitted"),
        ("override", {"level": 1}, "body.hours: Field required"),
        ("override", {"level": 1, "hours": 1, "Z": 1}, "body.Z: Extra inputs are not permitted"),
    ],
)
def test_a_refusal_names_only_what_was_sent(site, path, body, detail):
    reply = site.client.post(f"/api/{path}", json=body, headers=WRITER)
    assert (reply.status_code, reply.json()) == (422, {"detail": detail})


def test_a_refusal_has_the_shape_that_openapi_gives(site):
    described = site.client.get("/openapi.json")
    assert "ValidationError" not in described.text
    refusal = described.json()["components"]["schemas"]["Refusal"]
    assert refusal["properties"]["detail"]["type"] == "string"


@needs_broker
def test_a_clean_stop_leaves_a_decision_that_is_json(site, tmp_path):
    mosquitto = Mosquitto(tmp_path)
    try:
        address = {"live.mqtt.host": "127.0.0.1", "live.mqtt.port": mosquitto.port}
        hofje = Broker(Views(changed(site.settings, address), site.store), site.service.clock)
        home = mosquitto.client()
        hofje.start()
        wait_for(lambda: home.last.get("hofje/status") == "online")
        hofje.stop()
        wait_for(lambda: home.last["hofje/status"] == "offline")
        left = json.loads(home.last["hofje/decision"])
        assert (left["level"], left["valid_until"]) == (0, None)
        home.disconnect()
    finally:
        mosquitto.stop()


def test_the_webhook_hears_of_a_lost_broker_and_of_no_decision(site, server, monkeypatch, tmp_path):
    def tick():
        server.requests.clear()
        site.service.tick()
        events = [json.loads(body) for _, body in server.requests if body]
        return [(e["key"], e["event"]) for e in events if e["key"] in ("down", "broker")]

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOFJE_WEBHOOK_URL", f"{server.url}/hook")
    monkeypatch.setenv("HOFJE_HEARTBEAT_URL", f"{server.url}/hook")
    monkeypatch.setattr(watchdog, "_HEARTBEAT_S", 0)
    monkeypatch.setattr(type(site.service), "broker_state", "disconnected")
    assert tick() == []
    monkeypatch.setattr(watchdog, "GRACE_S", 0)
    assert (tick(), tick()) == ([("broker", "raised")], [])
    assert server.requests == [("/hook", "")]

    monkeypatch.setattr(type(site.service), "broker_state", "connected")
    monkeypatch.setattr(site.cycle, "run", lambda now: 1 / 0)
    site.plant.now += 2 * HOUR
    assert sorted(tick()) == [("broker", "cleared"), ("down", "raised")]
    assert ("/hook", "") not in server.requests


def test_a_stronger_wind_than_forecast_is_no_fault_but_a_wrong_scale_is():
    band = np.array([[0.2, 0.5, 1.0]] * 2)
    _, above, _ = against_band("wind", np.array([1.3**3, 10.0]), band, 1.0)
    assert above.tolist() == [False, True]
