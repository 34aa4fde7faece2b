"""An all-electric street: from `init` and `add` to its quarters, its heating and its winter."""

import io
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hofje.control.household.devices import HeatPump
from hofje.features.datasets.heating import heating_in_year
from hofje.features.datasets.sample import sample_dataset
from hofje.features.generate.heat import heat_pump_shape
from hofje.features.parameters import Site
from hofje.features.time.quarters import swings_in
from hofje.pipelines.closed_loop import winter
from hofje.pipelines.project import pipeline
from hofje.pipelines.project.data.loading import day_ahead_swings, read_dataset
from hofje.pipelines.settings import changed, load_settings, settings_in
from hofje.pipelines.simulate import compare
from support import ROOT, sets

HEATING = "{name: heating, kind: heating, max_kw: 9, store_kwh: 3}"
QUARTERS = pd.date_range("2023-01-10", periods=96, freq="15min", tz="UTC", name="time")
SPIKES = np.tile([1.0, 0.2, 0.4, 0.4], 24)


@pytest.fixture
def init(hofje, monkeypatch):
    monkeypatch.setattr(pipeline, "run_tool", lambda *_: Path(".dvc").mkdir())
    return lambda *options: hofje("init", ".", "--offline", *options)


def test_a_street_in_one_command(init):
    roofs = ("--roof", "5,35,90", "--roof", "5,35,270")
    init("--homes", 4, "--heat-pumps", "--cars", 2, "--connection-kw", 17, *roofs)
    settings = load_settings()
    site, (heating, cars) = settings.site, settings.flexible
    assert site.demand_kwh_per_year * (1 - site.heating_pct / 100) == pytest.approx(4 * 2900, 0.01)
    assert (heating.store_kwh, cars.cars, settings.grid.interval_minutes) == (8, 2, 15)
    assert settings.grid.max_import_kw == 17
    year = read_dataset(settings).year
    assert year["demand_kwh"]["2023-01"].sum() > 1.8 * year["demand_kwh"]["2023-07"].sum()
    # East and west yield less than the 950 kWh a kWp that the south does here.
    assert 6500 < site.pv_kwh_per_year < 8500


def test_asking_for_a_street(init, monkeypatch):
    answers = "52\n5\n4\n12000\n5\n30\n180\n0\n20\ny\n2\n17\n3,35,90 2,35,270\n"
    monkeypatch.setattr("sys.stdin", io.StringIO(answers))
    init("--ask")
    settings = load_settings()
    assert [roof.kwp for roof in settings.site.pv_roofs] == [5, 3, 2]
    assert [load.kind for load in settings.flexible] == ["heating", "sessions"]
    assert settings.grid.max_import_kw == 17


def test_a_roof_needs_its_three_numbers(hofje):
    assert "KWP,TILT,BEARING" in hofje("init", "new", "--roof", "5,35", status=2)
    assert not Path("new").exists()


def test_the_default_cop_is_that_of_the_households_heat_pump():
    outside_c, cop = np.array(Site().heat_pump_cop).T
    assert cop == pytest.approx(HeatPump().cop(outside_c), abs=0.05)


def test_added_quarters_are_kept_until_an_hourly_file_replaces_them(init, hofje):
    init()
    pd.DataFrame({"demand_kwh": SPIKES}, QUARTERS).to_csv("demand.csv")
    pd.DataFrame({"kwh": SPIKES / 2}, QUARTERS).to_csv("pump.csv")
    pd.DataFrame({"eur_per_kwh": SPIKES / 10}, QUARTERS).to_csv("prices.csv")
    assert "quarter-hours are kept" in hofje("add", "demand.csv", "--as", "demand", "--force")
    hofje("add", "pump.csv", "--as", "heating", "--beside", "--force")
    hofje("add", "prices.csv", "--as", "prices", "--force")
    dataset, day = read_dataset(load_settings()), QUARTERS[::4]
    swings = swings_in(dataset.detail.loc[day])
    assert dataset.year.loc[day, "demand_kwh"].to_numpy() == pytest.approx(3)
    assert swings["demand_kwh"][5] == pytest.approx([3, -1.8, -0.6, -0.6])
    assert heating_in_year(dataset, Site())[0][day].to_numpy() == pytest.approx(1)
    assert day_ahead_swings(load_settings(), day)[0] == pytest.approx([0.05, -0.03, -0.01, -0.01])

    pd.DataFrame({"demand_kwh": 2.5}, day).to_csv("hourly.csv")
    hofje("add", "hourly.csv", "--as", "demand", "--force")
    later = swings_in(read_dataset(load_settings()).detail.loc[day])
    assert later["demand_kwh"] == pytest.approx(swings["heating_kwh"])


def test_the_share_of_heating_is_found_from_the_temperature():
    dataset = sample_dataset(Site(demand_kwh_per_year=80_000, heating_pct=55), 2, 1)
    kwh, note = heating_in_year(dataset, Site())
    assert kwh.sum() / dataset.year["demand_kwh"].sum() == pytest.approx(0.55, abs=0.1)
    assert "estimated from the temperature" in note


def series():
    columns = {"demand_kwh": SPIKES, "demand_forecast_kwh": 0.5}
    return pd.DataFrame(columns | {"heating_kwh": 0.25, "heating_forecast_kwh": 0.25}, QUARTERS)


def test_simulate_by_the_quarter_and_what_it_says_of_merged_or_lacking_ones(hofje):
    series().to_csv("series.csv")
    Path("cars.csv").write_text("arrival,departure,kwh\n2023-01-10T01:15Z,2023-01-10T07:00Z,6\n")
    loads = f"flexible=[{HEATING}, {{name: cars, kind: sessions, file: cars.csv}}]"
    site = sets([loads, "battery.capacity_kwh=0", "grid.max_import_kw=20"])
    options = ("--controller", "rule", "--no-hindsight", *site)
    said = " ".join(hofje("simulate", "series.csv", *options).split())
    assert "peak of 5.0 kW then reads as 3.0" in said
    assert "cars: 1 charging sessions of 6 kWh, from cars.csv" in said
    assert not list(Path("simulation").glob("intervals-*"))

    options += ("--set", "grid.interval_minutes=15")
    assert "merged" not in hofje("simulate", "series.csv", *options)
    steps = pd.read_csv("simulation/intervals-none.csv")
    assert list(steps)[-4:] == ["unserved_kwh", "stored_kwh", "heating_kwh", "cars_kwh"]
    assert steps["cars_kwh"][4:9].tolist() == [0, 2.75, 2.75, 0.5, 0]
    assert (steps["demand_kwh"] - steps["cars_kwh"]).to_numpy() == pytest.approx(SPIKES + 0.25)
    metrics = json.loads(Path("simulation/metrics.json").read_text())
    assert metrics["control"]["none"]["peak_import_kw"] == pytest.approx(11 + 1 + 1.6)

    series().resample("h").sum().to_csv("series.csv")
    assert "grid.margin_pct" in hofje("simulate", "series.csv", *options)
    series().drop(columns="heating_kwh").to_csv("series.csv")
    assert "no column heating_kwh" in hofje("simulate", "series.csv", *options, status=2)


def test_compare_takes_quarters_heating_and_sessions():
    loads = f"flexible=[{HEATING}, {{name: cars, kind: sessions}}]"
    settings = load_settings([loads, "grid.interval_minutes=15"], path=None)
    cars = pd.DataFrame({"arrival": [QUARTERS[5]], "departure": [QUARTERS[28]], "kwh": [6]})
    found = compare(series(), baselines=[], settings=settings, sessions={"cars": cars})
    steps = found.intervals["none"]
    assert (steps["demand_kwh"] - steps["cars_kwh"]).to_numpy() == pytest.approx(SPIKES + 0.25)
    assert found.trajectories["none"]["cars_kwh"].sum() == pytest.approx(6)


def test_the_winter_test_finds_a_frost_that_the_controlled_year_lacks():
    site = "site={homes: 4, demand_kwh_per_year: 26000, heating_pct: 50, wind_kwh_per_year: 0}"
    settings = load_settings([site, "planning.years=2", "battery.capacity_kwh=0"], path=None)
    dataset = sample_dataset(settings.site, 2, 1)
    weather = dataset.weather.copy()
    weather.loc["2022-02-03":"2022-02-16", "temperature_c"] = -15.0
    dataset = replace(dataset, weather=weather, generated=False)
    fortnight = winter.hardest_fortnight(settings, dataset)
    assert re.search(
        r"2 years of real weather \(from [234] February 2022, -1[345]", fortnight.label
    )
    shape = pd.Series(heat_pump_shape(weather, settings.site), weather.index)
    expected = 13000 / 8766 * (1 + shape["2022-02-03":"2022-02-16"].mean())
    assert fortnight.table["demand_kwh"][-336:].mean() == pytest.approx(expected, rel=0.12)

    def unserved(kw):
        limited = changed(settings, {"grid.max_import_kw": kw})
        return winter.unserved_kwh(fortnight, limited, "none", None)

    # The hours alone would pass, and the quarters do not.
    assert unserved(float(fortnight.table["demand_kwh"].max())) > 1 > unserved(60)


def ready_tariffs():
    text = (ROOT / "docs/tariffs.md").read_text(encoding="utf-8").partition("## Ready settings")[2]
    blocks = re.findall(r"```yaml\n(.*?)```", text.partition("\n## ")[0], re.DOTALL)
    return [settings_in(block, Path("tariffs.md")) for block in blocks]


def test_the_ready_tariffs_against_bills_worked_by_hand():
    """Three winter weekdays of 1 kW at 100 a MWh, with 4 kWh of export and one quarter of 9 kW."""
    time = pd.date_range("2027-01-04T23:00Z", periods=288, freq="15min")
    table = pd.DataFrame({"demand_kwh": 0.25, "pv_kwh": 0.0, "day_ahead_eur_per_mwh": 100.0}, time)
    table.iloc[48:52, 1], table.iloc[72, 0] = 1.25, 2.25
    table = table.assign(demand_forecast_kwh=0.25, pv_forecast_kwh=0.0)

    def bill(settings, table=table):
        settings = changed(settings, {"battery.capacity_kwh": 0})
        return compare(table, baselines=[], settings=settings, hindsight=False).metrics["bill_eur"][
            "none"
        ]

    dutch, flemish, norwegian = ready_tariffs()
    assert bill(dutch) == pytest.approx(73 * 0.21 * 1.21 - 4 * 0.08)
    assert bill(flemish) == pytest.approx(73 * 0.23 * 1.06 - 4 * 0.085 + 9 * 4.7)
    flat = table.assign(demand_kwh=0.25)
    assert bill(flemish, flat) == pytest.approx(71 * 0.23 * 1.06 - 4 * 0.085 + 2.5 * 4.7)
    # The hour with that quarter has 3 kWh, so the mean of three daily peaks is below 2 kW.
    by_day = 3 * 16 - 1 + 2
    assert bill(norwegian) == pytest.approx(73 * 0.4 * 1.25 + by_day * 0.1 - 4 * 0.1 + 83)
