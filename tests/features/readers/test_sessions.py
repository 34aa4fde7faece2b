"""Cars' charging sessions."""

import numpy as np
import pandas as pd
import pytest

from hofje.features.errors import InputError
from hofje.features.generate.cars import generate_sessions
from hofje.features.readers.sessions import read_sessions
from support import hours

OWN = "arrival,departure,kwh,max_kw,member\n2024-01-05T17:00Z,2024-01-06T06:30Z,12.5,11,anna\n"


def read(tmp_path, text):
    (tmp_path / "sessions.csv").write_text(text, encoding="utf-8")
    return read_sessions(tmp_path / "sessions.csv", "Europe/Amsterdam")


@pytest.mark.parametrize(
    "text",
    [
        OWN,
        OWN + OWN.splitlines()[1],
        OWN + "2024-01-07T17:00Z,,3,11,anna\n2024-01-08T17:00Z,2024-01-08T17:00Z,0,11,anna\n",
        "user_id;plugin_time;plugout_time;energy_session\n"
        "anna;2024-01-05 18:00:00;2024-01-06 07:30:00;12,5\n",
        "Created,Finished,Vehicle,Meter start (kWh),Meter stop (kWh),Energy (kWh)\n"
        "2024-01-05 18:00:00,2024-01-06 07:30:00,anna,100.5,113,12.5\n",
        "Start time,End time,RFID,Energy (Wh)\n2024-01-05 18:00,2024-01-06 07:30,anna,12500\n",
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
        (OWN.replace("kwh", "price"), "has no column kwh"),
    ],
)
def test_a_faulty_file_is_refused_by_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_generated_cars_take_their_energy_and_are_never_there_twice():
    cars = generate_sessions(hours(8760), "UTC", 20, 120, 11, np.random.default_rng(0))
    assert cars["kwh"].sum() == pytest.approx(120 * 365, rel=0.06)
    stay = (cars["departure"] - cars["arrival"]).dt.total_seconds() / 3600
    assert (cars["kwh"] <= 11 * stay + 1e-3).all()
    gaps = cars["arrival"] - cars.groupby("member")["departure"].shift()
    assert gaps.min() > -pd.Timedelta(seconds=1)
