"""A site's weather: real where it was added or fetched, and generated where it was not."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from hofje.features.datasets.own.store import TYPICAL, laid_on, load_entries, merge
from hofje.features.generate.weather import generate_weather
from hofje.features.parameters import Site
from hofje.features.readers.weather.quantities import ESSENTIAL, needed_weather
from hofje.features.types import HOUR, WEATHER_COLUMNS
from hofje.features.weather.archive import complete_weather
from hofje.features.weather.normals import fit_normals, normal_weather

_ESSENTIAL = list(ESSENTIAL)
_SHORT_GAP_HOURS = 6

PAST_HOURS = "the past hours of forecasts"
"""Starts the source of weather that the live service kept, and that nobody observed."""
RUNS = "weather-runs"
"""The folder with each day's forecast, as the live service fetched it."""


def known_weather(folder: Path) -> tuple[pd.DataFrame, list[str]]:
    """The hours with a real sun, temperature or wind, and the sources to credit."""
    entries = load_entries(folder / "weather")
    weather = without_short_gaps(merge(entries)).dropna(subset=_ESSENTIAL, how="all")
    return weather, list(dict.fromkeys(entry.source for entry in entries))


def real_weather(folder: Path, site: Site | None = None) -> tuple[pd.DataFrame, list[str]]:
    """`known_weather` in the hours that have all that a site's series follow; or all three."""
    weather, sources = known_weather(folder)
    return weather.dropna(subset=needed_weather(site)), sources


def with_typical_year(real: pd.DataFrame, folder: Path, time: pd.DatetimeIndex) -> pd.DataFrame:
    """The real weather, and a typical year's for what `time` lacks of it, if the site has one."""
    typical = merge(load_entries(folder / "weather"), TYPICAL)
    if typical.empty:
        return real
    laid = laid_on(without_short_gaps(typical), time).dropna(subset=_ESSENTIAL, how="all")
    if real.empty:
        return laid
    return pd.concat(
        [real.fillna(laid[_ESSENTIAL]), laid[~laid.index.isin(real.index)]]
    ).sort_index()


def observed_hours(folder: Path, site: Site | None = None) -> pd.Index:
    """The hours of `real_weather` that come from observations or a reanalysis."""
    entries = [e for e in load_entries(folder / "weather") if not e.source.startswith(PAST_HOURS)]
    return without_short_gaps(merge(entries)).dropna(subset=needed_weather(site)).index


def served_forecasts(folder: Path) -> list[pd.DataFrame]:
    """The archive rows that the live service kept. A past hour was at hand when it ended."""
    past = [e.hourly for e in load_entries(folder / "weather") if e.source.startswith(PAST_HOURS)]
    tables = [table.assign(issued=table.index + HOUR) for table in past]
    tables += [entry.hourly for entry in load_entries(folder / RUNS)]
    return [table.rename_axis("time").reset_index() for table in tables]


def without_short_gaps(weather: pd.DataFrame) -> pd.DataFrame:
    """The `WEATHER_COLUMNS`, in which a value holds through a gap of up to six hours."""
    weather = weather.reindex(columns=WEATHER_COLUMNS)
    return weather.asfreq("h").ffill(limit=_SHORT_GAP_HOURS) if len(weather) else weather


def whole_weather(
    real: pd.DataFrame,
    time: pd.DatetimeIndex,
    site: Site,
    seed: int,
    *,
    varying: Sequence[str] = ESSENTIAL,
) -> pd.DataFrame:
    """A weather table without gaps, for a year or more.

    An hour that is not real is generated. So are the `varying` columns where a real hour lacks
    them, since a turbine gives nothing in a wind that is always normal. Whatever else a real hour
    lacks is estimated, or normal.
    """
    generated = generate_weather(time, site, np.random.default_rng(seed))
    known = real[real.index.isin(time)]
    if known.empty:
        return generated
    known = known.assign(wind_direction_deg=known["wind_direction_deg"].ffill())
    known = known.fillna(generated[list(varying)])
    normal = normal_weather(fit_normals(generated, site), pd.DatetimeIndex(known.index), site)
    whole = pd.DataFrame(complete_weather(known, normal, site), known.index)
    return whole.reindex(time).fillna(generated)
