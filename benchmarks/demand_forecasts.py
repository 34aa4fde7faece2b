"""Real demand a day ahead, through `hofje backtest`, beside yesterday's values.

python benchmarks/demand_forecasts.py DATA [--only hamelin|rye]

Hamelin is the benchmark of Semmelmann and others (2024), "The impact of heat pumps on day-ahead
energy community load forecasting": each day of 2020 is forecast at midnight, with monthly
retraining. At Rye, a forecaster that has seen only January to July meets the next winter, and is
never retrained. The weather of both was observed and has no issue times, which may favour Hofje.
docs/benchmark-data.md says where the files come from.
"""

from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import typer
from backtesting import Series, as_archive

from hofje.features.types import HOUR

_HAMELIN_WEATHER = {
    "TEMPERATURE:TOTAL": "temperature_c",
    "RELATIVE_HUMIDITY:TOTAL": "humidity_pct",
    "ATMOSPHERIC_PRESSURE:TOTAL": "pressure_hpa",
    "WIND_DIRECTION:TOTAL": "wind_direction_deg",
    "WIND_GUST_SPEED:TOTAL": "gust_m_s",
}
HAMELIN = {
    "latitude_deg": 52.1,
    "longitude_deg": 9.36,
    "timezone": "Europe/Berlin",
    "country": "DE",
}
RYE = {"latitude_deg": 63.4, "longitude_deg": 10.1, "timezone": "Europe/Oslo", "country": "NO"}


def read(file: Path) -> pd.DataFrame:
    table = pd.read_csv(file, index_col=0)
    return table.set_axis(pd.to_datetime(table.index, utc=True))


def hamelin(data: Path) -> Series:
    raw = read(data / "benchmarks/hamelin-load/community_hourly_2019-2020.csv")
    weather = raw[list(_HAMELIN_WEATHER)].rename(columns=_HAMELIN_WEATHER)
    return Series("demand", raw["total_w"] / 1000, as_archive(weather), HAMELIN)


def rye(data: Path) -> Series:
    raw = pd.concat(read(data / f"benchmarks/rye/{name}.csv") for name in ("train", "test"))
    # A sum over an hour is stamped at its end.
    irradiance = raw["global_rad_1h:Wh"].shift(-1, fill_value=0)
    weather = pd.DataFrame({"temperature_c": raw["temp"], "irradiance_w_m2": irradiance})
    return Series("demand", raw["consumption"], as_archive(weather), RYE)


def scores(series: Series, table: pd.DataFrame) -> pd.DataFrame:
    """By month and over all hours: errors of the mean in kWh, and the share beyond P1 and P99."""
    table = table[table["lead_hours"] < 24].dropna(subset="observed")
    observed, error = table["observed"], table["mean_kwh"] - table["observed"]
    yesterday = series.kwh.reindex(table["time"] - 24 * HOUR).to_numpy()
    hours = pd.DataFrame(
        {
            "mae": error.abs(),
            "rmse": error**2,
            "yesterday_mae": (yesterday - observed).abs(),
            "below_p1_pct": 100.0 * (observed < table["p1_kwh"]),
            "inside_p10_p90_pct": 100.0 * observed.between(table["p10_kwh"], table["p90_kwh"]),
            "above_p99_pct": 100.0 * (observed > table["p99_kwh"]),
        }
    )
    months = hours.groupby(table["time"].dt.strftime("%Y-%m")).mean()
    months.loc["all"] = hours.mean()
    return months.assign(rmse=np.sqrt(months["rmse"]))


CASES = {
    "hamelin": (hamelin, "2020-01-01", "2020-12-31", "monthly"),
    "rye": (rye, "2020-08-01", "2021-02-28", "never"),
}


def main(data: Path, only: Annotated[list[str] | None, typer.Option()] = None) -> None:
    for name in only or CASES:
        load, start, end, retrain = CASES[name]
        series = load(data)
        table = series.backtest(start, end, "--retrain", retrain)
        print(name, scores(series, table).round(3).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    typer.run(main)
