"""A table: named columns of text, and a time for each row."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import pandas as pd
import pyarrow as pa

from hofje.features.errors import InputError
from hofje.features.readers.files import read_bytes
from hofje.features.readers.tables.formats import read_sheets
from hofje.features.readers.tables.header import find_header, named_cells
from hofje.features.readers.tables.hints import Hints
from hofje.features.readers.tables.numbers import (
    MISSING,
    decimal_mark,
    is_number,
    parse_numbers,
    unit_in,
)
from hofje.features.readers.tables.sheet import Sheet
from hofje.features.readers.tables.stamps import is_date, parse_stamps, spread
from hofje.features.readers.tables.time_columns import (
    TimeColumns,
    days_as_rows,
    find_time,
    period_ends,
)
from hofje.features.readers.tables.zones import (
    by_hour_number,
    localize,
    standard_offset,
    zone_doubt,
    zone_named,
)

_SUMMARY_ROW = r"(?i)tota|som\b|sum|gesamt|gemiddeld|average|mean"
_SHORTEST_TOTAL = pd.Timedelta(hours=23)


@dataclass(frozen=True)
class Table:
    """The rows that have a time. All its frames share one index, counted from 0."""

    origin: str
    """The file, and the part of it, for messages."""
    name: str
    cells: pd.DataFrame
    """Text under keys such as `pv_kwh`. The stamps are under `time`."""
    titles: dict[str, str]
    """For each key, what the file calls it."""
    stamps: pd.DataFrame
    """The `wall` time, the `offset` from UTC in minutes if it is written, and the `line`."""
    preamble: str
    separator: str
    hints: Hints
    says_end: bool
    """Whether the file itself shows that a stamp marks the end of its interval."""
    repairs: tuple[str, ...]
    has_second_clock: bool = False
    lacks_year: bool = False
    """Its stamps are of a typical year. That has no summer time, whose dates depend on the year."""

    def __getitem__(self, rows: pd.Series) -> "Table":
        return replace(self, cells=self.cells[rows], stamps=self.stamps[rows])

    @cached_property
    def numeric_keys(self) -> list[str]:
        """The columns that hold numbers."""
        samples = {str(key): spread(cells) for key, cells in self.cells.items() if key != "time"}
        return [key for key, some in samples.items() if any(map(is_number, some))]

    @property
    def timezone(self) -> str | None:
        """The zone of stamps without an offset, if the user or the file names one."""
        return self.hints.timezone or zone_named(self.titles["time"], self.preamble)

    @property
    def zone_doubt(self) -> str | None:
        """Why that zone may be wrong."""
        if self.hints.timezone:
            return None
        return zone_doubt(self.titles["time"], self.preamble, self.has_second_clock)

    def refuse(self, bad: pd.Series, key: str, cause: str) -> None:
        """Raise an InputError about the first row for which `bad` is true, if there is one."""
        if bad.any():
            row = bad.idxmax()
            line, value = str(self.stamps.at[row, "line"]), str(self.cells.at[row, key])[:60]
            raise InputError(f"{self.origin}, line {line}: {key} {value!r} {cause}")

    def numbers(self, key: str) -> pd.Series:
        """A column of numbers. An empty cell, or a word such as `unavailable`, is missing."""
        cells = spread(self.cells[key], 2000)
        mark = self._decimal_mark(key, cells)
        values, bad = parse_numbers(self.cells[key], mark, unit_in(cells[0]) if cells else "")
        self.refuse(bad, key, "is no number like the others in its column")
        return values

    def times(self, timezone: str | None = None, early: pd.Timedelta | None = None) -> pd.Series:
        """Each row's time in UTC, `early` by so much; missing if the local clock skipped it.

        `timezone` serves where neither the stamps, the file nor the user name a zone.
        """
        wall, offset = self.stamps["wall"] - (early or pd.Timedelta(0)), self.stamps["offset"]
        local = offset.isna()
        minutes = offset.fillna(0).to_numpy().astype("timedelta64[m]")
        time = (wall - minutes).dt.as_unit("ms").dt.tz_localize("UTC")
        if local.any():
            if (zone := self.timezone or timezone) is None:
                self.refuse(local, "time", "has no zone; give --timezone")
            if self.lacks_year:
                return time - standard_offset(str(zone))
            time = time.mask(local, localize(wall[local].dt.as_unit("ms"), str(zone)))
            if "hour_number" in self.stamps:
                ends = by_hour_number(self.stamps["wall"], self.stamps["hour_number"], str(zone))
                time = time.mask(ends.notna(), ends - (early or pd.Timedelta(0))).dt.as_unit("ms")
        return time

    def second_times(self, key: str, timezone: str | None = None, days_later: int = 0) -> pd.Series:
        """As `times`, for another column of stamps. An empty cell is missing."""
        stamps = parse_stamps(self.cells[key], self.hints.date_order, self.origin)
        is_bad = stamps["wall"].isna() & ~self.cells[key].str.lower().isin(["", *MISSING])
        self.refuse(is_bad, key, "is not a date and a time that exist")
        stamps["wall"] += pd.Timedelta(days=days_later)
        given = replace(self, stamps=stamps.assign(line=self.stamps["line"]))[
            stamps["wall"].notna()
        ]
        return given.times(timezone).reindex(self.cells.index)

    @cached_property
    def _common_decimal_mark(self) -> str | None:
        everywhere = [cell for key in self.numeric_keys[:50] for cell in spread(self.cells[key])]
        return decimal_mark([cell for cell in everywhere if "." in cell or "," in cell])

    def _decimal_mark(self, key: str, cells: list[str]) -> str:
        if self.hints.decimal:
            return "." if self.hints.decimal == "point" else ","
        has_comma = any("," in cell for cell in cells)
        if not has_comma and not self.separator:
            return "."
        if any(mark in cell for cell in cells for mark in ".,"):
            if mark := decimal_mark(cells) or self._common_decimal_mark:
                return mark
            # Every value is like 1,234. Only watts come with thousands and no decimals.
            in_watts = re.search(r"(?:^|_)wh?$", key) or (self.hints.unit or "").lower() in (
                "w",
                "wh",
            )
            if self.separator == "," if has_comma else self.separator == ";" and in_watts:
                cause = "may have a decimal mark or a thousands mark; give --decimal point or comma"
                self.refuse(self.cells[key].str.contains("[.,]"), key, cause)
        return "," if has_comma else "."


def read_tables(path: Path, hints: Hints | None = None) -> list[Table]:
    """Every table with a time in a file; at least one."""
    return tables_in(read_bytes(path), str(path), hints)


def tables_in(content: bytes, path: str, hints: Hints | None = None) -> list[Table]:
    """`read_tables` for the content of a file or a reply."""
    sheets = read_sheets(content, path)
    del content  # A large file is large enough as cells.
    tables = [table for sheet in sheets if (table := table_of(sheet, path, hints or Hints()))]
    pa.default_memory_pool().release_unused()
    if not tables:
        cause = "no column holds dates" if sheets else "it has no rows of dates and numbers"
        raise InputError(f"{path}: no table with times is found: {cause}")
    return tables


def read_table(path: Path, required: Sequence[str] = (), hints: Hints | None = None) -> Table:
    """The table that has some columns. Several with the same columns are joined."""
    tables = read_tables(path, hints)
    first = max(tables, key=lambda table: sum(key in table.cells for key in required))
    if missing := [key for key in required if key not in first.cells]:
        raise InputError(f"{path}: has no column {', '.join(missing)}")
    if twice := [key.partition("#")[0] for key in first.titles if "#" in key]:
        raise InputError(f"{path}: has the column {twice[0]} twice, with different values")
    alike = [table for table in tables if set(table.titles) == set(first.titles)]
    if len(alike) == 1:
        return first
    cells = pd.concat([table.cells for table in alike], ignore_index=True)
    lines = [t.stamps.assign(line=t.stamps["line"].astype(str) + f" of {t.name}") for t in alike]
    return replace(first, origin=str(path), cells=cells, stamps=pd.concat(lines, ignore_index=True))


def table_of(sheet: Sheet, path: str, hints: Hints) -> Table | None:
    """A sheet's rows that have a time; None if it has none."""
    origin = f"{path} ({sheet.name})" if sheet.name else path
    if sheet.body.empty:
        return None
    header = find_header(sheet)
    cells, titles = named_cells(sheet.body, header.titles)
    remark = cells.iloc[:, 0].str.startswith("#")
    if remark.any():
        remark &= ~cells.iloc[:, 0].str.lower().isin(MISSING)
    blank = remark | (cells == "").all(axis=1)
    cells = cells[~blank] if blank.any() else cells
    if (long := days_as_rows(cells, titles)) is not None:
        units = {unit for title in titles.values() for unit in re.findall(r"\(\w+\)$", title)}
        cells, titles = (
            long,
            titles | {"clock": "clock", "reading": f"reading {''.join(units)}".strip()},
        )
    lines, cells = cells.index, cells.reset_index(drop=True)
    if cells.empty or (time := find_time(_without_second_time(cells, hints))) is None:
        return None
    stamps = parse_stamps(time.text, hints.date_order, origin).assign(line=lines)
    if time.hour_numbers is not None:
        stamps["hour_number"] = time.hour_numbers
    is_total = None if hints.second_time else _period_totals(cells, stamps["wall"], time, hints)
    cells = cells.drop(columns=time.keys).assign(time=time.text)
    titles = {key: titles[time.keys[0] if key == "time" else key] for key in map(str, cells)}
    says_end = time.says_end or bool(stamps.pop("day_end").any())
    table = Table(
        origin,
        sheet.name,
        cells,
        titles,
        stamps,
        header.preamble,
        sheet.separator,
        hints,
        says_end,
        sheet.repairs,
        time.has_second_clock,
        time.lacks_year,
    )
    return _without_undated(table if is_total is None else _without_totals(table, is_total))


def _without_totals(table: Table, is_total: pd.Series) -> Table:
    first = str(table.stamps.at[is_total.idxmax(), "line"])
    note = f"left out {is_total.sum():,} totals of a day or more; the first is line {first}"
    if is_total.sum() == 1:
        note = f"left out line {first}, which is the total of a day or more"
    return replace(table[~is_total], repairs=(*table.repairs, note))


def _period_totals(
    cells: pd.DataFrame, wall: pd.Series, time: TimeColumns, hints: Hints
) -> pd.Series | None:
    """The rows for a whole day or month that stand among finer readings; None if there are none.

    Such a row starts at midnight. It ends a day or more later; or it is that midnight's second
    row, and says "Total" or has only a date.
    """
    midnights = wall[wall.to_numpy().astype("datetime64[D]") == wall.to_numpy()]
    if not 0 < len(midnights) <= len(wall) / 2:
        return None
    rows, is_total = cells.loc[midnights.index], pd.Series(False, wall.index)
    is_bare = time.text[rows.index].str.fullmatch(r"[\d./-]+")
    found = is_bare & ~is_bare.groupby(midnights).transform("all")
    with suppress(InputError):  # Ends that are in doubt only leave the totals unfound.
        ends = parse_stamps(period_ends(rows, time), hints.date_order, "")["wall"]
        found |= ends - midnights >= _SHORTEST_TOTAL
    again = rows[midnights.duplicated(keep=False)]
    for key in again.columns.difference(time.keys):
        for word in filter(re.compile(_SUMMARY_ROW).search, again[key].unique()[:20]):
            # A series that is called "Total" has other hours too.
            if (cells[key] == word).sum() == (rows[key] == word).sum():
                found |= rows[key] == word
    is_total[rows.index] = found
    return is_total if found.any() else None


def _without_second_time(cells: pd.DataFrame, hints: Hints) -> pd.DataFrame:
    """A table of forecasts has two times, and a row is about the one that is called `time`."""
    second = "issued" if {"issued", "time"} <= set(cells) else hints.second_time
    return cells.drop(columns=[second], errors="ignore") if second else cells


def _without_undated(table: Table) -> Table | None:
    """Drop totals, remarks and repeated headers. A reading with a bad stamp is refused."""
    undated = table.stamps["wall"].isna()
    if not undated.any():
        return table
    rows = table.cells[undated]
    text = rows["time"]
    has_value = rows.drop(columns="time").map(is_number).any(axis=1)
    summary = rows.apply(lambda cells: cells.str.contains(_SUMMARY_ROW)).any(axis=1)
    at_foot = rows.index > undated[~undated].index.max() if not undated.all() else False
    looks_dated = text.map(is_date) | text.str.match(r"\d+[-/.]")
    bad = (looks_dated | (has_value & ~at_foot)) & ~summary
    table.refuse(bad, "time", "is not a date and a time that exist")
    if undated.all():
        return None
    first = str(table.stamps.at[rows.index[0], "line"])
    note = f"left out {len(rows):,} rows without a time, such as totals; the first is line {first}"
    if len(rows) == 1:
        note = f"left out line {first}, which has no time"
    return replace(table[~undated], repairs=(*table.repairs, note))
