"""Running DVC and MLflow."""

import signal
import subprocess
from pathlib import Path

import psutil

from hofje.pipelines.project.pipeline import run_tool

# Like DVC, it starts a stage and passes no signal on. It then has its caller stopped.
TOOL = """
import os, pathlib, signal, subprocess, sys, time
stage = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
pathlib.Path("stage.pid").write_text(str(stage.pid))
while not pathlib.Path("waiting").exists():
    time.sleep(0.01)
os.kill(os.getppid(), signal.SIGTERM)
stage.wait()
"""


def test_stopping_hofje_stops_the_stage_that_its_tool_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("tool.py").write_text(TOOL)
    stages, wait = [], subprocess.Popen.wait

    def announce(process):
        Path("waiting").touch()
        return wait(process)

    monkeypatch.setattr("subprocess.Popen.wait", announce)
    monkeypatch.setattr(psutil.Process, "terminate", _noting(stages))
    assert run_tool("tool", [], variables={"PYTHONPATH": str(tmp_path)}) == 128 + signal.SIGTERM
    assert int(Path("stage.pid").read_text()) in stages


def _noting(pids, terminate=psutil.Process.terminate):
    def call(process):
        pids.append(process.pid)
        terminate(process)

    return call
