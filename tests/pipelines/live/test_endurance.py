"""The service as a process of its own, while all around it fails."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import httpx
import numpy as np
import pandas as pd
import pytest

from hofje.features.files import write_whole
from hofje.features.types import HOUR, STAMP
from hofje.pipelines.live import decisions
from hofje.pipelines.live.readings import to_ms
from hofje.pipelines.live.replay import Replay
from hofje.pipelines.live.store import Store
from hofje.pipelines.settings import load_settings
from live_site import SMALL, TOKEN, Mosquitto, dataset, free_port, needs_broker, wait_for
from support import ROOT

pytestmark = pytest.mark.slow


def get(port, path):
    with suppress(httpx.TransportError):
        return httpx.get(f"http://127.0.0.1:{port}{path}", timeout=60).json()
    return {}


@needs_broker
def test_a_month_of_outages_bad_payloads_and_kills(tmp_path, server):
    rng, port, broker = np.random.default_rng(1), free_port(), Mosquitto(tmp_path)
    overrides = [*SMALL, *broker.settings, *server.settings, "promise.max_restricted_pct=0.25"]
    start, hours = pd.Timestamp("2023-10-15T00:00Z"), 30 * 24
    plant, home = Replay(dataset(), load_settings(overrides, None), start), broker.client()
    server.now = lambda: plant.now
    kills, acknowledged, up, process = set(rng.choice(hours - 9, 6)), set(), [], None
    store, sleeps_until = Store(tmp_path / "live/live.db"), 0
    web = httpx.Client(
        base_url=f"http://127.0.0.1:{port}",
        headers={"Authorization": f"Bearer {TOKEN}"},
        timeout=60,
    )

    def send(reading, by_mqtt):
        body = reading.model_dump(mode="json", exclude_none=True)
        with suppress(httpx.TransportError):
            if by_mqtt and home.is_connected():
                home.say("hofje/in/readings", "{not json")
                home.say("hofje/in/readings", body)
            elif not web.post("/api/readings", json=body).is_success:
                return
            acknowledged.update(
                (name, to_ms(pd.Timestamp(reading.time)), v) for name, v in reading.values.items()
            )

    try:
        for hour in range(hours):
            write_whole(tmp_path / "clock.txt", plant.now.isoformat().encode())
            server.down = 100 <= hour < 350
            if hour in (200, 230):
                broker.stop() if hour == 200 else broker.start()
            if process is None and hour >= sleeps_until:
                program = [sys.executable, ROOT / "tests/live_site.py", str(port), *overrides]
                process = subprocess.Popen(program, cwd=tmp_path, stderr=subprocess.DEVNULL)
                wait_for(lambda: get(port, "/api/health"))
            if hour == 20:
                web.post("/api/override", json={"level": 4, "hours": 12}).raise_for_status()
            if hour in kills and process:
                time.sleep(rng.uniform(0, 0.3))
                was_online = home.is_connected() and home.last.get("hofje/status") == "online"
                process.kill()
                process.wait()
                process, sleeps_until = None, hour + rng.integers(1, 4)
                wait_for(lambda o=was_online: not o or home.last["hofje/status"] == "offline")
            elif process:
                wait_for(lambda: decisions.between(store, plant.now, plant.now + HOUR))
                up.append(plant.now)
            readings = plant.live_through(decisions.in_force(store, plant.now + HOUR / 2))
            # The service's clock still stands at the hour's start, so send what is true by then.
            for reading in (readings[0], readings[1].model_copy(update={"time": plant.now - HOUR})):
                send(reading, by_mqtt=hour > 5 and hour % 2)

        def stored():
            return {
                tuple(row.values())
                for row in store.rows("SELECT quantity, time_ms, value FROM samples")
            }

        wait_for(lambda: acknowledged <= stored())
        last = f"{up[-1]:{STAMP}}"
        wait_for(lambda: json.loads(home.last["hofje/decision"])["time"] == last)
    finally:
        process and process.kill()
        broker.stop()
    made = decisions.between(store, start, plant.now)
    assert set(up) <= {verdict.hour for verdict in made}
    assert len(up) > hours - 20
    assert len(acknowledged) > 3 * hours
    assert sum(verdict.restricted for verdict in made) <= 21 == made[0].allowed_hours
    assert 12 <= sum(books.level > 0 for books in plant.books) <= 21
    assert any("weather" in verdict.notes for verdict in made)
    assert store.rows("PRAGMA integrity_check") == [{"integrity_check": "ok"}]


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
            time.sleep(0.5)
            return {hour["pv_basis"] for hour in get(port, "/api/plan").get("hours", [])}

        try:
            assert wait_for(bases) == {"season"}
            wait_for(lambda: bases() == {"model"}, 600)
        finally:
            process.send_signal(signal.SIGTERM)
    assert process.returncode == 0
    assert not list(tmp_path.glob("hofje-demo-*"))
