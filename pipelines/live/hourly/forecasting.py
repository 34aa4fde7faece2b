"""The week's forecasts: by the champion models, or by climatology while there are none."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Protocol

import pandas as pd

from hofje.control.plant.climate import Climate
from hofje.features.errors import InputError
from hofje.features.parameters import Site
from hofje.features.types import HORIZON_HOURS, TARGETS, hours_from
from hofje.models.components.climatology import OUTPUTS, Climatology, fit_climatology
from hofje.models.forecaster import CHANGED
from hofje.models.storage import load_forecaster

COLUMNS = [f"{name}_kwh" for name in OUTPUTS]
_SEASON_HOURS = 5 * 8766
_log = logging.getLogger(__name__)


class Model(Protocol):
    """What the service needs of a `Forecaster`."""

    def forecast(
        self,
        weather: pd.DataFrame,
        measured: pd.Series,
        issued: pd.Timestamp,
        weather_issued: pd.Timestamp | None = None,
    ) -> pd.DataFrame: ...


class ModelFolder:
    """The forecasters in a folder. A changed file is loaded again; a bad one is passed over."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._seen: dict[str, int] = {}
        self._models: dict[str, Model] = {}

    def __call__(self) -> Mapping[str, Model]:
        for target in TARGETS:
            file = self._folder / f"{target}.npz"
            if file.exists() and self._seen.get(target) != (changed := file.stat().st_mtime_ns):
                self._seen[target] = changed
                try:
                    self._models[target] = load_forecaster(file)
                    _log.info("Loaded the champion for %s.", target)
                except InputError as error:
                    _log.warning("%s", error)
        return self._models


def change_finding(target: str, week: pd.DataFrame) -> str | None:
    """The alert's message, if a series' forecast no longer rests mainly on its networks."""
    if week["basis"].iloc[0] != CHANGED:
        return None
    return (
        f"The site's {'PV' if target == 'pv' else target} is unlike what its forecaster has "
        "learned, so the forecast follows the last days. If the change lasts, retraining will "
        "learn it; if it passes, as snow does, keep those hours out of the forecasts afterwards."
    )


def seasons_of(climate: Climate, site: Site) -> dict[str, Climatology]:
    """Each series' climatology, fitted on the generated years that the controller plans with."""
    parts = zip(TARGETS, climate.energy.parts, strict=True)
    return {
        t: fit_climatology(t, pd.Series(kwh, climate.time)[:_SEASON_HOURS], site)
        for t, kwh in parts
    }


def forecast_series(
    model: Model | None,
    season: Climatology,
    weather: pd.DataFrame,
    measured: pd.Series,
    hour: pd.Timestamp,
    fetched: pd.Timestamp | None,
    working_share: float,
) -> tuple[pd.DataFrame, pd.Series]:
    """The week's forecast in kWh, and its first hour as forecast from the weather alone.

    A forecast follows the last measurements, and so hides a fault; the weather-only one does not.
    With a reported defect, the week is the weather-only forecast times `working_share`.
    """
    if model is None:
        time = hours_from(hour, HORIZON_HOURS)
        healthy = week = pd.DataFrame(season.at(time), time, COLUMNS).assign(basis="season")
    else:
        healthy = model.forecast(weather, measured[:0], hour, fetched)
        week = model.forecast(weather, measured, hour, fetched)
    if working_share < 1:
        week = (working_share * healthy[COLUMNS]).assign(basis=week["basis"])
    return week[[*COLUMNS, "basis"]], healthy[COLUMNS].iloc[0]
