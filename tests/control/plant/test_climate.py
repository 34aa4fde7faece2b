"""The planning years: resampled from a history, and rescaled to what is seen."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hofje.control.plant import climate as module
from hofje.control.plant.climate import Climate, ClimateTracker, History
from hofje.control.types import Energy
from support import CLIMATE, hours

FLAT = Climate(CLIMATE.time, Energy(*np.ones((3, len(CLIMATE.time)))))


@pytest.fixture(autouse=True)
def exact_wind(monkeypatch):
    monkeypatch.setattr(module, "_WIND_SPREAD", 0.0)


def history(start, days, *values):
    return History.of(pd.Timestamp(start), Energy(*np.ones((3, 24 * days)) * np.c_[list(values)]))


def in_month(climate, month):
    return np.array(climate.energy[climate.time.month == month].parts)


def test_blocks_keep_their_season_their_clock_and_their_joint_weather():
    time = hours(2 * 8760, "2018-03-05T07:00Z")
    number = np.arange(len(time), dtype=float)
    climate = FLAT.resampled(History.of(time[0], Energy(number, number, number)))
    pv, wind, demand = climate.energy.parts
    source = time[pv.astype(int)]
    assert (pv == wind).all()
    assert (pv == demand).all()
    assert (source.hour == climate.time.hour).all()
    assert np.abs((source.day_of_year - climate.time.day_of_year + 182) % 365 - 182).max() <= 23
    assert set(source.year) == {2018, 2019, 2020}
    assert len(np.unique(climate.like(time[0], 500).pv_kwh.sum(axis=1))) > 1


def test_resampled_wind_keeps_its_mean_and_differs_between_seasons(monkeypatch):
    monkeypatch.undo()
    pv, wind, _ = FLAT.resampled(history("2018-01-01T00:00Z", 800, 2, 2, 2)).energy.parts
    assert (pv == 2).all()
    assert wind.mean() == pytest.approx(2, rel=0.15)
    assert 0.2 < wind.std() < 0.8


def test_a_season_or_a_series_without_history_stays_generated():
    climate = FLAT.resampled(history("2020-01-01T00:00Z", 120, 5, np.nan, 0.5))
    assert (in_month(climate, 2).T == [5, 1, 0.5]).all()
    assert (in_month(climate, 8) == 1).all()


def test_generated_seasons_take_the_size_of_the_measured_ones():
    climate = FLAT.fitted_to(history("2020-01-01T00:00Z", 120, 0, 3, 10))
    assert in_month(climate, 8).mean(axis=1) == pytest.approx([0, 3, 10])


def test_real_weather_adds_years_of_wind_and_fills_in_for_the_other_series():
    modelled = history("2017-01-01T00:00Z", 3 * 365, 2, 2, 2).measured
    modelled.wind_kwh[:8760] = 1
    measured = Energy(*np.full((3, len(modelled)), np.nan))
    measured.wind_kwh[-8760:], measured.demand_kwh[-8760:] = 6, 8
    measured.demand_kwh[-8760::24] = 32
    start = pd.Timestamp("2017-01-01T00:00Z")
    pv, wind, demand = in_month(FLAT.fitted_to(History(start, measured, modelled)), 6)
    assert (set(pv), set(wind), set(demand)) == ({2}, {3, 6}, {8, 32})


def test_a_series_that_the_settings_lack_is_scaled_up():
    start = hours(1)[0]
    no_wind = replace(CLIMATE.scaled(np.array([1, 0, 1])), spare=CLIMATE.energy)
    usual = Energy(*np.mean(CLIMATE.like(start, 168).parts, axis=1))
    assert no_wind.scale_to(start, usual) == pytest.approx([1, 1, 1])
    calm = replace(usual, wind_kwh=0 * usual.wind_kwh)
    assert no_wind.scale_to(start, calm) == pytest.approx([1, 0, 1])
    assert CLIMATE.scale_to(start, calm) == pytest.approx([1, 0, 1])


def test_a_run_is_reviewed_weekly_and_its_own_year_joins_the_history():
    time, tracker = hours(9000, "2020-01-01T00:00Z"), ClimateTracker(FLAT)
    seen = Energy(*np.ones((3, 9000)) * np.c_[[0.1, 0.1, 0.1]])
    assert tracker.review(time, seen[:0], seen[:168])
    assert not tracker.review(time, seen[:100], FLAT.energy[:168])
    seen.pv_kwh[time.month.isin([5, 6, 7])] = 0.7
    assert in_month(tracker.climate(time, seen, 0), 6) == pytest.approx(0.1)
    assert np.median(in_month(tracker.climate(time, seen, 8784), 6)[0]) == 0.7


@pytest.mark.parametrize("start", ["2024-02-29T05:00Z", "2023-12-20T00:00Z"])
def test_a_scale_counts_the_same_hours_in_every_year_whatever_the_gaps(start):
    start, known = pd.Timestamp(start), np.random.default_rng(0).random(9000) < 0.7
    usual = np.array(CLIMATE.like(start, len(known)).parts).mean(axis=1)
    seen = Energy(*np.where(known, 3 * usual, np.nan))
    assert CLIMATE.scale_to(start, seen) == pytest.approx([3, 3, 3], rel=0.01)
    assert CLIMATE.scale_to(start, Energy(*np.where(known, usual, np.nan))) == pytest.approx(1)
