"""The routes by which the operator gives out links, and those that a link opens."""

from dataclasses import asdict

from fastapi import APIRouter, HTTPException
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from hofje.pipelines.live.http import links
from hofje.pipelines.live.metering import requests
from hofje.pipelines.live.service import Service
from hofje.pipelines.live.views import Json

MOST_ASKED_KWH = 200
"""Through a link. More than a car holds would only take the connection from the neighbours."""


class NewLink(BaseModel):
    """Whose charging a link may ask for."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    load: str = Field(max_length=40)
    car: str | None = Field(
        None, pattern=requests.CAR_NAME, description="Which, for a load of the kind sessions."
    )
    max_kw: float | None = Field(
        None, gt=0, le=1000, description="That car's; by default the load's."
    )


class CarNeed(BaseModel):
    """What a resident's car needs from now on, and by when."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    kwh: float = Field(ge=0, le=MOST_ASKED_KWH, strict=True)
    needed_by: AwareDatetime


def reading(service: Service) -> APIRouter:
    router = APIRouter()

    @router.get("/links")
    def list_links() -> list[Json]:
        """The residents' links, without their keys."""
        return [_shown(link) for link in links.known(service.store)]

    return router


def writing(service: Service) -> APIRouter:
    router, store = APIRouter(), service.store

    @router.post("/links", status_code=201)
    def post_link(new: NewLink) -> Json:
        """Make a link for one car. Its `path` is told only now, and replaces an earlier one."""
        now = service.clock()
        link, path = links.create(store, service.settings, new.load, new.car, new.max_kw, now)
        service.changed.set()
        return _shown(link) | {"path": path}

    @router.delete("/links/{number}", status_code=204)
    def delete_link(number: int) -> None:
        """Revoke a link."""
        if not links.revoke(store, number):
            raise HTTPException(404, "No such link is known.")
        service.changed.set()

    return router


def by_key(service: Service) -> APIRouter:
    """These need no token. The key decides which car they are about."""
    router, store, settings = APIRouter(), service.store, service.settings

    def link_of(key: str) -> links.CarLink:
        if (link := links.opened_by(store, key)) is None:
            raise HTTPException(404, "This link does not work any more.")
        return link

    @router.post("/car", status_code=204)
    def post_need(key: str, need: CarNeed) -> None:
        """Ask for a charge."""
        link = link_of(key)
        asked = requests.LoadRequest(**need.model_dump(), car=link.car, max_kw=link.max_kw)
        requests.ask(store, settings, link.load, asked, service.clock())

    @router.delete("/car", status_code=204)
    def delete_need(key: str) -> None:
        """Withdraw the request."""
        link = link_of(key)
        if link.car is None and requests.load_with_requests(settings, link.load).kind == "sessions":
            raise HTTPException(404, "This link is older than its load's cars.")
        requests.withdraw(store, settings, link.load, service.clock(), link.car)

    return router


def _shown(link: links.CarLink) -> Json:
    return {name: value for name, value in asdict(link).items() if name != "digest"}
