"""Grids, the journal and the sums of sizing; and, slowly, sweeps on real Dask workers."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hofje.control.economics.designs import efficient, equivalent_battery_kwh
from hofje.control.economics.finance import annuity
from hofje.features.errors import InputError
from hofje.models.tracking.runs import connect
from hofje.pipelines.project.records import write_table
from hofje.pipelines.settings import load_settings
from hofje.pipelines.sweep import grid
from hofje.pipelines.sweep.command import preset_changes
from hofje.pipelines.sweep.journal import Journal
from hofje.pipelines.sweep.point import Variant
from live_site import free_port, listens, wait_for
from support import SMALL_TRAINING, battery, command, sets

SMALL = [
    *SMALL_TRAINING,
    "data.days=40",
    "site.wind_kwh_per_year=0",
    "site.pv_kwh_per_year=40000",
    "planning.years=2",
    "studies={restricted_pcts: [], saving_spread_pct: 0, rebound_pct: 0, forecast_worth: false}",
]
VARY = [
    "--vary",
    "battery.capacity_kwh=20,40,72.2,100",
    "--vary",
    "site.pv_kwh_per_year=40000,60000,80000",
]


def test_a_grid_and_a_seeded_sample():
    axes = grid.parse_axes(["a=1,2.5", "b=glpk,[1, 2]"])
    assert grid.combinations(axes, None, 0, 1) == [
        {"a": a, "b": b} for a in (1, 2.5) for b in ("glpk", [1, 2])
    ]
    spans = grid.parse_axes(["a=0.0..1.0", "b=1..10"])
    drawn = grid.combinations(spans, 10, 3, 1)
    assert sorted(int(10 * some["a"]) for some in drawn) == list(range(10))
    assert sorted(some["b"] for some in drawn) == list(range(1, 11))
    assert drawn == grid.combinations(spans, 10, 3, 1) != grid.combinations(spans, 10, 4, 1)
    assert len(preset_changes("thesis")) == 13


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--vary", "battery.capacity=1,2"], "the nearest is battery.capacity_kwh"),
        (["--vary", "battery.capacity_kwh=1,-2"], "battery.capacity_kwh = -2"),
        (["--vary", "battery.capacity_kwh"], "write it as"),
        (["--vary", "battery.capacity_kwh=1..2"], "needs --sample"),
        (
            [word for key in "abcdefghij" for word in ("--vary", f"{key}=1,2,3,4,5,6,7,8,9,0")],
            "10,000,000,000 points",
        ),
    ],
)
def test_a_bad_grid_is_refused_before_anything_runs(hofje, options, message):
    assert message in hofje("sweep", *options, status=2)
    assert not list(Path().iterdir())


def test_only_what_can_change_a_forecast_makes_a_new_family():
    base = load_settings(path=None)
    same = [
        {},
        {"battery.capacity_kwh": 1},
        {"site.pv_kwh_per_year": 6135},
        {"tariff.kind": "fixed"},
    ]
    assert len({Variant(base, changes).family for changes in same}) == 1
    assert Variant(base, same[2]).scales.tolist() == [0.5, 1, 1]
    for other in ({"site.pv_tilt_deg": 5}, {"train.seed": 5}, {"forecast.weather": "observed"}):
        assert Variant(base, other).family != Variant(base).family


def test_the_journal_survives_a_line_that_was_cut_off(tmp_path):
    path = tmp_path / "points.jsonl"
    Journal(path).note("a", metrics={"x": 1})
    path.write_text(path.read_text() + '\n{"format_version": 1, "point": "b", "metr')
    Journal(path).note("c", metrics={"x": 3})
    assert {key: entry["metrics"] for key, entry in Journal(path).points.items()} == {
        "a": {"x": 1},
        "c": {"x": 3},
    }
    path.write_text('{"format_version": 2, "point": "a"}')
    with pytest.raises(InputError, match="newer Hofje"):
        Journal(path)


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    write_table(
        pd.DataFrame({"site": ["=1+1", "@a", "plain"], "kwh": [-1.5, 0, 2]}), tmp_path / "a.csv"
    )
    assert (tmp_path / "a.csv").read_text().split()[1:] == ["'=1+1,-1.5", "'@a,0.0", "plain,2.0"]


def test_the_sums_of_sizing():
    assert 1000 * annuity(5, 10) == pytest.approx(129.50, abs=0.01)
    assert annuity(0, 20) == 0.05
    assert efficient(pd.Series([1, 2, 3, 3]), pd.Series([9, 9, 5, 6])) == [
        True,
        False,
        True,
        False,
    ]
    # Twice, 10 kWh spare and then 10 short. A battery of 4 leaves 12 short, and one of 7 leaves 6.
    net, small = np.array([[10.0, -10, 10, -10]]), battery(4, 0)
    worth = [
        equivalent_battery_kwh(small, net, short, most)
        for short, most in [(6, 99), (12, 99), (6, 2)]
    ]
    assert worth == [pytest.approx(3, abs=0.02), 0, None]


def done_points(folder):
    path = folder / "points.jsonl"
    return path.read_text().count('"metrics"') if path.exists() else 0


def start(*arguments, cwd):
    program = [sys.executable, "-m", *map(str, arguments)]
    return subprocess.Popen(program, cwd=cwd, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """Swept before its pipeline has run, so that the workers make the forecasts."""
    folder = tmp_path_factory.mktemp("sites") / "first"
    command("hofje", "init", folder, *sets(SMALL), cwd=folder.parent)
    command("hofje", "sweep", *VARY, "--out", "local", cwd=folder)
    return folder


@pytest.mark.slow
def test_a_point_is_what_the_pipeline_gives_and_an_mlflow_run(project, monkeypatch):
    command("hofje", "run", cwd=project)
    table = pd.read_csv(project / "local/sweep.csv")
    own = table[
        (table["battery.capacity_kwh"] == 72.2) & (table["site.pv_kwh_per_year"] == 40000)
    ].iloc[0]
    pipeline = json.loads((project / "results/metrics.json").read_text())["control"]["mpc"]
    assert (own["controller"], own["import_kwh"]) == ("mpc", pytest.approx(pipeline["import_kwh"]))
    assert len(list((project / "work/cache/forecasts").iterdir())) == 1
    monkeypatch.chdir(project)
    runs = connect().search_runs(
        experiment_names=["hofje-sweep"], filter_string="params.sweep = 'local'"
    )
    assert sorted(runs["metrics.import_kwh"]) == pytest.approx(sorted(table["import_kwh"]))

    (project / "work/cache/forecasts").rename(project / "work/aside")
    command(
        "hofje",
        "sweep",
        "--vary",
        "battery.capacity_kwh=5",
        "--controller",
        "none",
        "--workers",
        1,
        cwd=project,
    )
    assert not (project / "work/cache/forecasts").exists()


@pytest.mark.slow
def test_a_cluster_gives_the_same_through_a_lost_worker_and_a_killed_client(project, tmp_path):
    port, out = free_port(), project / "cluster"
    address = f"tcp://127.0.0.1:{port}"
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    processes = [start("distributed.cli.dask_scheduler", "--port", port, *quiet, cwd=tmp_path)]
    sweep = ["sweep", *VARY, "--out", out, "--scheduler", address]
    try:
        wait_for(lambda: listens(port))
        # The workers stand in an empty folder, and are never told where the project is.
        processes += [
            start(
                "distributed.cli.dask_worker",
                address,
                "--nthreads",
                1,
                "--no-nanny",
                *quiet,
                cwd=tmp_path,
            )
            for _ in range(2)
        ]
        processes.append(start("hofje.pipelines.cli", *sweep, cwd=project))
        wait_for(lambda: done_points(out) >= 2, 600)
        processes[1].kill()
        wait_for(lambda: done_points(out) >= 8, 600)
        processes[-1].kill()
        processes[-1].wait()
        before = done_points(out)
        assert f"{before} of 12 points were done already" in command("hofje", *sweep, cwd=project)
    finally:
        for process in processes:
            process.kill()
    assert (before < 12, done_points(out)) == (True, 12)
    assert (out / "sweep.csv").read_text() == (project / "local/sweep.csv").read_text()


@pytest.mark.slow
def test_sizing_keeps_to_its_goal_over_two_years(project):
    options = ["size", "--vary", "battery.capacity_kwh=10,72.2", "--years", 2, "--out", "size"]
    assert "40 days say too little" in command("hofje", *options, cwd=project, status=2)
    options += ["--set", "data.days=300"]
    assert "are worth" in command("hofje", *options, cwd=project)
    assert ", kwh" not in (project / "size/report.html").read_text(encoding="utf-8")
    designs = pd.read_csv(project / "size/designs.csv")
    assert (designs["worst_import_kwh"] > designs["mean_import_kwh"]).all()
    assert designs["capital_eur"].diff().iloc[1] == pytest.approx(62.2 * 400 * 0.083767, rel=1e-4)
    limit = designs["mean_import_kwh"].mean()
    assert "4 of 4 points were done" in command(
        "hofje", *options, "--max-import-kwh", limit, cwd=project
    )
    assert (
        json.loads((project / "size/metrics.json").read_text())["best"]["mean"]["battery_kwh"]
        == 72.2
    )


@pytest.mark.slow
def test_a_site_with_bad_data_fails_alone(project):
    for name, text in {
        "=typo": "battery: {capacity: 1}",
        "no data": "data: {dataset: reference}",
    }.items():
        (project.parent / name).mkdir()
        (project.parent / name / "params.yaml").write_text(text)
    for option, column in {"--workers=1": "import_kwh", "--retrain": "demand"}.items():
        more = sets(["train.model_name=fresh"] * (column == "demand"))
        output = command("hofje", "sites", ".", option, *more, cwd=project.parent, status=2)
        assert "1 of 3 sites" in output
        assert "no data failed: data/reference" in output.replace(os.sep, "/")
        table = pd.read_csv(project.parent / "results/sites/sites.csv").set_index("site")
        assert table[column].notna().to_dict() == {"'=typo": False, "first": True, "no data": False}
    assert "is the new champion" in table.at["first", "demand"]
