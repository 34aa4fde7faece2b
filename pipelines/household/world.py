"""The weather, demand and prices that the household studies run in."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from hofje.control.household.conditions import (
    STEP_MINUTES,
    STEPS_PER_DAY,
    STEPS_PER_HOUR,
    Conditions,
)
from hofje.control.types import Floats
from hofje.features.datasets.sample import LAST_YEAR
from hofje.features.errors import InputError
from hofje.features.generate.demand import demand_kwh
from hofje.features.generate.heat import heat_shape
from hofje.features.generate.market import prices_eur_per_kwh
from hofje.features.generate.pv import pv_kwh, pv_kwh_per_kwp
from hofje.features.generate.weather import generate_weather
from hofje.features.readers.day_ahead import prices_for
from hofje.features.readers.meters.meter import read_meter
from hofje.features.readers.tables import Hints, read_tables
from hofje.features.readers.tables.advice import Advice
from hofje.features.time.clock import best_shift_hours
from hofje.features.time.gaps import fill_gaps
from hofje.features.types import HOUR, HOURS_PER_YEAR, hours_from, local_year
from hofje.pipelines.project import layout
from hofje.pipelines.project.data.loading import prices_in
from hofje.pipelines.report.terminal import tell_doubts
from hofje.pipelines.settings import Settings

_HEAT_SPREAD = 0.25  # The paper gives none.
_SMOOTH_DAYS = 29
_SPARE_HOURS = 4 * 24


@dataclass(frozen=True)
class World:
    """Two years by the quarter: one for the forecasters to learn from, and one to run."""

    settings: Settings

    @cached_property
    def year(self) -> pd.DatetimeIndex:
        return local_year(LAST_YEAR, self.settings.site.timezone)

    @cached_property
    def weather(self) -> pd.DataFrame:
        hours = hours_from(self.year[0] - len(self.year) * HOUR, 2 * len(self.year) + _SPARE_HOURS)
        return generate_weather(hours, self.settings.site, self._rng(0))

    @cached_property
    def time(self) -> pd.DatetimeIndex:
        count = len(self.weather) * STEPS_PER_HOUR
        return pd.date_range(
            self.weather.index[0], periods=count, freq=f"{STEP_MINUTES}min", name="time"
        )

    def steps(self, first_day: int, days: int) -> range:
        """The steps of some days of the second year, whose first day is 0."""
        if first_day + days > 366:
            raise InputError(f"--days {days}: this preset can run {366 - first_day} days at most")
        first = len(self.year) * STEPS_PER_HOUR + first_day * STEPS_PER_DAY
        return range(first, first + days * STEPS_PER_DAY)

    @property
    def basis(self) -> str:
        options = self.settings.household
        profiles = (
            f"the profiles in {Path(options.profiles_file).name}"
            if options.profiles_file
            else "generated profiles"
        )
        names = ", ".join(Path(name).name for name in options.prices_files)
        prices = f"the day-ahead prices in {names}" if names else "generated prices"
        return f"{profiles}, {prices}, and generated weather"

    def conditions(self, tariff: str, house: int | None = 0, prices: int = 0) -> Conditions:
        """Under a tariff, for a house with demand sampled around the profiles; None for those.

        As in Houwing and others (2011), electricity is exponential and heat normal.
        """
        options = self.settings.household
        yearly = options.power_kwh_per_year, options.heat_kwh_per_year
        power, heat = (
            _quarters(shape) * kwh / HOURS_PER_YEAR
            for shape, kwh in zip(self._shapes, yearly, strict=True)
        )
        if house is not None:
            rng = self._rng(10 + house)
            power, heat = rng.exponential(power), rng.normal(heat, _HEAT_SPREAD * heat).clip(0)
        buy = options.import_eur_per_kwh + options.supply_eur_per_kwh * (
            self.price_shape(tariff, prices) - 1
        )
        wall = self.time.tz_convert(self.settings.site.timezone).tz_localize(None)
        return Conditions(
            power_kw=power,
            heat_kw=heat,
            pv_kw_per_kwp=_quarters(self._pv_kw_per_kwp),
            temperature_c=_quarters(self.weather["temperature_c"].to_numpy()),
            import_eur_per_kwh=buy,
            export_eur_per_kwh=buy - options.transport_eur_per_kwh,
            peak_eur_per_kwh=np.zeros(len(buy)),
            peak_cut_kw=np.zeros(len(buy)),
            gas_eur_per_kwh=np.full(len(buy), options.gas_eur_per_kwh),
            wall_minutes=np.asarray((wall - wall[0].normalize()) / pd.Timedelta(minutes=1)),
        )

    def price_shape(self, tariff: str, which: int = 0) -> Floats:
        """The supply price over its mean, by the quarter.

        The smoothed tariff is each hour's mean over the four weeks around it, interpolated.
        """
        if tariff == "fixed":
            return np.ones(len(self.time))
        hourly = pd.Series(self._both_years(self._day_ahead[which]))
        if tariff == "exchange":
            return _quarters(hourly.to_numpy())
        by_hour = hourly.groupby(hourly.index % 24)
        usual = by_hour.transform(lambda days: days.rolling(_SMOOTH_DAYS, 1, center=True).mean())
        return np.interp(
            (np.arange(len(self.time)) + 0.5) / STEPS_PER_HOUR, hourly.index + 0.5, usual
        )

    @cached_property
    def _day_ahead(self) -> list[Floats]:
        site, years = self.settings.site, []
        for path in (layout.DATA / name for name in self.settings.household.prices_files):
            table, doubts = prices_in(path, self.settings)
            tell_doubts(path, doubts)
            years.append(prices_for(table["eur_per_kwh"], self.year, path)[0])
            if years[-1].mean() <= 0:
                raise InputError(
                    f"{path}: its mean price is not above zero, so it cannot be scaled"
                )
        return years or [prices_eur_per_kwh(self.weather.loc[self.year], site, self._rng(1))]

    @cached_property
    def _shapes(self) -> tuple[Floats, Floats]:
        """Electricity and heat by the hour, with a mean of 1 in the year that is run."""
        site, file = self.settings.site, self.settings.household.profiles_file
        if file is not None:
            return self._profile(layout.DATA / file, "*E1A*"), self._profile(
                layout.DATA / file, "*G1A*"
            )
        many = site.model_copy(update={"homes": 100})
        power, heat = demand_kwh(self.weather, many, self._rng(2)), heat_shape(self.weather, site)
        run = self.weather.index.isin(self.year)
        return power / power[run].mean(), heat / heat[run].mean()

    @cached_property
    def _pv_kw_per_kwp(self) -> Floats:
        site = self.settings.site
        one_kwp = site.model_copy(
            update={"pv_kwh_per_year": pv_kwh_per_kwp(self.weather, site, self._rng(3))}
        )
        return pv_kwh(self.weather, one_kwp, self._rng(3))

    @Advice().in_errors()
    def _profile(self, path: Path, column: str) -> Floats:
        tables = read_tables(path, Hints((column,), unit="fraction", kind="energy"))
        shape = read_meter(tables, None, self.settings.site.timezone).hourly["shape"]
        year = shape.reindex(
            self.year + best_shift_hours(shape.dropna().index, self.year, 7) * HOUR
        )
        if year.isna().mean() > 0.03 or not (year.dropna() >= 0).all() or not year.sum() > 0:
            raise InputError(
                f"{path}: {column.strip('*')} is not a whole year of positive fractions"
            )
        return self._both_years(fill_gaps(year).to_numpy())

    def _both_years(self, year: Floats) -> Floats:
        """A year over its mean. The one before it is the same, moved to keep the weekdays."""
        hours = np.arange(len(self.weather)) - len(year)
        return (
            year[np.where((hours >= 0) & (hours < len(year)), hours, hours % (52 * 168))]
            / year.mean()
        )

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng((self.settings.household.seed, stream))


def _quarters(hourly: Floats) -> Floats:
    return hourly.repeat(STEPS_PER_HOUR)
