"""When residents had best use energy, by the week that is expected."""

from typing import Any, NamedTuple

import pandas as pd

from hofje.features.types import HOUR

SPAN_HOURS = 3
"""About as long as a wash takes."""


class PricedSpan(NamedTuple):
    """`SPAN_HOURS` in a row, and their mean price of import."""

    start: pd.Timestamp
    eur_per_kwh: float


def good_hours(
    week: list[dict[str, Any]], timezone: str, days: int = 3, length: int = SPAN_HOURS
) -> list[pd.Timestamp]:
    """For each coming day, the start of the waking hours with most to spare, if there are such."""
    table = _by_local_time(week[: 24 * days], timezone)
    time = pd.DatetimeIndex(table.index)
    spare = table.reindex(columns=["pv_kwh", "wind_kwh"]).sum(axis=1) - table["demand_kwh"]
    free = (table["level"] == 0) & (time.hour >= 7) & (time.hour < 22)
    ahead = spare.where(free & (spare > 0)).rolling(length).sum().dropna()
    ends = ahead.groupby(pd.DatetimeIndex(ahead.index).date).idxmax()
    return [end - (length - 1) * HOUR for end in ends]


def cheap_and_dear_hours(
    week: list[dict[str, Any]], timezone: str
) -> list[tuple[PricedSpan, PricedSpan]]:
    """For today and tomorrow: the cheapest span that is still to come, and the dearest.

    Only published prices count, and no restricted hour is called cheap. A day on which the two
    differ by less than a cent, or overlap, is left out.
    """
    table = _by_local_time(week[:48], timezone)
    if "price_eur_per_kwh" not in table:
        return []
    found, known = [], table[~table["price_estimated"]]
    for _, day in list(known.groupby(pd.DatetimeIndex(known.index).date))[:2]:
        price = day["price_eur_per_kwh"]
        cheap, dear = (
            hours.rolling(SPAN_HOURS).mean().round(6).shift(1 - SPAN_HOURS).dropna()
            for hours in (price.where(day["level"] == 0), price)
        )
        if len(cheap) and dear.max() - cheap.min() >= 0.01:
            spans = cheap.nsmallest(1), dear.nlargest(1)
            best, worst = (PricedSpan(span.index[0], span.iloc[0]) for span in spans)
            if abs(best.start - worst.start) >= SPAN_HOURS * HOUR:
                found.append((best, worst))
    return found


def _by_local_time(hours: list[dict[str, Any]], timezone: str) -> pd.DataFrame:
    table = pd.DataFrame(hours)
    return table.set_axis(pd.DatetimeIndex(pd.to_datetime(table["time"])).tz_convert(timezone))
