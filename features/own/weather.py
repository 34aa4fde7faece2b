"""A site's weather: real where it was added or fetched, and generated where it was not."""

from pathlib import Path

import numpy as np
import pandas as pd

from hofje.features.generate.weather import generate_weather
from hofje.features.own.store import load_entries, merge
from hofje.features.parameters import Place
from hofje.features.types import WEATHER_COLUMNS
from hofje.features.weather_archive import complete_weather
from hofje.features.weather_errors import fit_normals, normal_weather

_ESSENTIAL = ["irradiance_w_m2", "temperature_c", "wind_m_s"]
_SHORT_GAP_HOURS = 6


def real_weather(folder: Path) -> tuple[pd.DataFrame, list[str]]:
    """The hours with real sun, temperature and wind, and the sources to credit."""
    entries = load_entries(folder / "weather")
    weather = merge(entries).reindex(columns=WEATHER_COLUMNS)
    if len(weather):
        weather = weather.asfreq("h").ffill(limit=_SHORT_GAP_HOURS)
    return weather.dropna(subset=_ESSENTIAL), list(dict.fromkeys(e.source for e in entries))


def whole_weather(
    real: pd.DataFrame, time: pd.DatetimeIndex, place: Place, seed: int
) -> pd.DataFrame:
    """A weather table without gaps, for a year or more.

    An hour that is not real is generated. What a real hour lacks is estimated, or normal.
    """
    generated = generate_weather(time, place, np.random.default_rng(seed))
    known = real[real.index.isin(time)]
    if known.empty:
        return generated
    known = known.assign(wind_direction_deg=known["wind_direction_deg"].ffill())
    normal = normal_weather(fit_normals(generated, place), pd.DatetimeIndex(known.index), place)
    whole = pd.DataFrame(complete_weather(known, normal, place), known.index)
    return whole.reindex(time).fillna(generated)
