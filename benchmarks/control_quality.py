"""How much of what hindsight allows does `mpc` get, in other years than the reference one?

python benchmarks/control_quality.py DATA [--years development|windier] [--history]
    [--cache FOLDER] [--set ...]

`site_years.py` says what the years are. The command above runs those for development. The
controller plans with generated years, as at a new site. With `--history` it also knows the
turbine's earlier years.
"""

import tempfile
from functools import partial
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer
from bench import HELD_OUT, Bench, table
from site_years import DEVELOPMENT_YEARS, REPORT_YEARS, Kind, site_year

from hofje.control.baselines import comparison
from hofje.control.simulation import loop
from hofje.pipelines.closed_loop.parallel import run_jobs
from hofje.pipelines.closed_loop.setup import make_controller
from hofje.pipelines.settings import ControllerName, Settings, load_settings


def score(
    data: Path, kind: Kind, year: int, cache: Path, with_history: bool, settings: Settings
) -> dict[str, float]:
    site = site_year(data, kind, year, cache)
    case, history = site.case(settings), site.earlier_wind_kwh.to_frame("wind_kwh")
    names: tuple[ControllerName, ...] = ("none", "mpc")
    runs = {
        name: loop.run(
            case, make_controller(name, settings, case.period, history if with_history else None)
        )
        for name in names
    }
    tuned = comparison.best_rule(case, settings.promise.max_restricted_pct)
    found = comparison.compare(case, runs, comparison.bounds(case), tuned)
    mpc, rule, bound = found["control"]["mpc"], *map(found["hindsight"].get, ("best_rule", "bound"))
    return {
        "none_kwh": found["control"]["none"]["import_kwh"],
        "best_rule_pct": rule["shortfall_reduction_pct"],
        "mpc_pct": mpc["shortfall_reduction_pct"],
        "bound_pct": bound["shortfall_reduction_pct"],
        "restricted_pct": mpc["restricted_hours_pct"],
    }


def scores(
    data: Path, kind: Kind, cache: Path, with_history: bool, settings: Settings
) -> pd.DataFrame:
    """A row for each year of that kind, and their mean."""
    years = REPORT_YEARS if kind == "report" else DEVELOPMENT_YEARS
    # The years share their forecasters, so the forecasts are made here, one after the other.
    for year in years:
        site_year(data, kind, year, cache)
    jobs = {year: partial(score, data, kind, year, cache, with_history, settings) for year in years}
    found = pd.DataFrame(run_jobs("Years", jobs)).T
    found.loc["Mean"] = found.mean()
    return found


def other_years(bench: Bench) -> pd.DataFrame:
    rows = {
        year: {
            "Import without control": f"{row['none_kwh']:,.0f} kWh",
            "The best rule": f"{row['best_rule_pct']:.1f} %",
            "Hofje": f"{row['mpc_pct']:.1f} %",
            "The bound": f"{row['bound_pct']:.1f} %",
            "Hofje restricts": f"{row['restricted_pct']:.1f} % of the hours",
            HELD_OUT: "Partly",
        }
        for year, row in scores(bench.data, "report", bench.work, False, Settings()).iterrows()
    }
    return table("Import spared, with the wind of", rows)


def main(
    data: Path,
    years: Kind = "development",
    history: bool = False,
    cache: Path | None = None,
    overrides: Annotated[list[str] | None, typer.Option("--set")] = None,
) -> None:
    settings = load_settings(overrides or (), path=None)
    with tempfile.TemporaryDirectory() as scratch:
        print(scores(data, years, cache or Path(scratch), history, settings).round(1).to_string())


if __name__ == "__main__":
    typer.run(main)
