"""From a charger's log to checked sessions."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from hofje.features.errors import InputError
from hofje.features.readers.meters.units import unit_in_title
from hofje.features.readers.parsed import ParsedFile
from hofje.features.readers.sessions.logs import END, ChargerLog, logs_in, names_an_end
from hofje.features.readers.tables import Hints, Table
from hofje.features.readers.tables.advice import Advice
from hofje.features.readers.tables.header import key_of, words_of
from hofje.features.readers.tables.numbers import MISSING, is_number
from hofje.features.readers.tables.sheet import in_one_spelling
from hofje.features.readers.tables.stamps import spread
from hofje.features.readers.tables.table import table_of
from hofje.features.types import HOUR

MOST_SESSIONS = 200_000
_MOST_KWH, _MOST_KW, _LONGEST_DAYS = 1000, 1000, 60
_TRIFLE_KWH = 0.5
"""What a car can take within the minute to which many chargers round their times."""
_SPAN_UNITS = {"h": "h|hrs?|hours?|uur|std|timer", "min": "min[a-z]*", "s": "s|se[ck][a-z]*"}


@Advice().in_errors()
def read_sessions(path: Path, timezone: str, hints: Hints | None = None) -> pd.DataFrame:
    """`arrival` and `departure` in UTC, `kwh`, `max_kw` and `member`, by arrival.

    A time may have its date in another column, and a duration may replace the departure. Times
    without a zone are on the clock of `timezone`. `max_kw` is missing and `member` empty where the
    file does not say. A session that has not ended, or that took nothing, is left out, and one
    that is listed twice counts once.
    """
    if not (logs := logs_in(path)):
        raise InputError(f"{path}: has no sessions with the columns arrival, departure and kwh")
    return _sessions(logs, path, timezone, hints or Hints())


def inspect_sessions(path: Path, first: Table, timezone: str) -> ParsedFile | None:
    """An account of a file's sessions, each in the hour of its arrival; None if it has none.

    A meter's rows may have a start and an end too, but they follow each other.
    """
    if len(first.cells) > MOST_SESSIONS or not names_an_end(first.preamble):
        return None
    wall = first.stamps["wall"].drop_duplicates().sort_values()
    steps = wall.diff().dropna()
    is_regular = steps[steps <= HOUR].value_counts().max() > len(steps) / 2
    if is_regular or (wall == wall.dt.normalize()).all():
        return None
    logs = [log for log in logs_in(path) if "kwh" in log.keys and not log.is_contiguous]
    if not logs or (sessions := _sessions(logs, path, timezone, first.hints)).empty:
        return None
    kwh = sessions.set_index("arrival")[["kwh"]].resample("h").sum()
    unused = sum(len(log.sheet.body) for log in logs) - len(sessions)
    members = sessions["member"][sessions["member"] != ""].nunique()
    return ParsedFile(
        layout=f"{len(sessions):,} charging sessions" + f" of {members:,} members" * (members > 1),
        columns=logs[0].titles,
        unit="kWh",
        kind="sessions",
        step="a session",
        zone=first.timezone or f"{timezone}, where a stamp has no offset",
        stamps="start",
        hourly=kwh,
        totals_kwh={"kwh": float(kwh["kwh"].sum())},
        repairs=[f"left out {unused:,} of its rows: not ended, without energy, or repeated"]
        * (unused > 0),
    )


def _sessions(logs: list[ChargerLog], path: Path, timezone: str, hints: Hints) -> pd.DataFrame:
    if sum(len(log.sheet.body) for log in logs) > MOST_SESSIONS:
        raise InputError(f"{path}: has more than the limit of {MOST_SESSIONS:,} sessions")
    hints = replace(hints, second_time=END)
    tables = [(log, table) for log in logs if (table := table_of(log.sheet, str(path), hints))]
    if not tables:
        raise InputError(f"{path}: has no column arrival, with a date and a time")
    rows = pd.concat(_rows(log, table, timezone) for log, table in tables)
    rows["member"] = in_one_spelling(rows["member"])
    is_repeat = rows.duplicated() & (rows["member"] != "")
    return rows[~is_repeat].sort_values("arrival", kind="stable", ignore_index=True)


def _rows(log: ChargerLog, table: Table, timezone: str) -> pd.DataFrame:
    energy, power, member = map(log.keys.get, ("kwh", "max_kw", "member"))
    if energy is None:
        raise InputError(f"{table.origin}: has no column kwh, with each session's energy")
    arrival, kwh = table.times(timezone), _in_our_unit(table, energy)
    departure = _departures(log, table, arrival, timezone)
    rows = pd.DataFrame({"arrival": arrival, "departure": departure, "kwh": kwh})
    rows["max_kw"] = _in_our_unit(table, power) if power else float("nan")
    rows["member"] = table.cells[member] if member else ""
    hours = (departure - arrival).dt.total_seconds() / 3600
    table.refuse((kwh < 0) | (kwh > _MOST_KWH), energy, f"is not between 0 and {_MOST_KWH:,} kWh")
    table.refuse((hours <= 0) & (kwh > _TRIFLE_KWH), END, "is not after the arrival")
    table.refuse(hours > 24 * _LONGEST_DAYS, END, f"is over {_LONGEST_DAYS} days after the arrival")
    if power:
        is_odd = (rows["max_kw"] <= 0) | (rows["max_kw"] > _MOST_KW)
        table.refuse(is_odd & (kwh > _TRIFLE_KWH), power, f"is not between 0 and {_MOST_KW:,} kW")
        rows["max_kw"] = rows["max_kw"].mask(is_odd)
    return rows[(hours > 0) & (kwh > 0)]


def _departures(log: ChargerLog, table: Table, arrival: pd.Series, timezone: str) -> pd.Series:
    if log.end == "stay":
        return (arrival + _stays(table, log.titles[1])).dt.as_unit("ms")
    departure = table.second_times(END, timezone)
    if log.end == "stamp":
        return departure
    # A time of day before that of the arrival is on the next day.
    later = table.second_times(END, timezone, days_later=1)
    return departure.mask(departure < arrival, later)


def _stays(table: Table, title: str) -> pd.Series:
    """Durations such as "13:30", "13:30:00" and "13h 30min"; or numbers in the title's unit."""
    text = table.cells[END].str.lower()
    if all(map(is_number, spread(text[~text.isin(MISSING)]))):
        words = key_of(words_of(title)).split("_")
        units = (u for u, names in _SPAN_UNITS.items() for w in words if re.fullmatch(names, w))
        if (unit := next(units, None)) is None:
            raise InputError(f"{table.origin}: {title!r} gives no unit; add (h), (min) or (s)")
        text = (table.numbers(END).astype("str") + unit).fillna("")
    stays = pd.to_timedelta(
        text.str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True), errors="coerce"
    )
    table.refuse(stays.isna() & ~text.isin(MISSING), END, "is no duration, such as 13:30:00")
    return stays


def _in_our_unit(table: Table, key: str) -> pd.Series:
    """A column in kWh or kW, which it is taken to be in unless its title says otherwise."""
    unit = unit_in_title(table.titles[key])
    return table.numbers(key) * (
        unit.factor if unit and unit.measures in ("energy", "power") else 1
    )
