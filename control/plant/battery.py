"""The battery's step. The plant, the rollouts and the dynamic programs all take this one."""

from typing import NamedTuple

from hofje.control.compiled import law
from hofje.control.parameters import Battery


class BatteryNumbers(NamedTuple):
    """A `Battery` as plain numbers, which compiled code can take."""

    floor_kwh: float
    ceiling_kwh: float
    charge_limit_kw: float
    discharge_limit_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    wear_eur_per_kwh: float = 0.0
    deep_cycle_kwh: float = 0.0
    deep_wear_eur_per_kwh: float = 0.0

    @classmethod
    def of(cls, battery: Battery) -> "BatteryNumbers":
        return cls(*(float(getattr(battery, name)) for name in cls._fields))


@law
def follow(battery: BatteryNumbers, stored_kwh: float, net_kwh: float) -> tuple[float, float]:
    """Offer the battery an hour's surplus, or ask it for a deficit, which is negative.

    Below its floor it gives nothing, and above its ceiling it takes nothing.

    Returns:
        The stored kWh after the hour, and the part of `net_kwh` that it has refused.
    """
    most = min(
        flow_for(battery, max(battery.ceiling_kwh - stored_kwh, 0.0)), battery.charge_limit_kw
    )
    flow = max(-most_delivered(battery, stored_kwh), min(net_kwh, most))
    return stored_kwh + change_for(battery, flow), net_kwh - flow


@law
def most_delivered(battery: BatteryNumbers, stored_kwh: float) -> float:
    """The kWh that it can give in the next hour."""
    usable = max(stored_kwh - battery.floor_kwh, 0.0) * battery.discharge_efficiency
    return min(usable, battery.discharge_limit_kw)


@law
def needed_before(
    battery: BatteryNumbers, needed_kwh: float, net_kwh: float, cap_kw: float, charges: bool
) -> float:
    """The step backwards: the charge from which an hour holds a cap and ends with `needed_kwh`.

    It is above the ceiling if no charge will do. If the battery `charges` from the grid, it takes
    what the load leaves of the cap; otherwise only a surplus.
    """
    room = net_kwh + cap_kw if charges else min(net_kwh + cap_kw, max(net_kwh, 0.0))
    flow = max(-battery.discharge_limit_kw, min(room, battery.charge_limit_kw))
    return max(battery.floor_kwh, min(needed_kwh, battery.ceiling_kwh) - change_for(battery, flow))


@law
def change_for(battery: BatteryNumbers, flow_kwh: float) -> float:
    """How the content changes when this much energy goes into the battery's terminals."""
    return min(flow_kwh * battery.charge_efficiency, flow_kwh / battery.discharge_efficiency)


@law
def flow_for(battery: BatteryNumbers, change_kwh: float) -> float:
    """The inverse of `change_for`."""
    return max(change_kwh / battery.charge_efficiency, change_kwh * battery.discharge_efficiency)


@law
def wear(battery: BatteryNumbers, depth_kwh: float, change_kwh: float) -> tuple[float, float]:
    """The cycle's depth after a change of the content, and what that change costs in EUR."""
    depth = max(0.0, depth_kwh - change_kwh)
    deep = max(0.0, depth - battery.deep_cycle_kwh)
    delivered = max(0.0, -change_kwh) * battery.discharge_efficiency
    return depth - deep, delivered * battery.wear_eur_per_kwh + deep * battery.deep_wear_eur_per_kwh
