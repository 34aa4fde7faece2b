"""The steps from a data set to a year of forecasts of one series.

The pipeline takes each in a stage of its own, with files between them. A sweep takes them in one
go on a worker, which has no project folder.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

import pandas as pd

from hofje.features.datasets.dataset import Dataset
from hofje.features.inputs import input_table
from hofje.features.weather.archive import runs_between
from hofje.features.weather.normals import fit_normals
from hofje.features.weather.runs import WeatherRuns
from hofje.models.components.run_inputs import RunInputs
from hofje.models.evaluation.hindcast import Hindcast, hindcast
from hofje.models.forecaster import Forecaster
from hofje.models.tracking.runs import data_hash
from hofje.models.training.folds import blocked_folds
from hofje.pipelines.forecasting.weather import weather_runs
from hofje.pipelines.project.reuse import FORECASTING_CODE, result_key
from hofje.pipelines.settings import Settings

# Training brings scikit-learn, whose import would cost the other stages a second each.
if TYPE_CHECKING:
    from hofje.models.training.fitting import TrainingData


@dataclass(frozen=True)
class SeriesSteps:
    """Only the two methods that return weather runs may read the project's files."""

    settings: Settings
    dataset: Dataset
    target: str
    _runs: dict[tuple[object, ...], WeatherRuns] = field(default_factory=dict, repr=False)

    @classmethod
    def of_each(cls, settings: Settings, dataset: Dataset) -> "list[SeriesSteps]":
        """For each series of the site. Those of one period share their weather runs."""
        runs: dict[tuple[object, ...], WeatherRuns] = {}
        return [cls(settings, dataset, target, runs) for target in dataset.targets]

    @property
    def measured(self) -> pd.Series:
        return self.dataset.series(self.target)

    def inputs(self) -> pd.DataFrame:
        """The model inputs of each measured hour, in the observed weather."""
        table = input_table(self.target, self.dataset.weather, self.settings.site)
        return table.astype("float32").loc[self.measured.index]

    def key(self, *more: object) -> str:
        """A name for a result that rests on this series' data, on the place, and on `more`.

        The other series and the controlled year do not count.
        """
        data, site = self.dataset, self.settings.site
        stand_ins = (data.unobserved.to_series(), data.invented(self.target).to_series())
        archive = () if data.archive is None else (data.archive,)
        tables = data_hash(self.measured, data.weather, *stand_ins, *archive)
        place = (site.latitude_deg, site.longitude_deg, site.timezone, site.country)
        return result_key(FORECASTING_CODE, self.target, data.label, tables, place, *more)

    def require_folds(self) -> None:
        """Refuse a series that is too short for the folds."""
        from hofje.models.evaluation.validation import require_blocks

        options = self.settings.train
        require_blocks(self.target, self.measured, options.folds, options.block_days)

    def training_runs(self) -> WeatherRuns:
        """The weather forecasts to learn from. A series too short for the folds is refused."""
        self.require_folds()
        return self._weather_runs(self.measured.index, "train")

    def served_runs(self) -> WeatherRuns:
        """The weather forecasts that the controlled year is forecast from."""
        return self._weather_runs(self.dataset.hours_of(self.target), "forecast")

    def training_data(self, inputs: pd.DataFrame, runs: WeatherRuns) -> "TrainingData":
        """For the folds. They learn from real forecasts only if the year is forecast from those."""
        from hofje.models.training.fitting import TrainingData

        data, site = self.dataset, self.settings.site
        simulated = RunInputs.of(self.target, runs, site)
        alone = TrainingData(
            self.target, site, inputs, simulated, None, data.unobserved, data.invented(self.target)
        )
        return (
            self.with_real_forecasts(alone)
            if self.settings.forecast.weather == "archive"
            else alone
        )

    def with_real_forecasts(self, training_data: "TrainingData") -> "TrainingData":
        """For the model that will be served: it learns from them wherever they exist."""
        data, site, hours = self.dataset, self.settings.site, self.measured.index
        if data.archive is None or training_data.issued is not None:
            return training_data
        normals = fit_normals(data.weather, site)
        runs = runs_between(data.archive, self.target, hours[0], hours[-1], site, normals)
        issued = None if runs is None else RunInputs.of(self.target, runs, site)
        return replace(training_data, issued=issued)

    def hindcast(self, fold_models: Sequence[Forecaster], runs: WeatherRuns) -> Hindcast:
        """Forecasts from each hour of the year, by the model of each forecast hour's fold."""
        return hindcast(
            list(fold_models),
            blocked_folds(self.measured, len(fold_models), self.settings.train.block_days),
            RunInputs.of(self.target, runs, self.settings.site),
            self.measured,
            self.dataset.hours_of(self.target),
        )

    def _weather_runs(self, hours: pd.Index, use: Literal["train", "forecast"]) -> WeatherRuns:
        if (key := (use, hours[0], hours[-1])) not in self._runs:
            self._runs[key] = weather_runs(self.settings, self.dataset.weather, hours, use)
        return self._runs[key]
