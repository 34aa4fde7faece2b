"""The tables in a JSON document: lists of records or of pairs, parallel lists, or maps by time."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import pandas as pd

from hofje.features.errors import InputError
from hofje.features.readers.files import check_size, decode
from hofje.features.readers.tables.sheet import Sheet, check_shape
from hofje.features.readers.tables.stamps import is_date

MAX_JSON_BYTES = 128 * 2**20
"""Parsed JSON takes ten times its size in memory."""

_Found = Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]


def looks_like_json(content: bytes) -> bool:
    start = "".join(decode(content[:400]).split()).removeprefix("\ufeff")
    return start.startswith(("{", "[{", "[[", "[]"))


def json_sheets(content: bytes, origin: str, name: str) -> Iterator[Sheet]:
    """A sheet for each table. What stands beside a table, such as its unit, becomes its head."""
    check_size(origin, len(content), MAX_JSON_BYTES)
    try:
        found = list(_tables(_parsed(decode(content)), "", {}))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin}: the JSON is cut off or damaged ({error})") from error
    for title, table, beside in found:
        check_shape(origin, *table.shape)
        names = [str(column) for column in table.columns]
        units = beside.get(f"{title}_units")
        units = units if isinstance(units, dict) else dict.fromkeys(names, beside.get("unit", ""))
        facts = {key: value for key, value in beside.items() if _is_scalar(value)}
        head = [list(facts), [str(value) for value in facts.values()], []]
        if (elevation := _fact("elevation", beside)) is not None:
            head += [[f"Elevation (m): {elevation}"], []]
        head.append([f"{n} ({units[n]})" if units.get(n) else n for n in names])
        body = table.astype("str").fillna("").set_axis(range(len(names)), axis=1)
        label = f"{name} {title}".strip() if len(found) > 1 else name
        yield Sheet(label, head, body.set_axis(range(1, len(body) + 1)))


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        return [json.loads(line) for line in re.split(r"[\r\n]", text) if line.strip()]


def _tables(node: Any, title: str, beside: dict[str, Any]) -> _Found:
    if isinstance(node, list) and node:
        yield from _in_list(node, title, beside)
    elif isinstance(node, dict) and node:
        yield from _in_map(node, title, beside)


def _in_list(items: list[Any], title: str, beside: dict[str, Any]) -> _Found:
    first = items[0]
    if all(isinstance(item, dict) for item in items) and not any(map(_is_table, first.values())):
        nested = any(isinstance(value, dict) for value in first.values())
        table = pd.json_normalize(items) if nested else pd.DataFrame(items, dtype=object)
        yield title, table, beside
    elif all(isinstance(item, list) for item in items) and all(map(_is_scalar, first)):
        names = beside.get("columns", ["time", "value"])
        table = pd.DataFrame(items, dtype=object)
        table = table.set_axis(names, axis=1) if len(names) == table.shape[1] else table
        if len(beside.get("index", ())) == len(table):
            table.insert(0, "index", beside["index"])
        yield title, table, beside
    else:
        for item in items:
            words = (
                [v for v in item.values() if isinstance(v, str)] if isinstance(item, dict) else []
            )
            yield from _tables(item, words[0] if words else title, beside)


def _in_map(node: dict[str, Any], title: str, beside: dict[str, Any]) -> _Found:
    lists = {k: v for k, v in node.items() if isinstance(v, list) and v and _is_scalar(v[0])}
    if all(is_date(key) or (key.isdigit() and len(key) > 8) for key in islice(node, 3)):
        rows = [
            value if isinstance(value, dict) else {title or "value": value}
            for value in node.values()
        ]
        table = pd.DataFrame(rows, dtype=object)
        table.insert(0, "time", list(node), allow_duplicates=True)
        yield title, table, beside
    elif len(lists) > 1 and "columns" not in lists and len({len(v) for v in lists.values()}) == 1:
        yield title, pd.DataFrame(lists, dtype=object), beside | node
    else:
        for key, value in node.items():
            yield from _tables(value, title if key in ("values", "data") else key, beside | node)


def _fact(name: str, node: dict[str, Any], depth: int = 3) -> float | None:
    """A number that stands beside a table, also a few maps deep, as in `inputs.location`."""
    if isinstance(node.get(name), int | float):
        return node[name]
    inner = (
        _fact(name, v, depth - 1)
        for v in islice(node.values(), 50)
        if depth and isinstance(v, dict)
    )
    return next((value for value in inner if value is not None), None)


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not _is_scalar(value[0])
