"""What a PV array would give in a weather table."""

import numpy as np
import pandas as pd
import pvlib

from hofje.features.generate.noise import red_noise
from hofje.features.generate.scale import to_yearly_kwh
from hofje.features.parameters import Roof, Site
from hofje.features.time.sun import sun_table
from hofje.features.types import HOURS_PER_YEAR, Floats

_POWER_PER_KELVIN = -0.0037  # Crystalline silicon.
_SYSTEM_LOSS = 0.14  # PVWatts' default.
_HORIZON_DEG = 12.0  # Houses and trees hide a lower sun.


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
    elevation, clear_sky = sun["elevation_deg"].to_numpy(), sun["clear_sky_w_m2"].to_numpy()
    station = weather["irradiance_w_m2"].to_numpy()
    clearness = (station / np.maximum(clear_sky, 1)).clip(0, 1)
    local_cloud = (0.02 + 0.45 * clearness * (1 - clearness)) * red_noise(rng, len(time), 1.5)
    irradiance = np.maximum(station + clear_sky * local_cloud, 0)

    parts = pvlib.irradiance.erbs(irradiance, 90 - elevation, np.asarray(time.day_of_year))
    one = Roof(kwp=1, tilt_deg=site.pv_tilt_deg, azimuth_deg=site.pv_azimuth_deg)
    roofs = site.pv_roofs or (one,)

    def watts(roof: Roof) -> Floats:
        on_panel = pvlib.irradiance.get_total_irradiance(
            roof.tilt_deg,
            roof.azimuth_deg,
            90 - elevation,
            sun["azimuth_deg"].to_numpy(),
            parts["dni"] * (elevation > _HORIZON_DEG),
            irradiance,
            parts["dhi"],
        )["poa_global"]
        cell_c = pvlib.temperature.faiman(on_panel, weather["temperature_c"], weather["wind_m_s"])
        power = pvlib.pvsystem.pvwatts_dc(on_panel, np.asarray(cell_c), 1000.0, _POWER_PER_KELVIN)
        return np.asarray(power)

    return np.average([watts(roof) for roof in roofs], axis=0, weights=[r.kwp for r in roofs])
