"""The terminal value: the budget's shadow price, and the marginal value of stored energy.

Each of the climate's years is solved by dynamic programming for a range of prices on a restricted
hour. That gives, for any day and any number of hours left, the price at which that year would
just use them up. The mean over the years, discounted, is the shadow price.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from hofje.control.compiled import compiled
from hofje.control.mpc.values.dynamic_program import CHECKPOINT_HOURS, Rebound, costs_to_go
from hofje.control.mpc.values.hour_groups import hour_groups_of
from hofje.control.parameters import Mpc, Promise
from hofje.control.plan import Situation
from hofje.control.plant.climate import Climate, ClimateTracker
from hofje.control.plant.equipment import Plant
from hofje.control.plant.period import BudgetYear
from hofje.control.plant.promise import WEEK_HOURS
from hofje.control.types import Energy, Floats, Ints, by_clock

STORAGE_SEGMENTS = BUDGET_SEGMENTS = 4
_SEGMENT_MIDDLES = (np.arange(BUDGET_SEGMENTS) + 0.5) / BUDGET_SEGMENTS
_POINTS = 4 * STORAGE_SEGMENTS + 1
_PRICES = 8
_OWED_POINTS = 9
# The shadow price is discounted, because the dynamic program has perfect foresight.
# Lower suits mild years and higher harsh ones; this is the middle of a flat optimum.
# With rebound it also knows where each surplus is, which a spell should end in.
_FORESIGHT_DISCOUNT, _DISCOUNT_WITH_REBOUND = 0.85, 0.7


@dataclass(frozen=True)
class TerminalValue:
    """Slopes of the value function, in kWh of shortfall, by day from hour `start` to `stop`."""

    start: int
    stop: int
    prices_kwh: Floats
    """The prices of a restricted hour that the tables are indexed by, ascending."""
    hours_demanded: Floats
    """By day, year and price: the restricted hours that the optimal policy uses from then on."""
    marginal_storage_value: Floats
    """By day, price and segment of the battery, lowest first: the kWh that a stored kWh saves."""
    lasting_gain_kwh: float = 0.0
    """What the best hours of a usual day save, less their rebound."""
    discount: float = _FORESIGHT_DISCOUNT

    def hour_price_kwh(self, hour: int, hours_left: Floats) -> Floats:
        """The shadow price of a restricted hour from `hour` on, in kWh, for each `hours_left`."""
        if hour >= self.stop:
            return np.zeros(len(hours_left))
        demanded = self.hours_demanded[self._day(hour)]
        return self.discount * _clearing_prices(demanded, self.prices_kwh, hours_left)

    def stored_value(self, hour: int, hour_price_kwh: float) -> Floats:
        """The kWh of shortfall that a stored kWh saves from `hour` on, by battery segment."""
        nearest = np.abs(self.prices_kwh - hour_price_kwh).argmin()
        return self.marginal_storage_value[self._day(hour), nearest]

    def within(self, promise: Promise) -> "TerminalValue":
        """With no week demanding more hours than the promise's short limits would let it have."""
        if not promise.has_short_limits:
            return self
        days = promise.max_days_in_a_row
        share = 1.0 if days is None else days / (days + 1)
        most = min(share * WEEK_HOURS, promise.max_hours_per_week or WEEK_HOURS)
        demanded = np.concatenate([self.hours_demanded, 0 * self.hours_demanded[:1]])
        daily = -np.diff(demanded, axis=0)
        weekly = 7 * uniform_filter1d(daily, 7, axis=0)
        allowed = daily * most / np.maximum(weekly, most)
        limited = np.minimum.accumulate(allowed[::-1].cumsum(axis=0)[::-1], axis=-1)
        return replace(self, hours_demanded=np.ascontiguousarray(limited))

    def _day(self, hour: int) -> int:
        return min(round((hour - self.start) / CHECKPOINT_HOURS), len(self.hours_demanded) - 1)


@compiled
def _clearing_prices(demanded: Floats, prices: Floats, hours_left: Floats) -> Floats:
    """For each `hours_left`, the mean over the years of the price that just uses them up."""
    found = np.zeros(len(hours_left))
    for i in range(len(found)):
        for year in range(len(demanded)):
            # Each step between two prices counts as far as the hours left fall short within it.
            for p in range(len(prices) - 1):
                more, fewer = demanded[year, p], demanded[year, p + 1]
                share = (more - hours_left[i]) / max(more - fewer, 1e-6)
                found[i] += min(max(share, 0.0), 1.0) * (prices[p + 1] - prices[p]) / len(demanded)
    return found


def solve_value_function(
    plant: Plant, years: Energy, clock: Ints, start: int, top_price_kwh: float, spill_worth: float
) -> TerminalValue:
    """The terminal value for each day of `years`, by dynamic programming.

    Args:
        plant: its battery follows the load, and its flexible loads run at once.
        years: kWh by year and hour, until the end of the budget year.
        clock: the local clock hour of each of those hours.
        start: the number of the first of them in the period.
        top_price_kwh: the highest price to solve for: the most that a restricted hour saves.
        spill_worth: the value of an exported kWh over that of one short, from 0 to 1.
    """
    saved, owed = plant.savings(clock, years.demand_kwh)
    net = (years.net_kwh - plant.added_demand_kwh[clock])[..., None] + saved
    rebound = Rebound(owed, plant.residents.rebound_hours, _OWED_POINTS)
    edges = np.linspace(0, top_price_kwh, _PRICES)
    segment_kwh = (plant.battery.ceiling_kwh - plant.battery.floor_kwh) / STORAGE_SEGMENTS
    end = np.zeros((plant.top_level + 1, _POINTS))
    # By day, year, corner of a segment and price, after an hour at level 0.
    corners = np.array(
        [
            value[0, :, :: (_POINTS - 1) // STORAGE_SEGMENTS].copy()
            for value in costs_to_go(
                plant.battery, net, edges, end, spill_worth, rebound if plant.has_rebound else None
            )
        ][::-1]
    )
    # The cost's slope in the price is the number of hours that are bought at that price.
    hours = np.diff(corners[:, :, STORAGE_SEGMENTS // 2]) / np.diff(edges)
    hours = np.minimum.accumulate(hours, axis=-1)
    demanded = np.concatenate([hours[..., :1], hours, np.zeros_like(hours[..., :1])], axis=-1)
    slopes = -np.diff(corners.mean(axis=1), axis=1) / (segment_kwh or 1.0)
    slopes = np.minimum.accumulate(slopes, axis=1).clip(0, 1).swapaxes(1, 2)
    marginal = np.concatenate([slopes, slopes[:, -1:]], axis=1)
    prices = np.concatenate([[0], (edges[:-1] + edges[1:]) / 2, [top_price_kwh]])
    discount = _DISCOUNT_WITH_REBOUND if plant.has_rebound else _FORESIGHT_DISCOUNT
    return TerminalValue(start, start + len(clock), prices, demanded, marginal, discount=discount)


@dataclass(frozen=True)
class Values:
    """What the plan's own costs are, and what its end is worth, in EUR. By default, nothing."""

    kwh_eur: float = 0.0
    """The usual cost of a kWh that the site lacks."""
    hours_eur: Floats = field(default_factory=lambda: np.zeros(BUDGET_SEGMENTS))
    """The price of a restricted hour, in each equal segment of the `spendable_hours`."""
    next_year_hour_eur: float = 0.0
    stored_eur: Floats = field(default_factory=lambda: np.zeros(STORAGE_SEGMENTS))
    """The worth of a kWh at the horizon's end, in each segment of the battery, lowest first."""
    blocking_eur: float = 0.0
    """Under a limit on the hours in a week: what more an hour costs at the horizon's end than now.

    An hour counts against that limit for a week. So the later it comes, the more of the time beyond
    the horizon it blocks, and without this cost a plan would always wait.
    """
    level_eur: float = 0.0
    change_eur: float = 0.0
    """The discomfort of one level for an hour, and of one change of level."""


def spendable_hours(situation: Situation) -> int:
    """The most restricted hours that a plan can take from this budget year."""
    return min(situation.hours_left, len(situation.forecast.energy))


class TerminalValueCache:
    """Holds each budget year's terminal value, and renews it if the climate is rescaled."""

    def __init__(self, climate: Climate, options: Mpc) -> None:
        self._tracker, self._options = ClimateTracker(climate), options
        self._begun: dict[int, tuple[int, float]] = {}
        """By a budget year's first hour: the hour and the `spill_worth` that it was solved from."""
        self._solved: dict[int, TerminalValue] = {}

    def values(self, situation: Situation) -> Values:
        """The terminal value at the horizon's end, and the plan's other prices, in euros."""
        period, plant = situation.period, situation.plant
        if self._tracker.review(period.time, situation.past, situation.forecast.energy):
            self._begun, self._solved = {}, {}
        end, year = situation.now + len(situation.clock), period.budget_year(situation.now)
        terminal_value = self.of(year, situation)
        left = situation.hours_left - _SEGMENT_MIDDLES * spendable_hours(situation)
        hours = terminal_value.hour_price_kwh(end, left)
        end_price, next_year_hour = float(hours[0]), 0.0
        if year.stop <= end and year.stop < len(period):
            year = period.budget_year(year.stop)
            terminal_value = self.of(year, situation)
            prices = terminal_value.hour_price_kwh(year.start, np.array([year.allowed_hours]))
            end_price = next_year_hour = float(prices[0])
        goes_on, eur = situation.goes_on, kwh_worth_eur(situation)
        least_eur = period.promise.min_worth_eur_per_hour
        # A week of few hours has short spells, which gain only a part of what the best hours can.
        week_hours = period.promise.max_hours_per_week
        blocks = 0.0 if week_hours is None else goes_on * min(max(week_hours / 24, 0.3), 1.0)
        return Values(
            kwh_eur=eur,
            hours_eur=np.maximum(eur * hours, least_eur),
            next_year_hour_eur=max(eur * next_year_hour, least_eur),
            stored_eur=eur * goes_on * terminal_value.stored_value(end, end_price),
            blocking_eur=eur * blocks * terminal_value.lasting_gain_kwh,
            level_eur=plant.shortfall_eur_per_kwh * self._options.level_cost_kwh,
            change_eur=plant.shortfall_eur_per_kwh * self._options.change_cost_kwh,
        )

    def of(self, year: BudgetYear, situation: Situation) -> TerminalValue:
        """The terminal value for this budget year or the next, computed on first use."""
        if year.start not in self._solved:
            now, period, plant = situation.now, situation.period, situation.plant
            self._solved = {at: kept for at, kept in self._solved.items() if kept.stop > now}
            self._begun = {at: self._begun[at] for at in sorted(self._begun)[-2:]}
            begun = max(now, year.start), spill_worth(situation)
            start, spill = self._begun.setdefault(year.start, begun)
            climate = self._tracker.climate(period.time, situation.past[:start], year.start)
            years = climate.like(period.time[start], year.stop - start)
            clock = period.clock[start : year.stop]
            high = by_clock(clock, np.quantile(years.demand_kwh, 0.9, axis=0))
            top_kwh = float(hour_groups_of(plant, high, self._options).gain_kwh.max(initial=1e-3))
            groups = hour_groups_of(plant, float(years.demand_kwh.mean()), self._options)
            lasting = float((groups.gain_kwh * (1 - groups.rebound_share)).max(initial=0))
            solved = solve_value_function(plant, years, clock, start, top_kwh, spill)
            self._solved[year.start] = replace(
                solved.within(period.promise), lasting_gain_kwh=lasting
            )
        return self._solved[year.start]

    def memory(self) -> dict[str, Any]:
        """What gives the same values after a restart, as JSON values. Its keys are stored."""
        return {"climate": self._tracker.memory(), "begun": list(self._begun.items())}

    def recall(self, memory: dict[str, Any]) -> None:
        self._tracker.recall(memory["climate"])
        self._begun = {at: (start, spill) for at, (start, spill) in memory["begun"]}


def kwh_worth_eur(situation: Situation) -> float:
    """The present cost of shortfall in EUR/kWh, which converts the terminal value to euros."""
    plant = situation.plant
    if plant.grid.is_off_grid or not plant.tariff.varies_by_hour:
        return plant.shortfall_eur_per_kwh
    return max(float(situation.prices.import_eur_per_kwh.mean()), 1e-3)


def spill_worth(situation: Situation) -> float:
    """The horizon's mean export price as a share of `kwh_worth_eur`, from 0 to 1."""
    if situation.plant.grid.export_limit_kw == 0:
        return 0.0
    share = float(situation.prices.export_eur_per_kwh.mean()) / kwh_worth_eur(situation)
    return min(max(share, 0.0), 1.0)
