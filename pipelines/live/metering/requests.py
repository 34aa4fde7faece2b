"""A car's "needed by": so much energy before a time.

It takes the place of a load's daily window, or it is one of a load's charging sessions.
"""

from dataclasses import asdict, dataclass, replace
from typing import Any

import pandas as pd
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from hofje.control.parameters import FlexibleLoad
from hofje.control.plant.sessions import RECALLED_DAYS
from hofje.features.errors import InputError
from hofje.features.types import HORIZON_HOURS, HOUR, STAMP
from hofje.pipelines.live.metering.readings import WrongTimeError, load_named
from hofje.pipelines.live.storage import decisions
from hofje.pipelines.live.storage.samples import from_ms
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.settings import Settings

MOST_SESSIONS, MOST_SESSIONS_OF_A_CAR = 2000, 200
"""In the weeks that are kept. The second keeps one car from using up its load's."""
CAR_NAME = r"^[A-Za-z0-9_-]{1,40}$"
_KEPT_S = (RECALLED_DAYS + 1) * 24 * 3600


class LoadRequest(BaseModel):
    """What a load still needs, and by when. It replaces each daily window that it touches."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    kwh: float = Field(ge=0, le=1e6, strict=True, description="From now on; 0 if it is away.")
    needed_by: AwareDatetime = Field(description="With a zone. It is rounded down to the hour.")
    car: str | None = Field(
        None, pattern=CAR_NAME, description="Which, for a load of the kind sessions."
    )
    max_kw: float | None = Field(
        None, gt=0, le=1000, description="That car's; by default the load's."
    )


@dataclass(frozen=True)
class Deadline:
    """A request in whole hours."""

    since: pd.Timestamp
    until: pd.Timestamp
    kwh: float
    """From the start of the hour `since`."""


@dataclass(frozen=True)
class CarRequest:
    """Times are in Unix seconds. Its fields are a stored format."""

    car: str
    arrival: float
    departure: float
    kwh: float
    max_kw: float
    is_replaced: bool = False
    """A later request of the same car took over, so this one is no visit of its own."""


def sessions_of(store: Store, name: str) -> list[CarRequest]:
    """By arrival."""
    return [CarRequest(**kept) for kept in store.fact(f"cars.{name}") or ()]


def deadlines(store: Store) -> dict[str, Deadline]:
    """Each load's last request, also if it is over: the rest of its window stays replaced."""
    return {
        name: Deadline(pd.Timestamp(kept["since"]), pd.Timestamp(kept["until"]), kept["kwh"])
        for name, kept in (store.fact("requests") or {}).items()
    }


def open_requests(store: Store, settings: Settings, now: pd.Timestamp) -> list[dict[str, Any]]:
    """The `load`, `car`, `kwh` and `needed_by` of each request whose time has yet to come."""
    found: list[tuple[str, str | None, float, pd.Timestamp]] = []
    for load in settings.flexible:
        if load.kind == "sessions":
            for one in sessions_of(store, load.name):
                found.append((load.name, one.car, one.kwh, from_ms(int(1000 * one.departure))))
        elif (asked := deadlines(store).get(load.name)) and asked.since <= now:
            found.append((load.name, None, round(asked.kwh, 3), asked.until))
    return [
        {"load": name, "car": car, "kwh": kwh, "needed_by": f"{until:{STAMP}}"}
        for name, car, kwh, until in found
        if until > now
    ]


def ask(
    store: Store, settings: Settings, name: str, request: LoadRequest, now: pd.Timestamp
) -> None:
    """Store a request, and have this hour planned again. A repeat changes nothing."""
    load, hour = load_with_requests(settings, name), now.floor("h")
    if not hour + HOUR <= request.needed_by <= hour + HORIZON_HOURS * HOUR:
        raise WrongTimeError("needed_by must lie between the end of this hour and a week from now")
    until = pd.Timestamp(request.needed_by).tz_convert("UTC").floor("h")
    if load.kind == "sessions":
        _arrive(store, load, request.car, request.kwh, request.max_kw, until, now)
        return
    if request.car is not None or request.max_kw is not None:
        raise InputError(f"{name} is not of the kind sessions, so it takes no car and no max_kw")
    asked = {"asked_kwh": request.kwh, "until": f"{until:{STAMP}}"}
    with store.transaction():
        kept = store.fact("requests") or {}
        if asked.items() <= kept.get(name, {}).items():
            return
        # What it took earlier in this hour will be counted, but is no part of what it asks.
        made = decisions.between(store, hour, hour + HOUR)
        ordered_kw = (made[0].loads_kw or {}).get(load.name, 0.0) if made else 0.0
        kwh = request.kwh + ordered_kw * ((now - hour) / HOUR) if request.kwh else 0.0
        store.set_fact("requests", kept | {name: asked | {"since": f"{hour:{STAMP}}", "kwh": kwh}})
        decisions.ask_replan(store)


def withdraw(
    store: Store,
    settings: Settings,
    name: str,
    now: pd.Timestamp | None = None,
    car: str | None = None,
) -> None:
    """Go back to the load's daily window; or end one car's session `now`, or those of all."""
    if load_with_requests(settings, name).kind == "sessions" and now is not None:
        _leave(store, name, car, now)
    with store.transaction():
        if (kept := store.fact("requests") or {}).pop(name, None):
            store.set_fact("requests", kept)
            decisions.ask_replan(store)


def load_with_requests(settings: Settings, name: str) -> FlexibleLoad:
    """The load of that name, or an InputError if it is not of a kind that takes requests."""
    if (load := load_named(settings, name)).store_kwh or load.kind == "heating":
        raise InputError(f"{name} keeps a store, so it takes no request; send its load_soc_pct")
    return load


def _arrive(
    store: Store,
    load: FlexibleLoad,
    car: str | None,
    kwh: float,
    max_kw: float | None,
    until: pd.Timestamp,
    now: pd.Timestamp,
) -> None:
    """Start a session, in place of that car's open one. A repeat changes nothing."""
    if car is None:
        raise InputError(f"{load.name} has several cars, so a request must name its car")
    new = CarRequest(car, now.timestamp(), until.timestamp(), kwh, max_kw or load.max_kw)
    with store.transaction():
        kept = [
            one for one in sessions_of(store, load.name) if one.departure > new.arrival - _KEPT_S
        ]
        if any(replace(one, arrival=new.arrival) == new for one in kept):
            return
        for name, count, most in (
            (car, sum(one.car == car for one in kept), MOST_SESSIONS_OF_A_CAR),
            (load.name, len(kept), MOST_SESSIONS),
        ):
            if count >= most:
                raise InputError(f"{name} has had {most:,} requests in two weeks, the limit")
        _save(store, load.name, _ended(kept, car, new.arrival, kwh > 0) + [new] * (kwh > 0))


def _leave(store: Store, name: str, car: str | None, now: pd.Timestamp) -> None:
    """End a car's open session, or those of all."""
    with store.transaction():
        if (ended := _ended(kept := sessions_of(store, name), car, now.timestamp(), False)) != kept:
            _save(store, name, ended)


def _ended(kept: list[CarRequest], car: str | None, now: float, goes_on: bool) -> list[CarRequest]:
    ended = (
        replace(one, departure=now, is_replaced=goes_on)
        if car in (None, one.car) and one.departure > now
        else one
        for one in kept
    )
    return [one for one in ended if one.departure > one.arrival]


def _save(store: Store, name: str, kept: list[CarRequest]) -> None:
    store.set_fact(f"cars.{name}", [asdict(one) for one in kept])
    decisions.ask_replan(store)
