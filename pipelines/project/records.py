"""The small JSON and CSV files that stages hand on and users read."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hofje.features.errors import InputError
from hofje.features.readers.files import write_whole
from hofje.pipelines.report.terminal import printable

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_record(path: Path, record: dict[str, Any]) -> None:
    """Write with a format version, six decimals, and null for what is not a number."""

    def tidy(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: tidy(part) for key, part in value.items()}
        if isinstance(value, list | tuple):
            return [tidy(part) for part in value]
        if isinstance(value, float):
            return round(value, 6) + 0.0 if value == value else None
        return value

    text = json.dumps({"format_version": FORMAT_VERSION, **tidy(record)}, indent=2)
    write_whole(path, (text + "\n").encode())


def read_record(path: Path) -> dict[str, Any]:
    record = json.loads(path.read_text(encoding="utf-8"))
    if record.pop("format_version") > FORMAT_VERSION:
        raise InputError(f"{path}: was written by a newer Hofje")
    return record


def write_table(table: "pd.DataFrame", path: Path) -> None:
    """A CSV in which a spreadsheet takes no text for a formula."""

    def inert(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return f"'{printable(value)}" if value.startswith(_FORMULA_STARTS) else printable(value)

    write_whole(path, table.round(6).map(inert).to_csv(index=False).encode())
