"""`hofje sites`: evaluating or retraining a folder of project folders. Each fails alone."""

import os
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hofje.control.simulation.objective import objective_of
from hofje.features.errors import InputError
from hofje.pipelines.closed_loop.setup import plant_of
from hofje.pipelines.forecasting import champions, retrain
from hofje.pipelines.project.records import write_table
from hofje.pipelines.report.brief import Brief
from hofje.pipelines.report.measure import Measure
from hofje.pipelines.report.terminal import console, printable, progress
from hofje.pipelines.settings import PARAMS_FILE, Settings, load_settings
from hofje.pipelines.sweep.cluster import Pool, Task
from hofje.pipelines.sweep.engine import Sweep
from hofje.pipelines.sweep.point import Variant

Rows = dict[str, dict[str, Any]]
_HEADINGS = {
    "answer": "Its own objective",
    "import_kwh": "Import, kWh",
    "import_reduction_pct": "Less import, %",
    "restricted_hours_pct": "Restricted, %",
    "pv": "PV",
    "wind": "Wind",
    "demand": "Demand",
    "data": "Data",
}


def run_sites(
    folder: Path, retraining: bool, overrides: list[str], out: Path, pool: Pool
) -> list[str]:
    """Write `sites.csv` and a report. Returns the sites that failed."""
    projects = sorted(file.parent.resolve() for file in folder.glob(f"*/{PARAMS_FILE}"))
    if not projects:
        raise InputError(f"{folder}: holds no project folder, with a {PARAMS_FILE}")
    load_settings(overrides, path=None)
    rows: Rows = {project.name: {"site": project.name, "error": ""} for project in projects}
    sites = {}
    for project in projects:
        try:
            sites[project] = load_settings(overrides, project / PARAMS_FILE)
        except InputError as error:
            rows[project.name]["error"] = str(error)
    if retraining:
        _retrain(sites, rows, pool)
    else:
        sweep = Sweep(
            [Variant(settings, {}, project) for project, settings in sites.items()], ["mpc"], 1, out
        )
        sweep.run(pool)
        for point in sweep.points:
            rows[point.variant.project.name] |= {
                "error": point.problem,
                "data": point.about["data"],
                **(point.metrics or {}),
            }
    table = pd.DataFrame(rows.values())
    write_table(table, out / "sites.csv")

    table = table.set_index("site").rename_axis("Site")
    failed, done = table[table["error"] != ""], table[table["error"] == ""]
    answer = f"{len(done)} of {len(table)} sites are {'retrained' if retraining else 'evaluated'}."
    if "import_kwh" in done and len(done):
        answer += f" Together they import {done['import_kwh'].sum():,.0f} kWh under mpc."
        done = _with_answers(done, {project.name: settings for project, settings in sites.items()})
    tables = {
        "The sites": done[[name for name in _HEADINGS if name in done]].rename(columns=_HEADINGS)
    }
    if len(failed):
        tables["Failed"] = failed[["error"]].rename(columns={"error": "Cause"})
    Brief("sites", answer, "Each site has its own data and settings.", tables, {}).publish(
        out / "report.html"
    )
    for name, cause in failed["error"].items():
        console.print(printable(f"{name} failed: {cause}"))
    return list(failed.index)


def _with_answers(done: pd.DataFrame, sites: dict[str, Settings]) -> pd.DataFrame:
    """With each site's cost or unserved energy in its own unit, if any has such an objective."""
    measures = [
        Measure(objective_of(plant_of(sites[name])), sites[name].tariff.currency)
        for name in done.index
    ]
    if all(measure.objective == "import" for measure in measures):
        return done
    rows = done.assign(shortfall_kwh=done["import_kwh"] + done["unserved_kwh"]).to_dict("records")
    answers = [
        f"{m.name}: {m.total(row[m.stated_key])}" for m, row in zip(measures, rows, strict=True)
    ]
    less = done["import_reduction_pct"].where(np.array([m.objective == "import" for m in measures]))
    return done.assign(answer=answers, import_reduction_pct=less)


def _retrain(sites: dict[Path, Settings], rows: Rows, pool: Pool) -> None:
    """Workers hold the contests. Each site's files and registry are touched only from here."""
    names = [settings.train.model_name for settings in sites.values()]
    if os.environ.get("MLFLOW_TRACKING_URI") and len(set(names)) < len(names):
        raise InputError(
            "these sites share MLFLOW_TRACKING_URI, so each needs its own train.model_name"
        )

    def tasks() -> Iterator[Task]:
        for project, settings in sites.items():
            try:
                with chdir(project):
                    challenges = retrain.due_challenges(settings, None)
            except Exception as error:
                rows[project.name]["error"], challenges = str(error), []
            update(advance=1)
            for challenge in challenges:
                yield Task((project, challenge), challenge.hold, ())

    with progress("Sites", len(sites)) as update:
        for (project, challenge), outcome in pool.results(tasks()):
            try:
                if isinstance(outcome, Exception):
                    raise outcome
                with chdir(project), champions.lock():
                    verdict = challenge.settle(outcome)
                rows[project.name] |= {challenge.record.target: verdict, "data": challenge.label}
            except Exception as error:
                rows[project.name]["error"] = str(error) or repr(error)
