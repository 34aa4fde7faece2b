"""The routes by which the operator sees the sources, and corrects them."""

from collections.abc import Callable
from datetime import datetime
from typing import Annotated, Literal, Self

import pandas as pd
from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import JSONResponse
from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field, model_validator

from hofje.pipelines.live.metering.corrections import Corrections, UnknownError
from hofje.pipelines.live.service import Service
from hofje.pipelines.live.views import Json
from hofje.pipelines.report.measure import counted


def _in_this_century(time: datetime) -> datetime:
    if not 2000 <= time.year < 2100:
        raise ValueError("must lie between 2000 and 2100")
    return time


Time = Annotated[AwareDatetime, AfterValidator(_in_this_century)]
Preview = Annotated[bool, Query(description="Only say what would change.")]


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Retirement(_Body):
    """A source that is no part of the site any more."""

    since: Time | None = Field(None, description="By default, the hour after its last value.")


class Rescaling(_Body):
    """A factor on what a source sends. It replaces an earlier one, so 1 undoes it."""

    factor: float = Field(ge=-1e6, le=1e6, description="0.001 for watts; -1 for a reversed sign.")
    since: Time | None = Field(None, description="By default, its first reading.")


class SourceLimit(_Body):
    """The most that a source may read. Beyond it, its unit is taken to be wrong."""

    max_kw: float | None = Field(
        None, gt=0, le=1e9, description="In kW, or kWh in an hour. Null goes by the site's size."
    )


class Strike(_Body):
    """A span in which the readings of one source, or of a whole series, are wrong."""

    source: int | None = Field(None, strict=True, description="Its id.")
    series: Literal["pv", "wind", "demand", "import", "export"] | None = None
    start: Time
    end: Time

    @model_validator(mode="after")
    def _names_one(self) -> Self:
        if (self.source is None) == (self.series is None):
            raise ValueError("needs either a source or a series")
        return self


def reading(service: Service) -> APIRouter:
    router = APIRouter()

    @router.get("/sources")
    def list_sources() -> list[Json]:
        """Each source that was ever heard, with its state, its last value and that value's age."""
        return service.views.sources(service.clock())

    @router.get("/strikes")
    def list_strikes() -> list[Json]:
        """The spans that are struck."""
        return service.views.strikes()

    @router.get("/corrections")
    def list_corrections() -> list[Json]:
        """The last corrections, the latest first. They can be undone in that order."""
        return Corrections(service.store, service.settings, service.clock()).history()

    return router


def writing(service: Service) -> APIRouter:
    router = APIRouter(responses={200: {"description": "With `preview`: what would change."}})

    def correct(change: Callable[[Corrections], Json | None], preview: bool) -> Response:
        corrections = Corrections(service.store, service.settings, service.clock())
        try:
            if preview:
                changes, zone = corrections.preview(change), service.settings.site.timezone
                text = " ".join(_in_words(one, zone) for one in changes) or "No past hour changes."
                return JSONResponse({"changes": changes, "text": text})
            made = change(corrections)
        except UnknownError as error:
            raise HTTPException(404, str(error)) from None
        service.changed.set()
        return Response(status_code=204) if made is None else JSONResponse(made, 201)

    @router.post("/sources/{number}/accept", status_code=204)
    def accept(number: int, preview: Preview = False) -> Response:
        """Count a new or retired source from its first reading on, or confirm one that counts."""
        return correct(lambda corrections: corrections.accept(number), preview)

    @router.post("/sources/{number}/retire", status_code=204)
    def retire(number: int, body: Retirement | None = None, preview: Preview = False) -> Response:
        """Stop counting a source, and stop waiting for it. Its earlier hours stay in the totals."""
        since = _in_utc(body.since) if body and body.since else None
        return correct(lambda corrections: corrections.retire(number, since), preview)

    @router.post("/sources/{number}/remove", status_code=204)
    def remove(number: int, preview: Preview = False) -> Response:
        """Take a source that never belonged to the site out of all its hours."""
        return correct(lambda corrections: corrections.remove(number), preview)

    @router.post("/sources/{number}/rescale", status_code=204)
    def rescale(number: int, body: Rescaling, preview: Preview = False) -> Response:
        """Multiply what a source sends, in the past too."""
        since = _in_utc(body.since) if body.since else None
        return correct(lambda corrections: corrections.rescale(number, body.factor, since), preview)

    @router.post("/sources/{number}/limit", status_code=204)
    def limit(number: int, body: SourceLimit, preview: Preview = False) -> Response:
        """Let a source read more, or less, than the site's size suggests."""
        return correct(lambda corrections: corrections.limit(number, body.max_kw), preview)

    @router.post("/strikes", status_code=201)
    def strike(body: Strike, preview: Preview = False) -> Response:
        """Take each hour that a span touches out of the history, the exports and the training."""
        what, span = body.series or body.source or 0, (_in_utc(body.start), _in_utc(body.end))
        return correct(lambda corrections: {"id": corrections.strike(what, *span)}, preview)

    @router.delete("/strikes/{number}", status_code=204)
    def unstrike(number: int, preview: Preview = False) -> Response:
        """Bring struck hours back."""
        return correct(lambda corrections: corrections.unstrike(number), preview)

    @router.delete("/corrections/{number}", status_code=204)
    def undo(number: int, preview: Preview = False) -> Response:
        """Undo the last correction."""
        return correct(lambda corrections: corrections.undo(number), preview)

    return router


def _in_words(change: Json, timezone: str) -> str:
    first, last = (
        f"{pd.Timestamp(str(change[name])).tz_convert(timezone):%d %b %Y %H:%M}"
        for name in ("first", "last")
    )
    text = f"It changes {counted(change['hours'], 'hour')} of {change['series']}, "
    text += f"from {first} to {last}" if change["hours"] > 1 else f"at {first}"
    if change["before_kwh"] is not None:
        text += f": {change['before_kwh']:,.1f} kWh becomes {change['after_kwh']:,.1f} kWh"
    if unknown := change["unknown_hours"]:
        return f"{text}. That leaves {counted(unknown, 'hour')} unknown."
    return f"{text}."


def _in_utc(time: datetime) -> pd.Timestamp:
    return pd.Timestamp(time).tz_convert("UTC")
