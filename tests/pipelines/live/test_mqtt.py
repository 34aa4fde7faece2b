"""Against a real Mosquitto on loopback."""

import json
import subprocess

import pandas as pd
import pytest

from hofje.features.types import HOUR, STAMP
from hofje.pipelines.live.mqtt.broker import Broker
from hofje.pipelines.live.storage import alerts
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.live.views import Views
from hofje.pipelines.settings import load_settings
from live_site import LiveSite, Mosquitto, full_disk, needs_broker, wait_for

pytestmark = needs_broker
NOW = pd.Timestamp("2024-06-01T12:00:07Z")


@pytest.fixture
def broker(tmp_path):
    running = Mosquitto(tmp_path)
    yield running
    running.stop()


def connection(tmp_path, *overrides):
    views = Views(load_settings(overrides, None), Store(tmp_path / "live.db"))
    hofje = Broker(views, lambda: NOW)
    hofje.start()
    return hofje, views.store


def test_home_assistant_finds_a_state_for_every_entity(tmp_path, broker, server, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOFJE_WEBHOOK_URL", f"{server.url}/hook")
    site, home = LiveSite(tmp_path, *broker.settings), broker.client()
    site.cycle.set_manual_level(2, 1, site.plant.now)
    alerts.report_defect(site.store, "other", "Smoke", 100, site.plant.now)
    site.service.start()
    wait_for(lambda: site.service.tick() or "hofje/forecast/demand" in home.last)
    wait_for(lambda: site.service.tick() or "hofje/alert" in home.last)
    configs = [
        json.loads(text) for topic, text in home.last.items() if topic.endswith("config") and text
    ]
    states = {config["default_entity_id"]: home.last[config["state_topic"]] for config in configs}
    assert [states[f"binary_sensor.hofje_restriction_{k}"] for k in (1, 2, 3, 4)] == [
        "ON",
        "ON",
        "OFF",
        "OFF",
    ]
    assert (len(states), states["sensor.hofje_level"]) == (17, "2")
    assert {home.last[config["availability_topic"]] for config in configs} == {"online"}
    assert json.loads(home.last["hofje/decision"])["valid_until"] == "2023-01-20T01:05:00Z"
    assert [json.loads(body)["key"] for _, body in server.requests] == ["defect.1"]
    del home.last["hofje/level"]
    home.say("homeassistant/status", "online")
    wait_for(lambda: site.service.tick() or "hofje/level" in home.last)
    site.service.stop()
    wait_for(lambda: home.last["hofje/status"] == "offline")
    assert (home.last["hofje/level"], home.last["hofje/restriction/1"]) == ("0", "OFF")


def test_victron_dsmr_and_own_topics_among_bad_payloads(tmp_path, broker):
    device = broker.client()
    device.say("hofje/in/wind_kw", "9", retain=True)
    hofje, store = connection(
        tmp_path,
        *broker.settings,
        "live.mqtt={victron_id: c0ffee, dsmr_topic: dsmr/json}",
        "live.mqtt.sources=[{topic: mill, key: a.watts, quantity: wind_kw, factor: 0.001}]",
    )
    wait_for(lambda: hofje.tick() or device.last.get("R/c0ffee/keepalive") == "")
    gx = "N/c0ffee/system/0"
    for bad in (
        b"\xff",
        "{",
        "[1]",
        "NaN",
        '{"value": "x"}',
        '{"value": 1e999}',
        '{"value": null}',
        "",
        "true",
        "9" * 300_000,
    ):
        for topic in (f"{gx}/Dc/Pv/Power", "dsmr/json", "hofje/in/readings", "hofje/in/soc_pct"):
            device.say(topic, bad)
    counters = {f"electricity_{w}_{t}": "10.5" for w in ("delivered", "returned") for t in (1, 2)}
    device.say("dsmr/json", {"timestamp": "2024-06-01T13:59:00+02:00", **counters})
    device.say(f"{gx}/Dc/Pv/Power", {"value": 900})
    device.say(f"{gx}/Ac/PvOnGrid/L2/Power", {"value": 100})
    device.say(f"{gx}/Ac/PvOnGenset/L1/Power", {"value": 500})
    device.say("mill", {"a": {"watts": 250}})
    device.say(f"{gx}/Dc/Battery/Soc", {"value": 61.5})
    query = "SELECT quantity, SUM(value) AS total FROM samples GROUP BY quantity"
    wait_for(lambda: len(store.rows("SELECT * FROM samples")) >= 9)
    hofje.stop()
    assert {row["quantity"]: row["total"] for row in store.rows(query)} == pytest.approx(
        {
            "pv_kw": 1.5,
            "wind_kw": 0.25,
            "soc_pct": 61.5,
            "import_counter_kwh": 21,
            "export_counter_kwh": 21,
        }
    )


def test_login_and_tls(tmp_path, monkeypatch, caplog):
    key, certificate, passwords = (tmp_path / name for name in ("key.pem", "cert.pem", "passwords"))
    make = (
        "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext "
        "subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(
        [*make.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True
    )
    subprocess.run(["mosquitto_passwd", "-c", "-b", passwords, "hofje", "s3cret"], check=True)
    broker = Mosquitto(
        tmp_path, f"certfile {certificate}\nkeyfile {key}\npassword_file {passwords}"
    )
    monkeypatch.setenv("HOFJE_MQTT_USERNAME", "hofje")
    trusted = [f"live.mqtt.ca_file={certificate}"]
    try:
        for password, authority, complaint in [
            ("wr0ng", trusted, "refuses"),
            ("s3cret", [], "not trusted"),
            ("s3cret", trusted, ""),
        ]:
            monkeypatch.setenv("HOFJE_MQTT_PASSWORD", password)
            hofje, _ = connection(tmp_path, *broker.settings, "live.mqtt.tls=true", *authority)
            wait_for(lambda h=hofje, c=complaint: c in caplog.text if c else h.connected)
            assert hofje.connected == (not complaint)
            hofje.stop()
    finally:
        broker.stop()
    assert "s3cret" not in caplog.text


def test_messages_that_could_not_be_stored_come_again_once_they_can(tmp_path, broker, monkeypatch):
    monkeypatch.chdir(tmp_path)
    site, home = LiveSite(tmp_path, *broker.settings), broker.client()
    site.service.start()
    wait_for(lambda: site.service.tick() or "hofje/level" in home.last)
    sent = {f"{site.plant.now - k * HOUR:{STAMP}}": k / 10 for k in range(1, 41)}

    def stored():
        return [row["value"] for row in site.store.rows("SELECT * FROM samples")]

    with full_disk(site.store):
        for time, kwh in sent.items():
            home.say("hofje/in/readings", {"time": time, "demand_kwh": kwh, "source": "x" * 200})
        wait_for(lambda: site.service.tick() or "disk is full" in home.last.get("hofje/alert", ""))
        wait_for(lambda: site.service.broker_state == "stalled")
    wait_for(lambda: site.service.tick() or set(sent.values()) <= set(stored()))
    assert site.service.broker_state == "connected"
    site.service.stop()
