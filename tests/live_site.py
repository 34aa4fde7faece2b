"""A live site for tests. As a program, it serves the present folder on the clock in `clock.txt`."""

import getpass
import itertools
import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest
import uvicorn
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from hofje.features.datasets.own.measured import own_measurements
from hofje.features.datasets.sample import sample_dataset
from hofje.features.parameters import Site
from hofje.features.types import hours_from
from hofje.pipelines.live import serve
from hofje.pipelines.live.demo.replay import Replay
from hofje.pipelines.live.hourly.cycle import Cycle
from hofje.pipelines.live.hourly.feeds import internet_feeds
from hofje.pipelines.live.hourly.forecasting import COLUMNS
from hofje.pipelines.live.http.api import make_app
from hofje.pipelines.live.http.guard import Access
from hofje.pipelines.live.metering import requests
from hofje.pipelines.live.service import Service
from hofje.pipelines.live.storage import alerts, decisions
from hofje.pipelines.live.storage.failures import UnavailableError
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.project import layout
from hofje.pipelines.settings import load_settings

TOKEN = "a-token-for-tests"
WRITER = {"Authorization": f"Bearer {TOKEN}"}
SMALL = ["planning.years=2", "battery.capacity_kwh=30", "rule.below_soc_pct=60", "live.delay_s=0"]
MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
needs_broker = pytest.mark.skipif(MOSQUITTO is None, reason="Mosquitto is not installed")
needs_browser = pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")


@cache
def dataset():
    return sample_dataset(Site(), 2, 7)


class Blurred:
    """Stands in for a forecaster, for speed: the sample's own year, blurred, and its last error."""

    def __init__(self, target):
        self.truth = dataset().year[f"{target}_kwh"]

    def forecast(self, weather, measured, issued, weather_issued=None):
        time = hours_from(issued, 168)
        noise = np.random.default_rng(issued.value).uniform(0.85, 1.15, 168)
        last = measured[measured.index < issued].dropna().iloc[-1:]
        kwh = self.truth.reindex(time).to_numpy() * noise * (1 + 0.001 * last.sum().round(6))
        return pd.DataFrame(np.outer(kwh, [1, 0.8, 1, 1.2]), time, COLUMNS).assign(basis="model")


def models():
    return {target: Blurred(target) for target in ("pv", "wind", "demand")}


class LiveSite:
    """The service in this process, and a simulated plant that obeys it."""

    def __init__(self, folder, *overrides, start="2023-01-20T00:00Z", models=models):
        self.settings = load_settings([*SMALL, *overrides], path=None)
        self.plant = Replay(dataset(), self.settings, pd.Timestamp(start))
        self.path, self.models, self.feeds = folder / "live.db", models, self.plant.feeds
        self.restart()
        self.send(self.plant.soc_reading())

    def restart(self):
        self.store = Store(self.path)
        self.cycle = Cycle(self.settings, self.store, self.feeds, self.models, self.plant.now)
        self.service = Service(self.cycle, lambda: self.plant.now)

    def send(self, *readings):
        self.store.add_samples(
            [s for r in readings for s in r.samples(self.plant.now, self.settings)]
        )

    def serve(self, hours):
        """As `run`, with all the service's duties. Call it in the project folder."""
        for _ in range(hours):
            self.service.tick()
            self.send(*self.plant.live_through(decisions.in_force(self.store, self.plant.now)))
        self.service.tick()

    @property
    def alerts(self):
        return {alert["key"]: alert["message"] for alert in alerts.active(self.store)}

    def run(self, hours, meter=lambda reading: reading):
        """Decide and live through some hours. `meter` may change or drop each reading."""
        decided = []
        for _ in range(hours):
            for name, request in [*self.plant.arrivals().items(), *self.plant.new_cars()]:
                requests.ask(self.store, self.settings, name, request, self.plant.now)
            decided.append(self.cycle.run(self.plant.now))
            self.send(*filter(None, map(meter, self.plant.live_through(decided[-1]))))
        return decided


@contextmanager
def client_of(site, token=TOKEN, **access):
    config = uvicorn.Config(make_app(site.service, Access(token, **access)), log_level="error")
    server, listener = uvicorn.Server(config), serve.listen("127.0.0.1", 0)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    wait_for(lambda: server.started)
    with httpx.Client(
        base_url=f"http://127.0.0.1:{listener.getsockname()[1]}", timeout=60
    ) as client:
        yield client
    server.should_exit = True
    thread.join()


@contextmanager
def full_disk(store):
    """SQLite itself refuses to grow the file, and the room that the file had is used up."""
    store.rows("PRAGMA max_page_count = 1")
    with suppress(UnavailableError):
        for number in itertools.count():
            store.set_fact(f"filler {number}", "." * 50)
    yield
    store.rows("PRAGMA max_page_count = 1000000")


def exported(target):
    return own_measurements(layout.OWN, Site())[0][f"{target}_kwh"].dropna()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, seconds=120):
    """The first true value. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Mosquitto:
    """A real broker on loopback, which keeps its sessions when it is stopped."""

    def __init__(self, folder, more="allow_anonymous true"):
        self.port, self._config = free_port(), folder / "mosquitto.conf"
        self._config.write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_location {folder}/\n"
            f"set_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{more}\n"
        )
        self.settings = ["live.mqtt.host=127.0.0.1", f"live.mqtt.port={self.port}"]
        self.start()

    def start(self):
        self.process = subprocess.Popen([MOSQUITTO, "-c", self._config], stderr=subprocess.DEVNULL)
        wait_for(lambda: listens(self.port))

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def client(self):
        """A client that keeps the `last` payload of each topic, and all that it `heard`."""
        client, subscribed = Client(CallbackAPIVersion.VERSION2), []
        client.last, client.heard = {}, []

        def on_message(_, __, message):
            text = message.payload.decode(errors="replace")
            client.heard.append((message.topic, text))
            client.last[message.topic] = text

        client.on_message = on_message
        client.on_connect = lambda *_: client.subscribe("#", 1)
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.say = lambda topic, body, **more: client.publish(
            topic, body if isinstance(body, str | bytes) else json.dumps(body), 1, **more
        ).wait_for_publish()
        client.reconnect_delay_set(1, 1)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        wait_for(lambda: subscribed)
        return client


if __name__ == "__main__":
    settings, store = load_settings(sys.argv[2:]), Store(layout.LIVE_DATABASE)

    def clock():
        return pd.Timestamp(Path("clock.txt").read_text())

    cycle = Cycle(settings, store, internet_feeds(settings), models, clock())
    listener = serve.listen("127.0.0.1", int(sys.argv[1]))
    serve.run(Service(cycle, clock), Access(TOKEN), listener, 0.02)
