"""Open-Meteo's hourly tables, as CSV or JSON: forecasts, previous runs and the archive."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from hofje.features.errors import InputError
from hofje.features.readers.tables import Table, read_tables
from hofje.features.readers.tables.advice import Advice
from hofje.features.readers.tables.numbers import is_number
from hofje.features.types import HOUR, HUB_WIND, STAMP

CREDIT = "Weather data by Open-Meteo.com (https://open-meteo.com/), CC BY 4.0"
# Open-Meteo's name, and the factor from its default unit to ours.
VARIABLES = {
    "irradiance_w_m2": ("shortwave_radiation", 1.0),
    "sunshine_pct": ("sunshine_duration", 1 / 36),
    "cloud_pct": ("cloud_cover", 1.0),
    "temperature_c": ("temperature_2m", 1.0),
    "humidity_pct": ("relative_humidity_2m", 1.0),
    "pressure_hpa": ("pressure_msl", 1.0),
    "wind_m_s": ("wind_speed_10m", 1 / 3.6),
    "gust_m_s": ("wind_gusts_10m", 1 / 3.6),
    "wind_direction_deg": ("wind_direction_10m", 1.0),
    HUB_WIND: ("wind_speed_100m", 1 / 3.6),
}
NEEDED = ("irradiance_w_m2", "temperature_c", "wind_m_s", "wind_direction_deg")
AGES = range(8)
_INSTANT_WINDS = ("wind_m_s", HUB_WIND)
_LONGEST_STEP = 6 * HOUR
_SPEED_M_S = {"m/s": 1.0, "kn": 0.514444, "mp/h": 0.44704}


def is_open_meteo(table: Table) -> bool:
    """Whether a table has any of Open-Meteo's variables."""
    names = {re.sub(r"_previous_day\d$", "", name) for name in _keys_by_name(table)}
    return any(name in names for name, _ in VARIABLES.values())


def checked_step(table: Table) -> pd.Timedelta:
    """The usual time between the rows of a weather table, which must show the course of a day."""
    steps = table.stamps["wall"].drop_duplicates().sort_values().diff().dropna()
    step = steps.mode().min() if len(steps) else HOUR
    if step > _LONGEST_STEP:
        pace = "a day" if round(step / HOUR) == 24 else f"every {step / HOUR:.3g} hours"
        raise InputError(f"{table.origin}: has a row {pace}; Hofje needs the weather by the hour")
    return pd.Timedelta(step)


def _keys_by_name(table: Table) -> dict[str, str]:
    return {title.partition("(")[0].strip().lower(): key for key, title in table.titles.items()}


@Advice().in_errors()
def read_open_meteo(path: Path, needed: Sequence[str] = NEEDED) -> pd.DataFrame:
    """`weather_by_age` of a file that has all the `needed` columns, `with_hourly_wind`."""
    weather = weather_by_age(max(read_tables(path), key=lambda t: (is_open_meteo(t), len(t.cells))))
    if lacking := [VARIABLES[name][0] for name in needed if weather[0, name].isna().all()]:
        raise InputError(f"{path}: has no column {', '.join(lacking)}")
    return with_hourly_wind(weather)


def weather_by_age(table: Table) -> pd.DataFrame:
    """Weather by forecast age in days and column. What the table lacks is missing.

    A stamp marks the end of its hour. One offset holds for the whole table, also in a named zone.
    """
    checked_step(table)
    given, columns = _keys_by_name(table), {}
    for ours, (theirs, factor) in VARIABLES.items():
        for age in AGES:
            if key := given.get(f"{theirs}_previous_day{age}" if age else theirs):
                unit, values = table.titles[key].partition("(")[2].rstrip(")"), table.numbers(key)
                fahrenheit = unit.upper().endswith("F")
                columns[age, ours] = (
                    (values - 32) / 1.8 if fahrenheit else values * _SPEED_M_S.get(unit, factor)
                )
    stamps = table.stamps
    offset = (stamps["offset"] * 60).fillna(_utc_offset_s(table.preamble)).astype(float)
    time = (stamps["wall"] - pd.to_timedelta(offset, unit="s")).dt.tz_localize("UTC")
    if table.hints.timezone:
        time = table.times()
    # In a zone such as India's the hours fall on the half hour of UTC.
    hours = pd.DatetimeIndex(time - HOUR).as_unit("s").floor("h").rename("time")
    weather = pd.DataFrame(columns, time.index).set_axis(hours)
    weather = weather[hours.notna()].groupby("time").mean().asfreq("h")
    return weather.reindex(columns=pd.MultiIndex.from_product([AGES, VARIABLES]))


def with_hourly_wind(by_age: pd.DataFrame) -> pd.DataFrame:
    """`weather_by_age` with each hour's mean wind: that of the instants at its two ends.

    Open-Meteo's wind is the one at its stamp, half an hour after the middle of the hour.
    """
    at_start = by_age.shift(freq="h").reindex(by_age.index).fillna(by_age)
    is_wind = by_age.columns.get_level_values(1).isin(_INSTANT_WINDS)
    return by_age + (at_start - by_age) * (is_wind / 2)


def _utc_offset_s(preamble: str) -> float:
    found = re.search(r"^(.*)utc_offset_seconds.*\n(.*)", preamble, re.MULTILINE)
    values = found[2].split(",")[found[1].count(",") :] if found else []
    return float(values[0]) if values and is_number(values[0]) else 0.0


def as_csv(by_age: pd.DataFrame) -> str:
    """Weather by age and column, as a file that `read_open_meteo` reads back."""
    columns = {
        f"{theirs}_previous_day{age}" if age else theirs: by_age[age, ours] / factor
        for ours, (theirs, factor) in VARIABLES.items()
        for age in AGES
        if (age, ours) in by_age and by_age[age, ours].notna().any()
    }
    table = pd.DataFrame(columns).round(3).set_axis(by_age.index + HOUR).rename_axis("time")
    return f"# {CREDIT}\n\n{table.to_csv(date_format=STAMP)}"
