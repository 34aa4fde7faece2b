import json
from pathlib import Path

import pandas as pd
import pytest

from hofje.control.household import loop
from hofje.control.household.house import House
from hofje.models.tracking.runs import connect
from hofje.pipelines.household import fuel_cell, study
from hofje.pipelines.household.world import World
from hofje.pipelines.settings import load_settings
from support import REAL_DATA, SMALL_TRAINING, command, needs_real_data, sets

OWN = "household.devices=[{kind: heat_pump}, {kind: heat_store, capacity_kwh: 8}, {kind: grid}]"


def test_the_overview_leaves_out_what_no_run_counts():
    totals = {"heat_led": {"cost_eur": 2.0}, "mpc": {"cost_eur": 1.0, "fallbacks": 0}}
    assert list(study.overview(totals)) == ["Cost, €", "Fallbacks"]


@pytest.mark.slow
def test_your_own_house_is_reported_tracked_and_can_be_a_communitys_demand(hofje):
    assert "generated profiles" in hofje("household", "--days", 3, "--out", "house", "--set", OWN)
    control = json.loads(Path("house/metrics.json").read_text())["control"]
    table = pd.read_csv("house/trajectory-mpc.csv")
    assert (len(table), table["cost_eur"].sum()) == (288, pytest.approx(control["mpc"]["cost_eur"]))
    assert control["mpc"]["cost_eur"] < control["heat_led"]["cost_eur"]
    runs = connect().search_runs(experiment_names=["hofje-household"]).set_index("params.run")
    assert runs.at["mpc", "metrics.cost_eur"] == pytest.approx(control["mpc"]["cost_eur"])
    read = json.loads(hofje("inspect", "house/net-load.csv", "--as", "demand", "--json"))
    assert read["total_kwh"] == pytest.approx(control["mpc"]["import_kwh"], abs=1e-3)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("household.devices=[{kind: windmill}]", "household.devices.0"),
        (
            "household.devices=[{kind: pv, kwp: 1, kw: 2}]",
            "Unknown setting household.devices.0.pv.kw",
        ),
        ("household.devices=[{kind: grid}, {kind: grid}]", "two devices are called grid"),
        ("household.devices=[{kind: boiler, name: =A1}]", "name"),
        (
            "household.devices=[{kind: burner, on_below_kwh: 1, off_above_kwh: 2}]",
            "needs a heat store",
        ),
        ("household.prices_files=[none.csv]", "none.csv: no such file"),
    ],
)
def test_a_house_that_cannot_be_is_refused(hofje, option, message):
    assert message in hofje("household", "--set", option, status=2)


@pytest.mark.parametrize(
    "profiles",
    [None, pytest.param(REAL_DATA / "profiles/nedu-2019-hourly.csv", marks=needs_real_data)],
)
@pytest.mark.slow
def test_a_year_on_the_fixed_tariff_is_near_the_papers(profiles):
    world = World(load_settings([f"household.profiles_file={profiles or 'null'}"], None))
    conditions, year = world.conditions("fixed"), world.steps(0, 365)
    old, led = (
        loop.run(House(d), conditions, year).sum()
        for d in (fuel_cell.CONVENTIONAL, fuel_cell.HOUSE)
    )
    assert old["cost_eur"] == pytest.approx(1317, rel=0.02)
    # With gas at 714 / 12,500 kWh, the paper's other reading, its Table III follows.
    gas_eur = led["gas_kwh"] * 714 / 12500
    assert (gas_eur + led["power_eur"]) / old["cost_eur"] == pytest.approx(0.61, abs=0.015)
    assert gas_eur / 714 == pytest.approx(1.44, abs=0.015)
    assert led["heat_shortage_kwh"] < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    "preset", ["fuel-cell", "dispatch", "heat-pump", "forecasts", "street", "two-phase"]
)
def test_each_preset_runs(hofje, preset):
    small = [*SMALL_TRAINING, "household.houses=2", "household.time_limit_s=0.1"]
    hofje("household", "--preset", preset, "--days", 1, "--out", ".", *sets(small))
    control = json.loads(Path("metrics.json").read_text())["control"]
    assert all(run["cost_eur"] > 0 and run["heat_shortage_kwh"] < 1e-3 for run in control.values())


@pytest.mark.slow
def test_a_study_is_a_stage_of_its_own_and_freedom_lowers_the_cost(tmp_path):
    command("hofje", "init", ".", cwd=tmp_path)
    assert "household" not in command("dvc", "stage", "list", cwd=tmp_path)
    command("dvc", "repro", "household/dvc.yaml:household@mixed-logical", cwd=tmp_path)
    control = json.loads((tmp_path / "results/household/mixed-logical/metrics.json").read_text())[
        "control"
    ]
    assert control["free_8"]["cost_eur"] < control["built_in_8"]["cost_eur"]


def test_your_own_house_pays_in_the_sites_currency(hofje):
    quick = ["tariff.currency=NOK", "household.devices=[{kind: boiler}, {kind: grid}]"]
    said = hofje("household", "--days", 1, *sets(quick))
    assert ("pays NOK " in said, "Cost, NOK" in said, "€" in said) == (True, True, False)
