import os
import sys
from collections import defaultdict

import pytest
from hypothesis import settings

os.environ.update(DVC_NO_ANALYTICS="true", MLFLOW_DISABLE_TELEMETRY="true", OMP_NUM_THREADS="1")
os.environ.pop("MLFLOW_TRACKING_URI", None)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Let the workers end together: long tests go first, and short ones fill the gaps.

    Tests that share a costly fixture stay together and in order, so that one worker builds it.
    """
    groups = defaultdict(list)
    for item in items:
        if shared := _shared_fixture(item):
            item.add_marker(pytest.mark.xdist_group(shared))
        groups[shared or item.nodeid].append(item)

    def rank(group):
        marks = {mark.name for item in group for mark in item.iter_markers()}
        return [name not in marks for name in ("early", "slow", "xdist_group")]

    items[:] = [item for group in sorted(groups.values(), key=rank) for item in group]


def _shared_fixture(item):
    """Where the test's fixture of module or session scope is defined, if it has one of ours."""
    for *_, fixture in item._fixtureinfo.name2fixturedefs.values():
        if fixture.scope != "function" and fixture.baseid:
            return fixture.baseid
    return None


@pytest.fixture(autouse=True)
def _leave_the_clone_alone(pytestconfig):
    """A clone is a project too, so no test may put its own data there."""
    before = set((pytestconfig.rootpath / "data").iterdir())
    yield
    assert set((pytestconfig.rootpath / "data").iterdir()) == before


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
