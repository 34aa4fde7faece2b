"""The loads that can wait."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from hofje.control.mpc.program.parts import (
    TIE_BREAK,
    TRACE_KWH,
    Contribution,
    Inputs,
    Shape,
    Solved,
    by_step,
    mean,
    parameter,
    priced,
)
from hofje.control.mpc.prospect import Prospect
from hofje.control.mpc.values.reserve import behind_eur, safe_content_kwh

_UNMET_SHARE = 0.99
"""Of the price of unserved energy. In the plant too, such loads give way before the others."""


def build(m: pyo.ConcreteModel, shape: Shape) -> Contribution:
    """Each load ``i`` is a store that its power fills and its need draws on::

        content[s, j, i] = kept content[s, j - 1, i] + power[s, j, i] + unmet[s, j, i]
                           - draw[j, i] + cut[j, i] on[level of i, j]
        content[middle, t, i] + behind[t, i] >= safe[t, i]

    The second is a soft floor: a plan that waits until the last moment would miss the need
    whenever a draw is higher than expected. The scenarios share the first hour's power.
    """
    loads = [load for load in shape.plant.flexible if load.can_wait]
    m.loads = pyo.RangeSet(0, len(loads) - 1)
    index, by_load = (m.scenarios, m.steps, m.loads), (m.steps, m.loads)
    m.power_most, m.content_most, m.draw_kwh, m.power_eur = (parameter(*by_load) for _ in range(4))
    m.initial_content_kwh, m.behind_eur = parameter(m.loads), parameter()
    m.cut_kwh, m.safe_kwh = parameter(m.head, m.loads), parameter(m.head, m.loads)
    m.power = pyo.Var(*index, bounds=lambda m, s, j, i: (0, m.power_most[j, i]))
    m.content = pyo.Var(*index, bounds=lambda m, s, j, i: (0, m.content_most[j, i]))
    m.unmet = pyo.Var(*index, bounds=lambda m, s, j, i: (0, m.draw_kwh[j, i]))
    m.behind = pyo.Var(m.head, m.loads, bounds=(0, None))

    def content(m: pyo.ConcreteModel, s: int, j: int, i: int) -> Any:
        load, hours = loads[i], int(shape.time_grid.lengths[j])
        before = m.content[s, j - 1, i] if j else m.initial_content_kwh[i]
        cut = m.cut_kwh[j, i] * m.on[load.level, j] if load.level in m.levels and j in m.head else 0
        change = m.power[s, j, i] + m.unmet[s, j, i] - m.draw_kwh[j, i] + cut
        return m.content[s, j, i] == load.kept_share**hours * before + change

    m.filling = pyo.Constraint(*index, rule=content)
    m.in_time = pyo.Constraint(
        m.head,
        m.loads,
        rule=lambda m, t, i: m.content[m.middle, t, i] + m.behind[t, i] >= m.safe_kwh[t, i],
    )
    m.one_order = pyo.Constraint(
        m.scenarios,
        m.loads,
        rule=lambda m, s, i: m.power[s, 0, i] == m.power[0, 0, i] if s else pyo.Constraint.Skip,
    )
    unmet = _UNMET_SHARE * shape.plant.grid.unserved_eur_per_kwh * pyo.quicksum(m.unmet.values())
    behind = m.behind_eur * pyo.quicksum(m.behind.values())
    cost = mean(m, unmet + priced(m.power_eur, m.power)) + behind
    return Contribution(cost, lambda s, j: -sum(m.power[s, j, i] for i in m.loads))


def inputs(prospect: Prospect, shape: Shape) -> Inputs:
    """The loads' limits and needs, and small costs that choose between equally cheap plans.

    A car then charges early, which leaves time for a surprise. That weighs less than the tie-break
    for using the grid late, so no load imports what a surplus might yet bring. A store is filled
    late, which leaves it room for a surplus.
    """
    is_store = shape.plant.has_store[shape.plant.waits]
    needs, time_grid, content = prospect.needs, shape.time_grid, prospect.content_kwh
    head, cuts = time_grid.detailed_hours, prospect.effects.cut_kwh[..., -1].T
    ends = np.minimum(time_grid.starts + time_grid.lengths, prospect.hours) - 1
    # A content that was reported may exceed what is needed.
    untouched = content[:, None] - (needs.draw_kwh - cuts).cumsum(axis=1)
    late = TIE_BREAK * prospect.values.kwh_eur * time_grid.lateness
    return {
        "initial_content_kwh": content,
        "power_most": by_step(needs.max_kw, time_grid).T,
        "power_eur": np.outer(late, np.where(is_store, -0.4, 0.5)),
        "draw_kwh": by_step(needs.draw_kwh, time_grid).T,
        "content_most": np.maximum(needs.capacity_kwh, untouched)[:, ends].T,
        "cut_kwh": by_step(cuts, time_grid)[:, :head].T,
        "safe_kwh": by_step(safe_content_kwh(shape.plant, needs).T, time_grid)[:, :head].T,
        "behind_eur": behind_eur(shape.plant),
    }


def read(solved: Solved, prospect: Prospect, shape: Shape) -> dict[str, Any]:
    """A step's energy is spread over the hours in which the load may run.

    A plan that imports all that it may wants more, so the loads take what the demand leaves.
    """
    time_grid, max_kw = shape.time_grid, prospect.needs.max_kw
    middle, hours = time_grid.scenarios // 2, min(shape.hours, prospect.hours)
    share = solved["power"][middle] / by_step(max_kw, time_grid).T.clip(1e-9)
    orders = share.repeat(time_grid.lengths, axis=0)[: prospect.hours] * max_kw.T
    if shape.plant.grid.is_limited:
        is_full = (
            solved["imported"][middle, :hours] > shape.plant.grid.planned_import_kw - TRACE_KWH
        )
        is_ahead = solved["content"][middle, :hours] > TRACE_KWH
        orders[:hours] += (is_full * prospect.paths.error_kwh[:hours].max(axis=1))[
            :, None
        ] * is_ahead
    return {"loads_kw": orders}
