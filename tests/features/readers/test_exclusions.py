import pytest

from hofje.features.errors import InputError
from hofje.features.readers.exclusions import is_excluded, read_exclusions
from support import hours


def marked(tmp_path, text, target="pv"):
    (file := tmp_path / "excluded.csv").write_text(text)
    return (
        is_excluded(read_exclusions(file, "Europe/Amsterdam"), target, hours(8))
        .nonzero()[0]
        .tolist()
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("series,start,end,reason\npv,2023-01-10T01:30Z,2023-01-10T03:00Z,cut\n", [1, 2]),
        ("series,start,end\nwind,2023-01-10T01:00Z,2023-01-10T03:00Z\n", []),
        ("start;end\n2023-01-10 02:00;2023-01-10 04:10\n2023-01-10 08:00;\n", [1, 2, 3, 7]),
        ("time\n2023-01-10T04:00Z\n2023-01-10T06:00Z\n", [4, 6]),
        ("series,start,end\nPV,2023-01-09,2023-01-10\n,2023-01-10,2023-01-11\n", [*range(8)]),
        ("series,start,end\n", []),
    ],
)
def test_a_span_marks_each_hour_that_it_touches(tmp_path, text, expected):
    assert marked(tmp_path, text) == expected


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("sun,2023-01-10T01:00Z,2023-01-10T03:00Z", "line 2: series 'sun' is none of"),
        ("pv,2023-01-10T05:00Z,2023-01-10T03:00Z", "line 2: end .* is not after the start"),
        ("pv,2023-01-10T05:00Z,soon", "line 2: end 'soon' is not a date"),
    ],
)
def test_a_bad_span_is_refused_by_line(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        marked(tmp_path, f"series,start,end\n{row}\n")
