"""The names and units of a sheet's columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from hofje.features.readers.tables.numbers import is_number, unit_in
from hofje.features.readers.tables.sheet import Row, Sheet, is_comment
from hofje.features.readers.tables.stamps import spread

UNIT_CELL = re.compile(
    r"[\[(].*[\])]|(?:in )?(?:[km]?(?:w|va|var)h?|m?a|v|hz|%|°.?|deg.?|m[3³]|s|"
    r"h|hpa|mm|eur|[€$£]|-)(?:/.*)?|\w{1,5} ?/ ?[km]wh",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """A title for each column, with its unit if that stands apart, and what stands above it."""

    titles: list[str]
    preamble: str


def key_of(title: str) -> str:
    """A title in lower case with underscores: "PV (kWh)" is `pv_kwh`."""
    return re.sub(r"[\W_]+", "_", title.lower().replace("€", " eur ")).strip("_")


def words_of(title: str) -> str:
    """A title with spaces between the words that capitals join: "HourUTC" is "Hour UTC"."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", title)


def find_header(sheet: Sheet) -> Header:
    """Of the rows just above the data, the one that tells the columns of numbers apart best."""
    width = sheet.body.shape[1]
    samples = [spread(sheet.body[i], 20) for i in range(width)]
    numeric = [i for i, cells in enumerate(samples) if any(map(is_number, cells))]
    block = _block_above(sheet.head, width)
    units = [""] * width
    if len(block) > 1 and _is_units(block[-1], block[-2], numeric):
        units = [unit.strip("[]() ") if i in numeric else "" for i, unit in enumerate(block.pop())]
    titles = [""] * width
    if block:
        # Reversed, so that the nearest row wins a tie.
        best = max(
            reversed(range(len(block))), key=lambda r: len({block[r][i] for i in numeric} - {""})
        )
        titles = [title or block[-1][i] for i, title in enumerate(block[best])]
        if best and len(set(titles)) < width and len(set(block[best - 1]) - {""}) > 1:
            pairs = zip(block[best - 1], titles, strict=True)
            titles = [f"{up} {t}".strip() if titles.count(t) > 1 else t for up, t in pairs]
    preamble = "\n".join(",".join(row) for row in sheet.head)
    for i, cells in enumerate(samples):
        unit = units[i] or (unit_in(cells[0]) if cells else "")
        title = titles[i] or f"column {i + 1}"
        if not unit and i in numeric and " in " in preamble.lower():
            unit = _unit_said_of(title, preamble)
        is_said = set(key_of(unit).split("_")) <= set(key_of(title).split("_")[1:])
        titles[i] = f"{title} ({unit})" if unit and not is_said else title
    return Header(titles, preamble)


def named_cells(body: pd.DataFrame, titles: list[str]) -> tuple[pd.DataFrame, dict[str, str]]:
    """The columns under their keys, and each key's title.

    A repeated column that agrees with the first fills its blanks; one that differs gets a number.
    """
    columns: dict[str, pd.Series] = {}
    names = {}
    for (_, cells), title in zip(body.items(), titles, strict=True):
        key = key_of(title) or "column"
        if key in columns:
            old = columns[key]
            if ((old == cells) | (old == "") | (cells == "")).all():
                columns[key] = old.mask(old == "", cells)
                continue
            key, title = f"{key}#{len(columns) + 1}", f"{title} #{len(columns) + 1}"
        columns[key], names[key] = cells, title
    return pd.DataFrame(columns), names


def _unit_said_of(title: str, preamble: str) -> str:
    """The unit in a remark such as "electricity in kW"."""
    found = re.search(rf"(?<!\w){re.escape(title)} in ([^\s,;]+)", preamble, re.IGNORECASE)
    is_unit = found and (UNIT_CELL.fullmatch(found[1]) or found[1] in ("m/s", "km/h", "ºC"))
    return found[1] if found and is_unit else ""


def _block_above(head: Sequence[Row], width: int) -> list[list[str]]:
    block: list[list[str]] = []
    for row in reversed(head):
        cells = [cell.lstrip("# ") if i == 0 else cell for i, cell in enumerate(row)]
        if (
            block
            and row
            and is_comment(row[0])
            and not is_comment(head[-1][0] if head[-1] else "#")
        ):
            break
        if any(cells[1:]):
            block.insert(0, [*cells[:width], *[""] * (width - len(cells))])
        elif block:
            break
    return block


def _is_units(row: Row, above: Row, numeric: list[int]) -> bool:
    if any(row[i] and not above[i] and not UNIT_CELL.fullmatch(row[i]) for i in numeric):
        return False  # It is the only one to name a column.
    cells = [row[i] for i in numeric if row[i]]
    return bool(cells) and 2 * sum(bool(UNIT_CELL.fullmatch(cell)) for cell in cells) >= len(cells)
