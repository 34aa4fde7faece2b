"""Savings that come back in later hours without a restriction."""

import numpy as np
import pyomo.environ as pyo

from hofje.control.mpc.program.parts import (
    Contribution,
    Inputs,
    Shape,
    by_step,
    mean,
    parameter,
    restricted_hours,
)
from hofje.control.mpc.prospect import Prospect
from hofje.control.plant.equipment import Plant
from hofje.control.types import Floats

_LEAST_KWH = 1e-3  # A debt decays for ever, and tiny coefficients upset the simplex method.
_HELD_HOURS = 8
"""A plan can hold back what so many hours at the top level owe, besides what is owed now."""


def build(m: pyo.ConcreteModel, shape: Shape) -> Contribution:
    """What is owed, and ``returned``, which the energy balance takes as demand::

        owed[s, j] = owed[s, j - 1] + owes[s, j] - returned[s, j]
        returned[s, j] = due[s, j] - delayed[s, j]
        delayed[s, j] <= held[j] restricted[s, j]

    ``due`` would come back in the step if it were free. That nothing does in a restricted hour is
    a product of two variables; this is its envelope after McCormick (1976), *Computability of
    global solutions to factorable nonconvex programs*.
    """
    plant, time_grid, groups = shape.plant, shape.time_grid, shape.hour_groups
    index, kept = (m.scenarios, m.steps), _kept_share(plant, time_grid.lengths)
    m.initial_owed_kwh, m.held_kwh = parameter(), parameter(m.steps)
    m.waived_kwh, m.owed_eur = parameter(m.steps), parameter()
    m.owes_kwh = parameter(m.levels, m.head)
    m.owed, m.delayed = pyo.Var(*index), pyo.Var(*index, bounds=(0, None))
    m.returned = pyo.Var(*index, bounds=(0, None))
    m.rebound = pyo.ConstraintList()
    for s, j in m.owed:
        before = m.owed[s, j - 1] if j else m.initial_owed_kwh
        if j in m.tail:
            shares = zip(m.groups, groups.rebound_share.tolist(), strict=True)
            owes = sum(r * m.group_gain_kwh[j, c] * m.group_hours[s, j, c] for c, r in shares)
        else:
            owes = sum(m.owes_kwh[k, j] * m.on[k, j] for k in m.levels)
        own = 1 - float(_kept_share(plant, (time_grid.lengths[j] - 1) / 2))
        due = (1 - float(kept[j])) * before + own * owes
        m.rebound.add(m.owed[s, j] == before + owes - m.returned[s, j])
        m.rebound.add(m.returned[s, j] == due - m.delayed[s, j])
        spared = m.held_kwh[j] * restricted_hours(m, s, j) + m.waived_kwh[j]
        m.rebound.add(m.delayed[s, j] <= spared)
    return Contribution(
        mean(m, m.owed_eur * sum(m.owed[:, m.steps.last()])), lambda s, j: -m.returned[s, j]
    )


def inputs(prospect: Prospect, shape: Shape) -> Inputs:
    situation, time_grid, by_level = prospect.situation, shape.time_grid, prospect.effects.owes_kwh
    owes_kwh = by_level[:, -1]
    lengths, owed = time_grid.lengths, situation.state.owed_kwh
    steps = by_step(owes_kwh, time_grid)
    gathered = steps.cumsum() - steps * (lengths + 1) / (2 * lengths)
    most = owed + np.minimum(gathered, _HELD_HOURS * owes_kwh.mean())
    held = np.maximum(most * (1 - _kept_share(situation.plant, lengths)) / lengths, _LEAST_KWH)
    # What is still owed when a run ends never comes back.
    waived = (time_grid.starts + lengths > len(owes_kwh)) * (owed + 2 * owes_kwh.sum())
    return {
        "initial_owed_kwh": owed,
        "held_kwh": held,
        "waived_kwh": waived,
        "owes_kwh": by_step(np.diff(by_level).T, time_grid)[:, : time_grid.detailed_hours],
        "owed_eur": prospect.values.stored_eur[0],
    }


def _kept_share(plant: Plant, free_hours: Floats | np.ndarray) -> Floats:
    return (1 - 1 / plant.residents.rebound_hours) ** np.asarray(free_hours, dtype=float)
