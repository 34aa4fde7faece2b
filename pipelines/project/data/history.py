"""The project's measurements and real weather from before the controlled hours."""

import pandas as pd

from hofje.features.datasets.dataset import Dataset
from hofje.features.datasets.history import history_table
from hofje.features.datasets.own.measured import own_measurements
from hofje.features.datasets.own.weather import real_weather
from hofje.pipelines.project import layout
from hofje.pipelines.settings import Settings


def history_before_year(settings: Settings, dataset: Dataset) -> pd.DataFrame | None:
    """The `history_table` until the first hour that any series of the year is taken from."""
    stop = min(dataset.hours_of(target)[0] for target in dataset.shift_hours)
    if dataset.name == "reference":
        seed = settings.data.seed
        return history_table(dataset.measured, dataset.weather, settings.site, stop, seed)
    return own_history(settings, stop)


def own_history(settings: Settings, stop: pd.Timestamp) -> pd.DataFrame | None:
    """The `history_table` of what was added, fetched and measured live; None for other data."""
    if settings.data.dataset != "own":
        return None
    measured, _ = own_measurements(layout.OWN, settings.site)
    weather, _ = real_weather(layout.OWN, settings.site)
    return history_table(measured, weather, settings.site, stop, settings.data.seed)
