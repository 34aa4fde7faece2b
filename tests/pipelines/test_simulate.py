import json

import pandas as pd
import pytest

from hofje.pipelines.settings import load_settings
from hofje.pipelines.simulate import simulate
from support import REAL_DATA, imbalance_kwh, needs_real_data, random_case, series_table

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
