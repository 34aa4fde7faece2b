"""From the stamps' own clock to UTC."""

import re
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from hofje.features.readers.tables.header import words_of


def zone_named(title: str, preamble: str) -> str | None:
    """The zone that a time column's title, or the text above it, names."""
    words = words_of(title).lower()
    if found := re.search(r"(?:utc|gmt) ?([+-])0?(\d\d?)(?::00)?(?![\d:])", words):
        return f"Etc/GMT{'-' if found[1] == '+' else '+'}{found[2]}"
    if re.search(r"(?:utc|(?<![a-z])gmt)(?![a-z+-])|(?<![a-z])utc[a-z]", words):
        return "UTC"
    if re.search(r"(?<![a-z])ces?t(?![a-z])", words):
        return "CET"
    if found := re.search(r"(?<![a-z])([ew])et/\1est(?![a-z])", words):
        return f"{found[1].upper()}ET"
    if names := _zones_in(title) or _zones_in(_said_of(title, preamble)):
        return names[0]
    if names := [name for name in _zones_in(preamble) if name != "UTC"]:
        return names[0]
    return "UTC" if re.search(r"(?i:zone)\W+UTC(?![+-])", preamble) else None


def zone_doubt(title: str, preamble: str, has_second_clock: bool) -> str | None:
    """A doubt, if the zone from above the table may be that of another column."""
    zone = zone_named(title, preamble)
    if zone is None or zone_named(title, "") or _zones_in(_said_of(title, preamble)):
        return None
    if not has_second_clock and len(_zones_in(preamble)) < 2:
        return None
    return f"the file names the zone {zone}, but perhaps not for {title!r}; give --timezone"


def _zones_in(text: str) -> list[str]:
    names = re.findall(r"[A-Z][a-z]+(?:/[A-Z][\w-]+)+|\bUTC\b(?! ?[+-])", text)
    return [name for name in dict.fromkeys(names) if name == "UTC" or name in available_timezones()]


def _said_of(title: str, preamble: str) -> str:
    """The word after "TITLE in" or "TITLE:", as in "time in UTC"."""
    found = re.search(
        rf"(?:^|[,;:#]) *{re.escape(title)}(?: in |: ?)([\w/+-]+)",
        preamble,
        re.MULTILINE | re.IGNORECASE,
    )
    return found[1] if found else ""


def by_hour_number(wall: pd.Series, number: pd.Series, timezone: str) -> pd.Series:
    """The end of each day's nth hour in UTC, on the days that have their 23 or 25; else missing."""
    day = wall - pd.to_timedelta(number.clip(upper=24), unit="h")
    start, stop = (localize(day + pd.Timedelta(days=days), timezone) for days in (0, 1))
    hours = (stop - start).dt.total_seconds() / 3600
    fits = (hours != 24) & (number.groupby(day).transform("max") == hours)
    return (start + pd.to_timedelta(number, unit="h")).where(fits).dt.as_unit("ms")


def standard_offset(timezone: str) -> pd.Timedelta:
    """How far a zone's clock is ahead of UTC outside summer time."""
    seasons = (pd.Timestamp(2025, month, 1, tz=timezone).utcoffset() for month in (1, 7))
    return min(pd.Timedelta(offset or 0) for offset in seasons)


def localize(wall: pd.Series, timezone: str) -> pd.Series:
    """Local times in UTC. Those that the clock skipped in spring become missing.

    In the hour that comes twice in autumn, the order of the rows tells which is which.
    """
    index = pd.DatetimeIndex(wall)
    summer, winter = (
        index.tz_localize(timezone, np.full(len(index), is_summer), "NaT").tz_convert("UTC")
        for is_summer in (True, False)
    )
    twice = np.flatnonzero((summer != winter) & summer.notna())
    if (np.diff(index.to_numpy()) < np.timedelta64(0)).sum() > 0.9 * (len(index) - 1):
        twice = twice[::-1]
    second = np.zeros(len(index), dtype=bool)
    for day in index[twice].normalize().unique():
        rows = twice[index[twice].normalize() == day]
        (back,) = np.nonzero(index[rows][1:] <= index[rows][:-1])
        if len(back) == 1:
            second[rows[back[0] + 1 :]] = True
        else:
            # Shuffled or repeated rows: the later half of each stamp's rows is winter time.
            same = pd.Series(rows).groupby(index[rows])
            second[rows] = 2 * same.cumcount() >= same.transform("size")
    return pd.Series(summer.where(~second, winter), wall.index)


def lacks_its_repeat(time: pd.Series, timezone: str) -> pd.Series:
    """The rows in the hour that autumn repeats, if the table goes on without that repeat."""
    hour = time.dt.floor("h")
    hours, step = pd.DatetimeIndex(hour.dropna().unique()), pd.Timedelta(hours=1)
    now, then = (h.tz_convert(timezone).tz_localize(None) for h in (hours, hours + step))
    lacking = (now == then) & ~(hours + step).isin(hours) & (hours + 2 * step).isin(hours)
    return hour.isin(hours[lacking])
