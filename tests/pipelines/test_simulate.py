import json

import pandas as pd
import pytest

from hofje.features.readers.series import PRICE_COLUMN, read_series
from hofje.pipelines.settings import load_settings
from hofje.pipelines.simulate import simulate
from support import REAL_DATA, imbalance_kwh, needs_real_data, random_case, series_table, sets

COLUMNS = (
    "time pv_kwh wind_kwh demand_kwh level saved_kwh grid import_kwh export_kwh curtailed_kwh "
    "unserved_kwh loss_kwh stored_kwh"
)


@pytest.fixture
def series(tmp_path):
    series_table(random_case(3, 300)).to_csv(tmp_path / "series.csv", index=False)
    return "series.csv"


@pytest.mark.parametrize("name", ["none", "rule", "setpoint", "mpc"])
def test_it_writes_metrics_that_agree_with_the_trajectory(hofje, tmp_path, series, name):
    options = ["--set", "battery.capacity_kwh=20", "--set", "planning.years=3"]
    hofje("simulate", series, "--controller", name, "--out", "out", *options)
    table = pd.read_csv(tmp_path / f"out/trajectory-{name}.csv")
    metrics = json.loads((tmp_path / "out/metrics.json").read_text())["control"]
    own = metrics[name]
    assert " ".join(table) == COLUMNS
    assert imbalance_kwh(table, 11) < 1e-6
    assert own["import_kwh"] == pytest.approx(table["import_kwh"].sum())
    assert own["connected_hours"] == (table["grid"] != "islanded").sum()
    assert own["restricted_hours_pct"] == pytest.approx(100 * (table["level"] > 0).mean())
    assert (own["import_kwh"] < metrics["none"]["import_kwh"]) == (name != "none")


def test_several_cores_give_what_one_gives(tmp_path, series):
    changes = ["battery.capacity_kwh=20", "planning.years=3", "tariff.kind=fixed"]
    settings, folders = load_settings(changes, path=None), [tmp_path / "one", tmp_path / "several"]
    for out, parallel in zip(folders, (False, True), strict=True):
        simulate(tmp_path / series, ["rule", "mpc"], settings, out, parallel=parallel)
    one, several = ({file.name: file.read_text() for file in out.iterdir()} for out in folders)
    assert one == several
    assert list(json.loads(one["metrics.json"])["control"]) == ["none", "rule", "mpc"]
    assert "battery" in json.loads(one["metrics.json"])["gain"]["parts"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "absent.csv: no such file"),
        (["series.csv", "--controller", "best"], "--controller best"),
        (["series.csv", "--set", "mpc.scenario=2"], "mpc.scenarios"),
        (["series.csv", "--set", "tariff.kind=day_ahead"], "no column day_ahead_eur_per_mwh"),
        (["series.csv", "--timezone", "Delft"], "--timezone Delft"),
        (["series.csv", "--out", "series.csv"], "series.csv: File exists"),
    ],
)
def test_bad_input_ends_with_status_2_and_writes_nothing(
    hofje, tmp_path, series, arguments, message
):
    assert message in hofje("simulate", *arguments, status=2)
    assert [path.name for path in tmp_path.iterdir()] == [series]


@pytest.mark.slow
@needs_real_data
def test_the_control_year(hofje, tmp_path):
    hofje("simulate", REAL_DATA / "control-year.csv", "--out", ".")
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    spared = {k: found["shortfall_reduction_pct"] for k, found in metrics["hindsight"].items()}
    assert metrics["control"]["none"]["import_kwh"] == pytest.approx(891.6, abs=0.05)
    assert spared == pytest.approx({"bound": 54.2, "best_rule": 42.4}, abs=0.1)
    assert metrics["control"]["mpc"]["import_reduction_pct"] >= 49
    assert metrics["control"]["mpc"]["restricted_hours_pct"] <= 10


def _priced(tmp_path, title, price, units=None):
    head = f"time,demand_kwh,demand_forecast_kwh,{title}" + (f"\n{units}" if units else "")
    rows = [f"2024-01-20T{h:02}:00Z,1,1,{price}" for h in range(24)]
    (tmp_path / "priced.csv").write_text("\n".join([head, *rows]), encoding="utf-8")
    changes = ("tariff.kind=day_ahead", "planning.years=3")
    return ["simulate", "priced.csv", "--controller", "none", *sets(changes)]


def test_prices_per_kwh_under_a_title_per_mwh_are_a_doubt(hofje, tmp_path):
    printed = hofje(*_priced(tmp_path, "day_ahead_eur_per_mwh", 0.08))
    assert "probably prices per kWh; put the right unit in the column's title." in printed
    (note,) = json.loads((tmp_path / "simulation/metrics.json").read_text())["notes"]
    assert note.startswith("Doubt about priced.csv: the prices are about 0.08 EUR/MWh")


@pytest.mark.parametrize(
    "prices",
    [
        ("day_ahead_eur_per_kwh", 0.08),
        ("day_ahead_eur_per_mwh", 80, ",kwh,kwh,€"),
        ("day_ahead_eur_per_mwh", 80, ",kWh,kWh,EUR/MWh"),
    ],
)
def test_the_prices_unit_may_be_another_or_have_its_own_row(tmp_path, prices):
    _priced(tmp_path, *prices)
    assert read_series(tmp_path / "priced.csv")[PRICE_COLUMN].tolist() == [80] * 24
