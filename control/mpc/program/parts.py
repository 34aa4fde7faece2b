"""The program's time grid, and what its blocks are built from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from hofje.control.mpc.values.hour_groups import HourGroups
from hofje.control.parameters import Mpc, Promise
from hofje.control.plant.equipment import Plant
from hofje.control.types import HORIZON_HOURS, Floats, Ints

Inputs = dict[str, ArrayLike]
Solved = dict[str, Floats]
"""The values of the variables, by name."""

TIE_BREAK = 2e-3
"""As a share of a kWh's price: far above the solvers' tolerance, and far below any real gain."""
TRACE_KWH = 1e-5


@dataclass(frozen=True)
class TimeGrid:
    """The model's dimensions: single hours first, then blocks of hours (move blocking).

    A block has one variable for each flow and one energy balance, like the coarse phase of
    Negenborn and others (2008), *Adaptive prediction model accuracy in the control of residential
    energy resources*.
    """

    scenarios: int
    detailed_hours: int
    """The first hours, which have levels."""
    integer_hours: int
    """The first of those, whose levels are integer. Later hours are relaxed."""
    step_hours: int
    """The length of each block after the single hours."""
    horizon_hours: int = HORIZON_HOURS
    single_hours: int = 0
    """The hours that are steps of their own, if more than the detailed ones."""

    @classmethod
    def of(cls, options: Mpc, plant: Plant) -> "TimeGrid":
        """A block blurs its hours' prices, peaks and deadlines, so those get more single hours."""
        tariff = plant.tariff
        is_priced = tariff.varies_by_hour or tariff.peak_matters or bool(plant.waits.any())
        hours = options.detailed_hours, options.integer_hours, options.step_hours
        return cls(options.scenarios, *hours, single_hours=options.priced_hours * is_priced)

    @cached_property
    def starts(self) -> Ints:
        """The first hour of each step."""
        single = max(self.detailed_hours, self.single_hours)
        return np.concatenate(
            [np.arange(single), np.arange(single, self.horizon_hours, self.step_hours)]
        )

    @cached_property
    def lengths(self) -> Ints:
        return np.diff(self.starts, append=self.horizon_hours)

    @cached_property
    def lateness(self) -> Floats:
        """From 0 towards 1, by step. It rises most in the first day, where ties must be clear."""
        return self.starts / (self.starts + 24)


@dataclass(frozen=True)
class Shape:
    """All that fixes the program's structure. The rest is numbers, which change with each plan."""

    plant: Plant
    promise: Promise
    time_grid: TimeGrid
    hour_groups: HourGroups
    switched: tuple[int, ...] = (0,)
    """The hours in which switches keep opposite flows apart. In the others, prices do."""
    has_binary_switches: bool = True

    @property
    def hours(self) -> int:
        """The number of steps of one hour."""
        return min(
            max(self.time_grid.detailed_hours, self.time_grid.single_hours),
            self.time_grid.horizon_hours,
        )


class Contribution(NamedTuple):
    """What a block adds to the objective, in EUR, and to each step's energy balance."""

    cost: Any = 0.0
    supply: Callable[[int, int], Any] = lambda s, j: 0.0


def mean(m: pyo.ConcreteModel, total: Any) -> Any:
    """The mean over the scenarios of a cost that has been summed over them."""
    return total / len(m.scenarios)


def priced(price: pyo.Param, amount: pyo.Var) -> Any:
    """The cost of a variable whose first index, the scenario, the price does not have."""
    return pyo.quicksum(price[index[1:]] * amount[index] for index in amount)


def by_step(hourly: Floats, time_grid: TimeGrid) -> Floats:
    """Sum the last axis over each step. Hours past the end of a short horizon count as zero."""
    missing = time_grid.horizon_hours - hourly.shape[-1]
    if missing:
        hourly = np.pad(hourly, [(0, 0)] * (hourly.ndim - 1) + [(0, missing)])
    return np.add.reduceat(hourly, time_grid.starts, axis=-1)


def parameter(*index: Any) -> pyo.Param:
    """A number that changes from plan to plan."""
    return pyo.Param(*index, mutable=True, initialize=0.0)


def up_to(limit: pyo.Param) -> pyo.Var:
    """A variable between zero and a parameter, with the parameter's indices."""
    return pyo.Var(*limit.index_set().subsets(), bounds=lambda _, *index: (0, limit[index]))


def restricted_hours(m: pyo.ConcreteModel, s: int, j: int) -> Any:
    """The restricted hours in step `j` of scenario `s`."""
    if j in m.tail:
        return sum(m.group_hours[s, j, c] for c in m.groups)
    return m.on[1, j] if m.levels else 0
