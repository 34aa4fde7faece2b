"""The commands of the three guides, as they are printed, with the wheel in a new environment.

Some get a few more settings, which point them at services on loopback or make them quicker.
"""

import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from guides import cells_of, follow, page
from support import REAL_DATA, ROOT, SMALL_TRAINING, command, needs_real_data, sets

pytestmark = [pytest.mark.slow, pytest.mark.early]

NO_STUDIES = [
    "studies={restricted_pcts: [], rebound_pct: 0, saving_spread_pct: 0, forecast_worth: false}"
]
QUICK = [*SMALL_TRAINING, *NO_STUDIES, "planning.years=2", "mpc={scenarios: 1, replan_hours: 24}"]


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    """Those of an environment that holds the wheel, and none of the development packages."""
    folder = tmp_path_factory.mktemp("wheel")
    for name in command("git", "ls-files", "-co", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).is_file():
            (folder / "source" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(ROOT / name, folder / "source" / name)
    command(sys.executable, "-m", "pip", "wheel", "--no-deps", "./source", cwd=folder)
    command(sys.executable, "-m", "venv", "venv", cwd=folder)
    (wheel,), uv = folder.glob("hofje-*.whl"), Path(sys.executable).with_name("uv")
    # uv links the dependencies from its cache, which `make install` has filled.
    quick = [uv, "pip", "install", "--quiet", "--python", "venv", wheel]
    if not uv.exists() or subprocess.run(quick, cwd=folder).returncode:
        command(folder / "venv/bin/pip", "install", wheel, cwd=folder)
    return folder / "venv/bin"


def with_settings(*overrides):
    return {"hofje init": shlex.join(sets(overrides)), "hofje ui": "--no-browser"}


def check_the_reference_year(folder):
    metrics = json.loads((folder / "results/metrics.json").read_text())
    assert (metrics["dataset"], metrics["weather"]) == ("reference", "simulated")
    for series, most in {"pv": 4.9, "wind": 9.4, "demand": 4.2}.items():
        assert metrics["forecast"][series]["rmse_pct"] <= most

    none, mpc = metrics["control"]["none"], metrics["control"]["mpc"]
    best_rule_pct = metrics["hindsight"]["best_rule"]["shortfall_reduction_pct"]
    assert none["import_kwh"] == pytest.approx(891.6, rel=0.05)
    assert mpc["import_reduction_pct"] >= best_rule_pct + 3
    assert mpc["restricted_hours_pct"] <= 10
    assert mpc["fallbacks"] == 0
    stated = cells_of(page("README.md"))["Import spared", "The thesis's assumptions", "Hofje"]
    assert mpc["import_reduction_pct"] == pytest.approx(float(stated.rstrip(" %")), abs=2)

    scores = pd.read_csv(folder / "work/forecasts/scores.csv").query("candidate == 'network'")
    assert (scores.filter(like="skill") > 0).all(axis=None)
    assert scores.query("series == 'wind' and lead_day == 0")["rmse_pct"].item() < 4.2


@needs_real_data
def test_the_thesis(scripts, tmp_path):
    additions = with_settings(*NO_STUDIES)
    additions["hofje fetch"] = shlex.join(["--from", str(REAL_DATA / "reference")])
    printed = {}
    for line, folder, text in follow("docs/thesis.md", scripts, tmp_path, additions):
        printed[line] = text
        if line == "hofje run":
            check_the_reference_year(folder)
    assert printed["hofje tune --preset thesis"].count("random split") == 9
    changed = printed["dvc exp diff HEAD small"]
    assert "wind_rmse_pct" in changed
    assert "pv_rmse_pct" not in changed
    assert "MLflow" in printed["hofje ui"]
    assert "hofje-wind: the champion moves from version 1" in printed["hofje promote"]
    assert "hofje-pv: version 1" in printed["hofje promote"]


def test_the_street(scripts, tmp_path, server):
    additions = with_settings(*server.settings, *QUICK)
    # Sizing plans most of a year for each design, which is quick only for a plain site.
    plain = ["flexible=[]", "levels=[]", "grid.interval_minutes=60", "tariff.kind=none"]
    additions["hofje run"] = "--set data.days=7"
    additions["hofje size"] = shlex.join(sets(["data.days=300", *plain]))
    steps = follow("docs/street.md", scripts, tmp_path, additions)
    printed = {line.split()[1]: text for line, _, text in steps}
    assert {path for path, _ in server.requests} == {"/knmi", "/prices"}
    assert "The connection of 55 kW" in printed["run"]
    assert "the smallest listed connection that serves everyone is" in printed["size"]
    assert (tmp_path / "street/results/sizing/report.html").exists()


def test_the_live_site(scripts, tmp_path, server):
    # No meter is connected here, and the doctor must say so.
    additions = with_settings(*server.settings, *QUICK) | {"hofje doctor": "; test $? = 1"}
    steps = follow("docs/live.md", scripts, tmp_path, additions)
    printed = {line.removeprefix("hofje "): text for line, _, text in steps}
    assert "Hofje" in printed["serve --demo"]
    failed = {row.split()[1] for row in printed["doctor"].splitlines() if row.startswith("FAIL")}
    assert failed == {"source"}
    (backup,) = tmp_path.glob("**/courtyard.zip")
    command(scripts / "hofje", "restore", backup, "--verify", cwd=tmp_path)
