"""The `peak_shaving` controller: what an installer would set behind a small connection."""

from dataclasses import replace

from hofje.control.plan import Plan, Situation, passive_plan
from hofje.control.plant.promise import WEEK_HOURS
from hofje.control.types import Floats

_NEAR_LIMIT = 0.8
_WATCHED_HOURS = 4 * WEEK_HOURS


def shave_peaks(situation: Situation) -> Plan:
    """Keep a reserve, and discharge below it only to hold the connection or the month's peak.

    Above the reserve the battery follows the load. It is refilled from the grid, if the site allows
    that, with what the load leaves of the cap. Nobody is restricted.
    """
    plan, battery = passive_plan(situation, 0, "rule"), situation.plant.battery
    load_kw = -situation.past[-_WATCHED_HOURS:].net_kwh
    if not (share := _reserve_share(situation, load_kw)):
        return plan
    reserve_kwh = battery.floor_kwh + share * (battery.ceiling_kwh - battery.floor_kwh)
    cap_kw = plan.decision.import_cap_kw
    if situation.plant.tariff.peak_matters:
        cap_kw = min(_cap_kw(situation, load_kw), situation.plant.grid.planned_import_kw)
    decision = replace(plan.decision, grid="import", target_kwh=reserve_kwh, import_cap_kw=cap_kw)
    return replace(plan, decision=decision)


def _reserve_share(situation: Situation, load_kw: Floats) -> float:
    """The whole battery while the connection is tight, and else half of it under a peak charge.

    It counts as tight until a week has been measured, and for four weeks after an hour in which the
    load, with all flexible loads on, could have come near it.
    """
    plant = situation.plant
    if plant.grid.max_import_kw is not None and plant.grid.import_limit_kw > 0:
        most_kw = load_kw.max(initial=0) + plant.added_demand_kwh.max()
        if situation.needs is not None:
            most_kw += situation.needs.max_kw[~plant.is_daily & ~plant.is_heating].sum(axis=0).max()
        if len(load_kw) < WEEK_HOURS or most_kw > _NEAR_LIMIT * plant.grid.planned_import_kw:
            return 1.0
    return 0.5 if plant.tariff.peak_matters else 0.0


def _cap_kw(situation: Situation, load_kw: Floats) -> float:
    """The month's highest import so far, and at least the last week's mean load."""
    hours = situation.now - situation.period.month_of(situation.now).start
    so_far_kw = situation.import_kwh[max(0, len(situation.import_kwh) - hours) :].max(initial=0)
    week_kw = load_kw[-WEEK_HOURS:].mean() if len(load_kw) else 0.0
    so_far_kw = max(so_far_kw, situation.plant.tariff.peak_floor_kw)
    return float(max(so_far_kw, week_kw + situation.plant.added_demand_kwh.mean()))
