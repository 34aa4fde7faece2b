import numpy as np
import pandas as pd
import pytest

from hofje.features.datasets.sample import sample_dataset
from hofje.features.errors import InputError
from hofje.features.parameters import Site
from hofje.features.readers.weather.open_meteo import read_open_meteo
from hofje.features.weather.archive import archived_runs, issued_runs, read_weather_forecast
from hofje.features.weather.normals import fit_normals
from hofje.features.weather.runs import RUN_LEADS
from support import column, generated_archive, hours


@pytest.fixture(scope="module")
def weather():
    return sample_dataset(Site(), 2, 3).weather


def write_archive(path, time):
    """Each temperature is the hour at which it was forecast, counted from the first stamp."""
    table = pd.DataFrame({"date": time})
    for age in range(8):
        suffix = f"_previous_day{age}" if age else ""
        table[f"temperature_2m{suffix}"] = np.arange(len(time)) - 24 * age
        table[
            [
                f"{n}{suffix}"
                for n in ("wind_speed_10m", "shortwave_radiation", "wind_direction_10m")
            ]
        ] = 36
    table.to_csv(path, index=False)
    return path


def test_an_archived_run_holds_nothing_that_was_forecast_after_its_issue(weather, tmp_path):
    path = write_archive(tmp_path / "runs.csv", hours(1000))
    assert read_open_meteo(path).index[0] == pd.Timestamp("2023-01-09T23:00Z")
    runs = archived_runs(path, weather, hours(1000)[240:600], Site())
    within = RUN_LEADS < 168
    made = runs.columns["temperature_c"][:, within] - (240 + 24 * np.arange(15))[:, None]
    assert made.max() == 0
    assert made[:, RUN_LEADS[within] >= 0].min() == -23
    assert runs.columns["wind_m_s"][:, within] == pytest.approx(10)
    assert all(np.isfinite(values).all() for values in runs.columns.values())


@pytest.mark.parametrize("offset", ["7200", "7200.0"])
def test_local_stamps_and_other_units_of_open_meteo(tmp_path, offset):
    names = (
        "temperature_2m (°F),wind_speed_10m (kn),wind_direction_10m (°),shortwave_radiation (W/m²)"
    )
    text = (
        f"latitude,utc_offset_seconds\n52,{offset}\n\ntime,{names}\n2024-01-20T09:00,50,10,90,400"
    )
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    hour = read_open_meteo(tmp_path / "a.csv")[0].loc["2024-01-20T06:00Z"]
    assert [hour["temperature_c"], hour["wind_m_s"]] == pytest.approx([10, 5.14444])


def test_an_archive_of_another_period_is_refused(weather, tmp_path):
    with pytest.raises(InputError, match=r"runs\.csv.*0% of the hours"):
        archived_runs(
            write_archive(tmp_path / "runs.csv", hours(99)), weather, weather.index[:99], Site()
        )


def test_either_wind_stands_in_for_the_other_by_the_power_law(weather):
    archive = generated_archive(weather, "2023-01-10", 4)[["issued", "time"]]
    is_early = archive["issued"] < "2023-01-12T00:00Z"
    archive.loc[is_early, "wind_m_s"], archive.loc[~is_early, "wind_100m_m_s"] = 5.0, 13.895
    runs = issued_runs(archive, hours(96), Site(), fit_normals(weather, Site()))
    first_hour = {name: values[:, RUN_LEADS == 0].ravel() for name, values in runs.columns.items()}
    assert first_hour["wind_m_s"] == pytest.approx([5, 5, 10, 10], abs=1e-3)
    assert first_hour["wind_100m_m_s"] == pytest.approx([6.947, 6.947, 13.895, 13.895], abs=1e-3)


def test_a_forecast_needs_wind_only_for_a_turbine(weather, tmp_path):
    path = tmp_path / "forecast.csv"
    path.write_text(column("temperature_2m,shortwave_radiation", ["7,0"] * 6))
    whole = read_weather_forecast(path, weather, Site(wind_kwh_per_year=0))
    assert (whole["temperature_c"].tolist(), whole.isna().any(axis=None)) == ([7] * 6, False)
    with pytest.raises(InputError, match="has no column wind_speed_10m"):
        read_weather_forecast(path, weather, Site())
