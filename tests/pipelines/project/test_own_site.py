"""`init`, `inspect`, `add` and `fetch`, as far as the data set that the pipeline starts from."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hofje.features.datasets.dataset import Dataset
from hofje.features.datasets.own.measured import own_measurements
from hofje.features.errors import InputError
from hofje.features.time.sun import sun_table
from hofje.models.training.fitting import TrainingData
from hofje.pipelines.closed_loop.setup import climate_of
from hofje.pipelines.forecasting.series import SeriesSteps
from hofje.pipelines.live.hourly.controller import LiveController
from hofje.pipelines.project import layout, pipeline
from hofje.pipelines.project.data import traces
from hofje.pipelines.project.data.loading import day_ahead_prices, latest_data, read_dataset
from hofje.pipelines.settings import load_settings
from support import hours, sets

UTRECHT = ["--latitude", 52.09, "--longitude", 5.12]


@pytest.fixture
def init(hofje, server, monkeypatch):
    """Make this folder a project. DVC's part is tested with the pipeline."""
    monkeypatch.setattr(pipeline, "run_tool", lambda *_: Path(".dvc").mkdir())
    return lambda *options: hofje("init", ".", *options, *sets(server.settings))


def write(name, start, **columns):
    table = pd.DataFrame(columns)
    table.set_axis(hours(len(table), start)).to_csv(name)
    return name


def test_a_dutch_site_without_data_runs_on_its_nearest_station(init, server):
    assert "station 260 De Bilt, 4 km away" in init(
        *UTRECHT, "--homes", 6, "--pv-kwp", 10, "--turbine-kw", 2
    )
    settings = load_settings()
    assert [level.saves_pct for level in settings.levels] == [21, 7, 1.5, 32]
    # The server's wind is 2 to 8 m/s, by the day of the month; 6 % more at the hub.
    speed = 2 + pd.date_range("2023", periods=365).day.to_numpy() % 7
    share = np.mean(((speed * 1.5 ** (1 / 7)) ** 2 - 9).clip(0) / 135)
    assert settings.site.wind_kwh_per_year == pytest.approx(2 * 8766 * share, rel=0.01)
    dataset = read_dataset(settings)
    assert dataset.label == "generated stand-in data for this site, in real weather"
    dataset.save(Path("saved"))
    assert Dataset.load(Path("saved")).label == dataset.label
    assert set(dataset.weather["temperature_c"]) == {10}
    assert dataset.year["demand_kwh"].sum() == pytest.approx(14965 / 2, rel=0.05)


def test_a_southern_site_by_asking_and_without_a_connection(init, server, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("-33.9\n151.2\n4\n9000\n5\n30\n\n0\n20\n"))
    server.down = True
    assert "The weather is generated until" in init("--ask")
    site = load_settings().site
    assert (site.timezone, site.country, site.pv_azimuth_deg) == ("Australia/Sydney", "AU", 0)
    assert server.requests[0][0] == "/archive"
    dataset = read_dataset(load_settings())
    assert (dataset.targets, dataset.generated) == (["pv", "demand"], True)
    pv = dataset.year["pv_kwh"].tz_convert(site.timezone)
    assert pv["2023-01"].sum() > pv["2023-07"].sum()
    assert pv.groupby(pv.index.hour).sum().idxmax() in (11, 12)


def test_overlapping_files_merge_and_parts_add_up(init, hofje):
    init()
    first = write("first.csv", "2023-03-01T00:00Z", kwh=[1.0] * 6000)
    before = Path(first).read_bytes()
    hofje("add", first, "--as", "demand")
    second = write("second.csv", "2023-10-01T00:00Z", w=[2000] * 3648)
    assert "864 hours overlap with earlier files; 864 differ" in hofje(
        "add", second, "--as", "demand"
    )
    assert "has all of this already" in hofje("add", second, "--as", "demand")
    hofje(
        "add",
        write("shed.csv", "2023-03-01T00:00Z", kwh=[0.5] * 8784),
        "--as",
        "demand",
        "--part",
        "shed",
    )
    assert Path(first).read_bytes() == before
    dataset = read_dataset(load_settings())
    assert dataset.year["demand_kwh"].sum() == pytest.approx(5136 + 2 * 3648 + 4392, abs=3)
    assert load_settings().site.demand_kwh_per_year == pytest.approx(16800, rel=0.01)
    assert dataset.label == "this site's own data, partly generated, in generated weather"


def test_demand_is_worked_out_once_the_pv_behind_the_meter_is_known(init, hofje):
    init()
    pv = np.tile([0] * 9 + [3] * 6 + [0] * 9, 10)
    meter = write(
        "p1.csv", "2024-06-01T00:00Z", import_kwh=1.0 * (pv == 0), export_kwh=2.0 * (pv > 0)
    )
    assert "not demand" in hofje("add", meter, "--as", "demand")
    assert latest_data(load_settings())[1]["demand_kwh"].count() == 0
    assert "for the 120 of 240 metered hours" in hofje(
        "add", write("pv.csv", "2024-06-01T00:00Z", kwh=pv[:120]), "--as", "pv"
    )
    demand = latest_data(load_settings())[1]["demand_kwh"].dropna()
    assert demand[:120].tolist() == [1] * 120


def test_series_of_different_years_join_by_season_and_weekday(init, hofje):
    init()
    time = hours(8760, "2012-12-31T23:00Z")
    hofje("add", write("use.csv", time[0], kw=1.0 + (time.day_of_week == 6)), "--as", "demand")
    hofje("add", write("sun.csv", "2023-12-31T23:00Z", kw=[1.25] * 8784), "--as", "pv", "--force")
    year = read_dataset(load_settings()).year
    assert (len(year), year.index[9].year, set(year["pv_kwh"])) == (8784, 2024, {1.25})
    assert (year["demand_kwh"] == 1 + (year.index.day_of_week == 6)).mean() > 0.99


def test_a_doubt_or_a_fault_changes_nothing(init, hofje, server):
    init()
    before = Path("params.yaml").read_text()
    large = write("large.csv", "2024-01-01T00:00Z", kw=[500] * 48)
    assert "implausible" in json.loads(hofje("inspect", large, "--json"))["doubts"][0]
    assert "--unit" in hofje("add", large, "--as", "demand", status=2)
    assert "which column is which" in hofje("add", large, "--as", "weather", status=2)
    server.faults = [(200, b"# nothing\n")] + [(200, b"<!DOCTYPE html>")] * 10
    assert "error page" in hofje("fetch", "weather", status=2)
    assert (Path("params.yaml").read_text(), Path("data/own").exists()) == (before, False)
    assert "24.000 kWh, a mean of 500 W" in hofje("add", large, "--as", "demand", "--unit", "W")


def test_fetched_prices_are_selected_and_credited(init, hofje):
    init()
    hofje("fetch", "prices", "--start", "2023-01-01", "--end", "2023-01-31")
    settings = load_settings()
    values, note = day_ahead_prices(settings, hours(3))
    assert (settings.tariff.kind, values.tolist()) == ("day_ahead", [-0.01, 0, 0.01])
    assert "Energy-Charts.info. CC BY 4.0" in note


def test_a_stored_entry_of_format_1_still_opens(init):
    init("--set", "data.dataset=own")
    table = pd.DataFrame({"kwh": [1.5, 2.5]}, hours(2))
    table.attrs = {"format_version": 1, "source": "a.csv", "part": "", "notes": []}
    Path("data/own/demand").mkdir(parents=True)
    table.to_parquet("data/own/demand/0001-a.parquet")
    assert latest_data(load_settings())[1]["demand_kwh"].tolist() == [1.5, 2.5]


def test_a_few_hours_of_measurements_and_prices_are_used_where_they_lie(init, hofje):
    init()
    for use, values in {"pv": [2.0] * 9, "demand": [1.5] * 5}.items():
        hofje("add", write(f"{use}.csv", "2024-06-05T08:00Z", kw=values), "--as", use)
    hofje("add", write("prices.csv", "2024-06-05T08:00Z", eur_per_mwh=[50] * 9), "--as", "prices")
    settings = load_settings()
    dataset = read_dataset(settings)
    assert set(dataset.shift_hours.values()) == {0}
    assert dataset.year.loc["2024-06-05T09:00Z", ["pv_kwh", "demand_kwh"]].tolist() == [2, 1.5]
    prices, note = day_ahead_prices(settings, dataset.year.index, np.ones(len(dataset.year)))
    assert (prices < 1).sum() == 9
    assert "whose prices are generated" in note


def test_fetched_previous_runs_add_up_and_reach_training(init, hofje):
    init("--set", "data.dataset=own")
    for first, last in (("2024-03-01", "2024-03-05"), ("2024-03-06", "2024-03-10")):
        hofje("fetch", "previous-runs", "--start", first, "--end", last)
    assert "start on 2024-01-01" in hofje("fetch", "previous-runs", "--end", "2023-05-01", status=2)
    hofje("add", write("a.csv", "2024-03-01T00:00Z", kwh=[1, 2, 1.5] * 80), "--as", "demand")
    settings = load_settings()
    read_dataset(settings).save(Path("saved"))
    steps = SeriesSteps(settings, Dataset.load(Path("saved")), "wind")
    runs = steps.with_real_forecasts(TrainingData("wind", settings.site, None, None)).issued.runs
    assert hours(9 * 24, "2024-03-01T00:00Z").isin(runs.forecast_hours).all()
    assert "wind_100m_m_s" in runs.given
    assert runs.newest(runs.columns["wind_m_s"]).dropna().to_numpy() == pytest.approx(5)


def test_earlier_measurements_are_the_seasons_of_the_year_and_of_the_live_site(init, hofje):
    init(*UTRECHT)
    kwh = np.r_[np.full(8760, 1.0), np.full(8760, 2.0)] + np.random.default_rng(0).uniform(
        -0.4, 0.4, 2 * 8760
    )
    hofje(
        "add", write("demand.csv", "2021-12-31T23:00Z", demand_kwh=kwh), "--as", "demand", "--force"
    )
    hofje("stage", "ingest")
    settings, history = load_settings(), pd.read_parquet(layout.HISTORY)
    year = Dataset.load(layout.DATASET).year
    assert history.index[-1] < year.index[0]
    assert year["demand_kwh"].mean() == pytest.approx(2, abs=0.02)
    assert np.median(climate_of(settings, history).energy.demand_kwh) == pytest.approx(1, abs=0.1)
    live = LiveController(settings, None, pd.Timestamp("2024-06-01T00:00Z"))
    assert live._history["demand_kwh"].count() == len(kwh)


def test_a_turbine_that_draws_at_rest_and_has_a_faulty_hour(init, hofje):
    init(*UTRECHT, "--turbine-kw", 2, "--offline")
    turbine = write("all.csv", "2023-03-01T00:00Z", wind_kwh=[-0.1, -0.1, 2, 0.5, -0.1] * 20 + [-9])
    assert "far below zero" in hofje("add", turbine, "--as", "wind", status=2)
    hofje("add", turbine, "--as", "wind", "--force")
    kwh = own_measurements(layout.OWN, load_settings().site)[0]["wind_kwh"]
    assert kwh.tolist() == [0, 0, 2, 0.5, 0] * 20


def test_a_typical_year_is_the_weather_of_a_site_without_any(init, hofje):
    init(*UTRECHT, "--offline")
    time = pd.date_range("2001", periods=8760, freq="h")
    stamps = [f"{2005 + t.month % 3}{t:%m%d:%H%M}" for t in time]
    table = pd.DataFrame({"time(UTC)": stamps, "T2m": time.month, "RH": 80, "G(h)": 0, "WS10m": 4})
    table.to_csv("tmy.csv", index=False)
    hofje("add", "tmy.csv", "--as", "weather")
    dataset = read_dataset(load_settings())
    assert dataset.label == "generated stand-in data for this site, in typical weather"
    assert (dataset.weather["temperature_c"] == dataset.weather.index.month).all()


def test_a_turbine_keeps_its_rating_when_it_yields_less_than_expected(init, hofje):
    init(*UTRECHT, "--turbine-kw", 50, "--offline")
    connection_kw = load_settings().grid.max_export_kw
    kwh = 50 * np.random.default_rng(0).random(8760) ** 12
    hofje("add", write("mill.csv", "2023-01-01T00:00Z", wind_kwh=kwh), "--as", "wind")
    settings = load_settings()
    assert settings.site.wind_rating_kw == pytest.approx(50, rel=0.02)
    assert settings.grid.max_export_kw == pytest.approx(connection_kw, abs=1)


def test_a_table_with_everything_asks_for_its_use(hofje):
    table = write("all.csv", "2023-01-01T00:00Z", pv_kwh=[0, 1, 0], demand_kwh=[2, 1, 2])
    assert "--as or with --column" in hofje("inspect", table, status=2)


def test_an_outage_is_added_as_a_gap(init, hofje):
    init("--offline")
    file = write("meter.csv", "2023-01-10T00:00Z", demand_kwh=[2, 1] * 24 + [0] * 30 + [2, 1] * 24)
    assert "--gaps" in hofje("add", file, "--as", "demand", status=2)
    assert "taken as a gap: 30 hours in a row" in hofje("add", file, "--as", "demand", "--gaps")
    kwh = own_measurements(layout.OWN, load_settings().site)[0]["demand_kwh"]
    assert (kwh.count(), kwh.min()) == (96, 1)
    hofje("add", file, "--as", "demand", "--force")
    assert "30 of its gaps keep the values" in hofje("add", file, "--as", "demand", "--gaps")


def test_a_file_of_prices_in_the_settings_is_chosen_from_and_doubted(init):
    init("--offline")
    prices = {"SE3 (SEK/MWh)": [400, 600] * 12, "SE4 (SEK/MWh)": [900] * 24}
    write(layout.DATA / "prices.csv", "2023-01-10T00:00Z", **prices)
    named = ["data.prices_file=prices.csv"]
    with pytest.raises(InputError, match="only energy adds up; keep only the one to read"):
        day_ahead_prices(load_settings(named), hours(24))
    found, note = day_ahead_prices(load_settings([*named, "services.price_zone=SE3"]), hours(24))
    assert found[:2].tolist() == [0.4, 0.6]
    assert "the prices are in SEK, but tariff.currency is EUR" in note


@pytest.mark.parametrize("turbine_kw", [0, 2])
def test_weather_without_wind_is_used(init, hofje, turbine_kw):
    init(*UTRECHT, "--turbine-kw", turbine_kw, "--offline")
    time = hours(8760, "2022-12-31T23:00Z")
    sun = sun_table(time, load_settings().site)["clear_sky_w_m2"].to_numpy() / 2
    warmth = 30.0 + time.hour
    file = write("station.csv", time[0], irradiance_w_m2=sun, temperature_c=warmth)
    assert ("the site's wind follows" in hofje("add", file, "--as", "weather")) == bool(turbine_kw)
    dataset = read_dataset(load_settings())
    weather = dataset.weather.loc[time]
    assert weather["temperature_c"].tolist() == list(warmth)
    assert weather["irradiance_w_m2"].to_numpy() == pytest.approx(sun)
    assert weather["wind_m_s"].std() > 1
    generated = [note for note in dataset.notes if "Rotterdam" in note]
    assert [note[:38] for note in generated] == ["weather: 100% of the wind is generated"] * bool(
        turbine_kw
    )
    assert dataset.label.endswith(", in real weather") != bool(turbine_kw)


def test_typical_years_of_pv_add_up_and_stand_in_until_there_are_measurements(init, hofje):
    init(*UTRECHT, "--offline")
    days = pd.date_range("2001", periods=365)
    rows = [f"{d.month},{d.day},{h},{1000 * (10 <= h < 15)}" for d in days for h in range(24)]
    Path("roof.csv").write_text("\n".join(["Month,Day,Hour,AC System Output (W)", *rows]))
    for part in ("east", "west"):
        assert "As a typical year" in hofje("add", "roof.csv", "--as", "pv", "--part", part)
    settings = load_settings()
    dataset = read_dataset(settings)
    assert dataset.year["pv_kwh"].sum() == pytest.approx(2 * 5 * 365, abs=10)
    assert settings.site.pv_kwh_per_year == pytest.approx(3650, rel=0.01)
    assert any("from a typical year" in note for note in dataset.notes)
    assert own_measurements(layout.OWN, settings.site)[0].empty
    dataset.save(layout.DATASET)
    assert "pv" in traces.series_in_dataset(Path())
    assert "have no year" in hofje("add", "roof.csv", "--as", "heating", "--force", status=2)


def test_the_files_for_retraining_need_no_wind_and_are_doubted(init, capsys):
    init(*UTRECHT, "--offline")
    rows = [
        f"260,{t:%Y%m%d},{t.hour + 1},{100 + t.hour},0" for t in hours(8784, "2020-01-01T00:00Z")
    ]
    (layout.DATA / "knmi.txt").write_text("\n".join(["# STN,YYYYMMDD,HH,T,Q", *rows]))
    write(layout.DATA / "meter.csv", "2020-06-01T00:00Z", demand_kwh=[2000, 1000] * 12)
    named = [
        "data.dataset=own",
        "retrain.weather_file=knmi.txt",
        "retrain.measurements_file=meter.csv",
    ]
    weather, _, _ = latest_data(load_settings(named))
    assert (weather["temperature_c"].iloc[5], weather.isna().any(axis=None)) == (10.5, False)
    assert "meter.csv: in demand_kwh, a mean of 1,500 kW is implausible" in capsys.readouterr().err
    with pytest.raises(InputError, match=r"mostly lacks wind_m_s$"):
        latest_data(load_settings([*named, "site.wind_kwh_per_year=1000"]))
