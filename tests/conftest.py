import os
import sys

import pytest
from hypothesis import settings

os.environ.update(DVC_NO_ANALYTICS="true", MLFLOW_DISABLE_TELEMETRY="true", OMP_NUM_THREADS="1")
os.environ.pop("MLFLOW_TRACKING_URI", None)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture
def hofje(tmp_path, monkeypatch, capsys):
    """Call the command in this process, in an empty folder. Returns what it printed."""
    from hofje.pipelines.cli import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["hofje", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = "".join(capsys.readouterr())
        assert stop.value.code == status, printed
        return printed

    return call


@pytest.fixture
def server():
    """The outside services, on loopback."""
    from servers import services

    with services() as running:
        yield running
