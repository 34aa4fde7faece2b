"""Long tables: several series under each other, with columns that say whose each row is."""

import re
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from hofje.features.errors import InputError
from hofje.features.readers.meters.layouts import NOT_ELECTRIC, USUAL_WORDS
from hofje.features.readers.meters.status import STATUS_COLUMN
from hofje.features.readers.tables import Table
from hofje.features.readers.tables.header import key_of
from hofje.features.readers.tables.sheet import MAX_COLUMNS, in_one_spelling
from hofje.features.readers.tables.stamps import spread

_LABEL = re.compile(
    r"(?:entity|sensor|meter|device|home|house|series|channel|variable)(?:_id|_name)?|id|ean"
)
_IDENTIFIER = re.compile(
    r"(?:\w+_)?(?:id|ean|ean_code|mpan|gsrn|station|sequence|register|obis|code)"
)
_LONG_NUMBER = re.compile(r"\d{13,}|\d[.,]\d+E\+1[2-9]")
"""A meter's code, also after a spreadsheet has rounded it."""
_LEAST_SHARE_TOLD_APART = 0.02
_MOST_CANDIDATES = 30


def series_in(table: Table) -> Iterator[tuple[str, Table, list[str]]]:
    """The label, the rows and the columns of readings of each series.

    A table with one row for each time comes whole, with an empty label.
    """
    codes = [key for key in table.numeric_keys if _is_code(table, key)]
    labels = _label_columns(table, codes)
    keys = [key for key in table.numeric_keys if key not in (*labels, *codes)]
    if not labels:
        yield "", table, keys or table.numeric_keys
        return
    groups = table.cells.groupby([in_one_spelling(table.cells[key]) for key in labels], sort=False)
    if groups.ngroups > MAX_COLUMNS:
        raise InputError(f"{table.origin}: more series than the limit of {MAX_COLUMNS:,}")
    keys = ["state"] if "state" in keys else keys
    for names, rows in groups:
        part = replace(table, cells=rows, stamps=table.stamps.loc[rows.index])
        # A code is often written as ="123", so that a spreadsheet keeps it as text.
        label = " ".join(str(name).removeprefix('="') for name in names if name)
        yield label, part, [key for key in keys if key in part.numeric_keys]


def _label_columns(table: Table, codes: list[str]) -> list[str]:
    """The columns that together name a row's series.

    These are a column with a usual title, such as `entity_id`; one that tells import from export
    or gas from electricity; and as many others as it takes to tell apart the rows of one time.
    """
    cells = table.cells
    words = [key for key in table.titles if key != "time" and key not in table.numeric_keys]
    named = [key for key in table.titles if _LABEL.fullmatch(key) and _is_label(table, key)]
    varying = [
        key
        for key in dict.fromkeys([*named, *words, *codes])
        if not STATUS_COLUMN.search(key) and _varies(cells[key], key in named)
    ][:_MOST_CANDIDATES]
    labels = [key for key in varying if key in named][:1]
    if not labels or labels[0] in codes:
        # Gas has rows of its own at the same times; export may also take turns with import.
        flows = [USUAL_WORDS["export"]]
        if varying and _is_more_than_a_clock_change(table.stamps["wall"], _repeats(table, [])):
            flows.append(NOT_ELECTRIC.pattern)
        labels += [key for key in varying if key in words and _names_some(cells[key], flows)][:1]
    while others := [key for key in varying if key not in labels]:
        repeats = _repeats(table, labels)
        if not repeats.any():
            break
        told_apart = {key: repeats & ~_repeats(table, [*labels, key]) for key in others}
        best = max(others, key=lambda key: told_apart[key].sum())
        if not _is_more_than_a_clock_change(table.stamps["wall"], told_apart[best]):
            break
        labels.append(best)
    return labels or named[:1]


def _varies(cells: pd.Series, is_named: bool) -> bool:
    """Whether a column has several values that come back, as a remark or a row number has not."""
    count = cells.nunique()
    return count > 1 and (is_named or count <= len(cells) / 2)


def _repeats(table: Table, labels: list[str]) -> pd.Series:
    return table.cells[labels].assign(time=table.stamps["wall"]).duplicated()


def _is_more_than_a_clock_change(wall: pd.Series, repeats: pd.Series) -> bool:
    hours = wall[repeats].dt.floor("h").nunique()
    return bool(repeats.mean() >= _LEAST_SHARE_TOLD_APART and hours > wall.dt.year.nunique())


def _names_some(cells: pd.Series, flows: list[str]) -> bool:
    """Whether some rows are named as one of these flows, and others as something else."""
    names = [key_of(name) for name in cells.unique()[:MAX_COLUMNS] if name]
    return len({bool(re.search("|".join(flows), name)) for name in names}) > 1


def _is_code(table: Table, key: str) -> bool:
    """Whether a column of numbers names meters or stations, and measures nothing."""
    if _IDENTIFIER.fullmatch(key):
        return True
    sample = spread(table.cells[key], 40)
    return all(map(_LONG_NUMBER.fullmatch, sample)) and 2 * len(set(sample)) <= len(sample)


def _is_label(table: Table, key: str) -> bool:
    """A column of words, or of a few numbers that come back. `id` may also count the rows."""
    if key not in table.numeric_keys:
        return key != "id" or table.cells[key].nunique() < len(table.cells) / 2
    is_id = key.endswith(("id", "ean")) or table.stamps["wall"].duplicated().mean() > 0.3
    return (
        is_id and len(table.numeric_keys) > 1 and table.cells[key].nunique() <= len(table.cells) / 2
    )
