"""Which columns of a table tell the time."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from hofje.features.readers.tables.numbers import is_number
from hofje.features.readers.tables.stamps import UNTIL, is_clock, is_date, spread

_TIME_WORD = re.compile(
    r"time|dat[eo]|datum|tijd|zeit|stamp|unix|epoch|utc$|^(?:ts?|index|column_1|start|end|arrival|departure)$"
)
_END_WORD = re.compile(
    r"(?:^|_)(?:end|ending|einde?|ende|tot|to|until|bis|till?|slutt?)"
    r"(?:_|$|tijd|datum|time|date|uhr|zeit)"
)
_HOUR_WORD = re.compile(
    r"(?:h|hh|hr|hour|uur|stunde|heure|he|hora|ora|godzina|tunti|timme)(?!_sun)(?:_\w+)?"
)
_PARTS = (("year", "jaar", "jahr"), ("month", "maand", "monat"), ("day", "dag", "tag"))
_SPREADSHEET_DAYS = 25569  # From a spreadsheet's day 0 to 1970.
_EMHIRES_START_S = 504_921_600  # 1986, from where that data set counts its `Time step`.


@dataclass(frozen=True)
class TimeColumns:
    """The stamps as one column of text, and the columns that they came from."""

    text: pd.Series
    keys: list[str]
    """The one that names the stamps comes first."""
    hour_numbers: pd.Series | None = None
    """If the hours are counted from 1 in each day, which may then have 23 or 25."""
    has_second_clock: bool = False
    """Another column has stamps too, perhaps in another zone."""
    end_keys: tuple[str, ...] = ()
    """The stamp at which each row's period ends, or its date and its time, if a table has that."""
    lacks_year: bool = False
    """The table has only months and days, and `text` has them in a year that stands for any."""

    @property
    def says_end(self) -> bool:
        return _END_WORD.search(self.keys[0]) is not None


def find_time(cells: pd.DataFrame) -> TimeColumns | None:
    """A stamp; or a date with a time or an hour; or a month and a day with those; or a count."""
    samples = {str(key): spread(column, 40) for key, column in cells.items()}

    def mostly(test: Callable[[str], bool]) -> list[str]:
        return [k for k, some in samples.items() if some and 2 * sum(map(test, some)) >= len(some)]

    def telling(key: str) -> tuple[bool, bool, bool]:
        zoned = "utc" in key or re.search(r":\d\d ?(?:[zZ]|[A-Z]*[+-]\d+:?\d*)$", samples[key][0])
        return _has_time(samples[key]), not _END_WORD.search(key), bool(zoned)

    numeric, clocks = mostly(is_number), mostly(is_clock)
    dates = [
        k
        for k in mostly(is_date)
        if k not in numeric or re.search("yyyy|day|dag", k) or _TIME_WORD.search(k)
    ]
    hours = [key for key in numeric if _HOUR_WORD.fullmatch(key)]
    parts = [key for names in _PARTS for key in names if key in numeric]
    used = dates + clocks + hours + parts + [k for k in ("minute", "time_step") if k in cells]
    date = max(dates, key=telling) if dates else None
    if date and (_has_time(samples[date]) or not (clocks or hours or "time_step" in cells)):
        others = [
            k for k in dates if k != date and _has_time(samples[k]) and not _END_WORD.search(k)
        ]
        ends = [k for k in dates if k != date and k not in others and _has_time(samples[k])]
        return TimeColumns(cells[date], [date, *used], None, bool(others), tuple(ends[:1]))
    lacks_year = not date and len(parts) == 2 and parts[0] in _PARTS[1] and parts[1] in _PARTS[2]
    if (date or len(parts) == 3 or lacks_year) and (clocks or hours):
        day = cells[date] if date else cells[parts[0]].str.cat(cells[parts[1:]], sep="-")
        if not date:
            day = day.str.replace(r"\.0\b", "", regex=True)
        if lacks_year:
            day = day.radd("2000-" if day.str.fullmatch("0?2-29").any() else "2001-")
        key = min(clocks, key=lambda k: bool(_END_WORD.search(k))) if clocks else hours[0]
        numbers = None if clocks or "minute" in cells else _hour_numbers(cells[key])
        if numbers is not None:
            cells = cells.assign(**{key: cells[key].mask(numbers == 25, "24")})
        ends = [k for keys in (dates, clocks) for k in list(filter(_END_WORD.search, keys))[:1]]
        end_keys = tuple(ends) if len(ends) == 2 and key not in ends else ()
        joined = _joined(day, cells, key, key in clocks)
        return TimeColumns(joined, [key, *used], numbers, False, end_keys, lacks_year)
    for key in numeric:
        if _TIME_WORD.search(key) and (text := _counted(cells[key], key)) is not None:
            if clocks and text.str.contains(" 00:00:00").mean() > 0.5:
                # A spreadsheet's day numbers, with the time of day beside them.
                text = _joined(text, cells, clocks[0], True)
                return TimeColumns(text, [clocks[0], key, *used])
            return TimeColumns(text, [key, *used])
    return None


def period_ends(rows: pd.DataFrame, time: TimeColumns) -> pd.Series:
    """Where the periods of some rows end, as text; their start if the table does not say."""
    if len(time.end_keys) == 2:
        return _joined(rows[time.end_keys[0]], rows, time.end_keys[1], True)
    if time.end_keys:
        return rows[time.end_keys[0]]
    return time.text[rows.index].str.replace(f".*{UNTIL}", "", regex=True)


def days_as_rows(cells: pd.DataFrame, titles: dict[str, str]) -> pd.DataFrame | None:
    """A table with a row for each day and a column for each time, with a row for each time."""
    clocks = {}
    for key, title in titles.items():
        if found := re.fullmatch(r"(?:h|hour|uur)? ?(\d\d?)(:\d\d)?\b.*", title.lower()):
            clocks[key] = found[1] + (found[2] or ":00")
    rest = [key for key in titles if key not in clocks]
    if len(set(clocks.values())) < 23 or any(_has_time(spread(cells[key], 40)) for key in rest):
        return None
    long = cells.melt(rest, list(clocks), "clock", "reading", ignore_index=False)
    return long.assign(clock=long["clock"].map(clocks).astype("str")).sort_index(kind="stable")


def _has_time(cells: list[str]) -> bool:
    """Whether some of these dates have a time other than midnight."""
    late = (
        r"[ tT_](?!0?0[:.]00(?::00)?(?![:\d]))\d\d?(?:[:.hu]\d| ?[aApP][mM]|"
        r"\d\d\d\dZ?$)|^\d\d?:|^\d{10}|^\d{8}:\d{4}"
    )
    return any(is_date(cell) and re.search(late, cell) for cell in cells)


def _hour_numbers(hours: pd.Series) -> pd.Series | None:
    """The hours as numbers, if they are counted from 1 to 24, or to 25 when the clock goes back."""
    numbers = pd.to_numeric(hours, errors="coerce").astype(float)
    return numbers if numbers.min() >= 1 and numbers.max() in (24, 25) else None


def _joined(day: pd.Series, cells: pd.DataFrame, key: str, is_clock_time: bool) -> pd.Series:
    clock = cells[key]
    if is_clock_time:
        until = "(?:[ \N{NO-BREAK SPACE}]?[-\N{EN DASH}]| to| bis| til).*"
        # 13:00-14:00 is a range, and 13:00-05:00 has an offset. A zone has two offsets at most.
        if len({found[0] for cell in spread(clock) if (found := re.search(until, cell))}) > 2:
            clock = clock.str.replace(until, "", regex=True)
            clock = clock.mask(~clock.str.contains(":"), clock + ":00")
    else:
        clock = (
            clock.str.removesuffix(".0")
            + ":"
            + (cells["minute"].str.zfill(2) if "minute" in cells else "00")
        )
    # Spreadsheets often give the date only in the first row of each day.
    day = (
        day.str.replace(r"[ T]0?0:00.*|(?:\.0)$", "", regex=True)
        .replace("", None)
        .ffill()
        .fillna("")
    )
    return (day + " " + clock).mask(cells[key] == "", cells[key])


def _counted(text: pd.Series, key: str) -> pd.Series | None:
    """Unix time in any unit, a spreadsheet's days, or EMHIRES's hours, written out."""
    count = pd.to_numeric(text.str.replace(",", "."), errors="coerce")
    middle, zone = count.median(), "Z"
    if key == "time_step":
        seconds = _EMHIRES_START_S + 3600 * (count - (count.min() > 0))
    elif 20_000 < middle < 80_000:
        seconds, zone = ((count - _SPREADSHEET_DAYS) * 86400).round(), ""
    elif scale := next((s for s in (1, 1e3, 1e6, 1e9) if 3e8 < middle / s < 5e9), None):
        seconds = count / scale
    else:
        return None
    time = pd.to_datetime((seconds.where(seconds.abs() < 7e9) * 1000).round(), unit="ms")
    return (
        time.astype("timestamp[ms][pyarrow]").astype("string[pyarrow]").astype("str") + zone
    ).fillna(text)
