"""The routes for the hour's orders, and for what a flexible load needs."""

import pandas as pd
from fastapi import APIRouter, HTTPException

from hofje.features.types import HOUR, STAMP
from hofje.pipelines.live.metering import loads, requests
from hofje.pipelines.live.metering.requests import LoadRequest
from hofje.pipelines.live.service import Service
from hofje.pipelines.live.storage.samples import from_ms
from hofje.pipelines.live.storage.store import MODELLED, Store
from hofje.pipelines.live.views import Json


def reading(service: Service) -> APIRouter:
    router, store, settings = APIRouter(), service.store, service.settings

    @router.get("/orders")
    def orders() -> Json:
        """What the battery, the generation and each flexible load should do now, and until when."""
        return dict(service.views.decision(service.clock())["orders"])

    @router.get("/loads")
    def list_loads() -> list[Json]:
        """Each flexible load: its order, what it holds, its last hour, and its open request."""
        hour, ordered = service.clock().floor("h"), orders()["loads_kw"]
        content = loads.by_load(store, settings, MODELLED + "load_content_kwh", hour, hour + HOUR)
        taken = loads.delivered(store, settings, hour - HOUR, hour)
        metered = loads.by_load(store, settings, "load_kwh", hour - HOUR, hour)
        asked = {
            name: {"kwh": round(found.kwh, 3), "needed_by": f"{found.until:{STAMP}}"}
            for name, found in requests.deadlines(store).items()
            if found.since <= hour < found.until
        }
        has_cars = {load.name for load in settings.flexible if load.kind == "sessions"}
        return [
            {
                "name": name,
                "order_kw": kw,
                "content_kwh": _number(content[name]),
                "last_hour_kwh": _number(taken[name]),
                "metered": bool(metered[name].count()),
                "request": asked.get(name),
                **(
                    {"cars": _open_sessions(store, name, service.clock())}
                    if name in has_cars
                    else {}
                ),
            }
            for name, kw in ordered.items()
        ]

    return router


def writing(service: Service) -> APIRouter:
    router, store, settings = APIRouter(), service.store, service.settings

    def known(name: str) -> str:
        if name not in (load.name for load in settings.flexible):
            raise HTTPException(404, "No flexible load has that name.")
        return name

    @router.post("/loads/{name}/request", status_code=204)
    def post_request(name: str, request: LoadRequest) -> None:
        """Say what a load still needs, and by when. New orders follow within seconds."""
        requests.ask(store, settings, known(name), request, service.clock())

    @router.delete("/loads/{name}/request", status_code=204)
    def delete_request(name: str, car: str | None = None) -> None:
        """Go back to the load's daily window; or end the session of one `car`, or those of all."""
        requests.withdraw(store, settings, known(name), service.clock(), car)

    return router


def _open_sessions(store: Store, name: str, now: pd.Timestamp) -> list[Json]:
    return [
        {
            "car": one.car,
            "kwh": one.kwh,
            "needed_by": f"{from_ms(int(1000 * one.departure)):{STAMP}}",
        }
        for one in requests.sessions_of(store, name)
        if one.departure > now.timestamp()
    ]


def _number(one_hour: pd.Series) -> float | None:
    return round(float(one_hour.iloc[0]), 3) if one_hour.count() else None
