"""The `setpoint` controller: the program of Rozendaal and Van Santvliet (2021), section 4.4."""

import numpy as np
import pyomo.environ as pyo

from hofje.control.baselines.worth import highest_worthwhile_level
from hofje.control.mpc.fallback import Fallback
from hofje.control.parameters import Setpoint, SolverOptions
from hofje.control.plan import Controller, Plan, Situation, passive_plan
from hofje.control.plant.equipment import Plant
from hofje.control.solver import Solver
from hofje.control.types import HORIZON_HOURS

_INTEGER_HOURS = 2
_FALLBACK_HOURS = 12
# The thesis's weights fall linearly to zero over the week, as the forecast gets worse.
_WEIGHTS = 1 - np.arange(HORIZON_HOURS) / HORIZON_HOURS


def build(plant: Plant, options: Setpoint, hours: int, integer_hours: int) -> pyo.ConcreteModel:
    """Minimise the thesis's equation 4.6, with the charge in points of capacity::

        sum_t w[t] (|soc[t] - setpoint| + change_cost |level[t] - level[t - 1]|
                    + level_cost level[t])
        soc[t] = soc[t - 1] + net[t] + slope level[t]

    As in the thesis, each level saves the same in every hour, and the planned charge has no
    limits. The plant has both the real savings and the limits.
    """
    m = pyo.ConcreteModel()
    m.hours = pyo.RangeSet(0, hours - 1)
    m.weight, m.net_pct = (pyo.Param(m.hours, mutable=True, initialize=0.0) for _ in range(2))
    m.initial_pct, m.last_level, m.highest = (
        pyo.Param(mutable=True, initialize=0.0) for _ in range(3)
    )
    m.level = pyo.Var(
        m.hours,
        domain=lambda _, t: pyo.Integers if t < integer_hours else pyo.Reals,
        bounds=lambda m, t: (0, plant.top_level if t else m.highest),
    )
    m.above, m.below = (pyo.Var(m.hours, bounds=(0, None)) for _ in range(2))
    m.up, m.down = (pyo.Var(m.hours, bounds=(0, 1)) for _ in range(2))
    m.slope_pct = pyo.Param(mutable=True, initialize=slope_pct(plant))

    def soc(t: int) -> object:
        return options.soc_pct + m.above[t] - m.below[t] if t >= 0 else m.initial_pct

    m.charge = pyo.Constraint(
        m.hours, rule=lambda m, t: soc(t) == soc(t - 1) + m.net_pct[t] + m.slope_pct * m.level[t]
    )
    m.ramp = pyo.Constraint(
        m.hours,
        rule=lambda m, t: (
            m.level[t] - (m.level[t - 1] if t else m.last_level) == m.up[t] - m.down[t]
        ),
    )
    m.cost = pyo.Objective(
        expr=sum(
            m.weight[t] * (m.above[t] + m.below[t])
            + m.weight[t] * options.change_cost * (m.up[t] + m.down[t])
            + m.weight[t] * options.level_cost * m.level[t]
            for t in m.hours
        )
    )
    return m


def slope_pct(plant: Plant, demand_kwh: float = 0.0) -> float:
    """Points of charge that one level saves in an hour: the least-squares line through zero."""
    levels = np.arange(plant.top_level + 1)
    savings = plant.nominal_savings_kwh(np.arange(24), demand_kwh)
    slope_kwh = levels @ savings.mean(axis=0) / max(levels @ levels, 1)
    return float(100 * slope_kwh / (plant.battery.capacity_kwh or 1))


class SetpointController:
    """Keeps the charge near a set point. It knows the promise only as a limit on this hour."""

    def __init__(
        self, plant: Plant, options: Setpoint, solver: SolverOptions, rule: Controller
    ) -> None:
        self._options = options
        model = build(plant, options, HORIZON_HOURS, _INTEGER_HOURS)
        self._solver = Solver(model, solver.name, solver.time_limit_s)
        self._fallback = Fallback(rule)

    def __call__(self, situation: Situation) -> Plan:
        lowest, highest = situation.level_range
        highest = max(lowest, min(highest, highest_worthwhile_level(situation)))
        to_pct = 100 / (situation.plant.battery.capacity_kwh or 1)
        initial = situation.state.stored_kwh * to_pct
        net = situation.forecast.energy.net_kwh * to_pct
        always_above = (initial + net.cumsum() >= self._options.soc_pct).all()
        if lowest == highest or (always_above and situation.state.level == 0):
            return passive_plan(situation, lowest, "proof")
        past_the_end = (0, HORIZON_HOURS - len(net))
        solution = self._solver.solve(
            {
                "weight": np.pad(_WEIGHTS[: len(net)], past_the_end),
                "net_pct": np.pad(net, past_the_end),
                "initial_pct": initial,
                "last_level": situation.state.level,
                "highest": highest,
                "slope_pct": slope_pct(situation.plant, situation.unheated_kwh.mean()),
            }
        )
        if solution is None:
            return self._fallback(situation)
        levels = np.floor(solution.values["level"][:_FALLBACK_HOURS] + 0.5).astype(int)
        self._fallback.keep(situation.now, levels)
        return passive_plan(
            situation, int(levels[0]), "solver" if solution.optimal else "time limit"
        )
