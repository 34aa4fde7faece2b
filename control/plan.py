"""The controller interface: a `Situation` goes in, and a `Plan` comes out."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from hofje.control.compiled import law
from hofje.control.plant.connection import UNLIMITED
from hofje.control.plant.dynamics import Decision, Disturbance, State, content_of, step
from hofje.control.plant.equipment import Plant
from hofje.control.plant.flexible import Needs, rule_orders_kw
from hofje.control.plant.period import Period
from hofje.control.plant.promise import longest_stretch
from hofje.control.plant.sessions import Cars
from hofje.control.plant.tariff import Prices
from hofje.control.types import Bools, Energy, Floats, Forecast, Ints

PlanSource = Literal["rule", "proof", "solver", "time limit", "last plan", "fallback rule"]
Driver = Literal["connection", "peak", "price", "weather"]
FALLBACKS = ("time limit", "last plan", "fallback rule")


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
    """The peak of import in each of the last hours, if possible since the month began.

    It is the mean kW in the highest of the meter's intervals, so an hourly meter gives the kWh.
    """
    needs: Needs | None = None
    """Those of the flexible loads, as far as they are known; None for a plant without any."""
    cars: Cars | None = None
    """None for a plant without charging sessions."""

    @cached_property
    def unheated_kwh(self) -> Floats:
        """The forecast demand, less the heating in it."""
        demand = self.forecast.energy.demand_kwh
        return (
            demand if self.needs is None else self.plant.unheated_kwh(demand, self.needs.draw_kwh)
        )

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

    @property
    def goes_on(self) -> bool:
        """Whether the period lasts beyond the forecast."""
        return self.now + len(self.forecast.energy) < len(self.period)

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


class Schedule(NamedTuple):
    """Orders for each hour from now on. They say what to do, whatever the hour brings.

    Of the four targets for the battery's charge at the end of an hour, two make it trade. The
    others only make it rest: they count from the charge that it has then. Where there is no such
    order, a floor is `-UNLIMITED` and a ceiling `UNLIMITED`.
    """

    level: Ints
    buy_to_kwh: Floats
    """Import, to charge up to this."""
    hold_kwh: Floats
    """Import, rather than discharge below this."""
    sell_to_kwh: Floats
    """Export, to discharge down to this."""
    wait_kwh: Floats
    """Export, rather than charge above this."""
    cap_kw: Floats
    generation_off: Bools
    loads_kw: Floats
    """By hour and flexible load that can wait."""

    @classmethod
    def passive(cls, hours: int, loads: int) -> "Schedule":
        """Nobody is restricted, the battery follows the load, and the loads run at once."""
        high, off = np.full(hours, UNLIMITED), np.zeros(hours, dtype=bool)
        level, at_once = np.zeros(hours, dtype=np.int64), np.full((hours, loads), UNLIMITED)
        return cls(level, -high, -high, high, high, high, off, at_once)

    def during(self, hours: int, after: int = 0) -> "Schedule":
        """So many hours, from a later one on. Those that it lacks repeat its last day."""
        taken = np.arange(after, after + hours)
        beyond = np.maximum(taken - len(self.level) + 24, 0) // 24
        taken = np.maximum(taken - 24 * beyond, 0)
        return Schedule(*(part[taken] for part in self))

    def decision(self, plant: Plant, lead: int, state: State, hour: Disturbance) -> Decision:
        """The decision at a lead, in that state. Its grid mode is the one that `hour` leads to."""
        buy_to, hold, sell_to, wait = (float(part[lead]) for part in self[1:5])
        least, most = targets(buy_to, hold, sell_to, wait, state.stored_kwh)
        cap, loads = _cap_kw(plant, float(self.cap_kw[lead])), None
        if hour.needs is not None:
            power = hour.needs.max_kw.copy()
            power[plant.waits] = np.minimum(power[plant.waits], self.loads_kw[lead])
            loads = tuple(power.tolist())
        decision = Decision(
            int(self.level[lead]),
            import_cap_kw=cap,
            loads_kw=loads,
            generation_off=bool(self.generation_off[lead]),
        )
        if most < UNLIMITED:
            return replace(decision, grid="export", target_kwh=most)
        if least > -UNLIMITED:
            return replace(decision, grid="import", target_kwh=least)
        return replace(decision, grid=step(plant, state, decision, hour)[1].grid)


@law
def targets(
    buy_to_kwh: float, hold_kwh: float, sell_to_kwh: float, wait_kwh: float, stored_kwh: float
) -> tuple[float, float]:
    """The least and the most to end an hour with, under an hour's orders of a `Schedule`."""
    least = max(buy_to_kwh, min(hold_kwh, stored_kwh))
    most = max(least, min(sell_to_kwh, max(wait_kwh, stored_kwh)))
    return -UNLIMITED if most < UNLIMITED else least, most  # A decision has only one.


@dataclass(frozen=True)
class Plan:
    """A decision for this hour, where it came from, and what is meant to follow."""

    situation: Situation
    decision: Decision
    source: PlanSource
    schedule: Schedule | None = None
    driver: Driver | None = None
    """What a restriction or an order for the battery serves most, if the controller knows."""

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
    to_end = len(situation.period) - situation.now
    decision = Decision(
        min(max(lowest, level), highest),
        import_cap_kw=_cap_kw(plant) if shifts else None,
        loads_kw=rule_orders(plant, state, expected, to_end) if shifts else None,
    )
    if (mode := step(plant, state, decision, expected)[1].grid) != decision.grid:
        decision = replace(decision, grid=mode)
    return Plan(situation, decision, source)


def rule_orders(
    plant: Plant, state: State, hour: Disturbance, hours_to_end: float = np.inf
) -> tuple[float, ...] | None:
    """The flexible loads' power without a plan: on the expected surplus, or else just in time."""
    if hour.needs is None:
        return None
    demand = plant.unheated_kwh(hour.demand_kwh, hour.needs.draw_kwh)
    surplus_kwh = hour.generation_kwh - float(plant.fixed_demand_kwh(hour.clock, demand))
    kept_kwh = plant.kept_shares * content_of(plant, state)
    to_end = np.where(plant.is_daily, hours_to_end, np.inf)
    return rule_orders_kw(kept_kwh, hour.needs, surplus_kwh, to_end, plant.is_heating)


def _cap_kw(plant: Plant, wanted_kw: float = UNLIMITED) -> float | None:
    """A cap that keeps the margin free; None if it is no lower than the connection's limit."""
    cap_kw = min(wanted_kw, plant.planned_grid.import_limit_kw)
    return cap_kw if cap_kw < plant.grid_numbers.import_limit_kw else None


def never_restrict(situation: Situation) -> Plan:
    """The `none` controller."""
    return passive_plan(situation, 0, "rule", shifts=False)
