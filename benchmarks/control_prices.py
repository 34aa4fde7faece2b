"""The bill under real day-ahead prices, against self-consumption and against hindsight.

python benchmarks/control_prices.py DATA [--replan-hours 1]

The energy is the control year's. No hour may be restricted, so the gain is that of planning the
battery and the connection alone.

DATA holds `control-year.csv`, the year of Rozendaal and Van Santvliet (2021) from
github.com/pvansant/BAP, and ENTSO-E's Dutch day-ahead prices in `prices/`, a file a year. See
docs/benchmark-data.md.
"""

from functools import partial
from pathlib import Path

import pandas as pd
import typer
from site_years import control_year

from hofje.control.baselines.hindsight import least_cost_eur
from hofje.control.simulation import loop
from hofje.control.simulation.metrics import cost_eur, share_pct
from hofje.features.readers.day_ahead import prices_for, read_prices
from hofje.features.readers.series import PRICE_COLUMN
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


def score(data: Path, path: Path, replan_hours: int | None) -> dict[str, float]:
    table = control_year(data)
    settings = changed(Settings(), SITE | {"mpc.replan_hours": replan_hours})
    prices, _ = prices_for(read_prices(path), pd.DatetimeIndex(table.index), path)
    case = series_case(table.assign(**{PRICE_COLUMN: 1000 * prices}), settings, path)
    names: tuple[ControllerName, ...] = ("none", "mpc")
    none, mpc = (loop.run(case, make_controller(name, settings, case.period)) for name in names)
    least = least_cost_eur(case)
    assert least is not None
    costs = cost_eur(case.plant, none), cost_eur(case.plant, mpc), least
    return {
        "none_bill_eur": none["bill_eur"].sum(),
        "mpc_bill_eur": mpc["bill_eur"].sum(),
        **dict(zip(("none_cost_eur", "mpc_cost_eur", "hindsight_cost_eur"), costs, strict=True)),
        "share_of_gain_pct": share_pct(*costs),
        "fallbacks": (mpc["source"] != "solver").sum(),
    }


def main(data: Path, replan_hours: int | None = None) -> None:
    files = sorted((data / "prices").glob("DA_prices_*.csv"))
    scores = run_jobs(
        "Years", {path.stem: partial(score, data, path, replan_hours) for path in files}
    )
    print(pd.DataFrame(scores).T.round(1).to_string())


if __name__ == "__main__":
    typer.run(main)
