"""The `rule` controller, and the search for its best settings."""

from collections.abc import Callable
from itertools import product

import numpy as np

from hofje.control.baselines.worth import highest_worthwhile_level, is_worth_asking
from hofje.control.compiled import compiled
from hofje.control.parameters import Rule
from hofje.control.plan import Plan, Situation, passive_plan
from hofje.control.plant.battery import BatteryNumbers, follow
from hofje.control.plant.dynamics import rebound
from hofje.control.plant.equipment import Plant
from hofje.control.plant.period import Period
from hofje.control.plant.promise import WEEK_HOURS, Account, Calendar, step_towards
from hofje.control.types import Bools, Energy, Floats, Ints, by_clock


class RuleController:
    """Steps up while the battery is low and the clock is within its hours, and down otherwise."""

    def __init__(self, rule: Rule | Callable[[], Rule]) -> None:
        """A function that tunes the rule is not called before its first decision."""
        self._rule = rule

    def __call__(self, situation: Situation) -> Plan:
        if callable(self._rule):
            self._rule = self._rule()
        rule, plant = self._rule, situation.plant
        limit_kwh = plant.battery.capacity_kwh * (rule.below_soc_pct or 0) / 100
        within = (situation.clock[0] - rule.first_hour) % 24 <= (
            rule.last_hour - rule.first_hour
        ) % 24
        low = situation.state.stored_kwh <= limit_kwh and bool(rule.below_soc_pct)
        level = highest_worthwhile_level(situation) if within and low else 0
        return passive_plan(situation, level, "rule")


def tune(plant: Plant, period: Period, years: Energy) -> tuple[Rule, float]:
    """The rule with the least mean shortfall over some years, and that shortfall in kWh.

    `years` has a row for each year, as long as the period. A coarse grid of limits and clock hours
    is followed by a fine one around its best point.
    """
    coarse = list(product(range(15, 101, 12), range(0, 24, 3), range(0, 24, 3)))
    limit, first, last = coarse[
        int(shortfalls_kwh(plant, period, years, np.array(coarse)).argmin())
    ]
    near = range(-2, 3)
    fine = [
        (soc, (first + i) % 24, (last + j) % 24)
        for soc, i, j in product(range(max(1, limit - 12), min(100, limit + 12) + 1), near, near)
    ]
    costs = shortfalls_kwh(plant, period, years, np.array(fine))
    limit, first, last = fine[int(costs.argmin())]
    return Rule(below_soc_pct=limit, first_hour=first, last_hour=last), float(costs.min())


def shortfalls_kwh(plant: Plant, period: Period, years: Energy, rules: np.ndarray) -> Floats:
    """The mean shortfall under many rules at once, each a row of limit, first and last hour."""
    battery = plant.battery
    limit_kwh, first, last = battery.capacity_kwh * rules[:, 0] / 100, rules[:, 1:2], rules[:, 2:]
    within = (np.arange(24) - first) % 24 <= (last - first) % 24
    usual_kwh = by_clock(period.clock, years.demand_kwh.mean(axis=0))
    price = plant.shortfall_eur_per_kwh
    within &= is_worth_asking(plant, period.promise, np.arange(24), usual_kwh, price)
    saved, owed = plant.savings(period.clock, years.demand_kwh)
    unrestricted = years.net_kwh - plant.added_demand_kwh[period.clock]
    calendar = Calendar.of(period, 0, len(period))
    site = plant.battery_numbers, float(battery.initial_kwh), plant.residents.rebound_hours
    short = [
        _shortfalls(net, owes, *site, calendar, period.clock, limit_kwh, within)
        for net, owes in zip(unrestricted[..., None] + saved, owed, strict=True)
    ]
    return np.mean(short, axis=0)


@compiled
def _shortfalls(
    net_kwh: Floats,
    owes_kwh: Floats,
    battery: BatteryNumbers,
    initial_kwh: float,
    rebound_hours: float,
    calendar: Calendar,
    clock: Ints,
    limit_kwh: Floats,
    within: Bools,
) -> Floats:
    """One year of the closed loop for each rule. The energy is by hour and level."""
    hours, top = net_kwh.shape[0], net_kwh.shape[1] - 1
    short, used = np.zeros(len(limit_kwh)), np.zeros(WEEK_HOURS + hours + 1, dtype=np.int64)
    for rule in range(len(short)):
        stored, owed, account = initial_kwh, 0.0, Account(0, 0, 0, -2)
        for t in range(hours):
            rises = within[rule, clock[t]] and stored <= limit_kwh[rule]
            account = step_towards(top if rises else 0, account, used, calendar, t)
            level = account.level
            owed, returned = rebound(owed, level, owes_kwh[t, level], rebound_hours)
            stored, rest = follow(battery, stored, net_kwh[t, level] - returned)
            short[rule] -= min(rest, 0.0)
    return short
