"""`hofje backtest` on Open-Meteo's archived runs for three Dutch towns, in early 2025.

The energy is generated from KNMI's observed weather, from 2022 on: the turbines of Vlissingen and
Eelde come with the data, and the rest is generated here. Issues run from 22 January to 17 March,
after four weeks of archive, with weekly retraining. The methods were developed on De Bilt.
"""

import numpy as np
import pandas as pd
from bench import HELD_OUT, Bench, table

from hofje.features.generate import generate_energy
from hofje.features.parameters import Site
from hofje.features.readers.measurements import read_observed_weather
from hofje.features.time.sun import sun_table

TOWNS = {
    "de-bilt": (260, 52.10, 5.18),
    "vlissingen": (310, 51.44, 3.60),
    "eelde": (280, 53.12, 6.58),
}
SERIES = {"wind": ("Wind", 3), "pv": ("PV", 5)}
"""Each one's title, and the days ahead on which it is scored."""


def _row(bench: Bench, town: str, series: str) -> dict[str, str]:
    folder, (station, latitude, longitude) = bench.data / "weather-forecasts", TOWNS[town]
    site = Site(latitude_deg=latitude, longitude_deg=longitude)
    observed, turbine = folder / f"uurgeg_{station}_2021-2030.zip", folder / f"{town}-turbine.csv"
    if series == "wind" and turbine.exists():
        kwh = pd.read_csv(turbine, index_col=0, parse_dates=True)["wind_kwh"]
    else:
        weather = read_observed_weather(observed).loc["2022":]
        kwh = generate_energy(weather, site, np.random.default_rng(0))[f"{series}_kwh"]

    name = f"{town}-{series}"
    kwh.to_csv(bench.work / f"{name}.csv")
    bench.hofje(
        *("backtest", f"{name}.csv", "--as", series, "--out", name),
        *("--weather", folder / f"{town}-to-2025-03-25.csv", "--observed", observed),
        *("--start", "2025-01-22", "--end", "2025-03-17"),
        *("--set", f"site={{latitude_deg: {latitude}, longitude_deg: {longitude}}}"),
    )
    hours = pd.read_csv(bench.work / name / "forecasts.csv", parse_dates=["time"])
    hours = hours[hours["lead_hours"] < 24 * SERIES[series][1]].set_index("time")
    hours["observed"] = kwh.reindex(hours.index).to_numpy()
    if series == "pv":
        hours = hours[sun_table(pd.DatetimeIndex(hours.index), site)["elevation_deg"] > 0]
    error = hours["mean_kwh"] - hours["observed"]
    inside = hours["observed"].between(hours["p10_kwh"], hours["p90_kwh"])
    return {
        "Bias, % of the mean": f"{100 * error.mean() / hours['observed'].mean():+.1f}",
        "RMSE, % of the largest hour": f"{100 * np.sqrt((error**2).mean()) / kwh.max():.1f}",
        "Hours from P10 to P90": f"{100 * inside.mean():.0f} %",
        HELD_OUT: "No" if town == "de-bilt" else "Partly",
    }


def towns(bench: Bench) -> pd.DataFrame:
    rows = {
        f"{title} at {town.replace('-', ' ').title()}": _row(bench, town, series)
        for series, (title, _) in SERIES.items()
        for town in TOWNS
    }
    return table("Forecast", rows)
