"""The closed loop: each hour a controller plans, and the plant applies the plan's first hour."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from hofje.control.explain.reason import explain
from hofje.control.plan import FALLBACKS, Controller, Situation
from hofje.control.plant.bill import bill
from hofje.control.plant.dynamics import Disturbance, EnergyBalance, State, step
from hofje.control.plant.equipment import Plant
from hofje.control.plant.flexible import Needs, known_needs, needs_of
from hofje.control.plant.period import Period
from hofje.control.plant.tariff import PriceFeed, Prices, billed_prices
from hofje.control.types import HORIZON_HOURS, Energy, Floats, Forecast

LOAD_PREFIX = "load "
"""Marks the column of a flexible load in a run, so that its name cannot hide another."""


@dataclass(frozen=True)
class Case:
    """A site, and what happens to it over a period. Controllers never see this whole."""

    plant: Plant
    period: Period
    actual: Energy
    forecast_at: Callable[[int], Forecast]
    """The forecast that is at hand at the start of an hour, from that hour on."""
    day_ahead_eur_per_kwh: Floats | None = None

    @property
    def prices(self) -> Prices:
        return billed_prices(self.plant.tariff, self.period, self.day_ahead_eur_per_kwh)

    @property
    def saving_factor(self) -> Floats:
        """The realised savings over the nominal ones, in each hour."""
        residents, day = self.plant.residents, self.period.day
        return _daily_factors(residents.saving_spread_pct, residents.seed, day[-1] + 1)[day]

    @property
    def needs(self) -> Needs | None:
        """What the flexible loads really need; None without any."""
        return real_needs(self.plant, self.period)


def real_needs(plant: Plant, period: Period) -> Needs | None:
    """The flexible loads' needs, with each day's drawn around the expected one."""
    loads, seed, days = plant.flexible, plant.residents.seed, period.day[-1] + 2
    factors = [_daily_factors(load.spread_pct, [seed, i + 1], days) for i, load in enumerate(loads)]
    return needs_of(loads, period, np.array(factors), plant.shared_connection_kw) if loads else None


def fixed_forecast(energy: Energy) -> Callable[[int], Forecast]:
    """Forecasts from one value for each hour, whatever the lead."""
    return partial(_week_of, energy)


def _week_of(energy: Energy, now: int) -> Forecast:
    return Forecast(now, energy[now : now + HORIZON_HOURS])


def run(
    case: Case, controller: Controller, advance: Callable[[], None] = lambda: None
) -> pd.DataFrame:
    """Run a controller through the plant, and return a row for each hour.

    A row holds the local `day`, the measurements, the plant's `EnergyBalance`, the columns of
    `bill`, and the plan's `source` and `reason`. The reason is kept only for restricted hours and
    fallbacks.
    """
    plant, period, actual, prices = case.plant, case.period, case.actual, case.prices
    grid_up = period.outside(plant.grid.outages)
    announced = period.outside([outage for outage in plant.grid.outages if outage.known])
    generation, factor = actual.pv_kwh + actual.wind_kwh, case.saving_factor
    state = State(plant.battery.initial_kwh)
    restricted, imported = np.zeros(len(period), dtype=bool), np.zeros(len(period))
    needs, expected_needs = (
        case.needs,
        needs_of(plant.flexible, period, None, plant.shared_connection_kw),
    )
    feed, years = PriceFeed(prices, plant.tariff, period), []
    for year in period.budget_years:
        hours_left, rows = year.allowed_hours, []
        for now in range(year.start, year.stop):
            forecast = _within(case.forecast_at(now), now, len(period) - now)
            ahead = len(forecast.energy)
            expected_up = announced[now : now + ahead].copy()
            expected_up[0] = grid_up[now]
            situation = Situation(
                plant,
                period,
                now,
                state,
                hours_left,
                forecast,
                feed.at(now, ahead),
                expected_up,
                actual[:now],
                restricted[:now],
                imported[:now],
                None if needs is None else known_needs(needs, expected_needs, now, ahead),
            )
            plan = controller(situation)
            level = plan.level
            hour = Disturbance(
                generation_kwh=float(generation[now]),
                demand_kwh=float(actual.demand_kwh[now]),
                clock=int(period.clock[now]),
                grid_up=bool(grid_up[now]),
                export_eur_per_kwh=float(prices.export_eur_per_kwh[now]),
                saving_factor=float(factor[now]),
                needs=None if needs is None else needs[now],
            )
            if level != (decision := plan.decision).level:
                decision = replace(decision, level=level)
            state, balance = step(plant, state, decision, hour)
            hours_left -= level > 0
            restricted[now], imported[now] = level > 0, balance.import_kwh
            reason = explain(plan) if level > 0 or plan.source in FALLBACKS else ""
            rows.append((*balance, plan.source, reason))
            advance()
        years.append(pd.DataFrame(rows, columns=[*EnergyBalance._fields, "source", "reason"]))
    hours = pd.concat(years).set_axis(period.time.rename("time"))
    taken = np.array(hours.pop("loads_kwh").tolist()).T
    return hours.assign(
        day=period.day,
        pv_kwh=actual.pv_kwh,
        wind_kwh=actual.wind_kwh,
        **{
            f"{LOAD_PREFIX}{load.name}_kwh": kwh
            for load, kwh in zip(plant.flexible, taken, strict=True)
        },
        **bill(plant, period, prices, imported, hours["export_kwh"].to_numpy()),
    )


def _within(forecast: Forecast, now: int, hours: int) -> Forecast:
    """The forecast up to the end of the period, so that the last week's horizon shrinks."""
    if forecast.issued > now:
        raise ValueError(f"hour {now} was given a forecast from hour {forecast.issued}")
    if len(forecast.energy) <= hours:
        return forecast
    spread = None if forecast.spread_kwh is None else forecast.spread_kwh[:hours]
    return Forecast(forecast.issued, forecast.energy[:hours], spread)


def _daily_factors(spread_pct: float, seed: int | list[int], days: int) -> Floats:
    """Gamma-distributed, so never negative, with mean 1."""
    variance = (spread_pct / 100) ** 2
    if variance == 0:
        return np.ones(days)
    return np.random.default_rng(seed).gamma(1 / variance, variance, days)
