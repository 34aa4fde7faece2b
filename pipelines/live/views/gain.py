"""The gain so far: the site's measured hours through the plant, as decided and under `none`."""

from typing import Any

import numpy as np
import pandas as pd

from hofje.control.plant.bill import bill
from hofje.control.plant.dynamics import Decision, Disturbance, EnergyBalance, State, step
from hofje.control.plant.equipment import Plant
from hofje.control.plant.flexible import needs_of
from hofje.control.plant.period import Period
from hofje.control.plant.tariff import Prices, billed_prices
from hofje.features.types import HOUR, STAMP
from hofje.pipelines.closed_loop.setup import period_of, plant_of
from hofje.pipelines.live.metering import loads, measurements
from hofje.pipelines.live.storage import decisions
from hofje.pipelines.live.storage.store import PRICE, Store
from hofje.pipelines.settings import Settings

_LONGEST = 366 * 24 * HOUR
_SUMMED = ("import_kwh", "export_kwh", "unserved_kwh", "saved_kwh")
_CHARGES = ("energy_charge_eur", "peak_charge_eur", "wear_eur")


def gain_so_far(store: Store, settings: Settings, now: pd.Timestamp) -> dict[str, Any] | None:
    """The totals of `hofje` and of `none`, over a year at most; None before an hour is measured.

    Both start from the same charge and run through the same model, so that the model's errors are
    no gain. An hour that lacks a measurement is left out of both. Flexible loads take in both what
    they really took, so shifting them shows no gain.

    `gain_kwh` and, on a site with prices, `gain_eur` count what is left in the battery too: as
    import that it will spare, at the mean price so far.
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
    runs = {name: _run(plant, start, some, hours) for name, some in chosen.items()}
    hofje, none = (
        _totals(run) | _charges(plant, period, prices, run.set_axis(np.flatnonzero(counts)))
        for run in runs.values()
    )
    kept_kwh = hofje["final_stored_kwh"] - none["final_stored_kwh"]
    kept_kwh *= plant.battery.discharge_efficiency
    gains = {"kept_kwh": kept_kwh, "gain_kwh": none["import_kwh"] - hofje["import_kwh"] + kept_kwh}
    if plant.tariff.is_billed:
        known = pd.Series(prices.import_eur_per_kwh[counts]).dropna()
        gains["kept_eur"] = kept_kwh * (known.mean() if len(known) else 0.0)
        gains["gain_eur"] = sum(none[name] - hofje[name] for name in _CHARGES) + gains["kept_eur"]
    return {
        "since": f"{time[0]:{STAMP}}",
        "hours": len(time),
        "unmeasured_hours": int((~counts).sum()),
        "unpriced_hours": int(np.isnan(prices.import_eur_per_kwh[counts]).sum()),
        "currency": settings.tariff.currency,
        "hofje": _rounded(hofje),
        "none": _rounded(none),
    } | _rounded(gains)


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


def _totals(run: pd.DataFrame) -> dict[str, float]:
    return {name: run[name].sum() for name in _SUMMED} | {
        "restricted_hours": (run["level"] > 0).sum(),
        "peak_import_kw": run["import_kwh"].max(),
        "final_stored_kwh": run["stored_kwh"].iloc[-1],
    }


def _charges(plant: Plant, period: Period, prices: Prices, run: pd.DataFrame) -> dict[str, float]:
    """Of a run by its hours' numbers in the period. An hour without a price has no energy cost."""
    if not plant.tariff.is_billed:
        return {}
    flows = run[["import_kwh", "export_kwh"]].reindex(range(len(period)), fill_value=0.0)
    parts = bill(plant, period, prices, *flows.to_numpy().T)
    energy = parts["bill_eur"] - parts["peak_charge_eur"] - parts["fixed_fee_eur"]
    sums = np.nansum(energy), parts["peak_charge_eur"].sum(), run["wear_eur"].sum()
    return dict(zip(_CHARGES, sums, strict=True))


def _rounded(figures: dict[str, float]) -> dict[str, float]:
    return {name: round(float(value), 3) for name, value in figures.items()}
