"""Cells that run over several lines, as a spreadsheet saves them."""

import io

import openpyxl
import pytest

from hofje.features.errors import InputError
from hofje.features.readers.tables import tables_in
from support import column

KWH = [5, 1, 4, 2, 6, 3, 1, 2]


def with_note(row, note, title="kWh,note"):
    return column(title, [f"{kwh},{note * (i == row)}" for i, kwh in enumerate(KWH)])


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("row", [0, 1, 2, 4, 7])
@pytest.mark.parametrize("note", ['"new\nmeter"', '"a ""new""\n\nmeter, at last\n"', "new\nmeter"])
def test_no_row_is_lost_to_a_note(read, note, row, newline):
    reading = read(with_note(row, note).replace("\n", newline))
    assert reading.hourly["kwh"].tolist() == KWH


def test_a_wrapped_title_keeps_its_row_of_units(read):
    header, rows = column('"Energy\nused"', KWH).split('"\n')
    reading = read(f'{header}"\n,Wh\n{rows}')
    assert (reading.columns, reading.totals_kwh) == (["Energy used (Wh)"], {"kwh": 0.024})


def test_a_wrapped_title_in_a_workbook():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (["time", "Price\n(EUR/MWh)"], ["2024-01-20 00:00", 80], ["2024-01-20 01:00", 70]):
        book.active.append(row)
    book.save(saved)
    assert "Price (EUR/MWh)" in tables_in(saved.getvalue(), "prices")[0].titles.values()


def test_a_fault_below_is_named_by_its_own_line(read):
    with pytest.raises(InputError, match="line 8: kwh 'six'"):
        read(with_note(0, '"a\nb\nc"').replace("Z,6,", "Z,six,"))


@pytest.mark.parametrize("newline", ["\n", "\r"])
@pytest.mark.parametrize("cells", [['"5,a', "1,", '4",b'], ['5,"a', "1,", '4,b"'], ['"5,a', "1,"]])
def test_a_stray_quote_swallows_no_rows(read, cells, newline):
    text = column("kWh,note", ["2,"] * 5 + cells + ["3,"] * 5)
    with pytest.raises(InputError, match="line 7: a quote is not closed"):
        read(text.replace("\n", newline))


def test_a_summary_above_the_header_is_still_no_data(read):
    reading = read("from,total\n2024-01-20T00:00Z,24\n\n" + column("kWh", KWH))
    assert reading.hourly["kwh"].tolist() == KWH


def test_json_lines_end_only_at_a_newline(read):
    rows = [f'{{"time": "2024-01-20T0{i}:00Z", "kwh": 1, "note": "a\u2028b"}}' for i in range(3)]
    assert read("\n".join(rows)).totals_kwh == {"kwh": 3}
