"""Generated charging sessions at home.

The habits are those of the sessions of 2020 and 2021 in Sørensen and others (2024), *Electric
vehicle charging dataset with 35,000 charging sessions from 12 residential locations in Norway*.
"""

import numpy as np
import pandas as pd

from hofje.features.types import HOUR

_SESSION_KWH, _SESSION_SHAPE, _BATTERY_KWH = 14.0, 1.5, 70.0
_OVERNIGHT_SHARE = 0.78  # Of those who come home after 15:00.
_ARRIVALS = ((0.2, 16.0, 0.9), (0.45, 19.5, 2.3), (0.35, 12.0, 3.5))
"""Home from work, in the evening and by day: each one's share, mean clock hour and deviation."""


def generate_sessions(
    time: pd.DatetimeIndex,
    timezone: str,
    cars: int,
    kwh_per_day: float,
    max_kw: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Sessions on the local days of `time`, as `read_sessions` gives them.

    Args:
        time: hours in UTC.
        timezone: of the drivers' habits.
        cars: each plugs in on some days, and is never there twice at once.
        kwh_per_day: the mean of all cars together.
        max_kw: each charger's power. A driver stays at least until that has done its work.
        rng: the source of chance.
    """
    midnights = time[np.append(False, np.diff(time.tz_convert(timezone).day) != 0)]
    each_kwh = kwh_per_day / max(cars, 1)
    chance = min(each_kwh / _SESSION_KWH, 0.9)
    car, day = np.nonzero(rng.random((cars, len(midnights))) < chance)
    shares, means, deviations = np.array(_ARRIVALS).T
    habit = rng.choice(len(shares), len(day), p=shares)
    arrival = rng.normal(means[habit], deviations[habit]).clip(0, 22.9)
    kwh = rng.gamma(_SESSION_SHAPE, each_kwh / (chance or 1) / _SESSION_SHAPE, len(day))
    kwh = np.minimum(kwh, _BATTERY_KWH)
    morning = 24 + 6.5 + rng.lognormal(0.9, 1.0, len(day))
    stays_over = (arrival >= 15) & (rng.random(len(day)) < _OVERNIGHT_SHARE)
    departure = np.where(stays_over, morning, arrival + rng.lognormal(1.3, 1.0, len(day)))
    start = midnights[day] + pd.to_timedelta(arrival, unit="h")
    gaps = np.where(np.diff(car), np.inf, (start[1:] - start[:-1]) / HOUR)
    until_next = np.append(gaps, np.inf)[: len(car)]
    stay = np.minimum(np.maximum(departure - arrival, kwh / max_kw), until_next)
    table = {
        "arrival": start,
        "departure": start + pd.to_timedelta(stay, unit="h"),
        "kwh": np.minimum(kwh, max_kw * stay),
        "max_kw": max_kw,
        "member": [f"car_{number + 1}" for number in car],
    }
    return pd.DataFrame(table).sort_values("arrival", ignore_index=True)
