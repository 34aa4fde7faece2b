"""The pages for residents and the operator. They load nothing from outside."""

from pathlib import Path
from typing import Any

import pandas as pd
from fastapi import APIRouter, Request
from fastapi.responses import FileResponse, HTMLResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from hofje.control.explain.phrases import WEEKDAYS, Language
from hofje.features.types import HOUR
from hofje.pipelines.live.http.flows import present_flows
from hofje.pipelines.live.http.gain import gain_so_far
from hofje.pipelines.live.http.plan_table import plan_table
from hofje.pipelines.live.service import Service
from hofje.pipelines.live.storage import alerts, exclusions
from hofje.pipelines.live.texts import TEXTS
from hofje.pipelines.live.views import Json, good_hours

_FOLDER = Path(__file__).parent / "web"
_TEMPLATES = Environment(
    loader=FileSystemLoader(_FOLDER), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)
_SHOWN_HOURS = 72


def routes(service: Service) -> APIRouter:
    router = APIRouter()

    @router.get("/")
    def residents(request: Request, lang: Language | None = None) -> HTMLResponse:
        dutch = request.headers.get("accept-language", "").lower().startswith("nl")
        language = lang or ("nl" if dutch else service.settings.live.language)
        return _render("residents.html", service, language, **_week(service))

    @router.get("/operator")
    def operator() -> HTMLResponse:
        settings, now = service.settings, service.clock()
        hour = now.floor("h")
        history = service.views.history(hour - _SHOWN_HOURS * HOUR, hour)
        local = history.tz_convert(service.settings.site.timezone)
        return _render(
            "operator.html",
            service,
            "en",
            charts={target: _chart(local, target) for target in service.settings.site.targets},
            active=alerts.active(service.store),
            cleared=alerts.cleared(service.store, 10),
            broker=service.broker_state,
            sources=service.views.sources(service.clock()),
            strikes=service.views.strikes(),
            series=service.settings.site.targets,
            age=_age,
            flows=present_flows(service.store, now),
            gain=gain_so_far(service.store, settings, now),
            plan=plan_table(service.views.week(now), settings.tariff.currency),
            exclusions=exclusions.marks(service.store),
            defects=alerts.defects(service.store),
            restrictions_act=settings.live.restrictions_act,
            is_billed=settings.tariff.is_billed,
            has_peak_charge=settings.tariff.has_peak_charge,
            has_flexible=bool(settings.flexible),
        )

    @router.get("/page.css")
    def style() -> FileResponse:
        return FileResponse(_FOLDER / "page.css")

    @router.get("/operator.js")
    def script() -> FileResponse:
        return FileResponse(_FOLDER / "operator.js")

    return router


def _render(template: str, service: Service, language: Language, **content: Any) -> HTMLResponse:
    zone = service.settings.site.timezone
    page = _TEMPLATES.get_template(template).render(
        language=language,
        text=TEXTS[language],
        weekdays=WEEKDAYS[language],
        now=service.clock(),
        local=lambda time: pd.Timestamp(str(time)).tz_convert(zone),
        decision=service.views.decision(service.clock(), language),
        free_from=_free_from(service.views.week(service.clock())),
        has_battery=service.settings.battery.capacity_kwh > 0,
        demo=bool(service.store.fact("demo")),
        prices_credit=service.store.fact("prices_credit"),
        **content,
    )
    return HTMLResponse(page)


def _free_from(week: list[Json]) -> Json | None:
    """The first `time` without a restriction, if a weekday names it, and if they come `again`."""
    free = next((i for i, hour in enumerate(week[: 6 * 24]) if hour["level"] == 0), None)
    if free is None:
        return None
    return {"time": week[free]["time"], "again": any(hour["level"] for hour in week[free:])}


def _week(service: Service) -> Json:
    """The plan's hours by local day, each with its place on that day's clock."""
    week, zone = service.views.week(service.clock()), service.settings.site.timezone
    days: dict[pd.Timestamp, list[Json]] = {}
    for hour in week:
        wall = pd.Timestamp(str(hour["time"])).tz_convert(zone).tz_localize(None)
        days.setdefault(wall.normalize(), []).append(hour | {"clock": wall.hour})
    return {
        "days": days,
        "restricted_hours": sum(hour["level"] > 0 for hour in week),
        "washing": [(start, start + 3 * HOUR) for start in good_hours(week, zone)] if week else [],
    }


def _chart(history: pd.DataFrame, target: str) -> Json:
    """Each hour's band and measurement, as shares of the largest."""
    table = history[[f"{target}_{name}kwh" for name in ("p10_", "p90_", "")]].set_axis(
        ["low", "high", "measured"], axis=1
    )
    top = float(table.max().fillna(0).max()) or 1.0
    shares = (table / top).astype(object).where(table.notna(), None)
    time = pd.DatetimeIndex(history.index)
    return {
        "top_kwh": top,
        "hours": shares.to_dict("records"),
        "midnights": [(i, f"{t:%a} {t.day}") for i, t in enumerate(time) if t.hour == 0],
    }


def _age(seconds: int) -> str:
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length} {unit}"
    return f"{seconds} s"
