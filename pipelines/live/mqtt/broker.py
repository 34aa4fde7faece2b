"""The connection to the MQTT broker. It reconnects by itself, and nothing waits for it."""

import json
import logging
import os
import ssl
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import pandas as pd
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from hofje.features.errors import InputError
from hofje.pipelines.live.hourly.orders import orders_of
from hofje.pipelines.live.metering import intake, requests
from hofje.pipelines.live.metering.inbox import Inbox
from hofje.pipelines.live.mqtt import outbox
from hofje.pipelines.live.mqtt.outbox import HEARTBEAT_S, Message
from hofje.pipelines.live.storage.failures import UnavailableError
from hofje.pipelines.live.views import Views

_VICTRON_S, _VICTRON_FULL_EVERY = 30, 10
_QUIET_S = 60  # Between two complaints about one thing.
_log = logging.getLogger(__name__)


class Broker:
    """Stores what comes in before it is acknowledged, and publishes the state."""

    def __init__(self, views: Views, clock: Callable[[], pd.Timestamp]) -> None:
        self._views, self._clock, self._inbox = views, clock, Inbox(views.settings)
        self._options = options = views.settings.live.mqtt
        self._status = f"{options.prefix}/status"
        self._due = {"state": 0.0, "victron": 0.0}
        self._keepalives = 0
        self.stalled = False
        """Whether messages wait at the broker, because they were not acknowledged."""
        self._complained: dict[str, float] = {}
        # The session outlives the connection, so the broker keeps readings while Hofje is away.
        self._client = client = Client(
            CallbackAPIVersion.VERSION2,
            f"hofje-{options.prefix}",
            clean_session=False,
            manual_ack=True,
        )
        if username := os.environ.get("HOFJE_MQTT_USERNAME"):
            client.username_pw_set(username, os.environ.get("HOFJE_MQTT_PASSWORD"))
        if options.tls:
            try:
                client.tls_set_context(ssl.create_default_context(cafile=options.ca_file))
            except OSError as error:
                raise InputError(f"live.mqtt.ca_file {options.ca_file}: {error}") from None
        client.will_set(self._status, "offline", qos=1, retain=True)
        client.reconnect_delay_set(1, 30)
        client.suppress_exceptions = True
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_connect_fail = lambda *_: self._complain(
            "broker", "cannot be reached, or its certificate is not trusted"
        )

    @property
    def connected(self) -> bool:
        return self._client.is_connected()

    def start(self) -> None:
        self._client.connect_async(str(self._options.host), self._options.port, keepalive=30)
        self._client.loop_start()

    def resume(self) -> None:
        """Connect anew: only then does a broker offer again what was not acknowledged.

        Until it does, those messages fill its window, and it delivers nothing else.
        """
        self._client.disconnect()
        self._client.loop_stop()
        self.stalled = False
        self.start()

    def stop(self) -> None:
        """Lift every restriction and order, and say that the service is gone."""
        if self.connected:
            self._send(outbox.level_messages(self._views.settings, 0))
            settings = self._views.settings
            self._send(outbox.order_messages(settings, orders_of(settings, None)))
            # Home Assistant reads this topic as JSON, and warns of an empty payload.
            idle = json.dumps(self._views.no_decision(settings.live.language))
            self._send([Message(f"{self._options.prefix}/decision", idle, retain=True)])
            self._client.publish(self._status, "offline", qos=1, retain=True).wait_for_publish(5)
        self._client.disconnect()
        self._client.loop_stop()

    def tick(self, changed: bool = False) -> None:
        """Publish the state when it has changed, and at each heartbeat."""
        if not self.connected:
            return
        if changed or time.monotonic() >= self._due["state"]:
            self._due["state"] = time.monotonic() + HEARTBEAT_S
            self._send(outbox.state_messages(self._views, self._clock()))
        if self._options.victron_id and time.monotonic() >= self._due["victron"]:
            self._due["victron"] = time.monotonic() + _VICTRON_S
            # A GX device publishes only changes, so now and then it is asked for everything.
            quiet = json.dumps({"keepalive-options": ["suppress-republish"]})
            payload = quiet if self._keepalives % _VICTRON_FULL_EVERY else ""
            self._send([Message(f"R/{self._options.victron_id}/keepalive", payload)])
            self._keepalives += 1

    def tell(self, event: dict[str, Any]) -> bool:
        """Publish an alert's event. False if it must be tried again."""
        if self.connected:
            self._client.publish(f"{self._options.prefix}/alert", json.dumps(event), qos=1)
            return True
        return False

    def _send(self, messages: Iterable[Message]) -> None:
        # At QoS 0 nothing queues up, so an old level is never delivered after a new one.
        for message in messages:
            self._client.publish(message.topic, message.payload, retain=message.retain)

    def _on_connect(self, client: Client, _: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            self._complain("broker", f"refuses the connection: {reason}")
            return
        _log.info("Connected to the broker.")
        topics = self._inbox.subscriptions
        if self._options.discovery_prefix:
            topics.append((f"{self._options.discovery_prefix}/status", 0))
        client.subscribe(topics)
        self._announce()

    def _announce(self) -> None:
        self._send(
            [
                *outbox.discovery_messages(self._views.settings),
                Message(self._status, "online", True),
            ]
        )
        self._due, self._keepalives = dict.fromkeys(self._due, 0.0), 0

    def _on_message(self, client: Client, _: Any, message: MQTTMessage) -> None:
        try:
            if message.topic == f"{self._options.discovery_prefix}/status":
                if message.payload == b"online":
                    self._announce()
            elif message.topic in self._inbox.request_topics:
                self._take_request(message)
            else:
                now, views = self._clock(), self._views
                read = partial(
                    self._inbox.samples, message.topic, bytes(message.payload), message.retain, now
                )
                intake.take(views.store, views.settings, now, read, durable=message.qos > 0)
        except InputError as error:
            self._complain(message.topic, f"sent a message that is left out: {error}")
        except UnavailableError as error:
            self._complain(message.topic, f"sent a message that could not be stored: {error}")
            self.stalled |= message.qos > 0
            return
        except Exception:
            # It would fail again, and hold up all that comes after it.
            _log.exception("MQTT: %s sent a message that is left out.", message.topic)
        client.ack(message.mid, message.qos)

    def _take_request(self, message: MQTTMessage) -> None:
        """A retained request may be of any age, and part of it delivered."""
        if message.retain:
            return
        store, settings = self._views.store, self._views.settings
        name = self._inbox.request_topics[message.topic]
        if request := self._inbox.request(bytes(message.payload)):
            requests.ask(store, settings, name, request, self._clock())
        else:
            requests.withdraw(store, settings, name, self._clock())

    def _complain(self, subject: str, problem: str) -> None:
        if time.monotonic() >= self._complained.get(subject, 0):
            self._complained[subject] = time.monotonic() + _QUIET_S
            _log.warning("MQTT: %s %s", subject, problem)
