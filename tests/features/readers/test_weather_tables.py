"""Generated weather in any table, and in typical-year files."""

import json

import pandas as pd
import pytest

from hofje.features.datasets.own.store import Entry, add_entry
from hofje.features.datasets.own.weather import TYPICAL, real_weather, with_typical_year
from hofje.features.errors import InputError
from support import column


def first_hour(reading):
    return reading.hourly.iloc[0].dropna().to_dict()


def test_usual_names_and_units_are_found(read):
    text = column(
        "Temp (°F),Wind speed [km/h],Wind dir,Pressure",
        ["50,18,350,101000", "50,18,30,101000"] * 4,
        "30min",
    )
    expected = {"temperature_c": 10, "pressure_hpa": 1010, "wind_m_s": 5, "wind_direction_deg": 10}
    assert (first_hour(read(text)), read(text).doubts) == (pytest.approx(expected), [])


def test_the_user_maps_columns_and_units(read):
    text = column("a,b,humidity", ["283.15,18,80"] * 4, "30min")
    mapped = read(text, "weather", columns=("temperature_k=a", "irradiance_j_cm2=b", "humidity="))
    assert first_hour(mapped) == pytest.approx({"irradiance_w_m2": 100, "temperature_c": 10})


@pytest.mark.parametrize(
    ("titles", "cells", "doubt"),
    [
        ("temp,t2m", "5,6", "could be 't2m'; give --column temperature=TITLE"),
        ("wind_speed,temp", "5,6", "gives no unit"),
        ("temperature_c,wind_m_s", "5,-999", "outside 0 to 75"),
    ],
)
def test_doubts(read, titles, cells, doubt):
    assert doubt in read(column(titles, [cells] * 4), "weather").doubts[0]


@pytest.mark.parametrize(
    ("text", "names", "message"),
    [
        (column("a,b", ["1,2"] * 4), (), "say which column is which.*'a', 'b'"),
        (column("a,b", ["1,2"] * 4), ("wind_bft=a",), "choose from wind_m_s"),
        (column("a,b", ["1,2"] * 4), ("wind=c",), "has no column 'c'"),
        (column("sunshine_duration (s)", [900] * 4, "D"), (), "a row a day"),
        (column("temperature_c", [9] * 4, "D"), (), "a row a day"),
    ],
)
def test_refusals(read, text, names, message):
    with pytest.raises(InputError, match=message):
        read(text, "weather", columns=names)


def test_a_typical_year_serves_any_year(read, tmp_path):
    rows = [
        f"{year},{month},{day},{h},0,?,{h},0,70,101325,0,0,0,0,0,0,0,0,0,0,90,{3 + h % 2},99,0"
        for year, month, day in [(2004, 2, 28), (1987, 3, 1)]
        for h in range(1, 25)
    ]
    head = ["LOCATION,Generated,,,,0,52,4,2.0,0", *["COMMENTS,"] * 6, "DATA PERIODS,1,1"]
    reading = read("\n".join(head + rows), "weather")
    assert (reading.typical_year, len(reading.hourly)) == (True, 48)
    assert "cloud_pct" not in reading.columns
    add_entry(Entry(reading.hourly, "generated", TYPICAL), tmp_path / "weather", "epw")
    time = pd.date_range("2024-02-28", "2024-03-01T12:00", freq="h", tz="UTC", unit="s")
    real, _ = real_weather(tmp_path)
    # Hour 3 of a clock two hours ahead starts at midnight in UTC.
    laid = with_typical_year(real, tmp_path, time)["temperature_c"]
    assert (real.empty, laid.index.equals(time), laid.iloc[::24].tolist()) == (True, True, [3] * 3)


@pytest.mark.parametrize(
    ("comment", "start"),
    [("", "2018-12-31T23:00:00Z"), ("Irradiance Time Offset (h):-0.8", "2019-01-01T00:00:00Z")],
)
def test_the_rows_of_an_epw_from_pvgis_are_in_utc(read, comment, start):
    rows = [f"2019,1,1,{h},0,?,{h},0,70,101325,0,0,0,0,0,0,0,0,0,0,90,3,99,0" for h in range(1, 25)]
    head = ["LOCATION,Generated,,,,0,52,4,1,0", *[f"COMMENTS,{comment}"] * 6, "DATA PERIODS,1,1"]
    assert read("\n".join(head + rows), "weather").summary()["start"] == start


def test_the_pressure_in_pvgis_json_is_brought_to_sea_level(read):
    """The standard atmosphere has 898.75 hPa at 1,000 m."""
    rows = [{"time(UTC)": f"20190101:{h:02}00", "T2m": h, "G(h)": 0, "SP": 89875} for h in range(6)]
    text = json.dumps({"inputs": {"location": {"elevation": 1000.0}}, "outputs": {"tmy": rows}})
    assert read(text).hourly["pressure_hpa"].iloc[0] == pytest.approx(1013.25, abs=0.1)


def test_an_older_name_of_renewables_ninja(read):
    text = "# Units: time in UTC, radiation_surface in W/m²\n" + column(
        "radiation_surface", [7] * 4
    )
    assert read(text).hourly["irradiance_w_m2"].tolist() == [7] * 4


def test_the_weather_of_several_places_is_never_mixed(read):
    places = (("Aalst", 3), ("Ieper", 9))
    rows = [f"2024-01-20T{h:02}:00Z,{place},{c}" for h in range(6) for place, c in places]
    text = "\n".join(["time,place,temperature_c", *rows])
    with pytest.raises(InputError, match="several places, 'Aalst', 'Ieper'; name one"):
        read(text)
    assert read(text, "weather", columns=("Ieper",)).hourly["temperature_c"].tolist() == [9] * 6


def test_an_archive_of_forecasts_is_not_taken_for_several_places(read):
    rows = [f"2024-01-{d}T00:00Z,2024-01-20T{h:02}:00Z,{d + h}" for d in (18, 19) for h in range(6)]
    (doubt,) = read("\n".join(["issued,time,temperature_c", *rows])).doubts
    assert doubt.endswith("name it as forecast.archive_file")


def test_the_german_weather_service_stamps_in_utc(read):
    rows = [f"44;20240620{h:02}00;{15 + h}" for h in range(6)]
    reading = read("\n".join(["STATIONS_ID;MESS_DATUM;TT", *rows]), columns=("temperature_c=TT",))
    assert reading.summary()["start"] == "2024-06-20T00:00:00Z"
