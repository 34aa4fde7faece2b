"""Where the sun is, and what a clear sky would let through."""

from functools import lru_cache

import numpy as np
import pandas as pd

from hofje.features.parameters import Site
from hofje.features.types import HOUR, Floats


def sun_table(time: pd.DatetimeIndex, site: Site) -> pd.DataFrame:
    """`elevation_deg`, `azimuth_deg` and `clear_sky_w_m2` at the middle of each hour.

    From pvlib: the apparent position by `ephemeris`, and global irradiance by `haurwitz`.
    """
    seconds = time.as_unit("s").astype("int64").to_numpy()
    return pd.DataFrame(_sun(seconds.tobytes(), site.latitude_deg, site.longitude_deg), index=time)


@lru_cache(maxsize=2)
def _sun(seconds: bytes, latitude_deg: float, longitude_deg: float) -> dict[str, Floats]:
    """Weather, PV and model inputs ask for the same hours in turn; as bytes, they are a key."""
    import pvlib  # It takes most of a second, which a command that only handles models is spared.

    time = pd.DatetimeIndex(np.frombuffer(seconds, "datetime64[s]"), tz="UTC")
    sun = pvlib.solarposition.ephemeris(time + HOUR / 2, latitude_deg, longitude_deg)
    clear = pvlib.clearsky.haurwitz(sun["apparent_zenith"])["ghi"]
    return {
        "elevation_deg": sun["apparent_elevation"].to_numpy(),
        "azimuth_deg": sun["azimuth"].to_numpy(),
        "clear_sky_w_m2": clear.to_numpy(),
    }
