"""The project's data as it is now, read from the raw files."""

from dataclasses import replace

import pandas as pd

from hofje.features.dataset import Dataset
from hofje.features.errors import InputError
from hofje.features.measurements import read_measurements, read_observed_weather
from hofje.features.reference import reference_dataset
from hofje.features.sample import sample_dataset
from hofje.pipelines import layout
from hofje.pipelines.settings import Settings


def read_dataset(settings: Settings) -> Dataset:
    """The data set that the settings select."""
    data = settings.data
    if data.dataset == "sample":
        dataset = sample_dataset(settings.site, data.sample_years, data.seed)
    else:
        dataset = reference_dataset(layout.REFERENCE, settings.site)
    return (
        dataset if data.days is None else replace(dataset, year=dataset.year.iloc[: 24 * data.days])
    )


def latest_data(settings: Settings) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """The observed weather, the measurements, and what to call them.

    The files under `retrain` take the place of the data set's own.
    """
    options, dataset = settings.retrain, read_dataset(settings)
    weather, measured, label = dataset.weather, dataset.measured, dataset.label
    if options.weather_file is not None:
        weather = read_observed_weather(layout.DATA / options.weather_file)
        measured, label = measured[:0], f"the weather in {options.weather_file}"
    if options.measurements_file is not None:
        path = layout.DATA / options.measurements_file
        measured, label = read_measurements(path), f"the measurements in {path}"
        if not measured.index.isin(weather.index).any():
            raise InputError(f"{path}: there is no weather for its hours; set retrain.weather_file")
    return weather, measured, label
