"""The bills of the pipeline's year."""

import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd

from hofje.features.datasets.dataset import Dataset
from hofje.features.types import HOUR
from hofje.pipelines.bills.meters import of_project
from hofje.pipelines.project import layout
from hofje.pipelines.settings import Settings

_NO_MEMBERS = "This project has no members, so there are no bills. See docs/bills.md in Hofje.\n"


def write_year(settings: Settings, dataset: Dataset, basis: str, is_generated: bool) -> str:
    """Share the bill of `mpc` if the project has members. Returns what there is to say."""
    shutil.rmtree(layout.BILLS, ignore_errors=True)
    layout.BILLS.mkdir(parents=True)
    has_own = settings.data.dataset == "own" or settings.bills.members_file is not None
    if not has_own or (meters := of_project(settings)) is None:
        (layout.BILLS / "README.txt").write_text(_NO_MEMBERS, encoding="utf-8")
        return ""
    from hofje.pipelines.bills.ledger import ledger_of_run
    from hofje.pipelines.bills.pages import summary, write_bills
    from hofje.pipelines.closed_loop.year import load_case, load_detail

    # A meter moves with its series, if that was measured in another year than the controlled one.
    moved = {
        name: table.shift(-dataset.shift_hours[name], HOUR) if len(table) else table
        for name, table in (("demand", meters.demand), ("pv", meters.pv))
    }
    meters = replace(meters, demand=moved["demand"], pv=moved["pv"])
    prices = pd.read_parquet(layout.PRICES / "prices.parquet")
    case, detail = load_case(settings, Path(), "perfect"), load_detail(settings, dataset, prices)
    name = "mpc-intervals" if settings.grid.intervals_per_hour > 1 else "mpc"
    steps = pd.read_parquet(layout.CONTROL / f"{name}.parquet")
    ledger = ledger_of_run(settings, case, steps, meters, detail.drivers)
    kinds = ["study", *["generated"] * is_generated]
    write_bills(
        ledger, settings, layout.BILLS, kinds, f"This is a simulation with Hofje, on {basis}."
    )
    return f"{summary(ledger, settings)} Bills: {(layout.BILLS / 'bills.html').resolve()}"
