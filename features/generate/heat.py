"""What the average house would need for heating and hot water in a weather table."""

import numpy as np
import pandas as pd

from hofje.features.parameters import Site
from hofje.features.time.days import calendar_table
from hofje.features.types import Floats

_HEATS_BELOW_C = 15.5
_HOT_WATER_SHARE = 0.2
_HOT_WATER_COP = 3.0  # At most: a tank is hotter than the radiators.


def heat_shape(weather: pd.DataFrame, site: Site) -> Floats:
    """Degree-hours with a night setback, and hot water by morning and evening. Its mean is 1."""
    clock = _clock(weather, site)
    morning, evening = _morning_and_evening(clock)
    awake = 0.35 + 0.55 * ((clock >= 6) & (clock < 23)) + 0.5 * morning + 0.35 * evening
    rooms, water = _heating_degrees(weather) * awake, 0.15 + morning + 0.8 * evening
    return (1 - _HOT_WATER_SHARE) * rooms / (
        rooms.mean() or 1
    ) + _HOT_WATER_SHARE * water / water.mean()


def heat_pump_kw(weather: pd.DataFrame, site: Site) -> tuple[Floats, Floats]:
    """A heat pump's electricity for 1 kW/K of heat loss, and for a mean of 1 kW of hot water.

    Unlike a boiler, it runs through the night, and its tank evens the taps out. Its COP follows
    `Site.heat_pump_cop`, so its power rises faster than the cold does.
    """
    cop = np.interp(weather["temperature_c"], *np.array(sorted(site.heat_pump_cop)).T)
    morning, evening = _morning_and_evening(_clock(weather, site))
    water = 0.5 + morning + 0.4 * evening
    return _heating_degrees(weather) / cop, water / water.mean() / np.minimum(cop, _HOT_WATER_COP)


def heat_pump_shape(weather: pd.DataFrame, site: Site) -> Floats:
    """The electricity of the site's heat pumps, for whole years of weather. Its mean is 1."""
    (rooms, water), share = heat_pump_kw(weather, site), site.hot_water_pct / 100
    shape = (1 - share) * rooms / (rooms.mean() or 1) + (share or 1e-9) * water / water.mean()
    return shape / shape.mean()


def _heating_degrees(weather: pd.DataFrame) -> Floats:
    """Walls and sun make a house feel the weather of the last half day."""
    felt = (
        (weather["temperature_c"] + weather["irradiance_w_m2"] / 100)
        .rolling(12, min_periods=1)
        .mean()
    )
    return (_HEATS_BELOW_C - felt).clip(lower=0).to_numpy()


def _clock(weather: pd.DataFrame, site: Site) -> Floats:
    return calendar_table(pd.DatetimeIndex(weather.index), site)["clock_hour"].to_numpy()


def _morning_and_evening(clock: Floats) -> tuple[Floats, Floats]:
    return np.exp(-(((clock - 7.5) / 1.8) ** 2)), np.exp(-(((clock - 18.5) / 3) ** 2))
