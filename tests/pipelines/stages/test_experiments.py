"""Experiments through the real `dvc` and `mlflow`. The tests share one project, in this order."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import chdir, contextmanager
from pathlib import Path

import httpx
import psutil
import pytest

from hofje.models.tracking import registry
from hofje.models.tracking.runs import connect
from live_site import free_port, listens, needs_browser, wait_for
from support import SMALL_TRAINING, command, sets

pytestmark = pytest.mark.slow
SMALL = [
    *SMALL_TRAINING,
    "data.days=7",
    "site.pv_kwh_per_year=0",
    "planning.years=2",
    "studies={restricted_pcts: [], rebound_pct: 0, saving_spread_pct: 0, forecast_worth: false}",
]
POOR = ["-S", "train.wind.layers=[1]", "-S", "train.wind.epochs=1"]
MOVE = r"hofje-wind: the champion moves from version {} \(RMSE [\d.]+ %\) to version {} \(RMSE"


class Project:
    def __init__(self, folder):
        self.folder = folder

    def __call__(self, line, *more, status=0):
        return command(*line.split(), *more, cwd=self.folder, status=status)

    @property
    def champions(self):
        with chdir(self.folder):
            return [registry.champion(f"hofje-{target}").version for target in ("wind", "demand")]

    @property
    def runs(self):
        """By id."""
        with chdir(self.folder):
            found = connect().search_runs(search_all_experiments=True, output_format="list")
        return {run.info.run_id: run for run in found}

    @contextmanager
    def started(self, *words):
        """A command in a process group of its own, as a shell starts it."""
        scripts = Path(sys.executable).parent
        environment = os.environ | {"PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}"}
        with subprocess.Popen(
            [scripts / words[0], *map(str, words[1:])],
            cwd=self.folder,
            env=environment,
            start_new_session=True,
            # Tests that were started in the background would pass on that they ignore Ctrl+C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            try:
                yield process
            finally:
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("trials"))
    project("hofje init .", *sets(SMALL))
    project("git config user.name Test")
    project("git config user.email test@example.org")
    assert project("hofje run").count("is the first champion") == 2
    project("git add .")
    project("git commit -m Baseline")
    return project


def test_a_trial_fits_and_logs_only_what_it_changed_and_moves_no_champion(project):
    before = project.runs
    printed = project("dvc exp run -n poor", *POOR)
    assert "WARNING" not in printed
    assert "Trained before, on the same data and settings: demand." in printed
    assert re.search(r"hofje-wind: the report and the registry differ.*version 1 \(RMSE", printed)
    assert project.champions == ["1", "1"]

    new = [run for key, run in project.runs.items() if key not in before]
    models = [(r.info.run_name, r.data.params["series"]) for r in new if "series" in r.data.params]
    # One run for its training, and one for its scores by lead.
    assert models == [("network", "wind")] * 2
    for run in new:
        assert run.data.tags["dvc_experiment"] == "poor"
        assert run.data.tags["changed"] == "train.wind.layers=[1], train.wind.epochs=1"
    (year,) = (run.data for run in new if run.info.run_name == "mpc")
    headline = json.loads((project.folder / "results/headline.json").read_text())
    assert year.metrics["wind_rmse_pct"] == pytest.approx(headline["wind_rmse_pct"], abs=0.006)
    assert year.params["train.wind.layers"] == "[1]"


def test_a_plain_run_does_not_adopt_the_trial_and_agrees_again_once_it_is_undone(project):
    before = project.runs.keys()
    assert "from the experiment poor, which is not adopted" in project("dvc repro")
    project("git checkout .")
    printed = project("dvc repro")
    assert re.findall(r"Running stage '(\w+)'", printed) == ["track"]
    assert "The report's models are the champions." in printed
    assert (project.champions, project.runs.keys()) == (["1", "1"], before)


def test_a_trial_in_another_workspace_moves_none_either(project):
    project("dvc exp run --temp -n temporary -S train.wind.epochs=1")
    project("dvc exp run --queue -n queued -S train.demand.epochs=1")
    project("dvc exp run --run-all")
    assert project.champions == ["1", "1"]
    trained = {
        (run.data.tags.get("dvc_experiment"), run.data.params["series"])
        for run in project.runs.values()
        if run.data.tags.get("files_digest")
    }
    assert trained - {(None, "wind"), (None, "demand"), ("poor", "wind")} == {
        ("temporary", "wind"),
        ("queued", "demand"),
    }


def test_a_shorter_year_trains_nothing(project):
    before = project.runs.keys()
    printed = project("hofje run --set data.days=6")
    assert "Trained before, on the same data and settings: wind, demand." in printed
    assert not any(
        r.data.tags.get("files_digest") for k, r in project.runs.items() if k not in before
    )
    project("git checkout .")


def test_adopting_is_one_step_and_a_choice_by_hand_holds(project):
    project("dvc exp apply temporary")
    printed = project("hofje promote")
    assert re.search(MOVE.format(1, 2), printed)
    assert project.champions == ["2", "1"]

    assert re.search(MOVE.format(2, 1), project("hofje promote --series wind --version 1"))
    assert "chosen by retraining or by hand" in project("dvc repro")
    assert "it has 1, 2" in project("hofje promote --series wind --version 3", status=2)
    assert "exactly one --series" in project("hofje promote --version 1", status=2)

    # Handed back, the champion follows the pipeline again: also when DVC restores the training.
    assert re.search(MOVE.format(1, 2), project("hofje promote --series wind"))
    project("git checkout HEAD -- .")
    assert re.search(MOVE.format(2, 1), project("dvc repro"))
    assert project.champions == ["1", "1"]


def test_retraining_names_why_a_past_date_judges_nothing(project):
    printed = project("hofje retrain --until 2023-06-01")
    assert "has learned from the data until 2023-12-31" in printed
    assert "too little" not in printed


def test_the_champion_is_served_and_takes_its_own_example(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    uri, port = "models:/hofje-demand@champion", free_port()
    model = connect().pyfunc.load_model(uri)
    assert {"time", "temperature_c"} <= set(model.metadata.signature.inputs.required_input_names())
    example = model.input_example
    whole_numbers = example.astype({"temperature_c": int})
    week = model.predict(whole_numbers, params={"issued": "2025-06-01T12:00Z"})
    assert str(week["time"].iloc[0]) == "2025-06-01 12:00:00+00:00"

    serve = ("mlflow", "models", "serve", "-m", uri, "--env-manager", "local", "--port", port)
    with project.started(*serve) as server:
        wait_for(lambda: listens(port) or server.poll() is not None)
        body = {"dataframe_split": json.loads(example.to_json(orient="split", index=False))}
        reply = httpx.post(f"http://127.0.0.1:{port}/invocations", json=body, timeout=60)
    served = [hour["mean_kwh"] for hour in reply.raise_for_status().json()["predictions"]]
    assert served == pytest.approx(model.predict(example)["mean_kwh"].tolist())


@needs_browser
def test_the_ui_tells_the_trials_apart_and_opens_an_experiment_on_its_runs(project):
    from playwright.sync_api import expect, sync_playwright

    from hofje.models.tracking.views import opening_page

    with chdir(project.folder):
        opening = opening_page(connect().search_experiments())
    port = free_port()
    with (
        project.started("hofje", "ui", "--no-browser", "--port", port),
        sync_playwright() as driver,
    ):
        wait_for(lambda: listens(port))
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1900, "height": 1400})
        page.route(re.compile(r"^(?!http://127\.0\.0\.1)"), lambda route: route.abort())
        page.set_default_timeout(60_000)
        page.goto(f"http://127.0.0.1:{port}{opening}")
        for text in ("temporary", "train.wind.epochs=1"):
            expect(page.get_by_text(text, exact=True).first).to_be_visible(timeout=60_000)
        page.goto(f"http://127.0.0.1:{port}/#/experiments")
        page.get_by_role("link", name="hofje-wind", exact=True).click()
        page.wait_for_url(re.compile(r"/experiments/\d+/runs"))
    colours = {
        run.data.tags["mlflow.runColor"]
        for run in project.runs.values()
        if run.data.params.get("series") == "wind" and run.data.tags.get("files_digest")
    }
    assert len(colours) == 5


def test_a_second_run_changes_nothing_and_ctrl_c_ends_the_first_with_all_its_processes(project):
    def training(run):
        started = psutil.Process(run.pid).children(recursive=True)
        return len([p for p in started if p.cmdline()[-2:] == ["stage", "train"]]) > 1 and started

    with project.started("hofje", "run", "--set", "train.wind.epochs=10000") as run:
        processes = wait_for(lambda: training(run))
        settings = (project.folder / "params.yaml").read_text()
        assert "running in this folder" in project("hofje run --set data.days=5", status=2)
        assert (project.folder / "params.yaml").read_text() == settings
        os.killpg(run.pid, signal.SIGINT)
        assert run.wait(60) == 130
    assert [p for p in processes if p.is_running() and p.status() != psutil.STATUS_ZOMBIE] == []

    # The same holds for DVC by itself.
    with project.started("dvc", "repro") as run:
        wait_for(lambda: training(run))
        assert "in DVC's process" in project("hofje run --set data.days=5", status=2)
        os.killpg(run.pid, signal.SIGINT)
        run.wait(60)
    project("git checkout .")
    assert "The report's models are the champions." in project("hofje run")
