"""Real demand a day ahead, through `hofje backtest`, beside yesterday's values.

Hamelin is the benchmark of Semmelmann and others (2024), "The impact of heat pumps on day-ahead
energy community load forecasting": each day of 2020 is forecast at midnight, with monthly
retraining. At Rye, a forecaster that has seen only January to July meets the next winter, and is
never retrained. The weather of both was observed and has no issue times, which may favour Hofje.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from backtesting import Series, as_archive
from bench import HELD_OUT, Bench, read_in_utc, table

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


def hamelin(data: Path) -> Series:
    raw = read_in_utc(data / "benchmarks/hamelin-load/community_hourly_2019-2020.csv")
    weather = raw[list(_HAMELIN_WEATHER)].rename(columns=_HAMELIN_WEATHER)
    return Series("demand", raw["total_w"] / 1000, as_archive(weather), HAMELIN)


def rye(data: Path) -> Series:
    raw = pd.concat(read_in_utc(data / f"benchmarks/rye/{name}.csv") for name in ("train", "test"))
    # A sum over an hour is stamped at its end.
    irradiance = raw["global_rad_1h:Wh"].shift(-1, fill_value=0)
    weather = pd.DataFrame({"temperature_c": raw["temp"], "irradiance_w_m2": irradiance})
    return Series("demand", raw["consumption"], as_archive(weather), RYE)


def day_ahead(series: Series, start: str, end: str, retrain: str) -> pd.DataFrame:
    """The first day of each forecast, with its `error` and with that of `yesterday`'s values."""
    hours = series.backtest(start, end, "--retrain", retrain)
    hours = hours[hours["lead_hours"] < 24].dropna(subset="observed")
    yesterday = series.kwh.reindex(hours["time"] - 24 * HOUR).to_numpy()
    return hours.assign(
        error=hours["mean_kwh"] - hours["observed"], yesterday=yesterday - hours["observed"]
    )


def community(bench: Bench) -> pd.DataFrame:
    hours = day_ahead(hamelin(bench.data), "2020-01-01", "2020-12-31", "monthly")

    def row(error_w: pd.Series) -> dict[str, str]:
        mae, rmse = error_w.abs().mean(), np.sqrt((error_w**2).mean())
        return {"MAE, W": f"{mae:,.0f}", "RMSE, W": f"{rmse:,.0f}"}

    rows = {
        "Hofje": row(1000 * hours["error"]) | {HELD_OUT: "Partly"},
        "The published transformer": {"MAE, W": "1,974", "RMSE, W": "2,665"},
        "Yesterday's values": row(1000 * hours["yesterday"]),
    }
    return table("Hamelin in 2020", rows)


def first_winter(bench: Bench) -> pd.DataFrame:
    hours = day_ahead(rye(bench.data), "2020-08-01", "2021-02-28", "never")

    def row(span: pd.DataFrame) -> dict[str, str]:
        return {
            "Hofje's MAE, kWh": f"{span['error'].abs().mean():.2f}",
            "Yesterday's values": f"{span['yesterday'].abs().mean():.2f}",
            "Hours below P1": f"{100 * (span['observed'] < span['p1_kwh']).mean():.1f} %",
            "Hours above P99": f"{100 * (span['observed'] > span['p99_kwh']).mean():.1f} %",
            HELD_OUT: "Partly",
        }

    months = hours.groupby(hours["time"].dt.strftime("%B %Y"), sort=False)
    return table("Rye", {name: row(span) for name, span in (*months, ("All", hours))})
