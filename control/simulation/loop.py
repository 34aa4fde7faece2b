"""The closed loop: each hour a controller plans, and the plant applies the plan's first hour."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from hofje.control.explain.reason import explain
from hofje.control.plan import FALLBACKS, Controller, Situation
from hofje.control.plant.bill import bill
from hofje.control.plant.dynamics import NO_EXCHANGE, Disturbance, EnergyBalance, State, step_hour
from hofje.control.plant.tariff import PriceFeed
from hofje.control.simulation.case import Case, fixed_forecast, real_needs
from hofje.control.simulation.loads import CaseLoads
from hofje.control.types import Forecast

__all__ = ["Case", "fixed_forecast", "real_needs", "run", "run_by_interval", "to_hours"]

LOAD_PREFIX = "load "
"""Marks the column of a flexible load in a run, so that its name cannot hide another."""


def run(
    case: Case, controller: Controller, advance: Callable[[], None] = lambda: None
) -> pd.DataFrame:
    """Run a controller through the plant, and return a row for each hour.

    A row holds the local `day`, the measurements, the plant's `EnergyBalance`, the columns of
    `bill`, and the plan's `source` and `reason`. The reason is kept only for restricted hours and
    fallbacks. `peak_kw` is the mean import in the highest of the meter's intervals, and `wanted_kw`
    the same with what went unserved.
    """
    return to_hours(run_by_interval(case, controller, advance), case.plant.grid.intervals_per_hour)


def run_by_interval(
    case: Case, controller: Controller, advance: Callable[[], None] = lambda: None
) -> pd.DataFrame:
    """As `run`, with a row for each of the meter's intervals. The decisions are still hourly."""
    plant, period, actual, fine = case.plant, case.period, case.actual, case.by_interval
    count, grid_up = plant.grid.intervals_per_hour, period.outside(plant.grid.outages)
    announced = period.outside([outage for outage in plant.grid.outages if outage.known])
    loads = CaseLoads(case) if plant.flexible else None
    disturbance_at = _disturbances(fine, loads)
    state = State(plant.battery.initial_kwh, content_kwh=loads.initial_kwh if loads else ())
    restricted, peaks_kw = np.zeros(len(period), dtype=bool), np.zeros(len(period))
    feed, rows = PriceFeed(case.prices, plant.tariff, period), []
    for year in period.budget_years:
        hours_left = year.allowed_hours
        for now in range(year.start, year.stop):
            forecast = _within(case.forecast_at(now), now, len(period) - now)
            ahead = len(forecast.energy)
            expected_up = announced[now : now + ahead].copy()
            expected_up[0] = grid_up[now]
            own = state.content_kwh[: len(plant.flexible)]
            situation = Situation(
                plant,
                period,
                now,
                replace(state, content_kwh=own) if loads else state,
                hours_left,
                forecast,
                feed.at(now, ahead),
                expected_up,
                actual[:now],
                restricted[:now],
                peaks_kw[:now],
                *(loads.known(now, forecast, state) if loads else (None, None)),
            )
            plan = controller(situation)
            level = plan.level
            if level != (decision := plan.decision).level:
                decision = replace(decision, level=level)
            intervals = [disturbance_at(t) for t in range(count * now, count * (now + 1))]
            state, balances = step_hour(plant, state, decision, intervals)
            hours_left -= level > 0
            restricted[now], peaks_kw[now] = level > 0, count * max(b.import_kwh for b in balances)
            reason = explain(plan) if level > 0 or plan.source in FALLBACKS else ""
            rows += [(*balance, plan.source, reason) for balance in balances]
            advance()
    columns = [*EnergyBalance._fields, "source", "reason"]
    steps = pd.DataFrame(rows, fine.period.time.rename("time"), columns)
    taken = np.array(steps.pop("loads_kwh").tolist()).T
    imported, exported = steps["import_kwh"].to_numpy(), steps["export_kwh"].to_numpy()
    return steps.assign(
        day=fine.period.day,
        pv_kwh=fine.actual.pv_kwh,
        wind_kwh=fine.actual.wind_kwh,
        **{
            f"{LOAD_PREFIX}{load.name}_kwh": kwh
            for load, kwh in zip(plant.flexible, taken, strict=True)
        },
        **bill(fine.plant, fine.period, fine.prices, imported, exported),
        peak_kw=count * imported,
        wanted_kw=count * (imported + steps["unserved_kwh"]),
    )


def to_hours(steps: pd.DataFrame, count: int) -> pd.DataFrame:
    """A run's hours, from `count` intervals each. One with import and export counts as import."""
    if count == 1:
        return steps
    hour, hours = steps.groupby(np.arange(len(steps)) // count), steps.iloc[::count].copy()
    sums = [name for name in steps.columns if name.endswith(("_kwh", "_eur"))]
    hours[sums] = hour[sums].sum().to_numpy()
    hours["stored_kwh"] = hour["stored_kwh"].last().to_numpy()
    for name in ("peak_kw", "wanted_kw", "unplanned_connection"):
        hours[name] = hour[name].max().to_numpy()
    is_used = [hours["import_kwh"] > 0, hours["export_kwh"] > 0]
    return hours.assign(grid=np.select(is_used, ["import", "export"], NO_EXCHANGE))


def _disturbances(case: Case, loads: CaseLoads | None) -> Callable[[int], Disturbance]:
    """What each step of a case brings."""
    actual, period = case.actual, case.period
    columns = (
        *(actual.pv_kwh + actual.wind_kwh, actual.demand_kwh, period.clock),
        *(period.outside(case.plant.grid.outages), case.prices.export_eur_per_kwh),
        case.saving_factor,
    )
    rows = list(zip(*(column.tolist() for column in columns), strict=True))

    def at(t: int) -> Disturbance:
        plain = Disturbance(*rows[t])
        return plain._replace(needs=loads.needs[t], owners=loads.owners) if loads else plain

    return at


def _within(forecast: Forecast, now: int, hours: int) -> Forecast:
    """The forecast up to the end of the period, so that the last week's horizon shrinks."""
    if forecast.issued > now:
        raise ValueError(f"hour {now} was given a forecast from hour {forecast.issued}")
    if len(forecast.energy) <= hours:
        return forecast
    spread = None if forecast.spread_kwh is None else forecast.spread_kwh[:hours]
    return Forecast(forecast.issued, forecast.energy[:hours], spread)
