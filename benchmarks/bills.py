"""Bills for a generated year by the quarter, beside reading the members' file with pandas.

The time runs from the file to the last statement. It leaves out the closed loop, which is the same
for any number of members. Each time is the best of seven, taken in turn.
"""

import tracemalloc
from collections.abc import Callable
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
from bench import Bench, table

from hofje.control.plan import never_restrict
from hofje.control.simulation.loop import run_by_interval
from hofje.features.readers.series import read_series
from hofje.features.types import STAMP
from hofje.pipelines.bills.ledger import ledger_of_run
from hofje.pipelines.bills.meters import from_file
from hofje.pipelines.bills.pages import write_bills
from hofje.pipelines.settings import load_settings
from hofje.pipelines.simulate import series_case

QUARTERS = pd.date_range("2025", "2026", freq="15min", tz="UTC", inclusive="left", name="time")
SITE = ["site.timezone=UTC", "grid.interval_minutes=15", "tariff.peak_eur_per_kw=4"]


def seconds(work: Callable[[], object]) -> float:
    start = perf_counter()
    work()
    return perf_counter() - start


def measure(count: int, folder: Path) -> dict[str, str]:
    file, series = folder / "members.csv", folder / "series.csv"
    kwh = np.random.default_rng(0).gamma(2, 0.05, (len(QUARTERS), count)).round(3)
    members = pd.DataFrame(kwh, QUARTERS, [f"home_{n}_kwh" for n in range(count)])
    members.to_csv(file, date_format=STAMP)
    sun = 0.3 * count * np.sin(np.pi * (QUARTERS.hour.to_numpy() - 6) / 12).clip(0)
    parts = {"pv": sun, "demand": 1.02 * kwh.sum(axis=1)}
    both = {name + end: parts[name] for name in parts for end in ("_kwh", "_forecast_kwh")}
    pd.DataFrame(both, QUARTERS).to_csv(series, date_format=STAMP)
    settings = load_settings(SITE, path=None)
    case = series_case(read_series(series, swings=True), settings, series)
    steps = run_by_interval(case, never_restrict)

    def bills() -> None:
        ledger = ledger_of_run(settings, case, steps, from_file(file, settings), {})
        write_bills(ledger, settings, folder, ["study", "generated"], "A generated year.")

    rounds = [(seconds(lambda: pd.read_csv(file)), seconds(bills)) for _ in range(7)]
    reading, billing = np.min(rounds, axis=0)
    tracemalloc.start()
    bills()
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return {
        "pandas, s": f"{reading:.2f}",
        "The bills, s": f"{billing:.2f}",
        "Times as long": f"{billing / reading:.1f}",
        "Memory, MB": f"{megabytes:.0f}",
    }


def speed(bench: Bench) -> pd.DataFrame:
    (folder := bench.work / "bills").mkdir(exist_ok=True)
    return table("Members", {count: measure(count, folder) for count in (100, 200, 400)})
