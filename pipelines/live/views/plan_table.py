"""The stored week as a table for the operator, with whichever columns it has."""

import re
from typing import Any

from hofje.pipelines.live.views.site import Json

_LEFT_OUT = re.compile(r"time|stored_kwh|(pv|wind|demand)_(p\d+_kwh|basis)")
_UNITS = {"_eur_per_kwh": "{currency}/kWh", "_kwh": "kWh", "_kw": "kW", "_pct": "%"}
_TITLES = {"pv": "PV", "soc": "battery"}


def plan_table(week: list[Json], currency: str) -> Json:
    """`columns` of a title and a unit, and `rows` of a time, a level and a text for each column."""
    names = [name for name in week[0] if not _LEFT_OUT.fullmatch(name)] if week else []
    return {
        "columns": [_heading(name, currency) for name in names],
        "rows": [
            (hour["time"], hour["level"], [_cell(name, hour[name]) for name in names])
            for hour in week
        ],
    }


def _heading(name: str, currency: str) -> tuple[str, str]:
    suffix = next((suffix for suffix in _UNITS if name.endswith(suffix)), "")
    stem = name.removesuffix(suffix)
    if stem.startswith("load_"):
        return stem.removeprefix("load_"), _UNITS.get(suffix, "")
    return _TITLES.get(stem, stem.replace("_", " ")), _UNITS.get(suffix, "").format(
        currency=currency
    )


def _cell(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else ""
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        decimals = 0 if name.endswith("_pct") else 3 if name.endswith("_per_kwh") else 1
        return f"{value:z.{decimals}f}"
    return str(value)
