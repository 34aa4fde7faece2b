"""What every file format is first turned into: cells of text, split where the data begins."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from hofje.features.errors import InputError
from hofje.features.readers.tables.numbers import MISSING, is_number
from hofje.features.readers.tables.stamps import is_clock, is_date

MAX_COLUMNS = 2000
MAX_CELLS = 100_000_000
HEAD_ROWS = 400
"""The data must begin within so many rows."""

Row = Sequence[str]


@dataclass(frozen=True)
class Sheet:
    """One table of a file. A zip, a workbook or a JSON document may hold several."""

    name: str
    head: Sequence[Row]
    """The rows above the data: titles, names and units."""
    body: pd.DataFrame
    """Trimmed text, with columns counted from 0, indexed by the line in the file."""
    separator: str = ""
    """Empty for a format that stores numbers as numbers."""
    repairs: tuple[str, ...] = ()


def check_shape(origin: str, rows: int, columns: int) -> None:
    """Refuse a table that is too large, before it is built."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{origin}: {columns:,} columns are more than the limit of {MAX_COLUMNS:,}"
        )
    if rows * columns > MAX_CELLS:
        cells = rows * columns
        raise InputError(f"{origin}: {cells:,} cells are more than the limit of {MAX_CELLS:,}")


def text_frame(rows: Sequence[Row], lines: Iterable[int], width: int) -> pd.DataFrame:
    """A body from rows of any length."""
    cells = [[*row[:width], *[""] * (width - len(row))] for row in rows]
    return pd.DataFrame(cells, pd.Index(list(lines), dtype="int64"), range(width), dtype="str")


def in_one_spelling(names: pd.Series) -> pd.Series:
    """Names that differ only in capitals, encoding or a full stop, as they are mostly written."""
    spellings = pd.Series(names.value_counts().index, dtype="str")
    plain = spellings.str.normalize("NFKC").str.casefold().str.rstrip(". ")
    if plain.is_unique:
        return names
    usual = spellings.groupby(plain).transform("first")
    return names.map(dict(zip(spellings, usual, strict=True))).astype("str")


def is_comment(first_cell: str) -> bool:
    """Whether a row is a remark. A spreadsheet's errors start with # too."""
    return first_cell.startswith("#") and first_cell.lower() not in MISSING


def letters(number: int) -> str:
    """A, B and so on from 0, to name parts that must not add up as numbered columns do."""
    return (letters(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)


def looks_alike(row: Row, other: Row) -> bool:
    """Whether two rows have their date in the same place, or both hold only numbers."""
    return _shape(row) == _shape(other)


def first_data_row(rows: Sequence[Row]) -> int | None:
    """Where the data begins: at a run of rows that hold a date in the same place, or numbers.

    A title may hold a date too, but the row after it does not look the same.
    """
    shapes = {i: _shape(row) for i, row in enumerate(rows) if any(row) and not is_comment(row[0])}
    counts = Counter(shape for shape in shapes.values() if shape is not None)
    if not counts:
        return None
    usual = max(counts, key=lambda shape: (counts[shape], shape))
    places, alike = list(shapes), [shape == usual for shape in shapes.values()]
    run = next(
        n for n in (3, 2, 1) if any(alike[i : i + n] == [True] * n for i in range(len(alike)))
    )
    first = next(i for i in range(len(alike)) if alike[i : i + run] == [True] * run)
    # Rows of data that look a little different, such as a midnight without its time, belong too.
    while first and _continues(rows[places[first - 1]], shapes[places[first - 1]], usual):
        first -= 1
    # So do the rows above a scrap, such as the rest of a cell that runs over two lines.
    data = rows[places[first]]
    names = [i for i in range(first) if not alike[i] and _could_name(rows[places[i]], data)]
    if names and usual[0] >= 0:
        first = next((i for i in range(names[-1], first) if alike[i]), first)
    return places[first]


def _could_name(row: Row, data: Row) -> bool:
    """Whether a row may be a header: it has words above numbers, or it is full."""
    pairs = zip(row, data, strict=False)
    has_words = any(cell and is_number(below) and not is_number(cell) for cell, below in pairs)
    return has_words or sum(map(bool, row)) >= max(3, sum(map(bool, data)))


def _shape(row: Row) -> tuple[int, bool] | None:
    """The place of the row's date, and whether it holds a clock time.

    A row of numbers has -1, and whether it has more of them than a line such as "Tilt, 20".
    """
    cells = [cell for cell in row[:12] if cell]
    site = next((i for i, cell in enumerate(row[:12]) if is_date(cell)), None)
    if site is not None:
        return site, any(re.search(r"\d:\d\d", cell) for cell in cells)
    numbers = sum(is_number(cell) for cell in cells)
    cells = [cell for cell in cells if not is_clock(cell) or is_number(cell)]
    return (-1, numbers > 1) if len(row) > 1 and numbers and 2 * numbers >= len(cells) else None


def _continues(row: Row, shape: tuple[int, bool] | None, usual: tuple[int, bool]) -> bool:
    if shape is None:
        return False
    if shape[0] == usual[0]:
        return any(is_number(cell) for cell in row) or shape == usual
    # A mistyped date must be refused by its line, not taken for the header.
    cell = row[usual[0]] if 0 <= usual[0] < len(row) else ""
    mistyped = re.match(r"\d+[-/.]\d+[-/.]\d|\d{6}", cell) or (cell and cell.lower() in MISSING)
    return bool(mistyped)
