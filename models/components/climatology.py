"""What a series usually does at this time of year and day. A baseline, and the last fallback."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hofje.features.parameters import Site
from hofje.features.types import Floats, Ints

QUANTILES = (0.1, 0.5, 0.9)
OUTPUTS = ("mean", "p10", "p50", "p90")
"""The last axis of every forecast."""

_SEASONS = 36
_WINDOW_DAYS = {"pv": 15.0, "wind": 35.0, "demand": 20.0}


@dataclass(frozen=True)
class Climatology:
    """The `OUTPUTS` by part of the year and hour of the day."""

    timezone: str
    """Demand follows the local clock; sun and wind do not change theirs, and use UTC."""
    table_kwh: Floats

    def at(self, time: pd.DatetimeIndex) -> Floats:
        """The `OUTPUTS` for each hour."""
        day, hour = _day_and_hour(time, self.timezone)
        return self.table_kwh[day * _SEASONS // 366, hour]


def fit_climatology(
    target: str, measured: pd.Series, site: Site, seasonal: bool = True
) -> Climatology:
    """Weigh the measurements of each hour of the day by how near they are in the year.

    Unless `seasonal`, they all weigh the same.
    """
    known = measured.dropna().sort_values()
    timezone = site.timezone if target == "demand" else "UTC"
    day, hour = _day_and_hour(pd.DatetimeIndex(known.index), timezone)
    middles = (np.arange(_SEASONS)[:, None] + 0.5) * 366 / _SEASONS
    window_days = _WINDOW_DAYS[target] if seasonal else np.inf
    apart_days = (np.arange(366) - middles + 183) % 366 - 183
    nearness, energy = np.exp(-((apart_days / window_days) ** 2) / 2), known.to_numpy()
    table = np.zeros((_SEASONS, 24, len(OUTPUTS)))
    for h in range(24):
        rows = hour == h if (hour == h).any() else np.ones(len(hour), dtype=bool)
        values, weights = energy[rows], nearness.take(day[rows], axis=1)
        weights /= weights.sum(axis=1, keepdims=True)
        below = weights.cumsum(axis=1)
        table[:, h, 0] = weights @ values
        table[:, h, 1:] = values[np.array([(below >= q).argmax(axis=1) for q in QUANTILES]).T]
    return Climatology(timezone, table)


def _day_and_hour(time: pd.DatetimeIndex, timezone: str) -> tuple[Ints, Ints]:
    local = time.tz_convert(timezone)
    return np.asarray(local.day_of_year, dtype=np.int64) - 1, np.asarray(local.hour, dtype=np.int64)
