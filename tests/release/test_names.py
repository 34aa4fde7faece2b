"""Every module of each release, and every public name at its top level, still imports."""

import importlib
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

from hofje import _moved


@pytest.mark.parametrize("names", ["names-v1.txt", "names-v2.txt"])
def test_each_released_name_imports(names):
    released = map(str.split, Path(__file__).with_name(names).read_text().splitlines())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        lost = [
            f"{module}.{name}"
            for module, *names in released
            for found in [importlib.import_module(module)]
            for name in names
            if not hasattr(found, name)
        ]
    assert lost == []


def test_the_table_points_at_todays_names():
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "hofje", DeprecationWarning)
        for module in _moved.MODULES.values():
            importlib.import_module(f"hofje.{module}")
        for module, _, name in (new.rpartition(".") for new in _moved.NAMES.values()):
            assert name in vars(importlib.import_module(f"hofje.{module}"))
    with pytest.raises(ImportError):
        from hofje.control.plant import never_existed  # noqa: F401


def test_an_old_name_is_the_same_thing_and_warns_at_the_users_line():
    program = """
import hofje.features.tables.hints
from hofje.control.site import Site
from hofje.control.mpc import MpcController
from hofje.control.mpc import controller
from hofje.control.plant.equipment import Plant
from hofje.features.readers.tables import Hints
assert (Site, MpcController) == (Plant, controller.MpcController)
assert hofje.features.tables.hints.Hints is Hints
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for line, name in ((2, "features.tables.hints"), (3, "control.site"), (4, "control.mpc.Mpc")):
        assert f"<string>:{line}: DeprecationWarning: hofje.{name}" in done.stderr
