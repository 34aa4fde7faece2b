"""What a project without an inventory shows of the data that it had.

Each trace may be absent or unreadable, and then says nothing.
"""

import json
import re
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from hofje.features.types import TARGETS
from hofje.pipelines.project import layout

DATA_DVC = Path("data.dvc")
GENERATED_PRICES = "The day-ahead prices are generated."
_UNREADABLE = (OSError, ValueError, LookupError, TypeError, YAMLError, sqlite3.Error)
_SOURCE_NOTE = re.compile(r"^(?:(pv|wind|demand): from |(weather): (?!\d+% of ))", re.MULTILINE)
_CHAMPIONS_ON_MEASUREMENTS = """
    SELECT name FROM registered_model_aliases JOIN model_version_tags USING (name, version)
    WHERE alias = 'champion' GROUP BY name
    HAVING max(key = 'data' AND value LIKE 'this site''s own measurements%')
       AND max(key = 'phase' AND value IN ('own', 'mix'))
"""


def any_of(use: str) -> str:
    """The pattern that stands for a use's files, when their names are not known."""
    return f"{use}/*.parquet"


def patterns(folder: Path) -> list[str]:
    """A pattern for each use that the last run, or a retrained champion, had real data of."""
    uses = {series or weather for series, weather in _SOURCE_NOTE.findall(_last_notes(folder))}
    with suppress(*_UNREADABLE):
        address = f"{(folder / 'mlflow.db').resolve().as_uri()}?mode=ro"
        with closing(sqlite3.connect(address, uri=True)) as registry:
            names = [name for (name,) in registry.execute(_CHAMPIONS_ON_MEASUREMENTS)]
        uses |= {name.rpartition("-")[2] for name in names} & set(TARGETS)
    with suppress(*_UNREADABLE):
        note = json.loads((folder / layout.PRICES / "about.json").read_bytes())["note"]
        if _locked(folder, "prices", "data.prices_file") is None and note != GENERATED_PRICES:
            uses.add("prices")
    return sorted(map(any_of, uses))


def file_count(folder: Path) -> int:
    """How many files DVC last saw in `data/`. Of all traces, a git clone has only this one."""
    counts = [0]
    with suppress(*_UNREADABLE):
        if _locked(folder, "ingest", "data.dataset") == "own":
            deps = _yaml(folder / "dvc.lock")["stages"]["ingest"]["deps"]
            counts += [dep["nfiles"] for dep in deps if dep["path"] == layout.DATA.name]
    with suppress(*_UNREADABLE):
        if is_versioned(folder):
            counts.append(_yaml(folder / DATA_DVC)["outs"][0]["nfiles"])
    # The README alone is no data.
    return max(counts) if max(counts) > 1 else 0


def is_versioned(folder: Path) -> bool:
    """Whether DVC keeps the content of `data/`, and not just its hash."""
    with suppress(*_UNREADABLE):
        return bool(_yaml(folder / DATA_DVC)["outs"][0].get("cache", True))
    return False


def series_in_dataset(folder: Path) -> set[str] | None:
    """The series with files behind them in the stored data set; None unless that is `own`."""
    notes = _dataset_notes(folder)
    return None if notes is None else {series for series, _ in _SOURCE_NOTE.findall(notes)}


def _last_notes(folder: Path) -> str:
    if (notes := _dataset_notes(folder)) is not None:
        return notes
    # DVC removes the data set before it makes it again.
    with suppress(*_UNREADABLE):
        if json.loads((folder / layout.RESULTS / "metrics.json").read_bytes())["dataset"] == "own":
            return (folder / layout.RESULTS / "README.txt").read_text(encoding="utf-8")
    return ""


def _dataset_notes(folder: Path) -> str | None:
    with suppress(*_UNREADABLE):
        about = json.loads((folder / layout.DATASET / "about.json").read_bytes())
        if about["name"] == "own":
            return "\n".join(about["notes"])
    return None


def _locked(folder: Path, stage: str, key: str) -> Any:
    """A setting, as it was when a stage last ran."""
    return _yaml(folder / "dvc.lock")["stages"][stage]["params"]["params.yaml"][key]


def _yaml(path: Path) -> Any:
    return YAML(typ="safe").load(path)
