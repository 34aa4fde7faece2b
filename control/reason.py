"""Why a plan is what it is, in words for a resident."""

from typing import TYPE_CHECKING

import numpy as np

from hofje.control.plant import Decision

if TYPE_CHECKING:
    from hofje.control.plan import Plan, Situation

_FALLBACK_NOTES = {
    "time limit": " The planner ran out of time; this is the best plan it found.",
    "last plan": " The planner failed, so the last plan still holds.",
    "fallback rule": " The planner failed, so the simple rule decides.",
}


def explain(plan: "Plan") -> str:
    """One or two sentences about this hour's decision."""
    return _cause(plan) + _FALLBACK_NOTES.get(plan.source, "")


def _cause(plan: "Plan") -> str:
    situation, decision = plan.situation, plan.decision
    site, state = situation.site, situation.state
    if not situation.grid_up[0]:
        return "The grid is down, so the site runs on its battery."
    if 0 < decision.level < state.level:
        return "The restrictions are ending, one step an hour."
    if decision.level == 0 and decision.target_kwh is not None:
        return _trade(situation, decision)
    if decision.level > 0 and plan.source in ("rule", "fallback rule"):
        charge = 100 * state.stored_kwh / (site.battery.capacity_kwh or 1)
        return f"The battery is at {charge:.0f} %, below the rule's limit for this time of day."

    empty, recovery = _shortage(situation)
    if empty is None:
        if decision.level == 0:
            return "Sun, wind and the battery should cover the days ahead."
        if situation.prices.export_eur_per_kwh.max() > 0:
            return "The battery should last, but what we save now can be sold."
        return "The battery should last, but we save to be safe if the forecast is wrong."
    runs_out = "is empty" if empty == 0 else f"would run out {_moment(situation, empty)}"
    outlook = f"{_weather(situation, recovery)}; the battery {runs_out}."
    if decision.level > 0 or site.top_level == 0:
        return outlook
    if situation.hours_left == 0:
        return f"{outlook} No restricted hours are left in this year's promise."
    return f"{outlook} There is no restriction in this hour."


def _trade(situation: "Situation", decision: Decision) -> str:
    if decision.grid == "export":
        return "Selling now pays better than storing more."
    if not situation.grid_up.all():
        outage = _moment(situation, int(np.argmin(situation.grid_up)))
        return f"The grid goes down {outage}, so we keep the battery charged."
    return "Buying now costs less than using the battery, so we keep it for later."


def _shortage(situation: "Situation") -> tuple[int | None, int | None]:
    """Without restrictions: the first lead that falls short, and the lead after the last one."""
    battery, stored = situation.site.battery, situation.state.stored_kwh
    floor, ceiling, net = battery.floor_kwh, battery.ceiling_kwh, situation.forecast.energy.net_kwh
    changes = np.minimum(net * battery.charge_efficiency, net / battery.discharge_efficiency)
    short: list[int] = []
    for lead, change in enumerate(changes.tolist()):
        if change < 0 and stored + change < floor:
            short.append(lead)
            stored = min(stored, floor)
        elif short and lead > short[-1] + 24:
            return short[0], short[-1] + 1
        else:
            stored = min(stored + change, ceiling)
    return (short[0] if short else None), None


def _weather(situation: "Situation", recovery: int | None) -> str:
    energy = situation.forecast.energy
    until = "in the days ahead" if recovery is None else f"until {_day(situation, recovery)}"
    pv, wind, demand = (part[:recovery].sum() for part in energy.parts)
    lacking = [name for name, kwh in (("sun", pv), ("wind", wind)) if 0 < kwh < demand / 2]
    if not lacking:
        return f"More use than generation {until}"
    return f"Little {' or '.join(lacking)} {until}"


def _day(situation: "Situation", lead: int) -> str:
    period, now = situation.period, situation.now
    days = period.day[now + lead] - period.day[now]
    weekday = period.local[now + lead].day_name()
    return {0: "later today", 1: "tomorrow", 7: f"next {weekday}"}.get(int(days), weekday)


def _moment(situation: "Situation", lead: int) -> str:
    day = _day(situation, lead).removeprefix("later ")
    prefix = "on " if day[0].isupper() else ""
    return f"{prefix}{day} at {situation.period.local[situation.now + lead]:%H:%M}"
