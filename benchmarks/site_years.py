"""Site-years for the controller benchmarks, with the pipeline's own forecasts.

Each joins a year of wind to twelve Zonnedael homes of 2013 and the Delft PV of 2019, all scaled to
the default site.

| Years | Wind | Homes |
|---|---|---|
| Report | Real: EMHIRES, 2011 to 2015, but for the control year's 2013 | 1 to 12 |
| Development | A generated turbine, in Rotterdam's real weather of later years | 13 to 24 |
| Windier | Those, with capacity factors and their forecasts to the power 0.8 | 13 to 24 |

No forecaster has seen the hour that it forecasts. PV and demand have the pipeline's blocked folds,
and each turbine has one forecaster, fitted on 2013. The weather forecasts are simulated.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from hofje.control.simulation.loop import Case
from hofje.control.types import Energy, Floats, Forecast, banded_forecast
from hofje.features.datasets.dataset import Dataset
from hofje.features.datasets.reference import read_capacity_factors, reference_dataset
from hofje.features.generate.wind import wind_kwh
from hofje.features.readers.weather.knmi import read_knmi
from hofje.features.time.gaps import continuous_weather
from hofje.features.types import HOUR, hours_between, hours_from
from hofje.models.forecaster import Forecaster
from hofje.models.training.fitting import fit_forecaster
from hofje.models.training.folds import blocked_folds
from hofje.pipelines.closed_loop.setup import period_of, plant_of
from hofje.pipelines.forecasting.series import SeriesSteps
from hofje.pipelines.settings import Settings

Kind = Literal["report", "development", "windier"]
REPORT_YEARS = (2011, 2012, 2014, 2015)
DEVELOPMENT_YEARS = (2016, 2017, 2018, 2019, 2020, 2021)
_FITTED_ON = "2013"
_WINDIER = 0.8
_DEFAULTS = Settings()


@dataclass(frozen=True)
class SiteYear:
    """One year, on the hours of 2013."""

    time: pd.DatetimeIndex
    actual: Energy
    bands: Floats
    """By issue time, series, lead and (mean, P10, P50, P90)."""
    earlier_wind_kwh: pd.Series
    """The turbine's earlier years, moved to end where `time` starts."""

    def case(self, settings: Settings) -> Case:
        return Case(plant_of(settings), period_of(settings, self.time), self.actual, self._forecast)

    def _forecast(self, now: int) -> Forecast:
        return banded_forecast(now, self.bands[now].astype(float))


def site_year(data: Path, kind: Kind, year: int, cache_folder: Path) -> SiteYear:
    """A year of that kind. Its forecasts are made once, and kept in `cache_folder`."""
    is_real = kind == "report"
    group, turbine = int(not is_real), "emhires" if is_real else "generated"
    homes, time = _homes(data, group), pd.DatetimeIndex(_reference(data).year.index)
    hours = hours_from(pd.Timestamp(str(year), tz="UTC"), len(time))

    def kept(name: str, make: Callable[[], Floats]) -> Floats:
        if not (file := cache_folder / f"{name}.npy").exists():
            cache_folder.mkdir(parents=True, exist_ok=True)
            np.save(file, make())
        return np.asarray(np.load(file))

    pv_bands = kept("pv", lambda: _by_folds(homes, "pv"))
    demand_bands = kept(f"demand-{group}", lambda: _by_folds(homes, "demand"))
    wind_bands = kept(f"wind-{turbine}-{year}", lambda: _wind_bands(data, is_real, hours))
    wind = _turbine_kwh(data, is_real)
    if kind == "windier":
        rating = wind.max()
        wind, wind_bands = (rating * (kwh / rating) ** _WINDIER for kwh in (wind, wind_bands))
    earlier = wind[: hours[0] - HOUR]
    pv, demand = (homes.year[name].to_numpy() for name in ("pv_kwh", "demand_kwh"))
    return SiteYear(
        time,
        Energy(pv, wind[hours].to_numpy(), demand),
        np.stack([pv_bands, wind_bands, demand_bands], axis=1),
        earlier.set_axis(earlier.index + (time[0] - hours[0])),
    )


@cache
def _reference(data: Path) -> Dataset:
    return reference_dataset(data / "reference", _DEFAULTS.site)


@cache
def _homes(data: Path, group: int) -> Dataset:
    """The reference data set, with the demand of one group of twelve homes."""
    dataset = _reference(data)
    homes = pd.read_csv(data / "households-2013.csv", index_col=0).iloc[:, 12 * group :]
    by_clock = homes.iloc[:, :12].mean(axis=1).to_numpy().reshape(-1, 4).sum(axis=1)
    wall = pd.DatetimeIndex(dataset.year.index).tz_convert(_DEFAULTS.site.timezone)
    demand = by_clock[(wall.day_of_year - 1) * 24 + wall.hour]
    year = dataset.year.assign(
        demand_kwh=demand * _DEFAULTS.site.demand_kwh_per_year / demand.sum()
    )
    measured = dataset.measured.assign(demand_kwh=year["demand_kwh"])
    return replace(dataset, year=year, measured=measured)


@cache
def _weather(data: Path) -> pd.DataFrame:
    files = sorted((data / "reference").glob("uurgeg_344_*.zip"))
    first, stop = (pd.Timestamp(day, tz="UTC") for day in ("2011-01", "2022-02"))
    weather = pd.concat(map(read_knmi, files)).reindex(hours_between(first, stop))
    return continuous_weather(weather)


@cache
def _turbine_kwh(data: Path, is_real: bool) -> pd.Series:
    if is_real:
        factors = read_capacity_factors(data / "reference/Training-1_y.csv").clip(upper=1)
        return factors * _DEFAULTS.site.wind_kwh_per_year / factors[_FITTED_ON].sum()
    weather = _weather(data)
    return pd.Series(wind_kwh(weather, _DEFAULTS.site, np.random.default_rng(0)), weather.index)


def _by_folds(dataset: Dataset, target: str) -> Floats:
    steps, options = SeriesSteps(_DEFAULTS, dataset, target), _DEFAULTS.train
    training_data = steps.training_data(steps.inputs(), steps.training_runs())
    measured = steps.measured
    fold = blocked_folds(measured, options.folds, options.block_days).group(measured.index)
    models = [
        fit_forecaster(training_data, measured.mask(fold == k), options)
        for k in range(options.folds)
    ]
    return steps.hindcast(models, steps.served_runs()).network_kwh


def _wind_steps(data: Path, is_real: bool, hours: pd.Index) -> SeriesSteps:
    year = _turbine_kwh(data, is_real)[hours].to_frame("wind_kwh")
    dataset = Dataset("wind", not is_real, _weather(data), year, year, {"wind": 0})
    return SeriesSteps(_DEFAULTS, dataset, "wind")


@cache
def _wind_forecaster(data: Path, is_real: bool) -> Forecaster:
    steps = _wind_steps(data, is_real, _turbine_kwh(data, is_real)[_FITTED_ON].index)
    training_data = steps.training_data(steps.inputs(), steps.training_runs())
    return fit_forecaster(training_data, steps.measured, _DEFAULTS.train)


def _wind_bands(data: Path, is_real: bool, hours: pd.DatetimeIndex) -> Floats:
    steps = _wind_steps(data, is_real, hours)
    return steps.hindcast([_wind_forecaster(data, is_real)], steps.served_runs()).network_kwh
