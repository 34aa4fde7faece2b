"""The weather forecasts that a run learns from, and those that it is judged on."""

import hashlib
from typing import Literal

import pandas as pd

from hofje.features.datasets.dataset import Dataset
from hofje.features.readers.files import read_bytes
from hofje.features.weather.archive import archived_runs
from hofje.features.weather.normals import fit_normals
from hofje.features.weather.runs import WeatherRuns, observed_runs
from hofje.features.weather.simulation import simulated_runs
from hofje.pipelines.project import layout
from hofje.pipelines.project.reuse import FORECASTING_CODE, result_key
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


def forecast_key(settings: Settings, dataset: Dataset) -> str:
    """A fingerprint of all that a year's forecasts depend on, so that a sweep can reuse them."""
    sky = {"latitude_deg", "longitude_deg", "timezone", "country"}
    used = settings.model_dump_json(include={"site": sky, "train": True, "forecast": True}).encode()
    if settings.forecast.weather == "archive":
        used += read_bytes(layout.DATA / str(settings.forecast.archive_file))
    used += repr([dataset.year.index[0].value, sorted(dataset.shift_hours.items())]).encode()
    for table in (dataset.weather, dataset.measured, dataset.year):
        used += hashlib.sha256(table.fillna(-1).to_numpy(dtype=float).tobytes()).digest()
    return result_key(FORECASTING_CODE, hashlib.sha256(used).hexdigest())
