"""Beyond the papers: a heat pump, a house of your own, real forecasts, and a street."""

from collections.abc import Sequence

import pandas as pd

from hofje.control.household import loop
from hofje.control.household.conditions import STEP_HOURS
from hofje.control.household.devices import (
    Appliance,
    GridConnection,
    HeatPump,
    HeatStore,
    HomeBattery,
    Pv,
)
from hofje.control.household.devices.base import Device
from hofje.control.household.forecast import HouseForecaster
from hofje.control.household.house import House
from hofje.features.errors import InputError
from hofje.pipelines.household import fuel_cell
from hofje.pipelines.household.study import (
    Run,
    Study,
    controller_for,
    run_all,
    saving_pct,
    usual_horizon,
)
from hofje.pipelines.household.world import World
from hofje.pipelines.report.measure import currency_sign, money
from hofje.pipelines.report.terminal import progress

_HEATING = (HeatPump(max_kw=9), HeatStore(capacity_kwh=12, low_kwh=2, initial_kwh=2))
HEAT_PUMP_HOUSE: tuple[Device, ...] = (
    *_HEATING,
    Pv(kwp=4),
    HomeBattery(capacity_kwh=5, max_kw=2.5, efficiency=0.95),
    Appliance(name="washer", kw=1, minutes=120, from_hour=8, until_hour=22),
    GridConnection(),
)


def heat_pump(world: World, days: int) -> Study:
    """A heat pump with PV, a battery and a washing machine that can wait."""
    return _against_heat_led(HEAT_PUMP_HOUSE, world, days)


def own(world: World, days: int) -> Study:
    """The house in the settings."""
    if not world.settings.household.devices:
        raise InputError("household.devices is empty; list your house there, or choose a --preset")
    return _against_heat_led(world.settings.household.devices, world, days)


def forecasts(world: World, days: int) -> Study:
    """How much of the fuel cell's saving is left when the demand has to be forecast."""
    from hofje.pipelines.household.networks import network_forecaster

    settings, steps = world.settings, world.steps(0, days)
    conditions, horizon = world.conditions("exchange"), usual_horizon(settings)
    forecasters = {
        "mpc": HouseForecaster(),
        "mpc_networks": network_forecaster(world, conditions, steps),
        "mpc_persistence": HouseForecaster("persistence"),
    }
    runs = {
        name: Run(fuel_cell.HOUSE, conditions, horizon, forecaster)
        for name, forecaster in forecasters.items()
    }
    trajectories, totals = run_all(
        {"heat_led": Run(fuel_cell.HOUSE, conditions), **runs}, steps, settings
    )
    saved = {
        name: totals["heat_led"]["cost_eur"] - totals[name]["cost_eur"] for name in forecasters
    }
    for name in forecasters:
        totals[name]["saving_left_pct"] = 100 * saved[name] / (saved["mpc"] or 1)
    left = {name: totals[name]["saving_left_pct"] for name in forecasters}
    currency = settings.tariff.currency
    return Study(
        answer=(
            f"With perfect forecasts, planning saves {_money(saved['mpc'], currency)} in {days} "
            f"days. Of that, {left['mpc_networks']:.0f} % is left with Hofje's forecasters, and "
            f"{left['mpc_persistence']:.0f} % with persistence."
        ),
        trajectories=trajectories,
        totals=totals,
        tables={
            "Against heat-led, on exchange prices": pd.DataFrame(
                {f"Saved, {currency_sign(currency)}": saved, "Left, %": left}
            )
        },
        shown=("mpc", "mpc_networks"),
        currency=currency,
    )


def street(world: World, days: int) -> Study:
    """Houses with heat pumps behind one connection: heat-led, each planning alone, and steered."""
    settings, steps = world.settings, world.steps(0, days)
    options, horizon = settings.household, usual_horizon(settings)
    listed = [d for d in options.devices if not isinstance(d, GridConnection)] or _HEATING
    house = House([*listed, GridConnection(peak_kw=options.street_kw_per_house)])
    limit_kw = options.houses * options.street_kw_per_house
    conditions = [world.conditions(options.tariff, house=i) for i in range(options.houses)]
    controllers = [controller_for(house, horizon, settings) for _ in conditions]
    each = {"heat_led": [loop.run(house, own, steps) for own in conditions]}
    with progress("Controlling", 2 * len(steps)) as update:
        for name, limit in {"alone": float("inf"), "steered": limit_kw}.items():
            each[name], signal = loop.run_street(
                controllers, conditions, steps, limit, lambda: update(advance=1)
            )
    trajectories = {name: pd.concat(own).groupby(level=0).sum() for name, own in each.items()}
    trajectories["steered"][["signal_eur_per_kwh", "signal_cut_kw"]] = signal.T
    totals, rows = {}, {}
    for name, summed in trajectories.items():
        net_kw = summed["grid_power_kwh"] / STEP_HOURS
        over = {
            "peak_import_kw": float(net_kw.max()),
            "over_limit_pct": 100 * float((net_kw > limit_kw + 1e-3).mean()),
        }
        totals[name] = loop.totals(House([]), summed) | over
        rows[name] = dict(
            zip(("Peak, kW", "Quarters over the limit, %"), over.values(), strict=True)
        )
    peak = {name: f"{totals[name]['peak_import_kw']:.1f} kW" for name in totals}
    pct = saving_pct(totals, "steered", "alone")
    return Study(
        answer=(
            f"{options.houses} houses that each follow the prices peak at {peak['alone']}. "
            f"One signal, for a limit of {limit_kw:g} kW, brings that to {peak['steered']}, "
            f"at a bill that is {abs(pct):.1f} % {'lower' if pct > 0 else 'higher'}."
        ),
        trajectories=trajectories,
        totals=totals,
        tables={"The street together, with perfect forecasts": pd.DataFrame(rows).T},
        shown=("alone", "steered"),
        net_load_kwh=trajectories["steered"]["grid_power_kwh"],
        currency=settings.tariff.currency,
    )


def _against_heat_led(devices: Sequence[Device], world: World, days: int) -> Study:
    settings = world.settings
    conditions, horizon = world.conditions(settings.household.tariff), usual_horizon(settings)
    runs = {
        "heat_led": Run(devices, conditions),
        "mpc": Run(devices, conditions, horizon),
        "mpc_persistence": Run(devices, conditions, horizon, HouseForecaster("persistence")),
    }
    trajectories, totals = run_all(runs, world.steps(0, days), settings)
    currency = settings.tariff.currency
    cost = {name: _money(run["cost_eur"], currency) for name, run in totals.items()}
    answer = (
        f"In {days} days from 1 January, this house pays {cost['heat_led']} heat-led. "
        f"Planned, it pays {cost['mpc']} with perfect forecasts, "
        f"and {cost['mpc_persistence']} if it expects yesterday again."
    )
    for of in ("heat", "power"):
        if (kwh := totals["mpc"][f"{of}_shortage_kwh"]) > 0.05:
            answer += f" Even so, {kwh:,.1f} kWh of its {of} goes unmet."
    return Study(
        answer,
        trajectories,
        totals,
        {},
        ("heat_led", "mpc"),
        net_load_kwh=trajectories["mpc"].get("grid_power_kwh"),
        currency=currency,
    )


def _money(amount: float, currency: str) -> str:
    return ("-" if amount < 0 else "") + money(amount, currency)
