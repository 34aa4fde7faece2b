"""Houwing, Negenborn and De Schutter (2011), Demand response with micro-CHP systems."""

from functools import partial
from pathlib import Path

import pandas as pd

from hofje.control.household.devices import Boiler, Burner, FuelCell, Grid, HeatStore
from hofje.control.household.devices.buffers import water_kwh
from hofje.pipelines.household.study import Run, Study, carry_out, saving_pct, usual_horizon
from hofje.pipelines.household.world import World

_tank = partial(water_kwh, 150)
CONVENTIONAL = (Boiler(), Grid())
HOUSE = (
    FuelCell(on_below_kwh=_tank(60), off_above_kwh=_tank(80)),
    Burner(on_below_kwh=_tank(53), off_above_kwh=_tank(58)),
    HeatStore(capacity_kwh=_tank(80), low_kwh=_tank(55), initial_kwh=_tank(70)),
    Grid(),
)
_ROWS = (
    "II: conventional, €",
    "II: of which gas, €",
    "III: heat-led, % of conventional",
    "III: its gas, %",
    "IV: saved by MPC, €",
    "IV: % of heat-led",
)
_PAPER = {
    "fixed": (1317, 714, 61, 144, 8.9, 1.1),
    "exchange": (1350, 714, 61, 144, 111.6, 13.6),
    "smoothed": (1324, 714, 62, 144, 20.2, 2.5),
}


def study(world: World, days: int) -> Study:
    """Three houses under three tariffs, and on the exchange prices of each further file."""
    settings, steps = world.settings, world.steps(0, days)
    files = settings.household.prices_files
    tariffs = {"": ("fixed", 0), "_exchange": ("exchange", 0), "_smoothed": ("smoothed", 0)}
    tariffs |= {f"_exchange_{i + 1}": ("exchange", i) for i in range(1, len(files))}
    runs, spread = {}, {}
    for suffix, (tariff, which) in tariffs.items():
        conditions = world.conditions(tariff, prices=which)
        spread[suffix] = 100 * conditions.import_eur_per_kwh[steps].std()
        runs[f"conventional{suffix}"] = Run(CONVENTIONAL, conditions)
        runs[f"heat_led{suffix}"] = Run(HOUSE, conditions)
        runs[f"mpc{suffix}"] = Run(HOUSE, conditions, usual_horizon(settings))
    books, totals = carry_out(runs, steps, settings)

    columns, savings = {}, {}
    for suffix, (tariff, which) in tariffs.items():
        old, led, mpc = (totals[name + suffix] for name in ("conventional", "heat_led", "mpc"))
        pct = saving_pct(totals, f"mpc{suffix}", f"heat_led{suffix}")
        shares = [100 * led[name] / (old[name] or 1) for name in ("cost_eur", "gas_eur")]
        if which == 0:
            columns[tariff] = (
                old["cost_eur"],
                old["gas_eur"],
                *shares,
                led["cost_eur"] - mpc["cost_eur"],
                pct,
            )
            columns[f"{tariff}, paper"] = _PAPER[tariff]
        source = f", {Path(files[which]).name}" if files and tariff != "fixed" else ""
        savings[tariff + source] = {"Spread, ct/kWh": spread[suffix], "Saved by MPC, %": pct}
    by_spread = pd.DataFrame(savings).T.sort_values("Spread, ct/kWh")
    span = "a year" if days >= 365 else f"{days} days from 1 January"
    cost = {name: f"€{totals[name]['cost_eur']:,.0f}" for name in ("conventional", "heat_led")}
    return Study(
        answer=(
            f"Over {span}, a boiler house pays {cost['conventional']} and a heat-led "
            f"fuel cell {cost['heat_led']}. "
            f"Planning saves another {columns['fixed'][-1]:.1f} % on a fixed tariff, and "
            f"{columns['exchange'][-1]:.1f} % on exchange prices."
        ),
        books=books,
        totals=totals,
        tables={
            f"Ours for {span}, beside the paper's Tables II to IV for the year 2006": pd.DataFrame(
                columns, _ROWS
            ),
            "The saving against the standard deviation of the price": by_spread,
        },
        shown=("heat_led_exchange", "mpc_exchange"),
    )
