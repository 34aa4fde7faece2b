"""A design, the goal that it has to meet, and the comparison of designs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from hofje.control.compiled import compiled
from hofje.control.parameters import Battery, Grid
from hofje.control.plant.battery import BatteryNumbers, follow
from hofje.control.plant.equipment import Plant
from hofje.control.types import Floats

CASES = ("mean", "worst")
NOTHING_KWH = 0.01
"""A year with no more unserved than this serves everyone."""
FAILS_IN_WINTER = "fails_in_winter"
"""The column that marks a design which does not serve everyone in the cold-winter test."""
_BATTERY_HOURS = 2.5  # 5 kW for 12.5 kWh, as in NREL's Annual Technology Baseline 2024.


class Design(NamedTuple):
    """What is built. The connection is infinite if it has no limit, and 0 without a grid."""

    battery_kwh: float
    pv_kwp: float
    wind_kw: float
    connection_kw: float


@dataclass(frozen=True)
class Goal:
    """The least yearly cost, within these limits. Import counts what goes unserved too."""

    import_kwh: float | None = None
    connected_hours: float | None = None
    unserved_kwh: float | None = None

    def met(self, designs: pd.DataFrame, case: str) -> pd.DataFrame:
        """The designs that meet it in the `mean` or the `worst` year, the cheapest first."""
        if self.unserved_kwh is not None and FAILS_IN_WINTER in designs:
            designs = designs[designs[FAILS_IN_WINTER].isna()]
        for name, limit in vars(self).items():
            if limit is not None:
                designs = designs[designs[f"{case}_{name}"] <= limit]
        return designs.sort_values(f"{case}_cost_eur", kind="stable")


def resized(battery: Battery, capacity_kwh: float) -> Battery:
    """A battery of another capacity, whose limits in kW have grown or shrunk with it."""
    changes = {"capacity_kwh": capacity_kwh}
    for name in ("max_charge_kw", "max_discharge_kw"):
        if (kw := getattr(battery, name)) is not None and capacity_kwh != battery.capacity_kwh:
            per_kwh = kw / battery.capacity_kwh if battery.capacity_kwh else 1 / _BATTERY_HOURS
            changes[name] = per_kwh * capacity_kwh
    return battery.model_copy(update=changes)


def reconnected(grid: Grid, kw: float) -> Grid:
    """The grid behind a connection of `kw` both ways. A stricter limit on export stays."""
    if kw == grid.import_limit_kw:
        return grid
    is_stricter = grid.export_limit_kw < grid.import_limit_kw
    export_kw = min(kw, grid.export_limit_kw) if is_stricter else kw
    return grid.model_copy(update={"max_import_kw": kw, "max_export_kw": export_kw})


def yearly_totals(plant: Plant, runs: pd.DataFrame) -> dict[str, pd.Series]:
    """The operating cost, the shortfall and the connected hours of each run, scaled to a year.

    `runs` has a row of control metrics for each. Without a tariff, import has the flat price.
    """
    bill = (
        runs["import_kwh"] * plant.tariff.import_eur_per_kwh
        + runs["unserved_kwh"] * plant.grid.unserved_eur_per_kwh
    )
    years = (runs["hours"] / 8760).clip(upper=1)
    return {
        "cost_eur": runs.get("cost_eur", bill) / years,
        "import_kwh": (runs["import_kwh"] + runs["unserved_kwh"]) / years,
        "connected_hours": runs["connected_hours"] / years,
    }


def restrictions_worth_kwh(
    battery: Battery, net_kwh: Sequence[Floats], shortfall_kwh: Floats, most_kwh: float
) -> dict[str, float | None]:
    """`equivalent_battery_kwh` for the `mean` of some years, and for the `worst` of them."""
    # A leap year's last day is padded with hours in which nothing happens.
    net = np.array([np.pad(year, (0, max(map(len, net_kwh)) - len(year))) for year in net_kwh])
    worst = net[[shortfall_kwh.argmax()]]
    return {
        "mean": equivalent_battery_kwh(battery, net, shortfall_kwh.mean(), most_kwh),
        "worst": equivalent_battery_kwh(battery, worst, shortfall_kwh.max(), most_kwh),
    }


def efficient(cost: pd.Series, need: pd.Series) -> list[bool]:
    """Which designs are Pareto-efficient, with lower `cost` and lower `need` both better."""
    pairs = zip(cost, need, strict=True)
    return [not ((cost <= c) & (need <= n) & ((cost < c) | (need < n))).any() for c, n in pairs]


def trade_off(designs: pd.DataFrame, goal: Goal, case: str, measure: str) -> pd.DataFrame:
    """The designs that need less of the grid than any cheaper one, by rising need.

    Of the goal, only its limit on unserved energy holds.
    """
    ranked = Goal(unserved_kwh=goal.unserved_kwh).met(designs, case)
    need = ranked[f"{case}_{measure}"].astype(float)
    return ranked[need < need.cummin().shift(fill_value=np.inf)][::-1]


def equivalent_battery_kwh(
    battery: Battery, net_kwh: Floats, shortfall_kwh: float, most_kwh: float
) -> float | None:
    """The added kWh of battery that give this mean shortfall unrestricted; None past `most_kwh`.

    `net_kwh` has a row for each year. The added part starts empty, so it brings no free energy.
    """

    def excess_kwh(more_kwh: float) -> float:
        larger = resized(battery, battery.capacity_kwh + more_kwh)
        stored = battery.initial_kwh + larger.floor_kwh - battery.floor_kwh
        lacking = sum(_lacking_kwh(BatteryNumbers.of(larger), stored, year) for year in net_kwh)
        return lacking / len(net_kwh) - shortfall_kwh

    if excess_kwh(0) <= 1e-6:
        return 0.0
    if excess_kwh(most_kwh) > 1e-6:
        return None
    return float(brentq(lambda more: excess_kwh(more) - 1e-6, 0, most_kwh, xtol=0.01))


@compiled
def _lacking_kwh(battery: BatteryNumbers, stored_kwh: float, net_kwh: Floats) -> float:
    lacking = 0.0
    for net in net_kwh:
        stored_kwh, rest = follow(battery, stored_kwh, net)
        lacking -= min(rest, 0.0)
    return lacking
