"""The devices. Each is its parameters, one Pyomo block, and its behaviour in the plant."""

from typing import Annotated

from pydantic import Field

from hofje.control.household.devices.appliance import Appliance
from hofje.control.household.devices.buffers import Battery, HeatStore
from hofje.control.household.devices.chp import FuelCell, Stirling
from hofje.control.household.devices.heaters import Boiler, Burner, HeatPump
from hofje.control.household.devices.supply import Grid, Pv, Shortage, Surplus

AnyDevice = Annotated[
    FuelCell
    | Stirling
    | Burner
    | Boiler
    | HeatPump
    | HeatStore
    | Battery
    | Pv
    | Appliance
    | Grid
    | Shortage
    | Surplus,
    Field(discriminator="kind"),
]

__all__ = [
    "AnyDevice",
    "Appliance",
    "Battery",
    "Boiler",
    "Burner",
    "FuelCell",
    "Grid",
    "HeatPump",
    "HeatStore",
    "Pv",
    "Shortage",
    "Stirling",
    "Surplus",
]
