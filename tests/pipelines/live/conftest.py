"""Each start of a live site fits its seasons and compiles its planner. Once a process will do.

Only pure functions are remembered, by the content of their arguments, and each caller gets a copy.
So a restarted site still knows nothing but what it has stored.
"""

import copy
import hashlib
import pickle
from functools import cache

import pytest

from hofje.control.mpc.program import planner
from hofje.control.mpc.values import terminal_value
from hofje.control.solver import bridge
from hofje.pipelines.live.demo import replay
from hofje.pipelines.live.hourly import forecasting


def remembered(function, hand_out=copy.deepcopy):
    results = {}

    def call(*arguments):
        key = hashlib.sha256(pickle.dumps(arguments)).digest()
        if key not in results:
            results[key] = function(*arguments)
        return hand_out(results[key])

    return call


def build(shape, blocks, fresh=planner.build, built={}):  # noqa: B006
    key = repr(shape), *blocks
    if key not in built:
        built[key] = fresh(shape, blocks)
    return built[key]


compiled = cache(bridge.Program)
REMEMBERED = [
    (forecasting, "fit_climatology", remembered(forecasting.fit_climatology)),
    (replay, "fit_normals", remembered(replay.fit_normals)),
    (terminal_value, "solve_value_function", remembered(terminal_value.solve_value_function)),
    # A Pyomo model is only read. What changes is the program that is compiled from it.
    (planner, "build", build),
    (bridge, "Program", lambda built: copy.deepcopy(compiled(built))),
]


@pytest.fixture(autouse=True)
def _start_quickly():
    with pytest.MonkeyPatch.context() as patch:
        for module, name, function in REMEMBERED:
            patch.setattr(module, name, function)
        yield


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    """A service exports to `data/own/` of the present folder, and recovers from there."""
    monkeypatch.chdir(tmp_path)
