"""Day-ahead prices from Energy-Charts."""

import json
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from hofje.features.errors import InputError
from hofje.features.services.periods import fewest_pieces, is_settled
from hofje.features.services.web import NotFoundError, Web, require_data
from hofje.features.time.quarters import hourly_with_swings

_MOST_EUR_PER_MWH = 100_000
_DAYS_A_REQUEST = 380  # A year of measurements, with the days around it that are fetched too.


def day_ahead(
    web: Web,
    url: str,
    zone: str | None,
    first: date,
    last: date,
    on_piece: Callable[[int, int], None] = lambda number, total: None,
) -> tuple[pd.Series, str]:
    """The `published` prices as hourly means."""
    prices, credit = published(web, url, zone, first, last, on_piece)
    return hourly_with_swings(prices, "eur_per_kwh")["eur_per_kwh"], credit


def published(
    web: Web,
    url: str,
    zone: str | None,
    first: date,
    last: date,
    on_piece: Callable[[int, int], None] = lambda number, total: None,
) -> tuple[pd.Series, str]:
    """EUR/kWh at the market's own step for these local days, and the credit to show.

    The credit names the zone, and holds the whole licence, which differs by zone.
    """
    if zone is None:
        raise InputError("services.price_zone is not set")
    parts, spans = [], fewest_pieces(first, last, _DAYS_A_REQUEST)
    for number, (start, end) in enumerate(spans, start=1):
        on_piece(number, len(spans))
        with suppress(NotFoundError):
            query = {"bzn": zone, "start": str(start), "end": str(end)}
            final = partial(is_settled, last=end)
            parts.append(web.ask(url, partial(_parse, url=url), query=query, is_final=final))
    if not any(part.count() for part in parts):
        raise InputError(f"{url}: has no prices for {zone} from {first} to {last}")
    prices = pd.concat(parts).sort_index().dropna() / 1000
    licences = " ".join(dict.fromkeys(part.attrs["licence"] for part in parts))
    credit = f"Day-ahead prices of bidding zone {zone} by Energy-Charts.info. {licences}"
    return prices.rename("eur_per_kwh"), credit.strip()


def _parse(content: bytes, url: str) -> pd.Series:
    require_data(content, url)
    try:
        reply = json.loads(content)
        time = pd.to_datetime(np.array(reply["unix_seconds"], dtype="int64"), unit="s", utc=True)
        prices = pd.Series(reply["price"], time.as_unit("s").rename("time"), dtype=float)
        unit = reply["unit"].replace(" ", "")
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"{url}: the reply is cut off, or holds no prices") from error
    if unit != "EUR/MWh" or prices.abs().max() > _MOST_EUR_PER_MWH:
        raise InputError(f"{url}: the prices are not in EUR/MWh")
    prices.attrs["licence"] = str(reply.get("license_info") or "")
    return prices
