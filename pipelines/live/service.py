"""The running service: it watches the clock, and passes on what the cycle decides."""

import logging
import os
import threading
import time
from collections.abc import Callable
from typing import Any

import httpx
import pandas as pd

from hofje.pipelines.live import alerts, project_data
from hofje.pipelines.live.broker import Broker
from hofje.pipelines.live.cycle import Cycle
from hofje.pipelines.live.jobs import Jobs
from hofje.pipelines.live.views import Views

Clock = Callable[[], pd.Timestamp]
_MQTT, _WEBHOOK = 0, 1
_RETRY_S, _WEBHOOK_TIMEOUT_S = 30.0, 5.0
_log = logging.getLogger(__name__)


class Service:
    """Each of its duties fails alone, and is tried again."""

    def __init__(self, cycle: Cycle, clock: Clock, jobs: Jobs | None = None) -> None:
        self.cycle, self.clock, self._jobs = cycle, clock, jobs
        self.settings, self.store = cycle.settings, cycle.store
        self.views = Views(self.settings, self.store)
        self._broker = Broker(self.views, clock) if self.settings.live.mqtt.host else None
        self._decided: pd.Timestamp | None = None
        self._exported: pd.Timestamp | None = None
        self._retry_at: dict[str, float] = {}
        self.changed = threading.Event()
        """Set it when the state has changed between two hours, to have it published."""

    @property
    def broker_state(self) -> str:
        if self._broker is None:
            return "off"
        return "connected" if self._broker.connected else "disconnected"

    def start(self) -> None:
        if self._broker:
            self._broker.start()

    def stop(self) -> None:
        for part in (self._broker, self._jobs):
            if part:
                part.stop()

    def tick(self) -> None:
        """Do whatever is due. Call it about once a second."""
        for duty in (self._decide, self._publish, self._call_webhook, self._export, self._run_jobs):
            name = duty.__name__
            if time.monotonic() >= self._retry_at.get(name, 0):
                try:
                    succeeded = duty(self.clock()) is not False
                except Exception:
                    _log.exception("A duty failed, and is tried again in %.0f s.", _RETRY_S)
                    succeeded = False
                if not succeeded:
                    self._retry_at[name] = time.monotonic() + _RETRY_S

    def _decide(self, now: pd.Timestamp) -> bool:
        hour = now.floor("h")
        too_early = (now - hour).total_seconds() < self.settings.live.delay_s
        if hour == self._decided or (too_early and self._decided is not None):
            return True
        if (verdict := self.cycle.run(now)) is None:
            return False
        self._decided = hour
        self.changed.set()
        _log.info(
            "%s: level %d, %s. %s", verdict.time, verdict.level, verdict.grid, verdict.reasons["en"]
        )
        return True

    def _publish(self, now: pd.Timestamp) -> None:
        changed = self.changed.is_set()
        self.changed.clear()
        if self._broker:
            self._broker.tick(changed)
        alerts.tell(self.store, _MQTT, self._broker.tell if self._broker else lambda event: True)

    def _call_webhook(self, now: pd.Timestamp) -> bool:
        url, failures = os.environ.get("HOFJE_WEBHOOK_URL"), []

        def post(event: dict[str, Any]) -> bool:
            try:
                if url:
                    body = event | {"text": f"Hofje, {event['event']}: {event['message']}"}
                    httpx.post(url, json=body, timeout=_WEBHOOK_TIMEOUT_S).raise_for_status()
            except (httpx.HTTPError, httpx.InvalidURL) as error:
                # The error's text holds the address, which is a secret.
                _log.warning("The webhook failed (%s), and is tried again.", type(error).__name__)
                failures.append(error)
            return not failures

        alerts.tell(self.store, _WEBHOOK, post)
        return not failures

    def _export(self, now: pd.Timestamp) -> None:
        if self._decided not in (None, self._exported) and not self.store.fact("demo"):
            project_data.export(self.store, self.settings, now.floor("h"))
            self._exported = self._decided

    def _run_jobs(self, now: pd.Timestamp) -> None:
        if self._jobs:
            self._jobs.tick(now)
