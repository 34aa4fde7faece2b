"""The extra runs of `mpc` that tell where its gain comes from, and what the short limits cost."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from hofje.control.simulation.objective import (
    LOAD_STEP,
    judge_restrictions,
    split_gain,
    stated_metric_of,
)
from hofje.control.simulation.tightness import fair_baseline
from hofje.pipelines.closed_loop.setup import plant_of
from hofje.pipelines.settings import Settings, changed

_MOST_LOAD_STEPS = 4
_UNLIMITED = "without short limits"
_NO_SHORT_LIMITS = {"promise.max_hours_per_week": None, "promise.max_days_in_a_row": None}


@dataclass(frozen=True)
class GainPart:
    """One of the means that `mpc` has and `none` lacks."""

    name: str
    applies: Callable[[Settings], bool]
    switched_off: Callable[[Settings], dict[str, Any]]
    """The changes of settings that take it from `mpc`."""


def can_restrict(settings: Settings) -> bool:
    promise = settings.promise
    return bool(settings.levels and promise.max_restricted_pct) and promise.max_hours_per_week != 0


def _steers_battery(settings: Settings) -> bool:
    return (
        settings.battery.capacity_kwh > 0
        and not replace(plant_of(settings), flexible=()).is_passive
    )


def _shifts(settings: Settings) -> bool:
    return any(load.can_wait for load in settings.flexible)


def _at_once(settings: Settings) -> dict[str, Any]:
    return {f"flexible.{i}.can_wait": False for i in range(len(settings.flexible))}


# From what residents notice least to what they notice most: each part is credited only with what
# it adds to those before it. The first is never switched off, since `none` is the run without it.
PARTS = (
    GainPart("battery", _steers_battery, lambda _: {}),
    GainPart("shifting", _shifts, _at_once),
    GainPart("restrictions", can_restrict, lambda _: {"levels": []}),
)


def extra_runs(settings: Settings) -> dict[str, Settings]:
    """The settings of each run that `gain_metrics` needs beside `none` and `mpc`, by its name."""
    parts, runs = _parts_of(settings), {}
    for i, part in enumerate(parts[:-1]):
        off = {k: v for later in parts[i + 1 :] for k, v in later.switched_off(settings).items()}
        runs[part.name] = changed(settings, off)
    for name, later in list(_later_loads(settings).items())[:-1]:
        off = {f"flexible.{i}.can_wait": False for i in later}
        runs[name] = changed(settings, off | ({"levels": []} if can_restrict(settings) else {}))
    if (
        settings.promise.has_short_limits
        and settings.levels
        and settings.promise.max_restricted_pct
    ):
        runs[_UNLIMITED] = changed(settings, _NO_SHORT_LIMITS)
    return runs


def gain_metrics(
    settings: Settings, metrics: Mapping[str, Any], extra: Mapping[str, Mapping[str, float]]
) -> dict[str, Any]:
    """`gain` in `metrics.json`, in the objective's unit. `extra` has each extra run's totals."""
    objective, none, mpc = metrics["objective"], *(metrics["control"][n] for n in ("none", "mpc"))
    key = objective["metric"]
    reached = {part.name: extra.get(part.name, mpc)[key] for part in _parts_of(settings)}
    parts = split_gain(none[key], reached)
    gain = {"total": none[key] - mpc[key], "parts": parts} | judge_restrictions(
        parts.get("restrictions", 0.0), mpc["restricted_hours"], objective["least_gain_per_hour"]
    )
    if _UNLIMITED in extra:
        gain["short_limits_cost"] = mpc[key] - extra[_UNLIMITED][key]
    return gain | _in_steps(settings, metrics, extra)


def _in_steps(
    settings: Settings, metrics: Mapping[str, Any], extra: Mapping[str, Mapping[str, float]]
) -> dict[str, Any]:
    """From the fair baseline to `mpc`, one means at a time, in money or in kWh."""
    key, control = stated_metric_of(metrics["objective"]["quantity"]), metrics["control"]
    baseline, runs = fair_baseline(metrics), dict[str, Mapping[str, float]]()
    for part in _parts_of(settings):
        last = extra.get(part.name, control["mpc"])
        names = _later_loads(settings) if part.name == "shifting" else {}
        runs |= {name: extra.get(name, last) for name in names or [part.name]}
    if not control["mpc"]["restricted_hours"]:
        runs.pop("restrictions", None)
    runs[next(reversed(runs), "battery")] = control["mpc"]
    gains = split_gain(control[baseline][key], {name: run[key] for name, run in runs.items()})
    steps = {
        name: {key: run[key], "gain": gains[name], "unserved_kwh": run["unserved_kwh"]}
        for name, run in runs.items()
    }
    found = {"baseline": baseline, "over_baseline": sum(gains.values()), "steps": steps}
    if _UNLIMITED in extra:
        found["short_limits_stated_cost"] = control["mpc"][key] - extra[_UNLIMITED][key]
    return found | {"homes": settings.site.homes}


def _later_loads(settings: Settings) -> dict[str, list[int]]:
    """By the step that adds a load to the plan: the places of those that still run at once.

    Each step takes a run, so more than a few loads are one step together.
    """
    places = [i for i, load in enumerate(settings.flexible) if load.can_wait]
    if len(places) > _MOST_LOAD_STEPS:
        return {}
    return {LOAD_STEP + settings.flexible[i].name: places[n + 1 :] for n, i in enumerate(places)}


def _parts_of(settings: Settings) -> list[GainPart]:
    return [part for part in PARTS if part.applies(settings)]
