"""Generated files in the forms of other countries and programs."""

from pathlib import Path

import pandas as pd
import pytest

from hofje.features.errors import InputError
from hofje.features.parameters import Site
from hofje.features.readers.inspection import read_any
from hofje.features.readers.series import read_series
from hofje.features.readers.tables import Hints
from support import REAL_DATA, column, needs_real_data


def test_periods_that_name_their_zone_only_in_the_repeated_hour(read):
    edges = pd.date_range("2023-10-28", "2023-10-31", freq="h", tz="CET")
    text = [f"{t:%d/%m/%Y %H:%M:%S}" + f" ({t:%Z})" * ((t.day, t.hour) == (29, 2)) for t in edges]
    rows = [f'"{text[i]} - {text[i + 1]}","BZN|BE","{50 + i}"' for i in range(73)]
    prices = read("\n".join(['"MTU (CET/CEST)","Area","Price (EUR/MWh)"', *rows]), "prices").hourly
    assert (1000 * prices["eur_per_kwh"]).tolist() == pytest.approx(list(range(50, 123)))


@pytest.mark.parametrize("quote", ['"', ""])
def test_a_bar_in_a_name_is_no_separator(read, quote):
    periods = [f"20/01/2024 0{h}:00 - 20/01/2024 0{h + 1}:00" for h in range(4)]
    rows = [["MTU (UTC)", "Area", "Sequence", "Note", "Price (EUR/MWh)"]]
    rows += [[period, "BZN|BE", "None", "Final", "50"] for period in periods]
    text = "\n".join(",".join(f"{quote}{cell}{quote}" for cell in row) for row in rows)
    assert read(text).hourly["eur_per_kwh"].tolist() == [0.05] * 4


@pytest.mark.parametrize(("days", "hours"), [("28/10 29/10 30/10", 25), ("25/03 26/03 27/03", 23)])
def test_numbered_hours_over_a_clock_change(read, days, hours):
    lengths = dict(zip(days.split(), (24, hours, 24), strict=True))
    stamps = [f"{day}/2023;{h + 1}" for day, length in lengths.items() for h in range(length)]
    kwh = [i % 3 + 1 for i in range(len(stamps))]
    rows = [f"{stamp};{value},0" for stamp, value in zip(stamps, kwh, strict=True)]
    reading = read("\n".join(["Fecha;Hora;kWh", *rows]), timezone="Europe/Madrid")
    assert reading.hourly["kwh"].tolist() == kwh
    assert reading.hourly.index[0].tz_convert("Europe/Madrid").hour == 0


def test_nem12_has_channels_and_qualities(read):
    def channel(suffix, unit, minutes, value, quality):
        day = ",".join([str(value)] * (1440 // minutes))
        return f"200,X1,E1B1,1,{suffix},N1,M,{unit},{minutes},\n300,20230102,{day},{quality},,,,"

    taken = channel("E1", "kWh", 30, 0.5, "V") + "\n400,1,4,N,,\n400,5,48,A,,"
    text = "\n".join(
        ["100,NEM12", taken, channel("B1", "WH", 15, 50, "A"), channel("Q1", "kVArh", 30, 9, "A")]
    )
    facts = read(text).summary()
    assert (facts["import_kwh"], facts["export_kwh"], facts["missing_hours"]) == (22, 4.8, 2)
    assert facts["start"] == "2023-01-01T14:00:00Z"
    with pytest.raises(InputError, match="line 3: is no whole record"):
        read(text.replace("0.5,", "", 3))


def test_a_table_on_its_side(read):
    times = ",".join(f"2024-01-20T{h:02}:00:00.000Z" for h in range(8))
    series = [
        "sensor.a,grid_consumption,kWh" + ",2,1" * 4,
        "sensor.b,grid_return,Wh" + ",0,250" * 4,
    ]
    text = "\n".join([f"entity_id,type,unit,{times}", *series])
    assert read(text).totals_kwh == {"import_kwh": 12, "export_kwh": 1}
    assert read(text, columns=("sensor.b",)).totals_kwh == {"kwh": 1}


def test_blocks_are_joined_only_if_they_follow_each_other(read):
    def block(day):
        return "Meter,From,To,Code\nX,2024-01-20,2024-01-22,7\n" + column(
            "Used kWh", [2, 1] * 12, start=day
        )

    assert read(f"{block('2024-01-20')}\n{block('2024-01-21')}").totals_kwh == {"kwh": 72}
    with pytest.raises(InputError, match="'block A Used kWh', 'block B Used kWh'"):
        read(f"{block('2024-01-20')}\n{block('2024-01-20')}")


def test_hours_in_a_table_of_quarters(read):
    text = column("Hourly,Unit", ["2,kWh", *["-,-"] * 3, "1,kWh", *["-,-"] * 3] * 6, "15min")
    assert read(text).hourly["kwh"].tolist() == [2, 1] * 6


def test_pvgis_stamps_some_minutes_into_the_hour(read):
    rows = [f"{500 * (h % 3)},1.0,9.0,5.0,2.0,0.0" for h in range(24)]
    text = column("P,G(i),H_sun,T2m,WS10m,Int", rows, spelling="%Y%m%d:%H11")
    kwh = read(f"Slope: 30 deg.\n{text}\n\nP: power (W)").hourly["kwh"]
    assert (kwh.index[0], kwh.tolist()) == (pd.Timestamp("2024-01-20T00Z"), [0, 0.5, 1] * 8)


def test_an_old_workbook():
    reading = read_any(Path(__file__).with_name("generated.xls.gz"), Hints(), Site())
    assert reading.hourly["kwh"].tolist() == [0.25, 1.5, 0.5] * 8


def test_odd_cells(read):
    rows = column("W", ["#DIV/0!", "2\N{FULLWIDTH DIGIT FIVE}0", 100, 50]).splitlines()
    for lines in (rows, [",".join(row.split(",")[::-1]) for row in rows]):
        facts = read("\n".join(lines)).summary()
        assert (facts["total_kwh"], facts["missing_hours"]) == (0.4, 1)
    with pytest.raises(InputError, match=r"line 3.*no number"):
        read(column("W", [10, "2\N{ARABIC-INDIC DIGIT TWO}", 30]))


def test_a_series_may_change_its_step_but_not_skip_one(tmp_path):
    hours = column("demand_kw,demand_forecast_kw", ["2,2"] * 24).splitlines()
    quarters = column("", ["3,3"] * 96, "15min", "2024-01-21").splitlines()[1:]
    (path := tmp_path / "series.csv").write_text("\n".join(hours + quarters))
    assert read_series(path)["demand_kwh"].tolist() == [2] * 24 + [3] * 24
    path.write_text("\n".join(hours + quarters[:41] + quarters[44:]))
    with pytest.raises(InputError, match="follows a gap"):
        read_series(path)


@needs_real_data
@pytest.mark.parametrize(("use", "doubts"), [("pv", 0), ("demand", 0), ("wind", 1), ("weather", 1)])
def test_one_real_table_with_all_of_a_site(use, doubts):
    site = Site(
        latitude_deg=63.4,
        longitude_deg=10.1,
        demand_kwh_per_year=2e5,
        pv_kwh_per_year=7e4,
        wind_kwh_per_year=2e5,
    )
    path = REAL_DATA / "benchmarks/rye/train.csv"
    reading = read_any(path, Hints(unit="kWh", timezone="UTC"), site, use)
    assert (len(reading.hourly), len(reading.doubts)) == (9515, doubts)


def test_a_table_without_a_year_is_a_typical_year_without_summer_time(read):
    head = ["Hourly data", *(f"{name},{n}" for n, name in enumerate(["Lat", "Long", "Tilt", "kW"]))]
    rows = [f"7,{day},{h},{600 * (h == 12)},{500 * (h == 12)}" for day in (1, 2) for h in range(24)]
    titles = "Month,Day,Hour,DC Array Output (W),AC System Output (W)"
    reading = read("\n".join([*head, titles, *rows, "Totals, , ,1200,1000"]), "pv")
    assert (reading.typical_year, reading.totals_kwh) == (True, {"kwh": 1})
    assert f"{reading.hourly['kwh'].idxmax():%m-%d %H}" == "07-01 11"
