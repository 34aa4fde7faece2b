"""A table with a column for each member's meter."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv
from pandas.tseries.frequencies import to_offset

from hofje.features.errors import InputError
from hofje.features.readers.files import read_bytes
from hofje.features.readers.meters.layouts import GENERAL
from hofje.features.readers.meters.timeline import MAX_YEARS, timeline_of
from hofje.features.readers.meters.units import unit_named
from hofje.features.readers.tables import Hints, Table
from hofje.features.readers.tables.advice import CLOCK_OPTIONS, Advice
from hofje.features.readers.tables.table import tables_in
from hofje.features.types import HOUR, Floats

_TITLE = re.compile(r"(?is)(.+?)[_ ]+[(\[]?(k?wh?)[)\]]?")
_MOST = 1e6

Stamps = tuple[pd.DatetimeIndex, bool]
"""The rows' times, and whether they mark the ends of the steps."""
Parsed = tuple[Stamps, list[str], Floats]
"""With the titles of the meters, and their values by meter and row."""


def read_members(path: Path, site_zone: str, hints: Hints | None = None) -> pd.DataFrame:
    """Each meter's kWh by its name, at the file's own step in UTC. A gap stays missing.

    A column is `NAME_kwh`, or the same in Wh, kW or W. Its stamps mark the start of each step.
    """
    with (Advice(CLOCK_OPTIONS, hints) if hints else Advice()).in_errors():
        return _meters(path, site_zone, hints or Hints())


def _meters(path: Path, site_zone: str, hints: Hints) -> pd.DataFrame:
    content = read_bytes(path)
    given = content, path, site_zone, hints
    (time, ends), titles, values = _plain(*given) or _any(*given)
    time = time.as_unit("s")
    gaps = np.diff(time.dropna().unique().sort_values().tz_convert(None))
    step = pd.Timedelta(gaps.min()) if len(gaps) else HOUR
    if HOUR % step or (gaps % step.to_timedelta64()).any():
        raise InputError(f"{path}: has rows {step} apart; the step must be even and divide an hour")
    names = []
    for title, own in zip(titles, values, strict=True):
        if (found := _TITLE.fullmatch(title.strip())) is None:
            raise InputError(f"{path}: the column {title!r} gives no unit; write it as NAME_kwh")
        unit = unit_named(found[2])
        own *= unit.factor * (step / HOUR if unit.measures == "power" else 1)
        names.append(found[1])
    if not names:
        raise InputError(f"{path}: has no column NAME_kwh")
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{path}: has two columns for {twice[0]!r}")
    kwh = pd.DataFrame(values.T, time - step * int(ends), names, copy=False)
    if time.hasnans or time.has_duplicates:
        kwh = kwh[time.notna() & ~kwh.reset_index(names=[""]).duplicated().to_numpy()]
    if kwh.index.has_duplicates:
        again = kwh.index[kwh.index.duplicated()][0]
        raise InputError(f"{path}: {again} comes twice, with different values")
    return kwh.sort_index().asfreq(to_offset(step))


def _stamps(table: Table, site_zone: str) -> Stamps:
    layout = replace(GENERAL, stamps="end" if table.says_end else "start")
    timeline = timeline_of(table, layout, site_zone)
    if timeline.doubts:
        raise InputError(f"{table.origin}: {timeline.doubts[0]}")
    return pd.DatetimeIndex(timeline.time), timeline.ends


def _any(content: bytes, path: Path, site_zone: str, hints: Hints) -> Parsed:
    table, *others = tables_in(content, str(path), hints)
    if others:
        raise InputError(f"{path}: has {len(others) + 1} tables; put all the members in one")
    named = {key for key, title in table.titles.items() if _TITLE.fullmatch(title.strip())}
    keys = [key for key in table.titles if key in named or key in table.numeric_keys]
    columns = [table.numbers(key) for key in keys]
    for key, values in zip(keys, columns, strict=True):
        table.refuse((values < 0) | (values > _MOST), key, "is negative, or beyond any meter")
    titles = [table.titles[key] for key in keys]
    return _stamps(table, site_zone), titles, np.array(columns, dtype=float)


def _plain(content: bytes, path: Path, site_zone: str, hints: Hints) -> Parsed | None:
    """A CSV of `time` and sound numbers, many times faster than `_any`; None for all else."""
    header = re.match(rb'time,([^"\r\n]+)\r?\n', content)
    if header is None or header[1].endswith(b",") or hints.decimal == "comma":
        return None
    keys = [str(i) for i in range(header[1].count(b",") + 1)]
    try:
        titles = header[1].decode().split(",")
        typed = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(skip_rows=1, column_names=["time", *keys], block_size=2**22),
            convert_options=pyarrow.csv.ConvertOptions(
                column_types={"time": pa.string()} | dict.fromkeys(keys, pa.float64())
            ),
        )
        stamps = _plain_stamps(typed["time"], path, site_zone, hints)
    except (pa.ArrowException, InputError, ValueError):
        return None
    values = np.array([typed[key].to_numpy() for key in keys])
    if len(stamps[0]) != len(typed) or (values < 0).any() or (values > _MOST).any():
        return None
    return stamps, titles, values


def _plain_stamps(cells: pa.ChunkedArray, path: Path, site_zone: str, hints: Hints) -> Stamps:
    """ISO stamps in UTC leave nothing to decide. All others go through the general reader."""
    with suppress(pa.ArrowInvalid):
        if pyarrow.compute.all(pyarrow.compute.ends_with(cells, "Z")).as_py():
            time = pd.DatetimeIndex(cells.cast(pa.timestamp("s", "UTC")).to_pandas())
            if time.max().year - time.min().year < MAX_YEARS / 2:
                return time, hints.stamps == "end"
    rows = "\n".join(f'"{stamp}",0' for stamp in cells.to_pylist())
    (table,) = tables_in(f"time,kwh\n{rows}\n".encode(), str(path), hints)
    return _stamps(table, site_zone)
