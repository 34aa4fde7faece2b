"""The weather forecast and the prices: fetched when they can be, and else as last stored."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace
from datetime import date, timedelta
from threading import Event
from time import monotonic
from typing import TypeVar

import numpy as np
import pandas as pd

from hofje.control.plant.period import Period
from hofje.control.plant.tariff import Prices, billed_prices, known_prices
from hofje.features.errors import InputError
from hofje.features.generate.weather import generate_weather
from hofje.features.services import energy_charts, open_meteo
from hofje.features.services.deadline import in_background
from hofje.features.time.quarters import hourly_with_swings
from hofje.features.types import HORIZON_HOURS, HOUR, HUB_WIND, WEATHER_COLUMNS, local_year
from hofje.features.weather.archive import complete_weather
from hofje.features.weather.normals import fit_normals, normal_weather
from hofje.models.forecaster import HISTORY
from hofje.pipelines.live.storage import clock, weather_runs
from hofje.pipelines.live.storage.store import PRICE, Store
from hofje.pipelines.project.data.internet import exchange_rate, web_of
from hofje.pipelines.settings import Settings

Reply = TypeVar("Reply")

_AHEAD = 10 * 24 * HOUR
_TIMEOUT_S, _ATTEMPTS = 8.0, 2
_DEADLINE_S, _GLANCE_S = 20.0, 0.2
"""The longest that a decision waits for both feeds together. The next hour tries again."""
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Feeds:
    """The sources of weather and prices. Each raises an InputError when it fails."""

    weather: Callable[[], pd.DataFrame]
    prices: Callable[[date, date], tuple[pd.Series, str]]
    """Prices per kWh for some days, by the hour or the quarter, and the credit."""


def internet_feeds(settings: Settings) -> Feeds:
    """Open-Meteo and Energy-Charts, with short time-outs and no cache."""
    options = settings.services
    web = replace(
        web_of(settings),
        timeout_s=min(options.timeout_s, _TIMEOUT_S),
        attempts=min(options.attempts, _ATTEMPTS),
        longest_s=_DEADLINE_S,
        cache=None,
    )

    def prices(first: date, last: date) -> tuple[pd.Series, str]:
        rate, url = exchange_rate(settings), options.prices_url
        euros, credit = energy_charts.published(replace(web), url, options.price_zone, first, last)
        return rate * euros, credit

    return Feeds(lambda: open_meteo.forecast(web, options.forecast_url, settings.site), prices)


class FeedCache:
    """Stores each feed's latest reply, and reads it back for a plan."""

    def __init__(
        self, feeds: Feeds, store: Store, settings: Settings, stopping: Event | None = None
    ) -> None:
        self._feeds, self._store, self._settings = feeds, store, settings
        self._stopping = stopping or Event()
        year = generate_weather(local_year(2001, "UTC"), settings.site, np.random.default_rng(0))
        self.normals = fit_normals(year, settings.site)
        self._fetched: tuple[pd.Timestamp | None, tuple[pd.Timestamp, pd.Timestamp] | None]
        self._fetched = None, None

    def refresh(self, now: pd.Timestamp) -> tuple[pd.Timestamp, pd.Timestamp] | None:
        """Fetch, once an hour. Returns the first and last hour of the weather forecast, if any."""
        if (hour := now.floor("h")) != self._fetched[0]:
            deadline, days = monotonic() + _DEADLINE_S, (timedelta(-8), timedelta(2))
            weather, prices = in_background(self._feeds.weather), None
            if self._settings.tariff.kind == "day_ahead":
                prices = in_background(lambda: self._feeds.prices(*(now.date() + d for d in days)))
            fresh = self._reply("weather forecast", weather, deadline)
            span = None if fresh is None else self._keep_weather(fresh, hour)
            if prices and (published := self._reply("prices", prices, deadline)):
                self._keep_prices(*published)
            self._fetched = hour, span
        return self._fetched[1]

    def _reply(self, name: str, feed: Future[Reply], deadline: float) -> Reply | None:
        """None if the feed fails, or has not answered by the deadline or when the service stops."""
        while not feed.done() and monotonic() < deadline and not self._stopping.is_set():
            wait([feed], _GLANCE_S)
        try:
            return feed.result(0)
        except (InputError, TimeoutError) as error:
            _log.warning("No new %s: %s", name, str(error) or "the server is too slow")
            return None

    def _keep_weather(
        self, fresh: pd.DataFrame, hour: pd.Timestamp
    ) -> tuple[pd.Timestamp, pd.Timestamp]:
        site, store = self._settings.site, self._store
        time = pd.DatetimeIndex(fresh.index)
        if time[0] <= hour <= time[-1]:
            normal = normal_weather(self.normals, time, site)
            with store.transaction():
                store.set_hours(pd.DataFrame(complete_weather(fresh, normal, site), time))
                store.set_fact("weather_fetched", hour.isoformat())
                if clock.is_believed(store, hour):
                    weather_runs.keep(store, hour, fresh)
        else:
            _log.warning("No new weather forecast: the one that came is not about this hour.")
        return time[0], time[-1]

    def _keep_prices(self, eur_per_kwh: pd.Series, credit: str) -> None:
        if len(eur_per_kwh):
            self._store.set_hours(hourly_with_swings(eur_per_kwh, PRICE))
        self._store.set_fact("prices_credit", credit)

    def weather(self, hour: pd.Timestamp) -> tuple[pd.DataFrame, pd.Timestamp | None]:
        """The weather around an hour, matched by its stamps, and when it was fetched."""
        day, fetched = hour.floor("D"), self._store.fact("weather_fetched")
        table = self._store.hours([*WEATHER_COLUMNS, HUB_WIND], day - HISTORY, hour + _AHEAD)
        return table, min(pd.Timestamp(fetched), hour) if fetched else None

    def prices(self, period: Period, now: int) -> Prices:
        """The horizon's prices per kWh, as `known_prices`. A missing one is estimated."""
        tariff, day_ahead = self._settings.tariff, None
        published = HORIZON_HOURS
        if tariff.kind == "day_ahead":
            first, hour = max(0, now - 2 * HORIZON_HOURS), period.time[now]
            stored = self._store.hours([PRICE], period.time[first], hour + HORIZON_HOURS * HOUR)[
                PRICE
            ]
            clock_hours = period.clock[first : now + HORIZON_HOURS]
            flat = tariff.import_eur_per_kwh / (1 + tariff.vat_pct / 100) - tariff.tax_eur_per_kwh
            day_ahead = np.zeros(len(period))
            day_ahead[first : now + HORIZON_HOURS] = stored.fillna(
                stored.groupby(clock_hours).transform("mean")
            ).fillna(flat)
            published = int(stored[hour:].notna().cumprod().sum())
        known = known_prices(
            billed_prices(tariff, period, day_ahead), tariff, period, now, HORIZON_HOURS
        )
        return replace(known, published_hours=min(known.published_hours, published))
