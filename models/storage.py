"""Forecasters on disk: arrays and JSON in one `.npz` file, with no pickle."""

import io
import json
import zipfile
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from hofje.features.errors import InputError, require_version
from hofje.features.files import read_bytes, write_whole
from hofje.features.parameters import Place
from hofje.models.climatology import Climatology
from hofje.models.ensemble import Ensemble
from hofje.models.forecaster import Forecaster
from hofje.models.response import Response

FORMAT_VERSION = 1
"""Raise it, and keep reading the old one, whenever the model inputs or these classes change."""

_CLASSES = {cls.__name__: cls for cls in (Forecaster, Response, Climatology, Ensemble)}


def save_forecaster(forecaster: Forecaster, path: Path) -> None:
    """Write a forecaster. The same forecaster always gives the same bytes."""
    arrays: dict[str, Any] = {}

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays[name := f"array_{len(arrays)}"] = value
            return {"array": name}
        if isinstance(value, tuple):
            return [plain(item) for item in value]
        if isinstance(value, Place):
            return {"place": value.model_dump()}
        if type(value).__name__ in _CLASSES:
            parts = {field.name: plain(getattr(value, field.name)) for field in fields(value)}
            return {"class": type(value).__name__, "parts": parts}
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

    def built(value: Any) -> Any:
        match value:
            case {"array": name}:
                return arrays[name]
            case {"place": place}:
                return Place(**place)
            case {"class": name, "parts": parts}:
                return _CLASSES[name](**{key: built(part) for key, part in parts.items()})
            case list():
                return tuple(built(item) for item in value)
        return value

    return built(about["forecaster"])
