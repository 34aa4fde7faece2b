"""Cars' charging sessions, in Hofje's own columns or as a charger exports them."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from hofje.features.errors import InputError
from hofje.features.readers.files import read_bytes
from hofje.features.readers.meters.units import unit_in_title
from hofje.features.readers.tables import Hints, Table, tables_in
from hofje.features.readers.tables.formats import read_sheets
from hofje.features.readers.tables.header import find_header, key_of

MOST_SESSIONS = 200_000
_MOST_KWH, _MOST_KW, _LONGEST_DAYS = 1000, 1000, 60
_TITLES = {
    "departure": "departure|plug_?out|unplug|disconnect|finished|(^|_)(end|stop|eind)",
    "kwh": "energ|charged|geladen|consum|verbruik|(^|_)k?wh$",
    "max_kw": "^max_(power|kw)",
    "member": "member|user|driver|vehicle|rfid|token|fahrzeug",
}


def read_sessions(path: Path, timezone: str, hints: Hints | None = None) -> pd.DataFrame:
    """`arrival` and `departure` in UTC, `kwh`, `max_kw` and `member`, by arrival.

    Times without a zone are on the clock of `timezone`. `max_kw` is missing and `member` empty
    where the file does not say. A session that has not ended, or that took nothing, is left out,
    and one that is listed twice counts once.
    """
    content, origin = read_bytes(path), str(path)
    sheets = [sheet for sheet in read_sheets(content, origin) if not sheet.body.empty]
    keys = map(key_of, find_header(sheets[0]).titles if sheets else [])
    if (end := _column("departure", keys)) is None:
        raise InputError(f"{path}: has no sessions with the columns arrival, departure and kwh")
    table = tables_in(content, origin, replace(hints or Hints(), second_time=end))[0]
    if len(table.cells) > MOST_SESSIONS:
        raise InputError(f"{path}: has more than the limit of {MOST_SESSIONS:,} sessions")
    if end not in table.cells:
        raise InputError(f"{path}: has no column departure, with a date and a time")
    times = {"arrival": table.times(timezone), "departure": table.second_times(end, timezone)}
    rows = pd.DataFrame({**times, "kwh": _kwh(table)})
    power, member = _column("max_kw", table.titles), _column("member", table.titles)
    rows["max_kw"] = table.numbers(power) if power else float("nan")
    rows["member"] = table.cells[member] if member else ""
    hours = (rows["departure"] - rows["arrival"]).dt.total_seconds() / 3600
    table.refuse((hours <= 0) & (rows["kwh"] > 0), end, "is not after the arrival")
    table.refuse(hours > 24 * _LONGEST_DAYS, end, f"is over {_LONGEST_DAYS} days after the arrival")
    if power:
        is_odd = (rows["max_kw"] <= 0) | (rows["max_kw"] > _MOST_KW)
        table.refuse(is_odd & (rows["kwh"] > 0), power, f"is not between 0 and {_MOST_KW:,} kW")
    is_repeat = table.cells.duplicated() & (rows["member"] != "")
    return rows[(hours > 0) & (rows["kwh"] > 0) & ~is_repeat].sort_values(
        "arrival", kind="stable", ignore_index=True
    )


def _column(name: str, keys: Iterable[str]) -> str | None:
    """The column of that name, or else the first whose title says the same."""
    alike = [key for key in keys if re.search(_TITLES[name], key) and "meter" not in key]
    return name if name in alike else next(iter(alike), None)


def _kwh(table: Table) -> pd.Series:
    if (key := _column("kwh", table.numeric_keys)) is None:
        raise InputError(f"{table.origin}: has no column kwh, with each session's energy")
    unit = unit_in_title(key)
    kwh = table.numbers(key) * (unit.factor if unit and unit.measures == "energy" else 1)
    table.refuse((kwh < 0) | (kwh > _MOST_KWH), key, f"is not between 0 and {_MOST_KWH:,} kWh")
    return kwh
