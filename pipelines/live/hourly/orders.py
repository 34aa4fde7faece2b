"""A decision in the terms of an inverter and a charger. Without one, each goes its own way."""

from typing import Any, Literal

from hofje.features.types import STAMP
from hofje.pipelines.live.storage.decisions import DecisionRecord
from hofje.pipelines.settings import Settings

BatteryMode = Literal["self_consumption", "charge", "hold", "discharge", "export_first"]
_TRACE_KWH = 1e-3


def orders_of(settings: Settings, record: DecisionRecord | None) -> dict[str, Any]:
    """The hour's orders as JSON values. Null is no order: no target, no cap, or the thermostat."""
    mode, ordered = battery_mode(settings, record), record.loads_kw if record else None
    target_pct = None
    if record and record.target_kwh is not None and mode != "self_consumption":
        target_pct = round(min(100.0, 100 * record.target_kwh / settings.battery.capacity_kwh), 1)
    return {
        "valid_until": record and f"{record.valid_until:{STAMP}}",
        "battery_mode": mode,
        "target_soc_pct": target_pct,
        "import_cap_kw": _rounded(record.import_cap_kw if record else None),
        "curtail": bool(record and record.curtail),
        "loads_kw": {
            load.name: _rounded(ordered.get(load.name) if ordered and load.can_wait else None)
            for load in settings.flexible
        },
        "generation_off": bool(record and record.generation_off),
    } | _cars(settings, ordered or {})


def _cars(settings: Settings, ordered: dict[str, float]) -> dict[str, Any]:
    """`cars_kw`, by load and car, on a site with charging sessions."""
    names = [load.name for load in settings.flexible if load.kind == "sessions" and load.can_wait]
    found: dict[str, dict[str, float | None]] = {name: {} for name in names}
    for key, kw in ordered.items():
        if (parts := key.partition("/"))[2] and parts[0] in found:
            found[parts[0]][parts[2]] = _rounded(kw)
    return {"cars_kw": found} if found else {}


def battery_mode(settings: Settings, record: DecisionRecord | None) -> BatteryMode:
    """The target is a floor under `charge` and `hold`, and a ceiling under the other two."""
    if record is None or record.target_kwh is None or not settings.battery.capacity_kwh:
        return "self_consumption"
    rise_kwh = record.target_kwh - record.stored_kwh
    if record.grid == "import":
        return "charge" if settings.grid.charge_battery and rise_kwh > _TRACE_KWH else "hold"
    sells = settings.grid.export_battery and rise_kwh < -_TRACE_KWH
    return "discharge" if sells else "export_first"


def _rounded(kw: float | None) -> float | None:
    return None if kw is None else round(max(0.0, kw), 3)
