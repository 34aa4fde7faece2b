"""What a wind turbine would give in a weather table."""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import brentq

from hofje.features.generate.noise import red_noise
from hofje.features.generate.scale import to_yearly_kwh
from hofje.features.parameters import Site
from hofje.features.types import Floats

_CUT_IN_M_S, _RATED_M_S = 3.0, 12.0
_HUB_M, _STATION_M, _SHEAR = 15.0, 10.0, 1 / 7  # The power law for open land.


def power_curve(speed_m_s: Floats) -> Floats:
    """The share of its rating that a small turbine gives: rising from cut-in, then flat.

    Stall makes the rise nearer a square than a cube. Such turbines furl in a storm instead of
    stopping, so there is no cut-out.
    """
    return ((speed_m_s**2 - _CUT_IN_M_S**2) / (_RATED_M_S**2 - _CUT_IN_M_S**2)).clip(0, 1)


def capacity_factor_pct(weather: pd.DataFrame) -> float:
    """What share of its rating a turbine on a free mast gives in this weather."""
    at_hub = weather["wind_m_s"].to_numpy() * (_HUB_M / _STATION_M) ** _SHEAR
    return 100 * float(power_curve(at_hub).mean())


def wind_kwh(weather: pd.DataFrame, site: Site, rng: np.random.Generator) -> Floats:
    """Hourly kWh from the power curve, with the wind scaled to the site's capacity factor.

    The wind at the hub also strays from the station's for hours on end, which cannot be learned.
    """
    station = gaussian_filter1d(weather["wind_m_s"].to_numpy(), 1.0)
    speed = station * np.exp(0.12 * red_noise(rng, len(station), 5))
    wanted = site.wind_capacity_factor_pct / 100
    exposure = brentq(lambda factor: power_curve(factor * speed).mean() - wanted, 0.01, 100)
    return to_yearly_kwh(power_curve(exposure * speed), site.wind_kwh_per_year)
