"""`hofje backtest`, as a user runs it on generated files."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hofje.features.datasets.sample import sample_dataset
from hofje.features.parameters import Site
from hofje.features.readers.tables import Hints
from hofje.models.tracking.runs import connect
from hofje.models.training import leads
from hofje.pipelines.forecasting.backtest_inputs import read_history
from hofje.pipelines.settings import Settings
from support import REAL_DATA, SMALL_TRAINING, generated_archive, needs_real_data, sets

COLUMNS = ["issued", "time", "lead_hours", "mean_kwh", "p10_kwh", "p50_kwh", "p90_kwh"]
SMALL = sets([*SMALL_TRAINING, "retrain.history_years=1"])


@cache
def sample():
    return sample_dataset(Site(), 2, 5)


@pytest.fixture
def backtest(hofje, monkeypatch):
    """The archive starts on 1 March and looks two days ahead. It lacks 10 to 19 April."""
    monkeypatch.setattr(leads, "PAIRS", 8000)
    archive = generated_archive(sample().weather, "2023-03-01", 60, horizon_hours=48)
    archive = archive[~archive["issued"].between("2023-04-10T00:00Z", "2023-04-19T00:00Z")]
    archive.to_csv("runs.csv", index=False)
    archive[["issued", "time", "temperature_c"]].to_csv("temperature.csv", index=False)
    for name in ("pv", "wind"):
        sample().series(name)["2023-03":"2023-04"].to_csv(f"{name}.csv")

    def run(series, *options, status=0):
        files = [f"{series}.csv", "--as", series, "--weather", "runs.csv", "--out", "out"]
        printed = hofje("backtest", *files, "--retrain", "never", *SMALL, *options, status=status)
        return " ".join(printed.split())

    return run


@pytest.mark.slow
def test_its_forecasts_and_scores_agree(backtest):
    printed = backtest("wind", "--start", "2023-04-01", "--end", "2023-04-05", "--percentiles")
    table = pd.read_csv("out/forecasts.csv")
    percentiles = [f"p{p}_kwh" for p in range(1, 100)]
    assert list(table)[:7] == COLUMNS
    assert (sorted(list(table)[4:-1]), list(table)[-1]) == (sorted(percentiles), "basis")
    assert (np.diff(table[percentiles]) >= 0).all()
    assert table["lead_hours"].tolist() == [*range(48)] * 5
    assert table.iloc[-1, :2].tolist() == ["2023-04-05T00:00:00Z", "2023-04-06T23:00:00Z"]

    measured = pd.read_csv("wind.csv", index_col=0, parse_dates=True)["wind_kwh"]
    second_day = table[table["lead_hours"] >= 24]
    error = second_day["mean_kwh"] - measured[pd.to_datetime(second_day["time"])].to_numpy()
    rmse = 100 * np.sqrt(np.mean(error**2)) / measured.max()
    scores = pd.read_csv("out/scores.csv", index_col=["candidate", "lead_day"])["rmse_pct"]
    assert scores["network", 2] == pytest.approx(rmse, abs=1e-3)
    assert scores["network", 2] < min(scores["persistence", 2], scores["climatology", 2])
    assert f"Day 2 {rmse:.1f}" in printed
    assert Path("out/backtest.png").read_bytes().startswith(b"\x89PNG")
    assert len(connect().search_runs(experiment_names=["hofje-backtest"])) == 3


@pytest.mark.slow
def test_pv_runs_to_the_end_of_the_files_and_shows_no_score_for_the_night(backtest):
    printed = backtest("pv", "--start", "2023-04-25", "--weather-only")
    table = pd.read_csv("out/forecasts.csv")
    assert list(table) == [*COLUMNS, "basis"]
    assert table["issued"].iloc[-1] == "2023-04-30T00:00:00Z"
    assert "First hour" not in printed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--start", "2023-04-05", "--end", "2023-04-01"], "lies after --end"),
        (["--start", "2024-01-01"], "runs.csv covers 2023-03-01 to 2023-04-30"),
        (["--start", "2023-03-03"], "48 hours are measured before 2023-03-03"),
        (["--start", "2023-04-01", "--weather", "temperature.csv"], "has no wind_m_s"),
        (["--start", "2023-04-01", "--weather", "lost.csv"], "lost.csv"),
        (["--start", "2023-04-01", "--observed", "pv.csv"], "pv.csv"),
        (["--start", "2023-04-01", "--retrain", "daily"], "weekly"),
        pytest.param(
            ["--start", "2023-04-12", "--end", "2023-04-15"],
            "has both a forecast and a measurement",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_bad_input_gets_status_2_and_its_cause(backtest, options, message):
    assert message in backtest("wind", *options, status=2)
    assert not Path("out/forecasts.csv").exists()


def test_its_files_are_checked_as_add_checks_them(backtest, capsys):
    wind, weather = 1000 * sample().series("wind")["2023-03":"2023-04"], sample().weather["2023":]
    wind.iloc[[100, 200]] = -9000, 90_000
    wind.to_csv("faulty.csv")
    weather.assign(wind_m_s=weather["wind_m_s"].mask(weather.index == wind.index[5], 999)).to_csv(
        "observed.csv"
    )
    files = Path("faulty.csv"), "wind", Path("runs.csv"), Path("observed.csv")
    history = read_history(*files, Hints(), Settings())
    said = capsys.readouterr().out
    for doubt in ("far beyond the rest", "far below zero", "in wind_m_s, such as 999"):
        assert doubt in said
    assert ("implausible for a site" in said, "--force" in said) == (False, False)
    assert np.isnan(history.own[wind.index[100]])
    assert history.weather["wind_m_s"].max() < 50


def test_pv_on_the_wrong_clock_is_questioned(backtest):
    sample().series("pv")["2023-03":"2023-04"].shift(3, "h").to_csv("pv.csv")
    assert "hours behind the sun" in backtest("pv", "--start", "2024-01-01", status=2)


def second_days(hofje, case, start, *options):
    """By day: the sums of the second day's forecasts and of the measurements of a hard case."""
    file, weather = (REAL_DATA / f"cases/{name}.csv" for name in (case, "forecast-weather"))
    given = ("--weather", weather, "--start", start, "--retrain", "never", "--out", ".")
    printed = hofje("backtest", file, "--as", "pv", *given, *options)
    table = pd.read_csv("forecasts.csv", index_col="time", parse_dates=True).query(
        "lead_hours >= 24"
    )
    measured = pd.read_csv(file, index_col="time", parse_dates=True)["pv_kwh"]
    days = pd.DataFrame({"forecast": table["mean_kwh"], "measured": measured}).dropna()
    return days.resample("D").sum(), printed


@pytest.mark.slow
@needs_real_data
def test_snow_is_followed_from_its_third_day_and_so_is_the_melt(hofje):
    days, printed = second_days(hofje, "level-shift", "2025-03-07")
    error = (days["forecast"] - days["measured"]).abs()
    third_of_a_day = days["measured"]["2025-03-20":"2025-03-25"].mean() / 3
    assert error["2025-03-12":"2025-03-19"].max() < third_of_a_day
    assert error["2025-03-22":"2025-03-25"].max() < third_of_a_day
    assert "`recent days`" in printed


@pytest.mark.slow
@needs_real_data
def test_marked_hours_are_not_learned_as_a_poor_array(hofje):
    measured = pd.read_csv(REAL_DATA / "cases/curtailed-pv.csv")
    measured[measured["pv_kwh"] == 1][["time"]].to_csv("cut.csv", index=False)
    days, _ = second_days(hofje, "curtailed-pv", "2025-03-22", "--exclude", "cut.csv")
    sunny = days.loc[[f"2025-{day}" for day in ("03-26", "03-30", "03-31", "04-01", "04-04")]].sum()
    assert sunny["forecast"] == pytest.approx(sunny["measured"], rel=0.1)
