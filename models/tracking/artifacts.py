"""Logging a forecaster as an MLflow model, and fetching it back."""

import json
import tempfile
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import pandas as pd

from hofje.features.errors import InputError
from hofje.features.types import HUB_WIND, WEATHER_COLUMNS
from hofje.models import pyfunc
from hofje.models.components.climatology import OUTPUTS
from hofje.models.forecaster import Forecaster
from hofje.models.pyfunc import FORECASTER_FILE, PERSISTENCE_FILE, README, read_stored
from hofje.models.storage import load_forecaster, save_forecaster
from hofje.models.tracking.relocation import local_path
from hofje.models.tracking.runs import connect, requirements

_MILD_HOUR = {
    "irradiance_w_m2": 450.0,
    "sunshine_pct": 50.0,
    "cloud_pct": 50.0,
    "temperature_c": 18.0,
    "humidity_pct": 65.0,
    "pressure_hpa": 1015.0,
    "wind_m_s": 4.0,
    "gust_m_s": 7.0,
    "wind_direction_deg": 230.0,
}


def log_forecaster(forecaster: Forecaster | None, name: str) -> str:
    """Log a forecaster, or persistence for None, to the active run. Returns the model's URI."""
    mlflow = connect()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "model"
        folder.mkdir()
        (folder / README).write_text(pyfunc.__doc__ or "", encoding="utf-8")
        if forecaster is None:
            (folder / PERSISTENCE_FILE).touch()
        else:
            save_forecaster(forecaster, folder / FORECASTER_FILE)
        logged = mlflow.pyfunc.log_model(
            name=name,
            loader_module=pyfunc.__name__,
            data_path=str(folder),
            signature=_signature(forecaster is not None),
            input_example=_example(),
            pip_requirements=[*requirements("numpy", "pandas", "pvlib", "holidays"), _this_hofje()],
        )
    return logged.model_uri


def fetch_forecaster(name: str, version: str) -> Forecaster:
    """The forecaster inside a registered version."""
    mlflow, inside = connect(), Path("data/model") / FORECASTER_FILE
    # A file on this computer is read in place, so that an error names its real path.
    if folder := local_path(mlflow.MlflowClient().get_model_version_download_uri(name, version)):
        return read_stored(folder / inside)
    with tempfile.TemporaryDirectory() as scratch:
        uri = f"models:/{name}/{version}"
        file = Path(mlflow.artifacts.download_artifacts(uri, dst_path=scratch)) / inside
        if not file.exists():
            raise InputError(f"{uri}: the server has no {inside} for it; choose another champion")
        return load_forecaster(file)


def _signature(is_forecaster: bool) -> Any:
    """The columns of `hofje.models.pyfunc`.

    The inputs may have any type, and the model converts them. Under the type `double` MLflow would
    refuse a column of whole numbers, and under `datetime` a time with a zone.
    """
    from mlflow.models import ModelSignature
    from mlflow.types.schema import AnyType, ColSpec, ParamSchema, ParamSpec, Schema

    required = ["time", *(WEATHER_COLUMNS if is_forecaster else ())]
    optional = ["measured_kwh", *([HUB_WIND] if is_forecaster else ())]
    inputs = [ColSpec(AnyType(), name, name in required) for name in (*required, *optional)]
    outputs = {"time": "datetime", "mean_kwh": "double"}
    if is_forecaster:
        outputs |= {f"{name}_kwh": "double" for name in OUTPUTS}
        outputs |= {"basis": "string", "weather_age_hours": "double"}
    return ModelSignature(
        Schema(inputs),
        Schema([ColSpec(kind, name) for name, kind in outputs.items()]),
        ParamSchema([ParamSpec("issued", "string", "")]),
    )


def _example() -> pd.DataFrame:
    """Invented: one hour that was measured, and the weather of the next two."""
    time = [f"2025-06-01T{hour}:00Z" for hour in (10, 11, 12)]
    weather = {name: _MILD_HOUR[name] for name in WEATHER_COLUMNS}
    return pd.DataFrame({"time": time, **weather, "measured_kwh": [1.0, None, None]})


def _this_hofje() -> str:
    """A requirement that installs Hofje from where this one came, as `pip freeze` would write it.

    By its bare name, a new environment would look for it in a package index.
    """
    installed = distribution("hofje")
    if (origin := installed.read_text("direct_url.json")) is None:
        return f"hofje=={installed.version}"
    source = json.loads(origin)
    if checkout := source.get("vcs_info"):
        return f"hofje @ {checkout['vcs']}+{source['url']}@{checkout['commit_id']}"
    return f"hofje @ {source['url']}"
