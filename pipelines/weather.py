"""The weather forecasts that a run learns from, and those that it is judged on."""

from typing import Literal

import pandas as pd

from hofje.features.weather_archive import archived_runs
from hofje.features.weather_errors import fit_normals, simulated_runs
from hofje.features.weather_runs import WeatherRuns, observed_runs
from hofje.pipelines import layout
from hofje.pipelines.settings import Settings


def weather_runs(
    settings: Settings, weather: pd.DataFrame, hours: pd.Index, use: Literal["train", "forecast"]
) -> WeatherRuns:
    """Runs for these hours. Training never sees the errors that the year is forecast with."""
    hours = pd.DatetimeIndex(hours)
    if settings.forecast.weather == "observed":
        return observed_runs(weather, hours)
    if settings.forecast.weather == "archive" and use == "forecast":
        path = layout.DATA / str(settings.forecast.archive_file)
        return archived_runs(path, weather, hours, settings.site)
    seed: tuple[int, ...] = (
        (settings.train.seed, 1) if use == "train" else (settings.forecast.seed, 2)
    )
    # Series from different years must not share one draw of errors.
    seed += (hours[0].year,)
    return simulated_runs(weather, hours, settings.site, fit_normals(weather, settings.site), seed)
