"""Hourly tables that come from a user's program, checked before the plant runs on them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hofje.control.types import Floats
from hofje.features.errors import InputError
from hofje.features.readers.series import PRICE_COLUMN
from hofje.features.time.quarters import QUARTER, swings_from
from hofje.features.types import HOUR, STAMP, TARGETS, hours_from

ENERGY_COLUMNS = pd.Index([f"{target}_kwh" for target in TARGETS])
_LARGEST = 1e6


def hourly_index(table: object, origin: str) -> pd.DatetimeIndex:
    """A table's index in UTC. It must be consecutive hours with a time zone."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{origin} must be a DataFrame, not {type(table).__name__}")
    time = table.index
    if not isinstance(time, pd.DatetimeIndex) or time.tz is None or time.empty or time.hasnans:
        raise InputError(f"{origin} must be indexed by hours with a time zone")
    hours = hours_from(time[0].tz_convert("UTC").floor("s"), len(time))
    if (astray := hours != time).any():
        at = int(astray.argmax())
        raise InputError(
            f"{origin} has {time[at]} where {hours[at]:{STAMP}} should be; "
            "its rows must be an hour apart"
        )
    return hours


def by_hour(series: pd.DataFrame, origin: str) -> pd.DataFrame:
    """A table by the quarter or the half hour as hours with swings; any other as it is."""
    time = series.index if isinstance(series, pd.DataFrame) else None
    if not isinstance(time, pd.DatetimeIndex) or time.tz is None or len(time) < 2:
        return series
    if (step := time[1] - time[0]) not in (QUARTER, 2 * QUARTER):
        return series
    count = HOUR // step
    if len(time) % count or (time != pd.date_range(time[0], periods=len(time), freq=step)).any():
        raise InputError(
            f"{origin} must be whole hours in even steps of {step.seconds // 60} minutes"
        )
    hours, parts = time[::count].tz_convert("UTC"), []
    for name in (n for n in map(str, series.columns) if n.endswith(("_kwh", "_mwh"))):
        rates = numbers(series, name, origin) * (1 if name == PRICE_COLUMN else count)
        parts.append(pd.DataFrame({name: rates.reshape(-1, count).mean(axis=1)}, hours))
        if "_forecast_" not in name:
            parts.append(swings_from(pd.Series(rates.repeat(4 // count), hours.repeat(4)), name))
    others = series.filter(regex="(?<!_[km]wh)$").iloc[::count].set_axis(hours)
    return pd.concat([*parts, others], axis=1)


def numbers(table: pd.DataFrame, column: str, origin: str, signed: bool = True) -> Floats:
    """A copy of a column that has a plausible number in every row."""
    if column not in table:
        raise InputError(f"{origin} has no column {column}")
    try:
        values = table[column].to_numpy(dtype=float, copy=True)
    except (TypeError, ValueError):
        raise InputError(f"{origin}: {column} must hold numbers") from None
    if values.ndim > 1:
        raise InputError(f"{origin} has the column {column} twice")
    least = -_LARGEST if signed else 0
    if (wrong := ~((values >= least) & (values <= _LARGEST))).any():
        at = int(wrong.argmax())
        raise InputError(
            f"{origin}: {column} is {values[at]} at {table.index[at]}; "
            f"every hour needs a number from {least:,.0f} to {_LARGEST:,.0f}"
        )
    return values


def forecast_kwh(
    table: pd.DataFrame, targets: Sequence[str], suffix: str, origin: str
) -> list[Floats]:
    """Forecasts of PV, wind and demand; zero for what is not among the site's `targets`."""
    # A forecast that dips below zero is imprecise, not wrong.
    return [
        numbers(table, target + suffix, origin).clip(min=0)
        if target in targets
        else np.zeros(len(table))
        for target in TARGETS
    ]


def checked_sessions(table: object, origin: str) -> pd.DataFrame:
    """A user's table of charging sessions, in the form of `read_sessions`."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{origin} must be a DataFrame, not {type(table).__name__}")
    for name in ("arrival", "departure"):
        if not isinstance(table.dtypes.get(name), pd.DatetimeTZDtype):
            raise InputError(f"{origin} needs a column {name} of times with a zone")
    if not (table["departure"] > table["arrival"]).all():
        raise InputError(f"{origin} has a departure that is not after its arrival")
    max_kw = numbers(table, "max_kw", origin, signed=False) if "max_kw" in table else np.nan
    table = table.assign(kwh=numbers(table, "kwh", origin, signed=False), max_kw=max_kw)
    return table[table["kwh"] > 0]


def rows_before(measured: pd.DataFrame, row: int) -> pd.DataFrame:
    """The earlier rows, in memory of their own: a view would lead back to the later ones."""
    values = measured.to_numpy()[:row].copy()
    return pd.DataFrame(values, measured.index[:row], measured.columns.copy(), copy=False)
