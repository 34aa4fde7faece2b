"""From a file to its sheets, by its content and not by its name."""

import io
import re
import zlib
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineWorkbook

from hofje.features.errors import InputError
from hofje.features.readers.files import MAX_BYTES, check_size, unzip
from hofje.features.readers.tables.delimited import delimited_sheets
from hofje.features.readers.tables.formats.climate import climate_sheet, is_climate_file
from hofje.features.readers.tables.formats.green_button import green_button_sheets, is_green_button
from hofje.features.readers.tables.formats.nem12 import is_nem12, nem12_sheets
from hofje.features.readers.tables.formats.sideways import sideways_sheet, sideways_text
from hofje.features.readers.tables.json_sheets import json_sheets, looks_like_json
from hofje.features.readers.tables.sheet import (
    HEAD_ROWS,
    Sheet,
    check_shape,
    first_data_row,
    text_frame,
)

_TABLE_SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".json",
    ".jsonl",
    ".xlsx",
    ".xls",
    ".parquet",
    ".epw",
)
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def read_sheets(content: bytes, path: str) -> list[Sheet]:
    """Every table in a file. A zip or gzip is opened once; one inside it is not."""
    if content.startswith(b"\x1f\x8b"):
        content = _gunzip(content, path)
    if not content.startswith(b"PK"):
        return list(_sheets(content, path, ""))
    members = unzip(content, path)
    if "xl/workbook.xml" in members:
        return list(_workbook(content, members, path, ""))
    tables = [
        name
        for name, member in members.items()
        if name.lower().endswith(_TABLE_SUFFIXES) or is_green_button(member)
    ] or list(members)
    check_size(path, sum(_unpacked_size(members[name], path) for name in tables))
    return [sheet for name in tables for sheet in _sheets(members[name], f"{path} ({name})", name)]


def _sheets(content: bytes, origin: str, name: str) -> Iterator[Sheet]:
    if content.startswith(b"PAR1"):
        yield _parquet(content, origin, name)
    elif content.startswith(b"PK") and "xl/workbook.xml" in (members := unzip(content, origin)):
        yield from _workbook(content, members, origin, name)
    elif content.startswith(_OLD_WORKBOOK):
        # Its sheets cannot be larger than 65,536 rows of 256 columns.
        yield from _workbook(content, {}, origin, name)
    elif content.startswith((b"PK", b"%PDF", b"\x1f\x8b", b"\x89PNG")):
        raise InputError(
            f"{origin}: is not CSV, XLSX, XLS, JSON or Parquet; save it as one of those"
        )
    elif looks_like_json(content):
        yield from json_sheets(content, origin, name)
    elif is_green_button(content):
        yield from green_button_sheets(content, origin, name)
    elif is_nem12(content):
        yield from nem12_sheets(content, origin, name)
    elif is_climate_file(content):
        yield climate_sheet(content, origin, name)
    elif sheet := sideways_text(content, origin, name):
        yield sheet
    else:
        yield from delimited_sheets(content, origin, name)


def _unpacked_size(content: bytes, path: str) -> int:
    inner = unzip(content, path).values() if content.startswith(b"PK") else [content]
    return sum(map(len, inner))


def _gunzip(content: bytes, path: str) -> bytes:
    stream = zlib.decompressobj(wbits=31)
    try:
        unpacked = stream.decompress(content, MAX_BYTES + 1)
    except zlib.error as error:
        raise InputError(f"{path}: the gzip is damaged ({error})") from error
    check_size(path, len(unpacked))
    if not stream.eof or stream.unused_data.strip(b"\0"):
        raise InputError(f"{path}: the gzip is cut off, or joins several; unpack it first")
    return unpacked


def _parquet(content: bytes, origin: str, name: str) -> Sheet:
    try:
        file = pq.ParquetFile(io.BytesIO(content))
        about = file.metadata
        check_shape(origin, about.num_rows, about.num_columns)
        groups = (about.row_group(i) for i in range(about.num_row_groups))
        check_size(origin, sum(group.total_byte_size for group in groups))
        table = file.read()
        flat = [i for i, field in enumerate(table.schema) if not pa.types.is_nested(field.type)]
        columns = [table[i].cast(pa.large_string()).fill_null("") for i in flat]
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{origin}: the Parquet file is cut off or damaged ({error})") from error
    body = pd.DataFrame({i: pd.array(column, dtype="str") for i, column in enumerate(columns)})
    return Sheet(name, [[table.column_names[i] for i in flat]], body.set_axis(body.index + 1))


def _workbook(content: bytes, members: dict[str, bytes], origin: str, name: str) -> Iterator[Sheet]:
    for member, xml in members.items():
        if member.startswith("xl/worksheets/"):
            check_shape(origin, *_extent(xml))
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        pages = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in book.sheet_names
        }
    except CalamineError as error:
        raise InputError(f"{origin}: the workbook is damaged ({error})") from error
    for title, cells in pages.items():
        rows = [[_cell_text(cell) for cell in row] for row in cells]
        label = f"{name} {title}".strip() if len(pages) > 1 else name
        if sheet := sideways_sheet(rows, origin, label):
            yield sheet
        elif (first := first_data_row(rows[:HEAD_ROWS])) is not None:
            body = text_frame(rows[first:], range(first + 1, len(rows) + 1), len(rows[0]))
            yield Sheet(label, rows[:first], body)


def _extent(xml: bytes) -> tuple[int, int]:
    """The last row and column with content. One stray cell far away makes a sheet that large."""
    rows = columns = 0
    for letters, digits in re.findall(rb' r="([A-Z]{1,3})(\d{1,7})"[^>/]*>', xml):
        column = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))
        rows, columns = max(rows, int(digits)), max(columns, column)
    return rows, columns


def _cell_text(cell: Any) -> str:
    # A spreadsheet keeps time as a fraction of a day, so 00:15 may come back as 00:14:59.999.
    if isinstance(cell, datetime):
        return f"{cell + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return " ".join(str(cell).splitlines()).strip()
