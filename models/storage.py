"""Forecasters on disk: arrays and JSON in one `.npz` file, with no pickle."""

import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from hofje.features.errors import InputError, require_version
from hofje.features.inputs import inputs_from
from hofje.features.parameters import Site
from hofje.features.readers.files import read_bytes, write_whole
from hofje.features.types import WEATHER_COLUMNS
from hofje.models.components.calibration import Calibration
from hofje.models.components.climatology import Climatology
from hofje.models.components.degree_days import DegreeDays
from hofje.models.components.ensemble import Ensemble
from hofje.models.components.response import Response
from hofje.models.forecaster import Forecaster

FORMAT_VERSION = 3
"""Raise it, and keep reading the old one, whenever the model inputs or the stored parts change."""

_STORED: dict[str, tuple[type, dict[str, str]]] = {
    "Forecaster": (
        Forecaster,
        {
            "place": "site",
            "response": "response",
            "climatology": "climatology",
            "leads": "leads",
            "widening": "widening",
            "levels": "levels",
            "calibration": "calibration",
            "blends": "blends",
        },
    ),
    "Response": (
        Response,
        {
            "target": "target",
            "networks": "networks",
            "mean_kwh": "mean_kwh",
            "deviation_kwh": "deviation_kwh",
            "maximum_kwh": "maximum_kwh",
            "input_names": "input_names",
            "degree_days": "degree_days",
        },
    ),
    "DegreeDays": (
        DegreeDays,
        {"coldest_c": "coldest_c", "warmest_c": "warmest_c", "kwh_per_kelvin": "kwh_per_kelvin"},
    ),
    "Climatology": (Climatology, {"timezone": "timezone", "table_kwh": "table_kwh"}),
    "Calibration": (Calibration, {"target": "target", "coefficients": "coefficients"}),
    "Ensemble": (
        Ensemble,
        {
            "input_mean": "input_mean",
            "input_scale": "input_scale",
            "kernels": "kernels",
            "biases": "biases",
            "activation": "activation",
        },
    ),
}
"""The file's own names, which are fixed, each beside today's name in the code."""


def save_forecaster(forecaster: Forecaster, path: Path) -> None:
    """Write a forecaster. The same forecaster always gives the same bytes."""
    arrays: dict[str, Any] = {}

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays[name := f"array_{len(arrays)}"] = value
            return {"array": name}
        if isinstance(value, tuple):
            return [plain(item) for item in value]
        if isinstance(value, Site):
            return {"place": value.model_dump()}
        for kind, (cls, names) in _STORED.items():
            if isinstance(value, cls):
                parts = {stored: plain(getattr(value, name)) for stored, name in names.items()}
                return {"class": kind, "parts": parts}
        return value

    about = json.dumps({"format_version": FORMAT_VERSION, "forecaster": plain(forecaster)})
    content = io.BytesIO()
    np.savez(content, about=np.array(about), **arrays)
    write_whole(path, content.getvalue())


def load_forecaster(path: Path) -> Forecaster:
    """Read what `save_forecaster` wrote, in this release or an earlier one."""
    content = io.BytesIO(read_bytes(path))
    try:
        arrays = dict(np.load(content, allow_pickle=False))
        about = json.loads(str(arrays["about"]))
    except (ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: cut off, or not a Hofje forecaster") from error
    require_version(about["format_version"], FORMAT_VERSION, path)

    if about["format_version"] == 1:
        # It took every input that a table without the wind at 100 m gave. Later ones come last.
        response = about["forecaster"]["parts"]["response"]["parts"]
        count = len(arrays[response["networks"]["parts"]["input_mean"]["array"]])
        response["input_names"] = list(inputs_from(response["target"], WEATHER_COLUMNS))[:count]

    def built(value: Any) -> Any:
        match value:
            case {"array": name}:
                return arrays[name]
            case {"place": site}:
                return Site(**site)
            case {"class": kind, "parts": parts}:
                cls, names = _STORED[kind]
                return cls(**{names[stored]: built(part) for stored, part in parts.items()})
            case list():
                return tuple(built(item) for item in value)
        return value

    return built(about["forecaster"])
