"""The service as a process of its own, while all around it fails."""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
from collections import deque
from contextlib import suppress
from threading import Thread
from time import sleep

import httpx
import numpy as np
import pandas as pd
import pytest

from hofje.features.readers.files import write_whole
from hofje.features.types import HOUR, STAMP, TARGETS
from hofje.pipelines.live.demo.replay import Replay
from hofje.pipelines.live.metering.readings import Reading
from hofje.pipelines.live.storage import decisions
from hofje.pipelines.live.storage.samples import to_ms
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.settings import load_settings
from live_site import SMALL, WRITER, Mosquitto, dataset, free_port, needs_broker, wait_for
from support import ROOT, command

pytestmark = pytest.mark.slow
START = pd.Timestamp("2023-10-24T00:00Z")


def get(port, path):
    with suppress(httpx.TransportError):
        return httpx.get(f"http://127.0.0.1:{port}{path}", timeout=60).json()
    return {}


class ServedSite:
    """A served site in a folder, the plant that obeys it, and meters that send until it is stored.

    Demand comes from two meters, of which the shed has a twentieth.
    """

    def __init__(self, folder, server):
        self.folder, self.port, self.broker = folder, free_port(), Mosquitto(folder)
        self.overrides = [
            *(*SMALL, *self.broker.settings, *server.settings),
            "promise.max_restricted_pct=0.25",
        ]
        self.plant = Replay(dataset(), load_settings(self.overrides, None), START)
        server.now = lambda: self.plant.now
        self.home, self.process = self.broker.client(), None
        self.store = Store(folder / "live/live.db")
        self.web = httpx.Client(
            base_url=f"http://127.0.0.1:{self.port}", headers=WRITER, timeout=60
        )
        self.acknowledged, self.unsent, self.decided = set(), [], {}
        self.log = deque(maxlen=40)

    def set_clock(self, time):
        write_whole(self.folder / "clock.txt", time.isoformat().encode())

    def start(self):
        program = [sys.executable, ROOT / "tests/live_site.py", str(self.port), *self.overrides]
        # Through a pipe, since the limit on the size of files would also hit a log file.
        self.process = subprocess.Popen(program, cwd=self.folder, stderr=subprocess.PIPE, text=True)
        Thread(target=self._keep_log, args=(self.process.stderr,), daemon=True).start()
        wait_for(lambda: get(self.port, "/api/health"))

    def _keep_log(self, stream):
        with stream:
            for line in stream:
                self.log.append(line)

    def kill(self):
        was_online = self.home.is_connected() and self.home.last.get("hofje/status") == "online"
        self.process.kill()
        self.process.wait()
        self.process = None
        wait_for(lambda: not was_online or self.home.last["hofje/status"] == "offline")

    def wait_for_decision(self, time):
        def made():
            sleep(0.1)  # Within the limit on the rate of requests.
            return get(self.port, "/api/health").get("last_decision") == f"{time:{STAMP}}"

        wait_for(made)

    def limit_files(self, size):
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    def live_through(self, by_mqtt, dead):
        record = decisions.in_force(self.store, self.plant.now + HOUR / 2)
        energy, charge = self.plant.live_through(record)
        # The service's clock still stands at the hour's start, so send what is true by then.
        self.unsent += [
            energy.model_copy(update={"demand_kwh": None, "soc_pct": charge.soc_pct}),
            *(
                Reading(time=energy.time, source=name, demand_kwh=share * energy.demand_kwh)
                for name, share in {"homes": 0.95, "shed": 0.05}.items()
                if name != dead
            ),
        ]
        body = [reading.model_dump(mode="json", exclude_none=True) for reading in self.unsent]
        with suppress(httpx.TransportError):
            if by_mqtt and self.home.is_connected():
                self.home.say("hofje/in/readings", "{not json")
                self.home.say("hofje/in/readings", body)
            elif not self.web.post("/api/readings", json=body).is_success:
                return
            for reading in self.unsent:
                time = to_ms(pd.Timestamp(reading.time))
                self.acknowledged |= {(n, time, value) for n, value in reading.values.items()}
            self.unsent = []

    def settle(self):
        """Wait until all that was acknowledged is stored, and all that is stored is exported."""
        query = "SELECT quantity, time_ms, value FROM samples"
        wait_for(lambda: self.acknowledged <= set(self.store.tuples(query)))
        wait_for(lambda: self.exported("wind").index[-1] == self.plant.now - HOUR)
        wait_for(lambda: self.store.fact("unexported") is None)
        self.decided |= {
            v.hour: v for v in decisions.between(self.store, START, self.plant.now + HOUR)
        }

    def replace_database(self, backup):
        self.settle()
        self.kill()
        self.store.close()
        for file in self.folder.glob("live/live.db*"):
            file.unlink()
        if backup:
            shutil.copy(backup, self.folder / "live/live.db")
        self.store, self.acknowledged = Store(self.folder / "live/live.db"), set()
        self.start()

    def exported(self, target):
        files = sorted(self.folder.glob(f"data/own/{target}/*.parquet"))
        return pd.concat(map(pd.read_parquet, files))


@pytest.mark.early
@needs_broker
def test_ten_days_of_outages_mishaps_and_kills(tmp_path, server):
    site, rng, hours = ServedSite(tmp_path, server), np.random.default_rng(1), 10 * 24
    plant, web, up, sleeps_until = site.plant, site.web, [], 0
    kills = {18, 44, 72, 105, 150, 229}

    def jump():
        site.set_clock(plant.now + 365 * 24 * HOUR)
        site.wait_for_decision(plant.now + 365 * 24 * HOUR)
        site.set_clock(plant.now)
        site.wait_for_decision(plant.now)

    def status(**reading):
        return web.post("/api/readings", json=reading).status_code

    mishaps = {
        2: lambda: web.post("/api/override", json={"level": 4, "hours": 12}).raise_for_status(),
        23: lambda: check(status(pv_kw=2.4, demand_kw=1.1, soc_pct=63), 200),
        25: lambda: check(status(demand_kw=1100), 422),
        28: jump,
        52: jump,
        68: site.broker.stop,
        80: site.broker.start,
        120: lambda: site.limit_files(1),
        123: lambda: check(status(soc_pct=50), 503),
        130: lambda: site.limit_files(resource.RLIM_INFINITY),
        165: lambda: command("hofje", "backup", "old.db", cwd=tmp_path),
        180: lambda: site.replace_database(tmp_path / "old.db"),
        200: lambda: site.replace_database(None),
    }
    dead = dict.fromkeys(range(84, 98), "shed") | dict.fromkeys(range(193, 207), "homes")
    try:
        for hour in range(hours):
            site.set_clock(plant.now)
            server.down = 33 <= hour < 115
            if site.process is None and hour >= sleeps_until:
                site.start()
            if hour in kills:
                sleep(rng.uniform(0, 0.3))
                site.kill()
                sleeps_until = hour + rng.integers(1, 4)
            elif site.process:
                site.wait_for_decision(plant.now)
                up.append(plant.now)
            mishaps.get(hour, lambda: None)()
            # Before a database is lost, all goes by HTTP, so that it is exported in time.
            by_mqtt = hour % 2 if 5 < hour < 176 else False
            site.live_through(by_mqtt or 124 <= hour < 130, dead.get(hour))
        site.set_clock(plant.now)
        site.wait_for_decision(plant.now)
        site.settle()
        last = f"{plant.now:{STAMP}}"
        wait_for(lambda: json.loads(site.home.last["hofje/decision"])["time"] == last)
        promise = get(site.port, "/api/plan")["promise"]
    finally:
        print(f"At {plant.now}:\n", *site.log, sep="")
        site.process and site.process.kill()
        site.broker.stop()

    made = list(site.decided.values())
    assert set(up) <= set(site.decided)
    assert len(up) > hours - 20
    assert 12 <= sum(balance.level > 0 for balance in plant.balance) <= promise["used_hours"] <= 21
    assert (promise["allowed_hours"], promise["since"]) == (21, f"{START:{STAMP}}")
    assert any("weather" in record.notes for record in made)
    assert sum(record.source == "no storage" for record in made) == 10
    assert site.store.rows("PRAGMA integrity_check") == [{"integrity_check": "ok"}]

    # Every hour is there and right, but for those in which the large meter was dead.
    truth = dataset().year[START : plant.now - HOUR]
    for target in TARGETS:
        kept, true = site.exported(target)[START:], truth[f"{target}_kwh"]
        true = true.drop(true.index[193:207]) if target == "demand" else true
        assert kept.index.tolist() == true.index.tolist()
        assert kept["kwh"].tolist() == pytest.approx(true.tolist(), abs=1e-6)
    assert (site.exported("demand")["estimated_kwh"] > 0).sum() == 14


def check(found, expected):
    assert found == expected


def test_the_demo_trains_its_champions_and_takes_them_up_while_it_runs(tmp_path):
    port, program = free_port(), [sys.executable, "-m", "hofje.pipelines.cli"]
    arguments = [
        "serve",
        "--demo",
        "--port",
        str(port),
        "--hour-seconds",
        "1",
        "--set",
        "planning.years=2",
    ]
    with subprocess.Popen(
        [*program, *arguments], cwd=tmp_path, env=os.environ | {"TMPDIR": str(tmp_path)}
    ) as process:

        def bases():
            sleep(0.5)
            return {hour["pv_basis"] for hour in get(port, "/api/plan").get("hours", [])}

        try:
            assert wait_for(bases) == {"season"}
            wait_for(lambda: bases() == {"model"}, 600)
        finally:
            process.send_signal(signal.SIGTERM)
    assert process.returncode == 0
    assert not list(tmp_path.glob("hofje-demo-*"))
