"""The wind and solar tracks of GEFCom2014, through `hofje backtest`.

python benchmarks/gefcom2014.py DATA [--track wind|solar]

Hong and others (2016), "Probabilistic energy forecasting: Global Energy Forecasting Competition
2014 and beyond". Each month is forecast from all earlier data and that farm's own weather
forecasts: January to November 2013 for wind, and July 2013 to June 2014 for solar. The score is the
pinball loss over the percentiles 1 to 99, as a mean over the months. The command above scores
earlier months, for development.
"""

from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import typer
from backtesting import Series, as_archive, pinball_loss
from bench import HELD_OUT, Bench, table

from hofje.features.types import HOUR, HUB_WIND

Track = Literal["wind", "solar"]
TEST = {"wind": ("2013-01-01", "2013-11-30"), "solar": ("2013-07-01", "2014-06-30")}
DEVELOPMENT = {"wind": ("2012-09-01", "2012-12-31"), "solar": ("2012-11-01", "2013-04-30")}
_FIRST_PLACES: dict[Track, tuple[float, float]] = {
    "wind": (0.03726, 0.03820),
    "solar": (0.01213, 0.01225),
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


def mean_loss(data: Path, track: Track, span: tuple[str, str]) -> float:
    read, zones = (wind_farm, range(1, 11)) if track == "wind" else (solar_plant, range(1, 4))

    def by_month(zone: int) -> pd.Series:
        hours = read(data, zone).backtest(*span, "--retrain", "monthly", "--weather-only")
        hours = hours.dropna(subset="observed")
        return pinball_loss(hours).groupby(hours["time"].dt.month).mean()

    return float(pd.DataFrame(map(by_month, zones)).mean().mean())


def losses(bench: Bench) -> pd.DataFrame:
    rows = {
        track.capitalize(): {
            "Hofje": f"{mean_loss(bench.data, track, TEST[track]):.5f}",
            "The winner": f"{first:.5f}",
            "The second": f"{second:.5f}",
            HELD_OUT: "Partly",
        }
        for track, (first, second) in _FIRST_PLACES.items()
    }
    return table("Pinball loss", rows)


def main(data: Path, track: Track = "wind") -> None:
    print(f"Pinball loss {mean_loss(data, track, DEVELOPMENT[track]):.5f}")


if __name__ == "__main__":
    typer.run(main)
