"""The last check on generated readings, status columns, and the questions about columns."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hofje.features.errors import InputError
from hofje.features.parameters import Site
from hofje.features.readers.checks import energy_doubts
from hofje.features.readers.tables import Hints
from hofje.features.readers.tables.advice import ALL_OPTIONS, Advice
from hofje.features.time.sun import sun_table
from support import column

TIME = pd.date_range("2023-05-01", periods=20 * 24, freq="h", tz="UTC", unit="s")
SUN = sun_table(TIME, Site())["clear_sky_w_m2"] / 200
FAULTS = {
    "far beyond the rest": lambda kwh, i: kwh.mask(kwh.index == TIME[i], 100.0),
    "in a row": lambda kwh, i: kwh.mask(kwh.index.isin(TIME[i : i + 30]), 0.7),
    "hundredfold": lambda kwh, i: kwh.mask(kwh.index >= TIME[i], 1000 * kwh),
}


def generated(series, seed=0):
    noise = pd.Series(np.random.default_rng(seed).uniform(0.3, 1, len(TIME)), TIME)
    return {"pv": SUN * noise, "wind": (9 * noise**3).mask(noise < 0.5, -0.1), "demand": noise}[
        series
    ]


def doubts(kwh, series):
    return " ".join(energy_doubts(kwh.to_frame("kwh"), series, Site()))


@settings(max_examples=20)
@given(
    series=st.sampled_from(["pv", "wind", "demand"]),
    fault=st.sampled_from(list(FAULTS)),
    hour=st.integers(80, 400),
)
def test_each_fault_is_a_doubt_and_sound_readings_have_none(series, fault, hour):
    kwh = generated(series, hour)
    assert doubts(kwh, series) == ""
    assert fault in doubts(FAULTS[fault](kwh, hour), series)


@pytest.mark.parametrize(("hours", "words"), [(1, "behind"), (-2, "ahead of"), (9, "at night")])
def test_pv_is_held_against_the_sun(hours, words):
    assert words in doubts(generated("pv").shift(hours, fill_value=0), "pv")


def test_zeros_are_a_doubt_where_they_cannot_be_real():
    silent = TIME.isin(TIME[100:260])
    found = {s: doubts(generated(s).mask(silent, 0.0), s) for s in ("pv", "wind", "demand")}
    assert ("high sun" in found["pv"], found["wind"], "in a row" in found["demand"]) == (1, "", 1)


def test_a_turbine_may_draw_a_little():
    kwh = generated("wind")
    kwh.iloc[[5, 50]] = -20
    assert doubts(kwh, "wind").startswith(
        "2 hours, the first at 2023-05-01T05:00:00Z, are far below"
    )


@pytest.mark.parametrize(
    ("title", "good", "bad"),
    [("Status", "valid", "Invalid"), ("Qualität", "Wahrer Wert", "fehlt"), ("is_valid", 1, 0)],
)
def test_an_invalid_reading_is_a_gap(read, title, good, bad):
    reading = read(column(f"kWh,{title}", [f"2,{good}", f"0,{bad}", f"1,{good}"] * 4))
    assert (reading.summary()["missing_hours"], reading.doubts) == (4, [])


def test_a_status_belongs_to_its_column_and_an_unknown_one_is_questioned(read):
    text = column("power_kw,power_status,gas_m3,gas_status", ["2,ok,1,error", "0,X7,1,ok"] * 4)
    assert (read(text).summary()["missing_hours"], "'X7'" in read(text).doubts[0]) == (0, True)


@pytest.mark.parametrize("names", [(), ("Energy Wh (B)", "Returned Wh (B)")])
def test_import_and_export_are_never_added_up(read, names):
    text = column("Energy Wh (B),Returned Wh (B)", ["300,0", "0,500"] * 6)
    reading = read(text, "demand", columns=names)
    assert reading.totals_kwh == pytest.approx({"import_kwh": 1.8, "export_kwh": 3})


@pytest.mark.parametrize("titles", ["Consumption kWh,Import kWh", "Usage kWh,Usage kWh"])
def test_two_columns_that_could_be_the_one_are_a_question(read, titles):
    with pytest.raises(InputError, match="--column"):
        read(column(titles, ["3,1", "1,0"] * 6))


def test_a_zone_in_a_title_may_be_that_of_another_column(read):
    rows = [f"2024-01-20 {h + 9:02}:00,{h % 3}" for h in range(8)]
    table = column("local,output", rows, spelling="%Y-%m-%d %H:%M")
    told = read(f"# time in UTC, local in Asia/Tokyo, output in kW\n{table}")
    assert (told.summary()["start"], told.unit, told.doubts) == ("2024-01-20T00:00:00Z", "kW", [])
    assert "--timezone" in read(f"# Asia/Tokyo\n{table}", unit="kW").doubts[0]


def test_hours_in_doubt_can_be_taken_as_gaps(read):
    """Two outages, and the hour in which the meter catches up."""
    kwh = [2, 1] * 24 + [0] * 30 + [45] + [2, 1] * 24 + [0] * 25 + [2, 1] * 24
    text = column("demand_kwh", kwh)
    assert ["--gaps" in doubt for doubt in read(text, "demand").doubts] == [True, True]
    reading = read(text, "demand", gaps=True)
    assert (reading.summary()["missing_hours"], reading.totals_kwh) == (56, {"kwh": 216})
    assert (reading.doubts, len(reading.repairs)) == ([], 2)


def test_zeros_under_an_unknown_status_can_be_taken_as_gaps(read):
    reading = read(column("kWh,status", ["2,ok", "0,X7", "1,ok"] * 4), gaps=True)
    assert (reading.summary()["missing_hours"], reading.doubts) == (4, [])


@pytest.mark.parametrize(
    ("advice", "fitted"),
    [
        (Advice(ALL_OPTIONS), "odd; give --unit; or call"),
        (Advice(ALL_OPTIONS, Hints(unit="W")), "odd; or call"),
        (Advice(), "odd; put the right unit in the column's title; or call"),
    ],
)
def test_advice_fits_the_options_that_are_left(advice, fitted):
    assert advice.fitted("odd; give --unit; or call") == fitted
