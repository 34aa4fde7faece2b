"""A table with a column for each member's meter."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from hofje.features.errors import InputError
from hofje.features.readers.meters.layouts import GENERAL
from hofje.features.readers.meters.timeline import timeline_of
from hofje.features.readers.meters.units import unit_named
from hofje.features.readers.tables import Hints, read_table
from hofje.features.types import HOUR

_UNIT = re.compile(r"(?is)(.+?)[_ ]+[(\[]?(k?wh?)[)\]]?")
_MOST_KWH = 1e6


def read_members(path: Path, site_zone: str, hints: Hints | None = None) -> pd.DataFrame:
    """Each meter's kWh by its name, at the file's own step in UTC. A gap stays missing.

    A column is `NAME_kwh`, or the same in Wh, kW or W. Its stamps mark the start of each step.
    """
    table = read_table(path, hints=hints)
    layout = replace(GENERAL, stamps="end" if table.says_end else "start")
    timeline = timeline_of(table, layout, site_zone)
    if timeline.doubts:
        raise InputError(f"{path}: {timeline.doubts[0]}")
    time = pd.DatetimeIndex(timeline.time).as_unit("s")
    gaps = np.diff(time.dropna().unique().sort_values())
    step = pd.Timedelta(gaps.min()) if len(gaps) else HOUR
    if HOUR % step:
        raise InputError(f"{path}: has a row every {step}; that must divide an hour")
    columns = {}
    for key, title in table.titles.items():
        if key == "time":
            continue
        if (found := _UNIT.fullmatch(title)) is None:
            raise InputError(f"{path}: the column {title!r} gives no unit; write it as NAME_kwh")
        values, unit = table.numbers(key), unit_named(found[2])
        table.refuse((values < 0) | (values > _MOST_KWH), key, "is negative, or beyond any meter")
        factor = unit.factor * (step / HOUR if unit.measures == "power" else 1)
        if found[1] in columns:
            raise InputError(f"{path}: has two columns for {found[1]!r}")
        columns[found[1]] = factor * values.to_numpy()
    kwh = pd.DataFrame(columns, time - step * int(timeline.ends))[time.notna()]
    if kwh.index.has_duplicates:
        kwh = kwh[~kwh.reset_index(names=[""]).duplicated().to_numpy()]
    if kwh.index.has_duplicates:
        twice = kwh.index[kwh.index.duplicated()][0]
        raise InputError(f"{path}: {twice} comes twice, with different values")
    return kwh.sort_index().asfreq(to_offset(step))
