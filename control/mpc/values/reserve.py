"""What to keep in hand, so that a limit on import holds when the forecast is wrong."""

import numpy as np

from hofje.control.compiled import compiled
from hofje.control.plant.battery import BatteryNumbers, needed_before
from hofje.control.plant.equipment import Plant
from hofje.control.plant.flexible import Needs
from hofje.control.types import Floats, Ints

CHANCES = np.array([0.02, 0.13, 0.85])
"""The shares of the paths, from the worst on, for each of which the program has one floor."""
_EXCEEDED = np.array([0.002, 0.085, 0.575])
"""The share of the paths that need more than each floor: the first is nearly the worst of all."""
_SHORTAGE_HOURS = 3.0
"""The hours for which one shortage is in sight. Each of them is charged its share of the cost."""


def is_limited(plant: Plant) -> bool:
    """Whether the grid is there, but may not carry all that is asked of it."""
    grid = plant.grid
    has_limit = grid.max_import_kw is not None or any(outage.known for outage in grid.outages)
    return has_limit and grid.import_limit_kw > 0 and plant.battery.capacity_kwh > 0


def lacking_eur(plant: Plant) -> Floats:
    """For each floor, what a kWh that is lacking costs in an hour: its chance times the damage."""
    return CHANCES * plant.grid.unserved_eur_per_kwh / _SHORTAGE_HOURS


def floors_kwh(plant: Plant, net_kwh: Floats, weights: Floats, cap_kw: Floats) -> Floats:
    """By floor and hour: the charge to end that hour with, to hold a cap from then on.

    On one path, that is the deepest drawdown still to come, as in sizing a reservoir by its sequent
    peaks. Each floor is a quantile of that over the paths.

    Args:
        plant: its battery, and whether that may charge from the grid.
        net_kwh: generation less demand, by hour and path.
        weights: the paths' chances.
        cap_kw: by hour.
    """
    needed = _needed_kwh(plant.battery_numbers, plant.grid.charge_battery, net_kwh, cap_kw)
    return _exceeded(needed, np.argsort(-needed, axis=1), weights, _EXCEEDED)


def safe_content_kwh(plant: Plant, needs: Needs, net_kwh: Floats) -> Floats:
    """By load and hour: the content from which its later needs are met without the battery.

    The loads share what `net_kwh` leaves of the connection by their daily energy, and a store's
    draws are two standard deviations high.
    """
    loads = [load for load in plant.flexible if load.can_wait]
    spread = np.array([load.spread_pct / 100 * (load.store_kwh > 0) for load in loads])[:, None]
    daily = np.array([load.kwh_per_day for load in loads])[:, None]
    draws, power = needs.draw_kwh + 2 * spread * np.minimum(needs.draw_kwh, daily), needs.max_kw
    if plant.grid.import_limit_kw > 0:
        left = (plant.grid_numbers.import_limit_kw + net_kwh).clip(0)
        pace = daily / np.array([load.window_hours for load in loads])[:, None] * (power > 0)
        power = np.minimum(power, pace / pace.sum(axis=0).clip(1e-9) * left)
    return _backlog_kwh(draws - power, needs.capacity_kwh)


@compiled
def _backlog_kwh(excess_kwh: Floats, capacity_kwh: Floats) -> Floats:
    """By row and hour: what must be held at its end, for the later draws beyond the power."""
    held = np.zeros_like(excess_kwh)
    for i in range(len(held)):
        for t in range(held.shape[1] - 2, -1, -1):
            held[i, t] = min(max(held[i, t + 1] + excess_kwh[i, t + 1], 0.0), capacity_kwh[i, t])
    return held


@compiled
def _needed_kwh(battery: BatteryNumbers, charges: bool, net_kwh: Floats, cap_kw: Floats) -> Floats:
    needed = np.full(net_kwh.shape, battery.floor_kwh)
    for t in range(len(net_kwh) - 1, 0, -1):
        for p in range(net_kwh.shape[1]):
            before = needed_before(battery, needed[t, p], net_kwh[t, p], cap_kw[t], charges)
            needed[t - 1, p] = min(before, battery.ceiling_kwh)
    return needed


@compiled
def _exceeded(values: Floats, order: Ints, weights: Floats, shares: Floats) -> Floats:
    """By share and row: the highest value that more than that share of the weight reaches."""
    found = np.empty((len(shares), len(values)))
    for t in range(len(values)):
        total, k = 0.0, 0
        for p in order[t]:
            total += weights[p]
            while k < len(shares) and total > shares[k]:
                found[k, t], k = values[t, p], k + 1
    return found
