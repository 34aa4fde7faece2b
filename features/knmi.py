"""KNMI's hourly observations."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd

from hofje.features.errors import InputError
from hofje.features.files import decode, read_bytes, unzip
from hofje.features.types import HOUR, hours_between

_HEADER = re.compile(r"^[# ]*(STN *, *YYYYMMDD.*)$", re.MULTILINE)
_USED = ("Q", "SQ", "N", "T", "U", "P", "FH", "FX", "DD")


def read_knmi(path: Path) -> pd.DataFrame:
    """One station's decade file, zipped or not, as a weather table. A blank stays missing."""
    content = read_bytes(path)
    if content.startswith(b"PK"):
        content = b"\n".join(unzip(content, path).values())
    text = "\n".join(decode(content).splitlines())
    header = _HEADER.search(text)
    if header is None:
        raise InputError(f"{path}: not a KNMI hourly file: no line starts with STN,YYYYMMDD")
    body = text[header.start(1) :].rstrip()
    if body.rpartition("\n")[2].count(",") != header[1].count(","):
        raise InputError(f"{path}: the file is cut off in its last line")
    try:
        raw = pd.read_csv(io.StringIO(body), skipinitialspace=True, comment="#", dtype=float)
        raw = raw.rename(columns=str.strip).rename(columns={"H": "HH"})
        day = pd.to_datetime(raw["YYYYMMDD"].astype(int).astype(str), format="%Y%m%d", utc=True)
        # HH is the hour's end, from 1 to 24.
        raw = raw.set_axis(pd.DatetimeIndex(day + pd.to_timedelta(raw["HH"] - 1, unit="h")))
    except (KeyError, ValueError) as error:
        raise InputError(f"{path}: not a KNMI hourly file: {error}") from error
    if raw["STN"].nunique() != 1:
        raise InputError(f"{path}: holds {raw['STN'].nunique()} stations, where one is needed")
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
