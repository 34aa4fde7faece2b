"""The processes beside the `train` and `forecast` stages."""

import json
import subprocess
import sys

import psutil
import pytest

from hofje.pipelines.project import layout, params_file
from hofje.pipelines.settings import Settings

SMALL = {"layers": [4], "members": 2, "epochs": 1}
STAGES = """
import multiprocessing
from hofje.pipelines.stages import run_stage
multiprocessing.set_start_method("spawn")
for stage in ("ingest", "features", "train", "forecast"):
    run_stage(stage)
"""
WAITING = """
import os
from hofje.pipelines.project.workers import worker_processes
with worker_processes(1) as pool:
    print(pool.submit(os.getpid).result(), flush=True)
    input()
"""


def test_a_worker_ends_when_its_stage_is_killed():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WAITING], **pipes) as stage:
        worker = psutil.Process(int(stage.stdout.readline()))
        stage.kill()
        try:
            stage.communicate(timeout=60)  # The worker holds the pipe open for as long as it lives.
        except subprocess.TimeoutExpired:
            worker.kill()
            raise


@pytest.mark.slow
def test_the_stages_work_with_spawned_processes(tmp_path):
    train = {"folds": 2, "lead_steps": 50, **dict.fromkeys(("pv", "wind", "demand"), SMALL)}
    settings = Settings(data={"days": 7}, train=train)
    (tmp_path / "params.yaml").write_text(params_file.render(settings), encoding="utf-8")
    subprocess.run([sys.executable, "-c", STAGES], cwd=tmp_path, check=True)
    scores = json.loads((tmp_path / layout.MODELS / "scores.json").read_text(encoding="utf-8"))
    assert list(scores["wind"]) == ["network", "gradient_boosting", "persistence"]
    assert (tmp_path / layout.FORECASTS / "demand.npy").exists()
