"""Registers under each other, totals among the rows, and periods."""

from itertools import pairwise

import pandas as pd
import pytest

from hofje.features.errors import InputError
from support import column


def registers(day, meters=("A1", "A1")):
    """Two days of quarters: 0.25 kWh is taken in each, and 0.5 kWh returned in those of noon."""
    start = pd.Timestamp(day, tz="Europe/Brussels")
    time = pd.date_range(start, start + pd.DateOffset(days=2), freq="15min")
    rows = [
        f'{t:%d-%m-%Y;%H:%M:%S};{end:%d-%m-%Y;%H:%M:%S};="5400123";{meters[t.day != start.day]};'
        f"{flow} {'Dag' if 7 <= t.hour < 22 else 'Nacht'};{kwh};kWh;Uitgelezen"
        for t, end in pairwise(time)
        for flow, kwh in (("Afname", "0,250"), ("Injectie", "0,500" if t.hour == 12 else "0,000"))
    ]
    titles = "Van datum;Van tijd;Tot datum;Tot tijd;EAN;Meter;Register;Volume;Eenheid;Status"
    return "\n".join([titles, *rows])


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        (registers("2024-05-20"), 48),
        (registers("2024-10-26"), 49),
        (registers("2024-03-30"), 47),
        (registers("2024-05-20", meters=("A1", "A2")), 48),
    ],
    ids=["plain", "autumn", "spring", "new meter"],
)
def test_registers_that_take_turns_leave_no_gap(read, text, hours):
    reading = read(text, "demand", timezone="Europe/Brussels")
    assert reading.hourly["import_kwh"].tolist() == [1] * hours
    assert (reading.totals_kwh["export_kwh"], reading.doubts, reading.repairs) == (4, [], [])


@pytest.mark.parametrize("names", [("Afname",), ("Afname Dag", "Afname Nacht")])
def test_registers_can_be_named(read, names):
    assert read(registers("2024-05-20"), columns=names).hourly["kwh"].tolist() == [1] * 48


def test_gas_is_told_from_electricity_by_its_word_and_not_by_its_code(read):
    kinds = [(871000000000000011, "Elektriciteit", [2, 1]), (871000000000000022, "Gas", [7, 5])]
    rows = [
        f"2024-01-20T{h:02}:00+01:00,{ean},{values[h % 2]},{kind},{h > 6}"
        for ean, kind, values in kinds
        for h in range(12)
    ]
    reading = read("\n".join(["Datum,EAN,Verbruik,Type,Piek", *rows]), "demand", unit="kWh")
    assert reading.totals_kwh == {"kwh": 18}


def test_registers_without_a_known_name_are_a_question(read):
    rows = [
        f"871000000000000011;{code};2024-01-20 {h:02}:00;{first + h * rise}"
        for code, first, rise in (("aa", 7000, 3), ("bb", 2000, 2))
        for h in range(12)
    ]
    text = "\n".join(["ean;code;date;kWh", *rows])
    with pytest.raises(InputError, match=r"--column.*'aa', 'bb'"):
        read(text)
    assert read(text, columns=("bb",)).totals_kwh == {"kwh": 22}


@pytest.mark.parametrize("period", ["{};{}", "{} to {};", "{} - {};"])
def test_totals_of_a_period_are_left_out(read, period):
    hours = [
        (f"2024-01-20 {h:02}:00", f"2024-01-20 {h + 1:02}:00", 500 * (1 + h % 2)) for h in range(8)
    ]
    totals = [
        ("2023-12-01 00:00", "2024-01-01 00:00", 90000),
        (hours[0][0], "2024-01-21 00:00", 6000),
    ]
    rows = [f"570000000000000011;{period.format(a, b)};{wh};WH" for a, b, wh in hours + totals]
    reading = read("\n".join(["Målested;Fra;Til;Mængde;Måleenhed", *rows]))
    assert (reading.totals_kwh, len(reading.hourly)) == ({"kwh": 6}, 8)
    assert reading.repairs == ["left out 2 totals of a day or more; the first is line 10"]


@pytest.mark.parametrize("total", ["{day};;36", "{day} 00:00;Total;36"])
@pytest.mark.parametrize("stamp", ["{day} {h:02}:00", "{day} {h:02}-{end:02}"])
def test_a_days_total_is_known_by_its_word_or_its_bare_date(read, total, stamp):
    rows = []
    for day in ("2024-01-20", "2024-01-21"):
        rows += [f"{stamp.format(day=day, h=h, end=h + 1)};;{1 + h % 2}" for h in range(24)]
        rows.append(total.format(day=day))
    assert read("\n".join(["Time;Remark;kWh", *rows])).totals_kwh == {"kwh": 72}


def test_home_assistants_energy_download_serves_each_use(read):
    times = ",".join(f"2024-06-20T{h:02}:00:00.000Z" for h in range(9, 15))
    series = {
        "sensor.day,grid_consumption,kWh": 1,
        "sensor.night,grid_consumption,kWh": 0.5,
        "sensor.day_cost,grid_consumption_cost,EUR": 0.3,
        "sensor.back,grid_return,kWh": 2,
        "sensor.east,solar_production,kWh": 3,
        "sensor.west,solar_production,kWh": 1,
        "sensor.oven,device_consumption,kWh": 0.25,
        ",calculated_consumed_solar,kWh": 2,
        ",calculated_total_consumption,kWh": 3.5,
    }
    rows = [name + f",{kwh}" * 6 for name, kwh in series.items()]
    text = "\n".join([f"entity_id,type,unit,{times}", *rows])
    assert [read(text, use).totals_kwh for use in ("demand", "pv", "grid")] == [
        {"kwh": 21},
        {"kwh": 24},
        {"import_kwh": 9, "export_kwh": 12},
    ]


def test_labels_are_one_in_any_capitals_but_not_with_another_sign(read):
    rows = [
        f"2024-01-20T{h:02}:00Z,{c},{kwh + h % 2}"
        for h in range(8)
        for c, kwh in [("A+", 2), ("A-", 0)]
    ]
    text = "\n".join(["time,register,kWh", *rows]).replace("A-", "a-", 1)
    with pytest.raises(InputError, match=r"which to read; it has 'A\+', 'A-'$"):
        read(text)
    assert read(text, columns=("A-",)).totals_kwh == {"kwh": 4}


def test_a_zone_is_advised_only_where_it_can_help(read):
    def message(text, **hints):
        with pytest.raises(InputError, match="comes twice") as refusal:
            read(text, **hints)
        return str(refusal.value)

    once = column("kWh", [2, 1] * 6, spelling="%Y-%m-%d %H:%M")
    autumn = once + "\n2024-01-20 02:00,5"
    assert "--timezone" in message(autumn)
    assert "--timezone" not in message(autumn, timezone="UTC")
    assert "names each row's series" in message(autumn + "\n2024-01-20 05:00,5")
