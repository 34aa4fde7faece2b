"""The battery: its dynamics, its wear, and what its charge is worth at the horizon's end."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from hofje.control.mpc.program.parts import (
    TIE_BREAK,
    Contribution,
    Inputs,
    Shape,
    by_step,
    mean,
    parameter,
    priced,
    up_to,
)
from hofje.control.mpc.prospect import Prospect
from hofje.control.mpc.values.terminal_value import STORAGE_SEGMENTS


def build(m: pyo.ConcreteModel, shape: Shape) -> Contribution:
    """The charge, and its terminal value, which is concave in segments ``g``::

        stored[s, j] = stored[s, j - 1] + eta_in charge[s, j] - discharge[s, j] / eta_out
        sum_g kept[s, g] <= stored[s, last] - floor[s, last]

    Its floor is a parameter, since a battery that starts below it comes back only with a surplus.
    """
    battery, index, last = shape.plant.battery, (m.scenarios, m.steps), m.steps.last()
    m.initial_kwh, m.ceiling_kwh, m.floor_kwh = parameter(), parameter(), parameter(*index)
    m.charge_most, m.discharge_most = parameter(*index), parameter(*index)
    m.discharge_eur, m.initial_depth_kwh = parameter(m.steps), parameter()
    m.stored = pyo.Var(*index, bounds=lambda m, s, j: (m.floor_kwh[s, j], m.ceiling_kwh))
    m.charge, m.discharge = up_to(m.charge_most), up_to(m.discharge_most)
    m.storage = pyo.Constraint(
        *index,
        rule=lambda m, s, j: (
            _change(m, s, j)
            == battery.charge_efficiency * m.charge[s, j]
            - m.discharge[s, j] / battery.discharge_efficiency
        ),
    )
    width = (battery.ceiling_kwh - battery.floor_kwh) / STORAGE_SEGMENTS
    m.segments = pyo.RangeSet(0, STORAGE_SEGMENTS - 1)
    m.kept_eur, m.kept = parameter(m.segments), pyo.Var(m.scenarios, m.segments, bounds=(0, width))
    m.keeping = pyo.Constraint(
        m.scenarios,
        rule=lambda m, s: sum(m.kept[s, :]) <= m.stored[s, last] - m.floor_kwh[s, last],
    )
    cost = priced(m.discharge_eur, m.discharge) - priced(m.kept_eur, m.kept)
    if battery.deep_wear_eur_per_kwh:
        cost += battery.deep_wear_eur_per_kwh * _deep_kwh(m, battery.deep_cycle_kwh)
    return Contribution(mean(m, cost), lambda s, j: m.discharge[s, j] - m.charge[s, j])


def _deep_kwh(m: pyo.ConcreteModel, shallow_kwh: float) -> Any:
    """The energy that is drawn beyond the depth of a shallow cycle::

    depth[s, j] >= depth[s, j - 1] - (stored[s, j] - stored[s, j - 1]) - deep[s, j]
    """
    m.depth = pyo.Var(m.scenarios, m.steps, bounds=(0, shallow_kwh))
    m.deep = pyo.Var(m.scenarios, m.steps, bounds=(0, None))
    m.deepening = pyo.Constraint(
        m.scenarios,
        m.steps,
        rule=lambda m, s, j: (
            m.depth[s, j] + m.deep[s, j] + _change(m, s, j)
            >= (m.depth[s, j - 1] if j else m.initial_depth_kwh)
        ),
    )
    return pyo.quicksum(m.deep.values())


def _change(m: pyo.ConcreteModel, s: int, j: int) -> Any:
    return m.stored[s, j] - (m.stored[s, j - 1] if j else m.initial_kwh)


def inputs(prospect: Prospect, shape: Shape) -> Inputs:
    """The battery's start, its limits, and the price of discharging.

    Where a kWh has a negative price, a linear program would charge and discharge at once, to burn
    energy for gain. No battery can do that. In the hours without a switch to forbid it, discharging
    is therefore charged what burning would earn.
    """
    situation, time_grid = prospect.situation, shape.time_grid
    battery, grid, stored = shape.plant.battery, shape.plant.grid, situation.state.stored_kwh
    net, (short, spare) = (
        prospect.scenarios_kwh(time_grid.scenarios),
        prospect.extremes_kwh(time_grid.scenarios),
    )
    surplus = (net - prospect.most_added_kwh).clip(0)
    refill = battery.charge_efficiency * by_step(
        surplus.clip(max=battery.charge_limit_kw), time_grid
    )
    charge = np.minimum(np.inf if grid.charge_battery else spare, battery.charge_limit_kw)
    discharge = np.minimum(np.inf if grid.export_battery else short, battery.discharge_limit_kw)
    burnt = 1 / (battery.charge_efficiency * battery.discharge_efficiency) - 1
    burning_eur = by_step(prospect.dumping_eur_per_kwh, time_grid) / time_grid.lengths * burnt
    burning_eur[list(shape.switched)] = 0
    tie_break = TIE_BREAK * prospect.values.kwh_eur * (0.05 + 2 * burnt)
    return {
        "initial_kwh": stored,
        "initial_depth_kwh": situation.state.depth_kwh,
        "floor_kwh": np.minimum(stored + refill.cumsum(axis=-1), battery.floor_kwh),
        "ceiling_kwh": max(battery.ceiling_kwh, stored),
        "charge_most": by_step(np.broadcast_to(charge, net.shape), time_grid),
        "discharge_most": by_step(np.broadcast_to(discharge, net.shape), time_grid),
        "discharge_eur": battery.wear_eur_per_kwh + burning_eur + tie_break,
        "kept_eur": prospect.values.stored_eur * (1 - TIE_BREAK),
    }
