"""The stages of `dvc.yaml`. Each module has a `run(settings)` that reads and writes files."""

import importlib
import os
from pathlib import Path

from hofje.features.errors import InputError
from hofje.features.types import TARGETS
from hofje.pipelines.project import layout, workspace
from hofje.pipelines.project.data import inventory, traces
from hofje.pipelines.project.layout import REFUSAL_VARIABLE
from hofje.pipelines.settings import load_settings

STAGES = (
    "ingest",
    "prices",
    "features",
    "train",
    "forecast",
    "control",
    "studies",
    "evaluate",
    "track",
)


def run_stage(name: str) -> None:
    """Check all the settings, also those of later stages, and run one stage."""
    if name not in STAGES:
        raise InputError(f"{name} is not a stage; the stages are {', '.join(STAGES)}")
    try:
        settings = load_settings()
        workspace.bring_data()
        inventory.require_complete(settings)
        if name != "ingest":
            _require_measurements_in_dataset()
        importlib.import_module(f"{__name__}.{name}").run(settings)
    except InputError:
        if mark := os.environ.get(REFUSAL_VARIABLE):
            Path(mark).touch()
        raise


def _require_measurements_in_dataset() -> None:
    """With stages that do not list the inventory, DVC may reuse a data set made without data."""
    used = traces.series_in_dataset(Path())
    measured = [target for target in TARGETS if any((layout.OWN / target).glob("*.parquet"))]
    if used is not None and (unused := [target for target in measured if target not in used]):
        raise InputError(
            f"{layout.DATASET} has generated {' and '.join(unused)}, though {layout.OWN} holds "
            "measurements. Type `hofje run` once, to bring the stages up to date."
        )
