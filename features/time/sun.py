"""Where the sun is, and what a clear sky would let through.

The formulas are those of pvlib's `solarposition.ephemeris` and `clearsky.haurwitz`, and tests hold
them to these. Importing pvlib takes longer than computing decades of sun.
"""

from functools import lru_cache

import numpy as np
import pandas as pd

from hofje.features.parameters import Site
from hofje.features.types import Floats

_DAYS_FROM_EPOCH_TO_1970 = 25_567.5  # The ephemeris counts from noon on 31 December 1899.
_DAYS_PER_CENTURY = 36_525
_ABERRATION_DEG = 20 / 3600
_REFRACTION_BANDS_DEG = ((5, 85), (-0.575, 5), (-1, -0.575))
_AIR_DENSITY = 283 / (273 + 12)  # At 12 °C and sea level, relative to the refraction's own.


def sun_table(time: pd.DatetimeIndex, site: Site) -> pd.DataFrame:
    """`elevation_deg`, `azimuth_deg` and `clear_sky_w_m2` at the middle of each hour.

    The elevation is the apparent one, and the clear sky's global irradiance is Haurwitz's (1945).
    """
    seconds = time.as_unit("s").astype("int64").to_numpy() + 1800
    return pd.DataFrame(_sun(seconds.tobytes(), site.latitude_deg, site.longitude_deg), index=time)


@lru_cache(maxsize=2)
def _sun(seconds: bytes, latitude_deg: float, longitude_deg: float) -> dict[str, Floats]:
    """Weather, PV and model inputs ask for the same hours in turn; as bytes, they are a key."""
    day, second = np.divmod(np.frombuffer(seconds, np.int64), 86_400)
    midnight, part = day + _DAYS_FROM_EPOCH_TO_1970, second / 86_400
    x, y, z = _equatorial_direction(midnight + part)
    sidereal = np.radians(_greenwich_sidereal_deg(midnight, part) + longitude_deg)
    sine, cosine, latitude = np.sin(sidereal), np.cos(sidereal), np.radians(latitude_deg)
    meridian, east = x * cosine + y * sine, y * cosine - x * sine
    north = np.cos(latitude) * z - np.sin(latitude) * meridian
    up = np.sin(latitude) * z + np.cos(latitude) * meridian
    elevation = _refracted_deg(np.degrees(np.arcsin(up.clip(-1, 1))))
    height = np.sin(np.radians(elevation)).clip(0)
    return {
        "elevation_deg": elevation,
        "azimuth_deg": np.degrees(np.arctan2(east, north)) % 360,
        "clear_sky_w_m2": 1098 * height * np.exp(-0.059 / np.maximum(height, 1e-9)),
    }


def _equatorial_direction(days: Floats) -> tuple[Floats, Floats, Floats]:
    """The unit vector to the sun: x points at the March equinox, and z at the north pole."""
    t = days / _DAYS_PER_CENTURY
    obliquity = np.radians(np.polyval([5.03e-7, -1.64e-6, -0.0130125, 23.452294], t))
    perigee_deg = 281.22083 + 4.70684e-5 * days + (0.000453 + 3e-6 * t) * t**2
    mean = np.radians((358.47583 + 0.985600267 * days - (0.00015 + 3e-6 * t) * t**2) % 360)
    eccentricity = np.polyval([-1.26e-7, -4.18e-5, 0.01675104], t)
    eccentric = mean
    for _ in range(4):  # Kepler's equation; each round gains a factor of sixty.
        eccentric = mean + eccentricity * np.sin(eccentric)
    true = 2 * np.arctan(np.sqrt((1 + eccentricity) / (1 - eccentricity)) * np.tan(eccentric / 2))
    longitude = true + np.radians(perigee_deg - _ABERRATION_DEG)
    sine = np.sin(longitude)
    return np.cos(longitude), np.cos(obliquity) * sine, np.sin(obliquity) * sine


def _greenwich_sidereal_deg(midnight_days: Floats, part_of_day: Floats) -> Floats:
    t = midnight_days / _DAYS_PER_CENTURY
    turns = 6 / 24 + 38 / 1440 + (45.836 + 8_640_184.542 * t + 0.0929 * t**2) / 86_400
    return 360 * (turns - np.floor(turns) + 1.0027379093 * part_of_day)


def _refracted_deg(elevation_deg: Floats) -> Floats:
    """The air lifts the sun, by half a degree at the horizon."""

    def high(degrees: Floats) -> Floats:
        cotangent = 1 / np.tan(np.radians(degrees))
        return cotangent * np.polyval([8.6e-5, -0.07, 58.1], cotangent**2)

    def low(degrees: Floats) -> Floats:
        return np.polyval([0.711, -12.79, 103.4, -518.2, 1735], degrees)

    def sunken(degrees: Floats) -> Floats:
        return -20.774 / np.tan(np.radians(degrees))

    bands = [(elevation_deg > a) & (elevation_deg <= b) for a, b in _REFRACTION_BANDS_DEG]
    arcseconds = np.piecewise(elevation_deg, bands, [high, low, sunken])
    return elevation_deg + _AIR_DENSITY * arcseconds / 3600
