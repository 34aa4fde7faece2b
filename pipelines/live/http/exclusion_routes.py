"""The routes for hours that the forecasters must not learn from."""

from typing import Literal

import pandas as pd
from fastapi import APIRouter, HTTPException
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from hofje.features.errors import InputError
from hofje.pipelines.live.service import Service
from hofje.pipelines.live.storage import exclusions
from hofje.pipelines.live.views import Json


class Exclusion(BaseModel):
    """Hours that were measured rightly, but say nothing of what the site will do."""

    model_config = ConfigDict(extra="forbid")

    series: Literal["pv", "wind", "demand"]
    start: AwareDatetime
    end: AwareDatetime
    text: str = Field("", max_length=500, description="Why, such as snow or a festival.")


def reading(service: Service) -> APIRouter:
    router = APIRouter()

    @router.get("/exclusions")
    def list_exclusions() -> list[Json]:
        """The spans that the operator has marked."""
        return exclusions.marks(service.store)

    return router


def writing(service: Service) -> APIRouter:
    router, store = APIRouter(), service.store

    @router.post("/exclusions", status_code=201)
    def post_exclusion(span: Exclusion) -> Json:
        """Keep a span out of the forecasts and the retraining. Its measurements stay."""
        if not (span.start.year >= 2000 and span.start < span.end and span.end.year < 2200):
            raise InputError("end must lie after start, and both in the years 2000 to 2199")
        if len(exclusions.marks(store)) >= exclusions.MAX_MARKS:
            raise HTTPException(409, f"{exclusions.MAX_MARKS} spans are marked already.")
        start, end = (pd.Timestamp(time).tz_convert("UTC") for time in (span.start, span.end))
        number = exclusions.mark(store, span.series, start, end, span.text)
        service.changed.set()
        return {"id": number}

    @router.delete("/exclusions/{number}", status_code=204)
    def delete_exclusion(number: int) -> None:
        """Let a span count again."""
        if not exclusions.unmark(store, number):
            raise HTTPException(404, "No such span is marked.")
        service.changed.set()

    return router
