"""The pages for residents and the operator. They load nothing from outside."""

from pathlib import Path
from typing import Any

import pandas as pd
from fastapi import APIRouter, Request
from fastapi.responses import FileResponse, HTMLResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from hofje.control.explain.phrases import WEEKDAYS, Language
from hofje.features.types import HOUR, hours_from
from hofje.pipelines.live.http import links
from hofje.pipelines.live.http.link_routes import MOST_ASKED_KWH
from hofje.pipelines.live.metering.corrections import Corrections
from hofje.pipelines.live.service import Service
from hofje.pipelines.live.storage import alerts, exclusions
from hofje.pipelines.live.texts import TEXTS, translated_credit
from hofje.pipelines.live.views import Json
from hofje.pipelines.live.views.advice import SPAN_HOURS, cheap_and_dear_hours, good_hours
from hofje.pipelines.live.views.flows import present_flows
from hofje.pipelines.live.views.gain import gain_so_far
from hofje.pipelines.live.views.plan_table import plan_table

_FOLDER = Path(__file__).parent / "web"
_TEMPLATES = Environment(
    loader=FileSystemLoader(_FOLDER), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)
_SHOWN_HOURS = _DEADLINE_HOURS = 72


def routes(service: Service) -> APIRouter:
    router, settings, store = APIRouter(), service.settings, service.store

    def language_of(request: Request, asked: Language | None) -> Language:
        is_dutch = request.headers.get("accept-language", "").lower().startswith("nl")
        return asked or ("nl" if is_dutch else settings.live.language)

    @router.get("/")
    def residents(request: Request, lang: Language | None = None) -> HTMLResponse:
        return _render("residents.html", service, language_of(request, lang), **_week(service))

    @router.get("/car")
    def car(request: Request, key: str = "", lang: Language | None = None) -> HTMLResponse:
        link, now = links.opened_by(store, key), service.clock()
        asked = (
            one
            for one in service.views.requests(now)
            if link and (one["load"], one["car"]) == (link.load, link.car)
        )
        page = _render(
            "car.html",
            service,
            language_of(request, lang),
            link=link,
            key=key,
            asked=next(asked, None),
            most_kwh=MOST_ASKED_KWH,
            deadlines=hours_from(now.floor("h") + HOUR, _DEADLINE_HOURS),
        )
        page.status_code = 200 if link else 404
        return page

    @router.get("/operator")
    def operator() -> HTMLResponse:
        now, views = service.clock(), service.views
        hour = now.floor("h")
        history = views.history(hour - _SHOWN_HOURS * HOUR, hour).tz_convert(settings.site.timezone)
        return _render(
            "operator.html",
            service,
            "en",
            charts={target: _chart(history, target) for target in settings.site.targets},
            active=alerts.active(store),
            cleared=alerts.cleared(store, 10),
            broker=service.broker_state,
            sources=views.sources(now),
            strikes=views.strikes(),
            corrections=Corrections(store, settings, now).history(),
            age=_age,
            flows=present_flows(store, now),
            gain=gain_so_far(store, settings, now),
            week=(week := views.week(now)),
            plan=plan_table(week, settings.tariff.currency),
            requests=views.requests(now),
            links=links.known(store),
            exclusions=exclusions.marks(store),
            defects=alerts.defects(store),
        )

    @router.get("/page.css")
    def style() -> FileResponse:
        return FileResponse(_FOLDER / "page.css")

    @router.get("/page.js")
    def script() -> FileResponse:
        return FileResponse(_FOLDER / "page.js")

    return router


def _render(template: str, service: Service, language: Language, **content: Any) -> HTMLResponse:
    settings, now, text = service.settings, service.clock(), TEXTS[language]

    def local(time: object) -> pd.Timestamp:
        return pd.Timestamp(str(time)).tz_convert(settings.site.timezone)

    def when(time: object) -> str:
        """With the date, unless the weekday alone cannot be mistaken."""
        moment = local(time)
        day = WEEKDAYS[language][moment.day_of_week]
        if not 0 <= (moment.date() - local(now).date()).days < 6:
            day += f" {moment.day} {text['months'].split()[moment.month - 1]}"
        return f"{day} {moment:%H:%M}"

    page = _TEMPLATES.get_template(template).render(
        language=language,
        text=text,
        weekdays=WEEKDAYS[language],
        now=now,
        local=local,
        when=when,
        number=lambda value, form: format(value, form).replace(".", text["decimal"]),
        settings=settings,
        decision=service.views.decision(now, language),
        idle=_why_nothing_switches(service),
        free_from=_free_from(service.views.week(now)),
        demo=bool(service.store.fact("demo")),
        prices_credit=translated_credit(service.store.fact("prices_credit") or "", language),
        **content,
    )
    return HTMLResponse(page)


def _why_nothing_switches(service: Service) -> str | None:
    """The key of the text that says so, while the decisions reach no device."""
    if not service.settings.live.restrictions_act:
        return "on_trial"
    return "no_broker" if service.broker_state == "disconnected" else None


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
        "washing": good_hours(week, zone) if week else [],
        "priced": cheap_and_dear_hours(week, zone) if week else [],
        "span": SPAN_HOURS * HOUR,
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
