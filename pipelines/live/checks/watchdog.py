"""Telling the outside world whether the service works: alerts, the webhook and a heartbeat."""

import logging
import os
import time
from typing import Any

import httpx

from hofje.features.services.deadline import within

WEBHOOK_VARIABLE, HEARTBEAT_VARIABLE = "HOFJE_WEBHOOK_URL", "HOFJE_HEARTBEAT_URL"
GRACE_S = 60.0
"""A fault that is over sooner, such as a broker's restart, is no alert."""

_HEARTBEAT_S, _TIMEOUT_S = 60.0, 5.0
_MESSAGES = {
    "down": "No decision holds, so nothing is restricted. The service's log says why.",
    "broker": "The MQTT broker is lost, so no readings come in and no decisions go out there.",
}
_log = logging.getLogger(__name__)


class Watchdog:
    """It goes by the monotonic clock, so a wall clock that jumps raises nothing."""

    def __init__(self) -> None:
        self._since: dict[str, float] = {}
        self._reported: dict[str, bool] = {}
        self._beat_at = 0.0

    def changes(self, faults: dict[str, bool]) -> dict[str, str | None]:
        """The states of the alerts `down` and `broker` that are not yet `reported`."""
        now, found = time.monotonic(), dict[str, str | None]()
        self._since = {key: self._since.get(key, now) for key in faults if faults[key]}
        for key, is_wrong in faults.items():
            is_certain = not is_wrong or now - self._since[key] >= GRACE_S
            if is_certain and self._reported.get(key) != is_wrong:
                found[key] = _MESSAGES[key] if is_wrong else None
        return found

    def reported(self, states: dict[str, str | None]) -> None:
        self._reported |= {key: message is not None for key, message in states.items()}

    def beat(self) -> None:
        """Call the heartbeat's address, at most once a minute. Its monitor acts on silence."""
        if time.monotonic() >= self._beat_at:
            self._beat_at = time.monotonic() + _HEARTBEAT_S
            _call(HEARTBEAT_VARIABLE, "GET")


def call_webhook(event: dict[str, Any]) -> bool:
    """Post an alert's event, if there is a webhook. False if it must be tried again."""
    text = f"Hofje, {event['event']}: {event['message']}"
    return _call(WEBHOOK_VARIABLE, "POST", event | {"text": text})


def _call(variable: str, method: str, body: dict[str, Any] | None = None) -> bool:
    try:
        if url := os.environ.get(variable):
            reply = within(_TIMEOUT_S, lambda client: client.request(method, url, json=body))
            reply.raise_for_status()
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        # The error's text holds the address, which is a secret.
        _log.warning("Calling %s failed (%s), and is tried again.", variable, type(error).__name__)
        return False
    return True
