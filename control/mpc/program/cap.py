"""The cap on import under a peak charge, and the reserve that holds a cap or the connection."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from hofje.control.mpc.program.parts import (
    TRACE_KWH,
    Contribution,
    Inputs,
    Shape,
    Solved,
    by_step,
    mean,
    parameter,
)
from hofje.control.mpc.prospect import Prospect
from hofje.control.mpc.values import peak, reserve
from hofje.control.plant.connection import UNLIMITED


def build(m: pyo.ConcreteModel, shape: Shape) -> Contribution:
    """Soft floors ``g`` under the middle scenario, and the choice among some caps ``n``::

        stored[middle, t] + pool[k] . content[middle, t] + lacking[k, g, t] >= reserve[k, g, t]
        cap = sum_n cap_kw[n] chosen[n],  sum_n chosen[n] = 1
        imported[s, j] <= this_month[j] (cap + over[s]) + next_month[j] next_peak[s]
        stored[middle, t] + cap_lacking[g, t] >= sum_n cap_reserve[g, n, t] chosen[n]

    A tariff in tiers has a cap for each, and takes one. By the kW, neighbours can be mixed.
    """
    m.singles, m.floors = (
        pyo.RangeSet(0, shape.hours - 1),
        pyo.RangeSet(0, len(reserve.CHANCES) - 1),
    )
    tariff, costs = shape.plant.tariff, []
    pools = reserve.pools(shape.plant).tolist()
    m.pools = pyo.RangeSet(0, len(pools) - 1)
    m.reserve_kwh = parameter(m.pools, m.floors, m.singles)
    for k, pool in enumerate(pools):

        def beyond_loads(g: int, t: int, k: int = k, pool: list[float] = pool) -> Any:
            held = sum(worth * m.content[m.middle, t, i] for i, worth in enumerate(pool) if worth)
            return m.reserve_kwh[k, g, t] - held

        costs.append(_floors(m, f"lacking_{k}", beyond_loads))
    if not tariff.peak_matters:
        return Contribution(sum(costs))
    m.caps = pyo.RangeSet(0, peak.cap_count(tariff) - 1)
    m.cap_kw, m.cap_eur = parameter(m.caps), parameter(m.caps)
    m.cap_reserve_kwh = parameter(m.floors, m.caps, m.singles)
    m.this_month, m.next_month = parameter(m.steps), parameter(m.steps)
    m.over_eur, m.next_peak_eur = parameter(), parameter()
    m.chosen = pyo.Var(m.caps, domain=pyo.Binary if tariff.peak_tiers else pyo.UnitInterval)
    m.over, m.next_peak = (pyo.Var(m.scenarios, bounds=(0, None)) for _ in range(2))
    m.cap = pyo.Var()
    m.one_cap = pyo.Constraint(expr=sum(m.chosen.values()) == 1)
    m.capping = pyo.Constraint(expr=m.cap == sum(m.cap_kw[n] * m.chosen[n] for n in m.caps))
    m.capped = pyo.Constraint(
        m.scenarios,
        m.steps,
        rule=lambda m, s, j: (
            m.imported[s, j]
            <= m.this_month[j] * (m.cap + m.over[s]) + m.next_month[j] * m.next_peak[s]
        ),
    )

    def needed(g: int, t: int) -> Any:
        return sum(m.cap_reserve_kwh[g, n, t] * m.chosen[n] for n in m.caps)

    later = m.over_eur * sum(m.over.values()) + m.next_peak_eur * sum(m.next_peak.values())
    costs += [_floors(m, "cap_lacking", needed), mean(m, later)]
    return Contribution(sum(costs) + sum(m.cap_eur[n] * m.chosen[n] for n in m.caps))


def _floors(m: pyo.ConcreteModel, name: str, needed: Any) -> Any:
    lacking, eur = pyo.Var(m.floors, m.singles, bounds=(0, None)), parameter(m.floors)
    m.add_component(name, lacking)
    m.add_component(f"{name}_eur", eur)
    floors = pyo.Constraint(
        m.floors,
        m.singles,
        rule=lambda m, g, t: m.stored[m.middle, t] + lacking[g, t] >= needed(g, t),
    )
    m.add_component(f"{name}_floors", floors)
    return pyo.quicksum(eur[g] * lacking[g, t] for g, t in lacking)


def inputs(prospect: Prospect, shape: Shape) -> Inputs:
    found: Inputs = {}

    def singles(kwh: Any) -> Any:
        return by_step(kwh, shape.time_grid)[..., : shape.hours]

    for k in range(len(prospect.reserve_kwh)):
        found["reserve_kwh"] = singles(prospect.reserve_kwh)
        found[f"lacking_{k}_eur"] = reserve.lacking_eur(shape.plant)
    if (month := prospect.month) is not None:
        this_month = np.arange(prospect.hours) < month.hours
        found |= {
            "cap_kw": month.caps_kw,
            "cap_eur": month.caps_eur - month.caps_eur.min(),
            "cap_reserve_kwh": singles(month.reserves_kwh),
            "cap_lacking_eur": month.lacking_eur,
            "this_month": by_step(1.0 * this_month, shape.time_grid),
            "next_month": by_step(1.0 * ~this_month, shape.time_grid),
            "over_eur": month.over_eur_per_kw,
            "next_peak_eur": month.next_eur_per_kw,
        }
    return found


def read(solved: Solved, prospect: Prospect, shape: Shape) -> dict[str, Any]:
    """The cap on import, and an order to charge up to the reserve.

    The order matters when an hour is worse than forecast: the battery then keeps its reserve, and
    the grid gives the rest. In the single hours, that is the highest floor as far as the plan
    itself reaches it. In the later ones it is the middle floor.
    """
    middle, hours = shape.time_grid.scenarios // 2, min(shape.hours, prospect.hours)
    held = np.zeros((len(prospect.reserve_kwh), 1, prospect.hours))
    if "content" in solved:
        content = solved["content"][middle].repeat(shape.time_grid.lengths, axis=0)
        held[:, 0] = reserve.pools(shape.plant) @ content[: prospect.hours].T
    needed = (prospect.reserve_kwh - held).max(axis=0, initial=0)
    cap = np.full(prospect.hours, UNLIMITED)
    stored, imported = (solved[name][middle, :hours] for name in ("stored", "imported"))
    is_capped = np.zeros(prospect.hours, dtype=bool)
    if (month := prospect.month) is not None:
        needed = np.maximum(needed, solved["chosen"] @ month.reserves_kwh)
        cap[:] = solved["next_peak"][middle]
        cap[: month.hours] = solved["cap"]
        cap[:hours] = np.maximum(cap[:hours], imported)
    limit = np.minimum(cap[:hours], shape.plant.planned_grid.import_limit_kw)
    is_capped[:hours] = imported > np.maximum(limit - TRACE_KWH, TRACE_KWH)
    kept = np.append(np.minimum(needed[0, :hours], stored), needed[-2, hours:])
    kept = np.where(kept > shape.plant.battery.floor_kwh + TRACE_KWH, kept, -UNLIMITED)
    # A plan that imports all that it may wants more, so the battery takes what the load leaves.
    more = np.append(stored, np.zeros(prospect.hours - hours)) + prospect.paths.error_kwh.max(
        axis=1
    )
    kept = np.where(is_capped, np.maximum(kept, more), kept)
    return {"cap_kw": cap, "buy_to_kwh": kept}
