"""Retraining and fetching champions, in processes of their own, so that the service stays small."""

import logging
import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from hofje.models.tracking.runs import LOCAL_STORE
from hofje.pipelines.live.storage import alerts
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.project import layout
from hofje.pipelines.settings import Settings

_REGISTRY = Path(LOCAL_STORE)
_RETRY, _LONGEST = pd.Timedelta(hours=6), pd.Timedelta(hours=6)
_AFTER_A_CHANGE = pd.Timedelta(days=3)
_FIRST_WAIT_S = 60
_log = logging.getLogger(__name__)


class Jobs:
    """Runs one job at a time. A tick never waits for it."""

    def __init__(self, settings: Settings, store: Store, overrides: Sequence[str] = ()) -> None:
        self._settings, self._store = settings, store
        self._options = [word for override in overrides for word in ("--set", override)]
        self._running: tuple[str, subprocess.Popen[bytes], pd.Timestamp] | None = None
        self._registry_seen: object = None

    def fetch_first_champions(self, now: pd.Timestamp) -> None:
        """Wait for the registry's champions if none is here, or the season would plan an hour."""
        state = self._registry_state(now)
        if state is not None and not any(layout.LIVE_MODELS.glob("*.npz")):
            self._registry_seen = state
            with suppress(subprocess.TimeoutExpired):
                self._start("champions").wait(_FIRST_WAIT_S)

    def tick(self, now: pd.Timestamp) -> None:
        """Note a job that has ended, and start one that is due."""
        if self._running:
            name, process, started = self._running
            if process.poll() is None and pd.Timestamp.now("UTC") - started < _LONGEST:
                return
            self.stop()
            self._finished(name, process.returncode == 0, now)
        if (state := self._registry_state(now)) != self._registry_seen:
            self._registry_seen = state
            self._start("champions")
        elif self._retraining_is_due(now):
            self._store.set_fact("retrain_due", (now + _RETRY).isoformat())
            self._store.set_fact("retrain_started", now.timestamp())
            self._start("retrain", *self._retrain_options(now))

    def stop(self) -> None:
        if self._running:
            self._running[1].kill()
            self._running[1].wait()
            self._running = None

    def _retrain_options(self, now: pd.Timestamp) -> list[str]:
        return ["--until", f"{now:%Y-%m-%dT%H:00}"] if self._store.fact("demo") else []

    def _registry_state(self, now: pd.Timestamp) -> object:
        """Changes when a champion may have: hourly for a server, and with the local file."""
        if os.environ.get("MLFLOW_TRACKING_URI"):
            return now.floor("h")
        return _REGISTRY.stat().st_mtime_ns if _REGISTRY.exists() else None

    def _retraining_is_due(self, now: pd.Timestamp) -> bool:
        days, due = self._settings.live.retrain_days, self._store.fact("retrain_due")
        if due is None and all(
            (layout.LIVE_MODELS / f"{t}.npz").exists() for t in self._settings.site.targets
        ):
            self._store.set_fact("retrain_due", (now + pd.Timedelta(days=days)).isoformat())
            return False
        if due is None or not days:
            return days > 0
        # While a site is unlike what its forecasters have learned, they are challenged sooner.
        has_changed = any(
            alert["key"].startswith("changed.") for alert in alerts.active(self._store)
        )
        last = pd.Timestamp(self._store.fact("retrain_started") or 0, unit="s", tz="UTC")
        return now >= pd.Timestamp(due) or (has_changed and now >= last + _AFTER_A_CHANGE)

    def _start(self, name: str, *arguments: str) -> subprocess.Popen[bytes]:
        command = [
            sys.executable,
            "-P",
            "-m",
            "hofje.pipelines.cli",
            name,
            *arguments,
            *self._options,
        ]
        harmless = {k: v for k, v in os.environ.items() if not k.startswith("HOFJE_")}
        with (layout.LIVE / f"{name}.log").open("wb") as log:
            process = subprocess.Popen(
                command, env=harmless, stdout=log, stderr=log, stdin=subprocess.DEVNULL
            )
        self._running = name, process, pd.Timestamp.now("UTC")
        _log.info("Started `hofje %s`.", name)
        return process

    def _finished(self, name: str, succeeded: bool, now: pd.Timestamp) -> None:
        failure = None if succeeded else f"`hofje {name}` failed; see {layout.LIVE / name}.log."
        alerts.update(self._store, {f"job.{name}": failure}, now)
        if name == "retrain":
            self._registry_seen = None
            if succeeded:
                due = now + pd.Timedelta(days=self._settings.live.retrain_days)
                self._store.set_fact("retrain_due", due.isoformat())
