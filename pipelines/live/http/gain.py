"""The gain so far: the site's measured hours through the plant, as decided and under `none`."""

from typing import Any

import numpy as np
import pandas as pd

from hofje.control.plant.dynamics import Decision, Disturbance, EnergyBalance, State, step
from hofje.control.plant.equipment import Plant
from hofje.control.plant.flexible import needs_of
from hofje.control.plant.tariff import Prices, billed_prices
from hofje.features.types import HOUR, STAMP
from hofje.pipelines.closed_loop.setup import period_of, plant_of
from hofje.pipelines.live.metering import loads, measurements
from hofje.pipelines.live.storage import decisions
from hofje.pipelines.live.storage.store import PRICE, Store
from hofje.pipelines.settings import Settings

_LONGEST = 366 * 24 * HOUR
_SUMMED = ("import_kwh", "export_kwh", "unserved_kwh", "saved_kwh")


def gain_so_far(store: Store, settings: Settings, now: pd.Timestamp) -> dict[str, Any] | None:
    """The totals of `hofje` and of `none`, over a year at most; None before an hour is measured.

    Both start from the same charge and run through the same model, so that the model's errors are
    no gain. An hour that lacks a measurement is left out of both. Flexible loads take in both what
    they really took, so shifting them shows no gain.
    """
    stop = now.floor("h")
    made = {record.hour: record for record in decisions.between(store, stop - _LONGEST, stop)}
    if not made:
        return None
    measured = measurements.measured(store, settings, min(made), stop)
    counts = measured.notna().all(axis=1).to_numpy()
    if not counts.any():
        return None
    plant, period = plant_of(settings), period_of(settings, measured.index)
    day_ahead = store.hours([PRICE], min(made), stop)[PRICE].to_numpy()
    prices = billed_prices(settings.tariff, period, day_ahead)
    grid_up, sell = period.outside(plant.grid.outages), np.nan_to_num(prices.export_eur_per_kwh)
    generation = (measured["pv_kwh"] + measured["wind_kwh"]).to_numpy()
    demand, time = measured["demand_kwh"].to_numpy(), measured.index[counts]
    hours = [
        Disturbance(generation[i], demand[i], period.clock[i], grid_up[i], sell[i])
        for i in np.flatnonzero(counts)
    ]
    if plant.flexible:
        needs, taken = (
            loads.with_heating(needs_of(plant.flexible, period), store, settings, min(made)),
            loads.delivered(store, settings, min(made), stop).to_numpy(),
        )
        hours = [
            hour._replace(needs=needs[i], loads_kwh=taken[i])
            for hour, i in zip(hours, np.flatnonzero(counts), strict=True)
        ]
    first = made.get(time[0], made[min(made)])
    start = State(min(first.stored_kwh, plant.battery.capacity_kwh))
    chosen = {
        "hofje": [made[hour].decision(plant) if hour in made else Decision(0) for hour in time],
        "none": [Decision(0)] * len(time),
    }
    priced = prices if settings.tariff.kind != "none" or settings.tariff.time_of_use else None
    return {
        "since": f"{time[0]:{STAMP}}",
        "hours": len(time),
        "unmeasured_hours": int((~counts).sum()),
        "unpriced_hours": int(np.isnan(prices.import_eur_per_kwh[counts]).sum()),
        "currency": settings.tariff.currency,
        **{
            name: _totals(_run(plant, start, some, hours), priced, np.flatnonzero(counts))
            for name, some in chosen.items()
        },
    }


def _run(
    plant: Plant, state: State, chosen: list[Decision], hours: list[Disturbance]
) -> pd.DataFrame:
    balances = []
    for decision, hour in zip(chosen, hours, strict=True):
        state, balance = step(plant, state, decision, hour)
        balances.append(balance)
    run = pd.DataFrame(balances, columns=list(EnergyBalance._fields))
    # A load that took less than its usual need may simply have needed less.
    return run.assign(unserved_kwh=run["unserved_kwh"] - run["unmet_kwh"])


def _totals(run: pd.DataFrame, prices: Prices | None, positions: np.ndarray) -> dict[str, float]:
    totals = {name: run[name].sum() for name in _SUMMED} | {
        "restricted_hours": (run["level"] > 0).sum(),
        "peak_import_kw": run["import_kwh"].max(),
        "final_stored_kwh": run["stored_kwh"].iloc[-1],
    }
    if prices is not None:
        paid = run["import_kwh"] * prices.import_eur_per_kwh[positions]
        earned = run["export_kwh"] * prices.export_eur_per_kwh[positions]
        totals["energy_charge_eur"] = (paid - earned).sum()
    return {name: round(float(value), 3) for name, value in totals.items()}
