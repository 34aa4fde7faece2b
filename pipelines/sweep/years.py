"""The years that points run on, each with its forecasts, and how to make those that are missing."""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from hofje.control.types import Floats
from hofje.features.datasets.dataset import Dataset
from hofje.features.datasets.own.weather import real_weather, whole_weather
from hofje.features.datasets.sample import LAST_YEAR
from hofje.features.generate import generate_energy
from hofje.features.generate.weather import generate_weather
from hofje.features.inputs import input_table
from hofje.features.parameters import Site
from hofje.features.readers.files import write_whole
from hofje.features.types import HOUR, TARGETS, local_year
from hofje.features.weather.normals import fit_normals
from hofje.features.weather.runs import WeatherRuns
from hofje.features.weather.simulation import simulated_runs
from hofje.models.components.run_inputs import RunInputs
from hofje.models.evaluation.candidates import fit_candidate
from hofje.models.forecaster import Forecaster
from hofje.models.parameters import Train
from hofje.models.training.fitting import TrainingData, fit_forecaster
from hofje.pipelines.closed_loop.detail import Detail, detail_table, needs_detail, year_detail
from hofje.pipelines.forecasting.series import SeriesSteps
from hofje.pipelines.forecasting.weather import forecast_key, weather_runs
from hofje.pipelines.project import layout
from hofje.pipelines.project.data.history import history_before_year
from hofje.pipelines.project.data.loading import (
    day_ahead_prices,
    day_ahead_swings,
    first_days,
    generated_prices,
    read_dataset,
)
from hofje.pipelines.project.records import read_record
from hofje.pipelines.project.reuse import result_key
from hofje.pipelines.settings import Settings, changed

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
    history: pd.DataFrame | None = None
    """What the controllers know of earlier hours. A stand-in year has none."""
    dataset: Dataset | None = None
    keeps_its_prices: bool = False
    """Whether `prices_eur_per_kwh` go before the project's real ones."""

    def detail_under(self, settings: Settings, scales: Floats) -> Detail:
        """Its heating, sessions and swings, as far as these settings use them."""
        if self.dataset is None or not needs_detail(settings):
            return Detail()
        swings = None
        if settings.tariff.kind == "day_ahead" and not self.keeps_its_prices:
            swings = day_ahead_swings(settings, pd.DatetimeIndex(self.energy.index))
        return year_detail(detail_table(self.dataset, settings)[0], settings, swings, scales)

    def prices_under(self, settings: Settings) -> Floats:
        """The real day-ahead prices if the tariff follows them and the project has them."""
        if settings.tariff.kind != "day_ahead" or self.keeps_its_prices:
            return self.prices_eur_per_kwh
        time = pd.DatetimeIndex(self.energy.index)
        real = day_ahead_prices(settings, time, self.prices_eur_per_kwh)
        return real[0] if real else self.prices_eur_per_kwh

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
    dataset, site = read_dataset(settings), settings.site
    own, recipe = _year(
        dataset.label, settings, dataset, partial(_own_forecaster, settings, dataset)
    )
    yield replace(own, history=history_before_year(settings, dataset)), recipe
    if count == 1:
        return
    real = {"reference": dataset.weather, "own": real_weather(layout.OWN, site)[0]}.get(
        dataset.name, dataset.weather[:0]
    )
    last = (real.index[-1] + _MARGIN).year - 1 if len(real) else LAST_YEAR
    time = local_year(last - MAX_YEARS, site.timezone, MAX_YEARS + 1)
    weather = whole_weather(real, time, site, settings.data.seed + 1)
    energy = generate_energy(weather, site, np.random.default_rng((settings.data.seed, 5)))
    others = [
        year
        for year in range(last, last - MAX_YEARS, -1)
        if year != dataset.year.index[len(dataset.year) // 2].year
    ]
    for number in others[: count - 1]:
        hours = local_year(number, site.timezone)
        kind = (
            "the real weather of" if hours.isin(real.index).mean() > 0.99 else "generated weather,"
        )
        around = slice(hours[0] - _MARGIN, hours[-1] + _MARGIN)
        year = energy.loc[first_days(hours, settings)]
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
    prices = generated_prices(settings, dataset)
    key = forecast_key(settings, dataset)
    if dataset.name == "stand-in":
        # Its forecasters are trained here, and not by the code that the pipeline shares.
        key = result_key(["pipelines/sweep/years.py"], key)
    return Year(label, key, dataset.year, prices, dataset=dataset), recipe


def _own_forecaster(settings: Settings, dataset: Dataset) -> Callable[[], Bands]:
    series = [SeriesSteps(settings, dataset, target) for target in dataset.targets]
    return partial(_own_bands, [(s, s.training_runs(), s.served_runs()) for s in series])


def _own_bands(work: list[tuple[SeriesSteps, WeatherRuns, WeatherRuns]]) -> Bands:
    bands = {}
    for steps, training_runs, served_runs in work:
        data = steps.training_data(steps.inputs(), training_runs)
        network = fit_candidate("network", data, steps.measured, steps.settings.train)
        bands[steps.target] = steps.hindcast(
            network.validation.fold_models, served_runs
        ).network_kwh
    return bands


def _stand_in_forecaster(settings: Settings, dataset: Dataset) -> Callable[[], Bands]:
    if settings.forecast.weather == "archive":
        settings = changed(settings, {"forecast.weather": "simulated"})
    runs = weather_runs(settings, dataset.weather, dataset.year.index, "forecast")
    return partial(_stand_in_bands, settings, dataset, runs)


def _stand_in_bands(settings: Settings, dataset: Dataset, runs: WeatherRuns) -> Bands:
    return {
        target: SeriesSteps(settings, dataset, target).hindcast([model], runs).network_kwh
        for target, model in _stand_in_models(settings.site, settings.train).items()
    }


@lru_cache(maxsize=1)
def _stand_in_models(site: Site, options: Train) -> dict[str, Forecaster]:
    """Trained on two generated years that no sweep runs on."""
    rng, time = np.random.default_rng((options.seed, 6)), local_year(1971, site.timezone, 2)
    weather = generate_weather(time, site, rng)
    energy = generate_energy(weather, site, rng)
    runs = simulated_runs(weather, time, site, fit_normals(weather, site), (options.seed, 1))
    return {
        target: fit_forecaster(
            TrainingData(
                target,
                site,
                input_table(target, weather, site),
                RunInputs.of(target, runs, site),
            ),
            energy[f"{target}_kwh"],
            options,
        )
        for target in site.targets
    }
