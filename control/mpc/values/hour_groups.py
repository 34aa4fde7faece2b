"""The clock hours of a day in a few groups, each with one saving for a restricted hour.

The program's later steps last many hours, so they cannot express the ramp of one level an hour.
They choose a number of hours from each group instead, and a group's saving already pays for the
steps up and down. With the default levels, the best group is the ten hours around the evening's
cooking, and the next is the rest of the boilers' day.
"""

from dataclasses import dataclass

import numpy as np

from hofje.control.parameters import Mpc
from hofje.control.plant.equipment import Plant
from hofje.control.types import Floats

_MOST_GROUPS = 3


@dataclass(frozen=True)
class HourGroups:
    """The groups, best first."""

    member: Floats
    """By clock hour and group: 1 if the hour belongs to it."""
    gain_kwh: Floats
    """The mean saving in an hour of each group."""
    discomfort_kwh: Floats
    """The discomfort cost of the levels and changes in such an hour."""
    rebound_share: Floats
    """The part of each group's saving that comes back."""
    top_kwh: Floats
    """By clock hour: the saving of the top level that these groups assume."""


def hour_groups_of(plant: Plant, demand_kwh: Floats | float, options: Mpc) -> HourGroups:
    """A plant's groups, for its usual demand in each clock hour."""
    savings = plant.nominal_savings_kwh(np.arange(24), demand_kwh)
    costs = options.level_cost_kwh, options.change_cost_kwh
    return daily_hour_groups(savings, *costs, plant.rebound_shares)


def daily_hour_groups(
    savings_kwh: Floats,
    level_cost_kwh: float,
    change_cost_kwh: float,
    rebound_shares: Floats | float = 0.0,
) -> HourGroups:
    """At most three groups: clock hours, grouped by the price at which restricting them pays.

    Args:
        savings_kwh: the saving by clock hour and level, level 0 included.
        level_cost_kwh: the discomfort of one level for one hour.
        change_cost_kwh: the discomfort of one change of level.
        rebound_shares: the part of each level's own saving that comes back.
    """
    top = savings_kwh.shape[1] - 1
    prices = np.linspace(savings_kwh.max(), 0, 201)[:-1]
    patterns = _best_patterns(savings_kwh - level_cost_kwh * np.arange(top + 1), prices)
    used = (patterns > 0).sum(axis=1)
    # The last pattern of each size, thinned to those at which the saving an hour drops most.
    corners = [np.zeros(24, dtype=int)]
    corners += [patterns[np.flatnonzero(used == size)[-1]] for size in np.unique(used[used > 0])]
    while True:
        levels = np.array(corners)
        hours = np.diff((levels > 0).sum(axis=1))
        gain = np.diff(savings_kwh[np.arange(24), levels].sum(axis=1)) / hours
        if len(hours) <= _MOST_GROUPS:
            break
        del corners[1 + int(np.argmin(-np.diff(gain)))]
    changes = np.abs(levels - np.roll(levels, 1, axis=1)).sum(axis=1)
    discomfort = np.diff(level_cost_kwh * levels.sum(axis=1) + change_cost_kwh * changes) / hours
    member = np.diff((levels > 0).astype(float), axis=0).T.clip(0)
    owed_kwh = (np.diff(savings_kwh, prepend=0) * rebound_shares).cumsum(axis=1)
    owed = np.diff(owed_kwh[np.arange(24), levels].sum(axis=1)) / hours
    return HourGroups(member, gain, discomfort, (owed / gain).clip(0, 1), savings_kwh[:, -1])


def _best_patterns(gains_kwh: Floats, prices_kwh: Floats) -> np.ndarray:
    """For each price of an hour, the best levels on the middle one of five equal days."""
    levels = np.arange(gains_kwh.shape[1])
    barred = np.where(np.abs(levels[:, None] - levels) > 1, -np.inf, 0.0)
    value, choices = np.zeros((len(prices_kwh), len(levels))), []
    for hour in reversed(range(5 * 24)):
        options = (value + gains_kwh[hour % 24] - np.outer(prices_kwh, levels > 0))[
            :, None
        ] + barred
        choices.append(options.round(9).argmax(axis=2))
        value = options.max(axis=2)
    path = [np.zeros(len(prices_kwh), dtype=int)]
    for choice in reversed(choices):
        path.append(choice[np.arange(len(prices_kwh)), path[-1]])
    return np.array(path[1:]).T[:, 48:72]
