from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hofje.features.errors import InputError
from hofje.features.parameters import Site
from hofje.models import storage
from hofje.models.evaluation.hindcast import hindcast
from hofje.models.storage import load_forecaster, save_forecaster
from hofje.models.tracking.artifacts import fetch_forecaster, log_forecaster
from hofje.models.tracking.runs import tracked_run
from hofje.models.training.fitting import fit_forecaster
from hofje.models.training.folds import blocked_folds
from hofje.models.training.network import keras_model

ISSUED = pd.Timestamp("2022-03-24T09:00Z")  # The clocks change within its week.
QUANTILES = ["p10_kwh", "p50_kwh", "p90_kwh"]


def is_sound(table):
    values = table[QUANTILES].to_numpy()
    ordered = (np.diff(values) >= 0).all() and (values >= 0).all()
    return len(table) == 168 and np.isfinite(table["mean_kwh"]).all() and ordered


def test_the_arrays_predict_what_keras_does(bench):
    networks = bench.forecaster("pv").response.networks
    inputs = bench.training_data("pv").inputs.to_numpy()[:200]
    model = keras_model(bench.options.pv, inputs.shape[1], 1)
    model.set_weights(
        [a for layer in zip(networks.kernels, networks.biases, strict=True) for a in layer]
    )
    scaled = ((inputs - networks.input_mean) / networks.input_scale)[:, None].repeat(2, axis=1)
    assert networks.predict(inputs) == pytest.approx(model(scaled).numpy().mean(axis=1), abs=1e-4)


def test_the_same_seed_gives_the_same_file_and_another_seed_does_not(bench, tmp_path):
    def saved(forecaster):
        save_forecaster(forecaster, tmp_path / "f.npz")
        return (tmp_path / "f.npz").read_bytes()

    training_data, measured = bench.training_data("pv"), bench.measured("pv")
    first = saved(bench.forecaster("pv"))
    assert saved(fit_forecaster(training_data, measured, bench.options)) == first
    assert (
        saved(fit_forecaster(training_data, measured, bench.options.model_copy(update={"seed": 2})))
        != first
    )


def test_a_forecast_is_physical(bench):
    forecaster = bench.forecaster("pv")
    table = forecaster.forecast(bench.weather, bench.measured("pv"), ISSUED)
    assert is_sound(table)
    assert not table.loc[table.index.hour == 0, QUANTILES].any(axis=None)
    assert table["p90_kwh"].max() > 3
    rating = forecaster.response.maximum_kwh
    limited = forecaster.response.limit(np.array([-0.003, 1.2 * rating]), np.array([-30, 50]))
    assert limited.tolist() == [0, rating]


def test_measurements_after_the_issue_time_change_nothing_but_the_last_one_does(bench):
    forecaster, measured = bench.forecaster("wind"), bench.measured("wind")
    plain = forecaster.forecast(bench.weather, measured, ISSUED)
    future = measured.mask(measured.index >= ISSUED, 3.0)
    assert forecaster.forecast(bench.weather, future, ISSUED).equals(plain)
    last = measured.mask(measured.index == ISSUED - pd.Timedelta("1h"), (measured + 1.7) % 3.4)
    shift = (forecaster.forecast(bench.weather, last, ISSUED)["mean_kwh"] - plain["mean_kwh"]).abs()
    assert shift.iloc[0] > 0.3 > 0.05 > shift.iloc[100:].mean()


@pytest.mark.parametrize(
    ("first", "last", "basis"),
    [(6, 1, "model"), (999, 49, "no recent measurements"), (-5, -6, "no recent measurements")],
)
def test_little_history_still_gives_a_sound_forecast(bench, first, last, basis):
    some = bench.measured("wind")[
        ISSUED - pd.Timedelta(hours=first) : ISSUED - pd.Timedelta(hours=last)
    ]
    table = bench.forecaster("wind").forecast(bench.weather, some, ISSUED)
    assert is_sound(table)
    assert set(table["basis"]) == {basis}


def test_old_weather_is_matched_by_its_stamps_and_shows_its_age(bench):
    fetched, due = pd.Timestamp("2022-05-01T22:00Z"), pd.Timestamp("2022-05-02T00:05Z")
    old = bench.weather[: fetched + pd.Timedelta(hours=167)]
    table = bench.forecaster("pv").forecast(old, bench.measured("pv"), due, fetched)
    assert is_sound(table)
    assert table.index[0] == pd.Timestamp("2022-05-02T00:00Z")
    assert table["weather_age_hours"].iloc[0] == pytest.approx(2 + 5 / 60)
    assert table["basis"].tolist() == ["model"] * 166 + ["season"] * 2
    assert table["p50_kwh"].corr(old["irradiance_w_m2"]) > 0.9


def test_held_out_forecasts_beat_the_baselines_and_know_their_error(bench):
    measured, training_data = bench.measured("wind"), bench.training_data("wind")
    blocks = blocked_folds(measured, 2, 14)
    fold = blocks.group(measured.index)
    fitted = [
        fit_forecaster(training_data, measured.mask(fold == k), bench.options) for k in (0, 1)
    ]
    run_inputs, issue_times = bench.run_inputs("wind", 2), bench.time[200:3200]
    result = hindcast(fitted, blocks, run_inputs, measured, issue_times)
    week = result.scores.loc["network"].loc[1:]
    assert (week["skill_over_persistence_pct"] > 0).all()
    assert (week.loc[:4, "skill_over_climatology_pct"] > 10).all()
    # Later the wind forecast has little skill.
    assert (week["skill_over_climatology_pct"] > -10).all()
    # A turbine at rest lies on a P10 of zero, so a true band can cover nine hours in ten.
    assert week["coverage_pct"].between(70, 92).all()
    assert week["band_pct"].iloc[-1] > 1.3 * week["band_pct"].iloc[0]

    changed = measured.mask(measured.index >= issue_times[1000], 3.0)
    other = hindcast(fitted, blocks, run_inputs, changed, issue_times)
    for name in ("network_kwh", "persistence_kwh"):
        assert np.array_equal(getattr(result, name)[:1001], getattr(other, name)[:1001])
        assert not np.array_equal(getattr(result, name)[1001], getattr(other, name)[1001])

    # Spoil the model that learned from fold 1: only the forecasts for fold 0 may notice.
    spoiled = replace(fitted[0], widening=2 * fitted[0].widening)
    differs = hindcast([spoiled, fitted[1]], blocks, run_inputs, measured, issue_times).network_kwh
    differs = (differs != result.network_kwh).any(axis=2)[:, 0]
    assert differs.any()
    assert not differs[blocks.group(issue_times) == 1].any()


def test_demand_goes_on_rising_in_a_cold_that_it_has_never_seen(bench):
    # From April to June, with 0.3 kWh more for each kelvin below 15 degrees.
    spring, day_c = bench.time[24 * 90 :], bench.weather["temperature_c"].rolling(24).mean()
    heated = bench.measured("demand")[spring] + 0.3 * (15 - day_c[spring]).clip(lower=0)
    forecaster = fit_forecaster(bench.training_data("demand"), heated, bench.options)
    assert not any(name.startswith("season") for name in forecaster.response.input_names)
    weeks = [
        forecaster.forecast(bench.weather.assign(temperature_c=celsius), heated[:0], ISSUED)
        for celsius in (-5.0, -15.0)
    ]
    assert (weeks[1]["mean_kwh"] - weeks[0]["mean_kwh"]).mean() == pytest.approx(3, rel=0.25)
    assert (weeks[1]["p90_kwh"] - weeks[1]["p10_kwh"]).mean() > (
        weeks[0]["p90_kwh"] - weeks[0]["p10_kwh"]
    ).mean()


def test_snow_is_followed_and_named_and_a_larger_array_passes_the_old_rating(bench):
    forecaster, measured = bench.forecaster("pv"), bench.measured("pv")
    issued = pd.Timestamp("2022-06-10T00:00Z")
    since = measured.index >= issued - pd.Timedelta(days=3)
    plain, snowed, larger = (
        forecaster.forecast(bench.weather, measured.mask(since, level * measured), issued)[:48]
        for level in (1, 0.03, 2)
    )
    assert [set(week["basis"]) for week in (plain, snowed)] == [{"model"}, {"recent days"}]
    assert snowed["mean_kwh"].sum() < 0.15 * plain["mean_kwh"].sum()
    assert larger["mean_kwh"].sum() == pytest.approx(2 * plain["mean_kwh"].sum(), rel=0.2)
    assert larger["p90_kwh"].max() > forecaster.response.maximum_kwh


def test_a_moved_forecaster_scales_with_the_site(bench):
    own, measured = bench.forecaster("wind"), bench.measured("wind")
    moved = own.moved_to(Site(wind_kwh_per_year=3 * 10859))
    ours = own.forecast(bench.weather, measured, ISSUED)
    theirs = moved.forecast(bench.weather, 3 * measured, ISSUED)
    assert theirs[QUANTILES].to_numpy() == pytest.approx(3 * ours[QUANTILES].to_numpy(), abs=1e-3)


def test_a_cut_off_or_newer_file_is_refused(bench, tmp_path, monkeypatch):
    save_forecaster(bench.forecaster("pv"), path := tmp_path / "pv.npz")
    monkeypatch.setattr(storage, "FORMAT_VERSION", 0)
    with pytest.raises(InputError, match="newer Hofje"):
        load_forecaster(path)
    path.write_bytes(path.read_bytes()[:999])
    with pytest.raises(InputError, match=r"pv\.npz: cut off"):
        load_forecaster(path)


def test_a_logged_model_loads_with_plain_mlflow_and_forecasts_the_same(
    bench, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    forecaster, measured = bench.forecaster("pv"), bench.measured("pv")
    with tracked_run("test", "pv", {}) as mlflow:
        uri, persistence = log_forecaster(forecaster, "pv"), log_forecaster(None, "persistence")
    table = bench.weather.assign(measured_kwh=measured[measured.index < ISSUED]).reset_index()
    expected = forecaster.forecast(bench.weather, measured, ISSUED)
    assert mlflow.pyfunc.load_model(uri).predict(table).set_index("time").equals(expected)
    fetched = fetch_forecaster("pv", mlflow.register_model(uri, "pv").version)
    assert fetched.forecast(bench.weather, measured, ISSUED).equals(expected)
    repeated = mlflow.pyfunc.load_model(persistence).predict(table)["mean_kwh"]
    assert repeated.iloc[48] == measured[ISSUED - pd.Timedelta("24h")]
