"""From a local wall clock to the one time axis."""

import numpy as np
import pandas as pd

from hofje.features.types import Floats, local_year


def from_clock_year(values: Floats, year: int, timezone: str) -> pd.Series:
    """A year of values with 24 for every local day, as a series in UTC.

    The hour that the clock skips in spring is dropped. The hour that it repeats in autumn has one
    value, which goes to its first occurrence; the second is missing.
    """
    time = local_year(year, timezone)
    wall = time.tz_convert(timezone).tz_localize(None)
    hourly = values[(wall.day_of_year - 1) * 24 + wall.hour]
    return pd.Series(np.where(wall.duplicated(), np.nan, hourly), index=time)
