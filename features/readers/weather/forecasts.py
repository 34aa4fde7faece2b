"""Archives of weather forecasts, in one shape whatever their source.

An archive has a row for each value as it was issued: `issued`, from when it was at hand; `time`,
the start of the hour that it is about; and whichever weather columns there are.
"""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from hofje.features.errors import InputError
from hofje.features.readers.tables import Table, read_table
from hofje.features.readers.tables.advice import Advice
from hofje.features.readers.tables.stamps import parse_stamps
from hofje.features.readers.weather import open_meteo
from hofje.features.readers.weather.quantities import RANGES
from hofje.features.types import HOUR, HUB_WIND, WEATHER_COLUMNS

COLUMNS = (*WEATHER_COLUMNS, HUB_WIND)


@Advice().in_errors()
def read_archive(path: Path) -> pd.DataFrame:
    """Open-Meteo's previous runs, or a table with `issued`, `time` and weather columns."""
    table = read_table(path)
    if "issued" in table.cells:
        return _from_table(table)
    if not open_meteo.is_open_meteo(table):
        raise InputError(f"{path}: is no file of Open-Meteo, and has no column `issued`")
    archive = from_previous_runs(open_meteo.with_hourly_wind(open_meteo.weather_by_age(table)))
    if not (archive["issued"] <= archive["time"]).any():
        raise InputError(
            f"{path}: holds no earlier runs, such as wind_speed_10m_previous_day1; "
            "`hofje fetch previous-runs` gets them"
        )
    return archive


def from_previous_runs(by_age: pd.DataFrame) -> pd.DataFrame:
    """Open-Meteo's value of age `k` was at hand `k` days before the end of its hour."""
    parts = [
        rows.assign(issued=rows["time"] + HOUR - 24 * int(age) * HOUR)
        for age in by_age.columns.unique(0)
        for rows in [pd.DataFrame(by_age[age]).dropna(how="all").rename_axis("time").reset_index()]
    ]
    return tidy(pd.concat(parts))


def tidy(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows in order, each pair of times once (the last counts), and no column without a value."""
    rows = rows.reindex(columns=["issued", "time", *COLUMNS]).dropna(
        subset=list(COLUMNS), how="all"
    )
    times = {
        name: pd.to_datetime(rows[name], utc=True).dt.as_unit("s") for name in ("issued", "time")
    }
    rows = rows.assign(**times).drop_duplicates(["issued", "time"], keep="last")
    empty = [name for name in COLUMNS if rows[name].isna().all()]
    return rows.drop(columns=empty).sort_values(["issued", "time"], ignore_index=True)


def _from_table(table: Table) -> pd.DataFrame:
    columns = {name: table.numbers(name) for name in COLUMNS if name in table.cells}
    if not any(values.count() for values in columns.values()):
        raise InputError(f"{table.origin}: has none of the columns {', '.join(COLUMNS)}")
    for name, values in columns.items():
        low, high = RANGES[name]
        table.refuse((values < low) | (values > high), name, f"lies outside {low} to {high}")

    stamps = parse_stamps(table.cells["issued"], table.hints.date_order, table.origin)
    table.refuse(stamps["wall"].isna(), "issued", "is not a date and a time that exist")
    if table.timezone is None:
        for key, parsed in {"issued": stamps, "time": table.stamps}.items():
            table.refuse(parsed["offset"].isna(), key, "has no zone; end it in Z or an offset")
    issued = replace(table, stamps=stamps.assign(line=table.stamps["line"])).times()
    rows = pd.DataFrame({"issued": issued, "time": table.times(), **columns}).drop_duplicates()
    rows = rows.dropna(subset=["issued", "time"])
    table.refuse(rows["time"] != rows["time"].dt.floor("h"), "time", "is not a whole hour in UTC")
    twice = rows.duplicated(["issued", "time"])
    table.refuse(twice, "time", "comes twice in one issue, with different values")
    return tidy(rows)
