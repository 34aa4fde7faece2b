"""Green Button, the XML of North American utilities: an Atom feed with NAESB's ESPI inside.

A `ReadingType` says what is measured, and each `IntervalBlock` holds readings. The links of a
`MeterReading` tie them together.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, ParseError

import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from hofje.features.errors import InputError
from hofje.features.readers.files import check_size, decode
from hofje.features.readers.tables.sheet import MAX_COLUMNS, Sheet, letters

MAX_XML_BYTES = 64 * 2**20
"""About five years of import and export by the quarter."""
_MOST_ELEMENTS = 3_000_000
# The codes of ESPI's schema.
_WATT_HOURS = "72"
_ELECTRICITY = ("0", "1", "2")
_FLOWS = {"1": "import", "19": "export"}
_COUNTERS = ("1", "3")
_ESTIMATES = ("8", "9")
_HOUR_S = 3600

_Reading = tuple[str, str, str, str]
"""The start in Unix time, the duration in seconds, the value and the quality."""


@dataclass
class _Entry:
    """An entry of the feed."""

    links: dict[str, list[str]] = field(default_factory=dict)
    reading_type: dict[str, str] | None = None
    readings: list[_Reading] = field(default_factory=list)


def is_green_button(content: bytes) -> bool:
    return decode(content[:400]).lstrip().startswith("<") and "IntervalReading" in decode(
        content[: 2**20]
    )


def green_button_sheets(content: bytes, origin: str, name: str) -> Iterator[Sheet]:
    """A sheet in Wh for each series of electricity. A `line` is the number of a reading in it.

    Totals by the day or the month, and a counter's readings, serve only if there is nothing else.
    """
    check_size(origin, len(content), MAX_XML_BYTES)
    try:
        found = [
            (kind, _table(kind, readings))
            for kind, readings in _series(_entries(content, origin), origin)
            if kind.get("uom") == _WATT_HOURS and kind.get("commodity", "0") in _ELECTRICITY
        ]
    except InputError:
        raise
    except DefusedXmlException as error:
        raise InputError(f"{origin}: the XML has a DTD or entities, which are not read") from error
    except (ParseError, ValueError, OverflowError) as error:
        raise InputError(f"{origin}: the XML is cut off or damaged ({str(error)[:200]})") from error
    if not found:
        raise InputError(f"{origin}: has no ReadingType of electricity in Wh for its readings")
    found = [(kind, t) for kind, t in found if t["seconds"].median() <= _HOUR_S] or found
    found = [(kind, t) for kind, t in found if not _is_counter(kind)] or found
    flows = [_FLOWS.get(kind.get("flowDirection", ""), "energy") for kind, _ in found]
    for number, (flow, (kind, table)) in enumerate(zip(flows, found, strict=True)):
        meter = f"meter {letters(flows[:number].count(flow))} " * (flows.count(flow) > 1)
        time = "time" if _is_counter(kind) else "Green Button start"
        body = table.astype("str").fillna("").drop(columns="seconds").set_axis(range(4), axis=1)
        head = [[time, "end", f"{meter}{flow} (Wh)", "quality"]]
        yield Sheet(name, head, body.set_axis(body.index + 1))


def _entries(content: bytes, origin: str) -> list[_Entry]:
    """One pass that keeps no tree. A DTD is refused, so nothing is expanded or fetched."""
    entries = [_Entry()]
    text = io.StringIO(decode(content).lstrip())
    for count, (_, element) in enumerate(iterparse(text, forbid_dtd=True)):
        if count > _MOST_ELEMENTS:
            raise InputError(f"{origin}: has more than the limit of {_MOST_ELEMENTS:,} elements")
        entry, tag = entries[-1], _name(element)
        if tag == "link":
            entry.links.setdefault(element.get("rel", ""), []).append(element.get("href", ""))
        elif tag == "ReadingType":
            entry.reading_type = {_name(child): (child.text or "").strip() for child in element}
        elif tag == "IntervalReading":
            facts = {_name(inner): (inner.text or "").strip() for inner in element.iter()}
            start, seconds, value = (facts.get(key, "") for key in ("start", "duration", "value"))
            quality = "estimated" if facts.get("quality") in _ESTIMATES else ""
            entry.readings.append((start, seconds, value, quality))
            element.clear()
        elif tag == "entry":
            entries.append(_Entry())
            element.clear()
    return entries


def _series(entries: list[_Entry], origin: str) -> list[tuple[dict[str, str], list[_Reading]]]:
    """The readings of each `MeterReading`, with their type. Without links, the last type holds."""
    kinds = [entry for entry in entries if entry.reading_type is not None]
    by_link = {link: kind for kind in kinds for link in kind.links.get("self", ())}
    kind_of_meter = {
        _meter_of(own): by_link[link]
        for entry in entries
        for own in entry.links.get("self", ())[-1:]
        for link in entry.links.get("related", ())
        if link in by_link
    }
    series: dict[tuple[str, int], tuple[dict[str, str], list[_Reading]]] = {}
    latest = kinds[0] if kinds else _Entry()
    for entry in entries:
        latest = latest if entry.reading_type is None else entry
        if entry.readings:
            links = [*entry.links.get("self", ()), *entry.links.get("up", ())]
            meter = next((m for m in map(_meter_of, links) if m in kind_of_meter), "")
            kind = kind_of_meter.get(meter, latest)
            _, readings = series.setdefault((meter, id(kind)), (kind.reading_type or {}, []))
            readings += entry.readings
    if len(series) > MAX_COLUMNS:
        raise InputError(f"{origin}: more series than the limit of {MAX_COLUMNS:,}")
    return list(series.values())


def _table(kind: dict[str, str], readings: list[_Reading]) -> pd.DataFrame:
    rows = pd.DataFrame(readings, columns=["start", "seconds", "value", "quality"])
    start, seconds, value = (pd.to_numeric(rows[key]) for key in ("start", "seconds", "value"))
    if start.hasnans:
        raise ValueError(f"reading {start.isna().argmax() + 1} has no start")
    first, last = (pd.to_datetime(s, unit="s", utc=True) for s in (start, start + seconds))
    wh = value * 10.0 ** int(kind.get("powerOfTenMultiplier") or 0)
    return rows.assign(start=first, end=last, seconds=seconds, value=wh)[
        ["start", "end", "value", "quality", "seconds"]
    ]


def _is_counter(kind: dict[str, str]) -> bool:
    return kind.get("accumulationBehaviour") in _COUNTERS


def _meter_of(link: str) -> str:
    """The address of the `MeterReading` that a link lies under."""
    return re.sub(r"/IntervalBlock.*|/$", "", link)


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]
