"""A decision in the terms of an inverter and a charger. Without one, each goes its own way."""

from math import isinf
from typing import Any, Literal

from hofje.features.types import STAMP
from hofje.pipelines.live.storage.decisions import DecisionRecord
from hofje.pipelines.settings import Settings

BatteryMode = Literal["self_consumption", "charge", "hold", "discharge", "export_first"]
_TRACE_KWH = 1e-3


def orders_of(settings: Settings, record: DecisionRecord | None) -> dict[str, Any]:
    """The hour's orders as JSON values. Null is no order: no target, no limit, or the thermostat.

    The connection's limits hold with and without a decision.
    """
    mode, ordered = battery_mode(settings, record), record.loads_kw if record else None
    grid, share = settings.grid, record.grid_share if record else 1.0
    target_pct, battery_kw, cap_kw = None, 0.0, share * grid.planned_import_kw
    if record and record.import_cap_kw is not None:
        cap_kw = min(cap_kw, record.import_cap_kw)
    if record and record.target_kwh is not None and mode != "self_consumption":
        target_pct = soc_pct(settings, record, record.target_kwh)
        battery_kw = record.battery_kw or 0.0
    return {
        "valid_until": record and f"{record.valid_until:{STAMP}}",
        "battery_mode": mode,
        "target_soc_pct": target_pct,
        "import_cap_kw": _rounded(cap_kw),
        "curtail": bool(record and record.curtail),
        "loads_kw": {
            load.name: _rounded(ordered.get(load.name) if ordered and load.can_wait else None)
            for load in settings.flexible
        },
        "generation_off": bool(record and record.generation_off),
        "import_limit_kw": _rounded(share * grid.import_limit_kw),
        "export_limit_kw": _rounded(share * grid.export_limit_kw),
        "charge_kw": _rounded(battery_kw * (mode == "charge")),
        "discharge_kw": _rounded(-battery_kw * (mode == "discharge")),
    } | _cars(settings, ordered or {})


def capacity_kwh(settings: Settings, record: DecisionRecord) -> float:
    """The battery that a decision was made for. The settings may have changed since."""
    return settings.battery.capacity_kwh if record.capacity_kwh is None else record.capacity_kwh


def soc_pct(settings: Settings, record: DecisionRecord, kwh: float) -> float:
    """An amount of energy, as the state of charge of that battery."""
    return round(min(100.0, 100 * kwh / (capacity_kwh(settings, record) or 1)), 1)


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
    if record is None or record.target_kwh is None or not capacity_kwh(settings, record):
        return "self_consumption"
    rise_kwh = record.target_kwh - record.stored_kwh
    if record.grid == "import":
        return "charge" if settings.grid.charge_battery and rise_kwh > _TRACE_KWH else "hold"
    sells = settings.grid.export_battery and rise_kwh < -_TRACE_KWH
    return "discharge" if sells else "export_first"


def _rounded(kw: float | None) -> float | None:
    return None if kw is None or isinf(kw) else round(max(0.0, kw), 3)
