"""The blocks put together, and solved."""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from hofje.control.mpc.program import battery, budget, cap, connection, levels, loads, rebound
from hofje.control.mpc.program.parts import Inputs, Shape, by_step, parameter
from hofje.control.mpc.prospect import Prospect
from hofje.control.parameters import SolverOptions
from hofje.control.plan import Schedule
from hofje.control.solver import Solver
from hofje.control.types import Floats

_JITTER = 3e-6
"""Of a kWh's price: the most that each variable costs by chance, which leaves one optimum."""


class Proposal(NamedTuple):
    """A solved plan."""

    schedule: Schedule
    stored_kwh: Floats
    """The charge that it expects at the end of each single hour."""
    is_optimal: bool


def blocks_of(shape: Shape) -> list[ModuleType]:
    """The blocks that a plant needs. `Planner` adds `cap`, which hindsight has no use for."""
    plant = shape.plant
    optional = [loads] * bool(plant.waits.any()) + [rebound] * plant.has_rebound
    return [levels, budget, *optional, battery, connection]


def build(shape: Shape, blocks: list[ModuleType]) -> pyo.ConcreteModel:
    """The program of some blocks, with every mutable parameter still zero.

    It minimises the sum of their costs, in euros. In each scenario and step, the net energy and all
    that the blocks supply add up to zero.
    """
    m, time_grid = pyo.ConcreteModel(), shape.time_grid
    m.scenarios, m.middle = pyo.RangeSet(0, time_grid.scenarios - 1), time_grid.scenarios // 2
    m.steps = pyo.RangeSet(0, len(time_grid.starts) - 1)
    m.head = pyo.RangeSet(0, time_grid.detailed_hours - 1)
    m.tail = pyo.RangeSet(time_grid.detailed_hours, len(time_grid.starts) - 1)
    m.net_kwh = parameter(m.scenarios, m.steps)
    terms = [block.build(m, shape) for block in blocks]
    m.balance = pyo.Constraint(
        m.scenarios,
        m.steps,
        rule=lambda m, s, j: m.net_kwh[s, j] + sum(each.supply(s, j) for each in terms) == 0,
    )
    m.cost = pyo.Objective(expr=sum(each.cost for each in terms))
    return m


def inputs(prospect: Prospect, shape: Shape, blocks: list[ModuleType]) -> Inputs:
    """The value of every mutable parameter of `build`, by name."""
    net_kwh = prospect.scenarios_kwh(shape.time_grid.scenarios)
    found: Inputs = {"net_kwh": by_step(net_kwh, shape.time_grid)}
    for block in blocks:
        found |= block.inputs(prospect, shape)
    return found


class Planner:
    """One plant's program, compiled once, in a solver."""

    def __init__(self, shape: Shape, options: SolverOptions) -> None:
        self.shape, self._blocks = shape, [*blocks_of(shape), cap]
        self.solver = Solver(build(shape, self._blocks), options.name, options.time_limit_s)

    def propose(self, prospect: Prospect) -> Proposal | None:
        """The plan with the least mean cost over the scenarios; None if the solver finds none."""
        shape, numbers = self.shape, inputs(prospect, self.shape, self._blocks)
        # Windows and prices come back every day, so yesterday's plan of this hour is a good start.
        kind = int(prospect.situation.clock[0]) if shape.plant.waits.any() else None
        solution = self.solver.solve(numbers, _JITTER * prospect.values.kwh_eur, kind)
        if solution is None:
            return None
        solved = {name: values.round(7) for name, values in solution.values.items()}
        orders: dict[str, Any] = {}
        for block in self._blocks:
            for name, given in getattr(block, "read", lambda *_: {})(
                solved, prospect, shape
            ).items():
                orders[name] = np.maximum(orders.get(name, given), given)  # The higher floor holds.
        schedule = Schedule.passive(prospect.hours, 0)._replace(**orders)
        stored = solved["stored"][shape.time_grid.scenarios // 2, : shape.hours]
        return Proposal(schedule, stored[: prospect.hours], solution.optimal)
