"""The hourly tables that a project keeps of its own files, in a folder for each use.

Each is a Parquet file that is written once. Where they overlap, the one added last counts.
"""

import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from hofje.features.errors import InputError, require_version
from hofje.features.readers.files import read_bytes, write_whole
from hofje.features.time.quarters import swings_of

FORMAT_VERSION = 1
WHOLE_SITE = "*"
"""The part of an entry that stands for all parts together, as the live meters do."""
TYPICAL = "typical year"
"""Starts the part of an entry that stands in for any year."""


@dataclass(frozen=True)
class Entry:
    """One added file, or one download."""

    hourly: pd.DataFrame
    """With the swings of `time.quarters`, if the source is finer."""
    source: str
    """The file's name, or the credit that a service asks for."""
    part: str = ""
    """Entries of different parts, such as two roofs, add up."""
    notes: tuple[str, ...] = ()


def save_entry(entry: Entry, path: Path) -> None:
    table = entry.hourly.rename_axis("time")
    table.attrs = {
        "format_version": FORMAT_VERSION,
        "source": entry.source,
        "part": entry.part,
        "notes": list(entry.notes),
    }
    write_whole(path, table.to_parquet())


def add_entry(entry: Entry, folder: Path, name: str) -> Path | None:
    """Store an entry after the others. None if it would change nothing."""
    merged = merge(load_entries(folder), entry.part)
    now = merged.reindex(index=entry.hourly.index, columns=entry.hourly.columns)
    if ((now == entry.hourly) | entry.hourly.isna()).all(axis=None):
        return None
    number = 1 + max((int(file.name[:4]) for file in folder.glob("[0-9]" * 4 + "-*")), default=0)
    path = folder / f"{number:04}-{re.sub('[^a-z0-9]+', '-', name.lower()).strip('-')[:60]}.parquet"
    save_entry(entry, path)
    return path


def load_entries(folder: Path) -> list[Entry]:
    """The entries of one use, oldest first."""
    return [load_entry(path) for path in sorted(folder.glob("*.parquet"))]


def merge(entries: list[Entry], part: str = "") -> pd.DataFrame:
    """One part's entries as one table. A gap in a later one leaves the earlier value."""
    tables = [entry.hourly for entry in entries if entry.part == part]
    if not tables:
        return pd.DataFrame(index=pd.DatetimeIndex([], dtype="datetime64[s, UTC]", name="time"))
    names = {
        str(column)[:-3] for table in tables for column in table if str(column).endswith("@00")
    }
    for name in names:
        # An hour that is replaced loses its swings, also if the later entry has none.
        tables = [
            table.assign(**swings_of(table, name, name)[table[name].notna()])
            if name in table
            else table
            for table in tables
        ]
    return pd.concat(tables).groupby(level=0).last()


def laid_on(typical: pd.DataFrame, time: pd.DatetimeIndex) -> pd.DataFrame:
    """A typical year's rows for some hours of any year, by their date."""
    by_date = typical.groupby(_hour_of_the_year(pd.DatetimeIndex(typical.index))).last()
    return by_date.reindex(_hour_of_the_year(time)).set_axis(time)


def _hour_of_the_year(time: pd.DatetimeIndex) -> np.ndarray:
    """29 February repeats the day before."""
    day = time.day_of_year.to_numpy()
    return 24 * (day - (time.is_leap_year & (day >= 60))) + time.hour.to_numpy()


def load_entry(path: Path) -> Entry:
    try:
        table = pd.read_parquet(io.BytesIO(read_bytes(path)))
        about, table.attrs = table.attrs, {}
        require_version(about["format_version"], FORMAT_VERSION, path)
        time = pd.DatetimeIndex(table.index).tz_convert("UTC").as_unit("s")
        return Entry(table.set_axis(time), about["source"], about["part"], tuple(about["notes"]))
    except (pa.ArrowException, OSError, KeyError) as error:
        raise InputError(f"{path}: damaged, or not made by `hofje add`; remove it") from error
