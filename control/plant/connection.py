"""How an hour's surplus or deficit is shared between the battery and the grid."""

from typing import NamedTuple

from hofje.control.compiled import law
from hofje.control.parameters import Grid
from hofje.control.plant.battery import BatteryNumbers, flow_for, follow

NOISE_KWH = 1e-9
UNLIMITED = 1e12
"""In kW or kWh: no limit, as a number that compiled code can take."""


class GridNumbers(NamedTuple):
    """A `Grid` as plain numbers."""

    import_limit_kw: float
    export_limit_kw: float
    charge_battery: bool
    export_battery: bool
    curtail: bool
    connected_eur_per_hour: float
    unserved_eur_per_kwh: float

    @classmethod
    def of(cls, grid: Grid) -> "GridNumbers":
        limits = (float(min(kw, UNLIMITED)) for kw in (grid.import_limit_kw, grid.export_limit_kw))
        return cls(*limits, *(getattr(grid, name) for name in cls._fields[2:]))  # type: ignore[arg-type]


class Steering(NamedTuple):
    """What is asked of the battery and the generation. By default, nothing."""

    least_kwh: float = -UNLIMITED
    """Import rather than end the hour with less in the battery."""
    most_kwh: float = UNLIMITED
    """Export rather than end it with more."""
    cap_kw: float = UNLIMITED
    """Goes before `least_kwh`: import exceeds it only by what the battery cannot give."""
    generation_off: bool = False
    """Turn generation down as far as import can take its place."""


class Exchange(NamedTuple):
    """The battery's content after an hour, and where the rest of its energy went."""

    stored_kwh: float
    import_kwh: float
    export_kwh: float
    curtailed_kwh: float
    unserved_kwh: float


@law
def exchange(
    battery: BatteryNumbers,
    grid: GridNumbers,
    steering: Steering,
    stored_kwh: float,
    generation_kwh: float,
    net_kwh: float,
    grid_up: bool,
    export_eur_per_kwh: float,
) -> Exchange:
    """Settle an hour in which generation exceeds all demand by `net_kwh`, or falls short of it.

    The battery follows the load, unless it is steered. The connection takes the rest up to its
    limits, and what is left then is curtailed or goes unserved. No steering can hold back energy
    from residents, or keep the battery from a surplus that would be lost.
    """
    can_import = grid.import_limit_kw if grid_up else 0.0
    can_export = grid.export_limit_kw if grid_up else 0.0
    may_import = min(can_import, steering.cap_kw)
    to_least = flow_for(battery, min(steering.least_kwh, battery.ceiling_kwh) - stored_kwh)
    to_least = min(to_least, battery.charge_limit_kw if grid.charge_battery else 0.0)
    off = min(generation_kwh, max(0.0, net_kwh + may_import - max(to_least, 0.0)))
    off = off if steering.generation_off and grid.curtail else 0.0
    net = net_kwh - off

    to_most = flow_for(battery, steering.most_kwh - stored_kwh)
    to_most = to_most if grid.export_battery else max(to_most, 0.0)
    wanted = min(net, max(to_most, net - can_export))
    wanted = max(wanted, min(to_least, net + may_import))
    stored, refused = follow(battery, stored_kwh, wanted)

    rest = net - wanted + refused
    short, spare = -rest if rest < -NOISE_KWH else 0.0, rest if rest > NOISE_KWH else 0.0
    imported, exported = min(short, can_import), min(spare, can_export)
    if grid.curtail and exported * export_eur_per_kwh < grid.connected_eur_per_hour:
        exported = min(exported, max(0.0, spare + off - generation_kwh))
    unserved = short - imported if short > imported + NOISE_KWH else 0.0
    return Exchange(stored, imported, exported, off + spare - exported, unserved)
