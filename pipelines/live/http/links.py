"""Residents' links. Each opens the page of one car, and can change that car's request alone.

A link is a random key in an address. Only its digest is stored, so neither the database nor a
backup gives it away.
"""

import hashlib
import hmac
import secrets
from dataclasses import asdict, dataclass

import pandas as pd

from hofje.features.errors import InputError
from hofje.features.types import STAMP
from hofje.pipelines.live.metering.requests import load_with_requests
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.settings import Settings

MAX_LINKS = 500


@dataclass(frozen=True)
class CarLink:
    """Its fields are a stored format."""

    id: int
    load: str
    car: str | None
    """None for a load with a daily window, which is one car or one group of cars."""
    max_kw: float | None
    created: str
    digest: str


def known(store: Store) -> list[CarLink]:
    return [CarLink(**kept) for kept in store.fact("links") or ()]


def create(
    store: Store,
    settings: Settings,
    load: str,
    car: str | None,
    max_kw: float | None,
    now: pd.Timestamp,
) -> tuple[CarLink, str]:
    """A new link, and its address relative to the service's. It replaces that car's earlier one."""
    if load_with_requests(settings, load).kind == "sessions":
        if car is None:
            raise InputError(f"{load} has several cars, so a link must name its car")
    elif car is not None or max_kw is not None:
        raise InputError(f"{load} is not of the kind sessions, so it takes no car and no max_kw")
    key = secrets.token_urlsafe(18)
    with store.transaction():
        if len(kept := [k for k in known(store) if (k.load, k.car) != (load, car)]) >= MAX_LINKS:
            raise InputError(f"there are {MAX_LINKS} links already")
        store.set_fact("last_link", number := (store.fact("last_link") or 0) + 1)
        link = CarLink(number, load, car, max_kw, f"{now:{STAMP}}", _digest(key))
        store.set_fact("links", [asdict(one) for one in (*kept, link)])
    return link, f"car?key={key}"


def revoke(store: Store, number: int) -> bool:
    """False if there is no such link. A request that it has made stays."""
    with store.transaction():
        links = known(store)
        store.set_fact("links", [asdict(link) for link in links if link.id != number])
    return any(link.id == number for link in links)


def opened_by(store: Store, key: str) -> CarLink | None:
    digest = _digest(key)
    return next((link for link in known(store) if hmac.compare_digest(link.digest, digest)), None)


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()
