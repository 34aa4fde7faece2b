"""Model inputs from weather, sun and calendar. None of them is a past value of the target.

Every function works along the last axis, so it serves one observed record as well as a stack of
forecasts. An hour's inputs use the weather from `HOURS_BEFORE` it until `HOURS_AFTER` it.
"""

from collections.abc import Callable, Collection

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from hofje.features.parameters import Site
from hofje.features.time.days import calendar_table
from hofje.features.time.sun import sun_table
from hofje.features.types import HUB_WIND, WEATHER_COLUMNS, Columns, Floats, hours_from

HOURS_BEFORE, HOURS_AFTER = 48, 6


def known_in_advance(time: pd.DatetimeIndex, site: Site) -> pd.DataFrame:
    """The sun and the calendar."""
    return sun_table(time, site).join(calendar_table(time, site))


def as_columns(table: pd.DataFrame) -> dict[str, Floats]:
    return {str(name): values.to_numpy() for name, values in table.items()}


def model_inputs(target: str, known: Columns) -> dict[str, Floats]:
    """The inputs for `pv`, `wind` or `demand`, from the weather and `known_in_advance`."""
    return _INPUTS[target](known)


def inputs_from(target: str, weather_columns: Collection[str]) -> tuple[str, ...]:
    """The names of the inputs that need no other weather than these columns."""
    known = as_columns(known_in_advance(hours_from(pd.Timestamp(0, tz="UTC"), 1), Site()))
    for name in (*WEATHER_COLUMNS, HUB_WIND):
        known[name] = np.array([1.0 if name in weather_columns else np.nan])
    return tuple(name for name, value in model_inputs(target, known).items() if np.isfinite(value))


def input_table(target: str, weather: pd.DataFrame, site: Site) -> pd.DataFrame:
    """The inputs for each hour of a weather table without gaps."""
    known = weather.join(known_in_advance(pd.DatetimeIndex(weather.index), site))
    return pd.DataFrame(model_inputs(target, as_columns(known)), index=weather.index)


def _pv(known: Columns) -> dict[str, Floats]:
    irradiance, clear_sky = known["irradiance_w_m2"], known["clear_sky_w_m2"]
    clearness = (irradiance + 10) / (clear_sky + 20)
    direct = irradiance * known["sunshine_pct"] / 100
    return {
        "irradiance": irradiance,
        "clear_sky": clear_sky,
        "clearness": clearness,
        "elevation": known["elevation_deg"],
        "direct": direct,
        "direct_normal": direct / np.maximum(np.sin(np.radians(known["elevation_deg"])), 0.1),
        # High harmonics let the network learn a shadow that falls at one bearing.
        **_harmonics("azimuth", np.radians(known["azimuth_deg"]), (1, 2, 4, 8)),
        **_neighbours("irradiance", irradiance, (-1, 1)),
        **_neighbours("clearness", clearness, (-1, 1)),
        **_neighbours("sunshine", known["sunshine_pct"], (-1, 0, 1)),
        "cloud": known["cloud_pct"],
        "temperature": known["temperature_c"],
        "humidity": known["humidity_pct"],
        # Forecasts have the clouds' timing wrong, and the hours around tell of that.
        **_neighbours("clearness", clearness, (-3, -2, 2, 3)),
        **_neighbours("humidity", known["humidity_pct"], (-2, 2)),
        "warming": known["temperature_c"] - _at(known["temperature_c"], -2),
        "wind": known["wind_m_s"],
    }


def _wind(known: Columns) -> dict[str, Floats]:
    wind, pressure = known["wind_m_s"], known["pressure_hpa"]
    direction = np.radians(known["wind_direction_deg"])
    return {
        **_neighbours("wind", wind, (-6, -4, -3, -2, -1, 0, 1, 2, 3, 4, 6)),
        **_neighbours("gust", known["gust_m_s"], (-2, -1, 0, 1, 2)),
        "wind_past_day": _past_mean(wind, 24),
        **_harmonics("direction", direction, (1, 2)),
        **_neighbours("eastward", _past_mean(wind * np.sin(direction), 4), (-1, 5)),
        **_neighbours("northward", _past_mean(wind * np.cos(direction), 4), (-1, 5)),
        "pressure": pressure,
        "pressure_trend_before": pressure - _at(pressure, -6),
        "pressure_trend_after": _at(pressure, 6) - pressure,
        # Sun, cloud and the day's warming tell how much faster the air moves at hub height.
        "irradiance": known["irradiance_w_m2"],
        "elevation": known["elevation_deg"],
        "cloud": _past_mean(known["cloud_pct"], 3),
        "humidity": known["humidity_pct"],
        "temperature": known["temperature_c"],
        "warming": known["temperature_c"] - _past_mean(known["temperature_c"], 24),
        **_harmonics("azimuth", np.radians(known["azimuth_deg"]), (1,)),
        **_harmonics("season", known["year_angle"], (1,)),
        **(_hub(known[HUB_WIND], wind, direction) if HUB_WIND in known else {}),
    }


def _hub(hub: Floats, ground: Floats, direction: Floats) -> dict[str, Floats]:
    return {
        **_neighbours("hub_wind", hub, (-6, -4, -3, -2, -1, 0, 1, 2, 3, 4, 6)),
        "hub_wind_past_day": _past_mean(hub, 24),
        # The shear tells how stable the air is.
        "shear": np.log((hub + 0.5) / (ground + 0.5)),
        **_neighbours("hub_eastward", hub * np.sin(direction), (-2, 0, 2)),
        **_neighbours("hub_northward", hub * np.cos(direction), (-2, 0, 2)),
    }


def _demand(known: Columns) -> dict[str, Floats]:
    weekday, holiday = known["weekday"], known["holiday"]
    return {
        **_harmonics("clock", 2 * np.pi * known["clock_hour"] / 24, (1, 2, 3, 4, 5, 6)),
        **_harmonics("week", 2 * np.pi * weekday / 7, (1,)),
        **_harmonics("season", known["year_angle"], (1,)),
        "saturday": 1.0 * (weekday == 5),
        "sunday_or_holiday": np.maximum(weekday == 6, holiday),
        "twilight": known["elevation_deg"].clip(-8, 8),
        "daylight": np.sqrt(known["irradiance_w_m2"]),
        "temperature": known["temperature_c"],
        "temperature_two_days": _past_mean(known["temperature_c"], HOURS_BEFORE),
        "temperature_day": _past_mean(known["temperature_c"], 24),
    }


_INPUTS: dict[str, Callable[[Columns], dict[str, Floats]]] = {
    "pv": _pv,
    "wind": _wind,
    "demand": _demand,
}


def _at(values: Floats, offset: int) -> Floats:
    return values.take(np.arange(values.shape[-1]) + offset, axis=-1, mode="clip")


def _neighbours(name: str, values: Floats, offsets: tuple[int, ...]) -> dict[str, Floats]:
    return {f"{name}{offset:+d}h": _at(values, offset) for offset in offsets}


def _past_mean(values: Floats, hours: int) -> Floats:
    return uniform_filter1d(values, hours, mode="nearest", origin=(hours - 1) // 2)


def _harmonics(name: str, angle: Floats, orders: tuple[int, ...]) -> dict[str, Floats]:
    return {f"{name}_{f.__name__}{n}": f(n * angle) for n in orders for f in (np.sin, np.cos)}
