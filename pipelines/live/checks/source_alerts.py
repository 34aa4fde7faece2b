"""What is wrong with a source. Each has one alert, `source.ID`, which names it."""

import pandas as pd

from hofje.features.readers.meters import limits
from hofje.features.types import HOUR
from hofje.pipelines.live.metering.measurements import FORMS
from hofje.pipelines.live.metering.source_hours import SourceHours
from hofje.pipelines.live.storage import alerts, sources
from hofje.pipelines.live.storage.samples import to_ms
from hofje.pipelines.live.storage.sources import Source
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.settings import Settings

LASTING_HOURS = 2
NAMES = {"pv": "PV", "wind": "Wind", "demand": "Demand", "soc": "The state of charge"}
_SILENT = (
    f"has had no value for {LASTING_HOURS} hours or more. If it is small it is estimated, "
    "and else the total is unknown. If it is gone for good, retire it."
)
_UNIT = "Rescale it if its unit is wrong, or else raise its limit."
_MOST_NAMED = 12
_DISAGREEMENT = 0.3


def find(store: Store, settings: Settings, hour: pd.Timestamp) -> dict[str, str | None]:
    """Alert states from the last hours. A silent source, as PV at night, keeps its state."""
    found: dict[str, str | None] = {}
    for series in dict.fromkeys(source.series for source in sources.known(store)):
        hours = SourceHours.of(series, store, settings, hour - LASTING_HOURS * HOUR, hour)
        # In the twilight an inverter may still be asleep, and a wrong sign does not show.
        telling = limits.standby_kw("pv", settings.site) if series == "pv" else -float("inf")
        counted = hours.values.where(hours.counts)
        others_report = counted.sum(axis=1, min_count=1) > telling
        overruled = _overruled(hours, counted, series, settings)
        for source in hours.sources:
            key = f"source.{source.id}"
            if problem := _problem(source, hours, hour, others_report) or overruled.get(source.id):
                found[key] = f"Source {source.label} {problem}"
            elif source.state != "accepted" or hours.values[source.id].iloc[-1] > telling:
                found[key] = None
    return found


def names_of(store: Store, series: str) -> str:
    """The sources that a series rests on, for an alert about all of them."""
    return _listed(_behind(store, series))


def silence(store: Store, series: str, now: pd.Timestamp) -> str | None:
    """The alert about a series without recent hours; None if all its sources are reporting."""
    behind = _behind(store, series)
    silent = [source for source in behind if source.is_silent(now)]
    if behind and not silent:
        return None
    text = f"{NAMES[series]} has had no reading for {LASTING_HOURS} hours or more"
    if len(silent) < len(behind):
        text = f"{NAMES[series]} has been unknown for {LASTING_HOURS} hours or more"
    text += ", so it is estimated." if series == "soc" else "."
    return f"{text} Nothing comes from {_listed(silent)}." if silent else text


def after_silence(store: Store, now: pd.Timestamp) -> dict[str, str | None]:
    """The present state of each active alert about silence, so that none outlasts its cause."""
    found: dict[str, str | None] = {}
    for alert in alerts.active(store):
        kind, _, subject = alert["key"].partition(".")
        if kind == "silent":
            found[alert["key"]] = silence(store, subject, now)
        elif alert["message"].endswith(_SILENT) and not any(
            source.is_silent(now) for source in sources.known(store) if str(source.id) == subject
        ):
            found[alert["key"]] = None
    return found


def _behind(store: Store, series: str) -> list[Source]:
    some = [s for s in sources.known(store) if s.state == "accepted"]
    own = [s for s in some if s.series == series]
    if series == "demand" and not own:
        return [s for s in some if s.series in ("import", "export")]
    return own


def _listed(some: list[Source]) -> str:
    names = ", ".join(source.label for source in some[:_MOST_NAMED])
    return f"{names}, and more" if len(some) > _MOST_NAMED else names


def _problem(
    source: Source, hours: SourceHours, hour: pd.Timestamp, others_report: pd.Series
) -> str | None:
    if source.state == "retired":
        return None
    sent = hours.sent[source.id]
    if (source.refused_ms or 0) >= to_ms(hour - HOUR):
        return f"sent a reading that was refused: {source.refusal}. {_UNIT}"
    if hours.too_large[source.id].iloc[-1]:
        return f"reads {sent.iloc[-1]:,.4g} for an hour, which is left out. {_UNIT}"
    if hours.negative[source.id].all():
        return (
            f"is negative: {sent.sum():.3g} kWh in {LASTING_HOURS} hours, which are left out. "
            "If its sign is reversed, rescale it by -1."
        )
    if source.state == "new":
        if (sent.notna() & ~hours.counts[source.id]).any():
            return "is new, and is not counted. Accept it if it adds to the others, or retire it."
        return None
    if source.unconfirmed:
        return (
            f"is new, and has been counted in {source.series} since its first hour. If it is part "
            "of the site, accept it. If not, remove it from all its hours."
        )
    if source.is_silent(hour) and (sent.isna() & hours.counts[source.id] & others_report).all():
        return _SILENT
    return None


def _overruled(
    hours: SourceHours, counted: pd.DataFrame, series: str, settings: Settings
) -> dict[int, str]:
    """Forms stand in for each other. If they disagree, they were probably meant to add up."""
    forms = [[s for s in hours.sources if s.quantity == f"{series}_{form}"] for form in FORMS]
    totals = [counted[[s.id for s in some]].sum(axis=1, min_count=1) for some in forms]
    in_use = [(some, kwh) for some, kwh in zip(forms, totals, strict=True) if kwh.notna().all()]
    trace = limits.standby_kw("demand", settings.site)
    found: dict[int, str] = {}
    for some, kwh in in_use[1:]:
        better, used = in_use[0]
        differs = (kwh - used).abs() > _DISAGREEMENT * used.abs() + trace
        if differs.all() and not {s.name for s in some} & {s.name for s in better}:
            found |= dict.fromkeys(
                (s.id for s in some if s.state == "accepted"),
                f"is not counted, because {better[0].quantity} goes before it, but reads "
                "otherwise. Meters that add up must send the same quantity.",
            )
    return found
