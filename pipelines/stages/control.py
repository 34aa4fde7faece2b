"""Run each controller through the year, and work out what hindsight could have done."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from hofje.control.baselines import comparison as yardsticks
from hofje.control.simulation.loop import to_hours
from hofje.features.datasets.dataset import Dataset
from hofje.pipelines.closed_loop.parallel import run_jobs
from hofje.pipelines.closed_loop.setup import (
    compared_controllers,
    write_intervals,
    write_trajectory,
)
from hofje.pipelines.closed_loop.year import load_case, load_detail, run_year_by_interval
from hofje.pipelines.project import layout
from hofje.pipelines.project.records import write_record
from hofje.pipelines.settings import Settings


def run(settings: Settings) -> None:
    project = Path.cwd()
    case = load_case(settings, project, "perfect")
    names = compared_controllers(settings)
    jobs: dict[str, Callable[[], Any]] = {
        name: partial(run_year_by_interval, settings, project, name) for name in reversed(names)
    }
    jobs["bound"] = partial(yardsticks.bounds, case)
    jobs["rule in hindsight"] = partial(
        yardsticks.best_rule, case, settings.promise.max_restricted_pct
    )
    done = run_jobs("Controlling", jobs, len(names) * len(case.period))
    runs = {name: to_hours(done[name], settings.grid.intervals_per_hour) for name in names}
    comparison = yardsticks.compare(case, runs, done["bound"], done["rule in hindsight"])
    prices = pd.read_parquet(layout.PRICES / "prices.parquet")
    if notes := load_detail(settings, Dataset.load(layout.DATASET), prices).notes:
        comparison["notes"] = notes
    write_record(layout.CONTROL / "metrics.json", comparison)
    for name, hours in runs.items():
        hours.to_parquet(layout.CONTROL / f"{name}.parquet")
        write_intervals(done[name], settings, layout.CONTROL, name)
    if settings.grid.intervals_per_hour > 1:
        done["mpc"].to_parquet(layout.CONTROL / "mpc-intervals.parquet")
    if "peak_shaving" in runs:
        write_trajectory(runs["peak_shaving"], layout.CONTROL, "peak_shaving")
