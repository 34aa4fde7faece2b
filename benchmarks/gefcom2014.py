"""The wind and solar tracks of GEFCom2014, through `hofje backtest`.

python benchmarks/gefcom2014.py DATA [--track wind|solar] [--development]

Hong and others (2016), "Probabilistic energy forecasting: Global Energy Forecasting Competition
2014 and beyond". Each month is forecast from all earlier data and that farm's own weather
forecasts: January to November 2013 for wind, and July 2013 to June 2014 for solar. The score is the
pinball loss over the percentiles 1 to 99, as a mean over the months. `--development` scores earlier
months instead. docs/benchmark-data.md says where the files come from.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import typer
from backtesting import Series, as_archive, pinball_loss

from hofje.features.types import HOUR, HUB_WIND

SPANS = {
    ("wind", False): ("2013-01-01", "2013-11-30"),
    ("wind", True): ("2012-09-01", "2012-12-31"),
    ("solar", False): ("2013-07-01", "2014-06-30"),
    ("solar", True): ("2012-11-01", "2013-04-30"),
}
# The organisers do not say where the plants are. This place fits their days.
_SOLAR_SITE = {"latitude_deg": -35.3, "longitude_deg": 149.1, "pv_azimuth_deg": 0}


def wind_farm(data: Path, zone: int) -> Series:
    """A farm's power as a share of its capacity."""
    raw = _by_start(pd.read_csv(data / f"benchmarks/gefcom2014-wind/Task15_W_Zone{zone}.csv"))
    weather = {
        "wind_m_s": np.hypot(raw["U10"], raw["V10"]),
        HUB_WIND: np.hypot(raw["U100"], raw["V100"]),
        "wind_direction_deg": np.degrees(np.arctan2(-raw["U100"], -raw["V100"])) % 360,
    }
    return Series("wind", raw["TARGETVAR"], as_archive(pd.DataFrame(weather)), {})


def solar_plant(data: Path, zone: int) -> Series:
    """A plant's power as a share of its capacity."""

    def read(pattern: str) -> pd.DataFrame:
        files = sorted((data / "benchmarks/gefcom2014-solar").glob(pattern))
        rows = pd.concat(map(pd.read_csv, files))
        return _by_start(rows[rows["ZONEID"] == zone])

    raw = read("predictors*.csv")
    joules = raw["VAR169"].groupby(pd.DatetimeIndex(raw.index).floor("D")).diff()
    weather = {
        "irradiance_w_m2": joules.fillna(raw["VAR169"]).clip(lower=0) / 3600,
        "cloud_pct": (100 * raw["VAR164"]).clip(0, 100),
        "temperature_c": raw["VAR167"] - 273.15,
        "humidity_pct": raw["VAR157"].clip(0, 100),
        "pressure_hpa": raw["VAR134"] / 100,
        "wind_m_s": np.hypot(raw["VAR165"], raw["VAR166"]),
        "wind_direction_deg": np.degrees(np.arctan2(-raw["VAR165"], -raw["VAR166"])) % 360,
    }
    return Series("pv", read("power*.csv")["POWER"], as_archive(pd.DataFrame(weather)), _SOLAR_SITE)


def _by_start(rows: pd.DataFrame) -> pd.DataFrame:
    """The files stamp the end of each hour."""
    return rows.set_axis(pd.to_datetime(rows["TIMESTAMP"], format="%Y%m%d %H:%M", utc=True) - HOUR)


def main(
    data: Path,
    track: Literal["wind", "solar"] = "wind",
    development: bool = False,
    workers: int = 2,
) -> None:
    read, zones = (wind_farm, range(1, 11)) if track == "wind" else (solar_plant, range(1, 4))

    def monthly_loss(zone: int) -> pd.Series:
        options = ("--retrain", "monthly", "--weather-only")
        table = read(data, zone).backtest(*SPANS[track, development], *options)
        table = table.dropna(subset="observed")
        return pinball_loss(table).groupby(table["time"].dt.month).mean()

    started = time.perf_counter()
    with ThreadPoolExecutor(workers) as pool:
        losses = pd.DataFrame(pool.map(monthly_loss, zones), zones)
    print(losses.mean(axis=1).round(5).rename_axis("zone").to_string())
    minutes = (time.perf_counter() - started) / 60
    print(f"Pinball loss {losses.mean().mean():.5f}, in {minutes:.1f} minutes on {workers} cores")


if __name__ == "__main__":
    typer.run(main)
