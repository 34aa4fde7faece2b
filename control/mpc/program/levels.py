"""The restrictions: a level in each detailed hour, and hours from groups in the later steps."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from hofje.control.mpc.program.parts import (
    Contribution,
    Inputs,
    Shape,
    Solved,
    by_step,
    mean,
    parameter,
)
from hofje.control.mpc.prospect import Prospect
from hofje.control.plan import Situation
from hofje.control.plant.promise import days_in_a_row
from hofje.control.types import Bools, Floats


def build(m: pyo.ConcreteModel, shape: Shape) -> Contribution:
    """The savings and their discomfort. All scenarios share the detailed hours' levels.

    ``on[k, t]`` is 1 if the level is at least ``k``. Written so, nesting and ramp each compare two
    variables, and the relaxation is the convex hull of the valid sequences::

        on[k + 1, t] <= on[k, t - 1], on[k, t], on[k, t + 1]
        saved[t] = sum_k added[k, t] on[k, t]
        rise[t] >= sum_k on[k, t] - sum_k on[k, t - 1]

    Each rise is followed by a fall, so it is charged as two changes. A later step saves
    ``sum_c group_gain[j, c] group_hours[s, j, c]``, with ``c`` the group.
    """
    m.levels = pyo.RangeSet(1, shape.plant.top_level)
    m.groups = pyo.RangeSet(0, len(shape.hour_groups.gain_kwh) - 1)
    m.on_least, m.on_most, m.added_kwh = (parameter(m.levels, m.head) for _ in range(3))
    m.last_level, m.level_eur, m.change_eur = parameter(), parameter(), parameter()
    m.on = pyo.Var(
        m.levels,
        m.head,
        domain=lambda _, k, t: pyo.Integers if t < shape.time_grid.integer_hours else pyo.Reals,
        bounds=lambda m, k, t: (m.on_least[k, t], m.on_most[k, t]),
    )
    m.saved, m.rise = pyo.Var(m.head), pyo.Var(m.head, bounds=(0, None))
    m.group_hours_most, m.group_gain_kwh = parameter(m.tail, m.groups), parameter(m.tail, m.groups)
    m.group_eur = parameter(m.groups)
    m.group_hours = pyo.Var(
        m.scenarios, m.tail, m.groups, bounds=lambda m, s, j, c: (0, m.group_hours_most[j, c])
    )

    def level(t: int) -> Any:
        return sum(m.on[k, t] for k in m.levels) if t >= 0 else m.last_level

    def saved(s: int, j: int) -> Any:
        if j in m.head:
            return m.saved[j]
        return sum(m.group_gain_kwh[j, c] * m.group_hours[s, j, c] for c in m.groups)

    m.ramp = pyo.ConstraintList()
    for k, t in m.on:
        for near in (t - 1, t, t + 1):
            if k > 1 and 0 <= near < len(m.head):
                m.ramp.add(m.on[k, t] <= m.on[k - 1, near])
    m.saving = pyo.Constraint(
        m.head,
        rule=lambda m, t: m.saved[t] == sum(m.added_kwh[k, t] * m.on[k, t] for k in m.levels),
    )
    m.rising = pyo.Constraint(m.head, rule=lambda m, t: m.rise[t] >= level(t) - level(t - 1))
    shared = pyo.quicksum(m.level_eur * level(t) + 2 * m.change_eur * m.rise[t] for t in m.head)
    later = pyo.quicksum(m.group_eur[c] * m.group_hours[s, j, c] for s, j, c in m.group_hours)
    return Contribution(shared + mean(m, later), saved)


def inputs(prospect: Prospect, shape: Shape) -> Inputs:
    situation, values, time_grid, groups = (
        prospect.situation,
        prospect.values,
        shape.time_grid,
        shape.hour_groups,
    )
    plant, head, clock = situation.plant, time_grid.detailed_hours, situation.clock
    (lowest, highest), is_open = situation.level_range, _open_hours(situation)
    levels, hours = np.arange(1, plant.top_level + 1)[:, None], np.arange(head)
    saved, _, cuts = prospect.effects
    # A group's hours shrink where the demand caps the saving, and its gain follows the demand.
    nominal = plant.nominal_savings_kwh(clock, situation.unheated_kwh)[:, -1]
    member = groups.member[clock].T * is_open * _ratio(saved[:, -1] + cuts[..., -1].sum(1), nominal)
    now, usual = (by_step(member * kwh, time_grid) for kwh in (nominal, groups.top_kwh[clock]))
    return {
        "on_least": (levels <= lowest) & (hours == 0),
        "on_most": (levels <= highest + hours) & np.append(is_open, hours >= 0)[:head],
        "added_kwh": by_step(np.diff(saved).T, time_grid)[:, :head],
        "last_level": situation.state.level,
        "level_eur": values.level_eur,
        "change_eur": values.change_eur,
        "group_hours_most": by_step(member, time_grid).T[head:],
        "group_gain_kwh": groups.gain_kwh * _ratio(now, usual).T[head:],
        "group_eur": plant.shortfall_eur_per_kwh * groups.discomfort_kwh * (values.kwh_eur > 0),
    }


def read(solved: Solved, prospect: Prospect, shape: Shape) -> dict[str, Any]:
    """The detailed hours' levels; later, the top level in as many hours of a group as are spent."""
    time_grid, clock = shape.time_grid, prospect.situation.clock
    head, levels = time_grid.detailed_hours, np.zeros(time_grid.horizon_hours, dtype=np.int64)
    # One threshold for all relaxed indicators preserves the nesting and ramp constraints.
    levels[:head] = (solved["on"] > 0.5 - 1e-6).sum(axis=0)
    levels = levels[: len(clock)]
    if solved["group_hours"].size and len(clock) > head:
        step = np.arange(len(time_grid.starts) - head).repeat(time_grid.lengths[head:])
        step, member = step[: len(clock) - head], shape.hour_groups.member[clock[head:]]
        before = member.cumsum(axis=0) - member
        rank = before - before[step.searchsorted(step)]
        spent = solved["group_hours"].mean(axis=0)[step]
        levels[head:] = shape.plant.top_level * (member * (rank + 0.49 < spent)).any(axis=1)
        # A stretch of restricted hours includes its steps back down.
        hours = np.arange(head, len(clock))
        levels[head:] = np.minimum.accumulate((levels[head:] + hours)[::-1])[::-1] - hours
    return {"level": levels}


def _open_hours(situation: Situation) -> Bools:
    """The hours ahead that are not on a day of rest, if each such day comes as late as it may."""
    period, now, hours = situation.period, situation.now, len(situation.clock)
    if (most := period.promise.max_days_in_a_row) is None:
        return np.ones(hours, dtype=bool)
    first_rest = max(0, most - days_in_a_row(period, now, situation.restricted))
    return (period.day[now : now + hours] - period.day[now] - first_rest) % (most + 1) != 0


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.ones(whole.shape), where=whole > 0).round(9)
