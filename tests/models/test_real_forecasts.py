"""Learning from forecasts as they were issued. Here they are generated, with a planted bias."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hofje.features.parameters import Site
from hofje.features.types import HOUR, HUB_WIND
from hofje.features.weather.runs import RUN_LEADS
from hofje.models.components.calibration import Calibration
from hofje.models.components.ensemble import Ensemble
from hofje.models.components.response import Response
from hofje.models.evaluation import contest
from hofje.models.evaluation.backtest import backtest, periods
from hofje.models.evaluation.hindcast import hindcast
from hofje.models.parameters import Retrain
from hofje.models.storage import load_forecaster, save_forecaster
from hofje.models.training import leads
from hofje.models.training.calibration import fit_calibration
from hofje.models.training.folds import Blocks
from hofje.models.training.history import SeriesHistory, fit_phase
from support import generated_archive

DAY = 24 * HOUR
FIRST, NOW = pd.Timestamp("2023-01-02T00:00Z"), pd.Timestamp("2023-02-27T00:00Z")
GAIN = np.linspace(0.8, 0.55, 8)
COLUMNS = ["mean_kwh", "p10_kwh", "p50_kwh", "p90_kwh"]


@pytest.fixture(autouse=True)
def _few_pairs(monkeypatch):
    monkeypatch.setattr(leads, "PAIRS", 8000)


@pytest.fixture
def history(bench):
    """Half a year of wind energy, and ten weeks of runs whose wind is too low."""
    weather = bench.weather[: NOW + 21 * DAY]
    own = bench.dataset.series("wind")["2022-09":].reindex(weather.index)
    archive = generated_archive(bench.weather, "2023-01-02", 70, GAIN)
    return SeriesHistory("wind", Site(), weather, own, own * np.nan, archive)


def run_of(history, day):
    """What a site has in hand on a day: its run, after the first days of the earlier ones."""
    rows = history.archive[history.archive["issued"] <= day].drop_duplicates("time", keep="last")
    return rows.set_index("time").drop(columns="issued").sort_index()


def bias(forecaster, history):
    """Of a fortnight's forecasts for the first three days, from the weather alone."""
    weeks = [
        forecaster.forecast(run_of(history, day), history.own[:0], day)["mean_kwh"].iloc[:72]
        for day in pd.date_range(NOW, periods=14)
    ]
    expected = pd.concat(weeks)
    return expected.sum() / history.own[expected.index].sum() - 1


def test_the_calibration_recovers_a_bias_that_grows_with_the_age(history):
    # One kWh for each m/s, so that the true correction is known.
    one = Ensemble(np.zeros(1), np.ones(1), (np.ones((1, 1, 1)),), (np.zeros((1, 1)),), "relu")
    response = Response("wind", one, 0.0, 1.0, 99.0, ("wind+0h",))
    truth = history.weather["wind_m_s"]
    measured = truth + np.random.default_rng(0).normal(0, 0.5, len(truth))
    calibration = fit_calibration(response, history.issued(FIRST, FIRST + 27 * DAY), measured)

    later = history.issued(FIRST + 40 * DAY, NOW)
    observed = truth[later.runs.time].to_numpy()[later.runs.positions]
    corrected = later.calibrated(calibration).known["wind_m_s"]
    for age, gain in enumerate(GAIN):
        own = (later.age_days == age) & (RUN_LEADS >= 0)
        assert later.known["wind_m_s"][own].sum() / observed[own].sum() == pytest.approx(gain)
        assert corrected[own] == pytest.approx(observed[own], abs=0.4)


def test_calibrated_weather_stays_physical():
    sky = {
        "irradiance_w_m2": np.array([0.0, 100, 400]),
        "clear_sky_w_m2": np.array([0.0, 500, 500]),
    }
    doubled = Calibration("pv", np.tile([0.0, 1], (8, 1))).apply(sky, np.zeros(3))
    assert doubled["irradiance_w_m2"].tolist() == [0, 200, 600]


def test_real_forecasts_teach_the_bias_and_it_survives_saving(bench, history, tmp_path):
    naive = fit_phase("own", replace(history, archive=None), NOW, bench.options, Retrain())
    taught = fit_phase("own", history, NOW, bench.options, Retrain())
    assert naive.calibration is None
    assert bias(naive, history) < -0.3
    assert abs(bias(taught, history)) < 0.12

    save_forecaster(taught, tmp_path / "wind.npz")
    loaded, week = load_forecaster(tmp_path / "wind.npz"), (run_of(history, NOW), history.own, NOW)
    assert loaded.forecast(*week).equals(taught.forecast(*week))

    # On simulated forecasts, which have no bias, the contest could not see the difference.
    assert contest.judging_runs(history, NOW).is_real
    assert contest.pinball_on(taught, history, NOW) < 0.7 * contest.pinball_on(naive, history, NOW)


def test_the_contest_simulates_where_the_runs_stopped(history):
    stopped = replace(history, archive=history.archive[history.archive["issued"] < NOW - 7 * DAY])
    assert not contest.judging_runs(stopped, NOW).is_real
    assert not contest.judging_runs(replace(history, archive=None), NOW).is_real


def test_a_site_without_observed_weather_learns_from_the_runs_and_the_hub_wind(bench, history):
    archive = history.archive.assign(**{HUB_WIND: 1.5 * history.archive["wind_m_s"]})
    unrelated = history.weather.iloc[::-1].set_axis(history.weather.index)
    site = replace(history, weather=unrelated, unobserved=unrelated.index, archive=archive)
    forecaster = fit_phase("own", site, NOW, bench.options, Retrain())
    assert "hub_wind+0h" in forecaster.response.input_names
    assert abs(bias(forecaster, site)) < 0.15
    week = forecaster.forecast(run_of(site, NOW), site.own[:0], NOW)["mean_kwh"].iloc[:72]
    assert week.corr(site.own) > 0.7


@pytest.mark.parametrize("target", ["wind", "demand"])
def test_the_year_and_the_live_site_follow_a_change_alike(bench, history, target):
    forecaster, usual = bench.forecaster(target), bench.dataset.series(target)
    measured = usual.mask(usual.index >= NOW - 9 * DAY, 0.4 * usual)
    archive = generated_archive(bench.weather, "2023-01-02", 70)
    history = replace(history, target=target, archive=archive)
    runs, now = history.issued(FIRST, NOW), pd.DatetimeIndex([NOW])
    year = hindcast([forecaster], Blocks(FIRST, 24, 1), runs, measured, now).network_kwh[0]
    live, unchanged = (
        forecaster.forecast(run_of(history, NOW), kwh, NOW, NOW)[COLUMNS].to_numpy()
        for kwh in (measured, usual)
    )
    assert live == pytest.approx(year, abs=0.03)
    assert np.abs(unchanged - year).max() > 0.5


def test_periods_follow_the_calendar():
    days = pd.date_range("2025-01-29", "2025-02-10")  # From a Wednesday.
    lengths = {s: list(map(len, periods(days, s))) for s in ("weekly", "monthly", "never")}
    assert lengths == {"weekly": [5, 7, 1], "monthly": [3, 10], "never": [13]}


def walk(bench, history, days=6, **options):
    """Issues from two days before a Monday, so with a second fit."""
    issues = pd.date_range(NOW - 2 * DAY, periods=days, unit="s")
    small = bench.options.wind.model_copy(update={"epochs": 2})
    train = bench.options.model_copy(update={"lead_steps": 50, "wind": small})
    return backtest(history, issues, "weekly", train, Retrain(history_years=1), **options).forecasts


def first_change(before, after):
    return before["issued"][(before != after).any(axis=1)].min()


@pytest.mark.slow
def test_a_backtest_uses_nothing_from_after_an_issue(bench, history):
    plain, archive, later = walk(bench, history), history.archive, history.own.index >= NOW
    measured = replace(history, own=history.own.mask(later, 9.0))
    assert first_change(plain, walk(bench, measured)) == NOW + DAY
    stormy = archive.assign(wind_m_s=archive["wind_m_s"].mask(archive["issued"] > NOW, 20.0))
    assert first_change(plain, walk(bench, replace(history, archive=stormy))) == NOW + DAY
    observed = history.weather.assign(wind_m_s=history.weather["wind_m_s"].mask(later, 20.0))
    assert walk(bench, replace(history, weather=observed)).equals(plain)


@pytest.mark.slow
def test_weather_only_uses_no_measurement_after_the_last_fit(bench, history):
    changed = replace(history, own=history.own.mask(history.own.index >= NOW - 2 * DAY, 1.0))
    before, after = (walk(bench, one, 3, weather_only=True) for one in (history, changed))
    assert first_change(before, after) == NOW
