"""The controller interface: a `Situation` goes in, and a `Plan` comes out."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from hofje.control.plant.dynamics import Decision, Disturbance, State, content_of, step
from hofje.control.plant.equipment import Plant
from hofje.control.plant.flexible import Needs, rule_orders_kw
from hofje.control.plant.period import Period
from hofje.control.plant.promise import longest_stretch
from hofje.control.plant.tariff import Prices
from hofje.control.types import Bools, Energy, Floats, Forecast, Ints

PlanSource = Literal["rule", "proof", "solver", "time limit", "last plan", "fallback rule"]
FALLBACKS = ("time limit", "last plan", "fallback rule")
_TRACE_KWH = 1e-5


@dataclass(frozen=True)
class Situation:
    """All that is known at the start of hour `now`. Its arrays start there, but for `past`."""

    plant: Plant
    period: Period
    now: int
    state: State
    hours_left: int
    """Restricted hours that the promise still allows in this budget year."""
    forecast: Forecast
    prices: Prices
    grid_up: Bools
    """False in the hours of an announced outage, and in this hour if the grid is down."""
    past: Energy
    """The measurements from the start of the period until now."""
    restricted: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))
    """Which of the last hours before now were restricted. Earlier ones count as free."""
    import_kwh: Floats = field(default_factory=lambda: np.zeros(0))
    """The import in the last hours before now, if possible since the month began."""
    needs: Needs | None = None
    """Those of the flexible loads, as far as they are known; None for a plant without any."""

    @property
    def content_kwh(self) -> Floats:
        """What each flexible load holds."""
        return content_of(self.plant, self.state)

    def expected(self, lead: int) -> Disturbance:
        """An hour ahead, if the forecast holds."""
        energy = self.forecast.energy
        return Disturbance(
            generation_kwh=float(energy.pv_kwh[lead] + energy.wind_kwh[lead]),
            demand_kwh=float(energy.demand_kwh[lead]),
            clock=int(self.period.clock[self.now + lead]),
            grid_up=bool(self.grid_up[lead]),
            export_eur_per_kwh=float(self.prices.export_eur_per_kwh[lead]),
            needs=None if self.needs is None else self.needs[lead],
        )

    @property
    def clock(self) -> Ints:
        """The local clock hour of each hour of the forecast."""
        return self.period.clock[self.now : self.now + len(self.forecast.energy)]

    @cached_property
    def highest_level(self) -> int:
        """The highest level whose steps back down still keep every limit of the promise."""
        highest = self.period.highest_level(self.now, self.hours_left, self.plant.top_level)
        return longest_stretch(self.period, self.now, self.restricted, highest)

    @property
    def level_range(self) -> tuple[int, int]:
        """The lowest and highest level that the ramp and the promise allow in this hour."""
        level = self.state.level
        return max(0, level - 1), min(level + 1, self.highest_level)


@dataclass(frozen=True)
class Schedule:
    """The solved trajectory in the median scenario's single hours; levels in the detailed ones."""

    level: Ints
    stored_kwh: Floats
    import_kwh: Floats
    export_kwh: Floats
    curtailed_kwh: Floats
    unserved_kwh: Floats
    import_cap_kw: float | None = None
    loads_kwh: Floats | None = None
    """By lead and flexible load."""

    @property
    def series(self) -> dict[str, Any]:
        """The fields that have a value for each hour, by name."""
        return {name: part for name, part in vars(self).items() if isinstance(part, np.ndarray)}

    def after(self, hours: int) -> "Schedule":
        """Without its first hours."""
        return replace(self, **{name: part[hours:] for name, part in self.series.items()})

    def decision(self, plant: Plant, lead: int, level: int) -> Decision:
        """The decision at a lead. It has a target only if the plan connects before it must."""
        battery, stored, active = plant.battery, float(self.stored_kwh[lead]), not plant.is_passive
        loads = None if self.loads_kwh is None else tuple(self.loads_kwh[lead].tolist())
        decision = Decision(level, import_cap_kw=self.import_cap_kw, loads_kw=loads)
        if self.import_kwh[lead] > _TRACE_KWH:
            holds = active and stored > battery.floor_kwh + _TRACE_KWH
            return replace(decision, grid="import", target_kwh=stored if holds else None)
        if self.export_kwh[lead] > _TRACE_KWH:
            sells = active and stored < battery.ceiling_kwh - _TRACE_KWH
            return replace(decision, grid="export", target_kwh=stored if sells else None)
        return decision


@dataclass(frozen=True)
class Plan:
    """A decision for this hour, where it came from, and what is meant to follow."""

    situation: Situation
    decision: Decision
    source: PlanSource
    schedule: Schedule | None = None

    @property
    def level(self) -> int:
        """The decision's level, held to the ramp and, above all, to the promise."""
        lowest, highest = self.situation.level_range
        return min(max(lowest, self.decision.level), highest)


Controller = Callable[[Situation], Plan]


def passive_plan(situation: Situation, level: int, source: PlanSource, shifts: bool = True) -> Plan:
    """A plan that steps towards `level`, and leaves the battery to follow the load.

    If it `shifts`, flexible loads follow `rule_orders`. Its grid mode is the one that the
    forecast's first hour leads to.
    """
    plant, state, expected = situation.plant, situation.state, situation.expected(0)
    lowest, highest = situation.level_range
    level, loads = (
        min(max(lowest, level), highest),
        rule_orders(plant, state, expected) if shifts else None,
    )
    _, balance = step(plant, state, Decision(level, loads_kw=loads), expected)
    return Plan(situation, Decision(level, balance.grid, loads_kw=loads), source)


def rule_orders(plant: Plant, state: State, hour: Disturbance) -> tuple[float, ...] | None:
    """The flexible loads' power without a plan: on the expected surplus, or else just in time."""
    if hour.needs is None:
        return None
    surplus_kwh = hour.generation_kwh - float(plant.fixed_demand_kwh(hour.clock, hour.demand_kwh))
    return rule_orders_kw(plant.kept_shares * content_of(plant, state), hour.needs, surplus_kwh)


def never_restrict(situation: Situation) -> Plan:
    """The `none` controller."""
    return passive_plan(situation, 0, "rule", shifts=False)
