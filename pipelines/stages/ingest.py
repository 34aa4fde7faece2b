"""Raw files, or a seed, to clean hourly series."""

from hofje.pipelines import layout
from hofje.pipelines.settings import Settings
from hofje.pipelines.sources import read_dataset
from hofje.pipelines.terminal import console
from hofje.pipelines.weather import weather_runs


def run(settings: Settings) -> None:
    dataset = read_dataset(settings)
    if settings.forecast.weather == "archive":
        # Refuse an archive that does not cover the year now, not after the training.
        for target in dataset.targets:
            weather_runs(settings, dataset.weather, dataset.hours_of(target), "forecast")
    dataset.save(layout.DATASET)
    console.print(f"Data set: {dataset.label}.")
    for note in dataset.notes:
        console.print(f"  {note}")
