"""The running service: it watches the clock, and passes on what the cycle decides."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import pandas as pd

from hofje.features.errors import InputError
from hofje.pipelines.live.checks import source_alerts
from hofje.pipelines.live.checks.watchdog import Watchdog, call_webhook
from hofje.pipelines.live.hourly.cycle import Cycle
from hofje.pipelines.live.jobs import Jobs
from hofje.pipelines.live.metering import project_data, recovery
from hofje.pipelines.live.mqtt.broker import Broker
from hofje.pipelines.live.storage import alerts, clock, decisions
from hofje.pipelines.live.storage.failures import UnavailableError
from hofje.pipelines.live.views import Views

Clock = Callable[[], pd.Timestamp]
_MQTT, _WEBHOOK = 0, 1
_RETRY_S, _WEBHOOK_TURN_S = 30.0, 5.0
_log = logging.getLogger(__name__)


class Service:
    """Each of its duties fails alone, and is tried again."""

    def __init__(self, cycle: Cycle, clock: Clock, jobs: Jobs | None = None) -> None:
        self.cycle, self.clock, self._jobs = cycle, clock, jobs
        self.settings, self.store = cycle.settings, cycle.store
        self.views = Views(self.settings, self.store)
        self._broker = Broker(self.views, clock) if self.settings.live.mqtt.host else None
        self._decided: pd.Timestamp | None = None
        self._unexported = False
        self._retry_at: dict[str, float] = {}
        self._recovered = False
        self._watchdog = Watchdog()
        self.changed = threading.Event()
        """Set it when the state has changed between two hours, to have it published."""

    @property
    def broker_state(self) -> str:
        if self._broker is None:
            return "off"
        if not self._broker.connected:
            return "disconnected"
        return "stalled" if self._broker.stalled else "connected"

    def start(self) -> None:
        if self._broker:
            self._broker.start()

    def stop(self) -> None:
        for part in (self._broker, self._jobs):
            if part:
                part.stop()

    def tick(self) -> None:
        """Do whatever is due. Call it about once a second."""
        for duty in (
            self._recover,
            self._decide,
            self._watch_storage,
            self._watch_itself,
            self._watch_meters,
            self._publish,
            self._export,
            self._resume_broker,
            self._call_webhook,
            self._run_jobs,
        ):
            name = duty.__name__
            if time.monotonic() >= self._retry_at.get(name, 0) and not self.cycle.stopping.is_set():
                try:
                    succeeded = duty(self.clock()) is not False
                except UnavailableError:
                    succeeded = False  # The alert `storage` tells of it.
                except Exception:
                    _log.exception("A duty failed, and is tried again in %.0f s.", _RETRY_S)
                    succeeded = False
                if not succeeded:
                    self._retry_at[name] = time.monotonic() + _RETRY_S

    def _recover(self, now: pd.Timestamp) -> bool:
        """Before the first decision, so that it knows what is left of the promise.

        Nothing is exported until this is done; and the demonstration keeps no files.
        """
        if not self._recovered and not self.store.fact("demo"):
            self._recovered = self._with_files(
                partial(recovery.recover, self.store, self.settings, now), now
            )
        return self._recovered

    def _decide(self, now: pd.Timestamp) -> None:
        hour = now.floor("h")
        too_early = (now - hour).total_seconds() < self.settings.live.delay_s
        is_done = hour == self._decided and not decisions.is_replan_asked(self.store)
        if is_done or (too_early and self._decided is not None):
            return
        try:
            record = self.cycle.run(now)
        except UnavailableError:
            record = self.cycle.run_without_storage(now)
        self._decided = hour
        self.changed.set()
        if record is not None:
            reason = record.reasons["en"]
            _log.info("%s: level %d, %s. %s", record.time, record.level, record.grid, reason)

    def _export(self, now: pd.Timestamp) -> bool:
        """Each hour, and after what the operator did. The promise's record must not lag."""
        if not self._unexported or not self._recovered or not clock.is_believed(self.store, now):
            return True
        export = partial(project_data.export, self.store, self.settings, now.floor("h"))
        self._unexported = not self._with_files(export, now)
        return not self._unexported

    def _with_files(self, work: Callable[[], None], now: pd.Timestamp) -> bool:
        """Do some work on `data/own/`, and keep the alert `export` up to date."""
        problem = None
        try:
            work()
        except UnavailableError:
            raise
        except (InputError, OSError) as error:
            cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) else error
            problem = f"The measurements are not exported, and wait in the database: {cause}."
        alerts.update(self.store, {"export": problem}, now)
        return problem is None

    def _watch_storage(self, now: pd.Timestamp) -> None:
        """Raise the alert `storage` when the store fails, and catch up once it works again."""
        backlog = self.store.backlog
        if backlog.failure is None:
            return
        if backlog.alert is None:
            alerts.raise_storage(self.store, f"Nothing can be stored: {backlog.failure}.", now)
            self.changed.set()
            return
        with suppress(UnavailableError):
            self.store.probe()
            clock.run_through(self.store, sorted(backlog.decisions))
            decisions.save_held(self.store)
            alerts.clear_storage(self.store, now)
            backlog.failure, self._retry_at = None, {}
            self.changed.set()

    def _resume_broker(self, now: pd.Timestamp) -> bool:
        works = self.store.backlog.failure is None and clock.is_believed(self.store, now)
        if self._broker and self._broker.stalled and works:
            self._broker.resume()
            return False  # Not again at once.
        return True

    def _publish(self, now: pd.Timestamp) -> None:
        changed = self.changed.is_set()
        self._unexported |= changed
        self.changed.clear()
        if self._broker:
            self._broker.tick(changed)
        alerts.tell(self.store, _MQTT, self._broker.tell if self._broker else lambda event: True)

    def _watch_itself(self, now: pd.Timestamp) -> None:
        """Keep the alerts `down` and `broker`, and give a heartbeat while a decision holds."""
        is_up = decisions.in_force(self.store, now) is not None
        if is_up:
            self._watchdog.beat()
        faults = {"down": not is_up, "broker": self.broker_state == "disconnected"}
        if (states := self._watchdog.changes(faults)) and self.store.backlog.failure is None:
            if alerts.update(self.store, states, now):
                self.changed.set()
            self._watchdog.reported(states)

    def _watch_meters(self, now: pd.Timestamp) -> None:
        """A meter that is back, or retired, ends its alert at once and not at the next hour."""
        if self.store.backlog.failure is None:
            states = source_alerts.after_silence(self.store, now)
            if states and alerts.update(self.store, states, now):
                self.changed.set()

    def _call_webhook(self, now: pd.Timestamp) -> bool:
        """A slow webhook gets a long row of events in turns, so that no decision waits for it."""
        end = time.monotonic() + _WEBHOOK_TURN_S
        return alerts.tell(
            self.store, _WEBHOOK, lambda event: time.monotonic() < end and call_webhook(event)
        )

    def _run_jobs(self, now: pd.Timestamp) -> None:
        if self._jobs and clock.is_believed(self.store, now):
            self._jobs.tick(now)
