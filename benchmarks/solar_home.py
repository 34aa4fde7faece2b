"""Haessig's solar home control bench: PV, a battery and a night tariff in Sydney, by the hour.

python benchmarks/solar_home.py DATA [--set ...]

`data_2011-2012.csv` is from the GitHub repository pierre-haessig/solarhome-control-bench, with data
by Ausgrid, and goes in `DATA/benchmarks/solar-home/`. The test is 30 days from 29 November 2011,
forecast as the mean day of the month before. The command above runs nine other such spans, for
development. The local clock is taken as UTC.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from hofje.pipelines.settings import load_settings
from hofje.pipelines.simulate import compare

SPAN = pd.Timedelta(days=30)
TEST = pd.Timestamp("2011-11-29", tz="UTC")
DEVELOPMENT = [TEST + n * SPAN for n in (-4, -3, -2, -1, 2, 3, 4, 5, 6)]
SITE = [
    "site={timezone: UTC, latitude_deg: -33.9, longitude_deg: 0}",
    "levels=[]",
    "battery={capacity_kwh: 8, min_soc_pct: 0, initial_soc_pct: 50}",
    "grid={max_import_kw: 3, max_export_kw: 0, charge_battery: true}",
    "tariff={kind: fixed, import_eur_per_kwh: 0.2}",
    "tariff.time_of_use=[{eur_per_kwh: -0.1, hours: [0, 1, 2, 3, 4, 5]}]",
]


def series(data: Path, start: pd.Timestamp) -> pd.DataFrame:
    path = data / "benchmarks/solar-home/data_2011-2012.csv"
    raw = pd.read_csv(path, index_col=0, parse_dates=True).tz_localize("UTC").resample("h").mean()
    kwh = pd.DataFrame({"pv": raw["GG"] * 4 / 1.04, "demand": raw["GC"]})
    before, hours = (
        kwh[(kwh.index >= first) & (kwh.index < first + SPAN)] for first in (start - SPAN, start)
    )
    mean_day = before.groupby(pd.DatetimeIndex(before.index).hour).mean()
    forecast = mean_day.loc[pd.DatetimeIndex(hours.index).hour].set_axis(hours.index)
    return hours.add_suffix("_kwh").join(forecast.add_suffix("_forecast_kwh"))


def costs_eur_per_day(data: Path, start: pd.Timestamp, overrides: Sequence[str] = ()) -> pd.Series:
    """The mean cost of the span from `start`, under `none` and under `mpc`."""
    settings = load_settings([*SITE, *overrides], path=None)
    found = compare(series(data, start), baselines=["mpc"], settings=settings, hindsight=False)
    return found.metrics["cost_eur"] / SPAN.days


def main(data: Path, overrides: Annotated[list[str] | None, typer.Option("--set")] = None) -> None:
    costs = {
        f"{day:%Y-%m-%d}": costs_eur_per_day(data, day, overrides or ()) for day in DEVELOPMENT
    }
    table = pd.DataFrame(costs).T
    table.loc["mean"] = table.mean()
    print("EUR a day", table.round(4).to_string(), sep="\n")


if __name__ == "__main__":
    typer.run(main)
