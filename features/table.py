"""A delimited text table with a time column, as people and spreadsheets save it."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hofje.features.errors import InputError
from hofje.features.files import decode, read_bytes, unzip

_HEADER_WITHIN_LINES = 200
_ISO_STAMP = r"\d{4}[-/]\d\d?[-/]\d\d?(?:[T ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?)? ?"
_ZONE = r"(?:Z|UTC|[+-]\d\d(?::?\d\d)?)"
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")


@dataclass(frozen=True)
class Table:
    """Cells as text, under lower-case column names, indexed by their line in the file."""

    path: Path
    cells: pd.DataFrame
    preamble: str
    """Whatever stands above the header."""

    def refuse(self, bad: pd.Series, column: str, cause: str) -> None:
        """Raise an InputError about the first row for which `bad` is true, if there is one."""
        if bad.any():
            line = bad.idxmax()
            value = str(self.cells.at[line, column])[:60]
            raise InputError(f"{self.path}, line {line}: {column} {value!r} {cause}")

    def numbers(self, column: str) -> pd.Series:
        """A column with a decimal point or a decimal comma. An empty cell is missing."""
        text = self.cells[column].str.replace("\N{MINUS SIGN}", "-")
        commas = text.str.contains(",")
        if text.str.contains(".", regex=False).any():
            self.refuse(commas, column, "has a comma, in a column with points; drop one of them")
        values = pd.to_numeric(text.str.replace(",", "."), errors="coerce")
        self.refuse(~np.isfinite(values) & ~text.str.lower().isin(_MISSING), column, "is no number")
        return values.astype(float)

    def times(self, timezone: str | None = None) -> pd.Series:
        """The `time` column in UTC. Stamps without an offset need `timezone`."""
        text = self.cells["time"].str.upper()
        hint = "is not a time with the year first, such as 2024-03-31T14:00Z"
        self.refuse(~text.str.fullmatch(f"{_ISO_STAMP}{_ZONE}?"), "time", hint)
        zoned = text.str.fullmatch(_ISO_STAMP + _ZONE)
        plain = text.str.replace(" ?UTC", "Z", regex=True)
        time = pd.to_datetime(plain, format="ISO8601", utc=True, errors="coerce")
        self.refuse(time.isna(), "time", "does not exist")
        if zoned.any() or timezone is None:
            self.refuse(~zoned, "time", "has no zone; end it in Z or an offset, or give --timezone")
            return time
        wall = time.dt.tz_localize(None)
        # Of the two hours that share a stamp in autumn, the first is summer time.
        local = wall.dt.tz_localize(timezone, ~wall.duplicated().to_numpy(), nonexistent="NaT")
        self.refuse(local.isna(), "time", f"does not exist in {timezone}")
        return local.dt.tz_convert("UTC")


def read_table(path: Path, required: Sequence[str]) -> Table:
    """Find the header by the first required column, and with it the separator.

    The table may be the only file in a zip. Blank rows and rows that start with # are skipped.
    """
    content = read_bytes(path)
    if content.startswith(b"PK") and len(files := unzip(content, path)) == 1:
        (content,) = files.values()
    if content.startswith((b"PK", b"PAR1", b"\x1f\x8b")):
        raise InputError(f"{path}: is not a text table; save it as CSV")
    lines = re.split(r"\r\n|\r|\n", decode(content).rstrip("\x1a"))
    first, separator = _header(path, lines, required[0])
    reader = csv.reader(
        io.StringIO("\n".join(lines[first:])), delimiter=separator, skipinitialspace=True
    )
    try:
        names = [_name(cell) for cell in next(reader)]
        rows = {}
        for row in reader:
            if "".join(row).strip() and not row[0].startswith("#"):
                rows[first + reader.line_num] = row
    except csv.Error as error:
        raise InputError(f"{path}, line {first + reader.line_num}: {error}") from error
    while not names[-1]:
        names.pop()
    if missing := [name for name in required if name not in names]:
        raise InputError(f"{path}: has no column {', '.join(missing)}")
    if twice := sorted({name for name in names if name and names.count(name) > 1}):
        raise InputError(f"{path}: has the column {', '.join(twice)} twice")
    for line, row in rows.items():
        if len(row) < len(names) or "".join(row[len(names) :]).strip():
            cause = "is cut off" if len(row) < len(names) else "has too many cells"
            raise InputError(f"{path}, line {line}: {cause}: {len(row)} for {len(names)} columns")
    if not rows:
        raise InputError(f"{path}: has a header but no rows")
    cells = [[cell.strip() for cell in row[: len(names)]] for row in rows.values()]
    table = pd.DataFrame(cells, index=list(rows), columns=names)
    return Table(path, table.drop(columns="", errors="ignore"), "\n".join(lines[:first]))


def _header(path: Path, lines: list[str], key: str) -> tuple[int, str]:
    for number, line in enumerate(lines[:_HEADER_WITHIN_LINES]):
        for separator in ",;\t|":
            names = [_name(cell) for cell in line.split(separator)]
            if len(names) > 1 and key in names:
                return number, separator
    raise InputError(f"{path}: has no header with a column `{key}`")


def _name(cell: str) -> str:
    name = re.sub(r"[\s-]+", "_", cell.strip().strip('"#').strip().lower())
    return "time" if name in ("date", "datetime", "timestamp") else name
