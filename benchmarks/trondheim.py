"""A home in Trondheim with a battery, day-ahead prices and a tiered peak charge.

python benchmarks/trondheim.py DATA [--set ...]

Pérez-Piñeiro, Skogestad and Boyd (2023), "Home energy management with dynamic tariffs and tiered
peak power charges". The files are in `data/` of cvxgrp/home-energy-management on GitHub, and go
in `DATA/benchmarks/trondheim/`. The forecast is the authors' seasonal one. 2022 is the test,
and the command above runs 2020 and 2021, for development. The local clock is taken as UTC.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from hofje.features.readers.series import PRICE_COLUMN
from hofje.pipelines.settings import load_settings
from hofje.pipelines.simulate import compare

TEST, DEVELOPMENT = 2022, (2020, 2021)
TIERS = {2: 83, 5: 147, 10: 252, 15: 371, 20: 490}
SITE = [
    "site.timezone=UTC",
    "levels=[]",
    "battery={capacity_kwh: 40, min_soc_pct: 0, initial_soc_pct: 50}",
    "battery={max_charge_kw: 20, max_discharge_kw: 20}",
    "battery={charge_efficiency: 0.95, discharge_efficiency: 0.95}",
    "grid={max_import_kw: 20, max_export_kw: 0, charge_battery: true}",
    "tariff={kind: day_ahead, tax_eur_per_kwh: 0, vat_pct: 0, published_hour: 13}",
    "tariff={currency: NOK, peak_days: 3}",
    f"tariff.peak_tiers={[{'up_to_kw': kw, 'eur': nok} for kw, nok in TIERS.items()]}",
]


def series(data: Path, year: int) -> pd.DataFrame:
    def column(name: str) -> pd.Series:
        path = data / "benchmarks/trondheim" / f"{name}.csv"
        return pd.read_csv(path, index_col=0, parse_dates=True).iloc[:, 0].loc[str(year)]

    columns = {
        "demand_kwh": column("loads"),
        "demand_forecast_kwh": column("load_baseline"),
        PRICE_COLUMN: 1000 * (column("da_prices") + column("tou_prices")),
    }
    return pd.DataFrame(columns).tz_localize("UTC")


def costs_nok(data: Path, year: int, overrides: Sequence[str] = ()) -> pd.Series:
    """The year's cost under `none` and under `mpc`."""
    settings = load_settings([*SITE, *overrides], path=None)
    found = compare(series(data, year), baselines=["mpc"], settings=settings, hindsight=False)
    return found.metrics["cost_eur"]


def main(data: Path, overrides: Annotated[list[str] | None, typer.Option("--set")] = None) -> None:
    costs = {year: costs_nok(data, year, overrides or ()) for year in DEVELOPMENT}
    print("NOK a year", pd.DataFrame(costs).T.round().to_string(), sep="\n")


if __name__ == "__main__":
    typer.run(main)
