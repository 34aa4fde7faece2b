"""Running a preset, and writing what it found."""

from collections.abc import Callable
from pathlib import Path

from hofje.features.errors import InputError
from hofje.features.readers.files import write_whole
from hofje.features.types import STAMP
from hofje.models.tracking.runs import require_reachable, tracked_run, tracking_uri
from hofje.pipelines.household import dispatch, fuel_cell, homes, stirling
from hofje.pipelines.household.charts import charts_of
from hofje.pipelines.household.study import Study, overview
from hofje.pipelines.household.world import World
from hofje.pipelines.project.records import write_record
from hofje.pipelines.report.brief import Brief
from hofje.pipelines.settings import Settings

PRESETS: dict[str, tuple[Callable[[World, int], Study], int]] = {
    "fuel-cell": (fuel_cell.study, 7),
    "two-phase": (stirling.two_phase, 7),
    "mixed-logical": (stirling.mixed_logical, 1),
    "dispatch": (dispatch.study, 7),
    "heat-pump": (homes.heat_pump, 7),
    "forecasts": (homes.forecasts, 28),
    "street": (homes.street, 7),
    "own": (homes.own, 7),
}
"""Each preset's study, and its days by default."""


def run_preset(settings: Settings, preset: str | None, days: int | None, out: Path | None) -> None:
    """Write trajectories, `metrics.json` and a report, and log each run to MLflow."""
    preset = preset or ("own" if settings.household.devices else "fuel-cell")
    if preset not in PRESETS:
        raise InputError(f"--preset {preset}: choose from {', '.join(PRESETS)}")
    require_reachable(tracking_uri())
    (make, usual_days), world = PRESETS[preset], World(settings)
    days, out = days or usual_days, out or Path("results/household") / preset
    out.mkdir(parents=True, exist_ok=True)
    study = make(world, days)

    about = {"preset": preset, "days": days, "dataset": world.basis}
    write_record(out / "metrics.json", {**about, "control": study.totals})
    for name, trajectory in study.trajectories.items():
        table = trajectory.drop(columns="solve_s", errors="ignore").set_axis(
            world.time[trajectory.index]
        )
        write_whole(
            out / f"trajectory-{name}.csv",
            (table.round(9) + 0.0).to_csv(date_format=STAMP).encode(),
        )
    if study.net_load_kwh is not None:
        net = study.net_load_kwh.set_axis(world.time[study.net_load_kwh.index]).rename("demand_kwh")
        write_whole(out / "net-load.csv", net.round(6).to_csv(date_format=STAMP).encode())
    tables = {**study.tables, "Every run": overview(study.totals, study.currency)}
    brief = Brief(
        f"household, {preset}",
        study.answer,
        f"From {world.basis}.",
        tables,
        charts_of(study, world),
    )
    brief.publish(out / "report.html")

    options = settings.household.model_dump(mode="json", exclude={"devices"})
    with tracked_run("hofje-household", preset, about | options) as mlflow:
        mlflow.log_artifact(out / "metrics.json")
        for name, totals in study.totals.items():
            with tracked_run("hofje-household", name, about | {"run": name}, nested=True):
                mlflow.log_metrics(totals)
