"""KNMI's hourly observations."""

from pathlib import Path

import numpy as np
import pandas as pd

from hofje.features.errors import InputError
from hofje.features.table import read_table
from hofje.features.types import HOUR, hours_between

_USED = ("Q", "SQ", "N", "T", "U", "P", "FH", "FX", "DD")


def read_knmi(path: Path) -> pd.DataFrame:
    """One station's hourly file, zipped or not, as a weather table. A blank stays missing."""
    table = read_table(path, ("yyyymmdd", "stn"))
    cells = table.cells
    if (stations := cells["stn"].nunique()) != 1:
        raise InputError(f"{path}: holds {stations} stations, where one is needed")
    hour_column = next((name for name in ("hh", "h") if name in cells), None)
    if hour_column is None:
        raise InputError(f"{path}: has no column HH, so it is not an hourly file")
    day = pd.to_datetime(cells["yyyymmdd"], format="%Y%m%d", utc=True, errors="coerce")
    table.refuse(day.isna(), "yyyymmdd", "is not a date")
    ending = table.numbers(hour_column)
    table.refuse(~ending.isin(range(1, 25)), hour_column, "is not an hour from 1 to 24")
    raw = pd.DataFrame(
        {name: table.numbers(name.lower()) for name in _USED if name.lower() in cells}
    )
    raw = raw.set_axis(pd.DatetimeIndex(day + pd.to_timedelta(ending - 1, unit="h")))
    raw = raw[~raw.index.duplicated()]
    time = hours_between(raw.index.min(), raw.index.max() + HOUR)
    return _in_our_units(raw.reindex(index=time, columns=_USED))


def _in_our_units(raw: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "irradiance_w_m2": raw["Q"] * 10_000 / 3600,
            "sunshine_pct": raw["SQ"].clip(lower=0) * 10,  # -1 is under three minutes.
            "cloud_pct": raw["N"].clip(upper=8) * 12.5,  # 9 is a sky that fog hides.
            "temperature_c": raw["T"] / 10,
            "humidity_pct": raw["U"],
            "pressure_hpa": raw["P"] / 10,
            "wind_m_s": raw["FH"] / 10,
            "gust_m_s": raw["FX"] / 10,
            "wind_direction_deg": raw["DD"].replace({0: np.nan, 990: np.nan}),  # Calm, variable.
        }
    )
