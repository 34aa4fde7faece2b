"""The monthly peak charge in a plan: a cap on import, and the reserve that holds it."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from hofje.control.mpc.blocks.parts import Inputs, TimeGrid, parameter
from hofje.control.mpc.blocks.reserve import reserve_kwh
from hofje.control.plan import Plan, Schedule, Situation
from hofje.control.plant.bill import TIER_TOLERANCE_KW, daily_peaks_kw
from hofje.control.plant.dynamics import NO_EXCHANGE, Decision
from hofje.control.solver import Solution
from hofje.control.types import Floats

_LATE_RAISE_FACTOR = 2.0
"""A scenario knows its own week, so it raises the cap more cheaply than a real site could."""
_TIER_EDGE_SHARE = 0.1
"""A plan pays the whole step to the next tier once it is this share above a tier's limit."""
_SHARE_EXPONENT = 0.5
"""A tier cannot be taken back, so the horizon pays more than its plain share of the month."""
_TRACE_KW = 1e-4
_RESERVE_HOURS = 24.0
"""A kWh that the reserve lacks for a day costs as much as a kW of peak, over so many hours."""


@dataclass(frozen=True)
class Cap:
    """The import that costs nothing more this month, and the price of going beyond it."""

    free_kw: float
    eur_per_kw: float
    tier: int | None = None
    tier_eur: float = 0.0
    """The horizon's share of what that tier costs."""
    next_tier_eur: float = 0.0


def add(m: pyo.ConcreteModel, time_grid: TimeGrid) -> Any:
    """The cap, and a soft floor under the middle scenario. Returns their cost::

        imported[s, j] <= hours[j] (free + raised + raised_later[s])
        stored[middle, t] + lacking[t] >= reserve[t]

    All scenarios share ``raised``, so it settles at what the middle one needs.
    """
    m.free_kw, m.raised_most, m.peak_eur = parameter(), parameter(), parameter()
    m.raised = pyo.Var(bounds=(0, m.raised_most))
    m.raised_later = pyo.Var(m.scenarios, bounds=(0, None))
    m.cap = pyo.Constraint(
        m.scenarios,
        m.steps,
        rule=lambda m, s, j: (
            m.imported[s, j]
            <= int(time_grid.lengths[j]) * (m.free_kw + m.raised + m.raised_later[s])
        ),
    )
    m.reserve_kwh, m.lacking = parameter(m.head), pyo.Var(m.head, bounds=(0, None))
    middle = time_grid.scenarios // 2
    m.reserve = pyo.Constraint(
        m.head, rule=lambda m, t: m.stored[middle, t] + m.lacking[t] >= m.reserve_kwh[t]
    )
    return m.peak_eur * (m.raised + _risk_kw([*m.raised_later.values()], [*m.lacking.values()]))


def _risk_kw(raised_later: Any, lacking: Any) -> Any:
    later = _LATE_RAISE_FACTOR * sum(raised_later) / len(raised_later)
    return later + sum(lacking) / (24 * _RESERVE_HOURS)


def cost_in_tier_eur(cap: Cap | None, solution: Solution) -> float:
    """What tiers are compared by; infinite if every scenario breaks this one.

    A tier that breaks costs no more than choosing the next at once. So its steep penalties, which
    steer the plan, give way here to the chance of that.
    """
    if cap is None or cap.tier is None:
        return solution.cost
    later, lacking = solution.values["raised_later"], solution.values["lacking"]
    if (chance := float(np.mean(later > _TRACE_KW))) == 1:
        return np.inf
    energy_eur = solution.cost - cap.eur_per_kw * float(_risk_kw(later, lacking))
    return energy_eur + (1 - chance) * cap.tier_eur + chance * cap.next_tier_eur


def inputs(situation: Situation, cap: Cap, loads_kwh: Floats, time_grid: TimeGrid) -> Inputs:
    """`loads_kwh` are the net loads, by sample and hour, through which the cap should hold."""
    needed = reserve_kwh(situation, cap.free_kw, loads_kwh)[1 : 1 + time_grid.detailed_hours]
    return {
        "free_kw": cap.free_kw,
        "raised_most": 1e6 * (cap.tier is None),
        "peak_eur": cap.eur_per_kw,
        "reserve_kwh": np.pad(needed, (0, time_grid.detailed_hours - len(needed))),
    }


def capped(plan: Plan, cap: Cap, loads_kwh: Floats) -> Plan:
    """A solved plan with its cap on import, which the first hour may raise if it has no tier."""
    assert plan.schedule is not None
    raised = 0.0 if cap.tier is not None else float(plan.schedule.import_kwh[0])
    schedule = replace(plan.schedule, import_cap_kw=max(cap.free_kw, raised))
    decision = replace(plan.decision, import_cap_kw=schedule.import_cap_kw)
    reserve = float(reserve_kwh(plan.situation, cap.free_kw, loads_kwh)[1])
    decision = guarded(decision, plan.situation, schedule, reserve)
    return replace(plan, decision=decision, schedule=schedule)


def guarded(
    decision: Decision, situation: Situation, schedule: Schedule, reserve: float
) -> Decision:
    """The decision, made to answer a surprise as the plan would.

    A plan that imports all that the cap allows wants more, so the battery takes what the load
    leaves. Near the reserve, a higher load goes to the connection first, up to the cap.
    """
    battery, planned = situation.plant.battery, float(schedule.stored_kwh[0])
    surprise = float(situation.forecast.energy.demand_kwh[0])
    if schedule.import_kwh[0] >= max((decision.import_cap_kw or 0) - _TRACE_KW, _TRACE_KW):
        return replace(decision, target_kwh=min(planned + surprise, battery.ceiling_kwh))
    if decision.grid == NO_EXCHANGE and reserve > max(battery.floor_kwh, planned - surprise):
        return replace(decision, grid="import", target_kwh=min(reserve, planned))
    return decision


def caps(situation: Situation) -> list[Cap]:
    """The one cap of a charge by the kW; or a cap for each tier that the month can still keep.

    A higher tier serves the whole rest of the month, so the horizon pays its share of it. By the
    kW it pays in full, or every passing spike of the price would ratchet the peak up.
    """
    period, now, tariff = situation.period, situation.now, situation.plant.tariff
    month = period.month_of(now)
    first = max(month.start, now - len(situation.import_kwh))
    known = situation.import_kwh[len(situation.import_kwh) - (now - first) :]
    days = min(tariff.peak_days, int(period.day[month.stop - 1] - period.day[month.start]) + 1)
    peaks = np.pad(daily_peaks_kw(period.day[first:now], known), (0, days))[:days]
    if not (tiers := tariff.peak_tiers):
        return [Cap(float(peaks[-1]), tariff.peak_eur_per_kw)]

    share = min(1.0, len(situation.clock) / (month.stop - now)) ** _SHARE_EXPONENT
    # Days at the cap push the lowest of the highest peaks out, one by one.
    new = np.arange(1, min(days, period.day[month.stop - 1] - period.day[now] + 1) + 1)
    staying = np.concatenate([[0], peaks.cumsum()])[days - new]
    found = []
    for i, (tier, above) in enumerate(pairwise(tiers)):
        if peaks.mean() <= tier.up_to_kw + TIER_TOLERANCE_KW:
            free_kw = max(0.0, float(((days * tier.up_to_kw - staying) / new).min()))
            slope = (above.eur - tier.eur) / (_TIER_EDGE_SHARE * tier.up_to_kw)
            found.append(Cap(free_kw, slope, i, share * tier.eur, share * above.eur))
    return [*found, Cap(1e6, 0.0, len(tiers) - 1, share * tiers[-1].eur)]
