"""What to keep in hand, so that a limit on import holds when the forecast is wrong."""

import numpy as np

from hofje.control.compiled import compiled
from hofje.control.mpc.paths import Paths
from hofje.control.plant.battery import BatteryNumbers, needed_before
from hofje.control.plant.equipment import Plant
from hofje.control.plant.flexible import Needs
from hofje.control.types import Floats, Ints

CHANCES = np.array([0.02, 0.13, 0.85])
"""The reserve is three floors under the battery's charge. These are the chances they stand for.

The highest floor serves the worst 2 % of the paths, the next the 13 % after those, and the lowest
all others. A kWh below a floor is penalised by that floor's chance: see `lacking_eur`.
"""
_EXCEEDED = np.array([0.002, 0.085, 0.575])
"""The share of the paths that need more than each floor: the first is nearly the worst of all."""
_HOURS_IN_SIGHT, _HOURS_IN_SIGHT_ON_SURPLUS = 3.0, 72.0
_CARS_HOURS = 30
_SESSION_KWH = 25.0
"""The mean square of a session's energy over its mean, as in `features.generate.cars`."""


def pools(plant: Plant) -> Floats:
    """By pool and load that can wait: the battery's charge that a kWh of its content stands for.

    A pool is what can stand in for each other when the connection is short: a tank that is heated
    ahead spares the battery. But that tank lights no lamp and charges no car, and a car that leaves
    tomorrow heats no home tonight. So the pools are the battery alone, with the stores, with the
    cars, and last with both. Each needs a reserve. There are none if the grid carries all that is
    asked of it.
    """
    grid, loads = plant.grid, [load for load in plant.flexible if load.can_wait]
    members: list[tuple[bool, ...]] = []
    has_limit = grid.max_import_kw is not None or any(outage.known for outage in grid.outages)
    if has_limit and grid.import_limit_kw > 0:
        stores = tuple(plant.has_store[plant.waits].tolist())
        cars = tuple(not is_store for is_store in stores)
        distinct = dict.fromkeys([(False,) * len(loads), stores, cars, (True,) * len(loads)])
        members = [pool for pool in distinct if any(pool) or plant.battery.capacity_kwh]
    return np.array(members).reshape(len(members), len(loads)) / plant.battery.discharge_efficiency


def lacking_eur(plant: Plant) -> Floats:
    """For each floor: the penalty on a kWh that it lacks, in euros per kWh and hour.

    The expected damage of that kWh is its chance times the price of unserved energy. One shortage
    raises the floor in every hour from the last chance to refill the reserve, so each of those
    hours bears a share of the damage. They are few if the grid may refill it, and days if only a
    surplus can. Charged as much by the hour, such a battery would stay full and idle against a risk
    of a few cents.
    """
    needs_surplus = plant.battery.capacity_kwh and not plant.grid.charge_battery
    hours = _HOURS_IN_SIGHT_ON_SURPLUS if needs_surplus else _HOURS_IN_SIGHT
    return CHANCES * plant.grid.unserved_eur_per_kwh / hours


def behind_eur(plant: Plant) -> float:
    """The same penalty for a load below its `safe_content_kwh`. The grid may always refill that."""
    return float(CHANCES[1]) * plant.grid.unserved_eur_per_kwh / _HOURS_IN_SIGHT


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


def pooled_floors_kwh(
    plant: Plant, needs: Needs, pool: Floats, net_kwh: Floats, weights: Floats, cap_kw: Floats
) -> Floats:
    """As `floors_kwh`, for the battery's charge plus the content of the loads in a `pool`."""
    battery, member = plant.battery_numbers, 1.0 * (pool > 0)
    filling = battery.charge_limit_kw + member @ needs.max_kw
    room = np.minimum(net_kwh + cap_kw[:, None], filling[:, None])
    excess = ((member @ needs.draw_kwh)[:, None] - room) / battery.discharge_efficiency
    capacity = battery.ceiling_kwh - battery.floor_kwh + pool @ needs.capacity_kwh
    needed = _backlog_kwh(excess, capacity[:, None].repeat(len(weights), axis=1))
    return battery.floor_kwh + _exceeded(needed, np.argsort(-needed, axis=1), weights, _EXCEEDED)


def more_cars_kwh(expected_kwh: Floats, paths: Paths) -> Floats:
    """By hour and path: what the cars of the next day and night may need beyond the expected.

    A street's few cars need next to nothing on one evening, and several times their mean on
    another. Their sum is taken as compound Poisson, and as highest on the paths that are worst
    anyway.
    """
    soon_kwh = expected_kwh * (np.arange(len(expected_kwh)) < _CARS_HOURS)
    deviation = max(paths.deviation_kwh[:_CARS_HOURS][-1], 1e-9)
    deviations = -paths.error_kwh[:_CARS_HOURS].sum(axis=0) / deviation
    share = np.sqrt(_SESSION_KWH / max(soon_kwh.sum(), _SESSION_KWH))
    return np.outer(soon_kwh, np.maximum(share * deviations, -1))


def safe_content_kwh(plant: Plant, needs: Needs) -> Floats:
    """By hour and load: the content from which its own power meets its later needs.

    A store's draws are taken to be two standard deviations high.
    """
    loads = [load for load in plant.flexible if load.can_wait]
    spread = np.array([load.spread_pct / 100 for load in loads]) * plant.has_store[plant.waits]
    daily, draws = np.array([load.kwh_per_day for load in loads]), needs.draw_kwh.T
    excess = draws + 2 * spread * np.minimum(draws, daily) - needs.max_kw.T
    return _backlog_kwh(np.ascontiguousarray(excess), needs.capacity_kwh.T.copy())


@compiled
def _backlog_kwh(excess_kwh: Floats, capacity_kwh: Floats) -> Floats:
    """By hour and column: what must be held at its end, for later draws beyond the supply."""
    held = np.zeros_like(excess_kwh)
    for t in range(len(held) - 2, -1, -1):
        for i in range(held.shape[1]):
            held[t, i] = min(max(held[t + 1, i] + excess_kwh[t + 1, i], 0.0), capacity_kwh[t, i])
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
