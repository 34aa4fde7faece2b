"""The stages of `dvc.yaml`. Each module has a `run(settings)` that reads and writes files."""

import importlib
import os
from pathlib import Path

from hofje.features.errors import InputError
from hofje.pipelines.settings import load_settings

STAGES = ("ingest", "prices", "features", "train", "forecast", "control", "studies", "evaluate")
REFUSAL_VARIABLE = "HOFJE_REFUSAL_FILE"
"""Names a file that a stage makes when it refuses its input, for `hofje run` to find."""


def run_stage(name: str) -> None:
    """Check all the settings, also those of later stages, and run one stage."""
    if name not in STAGES:
        raise InputError(f"{name} is not a stage; the stages are {', '.join(STAGES)}")
    try:
        settings = load_settings()
        importlib.import_module(f"{__name__}.{name}").run(settings)
    except InputError:
        if mark := os.environ.get(REFUSAL_VARIABLE):
            Path(mark).touch()
        raise
