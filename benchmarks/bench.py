"""What the benchmarks share: the data, a folder to work in, and the form of a table."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

HELD_OUT = "Held out?"
QUIET = dict.fromkeys(("DVC_NO_ANALYTICS", "MLFLOW_DISABLE_TELEMETRY"), "true")


@dataclass(frozen=True)
class Bench:
    """`data` is laid out as docs/benchmark-data.md says. Tables share what they leave in `work`."""

    data: Path
    work: Path

    def hofje(self, *arguments: object, within: str = "") -> str:
        """Run a command as a user would, and return what it printed."""
        command = [sys.executable, "-m", "hofje.pipelines.cli", *map(str, arguments)]
        folder, environment = self.work / within, os.environ | QUIET
        return subprocess.check_output(command, cwd=folder, env=environment, text=True)

    def project(self, name: str, *options: str) -> Path:
        """The folder of a project that has run on the reference data."""
        if not (self.work / name).exists():
            self.hofje("init", name, *options)
            self.hofje("fetch", "--from", self.data / "reference", within=name)
        self.hofje("run", within=name)
        return self.work / name


def read_json(file: Path) -> Any:
    return json.loads(file.read_text(encoding="utf-8"))


def read_in_utc(file: Path) -> pd.DataFrame:
    """A CSV file whose first column is the time."""
    rows = pd.read_csv(file, index_col=0)
    return rows.set_axis(pd.to_datetime(rows.index, utc=True))


def table(corner: str, rows: Mapping[Any, Mapping[str, str]]) -> pd.DataFrame:
    """A table of docs/results.md. `corner` heads the rows' names, and each cell is text."""
    cells = pd.DataFrame(list(rows.values()), list(rows))
    return cells.fillna("").rename_axis(corner)
