"""Every series in a file, with its title and its unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import pandas as pd

from hofje.features.readers.meters.channels.long_tables import series_in
from hofje.features.readers.meters.layouts import USUAL_WORDS, Role
from hofje.features.readers.meters.units import Unit, currency_in, unit_in_title
from hofje.features.readers.tables import Table
from hofje.features.readers.tables.header import UNIT_CELL, key_of, words_of
from hofje.features.readers.tables.numbers import MISSING
from hofje.features.readers.tables.sheet import is_comment
from hofje.features.readers.tables.stamps import spread

_UNIT_COLUMN = re.compile(r"(?:unit|units|unit_of_measurement|uom|eenheid|einheit)(?:#\d+)?")
_CURRENCY_COLUMN = re.compile(r"currency|valuta|währung|devise")
_MOST_SWITCHES_A_ROW = 0.4
"""Tariffs hold for hours on end. The phases of one meter, each logged by itself, alternate."""


@dataclass(frozen=True, eq=False)
class Channel:
    """One series: a column, or the rows of it with one label, in each table that has it."""

    title: str
    unit: Unit | None
    pieces: tuple[tuple[Table, str], ...]
    currency: str = ""
    """The one that the file states, should this be a price."""

    @property
    def key(self) -> str:
        return key_of(self.title)

    @property
    def role(self) -> Role | None:
        """What its title says that it holds; or else, in a long table, its column's title."""
        if self.unit and self.unit.measures == "price":
            return "price"
        keys = self.key, self.pieces[0][1]
        found = (r for key in keys for r, words in USUAL_WORDS.items() if re.search(words, key))
        return next(found, None)

    def mentions(self, name: str) -> bool:
        """Whether a name stands as whole words in its title, or in that of its column."""
        table, column = self.pieces[0]
        titles = f"{self.title} {table.titles[column]}"
        return any(f"_{key_of(name)}_" in f"_{key_of(t)}_" for t in (titles, words_of(titles)))


def find_channels(tables: Sequence[Table], every_column: bool = False) -> list[Channel]:
    """Tables that follow each other in time continue a series; those that overlap hold others."""
    apart = any(_overlap(a, b) for a, b in combinations(tables[:50], 2))
    channels: dict[str, Channel] = {}
    for table in tables:
        units, common = _unit_columns(table), _price_unit_above(table)
        whole = [("", table, [key for key in table.titles if key not in ("time", *units)])]
        for label, rows, keys in whole if every_column else series_in(table):
            in_column = _currency_cell(rows)
            for key in keys:
                column = table.titles[key] if len(keys) > 1 or not label else ""
                title = " ".join(filter(None, (table.name * apart, label, column)))
                if title not in channels:
                    said = [_unit_cell(rows, key, units), table.titles[key], label, common]
                    unit = next(filter(None, map(unit_in_title, said)), None)
                    currency = next(filter(None, map(currency_in, said)), in_column)
                    channels[title] = Channel(title, unit, (), currency)
                old = channels[title]
                channels[title] = replace(old, pieces=(*old.pieces, (rows, key)))
    return list(channels.values())


def joined_turns(channels: list[Channel]) -> list[Channel]:
    """One channel for the registers of a long table that take turns, as day and night do.

    Added up, each would leave a gap wherever another has the row. Other channels stay as they are.
    """
    columns = {(table.origin, key) for channel in channels for table, key in channel.pieces}
    is_long = len({key for _, key in columns}) == 1 and len({c.unit for c in channels}) == 1
    if len(channels) < 2 or not is_long or not _take_turns(channels):
        return channels
    pieces = []
    for origin, key in sorted(columns):
        parts = [table for c in channels for table, _ in c.pieces if table.origin == origin]
        cells = pd.concat(part.cells for part in parts).sort_index()
        stamps = pd.concat(part.stamps for part in parts).sort_index()
        pieces.append((replace(parts[0], cells=cells, stamps=stamps), key))
    return [replace(channels[0], pieces=tuple(pieces))]


def _take_turns(channels: list[Channel]) -> bool:
    rows = pd.concat(
        pd.DataFrame({"wall": table.stamps["wall"], "channel": number})
        for number, channel in enumerate(channels)
        for table, _ in channel.pieces
    ).drop_duplicates()
    switches = rows.sort_values("wall")["channel"].diff().fillna(0) != 0
    return rows["wall"].is_unique and bool(switches.mean() < _MOST_SWITCHES_A_ROW)


def _unit_columns(table: Table) -> list[str]:
    """The columns that are called "unit", or that hold nothing but units, in any language."""

    def holds_units(key: str) -> bool:
        cells = [cell for cell in spread(table.cells[key], 40) if cell not in MISSING]
        is_known = any(len(cell) > 1 and unit_in_title(f"({cell})") for cell in set(cells))
        return is_known and all(map(UNIT_CELL.fullmatch, cells))

    words = [key for key in table.titles if key not in ("time", *table.numeric_keys)]
    return [key for key in words if _UNIT_COLUMN.fullmatch(key) or holds_units(key)]


def _unit_cell(table: Table, column: str, unit_columns: list[str]) -> str:
    """The unit in a column of units, in brackets: the next to the right, or else the first."""
    keys = list(table.titles)
    for key in sorted(unit_columns, key=lambda key: keys.index(key) < keys.index(column)):
        units = table.cells[key][~table.cells[key].isin(MISSING)]
        if len(units):
            differs = units.str.lower() != units.iloc[0].lower()
            table.refuse(differs, key, "differs from the unit in the rows before")
            return f"({units.iloc[0]})"
    return ""


def _currency_cell(table: Table) -> str:
    columns = filter(_CURRENCY_COLUMN.fullmatch, table.titles)
    return currency_in(" ".join(cell for key in columns for cell in spread(table.cells[key], 1)))


def _price_unit_above(table: Table) -> str:
    """A heading such as "Prices in EUR/MWh", if no column has a unit of its own."""
    if any(unit_in_title(table.titles[key]) for key in table.numeric_keys):
        return ""
    lines = [line[:200] for line in table.preamble.splitlines()[:-1] if not is_comment(line)]
    prices = (line for line in lines if (unit := unit_in_title(line)) and unit.measures == "price")
    return next((line for line in prices if re.search(r"(?i)pri[cjsx]|preis", line)), "")


def _overlap(first: Table, second: Table) -> bool:
    a, b = first.stamps["wall"], second.stamps["wall"]
    shared = min(a.max(), b.max()) - max(a.min(), b.min())
    return bool(shared > 0.9 * max(a.max() - a.min(), b.max() - b.min(), pd.Timedelta(0)))
