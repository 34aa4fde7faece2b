"""A site, and all that happens to it over a period."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from hofje.control.plant.equipment import Plant
from hofje.control.plant.flexible import Needs, needs_of
from hofje.control.plant.period import Period
from hofje.control.plant.sessions import NO_SESSIONS, Sessions
from hofje.control.plant.tariff import Prices, billed_prices
from hofje.control.types import HORIZON_HOURS, Energy, Floats, Forecast

QUARTERS = 4


@dataclass(frozen=True)
class Heating:
    """A heating load's need in each hour. The demand series and its forecasts include it."""

    need_kwh: Floats
    forecast_kwh: Floats | None = None
    """One for every lead. Without it, the need is forecast from the demand's forecast."""


@dataclass(frozen=True)
class Case:
    """Controllers never see this whole."""

    plant: Plant
    period: Period
    actual: Energy
    forecast_at: Callable[[int], Forecast]
    """The forecast that is at hand at the start of an hour, from that hour on."""
    day_ahead_eur_per_kwh: Floats | None = None
    heating: Mapping[str, Heating] = field(default_factory=dict)
    sessions: Mapping[str, Sessions] = field(default_factory=dict)
    """Both by the load's name. Sessions before the period tell what to expect."""
    swings: Mapping[str, Floats] = field(default_factory=dict)
    """By hour and quarter: how far the power, or the price, lies above the hour's mean.

    The keys are `pv_kwh`, `wind_kwh`, `demand_kwh`, `day_ahead_eur_per_kwh` and each heating load's
    `NAME_kwh`. A series that is left out is flat within the hour.
    """

    @property
    def prices(self) -> Prices:
        return billed_prices(self.plant.tariff, self.period, self.day_ahead_eur_per_kwh)

    @property
    def saving_factor(self) -> Floats:
        """The realised savings over the nominal ones, in each hour."""
        residents, day = self.plant.residents, self.period.day
        return _daily_factors(residents.saving_spread_pct, residents.seed, day[-1] + 1)[day]

    @cached_property
    def needs(self) -> Needs | None:
        """What the flexible loads really need, with a row for each; None without any."""
        if (needs := real_needs(self.plant, self.period)) is None:
            return None
        for i, load in enumerate(self.plant.flexible):
            if load.kind == "heating":
                needs = needs.with_heating(i, load, self.heating[load.name].need_kwh)
            elif load.kind == "sessions":
                needs = needs.with_store(
                    i, *self.sessions_within(load.name).envelope(len(self.period))
                )
        return needs

    def sessions_within(self, name: str) -> Sessions:
        return self.sessions.get(name, NO_SESSIONS).within(len(self.period))

    @cached_property
    def heating_kwh(self) -> Floats:
        """By hour: the need of all heating loads."""
        return sum((one.need_kwh for one in self.heating.values()), np.zeros(len(self.period)))

    @cached_property
    def charging_kwh(self) -> Floats:
        """By hour: what the cars of all sessions take if they charge on arrival."""
        hours = len(self.period)
        return sum(
            (self.sessions_within(n).at_once_kwh(hours) for n in self.sessions), np.zeros(hours)
        )

    @cached_property
    def by_interval(self) -> "Case":
        """The same in the meter's intervals, as `Plant.by_interval`. Its forecasts are perfect."""
        if (count := self.plant.grid.intervals_per_hour) == 1:
            return self

        def rates(name: str, hourly: Floats) -> Floats:
            swings = self.swings.get(name, np.zeros((1, QUARTERS)))
            return (hourly[:, None] + swings.reshape(len(swings), count, -1).mean(axis=2)).ravel()

        def kwh(name: str, hourly: Floats) -> Floats:
            """A swing cannot take an interval below zero, nor change the hour's sum."""
            parts = rates(f"{name}_kwh", hourly).clip(0).reshape(-1, count)
            return (parts * (hourly / parts.sum(axis=1).clip(1e-12))[:, None]).ravel()

        pv, wind, demand = map(kwh, ("pv", "wind", "demand"), self.actual.parts)
        heating = {name: kwh(name, one.need_kwh) for name, one in self.heating.items()}
        if heating:
            # The rest of the demand cannot fall below zero either, so the sum follows the parts.
            rest = (demand - sum(heating.values())).clip(0).reshape(-1, count) + 1e-12
            unheated = (self.actual.demand_kwh - self.heating_kwh).clip(0)
            demand = (rest * (unheated / rest.sum(axis=1))[:, None]).ravel() + sum(heating.values())
        actual, day_ahead = Energy(pv, wind, demand), self.day_ahead_eur_per_kwh
        return Case(
            self.plant.by_interval,
            self.period.by_interval(count),
            actual,
            fixed_forecast(actual),
            None if day_ahead is None else rates("day_ahead_eur_per_kwh", day_ahead),
            {name: Heating(need) for name, need in heating.items()},
            {name: some.by_interval(count) for name, some in self.sessions.items()},
        )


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


def _daily_factors(spread_pct: float, seed: int | list[int], days: int) -> Floats:
    """Gamma-distributed, so never negative, with mean 1."""
    variance = (spread_pct / 100) ** 2
    if variance == 0:
        return np.ones(days)
    return np.random.default_rng(seed).gamma(1 / variance, variance, days)
