"""`hofje serve`: putting the service together, and running it until it is stopped."""

import ipaddress
import logging
import os
import secrets
import signal
import socket
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import chdir, closing
from pathlib import Path

import pandas as pd
import uvicorn
from filelock import FileLock, Timeout

from hofje.features.datasets.sample import sample_dataset
from hofje.features.errors import InputError
from hofje.features.readers.files import write_whole
from hofje.features.types import HOUR
from hofje.pipelines.live.checks.watchdog import HEARTBEAT_VARIABLE, WEBHOOK_VARIABLE
from hofje.pipelines.live.hourly.cycle import Cycle
from hofje.pipelines.live.hourly.feeds import internet_feeds
from hofje.pipelines.live.hourly.forecasting import ModelFolder
from hofje.pipelines.live.http.api import make_app
from hofje.pipelines.live.http.guard import Access
from hofje.pipelines.live.jobs import Jobs
from hofje.pipelines.live.replay import Replay
from hofje.pipelines.live.service import Service
from hofje.pipelines.live.storage import decisions
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.project import layout
from hofje.pipelines.report.terminal import console
from hofje.pipelines.settings import load_settings

_LEAST_TOKEN_LENGTH = 8
_DEMO_WINTER_HOURS = 60 * 24
# Small networks, so that the demonstration has its first champions within a minute.
_DEMO_SETTINGS = (
    *(f"train.{target}={{members: 2, epochs: 8}}" for target in ("pv", "wind", "demand")),
    "train.lead_steps=600",
    "live.delay_s=0",
    "live.retrain_days=28",
)


def serve(host: str, port: int, overrides: Sequence[str]) -> None:
    """Run this project folder."""
    settings = load_settings(overrides)
    access = _access(host, os.environ.get("HOFJE_TOKEN"), settings.live.open_page)
    layout.LIVE.mkdir(exist_ok=True)
    if not (ignore := layout.LIVE / ".gitignore").exists():
        write_whole(ignore, b"*\n")
    try:
        lock = FileLock(layout.LIVE_LOCK).acquire(timeout=0)
    except Timeout:
        raise InputError(f"{Path.cwd()}: `hofje serve` runs here already") from None
    with lock, listen(host, port) as listener, closing(Store(layout.LIVE_DATABASE)) as store:

        def clock() -> pd.Timestamp:
            return pd.Timestamp.now("UTC")

        jobs = Jobs(settings, store, overrides)
        jobs.fetch_first_champions(clock())
        cycle = Cycle(
            settings, store, internet_feeds(settings), ModelFolder(layout.LIVE_MODELS), clock()
        )
        run(Service(cycle, clock, jobs), access, listener, 1.0)


def serve_demo(host: str, port: int, overrides: Sequence[str], hour_s: float) -> None:
    """Run the generated sample with a fast clock, in a folder that is removed afterwards."""
    overrides = [*_DEMO_SETTINGS, *overrides, "data.dataset=sample"]
    settings = load_settings(overrides, path=None)
    token = os.environ.get("HOFJE_TOKEN") or secrets.token_urlsafe(9)
    access = _access(host, token, settings.live.open_page)
    if not os.environ.get("HOFJE_TOKEN"):
        console.print(f"The token of this demonstration is {token}")
    # Its champions and alerts must not reach a real site's registry or operator.
    for name in (
        "MLFLOW_TRACKING_URI",
        "MLFLOW_REGISTRY_URI",
        WEBHOOK_VARIABLE,
        HEARTBEAT_VARIABLE,
    ):
        os.environ.pop(name, None)
    with (
        listen(host, port) as listener,
        tempfile.TemporaryDirectory(prefix="hofje-demo-") as folder,
        chdir(folder),
        closing(Store(layout.LIVE_DATABASE)) as store,
    ):
        dataset = sample_dataset(settings.site, settings.data.sample_years, settings.data.seed)
        site = Replay(dataset, settings, _before_a_hard_week(dataset.year))
        store.set_fact("demo", True)
        store.add_samples(site.soc_reading().samples(site.now, settings))
        shown = [site.now]
        cycle = Cycle(settings, store, site.feeds, ModelFolder(layout.LIVE_MODELS), site.now)

        def next_hour() -> bool:
            readings = site.live_through(decisions.in_force(store, site.now))
            store.add_samples(
                [s for reading in readings for s in reading.samples(site.now, settings)]
            )
            shown[0] = site.now
            return bool(site.now + HOUR < dataset.year.index[-1])

        service = Service(cycle, lambda: shown[0], Jobs(settings, store, overrides))
        run(service, access, listener, hour_s, next_hour)


def _before_a_hard_week(year: pd.DataFrame) -> pd.Timestamp:
    """The start of the first winter's poorest five days, so that restrictions soon show."""
    net = (year["pv_kwh"] + year["wind_kwh"] - year["demand_kwh"]).iloc[24:_DEMO_WINTER_HOURS]
    return net.index[int(net[::-1].rolling(5 * 24).sum()[::-1].argmin())]


def _access(host: str, token: str | None, open_page: bool) -> Access:
    try:
        local = host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        local = False
    if not local and not token:
        raise InputError(f"--host {host} is open to others, so HOFJE_TOKEN must be set")
    if not local and len(token or "") < _LEAST_TOKEN_LENGTH:
        raise InputError(f"HOFJE_TOKEN must have at least {_LEAST_TOKEN_LENGTH} characters")
    return Access(token or None, local, open_page)


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise InputError(f"--host {host} --port {port}: {error.strerror}") from None


def run(
    service: Service,
    access: Access,
    listener: socket.socket,
    pause_s: float,
    advance: Callable[[], bool] = lambda: True,
) -> None:
    """Serve HTTP in a thread, and tick in this one until a signal comes."""
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    # httpx would log each address, with its key.
    logging.getLogger("httpx").setLevel(logging.WARNING)
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    config = uvicorn.Config(
        make_app(service, access),
        log_level="warning",
        server_header=False,
        proxy_headers=False,
        limit_concurrency=200,
        timeout_graceful_shutdown=3,
    )
    server = uvicorn.Server(config)
    web = threading.Thread(target=server.run, args=([listener],), daemon=True)
    try:
        service.start()
        service.tick()
        web.start()
        host, port = listener.getsockname()[:2]
        address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        console.print(f"The residents' page is at http://{address}/. Ctrl+C stops it.")
        while not stopping.wait(pause_s) and web.is_alive() and advance():
            service.tick()
    finally:
        server.should_exit = True
        service.stop()
        if web.is_alive():
            web.join(5)
