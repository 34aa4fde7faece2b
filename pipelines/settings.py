"""Every setting, and how they are read from `params.yaml` and `--set`."""

import difflib
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, Literal, get_args

from pydantic import BaseModel, Field, ValidationError, ValidationInfo, field_validator
from ruamel.yaml import YAML
from ruamel.yaml.composer import MaxDepthExceededError
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode

from hofje.control.economics.parameters import Bills, Sizing
from hofje.control.household.parameters import Household
from hofje.control.parameters import (
    DEFAULT_LEVELS,
    Battery,
    FlexibleLoad,
    Grid,
    Level,
    Mpc,
    Promise,
    Residents,
    Rule,
    Setpoint,
    SolverOptions,
    Tariff,
)
from hofje.features.errors import InputError, require_version
from hofje.features.parameters import Data, Section, Services, Site, check_timezone
from hofje.features.readers.files import decode, read_bytes
from hofje.models.parameters import Forecasting, Retrain, Train, Tune
from hofje.pipelines.project.parameters import Live, Planning, Studies

PARAMS_FILE = Path("params.yaml")
FORMAT_VERSION = 1

_MOST_CHARACTERS, _MOST_VALUES, _MOST_DEPTH = 1_000_000, 50_000, 20
_TOO_DEEP = f"is nested more than {_MOST_DEPTH} deep, which is the limit"
_SHOWN_PROBLEMS, _SHOWN_CHARACTERS = 10, 200

ControllerName = Literal["none", "rule", "setpoint", "peak_shaving", "mpc"]
CONTROLLERS: tuple[ControllerName, ...] = get_args(ControllerName)


class Settings(Section):
    """The sections of `params.yaml`, in the order of the stages that use them."""

    format_version: int = Field(FORMAT_VERSION, ge=1, description="of this file; do not change")
    data: Data = Data()
    site: Site = Site()
    train: Train = Train()
    forecast: Forecasting = Forecasting()
    battery: Battery = Battery()
    levels: tuple[Level, ...] = Field(
        DEFAULT_LEVELS,
        max_length=24,
        description="each adds kWh a day, shared over its local hours; list one twice to double it",
    )
    promise: Promise = Promise()
    flexible: tuple[FlexibleLoad, ...] = Field(
        (),
        max_length=20,
        description="[{name: cars, kwh_per_day: 30, max_kw: 22, from_hour: 18, until_hour: 7}]",
    )
    grid: Grid = Grid()
    tariff: Tariff = Tariff()
    residents: Residents = Residents()
    planning: Planning = Planning()
    rule: Rule = Rule()
    setpoint: Setpoint = Setpoint()
    mpc: Mpc = Mpc()
    solver: SolverOptions = SolverOptions()
    studies: Studies = Studies()
    bills: Bills = Bills()
    services: Services = Services()
    live: Live = Live()
    household: Household = Household()
    sizing: Sizing = Sizing()
    retrain: Retrain = Retrain()
    tune: Tune = Tune()

    @field_validator("live")
    @classmethod
    def _knows_its_loads(cls, live: Live, info: ValidationInfo) -> Live:
        named = {*live.loads_beside_meter, *(s.load for s in live.mqtt.sources if s.load)}
        if unknown := named - {load.name for load in info.data.get("flexible", ())}:
            raise ValueError(f"no load under flexible is named {min(unknown)!a}")
        return live

    @field_validator("flexible")
    @classmethod
    def _apart(
        cls, loads: tuple[FlexibleLoad, ...], info: ValidationInfo
    ) -> tuple[FlexibleLoad, ...]:
        levels = [load.level for load in loads if load.level]
        if len({load.name for load in loads}) < len(loads):
            raise ValueError("each load needs a name of its own")
        if len(set(levels)) < len(levels):
            raise ValueError("a level can turn down only one load")
        if "levels" in info.data and 0 < len(info.data["levels"]) < max(levels, default=0):
            raise ValueError(f"there is no level {max(levels)}")
        return loads


def load_settings(overrides: Sequence[str] = (), path: Path | None = PARAMS_FILE) -> Settings:
    """The defaults, then the file if it exists, then each `section.key=value`."""
    text = decode(read_bytes(path)) if path is not None and path.exists() else ""
    return settings_in(text, path or PARAMS_FILE, overrides)


def settings_in(text: str, path: Path, overrides: Sequence[str] = ()) -> Settings:
    """As `load_settings`, for a file's text. Errors name its `path`."""
    stored = _parse(text, str(path)) or {}
    if not isinstance(stored, dict):
        raise InputError(f"{path}: must hold sections of settings")
    if isinstance(version := stored.get("format_version"), int):
        require_version(version, FORMAT_VERSION, path)
    values = _merged(Settings().model_dump(mode="json"), stored)
    for override in overrides:
        key, value = parse_override(override)
        assign(values, key, value)
    return validated(values)


def changed(settings: Settings, changes: dict[str, Any]) -> Settings:
    """A checked copy with other values for some dotted keys."""
    values = settings.model_dump(mode="json")
    for key, value in changes.items():
        assign(values, key, value)
    return validated(values)


def validated(values: dict[str, Any]) -> Settings:
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        lines = [_describe(problem) for problem in error.errors()[:_SHOWN_PROBLEMS]]
        if more := error.error_count() - len(lines):
            lines.append(f"There are {more:,} more problems.")
        raise InputError("\n".join(lines)) from None


def controller_name(name: str) -> ControllerName:
    for known in CONTROLLERS:
        if name == known:
            return known
    raise InputError(f"--controller {name}: choose from {', '.join(CONTROLLERS)}")


def checked_timezone(name: str | None) -> str | None:
    try:
        check_timezone(name or "UTC")
    except ValueError as error:
        raise InputError(f"--timezone {name}: {error}") from None
    return name


def parse_override(text: str, option: str = "--set") -> tuple[str, Any]:
    """The key and the value of `section.key=value`. The value is YAML."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{option} {text}: write it as section.key=value")
    return key.strip(), _parse(value, f"{option} {key}")


def assign(values: Any, key: str, value: Any) -> None:
    """Set a dotted key in nested settings. A number picks an item of a list."""
    *parents, last = (int(part) if part.isdigit() else part for part in key.split("."))
    try:
        for part in parents:
            values = values[part]
        # An item of a list may have left this setting out; validation knows if it exists.
        in_item = isinstance(values, dict) and any(isinstance(part, int) for part in parents)
        values[last] = _merged(values.get(last) if in_item else values[last], value)
    except (KeyError, IndexError, TypeError):
        raise InputError(_unknown(key)) from None


def keys(model: type[BaseModel] = Settings, prefix: str = "") -> Iterator[str]:
    """The dotted key of every setting."""
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            yield from keys(type(field.default), f"{prefix}{name}.")
        else:
            yield prefix + name


def dotted(nested: Any, prefix: str = "") -> dict[str, Any]:
    """Nested values by the keys that `--set` takes. A list of plain values stays one value."""
    if isinstance(nested, list) and any(isinstance(item, Mapping) for item in nested):
        nested = dict(enumerate(nested))
    if not isinstance(nested, Mapping):
        return {prefix.removesuffix("."): nested}
    parts = (dotted(value, f"{prefix}{key}.") for key, value in nested.items())
    return {key: value for part in parts for key, value in part.items()}


def _parse(text: str, origin: str) -> Any:
    if len(text) > _MOST_CHARACTERS:
        raise InputError(f"{origin}: has over {_MOST_CHARACTERS:,} characters, which is the limit")
    yaml = YAML(typ="safe", pure=True)
    yaml.max_depth = _MOST_DEPTH
    try:
        if (root := yaml.compose(text)) is None:
            return None
        _require_small(root, origin)
        return yaml.constructor.construct_document(root)
    except MaxDepthExceededError:
        raise InputError(f"{origin}: {_TOO_DEEP}") from None
    except (YAMLError, ValueError) as error:
        mark, cause = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        where = f", line {mark.line + 1}" if mark and "\n" in text else ""
        raise InputError(f"{origin}{where}: not valid YAML: {_shortened(cause)}") from None


def _require_small(root: Node, origin: str) -> None:
    """Refuse a document that is too large or too deep once its aliases are written out.

    An alias repeats a whole part, so a few lines of them can stand for gigabytes.
    """
    waiting, count = [(root, 1)], 1
    while waiting:
        node, depth = waiting.pop()
        if isinstance(node, ScalarNode):
            continue
        parts = list(chain(*node.value)) if isinstance(node, MappingNode) else node.value
        count += len(parts)
        if count > _MOST_VALUES:
            raise InputError(
                f"{origin}: has over {_MOST_VALUES:,} values, which is the limit; "
                "an alias counts as all that it stands for"
            )
        if depth > _MOST_DEPTH:
            raise InputError(f"{origin}: {_TOO_DEEP}")
        waiting += [(part, depth + 1) for part in parts]


def _shortened(value: object) -> str:
    text = str(value)
    return text if len(text) <= _SHOWN_CHARACTERS else f"{text[:_SHOWN_CHARACTERS]}..."


def _merged(old: Any, new: Any) -> Any:
    if isinstance(old, dict) and isinstance(new, dict):
        return old | {key: _merged(old.get(key), value) for key, value in new.items()}
    return new


def _describe(problem: Mapping[str, Any]) -> str:
    key = _shortened(".".join(map(str, problem["loc"])))
    if problem["type"] == "extra_forbidden":
        return _unknown(key)
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
    brief = reprlib.Repr()
    brief.maxlevel, brief.maxstring = 2, _SHOWN_CHARACTERS
    given = "" if isinstance(problem["input"], dict) else f" = {brief.repr(problem['input'])}"
    return f"Setting {key}{_shortened(given)}: {_shortened(cause)}"


def _unknown(key: str) -> str:
    known = [*Settings.model_fields, *keys()]
    (nearest,) = difflib.get_close_matches(key, known, n=1, cutoff=0)
    return f"Unknown setting {key}; the nearest is {nearest}"
