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

from hofje.features.errors import InputError
from hofje.features.readers.files import write_whole
from hofje.pipelines.live.demo.demonstration import Demonstration, demo_settings, generated_site
from hofje.pipelines.live.hourly.cycle import Cycle
from hofje.pipelines.live.hourly.feeds import internet_feeds
from hofje.pipelines.live.hourly.forecasting import ModelFolder
from hofje.pipelines.live.http.api import make_app
from hofje.pipelines.live.http.guard import Access
from hofje.pipelines.live.jobs import Jobs
from hofje.pipelines.live.service import Service
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.project import layout
from hofje.pipelines.report.terminal import console
from hofje.pipelines.settings import load_settings

_LEAST_TOKEN_LENGTH = 8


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
    """Run this project's site, or else the default one, on generated data and a fast clock.

    It works in a folder that is removed afterwards, and leaves the project as it is.
    """
    settings = demo_settings(overrides)
    token = os.environ.get("HOFJE_TOKEN") or secrets.token_urlsafe(9)
    access = _access(host, token, settings.live.open_page)
    site = generated_site(settings)
    if not os.environ.get("HOFJE_TOKEN"):
        console.print(f"The token of this demonstration is {token}")
    with (
        listen(host, port) as listener,
        tempfile.TemporaryDirectory(prefix="hofje-demo-") as folder,
        chdir(folder),
        closing(Store(layout.LIVE_DATABASE)) as store,
    ):
        shown = Demonstration(settings, site, store)
        if path := shown.car_link():
            console.print(f"A resident asks for a charge at {_address(listener)}{path}")
        run(shown.service, access, listener, hour_s, shown.next_hour)


def _address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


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
    stopping = service.cycle.stopping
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
        console.print(f"The residents' page is at {_address(listener)}. Ctrl+C stops it.")
        while not stopping.wait(pause_s) and web.is_alive() and advance():
            service.tick()
    finally:
        server.should_exit = True
        service.stop()
        if web.is_alive():
            web.join(5)
