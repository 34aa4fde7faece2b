"""The MQTT messages that Hofje publishes, and Home Assistant's discovery of them."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple, get_args

import pandas as pd

from hofje.pipelines.live.hourly.orders import BatteryMode
from hofje.pipelines.live.storage import alerts
from hofje.pipelines.live.views import Views
from hofje.pipelines.settings import Settings

HEARTBEAT_S = 60
_MOST_LEVELS = 24
_POWERS = {
    "import_cap_kw": "Import cap",
    "import_limit_kw": "Import limit",
    "export_limit_kw": "Export limit",
    "charge_kw": "Charge power",
    "discharge_kw": "Discharge power",
}


class Message(NamedTuple):
    topic: str
    payload: str
    retain: bool = False


def state_messages(views: Views, now: pd.Timestamp) -> Iterator[Message]:
    """The present state. Only what says until when it holds is retained."""
    prefix = views.settings.live.mqtt.prefix
    decision = views.decision(now, views.settings.live.language)
    yield Message(f"{prefix}/decision", json.dumps(decision), retain=True)
    yield from level_messages(views.settings, decision["level"])
    yield from order_messages(views.settings, decision["orders"])
    yield Message(f"{prefix}/grid", decision["grid"] or "None")
    active = alerts.active(views.store)
    yield Message(
        f"{prefix}/alerts", json.dumps({"count": len(active), "alerts": active}), retain=True
    )
    for target, hours in views.forecasts(now).items():
        if hours:
            columns = {
                name: [round(hour[name], 2) for hour in hours]
                for name in ("mean_kwh", "p10_kwh", "p90_kwh")
            }
            day = round(sum(columns["mean_kwh"][:24]), 1)
            body = {"next_24h_kwh": day, "start": hours[0]["time"], **columns}
            yield Message(f"{prefix}/forecast/{target}", json.dumps(body))


def level_messages(settings: Settings, level: int) -> Iterator[Message]:
    prefix = settings.live.mqtt.prefix
    yield Message(f"{prefix}/level", str(level))
    for k in range(1, len(settings.levels) + 1):
        yield Message(f"{prefix}/restriction/{k}", "ON" if k <= level else "OFF")


def order_messages(settings: Settings, orders: dict[str, Any]) -> Iterator[Message]:
    """The mode comes after its limits and target, so that an automation on it finds them all."""
    root = f"{settings.live.mqtt.prefix}/order"
    for name in (*_POWERS, "target_soc_pct", "battery_mode"):
        yield Message(f"{root}/{name}", str(orders[name]))
    for name in ("curtail", "generation_off"):
        yield Message(f"{root}/{name}", "ON" if orders[name] else "OFF")
    for name, kw in orders["loads_kw"].items():
        yield Message(f"{root}/load/{name}", str(kw))
    for name, by_car in orders.get("cars_kw", {}).items():
        yield Message(f"{root}/load/{name}/cars", json.dumps(by_car))


def discovery_messages(settings: Settings) -> Iterator[Message]:
    """A retained config for each entity, and an empty one for each that the site does not have."""
    options = settings.live.mqtt
    if options.discovery_prefix is None:
        return
    prefix, node = options.prefix, re.sub(r"[^a-z0-9]+", "_", options.prefix.lower())
    for component, name, entity in _entities(settings):
        config = entity and {
            "unique_id": f"{node}_{name}",
            "default_entity_id": f"{component}.{node}_{name}",
            "availability_topic": f"{prefix}/status",
            "expire_after": 5 * HEARTBEAT_S,
            "device": {"identifiers": [node], "name": "Hofje"},
            **{k: f"{prefix}/{v}" if k.endswith("_topic") else v for k, v in entity.items()},
        }
        topic = f"{options.discovery_prefix}/{component}/{node}/{name}/config"
        yield Message(topic, json.dumps(config) if config else "", retain=True)


def _entities(settings: Settings) -> Iterator[tuple[str, str, dict[str, Any] | None]]:
    def from_json(topic: str, key: str) -> dict[str, str]:
        template = f"{{{{ value_json.{key} }}}}"
        return {"state_topic": topic, "value_template": template, "json_attributes_topic": topic}

    level = {"name": "Level", "state_topic": "level", "json_attributes_topic": "decision"}
    yield "sensor", "level", level
    modes = {"device_class": "enum", "options": ["islanded", "import", "export"]}
    yield "sensor", "grid", {"name": "Grid mode", "state_topic": "grid", **modes}
    yield "sensor", "alerts", {"name": "Alerts", **from_json("alerts", "count")}
    for target, title in {"pv": "PV", "wind": "Wind", "demand": "Demand"}.items():
        entity = {"name": f"{title} in the next 24 hours", "unit_of_measurement": "kWh"}
        entity |= from_json(f"forecast/{target}", "next_24h_kwh")
        yield "sensor", f"{target}_forecast", entity if target in settings.site.targets else None
    for k in range(1, _MOST_LEVELS + 1):
        exists = k <= len(settings.levels)
        switch = (
            {"name": settings.levels[k - 1].name, "state_topic": f"restriction/{k}"}
            if exists
            else None
        )
        yield "binary_sensor", f"restriction_{k}", switch
    yield from _order_entities(settings)


def _order_entities(settings: Settings) -> Iterator[tuple[str, str, dict[str, Any] | None]]:
    """Home Assistant reads the payload `None` as unknown."""
    power = {"device_class": "power", "unit_of_measurement": "kW"}
    modes = {"device_class": "enum", "options": list(get_args(BatteryMode))}
    for name, title, topic, more in (
        ("battery_mode", "Battery mode", "battery_mode", modes),
        ("target_charge", "Target charge", "target_soc_pct", {"unit_of_measurement": "%"}),
    ):
        entity = {"name": title, "state_topic": f"order/{topic}", **more}
        yield "sensor", name, entity if settings.battery.capacity_kwh else None
    for topic, title in _POWERS.items():
        entity = {"name": title, "state_topic": f"order/{topic}", **power}
        is_used = "charge" not in topic or settings.battery.capacity_kwh
        yield "sensor", title.lower().replace(" ", "_"), entity if is_used else None
    for name, title in (("curtail", "Curtail"), ("generation_off", "Generation off")):
        entity = {"name": title, "state_topic": f"order/{name}"}
        yield "binary_sensor", name, entity if settings.grid.curtail else None
    for load in settings.flexible:
        entity = {"name": f"Load {load.name}", "state_topic": f"order/load/{load.name}", **power}
        if load.kind == "sessions":
            entity["json_attributes_topic"] = f"order/load/{load.name}/cars"
        yield "sensor", f"load_{load.name}", entity if load.can_wait else None
