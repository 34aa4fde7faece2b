"""Raw files, or a seed, to clean hourly series."""

from dataclasses import replace

from hofje.features.reference import reference_dataset
from hofje.features.sample import sample_dataset
from hofje.features.types import HOUR
from hofje.pipelines import layout
from hofje.pipelines.settings import Settings
from hofje.pipelines.terminal import console
from hofje.pipelines.weather import weather_runs


def run(settings: Settings) -> None:
    data = settings.data
    if data.dataset == "sample":
        dataset = sample_dataset(settings.site, data.sample_years, data.seed)
    else:
        dataset = reference_dataset(layout.REFERENCE, settings.site)
    if data.days is not None:
        dataset = replace(dataset, year=dataset.year.iloc[: 24 * data.days])
    if settings.forecast.weather == "archive":
        # Refuse an archive that does not cover the year now, not after the training.
        for shift in set(dataset.shift_hours.values()):
            weather_runs(settings, dataset.weather, dataset.year.index + shift * HOUR, "forecast")
    dataset.save(layout.DATASET)
    console.print(f"Data set: {dataset.label}.")
    for note in dataset.notes:
        console.print(f"  {note}")
