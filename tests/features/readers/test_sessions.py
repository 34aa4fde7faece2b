"""Cars' charging sessions."""

import numpy as np
import pandas as pd
import pytest

from hofje.features.errors import InputError
from hofje.features.generate.cars import generate_sessions
from hofje.features.parameters import Site
from hofje.features.readers.inspection import read_any
from hofje.features.readers.sessions import read_sessions
from hofje.features.readers.tables import Hints
from support import hours

OWN = "arrival,departure,kwh,max_kw,member\n2024-01-05T17:00Z,2024-01-06T06:30Z,12.5,11,anna\n"


def read(tmp_path, text):
    (tmp_path / "sessions.csv").write_text(text, encoding="utf-8")
    return read_sessions(tmp_path / "sessions.csv", "Europe/Amsterdam")


@pytest.mark.parametrize(
    "text",
    [
        OWN,
        "Times,,Values,,\n" + OWN,
        OWN + OWN.splitlines()[1],
        OWN + "2024-01-07T17:00Z,,3,11,anna\n2024-01-08T17:00Z,2024-01-08T17:00Z,0,11,anna\n",
        "user_id;plugin_time;plugout_time;energy_session\n"
        "anna;2024-01-05 18:00:00;2024-01-06 07:30:00;12,5\n",
        "Created,Finished,Vehicle,Meter start (kWh),Meter stop (kWh),Energy (kWh)\n"
        "2024-01-05 18:00:00,2024-01-06 07:30:00,anna,100.5,113,12.5\n",
        "Start time,End time,RFID,Energy (Wh)\n2024-01-05 18:00,2024-01-06 07:30,anna,12500\n",
        "Start Date,Start Time,End Date,End Time,User,Total kWh\n"
        "2024-01-05,18:00,2024-01-06,07:30,anna,12.5\n",
        "Datum;Start;Einde;Gebruiker;Verbruik\n2024-01-05;18:00;07:30;anna;12,5\n",
        "ID Chip Name;Start;Ende;Dauer gesamt;Energie PV [kWh];Energie [kWh];Zaehlerstand Ende\n"
        "anna;2024-01-05 18:00:00;2024-01-06 07:30:00;13:30:00;2,5;12,5;900\n;;;;2,5;12,5;\n",
        "StartCard,UTCTransactionStart,UTCTransactionStop,ConnectedTime,TotalEnergy\n"
        "anna,2024-01-05 17:00:00,2024-01-06 06:30:00,13.5,12.5\n",
        "Charging started,Car connected,Charging ended,Car disconnected,Driver,Cost,kWh\n"
        "2024-01-05 23:00,2024-01-05 18:00,2024-01-06 01:00,2024-01-06 07:30,anna,4.1,12.5\n",
        "Start,Charging time,Total duration,User,Energy\n"
        "2024-01-05 18:00,01:10:00,13:30:00,anna,12.5 kWh\n",
        "Date,Duration (min),User,Energy\n2024-01-05 18:00,810,anna,12.5\n",
        "Start,Dauer,Nutzer,Geladen\n2024-01-05 18:00,13h 30min,anna,12.5\n",
        OWN + OWN.splitlines()[1] + "\n" + OWN.splitlines()[1].upper(),
        "Start date,Start time,Duration,User,kWh\n45296,18:00,13:30,anna,12.5\n",
        "arrival,departure,member,kwh\n45296.75,45297.3125,anna,12.5\n",
        OWN + "2024-01-08T17:00Z,2024-01-08T17:00Z,0.02,0,anna\n",
    ],
)
def test_one_session_in_several_layouts(tmp_path, text):
    ((arrival, departure, kwh, _, member),) = read(tmp_path, text).to_numpy()
    assert (arrival, kwh, member) == (pd.Timestamp("2024-01-05T17:00Z"), 12.5, "anna")
    assert departure - arrival == pd.Timedelta(hours=13.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OWN.replace("01-06", "01-04"), "line 2: departure .* is not after the arrival"),
        (OWN.replace("01-06", "11-06"), "over 60 days"),
        (OWN.replace("12.5", "12500"), "line 2: kwh .* is not between"),
        (OWN.replace(",11,", ",0,"), "max_kw"),
        ("time,kwh\n2024-01-05T17:00Z,3\n", "has no sessions"),
        ("Start,Duration,kWh\n2024-01-05 18:00,810,3\n", "'Duration' gives no unit"),
        ("Start,End,kWh\n05/01/24 18:00,05/01/24 19:30,3\n", "; write dates as 2025-01-31$"),
        (OWN.replace("kwh", "price"), "has no column kwh"),
    ],
)
def test_a_faulty_file_is_refused_by_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_inspect_tells_sessions_from_a_meter(tmp_path):
    path = tmp_path / "sessions.csv"
    path.write_text(OWN + "2024-01-07T09:10Z,2024-01-07T11:00Z,7.5,11,bram\n")
    reading = read_any(path, Hints(), Site())
    assert (reading.layout, reading.totals_kwh) == ("2 charging sessions of 2 members", {"kwh": 20})
    with pytest.raises(InputError, match="holds charging sessions, not demand; name it under"):
        read_any(path, Hints(), Site(), "demand")


def test_generated_cars_take_their_energy_and_are_never_there_twice():
    cars = generate_sessions(hours(8760), "UTC", 20, 120, 11, np.random.default_rng(0))
    assert cars["kwh"].sum() == pytest.approx(120 * 365, rel=0.06)
    stay = (cars["departure"] - cars["arrival"]).dt.total_seconds() / 3600
    assert (cars["kwh"] <= 11 * stay + 1e-3).all()
    gaps = cars["arrival"] - cars.groupby("member")["departure"].shift()
    assert gaps.min() > -pd.Timedelta(seconds=1)
