"""Forecasters as MLflow models, which `mlflow.pyfunc.load_model` opens with their preprocessing.

`predict` takes one row for each hour: `time` with a zone, the weather columns, and optionally
`measured_kwh`. It forecasts the 168 hours after the last measurement; without any, those from the
first row. The parameter `issued` sets another start.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hofje.features.errors import InputError
from hofje.features.types import HORIZON_HOURS, HOUR, WEATHER_COLUMNS, hours_from
from hofje.models.forecaster import Forecaster
from hofje.models.storage import load_forecaster, save_forecaster
from hofje.models.tracking import connect, requirements

FORECASTER_FILE = "forecaster.npz"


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
            issued = pd.Timestamp(params["issued"])
        if self.forecaster is None:
            past, time = measured[measured.index < issued], hours_from(issued, HORIZON_HOURS)
            day = past.groupby(pd.DatetimeIndex(past.index).hour).last()
            return pd.DataFrame({"time": time, "mean_kwh": day.reindex(time.hour).to_numpy()})
        if missing := [name for name in WEATHER_COLUMNS if name not in hours]:
            raise InputError(f"the model needs the weather columns {', '.join(missing)}")
        weather = hours[list(WEATHER_COLUMNS)].astype(np.float64)
        return self.forecaster.forecast(weather, measured, issued).reset_index()


def _load_pyfunc(path: str) -> _Model:
    """MLflow calls this by name, also for models of earlier releases."""
    file = Path(path) / FORECASTER_FILE
    return _Model(load_forecaster(file) if file.exists() else None)


def log_forecaster(forecaster: Forecaster | None, name: str) -> str:
    """Log a forecaster, or persistence for None, to the active run. Returns the model's URI."""
    mlflow = connect()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "model"
        folder.mkdir()
        (folder / "README.txt").write_text(__doc__, encoding="utf-8")
        if forecaster is not None:
            save_forecaster(forecaster, folder / FORECASTER_FILE)
        logged = mlflow.pyfunc.log_model(
            name=name,
            loader_module=__name__,
            data_path=str(folder),
            pip_requirements=requirements("numpy", "pandas", "pvlib", "holidays"),
        )
    return logged.model_uri


def fetch_forecaster(model_uri: str) -> Forecaster:
    """The forecaster inside a logged or registered model."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(connect().artifacts.download_artifacts(model_uri, dst_path=scratch))
        return load_forecaster(folder / "data/model" / FORECASTER_FILE)
