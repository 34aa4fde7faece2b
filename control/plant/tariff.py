"""Prices as they were, and as they were known at the time."""

from dataclasses import dataclass

import numpy as np

from hofje.control.parameters import WEEKDAYS, Tariff
from hofje.control.plant.period import Period
from hofje.control.types import Floats, Ints, by_clock

_PROFILE_HOURS = 14 * 24
_LEVEL_FADE_HOURS = 48.0
_LAST_HOUR_FADE_HOURS = 16.0


@dataclass(frozen=True)
class Prices:
    """What a kWh costs and earns in each hour."""

    import_eur_per_kwh: Floats
    export_eur_per_kwh: Floats
    published_hours: int
    """How many of the hours have a real price. The rest are estimates."""
    time_of_use_eur_per_kwh: Floats | None = None
    """The part of a whole period's import price that the calendar fixes in advance."""


def retail_prices(tariff: Tariff, hours: int, day_ahead_eur_per_kwh: Floats | None) -> Prices:
    """Prices before the time of use. Without a tariff, import has a flat weight and export none."""
    buy: Floats = np.full(hours, tariff.import_eur_per_kwh)
    sell: Floats = np.zeros(hours)
    if tariff.kind == "day_ahead":
        if day_ahead_eur_per_kwh is None or len(day_ahead_eur_per_kwh) != hours:
            raise ValueError("a day-ahead tariff needs a price for every hour")
        buy = (day_ahead_eur_per_kwh + tariff.tax_eur_per_kwh) * (1 + tariff.vat_pct / 100)
        sell = day_ahead_eur_per_kwh
    if tariff.kind != "none" and tariff.feed_in_eur_per_kwh is not None:
        sell = np.full(hours, tariff.feed_in_eur_per_kwh)
    return Prices(buy, sell - tariff.feed_in_charge_eur_per_kwh, hours)


def billed_prices(tariff: Tariff, period: Period, day_ahead_eur_per_kwh: Floats | None) -> Prices:
    """The prices of a whole period, with every time-of-use amount that applies in each hour."""
    prices = retail_prices(tariff, len(period), day_ahead_eur_per_kwh)
    extra = np.zeros(len(period))
    for rate in tariff.time_of_use:
        applies = (
            np.isin(period.clock, rate.hours)
            & np.isin(period.local.day_of_week, [WEEKDAYS.index(day) for day in rate.weekdays])
            & np.isin(period.local.month, rate.months)
        )
        extra += rate.eur_per_kwh * applies
    return Prices(prices.import_eur_per_kwh + extra, prices.export_eur_per_kwh, len(period), extra)


def known_prices(prices: Prices, tariff: Tariff, period: Period, now: int, hours: int) -> Prices:
    """The next `hours` as seen at hour `now`.

    Today's prices are known, and from `Tariff.published_hour` tomorrow's too. Later ones come from
    `estimated_prices`.
    """
    stop = end = now + hours
    if tariff.kind == "day_ahead":
        end = min(stop, int(period.day.searchsorted(_last_day(tariff, period, now), side="right")))
    past, future = slice(max(0, end - _PROFILE_HOURS), end), slice(end, stop)

    def extend(price: Floats, fixed: Floats | None) -> Floats:
        if end == stop:
            return price[now:stop]
        before, after = (0.0, 0.0) if fixed is None else (fixed[past], fixed[future])
        estimate = estimated_prices(price[past] - before, period.clock[past.start : stop])
        return np.concatenate([price[now:end], estimate + after])

    buy = extend(prices.import_eur_per_kwh, prices.time_of_use_eur_per_kwh)
    return Prices(buy, extend(prices.export_eur_per_kwh, None), end - now)


class PriceFeed:
    """`known_prices` for one hour after another. It estimates only when new prices come out."""

    def __init__(self, prices: Prices, tariff: Tariff, period: Period) -> None:
        self._prices, self._tariff, self._period = prices, tariff, period
        self._start, self._known = 0, Prices(np.zeros(0), np.zeros(0), 0)

    def at(self, now: int, hours: int) -> Prices:
        tariff, period, lead = self._tariff, self._period, now - self._start
        is_new = _last_day(tariff, period, now) != _last_day(tariff, period, self._start)
        if is_new or not 0 <= lead <= len(self._known.import_eur_per_kwh) - hours:
            reach = min(hours + 24, len(period) - now)
            self._known = known_prices(self._prices, tariff, period, now, reach)
            self._start, lead = now, 0
        known, ahead = self._known, slice(lead, lead + hours)
        published = min(known.published_hours - lead, hours)
        return Prices(known.import_eur_per_kwh[ahead], known.export_eur_per_kwh[ahead], published)


def _last_day(tariff: Tariff, period: Period, now: int) -> int:
    """The last local day whose day-ahead prices are known."""
    return period.day.item(now) + (period.clock.item(now) >= tariff.published_hour)


def estimated_prices(known: Floats, clock: Ints) -> Floats:
    """The prices of the hours after the `known` ones. `clock` has the clock hours of both.

    Each is the mean of its clock hour, plus how far the last day and the last hour lay from those
    means. Both departures fade, as in an autoregression.
    """
    seen, ahead = clock[: len(known)], clock[len(known) :]
    usual = by_clock(seen, known)
    departure, lead = known[-24:] - usual[seen[-24:]], np.arange(1, len(ahead) + 1)
    level = departure.mean()
    return (
        usual[ahead]
        + level * np.exp(-lead / _LEVEL_FADE_HOURS)
        + (departure[-1] - level) * np.exp(-lead / _LAST_HOUR_FADE_HOURS)
    )
