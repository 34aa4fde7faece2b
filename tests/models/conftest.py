import pytest

from hofje.features.inputs import input_table
from hofje.features.parameters import Place
from hofje.features.sample import sample_dataset
from hofje.features.weather_errors import fit_normals, simulated_runs
from hofje.models.fitting import Lessons, fit_forecaster
from hofje.models.forecaster import RunInputs
from hofje.models.parameters import Train


class Bench:
    """Half a generated year, and small forecasters fitted on it."""

    def __init__(self):
        small = {"layers": (16,), "members": 2, "epochs": 30}
        self.options = Train(lead_steps=600, pv=small, wind=small, demand=small)
        self.dataset = sample_dataset(Place(), 2, 5)
        self.weather = self.dataset.weather
        self.time = self.weather.index[: 24 * 182]
        self._fitted = {}

    def measured(self, target):
        return self.dataset.series(target)[self.time]

    def run_inputs(self, target, seed):
        normals = fit_normals(self.weather, Place())
        runs = simulated_runs(self.weather, self.time, Place(), normals, seed)
        return RunInputs.of(target, runs, Place())

    def lessons(self, target):
        inputs = input_table(target, self.weather, Place())
        return Lessons(target, Place(), inputs, self.run_inputs(target, 1))

    def forecaster(self, target):
        if target not in self._fitted:
            fitted = fit_forecaster(self.lessons(target), self.measured(target), self.options)
            self._fitted[target] = fitted
        return self._fitted[target]


@pytest.fixture(scope="session")
def bench():
    return Bench()
