"""The routes for the hour's orders, and for what a flexible load needs."""

import pandas as pd
from fastapi import APIRouter, HTTPException

from hofje.features.types import HOUR
from hofje.pipelines.live.metering import loads, requests
from hofje.pipelines.live.metering.requests import LoadRequest
from hofje.pipelines.live.service import Service
from hofje.pipelines.live.storage.store import MODELLED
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
        has_cars = {load.name for load in settings.flexible if load.kind == "sessions"}
        asked, found = requests.open_requests(store, settings, service.clock()), []
        for name, kw in ordered.items():
            own = [_without(one, "load") for one in asked if one["load"] == name]
            found.append(
                {
                    "name": name,
                    "order_kw": kw,
                    "content_kwh": _number(content[name]),
                    "last_hour_kwh": _number(taken[name]),
                    "metered": bool(metered[name].count()),
                    "request": next((_without(one, "car") for one in own if not one["car"]), None),
                }
                | ({"cars": own} if name in has_cars else {})
            )
        return found

    @router.get("/requests")
    def list_requests() -> list[Json]:
        """Each open request of a load or a car, and whether the plan meets it."""
        return service.views.requests(service.clock())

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


def _without(found: Json, key: str) -> Json:
    return {name: value for name, value in found.items() if name != key}


def _number(one_hour: pd.Series) -> float | None:
    return round(float(one_hour.iloc[0]), 3) if one_hour.count() else None
