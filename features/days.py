"""The local calendar: clock hour, kind of day, and season."""

import holidays
import numpy as np
import pandas as pd

from hofje.features.parameters import Place
from hofje.features.types import Floats


def calendar_table(time: pd.DatetimeIndex, place: Place) -> pd.DataFrame:
    """For each hour: its local clock hour, weekday (Monday is 0), holiday and `year_angle`."""
    local = time.tz_convert(place.timezone)
    days = local.tz_localize(None).normalize()
    years = range(local[0].year, local[-1].year + 1)
    free = list(holidays.country_holidays(place.country, years=years)) if place.country else []
    columns = {
        "clock_hour": local.hour,
        "weekday": local.day_of_week,
        "holiday": days.isin(pd.DatetimeIndex(free)),
        "year_angle": year_angle(time, place),
    }
    return pd.DataFrame({k: np.asarray(v, dtype=float) for k, v in columns.items()}, index=time)


def year_angle(time: pd.DatetimeIndex, place: Place) -> Floats:
    """Radians since 1 January in the north, and since 1 July in the south: 0 is midwinter."""
    share = (time.day_of_year - 1 + time.hour / 24) / (365 + time.is_leap_year)
    return 2 * np.pi * (np.asarray(share) + 0.5 * (place.latitude_deg < 0))
