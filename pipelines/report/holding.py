"""Whether a limited connection holds, in words. Each text is empty where it does not apply."""

import pandas as pd

from hofje.control.simulation.tightness import SERVED_KWH, fair_baseline
from hofje.pipelines.report.measure import counted, span_of
from hofje.pipelines.report.sentences import Metrics, spared_by_restrictions_kwh

_NEAR_LIMIT, _FEW_HOURS_PCT = 0.7, 10
_SIMPLE = {
    "rule": "a rule that spreads any flexible loads, and may restrict when the battery is low",
    "setpoint": "one that spreads any flexible loads, and restricts to keep the battery charged",
    "peak_shaving": "a battery that is kept in reserve, with any flexible loads spread evenly",
}


def verdict(metrics: Metrics) -> str:
    """The answer to such a site's first question."""
    if (found := metrics.get("connection")) is None or "mpc" not in found["overload_kwh"]:
        return ""
    kwh, start = found["overload_kwh"], f"The connection of {found['limit_kw']:g} kW"
    if kwh["mpc"] > SERVED_KWH:
        return f"{start} does not hold: even with Hofje, {_overload(metrics, 'mpc')}."
    if metrics.get("cold_winter", {}).get("unserved_kwh", {}).get("mpc", 0) > SERVED_KWH:
        return f"{start} holds in this run, but not in a hard winter."
    if kwh["none"] > SERVED_KWH:
        return f"{start} holds with Hofje, and not without control."
    return f"{start} holds, with Hofje and without."


def without_control(metrics: Metrics) -> str:
    """What the site would draw if left to itself, and so what Hofje is measured against."""
    if (found := metrics.get("connection")) is None:
        return ""
    peak_kw, name = found["unsteered_peak_kw"], fair_baseline(metrics)
    start = f"Left to itself, the site would draw up to {peak_kw:,.1f} kW"
    if found["overload_kwh"]["none"] <= SERVED_KWH:
        return f"{start}, which leaves {max(0, found['limit_kw'] - peak_kw):,.1f} kW of room."
    text = f"{start}, and {_overload(metrics, 'none')}."
    if name == "none":
        return f"{text} No simple control does better. Unserved energy is in no bill."
    text += f" So Hofje is measured against the best simple control: {_SIMPLE[name]}"
    if found["overload_kwh"][name] > SERVED_KWH:
        return f"{text}. With that, {_overload(metrics, name)}. Unserved energy is in no bill."
    return f"{text}. That holds the connection too."


def room(metrics: Metrics) -> str:
    """How much the connection has to spare on the tightest day."""
    if (found := metrics.get("connection")) is None or found["tightest_day_kwh"] <= 0:
        return ""
    day, kwh = pd.Timestamp(found["tightest_day"]), found["tightest_day_kwh"]
    spare = round(found["carried_kwh"]) - round(kwh)
    end = (
        f"which leaves {spare:,} kWh of room"
        if spare >= 0
        else f"which is {-spare:,} kWh too little"
    )
    return (
        f"It is tightest around {day.day} {day:%B %Y}. In 24 hours the site then needs "
        f"{kwh:,.0f} kWh beyond its own sun and wind. The connection can carry "
        f"{found['carried_kwh']:,.0f} kWh, {end}."
    )


def restrictions_needed(metrics: Metrics) -> str:
    """Whether the connection ever needed a restriction."""
    found, mpc = metrics.get("connection"), metrics["control"].get("mpc")
    if found is None or mpc is None or found["overload_kwh"]["mpc"] > SERVED_KWH:
        return ""
    if not mpc["restricted_hours"]:
        return "Nobody is restricted in this run."
    if "gain" not in metrics:
        return ""
    if spared_by_restrictions_kwh(metrics) > SERVED_KWH:
        return "It needs restrictions for that."
    return "It holds without any restriction too."


def resolution(metrics: Metrics) -> str:
    """A caution where finer data was merged, or where peaks matter and the data is too coarse."""
    if (steps := metrics.get("intervals")) is None:
        return ""
    names = {15: "quarter-hour", 30: "half hour", 60: "hour"}
    own, data = steps["minutes"], steps["data_minutes"]
    if data < own:
        return (
            f"The demand is known by the {names[data]}, and was merged into {names[own]}s. Its "
            f"peak of {steps['data_peak_demand_kw']:,.1f} kW then reads as "
            f"{steps['peak_demand_kw']:,.1f}. If the meter counts by the {names[data]}, set "
            f"grid.interval_minutes to {data}."
        )
    peak_kw = max(figures["peak_import_kw"] for figures in metrics["control"].values())
    is_tight = steps["limit_kw"] is not None and peak_kw > _NEAR_LIMIT * steps["limit_kw"]
    matters = own < 60 or is_tight or "monthly_peaks_kw" in metrics
    if not matters or (data == own and steps["hourly_only_pct"] < _FEW_HOURS_PCT):
        return ""
    known = f"known only by the {names[data]}"
    if data == own < 60:
        known = f"known only by the hour in {steps['hourly_only_pct']:.0f} % of the time"
    advice = ""
    if steps["limit_kw"] is not None:
        advice = " Keep room for them with grid.margin_pct."
        if steps["margin_pct"]:
            advice = f" Plans keep {steps['margin_pct']:g} % of the connection free for them."
    return f"The demand is {known}, so shorter peaks are not seen.{advice}"


def cold_winter(metrics: Metrics) -> str:
    """Whether the connection holds in the hardest fortnight of the site's weather."""
    if not (test := metrics.get("cold_winter")):
        return ""
    kwh, start = test["unserved_kwh"], f"In {test['label']}, the connection"
    simple = f"{kwh['none']:,.0f} kWh goes unserved when the site is left to itself"
    if kwh["mpc"] > SERVED_KWH:
        return f"{start} does not hold: {simple}, and {kwh['mpc']:,.1f} kWh with Hofje."
    if kwh["none"] > SERVED_KWH:
        return f"{start} holds with Hofje, while {simple}."
    return f"{start} holds, with Hofje and without."


def _overload(metrics: Metrics, name: str) -> str:
    found, span = metrics["connection"], span_of(metrics["objective"]["hours"])
    hours = counted(found["overload_hours"][name], "hour")
    return f"{found['overload_kwh'][name]:,.1f} kWh goes unserved {span}, spread over {hours}"
