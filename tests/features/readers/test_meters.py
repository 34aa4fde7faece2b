"""Hand-worked readings, known layouts, doubts and limits."""

import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hofje.features.errors import InputError
from hofje.features.parameters import Site
from hofje.features.readers import files
from hofje.features.readers.inspection import read_any
from hofje.features.readers.tables import Hints
from support import REAL_DATA, column, needs_real_data


@pytest.mark.parametrize(
    ("title", "values", "total", "repairs"),
    [
        ("power_w", [300, 900, 400], 1.6, []),
        ("energy_kwh", [0.3, 0.9, 0.4], 1.6, []),
        ("energy_kwh", [9.8, 10.0, 0.1, 0.3], 0.5, ["the counter had 1 reset"]),
        ("energy_kwh", [10, 10.2, 0, 10.6, 10.7], 0.7, ["the counter had 1 stray reading"]),
        ("kWh", [*range(50, 60), 99999, *range(61, 70)], 19, ["the counter had 1 stray reading"]),
        ("kWh", [*range(50, 60), 58, *range(61, 70)], 19, ["the counter had 1 small dip"]),
        ("kWh", [*range(900, 910), *range(300, 310)], 18, ["the counter had 1 reset"]),
        ("Yield today (kWh)", [0, 0, 1, 2, 4, 5, 6, 6] * 5, 30, ["the counter had 4 resets"]),
        ("kWh", [round(1 + 0.05 * (i % 24), 2) for i in range(96)], 151.2, []),
        ("Used K Wh", [0.5] * 30, 15, []),
        ("W", ['"987"', '"1,034"', '"640"'], 2.661, []),
        ("used", ["1.5 kWh", "0.5 kWh", "1 kWh", "0 kWh"], 3, []),
    ],
)
def test_totals(read, title, values, total, repairs):
    reading = read(column(title, values))
    assert (reading.totals_kwh["kwh"], reading.repairs) == (pytest.approx(total), repairs)
    assert reading.hourly["kwh"].sum() == pytest.approx(total)


def test_units_agree_and_an_implausible_one_is_questioned(read):
    watts, kilowatts = read(column("W", [500] * 9)), read(column("kW", [0.5] * 9))
    assert watts.hourly.equals(kilowatts.hourly)
    assert watts.doubts == []
    assert "implausible" in read(column("kW", [500] * 9)).doubts[0]


def test_a_gap_is_never_zero(read):
    facts = read(column("W", [500] * 240 + ["unavailable"] * 1920)).summary()
    assert [facts[k] for k in ("mean_kw", "coverage_days", "hours")] == [0.5, 10, 2160]
    lines = column("kWh", range(100, 130)).splitlines()
    counter = read("\n".join(lines[:11] + lines[21:])).summary()
    assert (counter["total_kwh"], counter["missing_hours"]) == (29, 11)


def test_irregular_voltage_and_current_hold_until_the_next_sample(read):
    samples = [("00:00", 50, 10), ("00:12", 50, 20), ("00:42", 40, 0), ("01:30", 50, 8)]
    text = "\n".join(f"2024-01-20 {t}Z,{v},{a}" for t, v, a in samples)
    reading = read("time,Voltage (V),Current (A)\n" + text)
    assert reading.hourly["kwh"].tolist() == pytest.approx([0.1 + 0.5, 0.2])


def test_a_step_may_change_within_a_file(read):
    later = column("", [0.25] * 96, "15min", "2024-01-21T00:00Z").partition("\n")[2]
    assert read(column("kWh", [1, 1] * 12) + "\n" + later).hourly["kwh"].tolist() == [1] * 48


def test_day_and_month_are_told_apart_by_regularity_or_by_the_user(read):
    def start(count, **hints):
        text = column("W", [1] * count, start="2024-04-03", spelling="%d/%m/%Y %H:%M")
        return read(text, timezone="UTC", **hints).summary()["start"]

    assert start(48) == "2024-04-03T00:00:00Z"
    assert start(24, date_order="mdy") == "2024-03-04T00:00:00Z"
    with pytest.raises(InputError, match=r"03 April 2024 or 04 March 2024.*--date-order"):
        start(24)


@pytest.mark.parametrize(("day", "hours", "missing"), [("03-30", 71, 0), ("10-26", 73, 1)])
def test_a_clock_with_24_hours_on_every_day(read, day, hours, missing):
    values = [900 if hour % 24 == 19 else 100 for hour in range(72)]
    text = column("W", values, start=f"2024-{day}", spelling="%Y-%m-%d %H:%M")
    kwh = read(text, timezone="Europe/Amsterdam").hourly["kwh"].tz_convert("Europe/Amsterdam")
    assert (len(kwh), kwh.isna().sum()) == (hours, missing)
    assert kwh[kwh > 0.5].index.hour.tolist() == [19] * 3
    assert "--timezone UTC" in read(text).doubts[0]


def test_a_day_of_utc_on_the_dutch_clock_is_not_silently_moved(read):
    text = column("W", [100] * 24, start="2024-01-20T01:00+01:00", spelling="%Y-%m-%d %H:%M%z")
    assert (read(text).stamps, "--stamps" in read(text).doubts[0]) == ("start", True)
    assert read(text, stamps="end").summary()["start"] == "2024-01-19T23:00:00Z"


def test_long_tables_and_days_as_rows(read):
    rows = [
        f"2024-01-20T{h:02}:00Z,{n},{v},{u}"
        for h in range(4)
        for n, v, u in [("roof", 2, "kW"), ("hall", 500, "W")]
    ]
    long = "\n".join(["time,name,value,unit", *rows])
    assert [read(long, columns=c).totals_kwh["kwh"] for c in [("roof",), ("*",)]] == [8, 10]
    with pytest.raises(InputError, match=r"--column.*'roof', 'hall'"):
        read(long)
    days = [
        f"2024-01-{day}," + ",".join(str(day * (h == 6)) for h in range(24)) for day in (20, 21)
    ]
    wide = "\n".join(["date," + ",".join(f"{h}:00" for h in range(24)), *days])
    kwh = read(wide, unit="kWh", timezone="UTC").hourly["kwh"]
    assert [(t.day, t.hour, v) for t, v in kwh[kwh > 0].items()] == [(20, 6, 20), (21, 6, 21)]


def test_a_total_beside_its_tariffs_counts_once(read):
    text = column(
        "Afname kWh,Afname T1 kWh,Afname T2 kWh,Gas m3", ["3,1,2,9", "1,1,0,9", "2,0,2,9"]
    )
    assert read(text).totals_kwh == {"import_kwh": 6}


def test_import_and_export_are_counters_only_if_they_rise(read):
    assert read(column("import_kwh,export_kwh", ["1,0", "0,2"] * 6)).totals_kwh["import_kwh"] == 6
    idle = read(column("import_kwh,export_kwh", [f"{700 + i},30" for i in range(12)]))
    assert idle.totals_kwh == {"import_kwh": 11, "export_kwh": 0}


def quarters(title, values, start="2024-01-20T00:00", spelling="%Y-%m-%d %H:%M"):
    return column(title, values, "15min", start, spelling)


LAYOUTS = {
    "HomeWizard": (
        quarters(
            "Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W",
            [f"{70 + i},5,2,{i / 2},900" for i in range(5)],
        ),
        {"import_kwh": 4, "export_kwh": 2},
    ),
    "DSMR-reader": (
        column(
            "Stroom 1,Stroom 2,Stroom 1 retour,Stroom 2 retour,Gas",
            ["1,2,0,4,9"],
            start="2024-01-19T23:00Z",
        ).replace("time", "Begintijd Uur"),
        {"import_kwh": 3, "export_kwh": 4},
    ),
    "Slimmemeterportal": (
        quarters(
            "levering_normaal,levering_laag,teruglevering_normaal,teruglevering_laag",
            ["1,,,", ",2,,0"] * 2,
            "2024-01-20T00:15",
        ).replace("time", "datum_tijd"),
        {"import_kwh": 6, "export_kwh": 0},
    ),
    "Home Assistant history": (
        "entity_id,state,last_changed\n"
        + "\n".join(
            f"sensor.a,{v},2024-01-19T23:{m}:00.000Z"
            for m, v in [("00", 70), (10, "unknown"), (20, 71), (59, 72.5)]
        ),
        {"kwh": 2.5},
    ),
    "Liander Zonnedael": (
        quarters(
            "Klant 1,Klant 2,SOM", ["100,#WAARDE!,1", "100,50,1"] * 2, spelling="%d-%m-%Y %H:%M"
        ).replace(",", ";")
        + "\n;;;" * 9,
        {"kwh": 0.5},
    ),
    "SolarEdge": (
        json.dumps(
            {"energy": {"unit": "Wh", "values": [{"date": "2024-01-20 00:00:00", "value": 700}]}}
        ),
        {"kwh": 0.7},
    ),
    "Victron VRM energy": (
        "timestamp,Grid to consumers,PV to battery,PV to consumers\nEurope/London "
        "(+00:00),kWh,kWh,kWh\n2024-01-19 23:00:00,1,5,2",
        {"kwh": 3},
    ),
    "Victron VRM log": (
        "timestamp,System overview [0],System overview [0],Battery Monitor [512]\n"
        "Europe/Amsterdam (+01:00),AC Consumption L1,AC Consumption L2,Voltage\n,W,W,V\n"
        "2024-01-20 00:30:00,100,300,51\n2024-01-20 00:00:00,200,400,52",
        {"kwh": 0.5},
    ),
    "NEDU profiles": (
        ";;Versienr;1.00_E1A_AZI_A;1.00_E1A_AMI_A\n;;Toepassingsjaar;2024;2024\n;;Categorie;E1A;E1A\nUTC+1;van;tot;A;A\n"
        + "\n".join(
            f"2024-01-20 {t};2024-01-20 {t};2024-01-20 {t};0.1;0.2" for t in ("00:30", "01:00")
        ),
        {},
    ),
    "EMHIRES": ("Time step,NL33\n333552,0.5", {}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_known_layouts_hold_the_hour_from_23_utc(read, name):
    text, totals = LAYOUTS[name]
    reading = read(text)
    assert (reading.layout, reading.totals_kwh) == (name, pytest.approx(totals))
    assert reading.hourly.index.tolist() == [pd.Timestamp("2024-01-19T23:00Z")]


def test_one_home_of_many_that_drops_out_is_estimated(read):
    text = column(
        "home_1,home_2,home_3,home_4,home_5", ["1,2,3,4,10", ",4,6,8,20", "3,6,9,12,", "2,4,6,8,20"]
    )
    kwh = read(text, columns=("home_1..home_5",), unit="kWh", kind="energy").hourly["kwh"]
    assert kwh.tolist() == pytest.approx([20, 40, np.nan, 40], rel=0.01, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (column("value", [3, 1, 2]), "gives no unit.*--unit"),
        (column("kWh", [3, "1.2.3", 2]), "line 3: kwh '1.2.3' is no number"),
        (column("kWh", ["3.5", '"1,5"', "2.5"]), "line 3.*is no number"),
        (column("kWh", ['"1,234"', '"2,345"']), "line 2.*--decimal"),
        (column("kWh", ["3,5", "1,5"]), "too many cells"),
        (column("kWh", [3, 1, 2], "D"), "every 24 hours"),
        (column("kWh", [3, 1, 2, 1]).replace("T02", "T01"), "line 4.*twice"),
        (column("kWh", [3, 1, 2, 1]).replace("20T02", "32T02"), "line 4.*not a date"),
        (column("kWh", [3, 1, 2, 1]).replace("20T00", "32T00"), "line 2.*not a date"),
        (column("kWh", [3, 1, 2, 1]).replace("2024-01-20T02", "1924-01-20T02"), "line 4.*years"),
        (column("kWh", [3, '"1', 2, '1"', 4]), "quote is not closed"),
        (column("kWh", ["", ""]), "no column with numbers"),
        ('{"a": [1, ', "JSON is cut off"),
        ("PAR1 and no more", "Parquet file is cut off"),
        ("a," * 3000, "3,000 columns.*limit"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=rf"meter\.csv.*{message}"):
        read(text)


def test_what_would_unpack_too_far_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ALL900000"] = 1
    book.save(tmp_path / "sparse.xlsx")
    with zipfile.ZipFile(tmp_path / "large.zip", "w") as archive:
        archive.writestr("a.csv", "0")
        archive.infolist()[0].file_size = files.MAX_BYTES + 1
    for name in ("sparse.xlsx", "large.zip"):
        with pytest.raises(InputError, match="more than the limit"):
            read_any(tmp_path / name, Hints(), Site())


@needs_real_data
@pytest.mark.parametrize(
    ("name", "use", "columns", "fact", "value"),
    [
        ("prices-two-sequences.csv", "prices", (), "mean_eur_per_kwh", 0.09004),
        ("prices-five-zones.csv", "prices", ("NO1",), "mean_eur_per_kwh", 0.06075),
        ("hour-range.csv", "prices", ("DK1",), "mean_eur_per_kwh", 0.071314),
        ("register-column.csv", "demand", (), "export_kwh", 16.085),
        ("period-totals.csv", None, (), "total_kwh", 40.759),
        ("hour-range-meter.csv", None, (), "total_kwh", 83.771),
        ("ha-energy-with-solar.csv", "demand", (), "total_kwh", 73.588),
        ("no-year.csv", "pv", (), "total_kwh", 18),
        ("green-button.xml", None, (), "total_kwh", 40.935),
    ],
)
def test_hard_cases(name, use, columns, fact, value):
    facts = read_any(REAL_DATA / "cases" / name, Hints(columns), Site(), use).summary()
    assert (facts[fact], facts["doubts"]) == (pytest.approx(value, rel=1e-4), [])


@needs_real_data
@pytest.mark.parametrize(
    ("name", "fact", "value"),
    [
        ("dsmrreader-data-export-hour.csv", "total_kwh", 3743.1),
        ("homeassistant_history.csv", "total_kwh", 3862.0),
        ("homewizard_2022-09_15min_elec.csv", "total_kwh", 1356.4),
        ("slimmemeterportal_2024_elec.xlsx", "total_kwh", 5102.6),
        ("solaredge_2024_10.json", "total_kwh", 390.1),
        ("knmi-script-reply.txt", "hours", 8784),
        ("knmi-old-header.txt", "coverage_days", 1167 / 24),
    ],
)
def test_real_exports(name, fact, value):
    facts = read_any(REAL_DATA / "exports" / name, Hints(), Site()).summary()
    assert (facts[fact], facts["doubts"]) == (pytest.approx(value, abs=0.05), [])
