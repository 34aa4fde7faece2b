"""The years that points run on, each with its forecasts, and how to make those that are missing."""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from hofje.control.types import Floats
from hofje.features.dataset import Dataset
from hofje.features.files import write_whole
from hofje.features.generate import generate_energy
from hofje.features.generate.prices import prices_eur_per_kwh
from hofje.features.generate.weather import generate_weather
from hofje.features.inputs import input_table
from hofje.features.own.weather import real_weather, whole_weather
from hofje.features.parameters import Place
from hofje.features.sample import LAST_YEAR
from hofje.features.types import HORIZON_HOURS, HOUR, TARGETS, local_year
from hofje.features.weather_errors import fit_normals, simulated_runs
from hofje.features.weather_runs import WeatherRuns
from hofje.models.candidates import fit_candidate
from hofje.models.fitting import Lessons, fit_forecaster
from hofje.models.folds import Blocks, blocked_folds
from hofje.models.forecaster import Forecaster, RunInputs
from hofje.models.hindcast import hindcast
from hofje.models.parameters import Train
from hofje.models.validation import require_blocks
from hofje.pipelines import layout
from hofje.pipelines.records import read_record
from hofje.pipelines.settings import Settings, changed
from hofje.pipelines.sources import read_dataset
from hofje.pipelines.weather import forecast_key, weather_runs

MAX_YEARS = 30
_MARGIN = 12 * 24 * HOUR
Bands = dict[str, Floats]
"""For each series: forecasts by issue hour, lead, and the mean, P10, P50 and P90."""
Recipe = Callable[[], Callable[[], Bands]]
"""Reads what a year's forecasts need from the project, and returns the work for a worker."""


@dataclass(frozen=True)
class Year:
    """All but its forecasts, which are large."""

    label: str
    """Says what is generated."""
    key: str
    """Changes with whatever could change its forecasts."""
    energy: pd.DataFrame
    prices_eur_per_kwh: Floats
    """Generated, for a project without real ones."""

    def stored_bands(self, project: Path, cache: Path) -> Callable[[], Bands] | None:
        """How to load its forecasts, if the pipeline or an earlier sweep has made them."""
        folder, file = project / layout.FORECASTS, cache / f"{self.key}.npz"
        if (folder / "about.json").exists() and read_record(folder / "about.json")[
            "key"
        ] == self.key:
            return lambda: {
                t: np.load(folder / f"{t}.npy") for t in TARGETS if (folder / f"{t}.npy").exists()
            }
        return (lambda: dict(np.load(file))) if file.exists() else None

    def store_bands(self, bands: Bands, cache: Path) -> None:
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **bands)
        write_whole(cache / f"{self.key}.npz", content.getvalue())


def years_of(settings: Settings, count: int) -> Iterator[tuple[Year, Recipe]]:
    """The data set's own year, then stand-ins: in the real weather that there is, latest first."""
    dataset, place = read_dataset(settings), settings.site
    yield _year(dataset.label, settings, dataset, partial(_own_forecaster, settings, dataset))
    if count == 1:
        return
    real = {"reference": dataset.weather, "own": real_weather(layout.OWN)[0]}.get(
        dataset.name, dataset.weather[:0]
    )
    last = (real.index[-1] + _MARGIN).year - 1 if len(real) else LAST_YEAR
    time = local_year(last - MAX_YEARS, place.timezone, MAX_YEARS + 1)
    weather = whole_weather(real, time, place, settings.data.seed + 1)
    energy = generate_energy(weather, place, np.random.default_rng((settings.data.seed, 5)))
    others = [
        year
        for year in range(last, last - MAX_YEARS, -1)
        if year != dataset.year.index[len(dataset.year) // 2].year
    ]
    for number in others[: count - 1]:
        hours = local_year(number, place.timezone)
        kind = (
            "the real weather of" if hours.isin(real.index).mean() > 0.99 else "generated weather,"
        )
        around = slice(hours[0] - _MARGIN, hours[-1] + _MARGIN)
        year = energy.loc[hours[: 24 * (settings.data.days or 366)]]
        other = Dataset(
            "stand-in", True, weather[around], energy[around], year, dict.fromkeys(TARGETS, 0)
        )
        yield _year(
            f"generated energy in {kind} {number}",
            settings,
            other,
            partial(_stand_in_forecaster, settings, other),
        )


def _year(label: str, settings: Settings, dataset: Dataset, recipe: Recipe) -> tuple[Year, Recipe]:
    rng = np.random.default_rng(settings.data.seed)
    prices = prices_eur_per_kwh(
        dataset.weather.reindex(dataset.year.index).ffill().bfill(), settings.site, rng
    )
    return Year(label, forecast_key(settings, dataset), dataset.year, prices), recipe


def _own_forecaster(settings: Settings, dataset: Dataset) -> Callable[[], Bands]:
    runs = {}
    for target in dataset.targets:
        measured = dataset.series(target)
        require_blocks(target, measured, settings.train.folds, settings.train.block_days)
        runs[target] = (
            weather_runs(settings, dataset.weather, measured.index, "train"),
            weather_runs(settings, dataset.weather, dataset.hours_of(target), "forecast"),
        )
    return partial(_own_bands, settings.site, settings.train, dataset, runs)


def _own_bands(
    place: Place, options: Train, dataset: Dataset, runs: dict[str, tuple[WeatherRuns, WeatherRuns]]
) -> Bands:
    """What the pipeline's `features`, `train` and `forecast` stages make, without their files."""
    bands = {}
    for target, (learned, used) in runs.items():
        measured = dataset.series(target)
        inputs = input_table(target, dataset.weather, place).astype("float32").loc[measured.index]
        lessons = Lessons(target, place, inputs, RunInputs.of(target, learned, place))
        models = fit_candidate(
            "network", lessons, measured, options, lambda: None
        ).validation.fold_models
        folds = blocked_folds(measured, options.folds, options.block_days)
        hours = dataset.hours_of(target)
        bands[target] = hindcast(
            models, folds, RunInputs.of(target, used, place), measured, hours
        ).network_kwh
    return bands


def _stand_in_forecaster(settings: Settings, dataset: Dataset) -> Callable[[], Bands]:
    if settings.forecast.weather == "archive":
        settings = changed(settings, {"forecast.weather": "simulated"})
    runs = weather_runs(settings, dataset.weather, dataset.year.index, "forecast")
    return partial(_stand_in_bands, settings.site, settings.train, dataset, runs)


def _stand_in_bands(place: Place, options: Train, dataset: Dataset, runs: WeatherRuns) -> Bands:
    hours = pd.DatetimeIndex(dataset.year.index)
    return {
        target: hindcast(
            [model],
            Blocks(hours[0], HORIZON_HOURS, 1),
            RunInputs.of(target, runs, place),
            dataset.series(target),
            hours,
        ).network_kwh
        for target, model in _stand_in_models(place, options).items()
    }


@lru_cache(maxsize=1)
def _stand_in_models(place: Place, options: Train) -> dict[str, Forecaster]:
    """Trained on two generated years that no sweep runs on."""
    rng, time = np.random.default_rng((options.seed, 6)), local_year(1971, place.timezone, 2)
    weather = generate_weather(time, place, rng)
    energy = generate_energy(weather, place, rng)
    runs = simulated_runs(weather, time, place, fit_normals(weather, place), (options.seed, 1))
    return {
        target: fit_forecaster(
            Lessons(
                target,
                place,
                input_table(target, weather, place),
                RunInputs.of(target, runs, place),
            ),
            energy[f"{target}_kwh"],
            options,
        )
        for target in place.targets
    }
