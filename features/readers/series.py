"""The input of `hofje simulate`: measured and forecast energy, without a gap."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hofje.features.errors import InputError
from hofje.features.parameters import Site
from hofje.features.readers import checks
from hofje.features.readers.meters.layouts import GENERAL
from hofje.features.readers.meters.timeline import timeline_of
from hofje.features.readers.meters.units import unit_in_title
from hofje.features.readers.tables import Hints, Table, read_table
from hofje.features.readers.tables.advice import CLOCK_OPTIONS, Advice
from hofje.features.readers.tables.zones import lacks_its_repeat
from hofje.features.time.quarters import QUARTER, swings_from
from hofje.features.types import HOUR, TARGETS, hours_from

PRICE_COLUMN = "day_ahead_eur_per_mwh"
_MOST_KWH = 1e6
_LEAST_RUN = 6 * HOUR


def read_series(
    path: Path,
    timezone: str | None = None,
    hints: Hints | None = None,
    *,
    heating: Sequence[str] = (),
    swings: bool = False,
) -> pd.DataFrame:
    """`pv_kwh`, `wind_kwh`, `demand_kwh`, their forecasts, and `PRICE_COLUMN` if it is there.

    The file may have them in any unit of energy or power, at any step that divides an hour and may
    change. A site without PV or wind leaves out both of its columns. Every step needs every
    value: the plant cannot skip one.

    Each name in `heating` adds its `NAME_kwh`, and its forecast. With `swings`,
    finer steps are kept too, as in `time.quarters`.
    """
    hints = hints or Hints(timezone=timezone)
    with Advice(CLOCK_OPTIONS, hints).in_errors():
        return _hours(read_table(path, hints=hints), path, heating, swings)


def series_doubts(series: pd.DataFrame, site: Site, currency: str, hints: Hints) -> list[str]:
    """The doubts that `hofje add` would have about a table of `read_series`."""
    doubts = checks.table_doubts(series, site)
    if PRICE_COLUMN in series:
        doubts += checks.price_doubts(series[PRICE_COLUMN] / 1000, currency)
    # The stamps may have their own offsets, which no --timezone moves.
    advice = Advice(("--stamps",), hints)
    return [advice.fitted(doubt) for doubt in doubts]


def _hours(table: Table, path: Path, heating: Sequence[str], swings: bool) -> pd.DataFrame:
    # This format stamps the start, unless the user or the header says otherwise.
    timeline = timeline_of(table, replace(GENERAL, stamps="end" if table.says_end else "start"))
    if timeline.doubts:
        raise InputError(f"{path}: {timeline.doubts[0]}")
    exists = timeline.time.notna()
    table, time = table[exists], timeline.time[exists]
    step = _steps(time, timeline.ends)
    hours = step.dt.total_seconds() / 3600
    columns = {}
    for target in TARGETS:
        present = target == "demand" or any(target in key for key in table.titles)
        for name in (target, f"{target}_forecast"):
            columns[f"{name}_kwh"] = (
                _kwh(table, name, hours) if present else pd.Series(0.0, time.index)
            )
    for load in heating:
        for name in (load, f"{load}_forecast"):
            columns[f"{name}_kwh"] = _kwh(table, name, hours)
    if (prices := _prices_per_mwh(table)) is not None:
        columns[PRICE_COLUMN] = prices * hours

    rows = pd.DataFrame({"time": time - step * int(timeline.ends), "step": step, **columns})
    rows = rows.drop_duplicates().sort_values("time", kind="stable")
    if zone := table.timezone:
        rows = _with_repeated_hour(rows, zone)
    due = rows["step"].shift().fillna(HOUR)
    after = rows["time"].diff().fillna(HOUR)
    table.refuse(after == pd.Timedelta(0), "time", "comes twice, with different values")
    table.refuse(
        after < due, "time", "is less than an hour, or the file's step, after the row before it"
    )
    table.refuse(after > due, "time", "follows a gap; every hour needs a row")
    hour = (rows["time"] - rows["time"].iloc[0]) // HOUR
    sums = rows.drop(columns="time").groupby(hour.to_numpy()).sum()
    if (sums.pop("step") != HOUR).any():
        seconds = step.iloc[-1].seconds
        raise InputError(f"{path}: its rows, one every {seconds} s, do not make whole hours")
    sums = sums.set_axis(hours_from(rows["time"].iloc[0], len(sums)))
    return sums.join(_swings(rows)) if swings and len(rows) > len(sums) else sums


def _swings(rows: pd.DataFrame) -> pd.DataFrame:
    """Of each column but the forecasts. The rows follow each other, and make whole hours."""
    ends = np.append(0, rows["step"].dt.total_seconds().cumsum() / QUARTER.seconds)
    edges = np.arange(round(ends[-1]) + 1)
    time = pd.date_range(rows["time"].iloc[0], periods=len(edges) - 1, freq=QUARTER, unit="s")
    tables = [
        swings_from(
            pd.Series(4 * np.diff(np.interp(edges, ends, [0, *kwh.cumsum()])), time), str(n)
        )
        for n, kwh in rows.drop(columns=["time", "step"]).items()
        if "_forecast_" not in str(n)
    ]
    return pd.concat(tables, axis=1)


def _steps(time: pd.Series, ends: bool) -> pd.Series:
    """How long each row lasts. The step may change, if each one holds for some hours."""
    times = time.drop_duplicates().sort_values()
    gaps = times.diff() if ends else -times.diff(-1)
    usual = min(gaps.mode().max(), HOUR) if len(times) > 1 else HOUR
    gaps = gaps.bfill().ffill()
    runs = gaps.groupby((gaps != gaps.shift()).cumsum())
    holds = (runs.transform("size") * gaps >= _LEAST_RUN) & (gaps <= HOUR)
    steps = gaps.where(holds).ffill().fillna(usual)
    return pd.Series(steps.set_axis(times).reindex(time).to_numpy(), time.index)


def _kwh(table: Table, name: str, hours: pd.Series) -> pd.Series:
    keys = [key for key in table.titles if re.fullmatch(f"{name}_[km]?wh?", key)]
    unit = unit_in_title(min(keys, key=lambda key: key != f"{name}_kwh")) if keys else None
    if unit is None:
        raise InputError(f"{table.origin}: has no column {name}_kwh")
    key = f"{name}_{unit.name.lower()}"
    values = _complete(table, key)
    if not name.endswith("forecast"):
        table.refuse(values < 0, key, "is negative")
    # A forecast that dips below zero is imprecise, not wrong.
    return values.clip(lower=0) * unit.factor * (hours if unit.measures == "power" else 1)


def _prices_per_mwh(table: Table) -> pd.Series | None:
    """`PRICE_COLUMN`, or the same in another unit, such as `day_ahead_eur_per_kwh`.

    As everywhere in Hofje's names, `eur` stands for the site's currency.
    """
    units = {
        key: unit
        for key, title in table.titles.items()
        if key.startswith("day_ahead_eur") and (unit := unit_in_title(title))
        if unit.measures == "price"
    }
    if PRICE_COLUMN not in units and len(units) > 1:
        raise InputError(f"{table.origin}: has several prices; call the right one {PRICE_COLUMN}")
    key = PRICE_COLUMN if PRICE_COLUMN in units else next(iter(units), None)
    return None if key is None else _complete(table, key) * (1000 * units[key].factor)


def _complete(table: Table, key: str) -> pd.Series:
    values = table.numbers(key)
    table.refuse(values.isna(), key, "is missing; every hour needs a value")
    table.refuse(values.abs() > _MOST_KWH, key, f"is beyond the limit of {_MOST_KWH:,.0f}")
    return values


def _with_repeated_hour(rows: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """A file with 24 hours on every day has the hour that autumn repeats once. Repeat it."""
    once = rows[lacks_its_repeat(rows["time"], timezone)]
    return pd.concat([rows, once.assign(time=once["time"] + HOUR)]).sort_values(
        "time", kind="stable"
    )
