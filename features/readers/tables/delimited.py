"""CSV and its kin: finding the separator, and splitting millions of rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hofje.features.errors import InputError
from hofje.features.readers.files import decode
from hofje.features.readers.tables.numbers import is_number
from hofje.features.readers.tables.sheet import (
    HEAD_ROWS,
    Row,
    Sheet,
    check_shape,
    first_data_row,
    letters,
    looks_alike,
    text_frame,
)
from hofje.features.readers.tables.stamps import is_clock, is_date

_SEPARATORS = ",;\t|"
_HEAD_BYTES = 2**20
_MOST_BLOCKS = 400
_CLOSED_QUOTES = re.compile(rb'[^"]*(?:"[^"\r\n]*"[^"]*){0,1000}')
_WRAPPED_CELL = re.compile(rb'(?<![^,;\t| "\r\n])"[^"\r\n]*[\r\n][^"]{0,16384}"(?![^,;\t| "\r\n])')
_FILLER = b"\x1f"  # A control character that counts as white space.
_WIDE_DIGITS = {0xFF10 + digit: str(digit) for digit in range(10)} | {0xFF0E: "."}


def delimited_sheets(content: bytes, origin: str, name: str) -> Iterator[Sheet]:
    """The table in a text, if there is one; or each block that has its own title and header."""
    if not content.isascii() or b"\0" in content[:400]:
        content = decode(content).encode()
        if re.search(rb"\xef\xbc[\x90-\x99]", content):
            content = content.decode().translate(_WIDE_DIGITS).encode()
    if content[:200].lstrip().lower().startswith((b"<!doctype", b"<html", b"<?xml")):
        raise InputError(
            f"{origin}: has no header and no table: it is a web page, or XML "
            "without Green Button's readings"
        )
    content = _unwrapped(content.rstrip(b"\x1a\0"))
    lines = content[:_HEAD_BYTES].splitlines(keepends=True)[:HEAD_ROWS]
    check_shape(
        origin, 0, max(line.count(s.encode()) for line in [b"", *lines] for s in _SEPARATORS)
    )
    texts = [line.decode(errors="replace") for line in lines]
    splits = {separator: [_split(t, separator) for t in texts] for separator in _SEPARATORS}
    separator = max(splits, key=lambda candidate: _cleanness(splits[candidate]))
    rows = splits[separator]
    if (first := first_data_row(rows)) is None:
        return
    starts = _block_starts(content, lines, rows, first, separator)
    if len(starts) == 1:
        yield _sheet(content, lines, rows, first, separator, origin, name)
        return
    before = 0
    for number, (start, stop) in enumerate(zip(starts, [*starts[1:], None], strict=True)):
        lines = content[start:stop].splitlines(keepends=True)
        rows = [_split(line.decode(errors="replace"), separator) for line in lines[:HEAD_ROWS]]
        if (first := first_data_row(rows)) is not None:
            label = f"{name} block {letters(number)}".strip()
            yield _sheet(content[start:stop], lines, rows, first, separator, origin, label, before)
        before += len(lines)


def _unwrapped(content: bytes) -> bytes:
    """The text with each row on one line: a line break in a quoted cell becomes a space.

    A line of filler follows the row for each such break, so that messages name the right lines.
    """
    pieces, done, at = [], 0, 0
    while (at := content.find(b'"', at)) >= 0:
        if (closed := _CLOSED_QUOTES.match(content, at)) and closed.end() > at:
            at = closed.end()
        elif (cell := _WRAPPED_CELL.match(content, at)) and not _holds_rows(cell[0]):
            pieces += [content[done:at], _FILLER.join(cell[0].splitlines())]
            done = at = cell.end()
        else:
            at += 1
    if not pieces:
        return content
    return re.sub(
        _FILLER + rb"[^\r\n]*",
        lambda rest: rest[0].replace(_FILLER, b" ") + (b"\n" + _FILLER) * rest[0].count(_FILLER),
        b"".join([*pieces, content[done:]]),
    )


def _holds_rows(quoted: bytes) -> bool:
    """Whether the text between two quotes is a part of the table, which a stray quote swallows."""
    lines = quoted.decode(errors="replace").strip('"').splitlines()
    rows = [line.split(s) for line in lines for s in _SEPARATORS if s in line]
    return any(is_date(cell.strip()) or is_number(cell) for row in rows for cell in row[:12])


def _block_starts(
    content: bytes, lines: list[bytes], rows: list[list[str]], first: int, separator: str
) -> list[int]:
    """Where the text begins, and where a title and the same header come again after data."""
    above = [i for i in range(first) if any(rows[i])]
    if len(above) < 2 or sum(map(bool, rows[above[-1]])) < 2:
        return [0]
    header, starts = lines[above[-1]].strip(), [0]
    end = sum(map(len, lines[:first]))
    while (found := content.find(header, end)) >= 0 and len(starts) <= _MOST_BLOCKS:
        start = line_start = max(content.rfind(mark, end, found) for mark in b"\r\n") + 1 or found
        for line in reversed(
            content[max(end, found - 2**14) : line_start].splitlines(keepends=True)
        ):
            if looks_alike(_split(line.decode(errors="replace"), separator), rows[first]):
                break
            start -= len(line)
        starts.append(start)
        end = found + len(header)
    return starts if len(starts) <= _MOST_BLOCKS else [0]


def _sheet(
    content: bytes,
    lines: list[bytes],
    rows: list[list[str]],
    first: int,
    separator: str,
    origin: str,
    name: str,
    lines_before: int = 0,
) -> Sheet:
    width = Counter(len(row) for row in rows[first:] if any(row)).most_common(1)[0][0]
    named = next((row for row in reversed(rows[:first]) if sum(map(bool, row)) > 1), None)
    if named and any(len(row) == len(named) for row in rows[first:]):
        width = len(named)
    elif named and any(cell for row in rows[first : first + 20] for cell in row[len(named) :]):
        raise InputError(
            f"{origin}, line {lines_before + first + 1}: has too many cells: "
            f"{width} for {len(named)} columns"
        )
    check_shape(origin, max(content.count(b"\n"), content.count(b"\r")), width)
    data = pa.py_buffer(content).slice(sum(map(len, lines[:first])))
    body, ragged = _split_all(data, separator, width, lines_before + first, origin)
    body, repairs = _with_ragged(body, ragged, origin)
    pa.default_memory_pool().release_unused()
    head = [row for row, line in zip(rows[:first], lines, strict=False) if line.strip() != _FILLER]
    return Sheet(name, head, body, separator, repairs)


def _split(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader(io.StringIO(line), delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _cleanness(rows: list[list[str]]) -> float:
    """How many rows split into dates and numbers. Under a wrong separator, cells stay glued."""

    def share(row: Row) -> float:
        cells = [cell for cell in row[:12] if cell]
        clean = sum(is_date(cell) or is_clock(cell) or is_number(cell) for cell in cells)
        glued = any(map(_is_glued, cells))
        return clean / len(cells) / (1 + 3 * glued) if cells and len(row) > 1 else 0.0

    return sum(map(share, rows))


def _is_glued(cell: str) -> bool:
    """Whether a cell holds a separator beside a value. "BZN|NL" is one name."""
    if re.search(r":\d\d(?: ?\(\w+\))?,(?! |\d+(?:$|[Z+]))", cell):
        return True  # A comma after a time, and no fraction of a second.
    parts = [part.strip('" ') for part in re.split(r"[;\t|]", cell)[:12]]
    return len(parts) > 1 and any(re.search(r"\d", part) or not part for part in parts)


def _split_all(
    data: pa.Buffer, separator: str, width: int, lines_before: int, origin: str
) -> tuple[pd.DataFrame, dict[int, Row]]:
    """The rows that have `width` cells, and the others by their line."""
    ragged: dict[int, Row] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged[lines_before + row.number] = _split(row.text, separator)
        return "skip"

    names = [str(i) for i in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**22),
            pyarrow.csv.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowException as error:
        raise InputError(f"{origin}: is not a table ({str(error)[:200]})") from error
    if broken := [line for line, row in ragged.items() if re.search(r"[\r\n]", "".join(row))]:
        raise InputError(f"{origin}, line {broken[0]}: a quote is not closed on its line")
    lines = lines_before + 1 + np.arange(len(table) + len(ragged))
    lines = np.delete(lines, np.array(list(ragged), dtype=int) - lines_before - 1)
    columns, cells = table.columns, {}
    line_break = "\n" if b"\n" in data[:_HEAD_BYTES].to_pybytes() else "\r"
    del table
    for i in range(width):
        column = columns.pop(0)
        has_break = pc.match_substring(column, line_break)
        if pc.any(has_break).as_py():
            line = lines[pc.index(has_break, True).as_py()]
            raise InputError(f"{origin}, line {line}: a quote is not closed on its line")
        cells[i] = pd.array(pc.utf8_trim(column, ' \t"\N{NO-BREAK SPACE}'), dtype="str")
    return pd.DataFrame(cells, index=lines), ragged


def _with_ragged(
    body: pd.DataFrame, ragged: dict[int, Row], origin: str
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Put back rows that differ only in empty cells at their end, and refuse damaged ones."""
    if not ragged:
        return body, ()
    width = body.shape[1]
    last_line = max(body.index.max() if len(body) else 0, *ragged)
    data = {line: row for line, row in ragged.items() if any(map(is_date, row[:12]))}
    short = [line for line, row in data.items() if len(row) < width]
    for line, row in data.items():
        if any(row[width:]) or (short == [line] and line == last_line):
            cause = "is cut off" if len(row) < width else "has too many cells"
            raise InputError(f"{origin}, line {line}: {cause}: {len(row)} for {width} columns")
    body = pd.concat([body, text_frame(list(ragged.values()), ragged, width)]).sort_index()
    note = f"{len(short):,} rows lack their last cells, the first on line {min(short, default=0)}"
    return body, (note,) * bool(short)
