"""A forecaster that format version 1 stored must keep giving the same forecast.

The file is a small wind forecaster, fitted on generated data. Never write it again.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hofje.features.types import WEATHER_COLUMNS
from hofje.models.storage import load_forecaster, save_forecaster
from support import hours


def test_version_1():
    time, wave = hours(450), np.sin(np.arange(450) / 9)[:, None]
    usual, swing = np.array([[50, 20, 70, 5, 85, 1010, 5, 8, 220], [40, 15, 20, 3, 9, 8, 3, 5, 60]])
    weather = pd.DataFrame(usual + swing * wave, time, WEATHER_COLUMNS)
    forecaster = load_forecaster(Path(__file__).with_name("forecaster-v1.npz"))
    week = forecaster.forecast(weather, pd.Series(1.5 + wave[:, 0], time), time[240])
    assert week["mean_kwh"].iloc[[0, 30, 167]].tolist() == pytest.approx(
        [2.8954, 0.2906, 2.3823], abs=1e-3
    )


def test_version_1_is_saved_in_todays_format_with_the_same_parts(tmp_path):
    old = load_forecaster(Path(__file__).with_name("forecaster-v1.npz"))
    save_forecaster(old, tmp_path / "new.npz")
    with np.load(tmp_path / "new.npz") as file:
        assert json.loads(str(file["about"]))["format_version"] == 3
    new = load_forecaster(tmp_path / "new.npz")
    assert (new.levels, new.calibration, new.blends) == ((0.1, 0.5, 0.9), None, False)
    assert new.response.input_names == old.response.input_names
    assert len(new.response.input_names) == len(new.response.networks.input_mean)
