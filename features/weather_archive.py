"""Real weather forecasts: Open-Meteo's previous runs, and its current one."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from hofje.features.errors import InputError
from hofje.features.files import decode, read_bytes
from hofje.features.parameters import Place
from hofje.features.sun import sun_table
from hofje.features.table import Table, read_table
from hofje.features.types import HOUR, WEATHER_COLUMNS, Columns, Floats
from hofje.features.weather_errors import fit_normals, normal_weather
from hofje.features.weather_runs import RUN_LEADS, WeatherRuns, observed_runs

# Open-Meteo's name, and the factor from its default unit to ours.
_VARIABLES = {
    "irradiance_w_m2": ("shortwave_radiation", 1.0),
    "sunshine_pct": ("sunshine_duration", 1 / 36),
    "cloud_pct": ("cloud_cover", 1.0),
    "temperature_c": ("temperature_2m", 1.0),
    "humidity_pct": ("relative_humidity_2m", 1.0),
    "pressure_hpa": ("pressure_msl", 1.0),
    "wind_m_s": ("wind_speed_10m", 1 / 3.6),
    "gust_m_s": ("wind_gusts_10m", 1 / 3.6),
    "wind_direction_deg": ("wind_direction_10m", 1.0),
}
_NEEDED = ("irradiance_w_m2", "temperature_c", "wind_m_s", "wind_direction_deg")
_AGES = range(8)
_LEAST_COVERED_SHARE = 0.9


def read_open_meteo(path: Path) -> pd.DataFrame:
    """Weather by forecast age in days and column, from Open-Meteo's variables and default units.

    A wind column whose name ends in "(m/s)" is taken so. Stamps without a zone are UTC, and mark
    the end of an hour. What the file lacks is missing.
    """
    table = _open_meteo_table(path)
    given = {name.partition("_(")[0]: name for name in table.cells.columns}
    columns = {}
    for ours, (theirs, factor) in _VARIABLES.items():
        for age in _AGES:
            if name := given.get(f"{theirs}_previous_day{age}" if age else theirs):
                table.refuse(
                    pd.Series(name.endswith(("(kn)", "(mp/h)", "(°f)")), table.cells.index),
                    name,
                    "is not metric",
                )
                columns[age, ours] = table.numbers(name) * (1.0 if "(m/s)" in name else factor)
    if lacking := [_VARIABLES[name][0] for name in _NEEDED if (0, name) not in columns]:
        raise InputError(f"{path}: has no column {', '.join(lacking)}")
    weather = pd.DataFrame(columns).set_axis(pd.DatetimeIndex(table.times("UTC") - HOUR))
    every = pd.MultiIndex.from_product([_AGES, WEATHER_COLUMNS])
    return weather[~weather.index.duplicated()].sort_index().asfreq("h").reindex(columns=every)


def read_weather_forecast(path: Path, observed: pd.DataFrame, place: Place) -> pd.DataFrame:
    """One Open-Meteo forecast as a whole weather table. `observed` serves for the normals only."""
    latest = pd.DataFrame(read_open_meteo(path)[0]).dropna(subset=list(_NEEDED))
    if latest.empty:
        raise InputError(f"{path}: holds no hour with irradiance, temperature and wind")
    normal = normal_weather(fit_normals(observed, place), pd.DatetimeIndex(latest.index), place)
    return pd.DataFrame(complete_weather(latest, normal, place), latest.index)


def _open_meteo_table(path: Path) -> Table:
    """A CSV, or a JSON reply as the table that its CSV would be."""
    text = decode(read_bytes(path)).lstrip()
    if not text.startswith("{"):
        table = read_table(path, ("time",))
        in_utc = any(zone in table.preamble for zone in (",0,GMT", ",0,UTC"))
        if "utc_offset_seconds" in table.preamble and not in_utc:
            raise InputError(f"{path}: its stamps are local; ask Open-Meteo for timezone=GMT")
        return table
    try:
        reply = json.loads(text)
        hourly, units = pd.DataFrame(reply["hourly"]), reply.get("hourly_units", {})
        stamps = hourly.pop("time")
        if units.get("time") == "unixtime":
            time = pd.to_datetime(stamps, unit="s")
        else:
            time = pd.to_datetime(stamps) - pd.Timedelta(seconds=reply["utc_offset_seconds"])
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: cut off, or not an hourly reply of Open-Meteo") from error
    cells = hourly.rename(columns=lambda name: f"{name}_({units.get(name, '')})".lower())
    return Table(path, cells.assign(time=time).astype(str).fillna(""), "")


def archived_runs(
    path: Path, observed: pd.DataFrame, hours: pd.DatetimeIndex, place: Place
) -> WeatherRuns:
    """Runs for these hours, each made only of forecasts that existed at its issue time.

    Where the archive has nothing, the season stands in, so `observed` serves for the normals only.
    """
    archive, frame = read_open_meteo(path), observed_runs(observed, hours)
    ages = [pd.DataFrame(archive[age]) for age in _AGES]
    covered = ages[1][list(_NEEDED)].reindex(hours).notna().all(axis=1).mean()
    if covered < _LEAST_COVERED_SHARE:
        raise InputError(
            f"{path}: has day-old forecasts for {covered:.0%} of the hours from "
            f"{hours[0]:%Y-%m-%d} to {hours[-1]:%Y-%m-%d}; {_LEAST_COVERED_SHARE:.0%} are needed"
        )
    time, normal = frame.time, normal_weather(fit_normals(observed, place), frame.time, place)
    by_age = [complete_weather(ages[age].reindex(time), normal, place) for age in _AGES]
    # A row stamped at lead + 1 hours is known if it was forecast at least that long before.
    age = np.ceil((RUN_LEADS + 1) / 24).clip(0).astype(int)
    columns = {
        name: np.array([*(w[name] for w in by_age), normal[name]])[age.clip(max=8), frame.positions]
        for name in WEATHER_COLUMNS
    }
    return WeatherRuns(frame.issued, columns)


def complete_weather(weather: pd.DataFrame, normal: pd.DataFrame, place: Place) -> Columns:
    """Estimate sunshine and gusts from their kin, and take whatever else is missing as normal."""
    filled = weather.fillna(normal)
    clear_sky = sun_table(pd.DatetimeIndex(weather.index), place)["clear_sky_w_m2"]
    clearness = filled["irradiance_w_m2"] / clear_sky.clip(lower=20)
    # Straight lines through KNMI's observations at Rotterdam.
    kin = {
        "sunshine_pct": (150 * clearness - 40).clip(0, 100),
        "gust_m_s": 0.8 + 1.55 * filled["wind_m_s"],
    }
    filled = weather.fillna(kin).fillna(normal)
    columns: dict[str, Floats] = {name: filled[name].to_numpy() for name in WEATHER_COLUMNS}
    return columns
