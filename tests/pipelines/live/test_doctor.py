"""`hofje doctor`, against a loopback broker and loopback services."""

import json
import re
import shutil
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from filelock import FileLock

import servers
from hofje.pipelines.live.storage import decisions
from hofje.pipelines.live.storage.samples import Sample, to_ms
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.project import layout
from live_site import TOKEN, Mosquitto, needs_broker
from support import ROOT, sets


@pytest.fixture
def doctor(hofje, server, monkeypatch):
    for name in ("params.yaml", "dvc.yaml"):
        shutil.copy(ROOT / name, name)
    monkeypatch.setenv("HOFJE_TOKEN", TOKEN)

    def call(*options, settings=(), status=0):
        said = hofje("doctor", *options, *sets([*server.settings, *settings]), status=status)
        return re.sub(" +", " ", said)

    return call


def test_a_new_project_passes_and_is_left_as_it_was(doctor):
    said = doctor(settings=["tariff.kind=day_ahead"])
    for line in ("ok weather", "ok clock", "ok prices", "warn models", "warn service"):
        assert line in said
    assert sorted(path.name for path in Path().iterdir()) == ["dvc.yaml", "params.yaml"]


def test_each_fault_comes_with_what_to_do(doctor, server, monkeypatch):
    assert "capacity_kwh" in doctor(settings=["battery.capacity_kwh=-1"], status=2)
    monkeypatch.delenv("HOFJE_TOKEN")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10**6))
    monkeypatch.setattr(
        servers.BaseHTTPRequestHandler, "date_time_string", lambda _: "Mon, 1 Jan 2001 0:00 GMT"
    )
    server.down = True
    layout.LIVE_MODELS.mkdir(parents=True)
    (layout.LIVE_MODELS / "pv.npz").write_bytes(b"cut off")
    with closing(Store(layout.LIVE_DATABASE)) as store:
        now = to_ms(pd.Timestamp.now("UTC"))
        store.add_samples(
            [Sample("pv_kw", "roof\x1b", now - 10**8, 1), Sample("soc_pct", "", now, 50)]
        )
    said = doctor(settings=["tariff.kind=day_ahead", "services.price_zone=BE"], status=1)
    for line in (
        r"FAIL settings .*HOFJE_TOKEN",
        r"FAIL disk .*Make room",
        r"FAIL models .*hofje retrain",
        r"FAIL service .*Start it",
        r"warn source 'roof.*Check the meter",
        r"ok source soc_pct",
        r"FAIL source Nothing measures wind",
        r"FAIL weather .*503",
        r"FAIL clock .*ahead of",
        r"warn prices .*Set it to NL",
        r"FAIL prices .*503",
    ):
        assert re.search(line, said), line
    assert "\x1b" not in said
    layout.LIVE_DATABASE.write_bytes(b"no database" * 999)
    assert re.search("FAIL database .*damaged", doctor("--offline", status=1))


@needs_broker
def test_the_broker_and_each_topic(doctor, tmp_path):
    topics = [{"topic": name, "quantity": "pv_kw", "key": "kw"} for name in ("good", "bad", "mute")]
    broker = Mosquitto(tmp_path)
    try:
        device = broker.client()
        device.say("good", {"kw": 2}, retain=True)
        device.say("bad", {"watts": 2}, retain=True)
        device.disconnect()
        settings = [*broker.settings, f"live.mqtt.sources={json.dumps(topics)}"]
        said = doctor("--offline", "--listen", 0.5, settings=settings, status=1)
    finally:
        broker.stop()
    for line in ("ok broker", "good gives pv_kw 2", "FAIL topic bad", "mute sent nothing"):
        assert line in said
    assert "FAIL broker" in doctor("--offline", settings=broker.settings, status=1)
    closed = Mosquitto(tmp_path, "allow_anonymous false")
    try:
        assert "HOFJE_MQTT_PASSWORD" in doctor("--offline", settings=closed.settings, status=1)
    finally:
        closed.stop()


def test_from_cron_the_webhook_hears_once_of_a_dead_service(doctor, server, monkeypatch):
    assert "HOFJE_WEBHOOK_URL" in doctor("--notify", status=2)
    monkeypatch.setenv("HOFJE_WEBHOOK_URL", f"{server.url}/hook")
    Store(layout.LIVE_DATABASE).close()
    server.faults = [(500, b"")]
    for _ in range(3):
        doctor("--notify", status=1)
    with FileLock(layout.LIVE_LOCK):
        doctor("--notify", status=1)  # It runs, but decides nothing.
        monkeypatch.setattr(decisions, "in_force", lambda *_: SimpleNamespace(level=0))
        assert ("is back" in doctor("--notify"), doctor("--notify")) == (True, "")
    events = [json.loads(body)["event"] for _, body in server.requests]
    assert events == ["raised", "raised", "cleared"]


def test_the_pipelines_models_count_before_the_service_has_fetched_them(doctor):
    layout.MODELS.mkdir(parents=True)
    for file in (layout.MODELS / "pv.npz", Path("mlflow.db")):
        file.touch()
    said = doctor("--offline")
    assert "ok models `hofje run` has trained one for pv" in said
    assert "warn models None for wind" in said
