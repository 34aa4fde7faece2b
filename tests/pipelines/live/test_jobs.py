"""The jobs that the service runs beside itself."""

import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd

from hofje.pipelines.live.jobs import Jobs
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.project import layout
from hofje.pipelines.settings import Settings

COPY = "import os; os.mkdir('live/models'); open('live/models/pv.npz', 'w').close()"


def test_only_a_first_start_with_a_registry_waits_for_its_champions(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    started, popen, now = [], subprocess.Popen, pd.Timestamp("2024-01-20T00:00Z")

    def stand_in(command, **options):
        started.append(command[-1])
        return popen([sys.executable, "-c", COPY], **options)

    monkeypatch.setattr(subprocess, "Popen", stand_in)
    with closing(Store(layout.LIVE_DATABASE)) as store:
        Jobs(Settings(), store).fetch_first_champions(now)
        assert started == []
        Path("mlflow.db").touch()
        for _ in range(2):
            Jobs(Settings(), store).fetch_first_champions(now)
            assert (layout.LIVE_MODELS / "pv.npz").exists()
    assert started == ["champions"]
