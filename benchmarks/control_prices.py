"""The bill under real day-ahead prices, against self-consumption and against hindsight.

The energy is the control year's. No hour may be restricted, so the gain is that of planning the
battery and the connection alone.
"""

from functools import partial
from pathlib import Path

import pandas as pd
from bench import HELD_OUT, Bench, table

from hofje.control.baselines.hindsight import least_cost_eur
from hofje.control.simulation import loop
from hofje.control.simulation.metrics import cost_eur, share_pct
from hofje.features.readers.day_ahead import prices_for, read_prices
from hofje.features.readers.series import PRICE_COLUMN, read_series
from hofje.pipelines.closed_loop.parallel import run_jobs
from hofje.pipelines.closed_loop.setup import make_controller
from hofje.pipelines.settings import ControllerName, Settings, changed
from hofje.pipelines.simulate import series_case

SITE = {
    "tariff.kind": "day_ahead",
    "levels": [],
    "grid": {"charge_battery": True, "export_battery": True, "curtail": True},
    "grid.max_import_kw": 17,
    "grid.max_export_kw": 17,
    "battery": {"charge_efficiency": 0.95, "discharge_efficiency": 0.95, "wear_eur_per_kwh": 0.02},
}
_DEVELOPED_ON = (2019, 2023)


def _row(data: Path, year: int) -> dict[str, str]:
    energy, file = read_series(data / "control-year.csv"), data / f"prices/DA_prices_{year}.csv"
    settings = changed(Settings(), SITE)
    prices, _ = prices_for(read_prices(file), pd.DatetimeIndex(energy.index), file)
    case = series_case(energy.assign(**{PRICE_COLUMN: 1000 * prices}), settings, file)
    names: tuple[ControllerName, ...] = ("none", "mpc")
    none, mpc = (loop.run(case, make_controller(name, settings, case.period)) for name in names)
    least = least_cost_eur(case)
    assert least is not None
    share = share_pct(cost_eur(case.plant, none), cost_eur(case.plant, mpc), least)
    return {
        "Bill with self-consumption, €": f"{none['bill_eur'].sum():,.0f}",
        "Bill with Hofje, €": f"{mpc['bill_eur'].sum():,.0f}",
        "Share of the gain in hindsight": f"{share:.0f} %",
        HELD_OUT: "No" if year in _DEVELOPED_ON else "Partly",
    }


def bills(bench: Bench) -> pd.DataFrame:
    jobs = {year: partial(_row, bench.data, year) for year in range(2019, 2025)}
    return table("Prices of", run_jobs("Years", jobs))
