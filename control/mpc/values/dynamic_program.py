"""Dynamic programming over stored energy, level and rebound, with a price on each restricted hour.

The price is the Lagrange multiplier of the restriction budget, so the hours left need not be a
state. This serves both the terminal value, on the climate's years, and the hindsight bound, on
the observed year.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hofje.control.compiled import compiled
from hofje.control.parameters import Battery
from hofje.control.plant.battery import BatteryNumbers, follow
from hofje.control.types import Floats

CHECKPOINT_HOURS = 24
_MOST_OWED_DAYS = 21


@dataclass(frozen=True)
class Rebound:
    """Savings that come back, as a third state."""

    owed_kwh: Floats
    """What an hour adds to that state, by year, hour and level."""
    hours: float
    """The unrestricted hours that it takes to come back, on average."""
    points: int

    @cached_property
    def grid_kwh(self) -> Floats:
        """Finest near zero, where most hours are. Beyond its end the cost is extrapolated."""
        hours = min(24 * _MOST_OWED_DAYS, self.owed_kwh.shape[1])
        most = hours * self.owed_kwh[..., -1].mean()
        return np.linspace(0, 1, self.points) ** 2.5 * (most or 1.0)


def storage_points(battery: Battery, count: int) -> Floats:
    """The state grid: `count` evenly spaced stored energies in kWh, from floor to ceiling."""
    return np.linspace(battery.floor_kwh, battery.ceiling_kwh, count)


def costs_to_go(
    battery: Battery,
    net_kwh: Floats,
    hour_prices_kwh: Floats,
    end_cost_kwh: Floats,
    spill_worth: float = 0.0,
    rebound: Rebound | None = None,
) -> Iterator[Floats]:
    """Backward induction: yield the cost-to-go at the start of each day, last day first.

    With ``l`` the level of the hour before, ``x`` the stored energy and ``o`` what is owed::

        V[t](l, x, o) = min over |k - l| <= 1 of
            shortfall - spill_worth * spill + price * (k > 0) + V[t + 1](k, x', o')

    Args:
        battery: follows the load.
        net_kwh: generation less restricted demand, by year, hour and level.
        hour_prices_kwh: the prices of a restricted hour, in kWh, to solve for, all at once.
        end_cost_kwh: ``V`` after the last hour, by level and `storage_points`.
        spill_worth: the value of a kWh that the battery cannot hold, over that of one short.
        rebound: None if no saving comes back.

    Yields:
        ``V`` in kWh of shortfall with nothing owed, by level, year, storage point and price.
        Between the points it is interpolated linearly.
    """
    (levels, count), years = end_cost_kwh.shape, len(net_kwh)
    shape = (years, levels, rebound.points if rebound else 1, count, len(hour_prices_kwh))
    value = np.broadcast_to(end_cost_kwh[:, None, :, None], shape).astype(float, order="C")
    charges = np.outer(np.arange(levels) > 0, np.tile(hour_prices_kwh, count)).astype(float)
    for start in reversed(range(0, net_kwh.shape[1], CHECKPOINT_HOURS)):
        day = slice(start, start + CHECKPOINT_HOURS)
        net = np.array(net_kwh[:, day], dtype=float, order="C")
        _step_back(
            value.reshape(*shape[:3], -1),
            net,
            np.array(rebound.owed_kwh[:, day], dtype=float, order="C") if rebound else 0 * net,
            charges,
            storage_points(battery, count),
            rebound.grid_kwh if rebound else np.zeros(1),
            1 / rebound.hours if rebound else 0.0,
            BatteryNumbers.of(battery),
            float(spill_worth),
        )
        yield value[:, :, 0].swapaxes(0, 1).copy()


@compiled
def _step_back(
    value: Floats,
    net_kwh: Floats,
    owes_kwh: Floats,
    charges: Floats,
    points: Floats,
    owed_grid: Floats,
    return_rate: float,
    battery: BatteryNumbers,
    spill_worth: float,
) -> None:
    """Take `value` back through some hours, in place.

    Its last axis runs over the storage points and, within each, over the prices. So each step is
    one long loop, which the processor does several numbers at a time.
    """
    years, hours, levels = net_kwh.shape
    chosen, between = np.empty_like(value[0]), np.empty_like(value[0, 0, 0])
    for year in range(years):
        for t in range(hours - 1, -1, -1):
            for level in range(levels):
                for o, owed in enumerate(owed_grid):
                    returned = 0.0 if level else owed * return_rate
                    later, change = value[year, level, o], owes_kwh[year, t, level] - returned
                    if change != 0:
                        later = _at_owed(value[year, level], owed_grid, owed + change, between)
                    net, out = net_kwh[year, t, level] - returned, chosen[level, o]
                    _before_hour(later, charges[level], battery, points, net, spill_worth, out)
            _best_within_ramp(chosen.reshape(levels, -1), value[year].reshape(levels, -1))


@compiled
def _at_owed(value: Floats, grid: Floats, owed: float, out: Floats) -> Floats:
    """Interpolate along the first axis, into `out`."""
    below = 0
    while below < len(grid) - 2 and grid[below + 1] < owed:
        below += 1
    weight = (owed - grid[below]) / (grid[below + 1] - grid[below])
    low, high = value[below], value[below + 1]
    for i in range(len(out)):
        out[i] = low[i] + weight * (high[i] - low[i])
    return out


@compiled
def _before_hour(
    later: Floats,
    charge: Floats,
    battery: BatteryNumbers,
    points: Floats,
    net_kwh: float,
    spill_worth: float,
    out: Floats,
) -> None:
    """An hour's cost and `charge`, plus `later` at the stored energy that the hour leads to.

    Every point moves equally far, except those from which the battery fills up or runs empty.
    """
    top, prices = len(points) - 1, len(out) // len(points)
    start = 0 if net_kwh > 0 else top
    after, rest = follow(battery, points[start], net_kwh)
    width = points[1] - points[0]
    moved = (after - points[start]) / width if width > 0 else float(top)
    whole = int(np.floor(moved))
    first, stop = max(0, -whole), top - max(whole, -1)
    cost, weight = -min(rest, spill_worth * rest), moved - whole
    own = out[first * prices : stop * prices]
    low, high = later[(first + whole) * prices :], later[(first + whole + 1) * prices :]
    for i in range(len(own)):
        own[i] = cost + charge[i] + low[i] + weight * (high[i] - low[i])
    limit = later[0 if first else top * prices :]
    for x in range(first) if first else range(stop, top + 1):
        rest, own = follow(battery, points[x], net_kwh)[1], out[x * prices :]
        for p in range(prices):
            own[p] = charge[p] + limit[p] - min(rest, spill_worth * rest)


@compiled
def _best_within_ramp(chosen: Floats, value: Floats) -> None:
    top = len(chosen) - 1
    for level in range(top + 1):
        down, same, up = chosen[max(level - 1, 0)], chosen[level], chosen[min(level + 1, top)]
        best = value[level]
        for i in range(len(best)):
            best[i] = min(down[i], same[i], up[i])
