"""Forecasters as MLflow models, which `mlflow.pyfunc.load_model` opens with their preprocessing.

`predict` takes one row for each hour: `time` with a zone, the weather columns, and optionally
`measured_kwh`. It forecasts the 168 hours after the last measurement; without any, those from the
first row. The parameter `issued` sets another start.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hofje.features.errors import InputError
from hofje.features.types import HORIZON_HOURS, HOUR, HUB_WIND, WEATHER_COLUMNS, hours_from
from hofje.models.forecaster import Forecaster
from hofje.models.storage import load_forecaster

FORECASTER_FILE = "forecaster.npz"
README = "README.txt"
PERSISTENCE_FILE = "persistence"
"""Empty. It stands in the place of a forecaster, so that a lost one is told from none."""


class _Model:
    """Without a forecaster, this is persistence: the last measured day, repeated."""

    def __init__(self, forecaster: Forecaster | None) -> None:
        self.forecaster = forecaster

    def predict(self, hours: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        if "time" not in hours or pd.Timestamp(hours["time"].iloc[0]).tzinfo is None:
            raise InputError("the model needs a column `time` with a zone, as in 2025-01-31T12:00Z")
        hours = hours.set_axis(
            pd.DatetimeIndex(pd.to_datetime(hours["time"], utc=True))
        ).sort_index()
        measured = hours.reindex(columns=["measured_kwh"])["measured_kwh"].astype(float).dropna()
        issued = measured.index[-1] + HOUR if len(measured) else hours.index[0]
        if params and params.get("issued"):
            issued = pd.to_datetime(params["issued"], utc=True)
        if self.forecaster is None:
            past, time = measured[measured.index < issued], hours_from(issued, HORIZON_HOURS)
            day = past.groupby(pd.DatetimeIndex(past.index).hour).last()
            return pd.DataFrame({"time": time, "mean_kwh": day.reindex(time.hour).to_numpy()})
        if missing := [name for name in WEATHER_COLUMNS if name not in hours]:
            raise InputError(f"the model needs the weather columns {', '.join(missing)}")
        weather = hours.reindex(columns=[*WEATHER_COLUMNS, HUB_WIND]).astype(np.float64)
        return self.forecaster.forecast(weather, measured, issued).reset_index()


def _load_pyfunc(path: str) -> _Model:
    """MLflow calls this by name, also for models of earlier releases."""
    # A model that was logged on Windows names its folder with a backslash.
    folder = Path(path.replace("data\\model", "data/model"))
    return _Model(None if _is_persistence(folder) else read_stored(folder / FORECASTER_FILE))


def _is_persistence(folder: Path) -> bool:
    """Whether a model never had a forecaster.

    Before 0.3.0 no file said so, but the size that MLflow noted is then that of the README alone.
    """
    from mlflow.models import Model

    if (folder / PERSISTENCE_FILE).exists():
        return True
    if (folder / FORECASTER_FILE).exists() or not (folder / README).exists():
        return False
    return Model.load(folder.parents[1]).model_size_bytes == (folder / README).stat().st_size


def read_stored(file: Path) -> Forecaster:
    if not file.exists():
        raise MissingModelError(file)
    return load_forecaster(file)


class MissingModelError(InputError):
    """A model that the store lists has lost its file."""

    def __init__(self, file: Path) -> None:
        super().__init__(
            f"{file}: this model file is missing. Copy the project's whole mlruns/ folder from "
            "where it was, or from a backup; or else `hofje retrain` makes a new champion."
        )
        self.file = file
