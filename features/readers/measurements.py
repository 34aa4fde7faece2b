"""A site's own hourly measurements, and the weather that goes with them."""

from pathlib import Path

import pandas as pd

from hofje.features.errors import InputError
from hofje.features.parameters import Site
from hofje.features.readers.tables import read_table
from hofje.features.readers.tables.advice import Advice
from hofje.features.readers.weather.knmi import read_knmi
from hofje.features.readers.weather.quantities import needed_weather
from hofje.features.time.gaps import continuous_weather
from hofje.features.types import TARGETS


@Advice().in_errors()
def read_measurements(path: Path) -> pd.DataFrame:
    """`time` and any of `pv_kwh`, `wind_kwh` and `demand_kwh`. Gaps stay missing."""
    table = read_table(path)
    names = [f"{target}_kwh" for target in TARGETS]
    columns = {name: table.numbers(name) for name in names if name in table.cells}
    if not columns:
        raise InputError(f"{path}: has none of the columns {', '.join(names)}")
    for name, values in columns.items():
        table.refuse(values < 0, name, "is negative")
    rows = pd.DataFrame({"time": table.times(), **columns}).drop_duplicates()
    table.refuse(rows["time"] != rows["time"].dt.floor("h"), "time", "is not a whole hour in UTC")
    table.refuse(rows["time"].duplicated(), "time", "comes twice, with different values")
    return rows.set_index(rows.pop("time").dt.as_unit("s")).sort_index().reindex(columns=names)


@Advice().in_errors()
def read_observed_weather(path: Path, site: Site | None = None) -> pd.DataFrame:
    """A KNMI file as a weather table without gaps.

    A column that the station mostly lacks is refused if the site's series follow it, or if there
    is no site. Otherwise it is left empty.
    """
    weather = read_knmi(path, site)
    lacking = list(weather.columns[weather.isna().mean() > 0.5])
    if needed := [name for name in lacking if site is None or name in needed_weather(site)]:
        raise InputError(f"{path}: this station mostly lacks {', '.join(needed)}")
    return continuous_weather(weather).assign(**dict.fromkeys(lacking, float("nan")))
