"""Any file of weather, as hours."""

import calendar
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hofje.features.errors import InputError
from hofje.features.parameters import Site
from hofje.features.readers.meters.channels.long_tables import series_in
from hofje.features.readers.meters.layouts import GENERAL, USUAL_WORDS, layout_of
from hofje.features.readers.meters.status import heed_status
from hofje.features.readers.meters.timeline import timeline_of
from hofje.features.readers.meters.units import unit_in_title
from hofje.features.readers.parsed import ParsedFile
from hofje.features.readers.tables import Table
from hofje.features.readers.tables.formats.climate import TYPICAL_YEAR
from hofje.features.readers.weather import knmi, open_meteo
from hofje.features.readers.weather.columns import find_sources, is_mapped, listing, read_source
from hofje.features.readers.weather.quantities import DRIVER_OF, ESSENTIAL, needed_weather
from hofje.features.types import HOUR, WEATHER_COLUMNS

_LEAST_REPEATED_SHARE = 0.25
_DIRECTION = "wind_direction_deg"
_ENERGY_WORDS = re.compile("|".join([*USUAL_WORDS.values(), "power|energ|value|state"]))
_WEATHER_WORDS = re.compile("speed|dir|gust|rad")


def is_weather(tables: Sequence[Table]) -> bool:
    """Whether a file that nobody describes is about weather, and not about a meter."""
    first = tables[0]
    if is_mapped(first) or any(knmi.is_knmi(table) for table in tables):
        return True
    if any(_is_open_meteo(table) for table in tables):
        return True
    if first.hints.columns:
        return False
    if any(name in first.cells for name in WEATHER_COLUMNS):
        return True
    keys = {source.key for source in find_sources(first)}
    if not keys or first.hints.unit or layout_of(first).columns:
        return False
    return not any(
        (_ENERGY_WORDS.search(key) and not _WEATHER_WORDS.search(key))
        or unit_in_title(first.titles[key])
        for key in set(first.numeric_keys) - keys
    )


def read_weather(tables: Sequence[Table], site: Site) -> ParsedFile:
    """The `WEATHER_COLUMNS` of KNMI's or Open-Meteo's files, or of any table."""
    first = tables[0]
    if not is_mapped(first) and (found := [table for table in tables if knmi.is_knmi(table)]):
        station = knmi.station_in(found, first.hints.columns, site)
        reading = _parsed(f"KNMI, station {station}", knmi.weather_of(found, station))
    elif found := [table for table in tables if _is_open_meteo(table)]:
        by_age = open_meteo.weather_by_age(max(found, key=lambda t: len(t.cells)))
        reading = _parsed("Open-Meteo", pd.DataFrame(open_meteo.with_hourly_wind(by_age)[0]))
    else:
        reading = _from_tables(tables, site)
    present = [str(name) for name, values in reading.hourly.items() if values.notna().any()]
    if not present:
        raise _nothing_found(first)
    repairs = [*first.repairs, *reading.repairs]
    needed = needed_weather(site)
    if lacking := [name for name in WEATHER_COLUMNS if name not in (*present, *needed)]:
        repairs.append(f"lacks {', '.join(lacking)}, which will be estimated")
    for target in site.targets:
        if DRIVER_OF[target] not in present:
            repairs.append(
                f"lacks {DRIVER_OF[target]}, which the site's {target} follows; it is generated "
                "unless another column or file supplies it"
            )
    return replace(reading, columns=present, repairs=repairs)


def _is_open_meteo(table: Table) -> bool:
    """Its names may also turn up among others, in a table with other units and stamps."""
    if is_mapped(table) or not open_meteo.is_open_meteo(table):
        return False
    theirs = tuple(name for name, _ in open_meteo.VARIABLES.values())
    return "utc_offset_seconds" in table.preamble or all(
        source.key.startswith(theirs)
        for source in find_sources(table)
        if source.quantity.column in ESSENTIAL
    )


def _parsed(layout: str, weather: pd.DataFrame) -> ParsedFile:
    return ParsedFile(
        layout=layout,
        columns=[],
        unit="in each column's name",
        kind="weather",
        step="60 min",
        zone="UTC",
        stamps="end",
        hourly=weather.asfreq("h").reindex(columns=WEATHER_COLUMNS),
    )


def _nothing_found(table: Table) -> InputError:
    return InputError(
        f"{table.origin}: holds none of the weather that Hofje knows by name; say which column is "
        f"which, as in --column temperature_c=TITLE --column wind_m_s=TITLE{listing(table)}"
    )


def _from_tables(tables: Sequence[Table], site: Site) -> ParsedFile:
    """The first table with weather, and those with the same columns."""
    if (first := next((table for table in tables if find_sources(table)), None)) is None:
        raise _nothing_found(tables[0])
    parts = [_from_table(_one_station(t), site) for t in tables if t.titles == first.titles]
    hours = pd.concat(part.hourly.dropna(how="all") for part in parts)
    doubts = [doubt for part in parts for doubt in part.doubts]
    if hours.empty:
        raise _nothing_found(first)
    if hours.index.duplicated().mean() > _LEAST_REPEATED_SHARE:
        doubts.append("several of its tables cover the same hours, and the first is read")
    hourly = hours.groupby(level=0).first().asfreq("h") if len(parts) > 1 else parts[0].hourly
    return replace(parts[0], hourly=hourly, doubts=list(dict.fromkeys(doubts)))


def _one_station(table: Table) -> Table:
    """The rows of the only station in a table, or of the one that `--column` names."""
    stations = {label: rows for label, rows, _ in series_in(table)}
    names = [name for name in table.hints.columns if "=" not in name]
    # An archive of forecasts repeats its times too, but for one place.
    repeats = table.stamps["wall"].duplicated().mean() >= _LEAST_REPEATED_SHARE
    if not names and ("issued" in table.cells or not repeats):
        return table
    if len(stations) == 1 and names and names[0] not in stations:
        raise InputError(f"--column {names[0]}: say what it holds, as in temperature_c={names[0]}")
    chosen = [label for label in stations if label in names] if names else list(stations)
    if len(chosen) != 1:
        listed = ", ".join(repr(label[:60]) for label in list(stations)[:20])
        raise InputError(
            f"{table.origin}: has the weather of several places, {listed}; name one with --column"
        )
    return stations[chosen[0]]


def _from_table(table: Table, site: Site) -> ParsedFile:
    layout = layout_of(table)
    if "utc_offset_seconds" in table.preamble or knmi.is_knmi(table):
        layout = replace(GENERAL, stamps="end", timezone="UTC")
    name = layout.name if layout.name in ("PVGIS", "DWD") else "a weather table"
    if found := re.match(r"(EPW|TMY3): ", table.preamble):
        name, layout = found[1], replace(GENERAL, stamps="start")
    typical = layout.typical_year or table.lacks_year or TYPICAL_YEAR in table.preamble
    typical = typical or _joins_years(table)
    if typical:
        table, name = _in_one_year(table), f"{name}, {TYPICAL_YEAR}"
    step = open_meteo.checked_step(table)
    timeline = timeline_of(table, layout, site.timezone)
    repairs, doubts, columns = [*timeline.repairs], [*timeline.doubts], {}
    sources = find_sources(table)
    for source in sources:
        values, about_column = read_source(table, source, step / HOUR)
        columns[source.quantity.column], mended, about_status = heed_status(
            table, source.key, values
        )
        repairs += mended
        doubts += about_column + about_status
    if renamed := [s for s in sources if s.key != s.quantity.column and not found]:
        repairs.append(", ".join(f"{s.quantity.word} is {table.titles[s.key]!r}" for s in renamed))
    rows = pd.DataFrame(columns)
    if (
        rows.assign(time=timeline.time).drop_duplicates()["time"].duplicated().mean()
        > _LEAST_REPEATED_SHARE
    ):
        doubts.append(
            "it is an archive of forecasts, not observed weather; name it as forecast.archive_file"
            if "issued" in table.cells
            else "its times come more than once, so it may hold several stations; keep one"
        )
    # An interval goes to the hour that holds its middle.
    middle = timeline.time + min(step, HOUR) * (-0.5 if timeline.ends else 0.499)
    hour = middle.dt.floor("h").dt.as_unit("s")
    weather = rows.groupby(hour).mean()
    if _DIRECTION in rows and step < HOUR:
        angle = np.radians(rows[_DIRECTION].where(rows[_DIRECTION].abs() <= 360))
        east, north = (pd.Series(f(angle)).groupby(hour).mean() for f in (np.sin, np.cos))
        weather[_DIRECTION] = np.degrees(np.arctan2(east, north)).round(6) % 360
    return replace(
        _parsed(name, weather),
        step=f"{step / HOUR * 60:.3g} min",
        zone=timeline.zone,
        stamps="end" if timeline.ends else "start",
        repairs=list(dict.fromkeys(repairs)),
        doubts=doubts,
        typical_year=typical,
    )


def _joins_years(table: Table) -> bool:
    """Whether the twelve months follow each other, but come from different years."""
    wall = table.stamps["wall"]
    months = pd.DataFrame({"year": wall.dt.year, "month": wall.dt.month})[wall.dt.day == 15]
    months = months.drop_duplicates()
    return months["month"].tolist() == list(range(1, 13)) and months["year"].nunique() > 2


def _in_one_year(table: Table) -> Table:
    """All rows in the year of the first, or in the next if that has a 29 February."""
    nudge = pd.Timedelta(int(table.says_end), "ms")
    wall = table.stamps["wall"] - nudge
    year = wall.iloc[0].year + calendar.isleap(wall.iloc[0].year)
    parts = pd.DataFrame({"year": year, "month": wall.dt.month, "day": wall.dt.day})
    moved = pd.to_datetime(parts, errors="coerce") + (wall - wall.dt.normalize()) + nudge
    return replace(table, stamps=table.stamps.assign(wall=moved.dt.as_unit("ms")))[moved.notna()]
