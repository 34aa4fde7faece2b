"""What a PV array would give in a weather table.

The models and their constants are pvlib's, and tests hold them to it.
"""

import numpy as np
import pandas as pd

from hofje.features.generate.noise import red_noise
from hofje.features.generate.scale import to_yearly_kwh
from hofje.features.parameters import Site
from hofje.features.time.sun import sun_table
from hofje.features.types import HOURS_PER_YEAR, Floats

_POWER_PER_KELVIN = -0.0037  # Crystalline silicon.
_SYSTEM_LOSS = 0.14  # PVWatts' default.
_HORIZON_DEG = 12.0  # Houses and trees hide a lower sun.
_ALL_DIFFUSE_DEG = 3.0  # Under a lower sun, the split into direct and diffuse is unsound.
_ALBEDO = 0.25


def pv_kwh(weather: pd.DataFrame, site: Site, rng: np.random.Generator) -> Floats:
    """The array's hourly energy, at the site's yearly energy."""
    return to_yearly_kwh(_watts_per_kwp(weather, site, rng), site.pv_kwh_per_year)


def pv_kwh_per_kwp(weather: pd.DataFrame, site: Site, rng: np.random.Generator) -> float:
    """What a kWp of panels gives in a mean year of this weather, after the usual losses."""
    mean_kw = float(_watts_per_kwp(weather, site, rng).mean()) / 1000
    return (1 - _SYSTEM_LOSS) * mean_kw * HOURS_PER_YEAR


def _watts_per_kwp(weather: pd.DataFrame, site: Site, rng: np.random.Generator) -> Floats:
    """Erbs decomposition, an isotropic sky, Faiman cell temperature and PVWatts power.

    The clouds over the array are not quite those over the weather station, most of all in broken
    cloud. That error cannot be learned from the table.
    """
    time = pd.DatetimeIndex(weather.index)
    sun = sun_table(time, site)
    clear_sky, station = sun["clear_sky_w_m2"].to_numpy(), weather["irradiance_w_m2"].to_numpy()
    clearness = (station / np.maximum(clear_sky, 1)).clip(0, 1)
    local_cloud = (0.02 + 0.45 * clearness * (1 - clearness)) * red_noise(rng, len(time), 1.5)
    irradiance = np.maximum(station + clear_sky * local_cloud, 0)

    on_panel = on_panel_w_m2(irradiance, sun, site)
    air_c, wind_m_s = weather["temperature_c"].to_numpy(), weather["wind_m_s"].to_numpy()
    return dc_watts_per_kwp(on_panel, air_c, wind_m_s)


def on_panel_w_m2(global_w_m2: Floats, sun: pd.DataFrame, site: Site) -> Floats:
    """Irradiance in the array's plane under an isotropic sky, for the hours of a `sun_table`."""
    elevation_deg, tilt = sun["elevation_deg"].to_numpy(), np.radians(site.pv_tilt_deg)
    height, bearing = np.sin(np.radians(elevation_deg)), sun["azimuth_deg"] - site.pv_azimuth_deg
    above_air = _extraterrestrial_w_m2(pd.DatetimeIndex(sun.index)) * np.maximum(height, 0.065)
    share = np.where(elevation_deg < _ALL_DIFFUSE_DEG, 1, _diffuse_share(global_w_m2 / above_air))
    diffuse = share * global_w_m2
    normal = (global_w_m2 - diffuse) / np.where(elevation_deg > _HORIZON_DEG, height, np.inf)
    ahead = np.sqrt(1 - height**2) * np.cos(np.radians(bearing.to_numpy()))
    direct = normal * np.maximum(np.cos(tilt) * height + np.sin(tilt) * ahead, 0)
    sky_view = (1 + np.cos(tilt)) / 2
    return direct + sky_view * diffuse + (1 - sky_view) * _ALBEDO * global_w_m2


def dc_watts_per_kwp(on_panel_w_m2: Floats, air_c: Floats, wind_m_s: Floats) -> Floats:
    """PVWatts' power, at the cell temperature of Faiman (2008)."""
    cell_c = air_c + on_panel_w_m2 / (25 + 6.84 * wind_m_s)
    return on_panel_w_m2 * (1 + _POWER_PER_KELVIN * (cell_c - 25))


def _diffuse_share(clearness: Floats) -> Floats:
    """Of the global irradiance, by the clearness index: Erbs, Klein and Duffie (1982)."""
    broken = np.polyval([12.336, -16.638, 4.388, -0.1604, 0.9511], clearness)
    return np.select([clearness <= 0.22, clearness <= 0.8], [1 - 0.09 * clearness, broken], 0.165)


def _extraterrestrial_w_m2(time: pd.DatetimeIndex) -> Floats:
    """The solar constant at each day's distance from the sun: Spencer (1971)."""
    angle = 2 * np.pi * np.arange(366) / 365
    yearly = 0.034221 * np.cos(angle) + 0.00128 * np.sin(angle)
    half_yearly = 0.000719 * np.cos(2 * angle) + 7.7e-5 * np.sin(2 * angle)
    return (1366.1 * (1.00011 + yearly + half_yearly))[np.asarray(time.day_of_year) - 1]
