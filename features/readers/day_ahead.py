"""Day-ahead prices from a file."""

from pathlib import Path

import numpy as np
import pandas as pd

from hofje.features.errors import InputError
from hofje.features.parameters import Site
from hofje.features.readers.inspection import read_any
from hofje.features.readers.meters.meter import read_meter
from hofje.features.readers.tables import Hints, read_tables
from hofje.features.readers.tables.advice import Advice
from hofje.features.time.clock import best_shift_hours
from hofje.features.time.gaps import describe_gaps, fill_gaps
from hofje.features.time.quarters import swings_in
from hofje.features.types import Floats

_WEEK = pd.Timedelta(weeks=1)
_MOST_MISSING_SHARE = 0.03


@Advice().in_errors()
def read_prices(path: Path, timezone: str | None = None) -> pd.Series:
    """Hourly prices per kWh from a table with one column of prices, by the hour or the quarter."""
    return read_meter(read_tables(path), "price", timezone).hourly["eur_per_kwh"]


def read_price_table(
    path: Path, site: Site, currency: str, price_zone: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """A site's prices as `eur_per_kwh`, with their swings if the file has quarters; and doubts."""
    reading = read_any(
        path, Hints(), site, "prices", currency=currency, price_zone=price_zone, options=()
    )
    table = reading.hourly if reading.swings is None else reading.hourly.join(reading.swings)
    return table, reading.doubts


def price_swings_for(table: pd.DataFrame, time: pd.DatetimeIndex) -> Floats | None:
    """By hour and quarter: those that go with `prices_for`. None if it has none in those hours."""
    weeks = _weeks_later(table["eur_per_kwh"], time)
    return swings_in(table.reindex(time + weeks * _WEEK)).get("eur_per_kwh")


def prices_for(
    prices: pd.Series,
    time: pd.DatetimeIndex,
    path: Path,
    source: str | None = None,
    stand_in: Floats | None = None,
) -> tuple[Floats, str]:
    """The prices for some hours, and a note on where they come from.

    Prices of another year are moved by whole weeks, which keeps the season and the weekday.
    If many are missing, a `stand_in` fills those hours; without one they are refused.
    """
    weeks = _weeks_later(prices, time)
    wanted = prices.reindex(time + weeks * _WEEK)
    note = f"The day-ahead prices are from {(source or path.name).rstrip('.')}"
    note += f", {abs(weeks)} weeks {'later' if weeks > 0 else 'earlier'}." if weeks else "."
    if gaps := describe_gaps(wanted):
        if wanted.isna().mean() > _MOST_MISSING_SHARE and stand_in is not None:
            note += (
                f" They lack {wanted.isna().mean():.0%} of the hours, whose prices are generated."
            )
            return np.where(wanted.isna(), stand_in, wanted), note
        if wanted.isna().mean() > _MOST_MISSING_SHARE:
            raise InputError(f"{path}: does not cover the period: {gaps}")
        note += f" There, {gaps}; the nearest day stands in."
    return fill_gaps(wanted).ffill().bfill().to_numpy(), note


def prices_of_other_years(prices: pd.Series, time: pd.DatetimeIndex) -> dict[str, Floats]:
    """By its name, the latest first: each other year's prices that cover these hours."""
    found, known = {}, prices.dropna().index
    for years in range(known[-1].year - time[0].year, known[0].year - time[-1].year - 1, -1):
        weeks = round(years * 365.2425 / 7)
        moved = prices.reindex(time + weeks * _WEEK)
        if weeks != _weeks_later(prices, time) and moved.isna().mean() <= _MOST_MISSING_SHARE:
            found[str(moved.index[len(moved) // 2].year)] = (
                fill_gaps(moved).ffill().bfill().to_numpy()
            )
    return found


def _weeks_later(prices: pd.Series, time: pd.DatetimeIndex) -> int:
    return best_shift_hours(prices.dropna().index, time, 7) // 168
