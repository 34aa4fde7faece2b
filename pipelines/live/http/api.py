"""The HTTP API."""

from contextlib import suppress
from datetime import datetime
from typing import Annotated, Literal

import pandas as pd
from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBearer
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from hofje.control.explain.phrases import Language
from hofje.features.errors import InputError
from hofje.features.types import HOUR
from hofje.pipelines.live.http import (
    exclusion_routes,
    link_routes,
    load_routes,
    pages,
    prometheus,
    source_routes,
)
from hofje.pipelines.live.http.guard import Access, Guard
from hofje.pipelines.live.http.refusals import Refusal, describe
from hofje.pipelines.live.metering import intake, measurements
from hofje.pipelines.live.metering.readings import Reading
from hofje.pipelines.live.service import Service
from hofje.pipelines.live.storage import alerts, clock
from hofje.pipelines.live.storage.failures import UnavailableError
from hofje.pipelines.live.storage.samples import Sample
from hofje.pipelines.live.views import Json, records
from hofje.pipelines.live.views.flows import present_flows
from hofje.pipelines.live.views.gain import gain_so_far

MAX_HISTORY_HOURS = 366 * 24


class Defect(BaseModel):
    """Something that is broken."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    part: Literal["pv", "wind", "battery", "grid", "other"]
    text: str = Field(min_length=1, max_length=500)
    working_pct: float = Field(
        100, ge=0, le=100, description="The share of that part that still works; 0 if none does."
    )


class ManualLevel(BaseModel):
    """A level to hold by hand. It counts against the promise, and gives way to it."""

    model_config = ConfigDict(extra="forbid")

    level: int = Field(ge=0, strict=True, description="At most the number of levels.")
    hours: int = Field(ge=1, le=168, strict=True, description="Clock hours, this one included.")


class UsedHours(BaseModel):
    """The restricted hours of this budget year so far."""

    model_config = ConfigDict(extra="forbid")

    used_hours: int = Field(ge=0, le=366 * 24, strict=True)


def make_app(service: Service, access: Access) -> FastAPI:
    """The API and the pages, behind the guard."""
    app = FastAPI(
        title="Hofje",
        version="1",
        docs_url=None,
        redoc_url=None,
        responses={422: {"model": Refusal, "description": "The request is wrong."}},
    )
    app.add_middleware(Guard, access=access)
    app.include_router(_reading_routes(service), prefix="/api")
    documented = [Depends(HTTPBearer(auto_error=False))]
    app.include_router(_writing_routes(service), prefix="/api", dependencies=documented)
    for routes in (source_routes, load_routes, link_routes, exclusion_routes):
        app.include_router(routes.reading(service), prefix="/api")
        app.include_router(routes.writing(service), prefix="/api", dependencies=documented)
    app.include_router(link_routes.by_key(service))
    app.include_router(prometheus.routes(service))
    app.include_router(pages.routes(service), include_in_schema=False)

    @app.exception_handler(InputError)
    def refuse(request: Request, error: InputError) -> JSONResponse:
        return JSONResponse({"detail": str(error)}, 422)

    @app.exception_handler(UnavailableError)
    def put_off(request: Request, error: UnavailableError) -> JSONResponse:
        detail = f"Nothing was stored; send it again later. {error}."
        return JSONResponse({"detail": detail}, 503, {"Retry-After": "60"})

    @app.exception_handler(RequestValidationError)
    def refuse_shape(request: Request, error: RequestValidationError) -> JSONResponse:
        return JSONResponse({"detail": describe(error.errors(), error.body)}, 422)

    return app


def _reading_routes(service: Service) -> APIRouter:
    router, views, store = APIRouter(), service.views, service.store

    @router.get("/plan")
    def plan(lang: Language = "en") -> Json:
        """What holds now, until when and why, and the 168 hours that are expected."""
        now = service.clock()
        return views.decision(now, lang) | {"hours": views.week(now)}

    @router.get("/forecasts")
    def forecasts() -> Json:
        """For each series, 168 hours with their mean and quantiles."""
        return views.forecasts(service.clock())

    @router.get("/history")
    def history(
        hours: Annotated[int, Query(ge=1, le=MAX_HISTORY_HOURS)] = 168,
        until: AwareDatetime | None = None,
    ) -> list[Json]:
        """Past hours: measured, forecast and decided. Demand is before restriction."""
        now = service.clock()
        with suppress(UnavailableError):
            if clock.is_believed(store, now):
                measurements.fold(store, service.settings, now)
        stop = _within_reach(until, now).floor("h")
        return records(views.history(stop - hours * HOUR, stop))

    @router.get("/alerts")
    def list_alerts() -> Json:
        """The active alerts, and the last hundred that were cleared."""
        return {"active": alerts.active(store), "cleared": alerts.cleared(store)}

    @router.get("/defects")
    def list_defects() -> list[Json]:
        """The open defects."""
        return alerts.defects(store)

    @router.get("/flows")
    def flows() -> list[Json]:
        """Each metered series in kW: its present power, or else the mean of the last hour."""
        return present_flows(store, service.clock())

    @router.get("/gain")
    def gain() -> Json | None:
        """The measured hours through the plant model, as decided and under `none`."""
        return gain_so_far(store, service.settings, service.clock())

    @router.head("/health", include_in_schema=False)
    @router.get("/health", responses={503: {"description": "No decision holds."}})
    def health() -> JSONResponse:
        """`ok` or `degraded`; or `down`, with status 503, while no decision holds."""
        state = views.health(service.clock(), service.broker_state)
        return JSONResponse(state, 503 if state["status"] == "down" else 200)

    return router


def _writing_routes(service: Service) -> APIRouter:
    router, store, settings = APIRouter(), service.store, service.settings

    @router.post("/readings")
    def post_readings(readings: Reading | list[Reading]) -> Json:
        """Store one reading or a list, all or none. They are on the disk when the answer comes."""
        now, some = service.clock(), readings if isinstance(readings, list) else [readings]

        def read() -> list[Sample]:
            return [sample for reading in some for sample in reading.samples(now, settings)]

        return {"stored": intake.take(store, settings, now, read)}

    @router.post("/defects", status_code=201)
    def post_defect(defect: Defect) -> Json:
        """Report a defect. It raises an alert, and new orders follow within seconds."""
        if len(alerts.defects(store)) >= alerts.MAX_OPEN_DEFECTS:
            raise HTTPException(409, f"{alerts.MAX_OPEN_DEFECTS} defects are open already.")
        number = alerts.report_defect(
            store, defect.part, defect.text, defect.working_pct, service.clock()
        )
        service.changed.set()
        return {"id": number}

    @router.delete("/defects/{number}", status_code=204)
    def delete_defect(number: int) -> None:
        """Say that a defect is mended."""
        if not alerts.resolve_defect(store, number, service.clock()):
            raise HTTPException(404, "No such defect is open.")
        service.changed.set()

    @router.post("/override")
    def post_override(manual: ManualLevel) -> Json:
        """Hold a level from now on. Returns what then holds."""
        if manual.level > len(settings.levels):
            raise InputError(f"level must be at most {len(settings.levels)}")
        return _set_level(service, manual.level, manual.hours)

    @router.delete("/override")
    def delete_override() -> Json:
        """Give control back to the controller."""
        return _set_level(service, None, 0)

    @router.post("/promise")
    def post_promise(count: UsedHours) -> Json:
        """Correct the count after a lost database. It never falls below the hours on record."""
        used = service.cycle.set_used_hours(count.used_hours, service.clock())
        service.changed.set()
        return {"used_hours": used}

    return router


def _set_level(service: Service, level: int | None, hours: int) -> Json:
    service.cycle.set_manual_level(level, hours, service.clock())
    service.changed.set()
    return service.views.decision(service.clock())


def _within_reach(until: datetime | None, now: pd.Timestamp) -> pd.Timestamp:
    if until is None or until >= now:
        return now
    if until.year < 2000:
        raise InputError("until must not lie before 2000")
    return pd.Timestamp(until).tz_convert("UTC")
