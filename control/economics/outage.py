"""How long a site lasts on its own when the grid fails without warning."""

import numpy as np

from hofje.control.compiled import compiled
from hofje.control.economics.screen import unsteered_net_kwh
from hofje.control.plant.battery import BatteryNumbers, follow
from hofje.control.simulation.loop import Case
from hofje.control.types import Floats

LONGEST_HOURS = 14 * 24


def survived_hours(case: Case) -> Floats:
    """For an outage from each hour: the whole hours until anything goes unserved.

    The battery has followed the load until then, and nobody is restricted. The year wraps around,
    and the count stops at `LONGEST_HOURS`.
    """
    battery, net = case.plant.battery, unsteered_net_kwh(case)
    return _survived(BatteryNumbers.of(battery), battery.initial_kwh, net)


@compiled
def _survived(battery: BatteryNumbers, stored_kwh: float, net_kwh: Floats) -> Floats:
    hours = np.zeros(len(net_kwh))
    for start, net in enumerate(net_kwh):
        left = stored_kwh
        for ahead in range(LONGEST_HOURS):
            left, rest = follow(battery, left, net_kwh[(start + ahead) % len(net_kwh)])
            if rest < -1e-9:
                break
            hours[start] += 1
        stored_kwh, _ = follow(battery, stored_kwh, net)
    return hours
