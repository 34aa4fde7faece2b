"""What a case holds beyond its hourly energy: heating, cars' sessions, and quarter-hours."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from hofje.control.parameters import FlexibleLoad
from hofje.control.plant.sessions import RECALLED_DAYS, Sessions
from hofje.control.simulation.case import Case, Heating
from hofje.control.types import Floats
from hofje.features.datasets.dataset import Dataset
from hofje.features.errors import InputError
from hofje.features.generate.cars import generate_sessions
from hofje.features.readers.series import PRICE_COLUMN
from hofje.features.readers.sessions import read_sessions
from hofje.features.time.clock import best_shift_hours
from hofje.features.time.quarters import swings_in
from hofje.features.types import HOUR, TARGETS, hours_between
from hofje.pipelines.project import layout
from hofje.pipelines.settings import Settings

PRICE_SWINGS = "day_ahead_eur_per_kwh"
GENERATED = "is_generated"
"""The column of a `detail_table` that marks the hours whose quarters are to be generated."""


@dataclass(frozen=True)
class Detail:
    """The fields of a `Case` with these names, and notes on what they rest on."""

    heating: Mapping[str, Heating] = field(default_factory=dict)
    sessions: Mapping[str, Sessions] = field(default_factory=dict)
    swings: Mapping[str, Floats] = field(default_factory=dict)
    notes: Sequence[str] = ()
    drivers: Mapping[str, Sessions] = field(default_factory=dict)
    """All loads' sessions by their `member`, for the bills."""

    @property
    def digest(self) -> str:
        """Changes with any of its numbers."""
        parts = (*self.heating.values(), *self.sessions.values())
        arrays = [*self.swings.values(), *(a for part in parts for a in vars(part).values())]
        return hashlib.sha256(b"".join(a.tobytes() for a in arrays if a is not None)).hexdigest()

    def added_to(self, case: Case) -> Case:
        return replace(case, heating=self.heating, sessions=self.sessions, swings=self.swings)


def heating_names(settings: Settings) -> list[str]:
    return [load.name for load in settings.flexible if load.kind == "heating"]


def needs_detail(settings: Settings) -> bool:
    """Whether a run under these settings uses more than hourly energy."""
    has_loads = any(load.kind != "daily" for load in settings.flexible)
    return has_loads or settings.grid.intervals_per_hour > 1


def with_heating_in_demand(series: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """A user's series has heating on top of its demand; a case's demand includes it."""
    series = series.copy()
    for name in names:
        for column in (c for c in map(str, series.columns) if c.startswith(f"{name}_")):
            total = "demand" + column.removeprefix(name)
            if "@" in column or (total in series and total.endswith("_kwh")):
                series[total] = series.get(total, 0) + series[column]
    return series


def series_detail(
    series: pd.DataFrame,
    settings: Settings,
    folders: Sequence[Path],
    sessions: Mapping[str, pd.DataFrame] | None = None,
) -> Detail:
    """Of a table as `read_series` gives it. A file of sessions is looked for in `folders`."""
    swings = swings_in(series)
    if PRICE_COLUMN in swings:
        swings[PRICE_SWINGS] = swings.pop(PRICE_COLUMN) / 1000
    heating = {}
    for name in heating_names(settings):
        forecast = series.get(f"{name}_forecast_kwh")
        given = None if forecast is None else forecast.to_numpy(dtype=float).clip(0)
        heating[name] = Heating(series[f"{name}_kwh"].to_numpy(dtype=float), given)
    cars = cars_detail(settings, pd.DatetimeIndex(series.index), folders, sessions)
    return replace(cars, heating=heating, swings=swings)


def detail_table(dataset: Dataset, settings: Settings) -> tuple[pd.DataFrame, str]:
    """A data set's year, with its `heating_kwh`, swings and `GENERATED`; and a note on heating."""
    from hofje.features.datasets.heating import heating_in_year

    kwh, note = heating_in_year(dataset, settings.site)
    is_generated = np.full(len(kwh), dataset.generated)
    if dataset.is_real is not None:
        is_generated = ~dataset.is_real["demand"].reindex(dataset.hours_of("demand")).to_numpy(bool)
    table = pd.concat([dataset.year, dataset.detail], axis=1)
    return table.assign(heating_kwh=kwh, **{GENERATED: is_generated}), note


def year_detail(
    table: pd.DataFrame,
    settings: Settings,
    price_swings: Floats | None = None,
    scales: Floats | None = None,
    project: Path = Path(),
) -> Detail:
    """Of a `detail_table`, with a factor on each series.

    Several heating loads share the heating by their power.
    """
    from hofje.features.generate.demand import demand_swings_kw

    factors = dict(zip(TARGETS, np.ones(3) if scales is None else scales, strict=True))
    factors["heating"] = factors["demand"]
    swings = {name: kw * factors[name.partition("_")[0]] for name, kw in swings_in(table).items()}
    demand, kwh = (factors["demand"] * table[n].to_numpy() for n in ("demand_kwh", "heating_kwh"))
    time, flat = pd.DatetimeIndex(table.index), np.zeros((len(table), 4))
    cars = cars_detail(settings, time, [project / layout.DATA])
    notes = list(cars.notes)
    # Heating that has no quarters of its own swings with the demand.
    share = (kwh / demand.clip(1e-9))[:, None]
    heating_swings = swings.pop("heating_kwh", share * swings.get("demand_kwh", flat))
    if settings.grid.intervals_per_hour > 1 and (is_made := table[[GENERATED]].to_numpy()).any():
        rest, own = demand_swings_kw(demand, kwh, np.random.default_rng((settings.data.seed, 8)))
        swings["demand_kwh"] = np.where(is_made, rest + own, swings.get("demand_kwh", flat))
        heating_swings = np.where(is_made, own, heating_swings)
        pct = 100 * is_made.mean()
        notes.append(f"The demand's quarter-hours are generated in {pct:.0f} % of the hours.")
    loads, heating = [load for load in settings.flexible if load.kind == "heating"], {}
    for load in loads:
        part = load.max_kw / sum(other.max_kw for other in loads)
        heating[load.name], swings[f"{load.name}_kwh"] = Heating(part * kwh), part * heating_swings
    if price_swings is not None:
        swings[PRICE_SWINGS] = price_swings
    return replace(cars, heating=heating, swings=swings, notes=notes)


def cars_detail(
    settings: Settings,
    time: pd.DatetimeIndex,
    folders: Sequence[Path],
    given: Mapping[str, pd.DataFrame] | None = None,
    may_move: bool = True,
) -> Detail:
    """The sessions alone.

    Those of another year are moved by whole weeks, which keeps the season and the weekday.
    """
    found, notes, given = {}, [], given or {}
    drivers: dict[str, list[Sessions]] = {}
    for i, load in enumerate(settings.flexible):
        if load.kind != "sessions":
            continue
        if (table := given.get(load.name)) is None:
            table = _table(settings, i, load, time, folders)
        arrivals, weeks = pd.DatetimeIndex(table["arrival"]).sort_values(), 0
        if (
            may_move
            and len(table)
            and not ((arrivals > time[0]) & (arrivals < time[-1] + HOUR)).any()
        ):
            weeks = best_shift_hours(arrivals, time, 7) // 168
        start = time[0] + 168 * weeks * HOUR
        hours = [
            ((table[n] - start) / HOUR).to_numpy(dtype=float) for n in ("arrival", "departure")
        ]
        kwh, rated = (
            table["kwh"].to_numpy(float),
            table["max_kw"].fillna(load.max_kw).to_numpy(float),
        )
        # The energy was delivered, so a power that could not have done it is too low.
        max_kw = np.maximum(rated, kwh / (hours[1] - hours[0]))
        every = Sessions(hours[0], hours[1], kwh, max_kw)
        found[load.name] = every[(hours[1] > -24 * RECALLED_DAYS) & (hours[0] < len(time))]
        members = table["member"].to_numpy() if "member" in table else np.full(len(table), "")
        for name in sorted(set(members) - {""}):
            drivers.setdefault(name, []).append(every[members == name])
        origin = (
            "given" if load.name in given else f"from {load.file}" if load.file else "generated"
        )
        origin += f", {abs(weeks)} weeks {'later' if weeks > 0 else 'earlier'}" if weeks else ""
        own = every.within(len(time))
        note = f"{load.name}: {len(own):,} charging sessions of {own.kwh.sum():,.0f} kWh, {origin}."
        if raised := int((max_kw > 1.01 * rated).sum()):
            note += f" In {raised:,} of them, max_kw was too low for the energy, and is raised."
        if len(own) and (days := int(len(time) - own.departure.max() + own.arrival[0]) // 24) > 21:
            note += f" They leave {days} days at the run's start or end without any car."
        notes.append(note)
    joined = {name: Sessions.joined(some) for name, some in drivers.items()}
    return Detail(sessions=found, notes=notes, drivers=joined)


def _table(
    settings: Settings,
    place: int,
    load: FlexibleLoad,
    time: pd.DatetimeIndex,
    folders: Sequence[Path],
) -> pd.DataFrame:
    if load.file is not None:
        paths = [folder / load.file for folder in folders]
        return read_sessions(next(filter(Path.exists, paths), paths[0]), settings.site.timezone)
    if not load.cars or not load.kwh_per_day:
        raise InputError(
            f"Setting flexible.{place}: give a file of sessions, or cars and kwh_per_day to "
            "generate them"
        )
    days = hours_between(time[0] - 24 * (RECALLED_DAYS + 1) * HOUR, time[-1] + HOUR)
    rng = np.random.default_rng((settings.data.seed, 7, place))
    zone = settings.site.timezone
    return generate_sessions(days, zone, load.cars, load.kwh_per_day, load.max_kw, rng)
