"""`/metrics`, in Prometheus's text format."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import pandas as pd
from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from hofje.pipelines.live.service import Service
from hofje.pipelines.live.storage import alerts
from hofje.pipelines.live.views import Json
from hofje.pipelines.live.views.flows import present_flows
from hofje.pipelines.live.views.gain import gain_so_far

_HELP = {
    "up": "1 while a decision holds.",
    "level": "The level of restriction in force.",
    "grid_mode": "1 for the planned mode of this hour.",
    "decision_expiry_timestamp_seconds": "When the decision in force expires.",
    "battery_charge_ratio": "The state of charge at the start of this hour.",
    "promise_used_hours": "Restricted hours so far in this budget year.",
    "promise_allowed_hours": "The most that the promise allows in this budget year.",
    "weather_age_seconds": "The age of the weather forecast when this hour was decided.",
    "broker_connected": "1 while the MQTT broker is connected.",
    "alerts": "The number of active alerts.",
    "alert": "1 for each active alert.",
    "power_watts": "Metered power, or else the mean of the last whole hour.",
    "source_age_seconds": "The age of the last value of each source that is not retired.",
    "modelled_import_kwh": "Import over the last year at most, by the plant model.",
    "modelled_energy_charge": "What that import costs, less what export earns.",
}


class _Gauge(NamedTuple):
    name: str
    value: float | None
    """None leaves it out."""
    labels: dict[str, str] | None = None


def routes(service: Service) -> APIRouter:
    router = APIRouter()

    @lru_cache(maxsize=1)
    def hourly_gain(hour: pd.Timestamp, decided: str | None) -> Json | None:
        """Too much work for each scrape. The last hour is added up when this one is decided."""
        return gain_so_far(service.store, service.settings, hour)

    @router.get("/metrics", response_class=PlainTextResponse)
    def metrics() -> PlainTextResponse:
        """Gauges for Prometheus. What is not known is left out."""
        now = service.clock()
        decision = service.views.decision(now)
        gauges = [
            *_of_decision(decision),
            *_of_site(service, now),
            *_of_gain(hourly_gain(now.floor("h"), decision["time"])),
        ]
        return PlainTextResponse(_exposition(gauges), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return router


def _of_decision(decision: Json) -> Iterator[_Gauge]:
    yield _Gauge("up", decision["time"] is not None)
    yield _Gauge("level", decision["level"])
    if decision["time"] is None:
        return
    for mode in ("islanded", "import", "export"):
        yield _Gauge("grid_mode", decision["grid"] == mode, {"mode": mode})
    expiry = pd.Timestamp(str(decision["valid_until"]))
    yield _Gauge("decision_expiry_timestamp_seconds", expiry.timestamp())
    yield _Gauge("battery_charge_ratio", decision["soc_pct"] / 100)
    yield _Gauge("promise_used_hours", decision["promise"]["used_hours"])
    yield _Gauge("promise_allowed_hours", decision["promise"]["allowed_hours"])
    if decision["weather_age_hours"] is not None:
        yield _Gauge("weather_age_seconds", 3600 * decision["weather_age_hours"])


def _of_site(service: Service, now: pd.Timestamp) -> Iterator[_Gauge]:
    if service.broker_state != "off":
        yield _Gauge("broker_connected", service.broker_state != "disconnected")
    active = alerts.active(service.store)
    yield _Gauge("alerts", len(active))
    for alert in active:
        yield _Gauge("alert", 1, {"key": alert["key"]})
    for flow in present_flows(service.store, now):
        yield _Gauge("power_watts", flow["kw"] and 1000 * flow["kw"], {"series": flow["series"]})
    for source in service.views.sources(now):
        if source["state"] != "retired":
            labels = {"quantity": source["quantity"], "source": source["name"]}
            yield _Gauge("source_age_seconds", source["age_s"], labels)


def _of_gain(gain: Json | None) -> Iterator[_Gauge]:
    if gain is None:
        return
    for name in ("hofje", "none"):
        yield _Gauge("modelled_import_kwh", gain[name]["import_kwh"], {"controller": name})
        labels = {"controller": name, "currency": gain["currency"]}
        yield _Gauge("modelled_energy_charge", gain[name].get("energy_charge_eur"), labels)


def _exposition(gauges: list[_Gauge]) -> bytes:
    families = {name: GaugeMetricFamily(f"hofje_{name}", text) for name, text in _HELP.items()}
    for name, value, labels in gauges:
        if value is not None:
            families[name].add_sample(f"hofje_{name}", labels or {}, float(value))
    return generate_latest(_Scrape([family for family in families.values() if family.samples]))


class _Scrape(Collector):
    def __init__(self, families: list[GaugeMetricFamily]) -> None:
        self._families = families

    def collect(self) -> list[GaugeMetricFamily]:
        return self._families
