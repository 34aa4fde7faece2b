"""What a series does within the hour, beside its hourly values.

A swing is how far a quarter's mean power, or its price, lies above that of its hour. An hourly
table keeps a column's four in `NAME@00`, `NAME@15`, `NAME@30` and `NAME@45`. Swings add up as their
series do, and data that is only hourly has none, so files of any step can be mixed.
"""

import numpy as np
import pandas as pd

from hofje.features.types import HOUR, Floats

QUARTER = pd.Timedelta(minutes=15)
_MINUTES = ("00", "15", "30", "45")


def swing_columns(name: str) -> list[str]:
    return [f"{name}@{minute}" for minute in _MINUTES]


def swings_from(rates: pd.Series, name: str) -> pd.DataFrame:
    """The swing columns of kW, or prices, by the quarter from the start of an hour on.

    A quarter that is missing is taken as its hour's mean. A flat series gives no columns.
    """
    by_hour = pd.DataFrame(np.append(rates, np.full(-len(rates) % 4, np.nan)).reshape(-1, 4))
    swings = by_hour.sub(by_hour.mean(axis=1), axis=0).fillna(0).round(6)
    swings = swings.set_axis(rates.index[::4]).set_axis(swing_columns(name), axis=1)
    return swings if swings.any(axis=None) else swings[[]]


def hourly_with_swings(prices: pd.Series, name: str) -> pd.DataFrame:
    """Prices that each hold until the next or the hour's end, as hourly means and their swings."""
    first, last = prices.index.min().floor("h"), prices.index.max().floor("h")
    time = pd.date_range(first, last + HOUR, freq=QUARTER, inclusive="left", unit="s", name="time")
    quarters = prices.resample(QUARTER).mean().reindex(time).groupby(time.floor("h")).ffill()
    hourly = quarters.resample("h").mean().dropna().to_frame(name)
    return hourly.join(swings_from(quarters, name))


def swings_in(table: pd.DataFrame) -> dict[str, Floats]:
    """By the name of each column that has any: its swings by hour and quarter."""
    names = [str(column)[:-3] for column in table.columns if str(column).endswith("@00")]
    found = {name: table[swing_columns(name)].fillna(0).to_numpy(dtype=float) for name in names}
    return {name: swings for name, swings in found.items() if swings.any()}


def swings_of(table: pd.DataFrame, name: str, renamed: str) -> pd.DataFrame:
    """One column's swings under another name; zero where it has none."""
    swings = table.reindex(columns=swing_columns(name)).fillna(0)
    return swings.set_axis(swing_columns(renamed), axis=1)
