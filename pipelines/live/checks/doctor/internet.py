"""Checks of the weather and the prices, and of the clock against their servers'."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from email.utils import parsedate_to_datetime

import pandas as pd

from hofje.features.errors import InputError
from hofje.features.services import energy_charts, open_meteo
from hofje.features.services.bidding_zones import zone_doubt
from hofje.features.services.web import Web
from hofje.features.types import HOUR
from hofje.pipelines.live.checks.doctor.finding import Finding
from hofje.pipelines.project.data.internet import exchange_rate
from hofje.pipelines.settings import Settings

_TIMEOUT_S = 5.0
_NEAR_S, _FAR_S = 30, 300  # A reading that is stamped five minutes ahead is refused.


def feeds(settings: Settings) -> Iterator[Finding]:
    """Each service is asked once, with a short time-out."""
    web = Web(min(settings.services.timeout_s, _TIMEOUT_S), 1, pace_s=0, longest_s=2 * _TIMEOUT_S)
    yield _weather(settings, web)
    yield _clock(web.server_date)
    if settings.tariff.kind == "day_ahead":
        yield from _prices(settings, web)
    else:
        yield Finding("ok", "prices", f"None are needed with tariff.kind {settings.tariff.kind}.")


def _weather(settings: Settings, web: Web) -> Finding:
    try:
        time = open_meteo.forecast(web, settings.services.forecast_url, settings.site).index
    except InputError as error:
        text = f"{error}. Check the network, and services.forecast_url."
        return Finding("FAIL", "weather", text)
    if not time[0] <= (now := pd.Timestamp.now("UTC")) <= time[-1]:
        return Finding("FAIL", "weather", "The forecast is not about this hour. Check the clock.")
    return Finding("ok", "weather", f"The forecast reaches {(time[-1] - now) // HOUR} hours ahead.")


def _clock(server_date: str | None) -> Finding:
    with suppress(ValueError):
        off_s = (
            pd.Timestamp.now("UTC").timestamp()
            - parsedate_to_datetime(server_date or "").timestamp()
        )
        if abs(off_s) < _NEAR_S:
            return Finding("ok", "clock", "It agrees with the weather server's.")
        text = (
            f"It is {abs(off_s):,.0f} s {'ahead of' if off_s > 0 else 'behind'} the weather "
            "server's. Switch time synchronisation on: `timedatectl set-ntp true`."
        )
        return Finding("warn" if abs(off_s) < _FAR_S else "FAIL", "clock", text)
    return Finding("warn", "clock", "No server told the time. Check it with `timedatectl`.")


def _prices(settings: Settings, web: Web) -> Iterator[Finding]:
    options, now = settings.services, pd.Timestamp.now("UTC")
    if doubt := zone_doubt(options.price_zone, settings.site):
        yield Finding("warn" if options.price_zone else "FAIL", "prices", doubt)
    try:
        exchange_rate(settings)
    except InputError as error:
        yield Finding("FAIL", "prices", str(error))
    if options.price_zone is None:
        return
    days = now.date() - timedelta(1), now.date() + timedelta(1)
    try:
        prices, credit = energy_charts.day_ahead(web, options.prices_url, options.price_zone, *days)
    except InputError as error:
        text = f"{error}. Check the network, services.prices_url and services.price_zone."
        yield Finding("FAIL", "prices", text)
        return
    if hours := int((prices.index >= now.floor("h")).sum()):
        yield Finding("ok", "prices", f"Known for {hours} hours. {credit}")
    else:
        yield Finding("warn", "prices", "This hour has none, so it is estimated. Try again later.")
