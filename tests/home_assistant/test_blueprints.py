"""The blueprints in a real Home Assistant, between the real service and stand-in devices.

Home Assistant needs an environment of its own, so `HOFJE_HOME_ASSISTANT` names that one's Python.
Its automations try again once a minute, which makes this take a few.
"""

import json
import os
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from ruamel.yaml import YAML

from hofje.pipelines.live.metering.inbox import Inbox
from hofje.pipelines.live.storage import decisions
from live_site import LiveSite, Mosquitto, free_port, needs_broker, wait_for
from support import ROOT

PYTHON = os.environ.get("HOFJE_HOME_ASSISTANT")
pytestmark = [
    pytest.mark.slow,
    needs_broker,
    pytest.mark.skipif(not PYTHON, reason="HOFJE_HOME_ASSISTANT names no Python"),
]
LOADS = [
    {"name": "boilers", "kwh_per_day": 8, "max_kw": 8, "store_kwh": 16},
    {"name": "cars", "kind": "sessions", "cars": 2, "kwh_per_day": 10},
]
BOILERS = [f"boiler_{house}" for house in (1, 2, 3, 4)]
WATTS = {"unit_of_measurement": "W", "min": 0, "max": 200_000, "step": 100}
NUMBERS = {"minimum": {"min": 0}, "power": WATTS, "import": WATTS, "export": WATTS}
INVERTER = [*NUMBERS, "charging"]
AUTOMATIONS = [
    ("restriction", {"relays": ["switch.lights", "switch.washer"]}),
    (
        "battery",
        {"connection_kw": 55, "minimum_charge": "number.minimum", "charge_power": "number.power"}
        | {"grid_charging": "switch.charging"}
        | {"import_limit": "number.import", "export_limit": "number.export"},
    ),
    *(
        (
            "load",
            {"order": "sensor.hofje_load_boilers", "relay": f"switch.{name}", "full_kw": 8}
            | {"house": house, "houses": 4, "energy": "sensor.counter", "load": "boilers"},
        )
        for house, name in enumerate(BOILERS, start=1)
    ),
    (
        "load",
        {"order": "sensor.hofje_load_cars", "relay": "switch.charger", "full_kw": 11}
        | {"house": 1, "houses": 1, "car": "anna"},
    ),
]


class Devices:
    """Switches and numbers on MQTT. One that is online does as it is told, unless it is `deaf`."""

    def __init__(self, client):
        self.client, self.deaf, self.commands = client, set(), []
        switches = dict.fromkeys(["lights", "washer", "charger", *BOILERS], "ON")
        self.state = switches | {"charging": "OFF", "counter": "12.5"} | dict.fromkeys(NUMBERS, "0")
        self.state["power"] = self.state["import"] = "120000"
        client.message_callback_add("device/+/set", self._obey)
        for name, state in self.state.items():
            kind = "number" if name in NUMBERS else "sensor" if name == "counter" else "switch"
            topics = {"state": "", "availability": "/online", "command": "/set"}
            config = {f"{key}_topic": f"device/{name}{end}" for key, end in topics.items()}
            config |= {"name": name, "default_entity_id": f"{kind}.{name}", **NUMBERS.get(name, {})}
            client.say(f"homeassistant/{kind}/{name}/config", config, retain=True)
            client.say(f"device/{name}", state, retain=True)
        self.go("online", *self.state)

    def go(self, availability, *names):
        for name in names:
            self.client.say(f"device/{name}/online", availability, retain=True)

    def show(self, **states):
        return all(self.state[name.rstrip("_")] == state for name, state in states.items())

    def _obey(self, _, __, message):
        name, state = message.topic.split("/")[1], message.payload.decode()
        self.commands.append((name, state))
        if name not in self.deaf:
            self.state[name] = state
            self.client.publish(f"device/{name}", state, retain=True)


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    broker = Mosquitto(tmp_path)
    shutil.copytree(ROOT / "examples/home-assistant", tmp_path / "blueprints/automation/hofje")
    used = [{"use_blueprint": {"path": f"hofje/{n}.yaml", "input": i}} for n, i in AUTOMATIONS]
    YAML().dump({"automation": used}, tmp_path / "configuration.yaml")
    site = LiveSite(
        tmp_path,
        *(*broker.settings, f"flexible={json.dumps(LOADS)}", "battery.capacity_kwh=300"),
        "grid={max_import_kw: 55, max_export_kw: 40, margin_pct: 10, charge_battery: true}",
    )
    site.devices = Devices(broker.client())
    start = [PYTHON, Path(__file__).with_name("start.py"), tmp_path, broker.port, free_port()]
    with (
        (tmp_path / "log").open("w") as log,
        subprocess.Popen(list(map(str, start)), stderr=log) as process,
    ):
        try:
            site.service.start()
            yield site
        finally:
            process.kill()
            broker.stop()
            print((tmp_path / "log").read_text())


def test_the_devices_follow_the_orders_and_fail_safe(home, tmp_path):
    devices, service = home.devices, home.service

    def until(condition):
        wait_for(lambda: service.tick() or condition(), 150)

    service.tick()
    made = decisions.in_force(home.store, home.plant.now)
    orders = {"grid": "import", "target_kwh": 240.0, "battery_kw": 31.27, "planned_level": 1}
    loads_kw = {"boilers": 2.0, "cars": 0.0, "cars/anna": 0.0}
    devices.deaf.add("import")
    decisions.save(home.store, replace(made, **orders, loads_kw=loads_kw))
    service.changed.set()

    # An inverter that does not take its limit is not told to charge.
    until(lambda: devices.commands.count(("import", "49500")) >= 2)
    assert devices.show(charging="OFF", power="31200", minimum="80", export="40000")
    devices.deaf.clear()
    until(lambda: devices.show(charging="ON", import_="49500"))
    assert devices.show(lights="OFF", washer="OFF", charger="OFF")
    # A quarter of the boilers' power is one house at a time.
    until(lambda: sorted(devices.state[name] for name in BOILERS) == ["OFF", "OFF", "OFF", "ON"])
    # The site's clock is in its generated year, so the reports are read by today's.
    topic, inbox, now = "hofje/in/readings", Inbox(home.settings), pd.Timestamp.now("UTC")
    payloads = [text.encode() for heard, text in devices.client.heard if heard == topic]
    told = {
        (s.source, s.value) for text in payloads for s in inbox.samples(topic, text, False, now)
    }
    assert told == {(f"house {house}", 12.5) for house in (1, 2, 3, 4)}

    # Hofje dies while a relay and the inverter are offline.
    devices.go("offline", "washer", *INVERTER)
    service._broker._client.loop_stop()
    service._broker._client.socket().close()
    wait_for(lambda: devices.show(lights="ON", charger="ON", **dict.fromkeys(BOILERS, "ON")))
    assert devices.show(washer="OFF", charging="ON")
    devices.go("online", "washer", *INVERTER)
    safe = {"charging": "OFF", "minimum": "10", "power": "0", "import_": "55000"}
    wait_for(lambda: devices.show(washer="ON", **safe))
    assert "ERROR" not in (tmp_path / "log").read_text()
