"""Green Button's XML, generated."""

import zipfile

import pytest

from hofje.features.errors import InputError
from hofje.features.parameters import Site
from hofje.features.readers.inspection import read_any
from hofje.features.readers.tables import Hints
from hofje.features.readers.tables.formats import green_button

START = 1_705_708_800  # 2024-01-20T00:00Z


def entry(content, **links):
    tags = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links.items())
    return f"<entry>{tags}<content>{content}</content></entry>"


def kind(**facts):
    inner = "".join(f"<e:{name}>{code}</e:{name}>" for name, code in facts.items())
    return f"<e:ReadingType>{inner}</e:ReadingType>"


def block(values, seconds=3600):
    rows = (
        f"<e:IntervalReading><e:timePeriod><e:duration>{seconds}</e:duration><e:start>"
        f"{START + i * seconds}</e:start></e:timePeriod><e:value>{v}</e:value></e:IntervalReading>"
        for i, v in enumerate(values)
    )
    return f"<e:IntervalBlock>{''.join(rows)}</e:IntervalBlock>"


def feed(*entries):
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<feed {spaces}>{"".join(entries)}</feed>'


PLAIN = feed(entry(kind(uom=72)), entry(block([100, 200, 300, 400])))


def test_links_tell_import_from_export_gas_and_daily_totals(read):
    series = [
        (kind(uom=72, flowDirection=19, powerOfTenMultiplier=3), block([1, 0] * 4, 900)),
        (kind(uom=72, flowDirection=1, powerOfTenMultiplier=-3), block([250_000] * 8, 900)),
        (kind(uom=72, flowDirection=1), block([9000, 8000], 86_400)),
        (kind(uom=169, commodity=7), block([5, 6])),
    ]
    entries = [entry(about, self=f"ReadingType/{i}") for i, (about, _) in enumerate(series)]
    for i, (_, readings) in enumerate(series):
        entries.append(entry("", self=f"MeterReading/{i}", related=f"ReadingType/{i}"))
        entries.append(entry(readings, up=f"MeterReading/{i}/IntervalBlock"))
    reading = read(feed(*entries))
    assert reading.hourly.to_dict("list") == {"import_kwh": [1, 1], "export_kwh": [2, 2]}
    assert (reading.summary()["start"], reading.doubts) == ("2024-01-20T00:00:00Z", [])


def test_a_feed_without_links_in_a_zip_beside_other_xml(tmp_path):
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        archive.writestr("customer.xml", feed(entry("<e:Customer/>")))
        archive.writestr("usage.xml", PLAIN)
    reading = read_any(tmp_path / "download.zip", Hints(), Site())
    assert (reading.layout, reading.totals_kwh) == ("Green Button", {"kwh": pytest.approx(1)})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("<feed", '<!DOCTYPE feed [<!ENTITY a "1">]><feed'), "DTD or entities"),
        (PLAIN[:-30], "cut off or damaged"),
        (PLAIN.replace(">200<", ">many<"), "cut off or damaged"),
        (PLAIN.replace(">72<", ">169<"), "no ReadingType of electricity"),
        (feed(entry("")), "XML without Green Button's readings"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("limit", ["MAX_XML_BYTES", "_MOST_ELEMENTS"])
def test_its_size_is_limited(read, monkeypatch, limit):
    monkeypatch.setattr(green_button, limit, 10)
    with pytest.raises(InputError, match="more than the limit"):
        read(PLAIN)
