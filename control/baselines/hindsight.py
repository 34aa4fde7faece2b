"""Perfect-foresight bounds, which no causal controller can beat."""

from collections import deque
from dataclasses import replace

import numpy as np

from hofje.control.baselines.relaxation import is_coarse, least_cost_eur, priced_shortfalls_kwh
from hofje.control.mpc.values.dynamic_program import Rebound, costs_to_go, storage_points
from hofje.control.mpc.values.hour_groups import daily_hour_groups
from hofje.control.plant.period import BudgetYear, allowed_hours
from hofje.control.simulation.loop import Case
from hofje.control.types import Floats, by_clock

__all__ = ["least_cost_eur", "least_shortfall_kwh"]

_POINTS, _PRICES, _COARSE_PRICES = 401, 24, 4
_HIGH_DEMAND = 1.5  # Over the usual, for levels that save a share of it.
_POINTS_WITH_REBOUND, _PRICES_WITH_REBOUND, _OWED_POINTS = 201, 12, 41


def least_shortfall_kwh(case: Case, restricted_pcts: Floats) -> Floats:
    """A lower bound on import plus unserved energy, in kWh, for each budget in % of the hours.

    For any price ``p`` on a restricted hour, the least of ``shortfall + p (hours - allowed)`` is a
    lower bound, and this takes the best of a range of prices: the Lagrangian dual of Fisher (1981),
    *The Lagrangian relaxation method for solving integer programming problems*. That cannot count
    the promise's short limits or flexible loads, which a linear program bounds. Each budget year
    but the first has a free initial state.

    It runs in the meter's intervals, and lets each have a level of its own.
    """
    case = case.by_interval
    if not restricted_pcts.any():
        case = replace(case, plant=replace(case.plant, levels=()))
    plant, total = case.plant, np.zeros(len(restricted_pcts))
    for year in case.period.budget_years:
        allowed = [allowed_hours(pct, year.stop - year.start) for pct in restricted_pcts]
        prices = _hour_prices_kwh(case, year)[0 if any(allowed) else -1 :]
        prices = prices[:: -(-len(prices) // _COARSE_PRICES)] if is_coarse(case) else prices
        costs = np.zeros(len(prices)) if plant.flexible else _dynamic_bound(case, year, prices)
        if plant.flexible or (case.period.promise.has_short_limits and plant.levels):
            costs = np.maximum(costs, priced_shortfalls_kwh(case, year, prices))
        total += (costs - np.outer(allowed, prices)).max(axis=1).clip(0)
    return total


def _hour_prices_kwh(case: Case, year: BudgetYear) -> Floats:
    """The dual has its corners where an hour group just pays, so those join an even range."""
    plant, hours = case.plant, slice(year.start, year.stop)
    demand, clock = case.actual.demand_kwh[hours], case.period.clock[hours]
    usual = plant.nominal_savings_kwh(np.arange(24), by_clock(clock, demand))
    corners = daily_hour_groups(usual, 0, 0).gain_kwh
    top = corners.max(initial=0) * (_HIGH_DEMAND if plant.saving_shares.any() else 1)
    even = np.linspace(0, top, _PRICES_WITH_REBOUND if plant.has_rebound else _PRICES)
    return np.unique([*even, *corners, plant.nominal_savings_kwh(clock, demand).max()])


def _dynamic_bound(case: Case, year: BudgetYear, prices: Floats) -> Floats:
    """For each price of a restricted hour, the least of shortfall plus that charge."""
    plant, battery, hours = case.plant, case.plant.battery, slice(year.start, year.stop)
    actual, clock = case.actual[hours], case.period.clock[hours]
    saved, owed = plant.savings(clock, actual.demand_kwh, case.saving_factor[hours])
    count, rebound = _POINTS, None
    if plant.has_rebound:
        count = _POINTS_WITH_REBOUND
        rebound = Rebound(owed[None], plant.residents.rebound_hours, _OWED_POINTS)
    net, end = (actual.net_kwh[:, None] + saved)[None], np.zeros((plant.top_level + 1, count))
    value = deque(costs_to_go(battery, net, prices, end, rebound=rebound), maxlen=1)[0][:, 0]
    if year.start:
        return value.min(axis=(0, 1))
    points = storage_points(battery, count)
    # What it starts with above its ceiling can spare at most as much.
    above_kwh = max(0.0, battery.initial_kwh - battery.ceiling_kwh) * battery.discharge_efficiency
    return np.array([np.interp(battery.initial_kwh, points, v) for v in value[0].T]) - above_kwh
