"""The input of `hofje simulate`: measured and forecast energy for consecutive hours."""

from pathlib import Path

import pandas as pd

from hofje.features.errors import InputError
from hofje.features.table import read_table
from hofje.features.types import HOUR, TARGETS, hours_from

PRICE_COLUMN = "day_ahead_eur_per_mwh"
_MOST_KWH = 1e6


def read_series(path: Path, timezone: str | None = None) -> pd.DataFrame:
    """`pv_kwh`, `wind_kwh`, `demand_kwh`, their forecasts, and `PRICE_COLUMN` if it is there.

    A site without PV or wind leaves out both of its columns. Rows may come in any order, and may
    be repeated exactly, but every hour needs every value: the plant cannot skip one.
    """
    table = read_table(path, ("time", "demand_kwh", "demand_forecast_kwh"))
    given, time = table.cells.columns, table.times(timezone)
    columns = {}
    for target in TARGETS:
        pair = f"{target}_kwh", f"{target}_forecast_kwh"
        similar = [name for name in given if target in name]
        if similar and (lacking := [name for name in pair if name not in given]):
            raise InputError(f"{path}: has {similar[0]} but no column {lacking[0]}")
        for name in pair:
            columns[name] = table.numbers(name) if similar else pd.Series(0.0, time.index)
        table.refuse(columns[pair[0]] < 0, pair[0], "is negative")
        # A forecast that dips below zero is imprecise, not wrong.
        columns[pair[1]] = columns[pair[1]].clip(lower=0)
    if PRICE_COLUMN in given:
        columns[PRICE_COLUMN] = table.numbers(PRICE_COLUMN)
    for name, values in columns.items():
        table.refuse(values.isna(), name, "is missing; every hour needs a value")
        table.refuse(values.abs() > _MOST_KWH, name, f"is beyond the limit of {_MOST_KWH:,.0f}")

    rows = (
        pd.DataFrame({"time": time, **columns}).drop_duplicates().sort_values("time", kind="stable")
    )
    step = rows["time"].diff().fillna(HOUR)
    table.refuse(step == pd.Timedelta(0), "time", "comes twice, with different values")
    table.refuse(step < HOUR, "time", "is less than an hour after the row before it")
    table.refuse(step > HOUR, "time", "follows a gap; every hour needs a row")
    return rows.drop(columns="time").set_axis(hours_from(rows["time"].iloc[0], len(rows)))
