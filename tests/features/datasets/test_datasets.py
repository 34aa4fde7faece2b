import shutil

import numpy as np
import pandas as pd
import pytest

from hofje.features.datasets.dataset import Dataset
from hofje.features.datasets.reference import reference_dataset
from hofje.features.datasets.sample import sample_dataset
from hofje.features.errors import InputError
from hofje.features.inputs import HOURS_AFTER, input_table
from hofje.features.parameters import Site
from hofje.features.time.clock import from_clock_year
from hofje.features.time.gaps import describe_gaps, fill_gaps
from support import REAL_DATA, hours, needs_real_data

ZONE = "Europe/Amsterdam"


@pytest.fixture(scope="module")
def sample():
    return sample_dataset(Site(), 4, 7)


def test_a_clock_year_keeps_the_evening_at_its_local_hour():
    series = from_clock_year(np.tile(np.arange(24.0), 366), 2024, ZONE)
    assert len(series) == 8784
    assert series.index[series.isna()].tolist() == [pd.Timestamp("2024-10-27T01:00Z")]
    assert (series.dropna() == series.dropna().index.tz_convert(ZONE).hour).all()


def test_a_gap_takes_the_day_before_and_is_never_zero():
    series = pd.Series(np.arange(1.0, 97), hours(96))
    series.iloc[[2, 30, 54]] = np.nan
    assert fill_gaps(series).iloc[[2, 30, 54]].tolist() == [27, 7, 7]
    assert describe_gaps(series).startswith("3 of 96 hours are missing")
    assert describe_gaps(series.fillna(0).shift()).startswith("1 of 96 hours is missing")


def test_the_sample_is_seeded_and_survives_saving(sample, tmp_path):
    sample.save(tmp_path)
    again = Dataset.load(tmp_path)
    assert np.array_equal(again.measured, sample_dataset(Site(), 4, 7).measured)
    assert not np.array_equal(again.year, sample_dataset(Site(), 4, 8).year)
    assert again.label == "the generated sample data"


def test_the_sample_is_shaped_like_rotterdam(sample):
    weather, energy = sample.weather, sample.measured
    assert (energy.sum() / 4).tolist() == pytest.approx([12270, 10859, 14965], rel=1e-3)
    assert weather["wind_m_s"].mean() == pytest.approx(4.3, abs=0.3)
    assert weather["irradiance_w_m2"].mean() == pytest.approx(123, rel=0.1)
    by_month = energy.groupby(energy.index.month).mean()
    assert by_month.loc[6, "pv_kwh"] > 5 * by_month.loc[12, "pv_kwh"]
    assert by_month.loc[1, "demand_kwh"] > 1.15 * by_month.loc[7, "demand_kwh"]
    week = energy.rolling(168).sum()
    assert ((week["pv_kwh"] + week["wind_kwh"]) / week["demand_kwh"]).min() < 0.5
    assert energy["demand_kwh"].groupby(energy.index.tz_convert(ZONE).hour).mean().idxmax() in (
        18,
        19,
    )


def test_a_southern_site_without_wind():
    site = Site(
        latitude_deg=-35,
        longitude_deg=149,
        timezone="Australia/Sydney",
        wind_kwh_per_year=0,
        pv_azimuth_deg=0,
    )
    dataset = sample_dataset(site, 2, 1)
    by_month = dataset.measured.groupby(dataset.measured.index.month).mean()
    assert dataset.targets == ["pv", "demand"]
    assert by_month.loc[1, "pv_kwh"] > by_month.loc[7, "pv_kwh"]


@pytest.mark.parametrize("target", ["pv", "wind", "demand"])
def test_inputs_look_only_a_few_hours_ahead(sample, target):
    weather = sample.weather[:300]
    other = weather.copy()
    other.iloc[200:] += 5
    first, second = (input_table(target, table, Site()) for table in (weather, other))
    assert np.allclose(first[: 200 - HOURS_AFTER], second[: 200 - HOURS_AFTER])
    assert not np.allclose(first[200:], second[200:])


def test_a_holiday_counts_as_a_sunday(sample):
    free = input_table("demand", sample.weather, Site())["sunday_or_holiday"]
    assert free[["2023-04-26T12:00Z", "2023-04-27T12:00Z"]].tolist() == [0, 1]


@needs_real_data
def test_the_reference_year_is_the_thesis_year_and_filled_hours_are_not_measured():
    dataset = reference_dataset(REAL_DATA / "reference", Site())
    thesis = pd.read_csv(REAL_DATA / "control-year.csv")
    for column in dataset.year:
        # That file joins its series by position, up to an hour off, so compare running totals.
        error = dataset.year[column].to_numpy() - thesis[column]
        assert error.cumsum().abs().max() < 2 * thesis[column].max()
    assert dataset.series("pv").isna().sum() == 415


@needs_real_data
@pytest.mark.parametrize("kept", [None, 0, 0.5])
@pytest.mark.parametrize("name", ["realDemand.npy", "Training-1_y.csv", "uurgeg_344_2011-2020.zip"])
def test_a_missing_empty_or_cut_off_reference_file_is_refused_by_name(tmp_path, name, kept):
    for file in (REAL_DATA / "reference").iterdir():
        if file.name != name:
            shutil.copyfile(file, tmp_path / file.name)
        elif kept is not None:
            (tmp_path / name).write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    with pytest.raises(InputError, match=f"{name}.*(no such file|empty|cut off|not a number)"):
        reference_dataset(tmp_path, Site())
