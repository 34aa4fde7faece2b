"""Day-ahead prices from a file."""

from pathlib import Path

import pandas as pd

from hofje.features.errors import InputError
from hofje.features.gaps import describe_gaps, fill_gaps
from hofje.features.table import read_table
from hofje.features.types import Floats

_WEEK = pd.Timedelta(weeks=1)
_MOST_MISSING_SHARE = 0.03


def read_prices(path: Path) -> pd.Series:
    """Hourly EUR/kWh from a table of `time` and one price column, by the hour or the quarter.

    The price is in EUR/MWh, unless its column's name holds "kwh".
    """
    table = read_table(path, ("time",))
    names = [name for name in table.cells.columns if "price" in name or "eur" in name]
    if len(names) != 1:
        raise InputError(f"{path}: needs one column with `price` or `eur` in its name")
    rows = pd.DataFrame({"time": table.times(), "price": table.numbers(names[0])}).drop_duplicates()
    table.refuse(rows["time"].duplicated(), "time", "comes twice, with different prices")
    hourly = rows.set_index("time")["price"].resample("h").mean()
    return hourly if "kwh" in names[0] else hourly / 1000


def prices_for(prices: pd.Series, time: pd.DatetimeIndex, path: Path) -> tuple[Floats, str]:
    """The prices for some hours, and a note on where they come from.

    Prices of another year are moved by whole weeks, which keeps the season and the weekday.
    """
    middle = prices.index[len(prices) // 2]
    years = 0 if prices.index[0] <= time[len(time) // 2] <= prices.index[-1] else None
    years = middle.year - time[len(time) // 2].year if years is None else years
    weeks = round((time[0] + pd.DateOffset(years=years) - time[0]) / _WEEK)
    wanted = prices.reindex(time + weeks * _WEEK)
    note = f"The day-ahead prices are from {path.name}"
    note += f", {abs(weeks)} weeks {'later' if weeks > 0 else 'earlier'}." if weeks else "."
    if gaps := describe_gaps(wanted):
        if wanted.isna().mean() > _MOST_MISSING_SHARE:
            raise InputError(f"{path}: does not cover the period: {gaps}")
        note += f" There, {gaps}; the nearest day stands in."
    return fill_gaps(wanted).ffill().bfill().to_numpy(), note
