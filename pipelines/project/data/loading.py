"""The project's data as it is now, read from the raw files."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hofje.features.datasets.dataset import Dataset
from hofje.features.datasets.own.measured import own_measurements
from hofje.features.datasets.own.store import load_entries, merge
from hofje.features.datasets.own.weather import (
    known_weather,
    observed_hours,
    served_forecasts,
    whole_weather,
    with_typical_year,
)
from hofje.features.datasets.own.year import own_dataset
from hofje.features.datasets.reference import reference_dataset
from hofje.features.datasets.sample import LAST_YEAR, sample_dataset
from hofje.features.errors import InputError
from hofje.features.generate.market import prices_eur_per_kwh
from hofje.features.readers.checks import table_doubts, weather_doubts
from hofje.features.readers.day_ahead import (
    price_swings_for,
    prices_for,
    prices_of_other_years,
    read_price_table,
)
from hofje.features.readers.exclusions import no_exclusions, read_exclusions, without_excluded
from hofje.features.readers.measurements import read_measurements, read_observed_weather
from hofje.features.readers.tables.advice import Advice
from hofje.features.readers.weather.forecasts import read_archive, tidy
from hofje.features.readers.weather.quantities import needed_weather
from hofje.features.types import HOUR, HOURS_PER_YEAR, Floats, hours_between
from hofje.pipelines.project import layout
from hofje.pipelines.project.data import inventory
from hofje.pipelines.report.terminal import tell_doubts
from hofje.pipelines.settings import Settings


def read_dataset(settings: Settings) -> Dataset:
    """The data set that the settings select."""
    inventory.require_complete(settings)
    data = settings.data
    if data.dataset == "sample":
        dataset = sample_dataset(settings.site, data.sample_years, data.seed)
    elif data.dataset == "own":
        dataset = own_dataset(layout.OWN, settings.site, data.seed)
        dataset = replace(dataset, archive=forecast_archive(settings))
    else:
        dataset = reference_dataset(layout.REFERENCE, settings.site)
    # The plant still runs on what was measured in those hours.
    learned = without_excluded(dataset.measured, exclusions(settings))
    notes = tuple(
        f"{str(name).removesuffix('_kwh')}: {count:,} marked hours are not learned from or scored."
        for name, count in (dataset.measured.count() - learned.count()).items()
        if count and dataset.measured[str(name)].any()
    )
    dataset = replace(dataset, measured=learned, notes=dataset.notes + notes)
    days = first_days(pd.DatetimeIndex(dataset.year.index), settings)
    detail = None if dataset.detail is None else dataset.detail.iloc[: len(days)]
    return replace(dataset, year=dataset.year.iloc[: len(days)], detail=detail)


def first_days(hours: pd.DatetimeIndex, settings: Settings) -> pd.DatetimeIndex:
    """The hours of the first `data.days` local days, of which one may have 23 hours or 25."""
    if settings.data.days is None or hours.empty:
        return hours
    wall = hours.tz_convert(settings.site.timezone).tz_localize(None)
    return hours[wall < wall[0] + pd.Timedelta(days=settings.data.days)]


def exclusions(settings: Settings) -> pd.DataFrame:
    """The spans that the user has marked in the project, and those that the live service has."""
    files = (file for file in (layout.EXCLUDED, layout.LIVE_EXCLUDED) if file.exists())
    return pd.concat(
        [no_exclusions(), *(read_exclusions(f, settings.site.timezone) for f in files)]
    )


def forecast_archive(settings: Settings) -> pd.DataFrame | None:
    """The site's real weather forecasts: fetched, named in the settings, and kept while live."""
    if settings.data.dataset != "own" and settings.retrain.measurements_file is None:
        return None
    files = [layout.PREVIOUS_RUNS] if layout.PREVIOUS_RUNS.exists() else []
    if (named := settings.forecast.archive_file) is not None:
        files.append(layout.DATA / named)
    parts = [*map(read_archive, dict.fromkeys(files)), *served_forecasts(layout.OWN)]
    return tidy(pd.concat(parts)) if parts else None


def unobserved_hours(settings: Settings, time: pd.Index) -> pd.Index:
    """Those of `latest_data`'s hours whose weather is generated, or taken from a forecast."""
    if settings.data.dataset != "own" or settings.retrain.weather_file is not None:
        return time[:0]
    return time.difference(observed_hours(layout.OWN, settings.site))


def latest_data(settings: Settings) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """The observed weather, the measurements that may be learned from, and what to call them.

    The files under `retrain` take the place of the data set's own.
    """
    options = settings.retrain
    if settings.data.dataset == "own":
        weather, measured, label = _own_record(settings)
    else:
        dataset = read_dataset(settings)
        weather, measured, label = dataset.weather, dataset.measured, dataset.label
    if options.weather_file is not None:
        path = layout.DATA / options.weather_file
        weather = read_observed_weather(path, settings.site)
        tell_doubts(path, [*map(Advice().fitted, weather_doubts(weather, settings.site))])
        if weather.isna().any(axis=None):
            time = pd.DatetimeIndex(weather.index)
            weather = whole_weather(weather, time, settings.site, settings.data.seed)
        measured, label = measured[:0], f"the weather in {options.weather_file}"
    if options.measurements_file is not None:
        path = layout.DATA / options.measurements_file
        measured, label = read_measurements(path), f"the measurements in {path}"
        tell_doubts(path, [*map(Advice().fitted, table_doubts(measured, settings.site))])
        if not measured.index.isin(weather.index).any():
            raise InputError(f"{path}: there is no weather for its hours; set retrain.weather_file")
    return weather, without_excluded(measured, exclusions(settings)), label


def _own_record(settings: Settings) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """Only what was really measured, with weather from a year before each series' last hour."""
    inventory.require_complete(settings)
    measured, _ = own_measurements(layout.OWN, settings.site)
    real, _ = known_weather(layout.OWN)
    series = [real.index, *(values.dropna().index for _, values in measured.items())]
    ends = [hours[-1] for hours in series if len(hours)] or [
        pd.Timestamp(LAST_YEAR + 1, 1, 1, tz="UTC")
    ]
    first = min(min(ends) - round(HOURS_PER_YEAR) * HOUR, *(h[0] for h in series if len(h)), *ends)
    time = hours_between(first, max(ends) + HOUR)
    given = with_typical_year(real, layout.OWN, time)
    weather = whole_weather(given, time, settings.site, settings.data.seed)
    kind = (
        "real"
        if time.isin(real.dropna(subset=needed_weather(settings.site)).index).mean() > 0.99
        else "partly generated"
        if len(real)
        else "generated"
    )
    what = "this site's own measurements" if len(measured) else "generated stand-in data"
    return weather, measured, f"{what}, in {kind} weather"


def generated_prices(settings: Settings, dataset: Dataset) -> Floats:
    """Day-ahead prices in EUR/kWh for the controlled year, generated from its weather."""
    weather = dataset.weather.reindex(dataset.year.index).ffill().bfill()
    return prices_eur_per_kwh(weather, settings.site, np.random.default_rng(settings.data.seed))


def day_ahead_prices(
    settings: Settings, time: pd.DatetimeIndex, generated: Floats | None = None
) -> tuple[Floats, str] | None:
    """Real prices for some hours and a note on them, if the project has any.

    Added prices may cover only a part of the hours, if there are `generated` ones for the rest.
    """
    if (found := _own_prices(settings)) is None:
        return None
    table, path, sources, doubts = found
    stand_in = generated if sources else None
    prices, note = prices_for(table["eur_per_kwh"], time, path, sources, stand_in)
    return prices, " ".join([note, *tell_doubts(path, doubts)])


def day_ahead_swings(settings: Settings, time: pd.DatetimeIndex) -> Floats | None:
    """Those prices' swings by hour and quarter, if they have any."""
    return None if (found := _own_prices(settings)) is None else price_swings_for(found.table, time)


def real_prices(settings: Settings) -> pd.DataFrame | None:
    """The project's `eur_per_kwh` with its swings, at their own times."""
    if (found := _own_prices(settings)) is None:
        return None
    tell_doubts(found.path, found.doubts)
    return found.table


def other_price_years(settings: Settings, time: pd.DatetimeIndex) -> dict[str, Floats]:
    """By the year's name: the real prices of other years than `day_ahead_prices` takes."""
    if (found := _own_prices(settings)) is None:
        return {}
    return prices_of_other_years(found.table["eur_per_kwh"], time)


def prices_in(path: Path, settings: Settings) -> tuple[pd.DataFrame, list[str]]:
    """`read_price_table` for this site."""
    currency, zone = settings.tariff.currency, settings.services.price_zone
    return read_price_table(path, settings.site, currency, zone)


class _Prices(NamedTuple):
    table: pd.DataFrame
    path: Path
    sources: str | None
    """Those of added prices; None for a file that the settings name."""
    doubts: list[str]


def _own_prices(settings: Settings) -> _Prices | None:
    if settings.data.prices_file is not None:
        path = layout.DATA / settings.data.prices_file
        table, doubts = prices_in(path, settings)
        return _Prices(table, path, None, doubts)
    inventory.require(("prices",))
    if entries := load_entries(layout.OWN / "prices"):
        sources = "; ".join(dict.fromkeys(entry.source for entry in entries))
        return _Prices(merge(entries), layout.OWN / "prices", sources, [])
    return None
